"""Whatever goes wrong, the job ends with one message."""

import pytest

from tests.mpi_tools import is_open_mpi, launcher, pqpso, python, solved
from tests.parallel.jobs import outcome, read_result


def test_bad_input_is_reported_once(out):
    done = pqpso("boundary_shape", "--particles", "many", "--out", out, ranks=3)
    assert done.returncode == 2
    assert done.stderr.count("--particles") == 1
    assert "Traceback" not in done.stderr


def test_an_error_on_one_worker_ends_the_job(job, out):
    done = pqpso(job, "--out", out, ranks=3, env={"UNLOADABLE_ON": "2"})
    assert done.returncode in (1, 2)
    assert done.stderr.count("pqpso: on rank 2") == 1
    assert "the licence server is down" in done.stderr
    assert read_result(out)["status"] == "failed"


def test_an_error_on_rank_0_does_not_wait_for_busy_workers(job, out):
    script = (
        "import sys\n"
        "from pqpso.cli.main import main\n"
        "from pqpso.parallel.pool import Pool\n"
        "Pool.do_here = Pool.wait = lambda *_: 1 / 0\n"
        "sys.exit(main())"
    )
    done = python("-c", script, job, "--out", out, ranks=3, env={"SECONDS_A_CALL": "1000"})
    assert done.returncode == 1
    assert done.stderr.count("pqpso: unexpected ZeroDivisionError") == 1


def test_a_launcher_that_does_not_match_is_refused(out):
    launcher(2)
    done = pqpso("boundary_shape", "--out", out, env={"SLURM_STEP_NUM_TASKS": "4"})
    assert done.returncode == 2
    assert "does not match the MPI library" in done.stderr
    assert "srun --mpi=" in done.stderr
    assert not out.exists()


def test_mpich_under_open_mpis_launcher_is_refused_before_it_aborts():
    launcher(2)
    if is_open_mpi():
        pytest.skip("this needs MPICH")
    done = pqpso("boundary_shape", env={"OMPI_COMM_WORLD_SIZE": "4", "PMIX_RANK": "0"})
    assert done.returncode == 2
    assert "does not match the MPI library (MPICH)" in done.stderr


def test_one_process_needs_no_mpi_library(job, out):
    missing = {"MPI4PY_LIBMPI": str(job.with_name("no-such-library.so"))}
    assert solved(out, job, env=missing)["status"] == "converged"
    done = pqpso(job, env=missing | {"PMI_SIZE": "2"})
    assert done.returncode == 2
    assert "pip install mpich" in done.stderr


def test_workers_import_little():
    script = (
        "import sys, pqpso.cli.main, pqpso.parallel.team, pqpso.parallel.strategies.islands\n"
        "import pqpso.inverse.problem.forward, pqpso.models.physics.wall\n"
        "print(*{'scipy', 'h5py', 'pydantic', 'rich', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert python("-c", script).stdout.strip() == ""


@pytest.mark.parametrize("strategy", ["sync", "async", "islands"])
def test_under_ulfm_a_run_outlives_three_of_seven_workers(job, out, tmp_path, strategy):
    launcher(8)
    if not is_open_mpi():
        pytest.skip("only Open MPI has ULFM")
    arguments = (job, "--method", "qpso", "--iterations", 30, "--strategy", strategy)
    if strategy == "islands":
        arguments += ("--islands", 8)
    mishap = {"DYING": "2 4 7", "SECONDS_A_CALL": "0.002"}
    result = solved(out, *arguments, ranks=8, flags=("--with-ft", "ulfm"), env=mishap)
    assert any("3 of the ranks died" in warning for warning in result["warnings"])
    expected = solved(tmp_path / "undisturbed", *arguments)
    if strategy == "async":
        assert result["objective"] == pytest.approx(expected["objective"], rel=0.5)
    else:
        assert outcome(result) == outcome(expected)
