import pytest

from tests.mpi_tools import pqpso, solved
from tests.parallel.jobs import outcome, read_result


def test_sixteen_ranks_recover_the_wall_as_one_does(tmp_path):
    done = pqpso("boundary_shape", ranks=16, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    result = read_result(folder)
    assert result["ranks"] == 16
    assert result["unknowns"]["top"]["rms_error"] < 4e-3
    assert 0 < result["parallel"]["speedup"] <= 1.1 * result["parallel"]["cores"]
    for name in ("run.h5", "estimate_top.csv", "fit.csv", "report.html"):
        assert (folder / name).exists()
    assert done.stdout.count("Results:") == 1
    assert "\x1b" not in done.stdout
    assert outcome(solved(tmp_path / "alone", "boundary_shape")) == outcome(result)


@pytest.mark.parametrize(
    "strategy", [("--method", "qpso", "--iterations", 6), ("--strategy", "islands", "--islands", 3)]
)
def test_the_estimate_does_not_depend_on_the_ranks(tmp_path, strategy):
    arguments = ("boundary_shape", "--noise", 0.01, *strategy)
    one, two, five = (solved(tmp_path / str(n), *arguments, ranks=n) for n in (1, 2, 5))
    assert outcome(one) == outcome(two) == outcome(five)
