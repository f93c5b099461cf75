"""What is read from a launcher's variables, and what a model's programs get of them."""

import os

import pytest

from pqpso import environment
from pqpso.cli.dispatch import dispatch
from pqpso.parallel import launch
from pqpso.parallel.pool import Pool
from tests.mpi_tools import ROOT


@pytest.fixture
def variables(monkeypatch):
    """Makes these, written as NAME=VALUE, the whole environment."""

    def become(text):
        for name in list(os.environ):
            monkeypatch.delenv(name)
        for pair in text.split():
            monkeypatch.setenv(*pair.split("="))

    return become


@pytest.mark.parametrize(
    ("text", "needs_mpi", "rank"),
    [
        ("PBS_JOBID=7 NCPUS=8 LSB_JOBID=7 SLURM_NTASKS=8 SLURM_PROCID=0 FLUX_URI=x", False, 0),
        ("PBS_JOBID=7 PALS_RANKID=3", True, 3),
        ("ALPS_APP_PE=3", True, 3),
        ("LSB_JOBID=7 JSM_NAMESPACE_SIZE=4 JSM_NAMESPACE_RANK=3 PMIX_RANK=3", True, 3),
        ("JSM_NAMESPACE_SIZE=1 JSM_NAMESPACE_RANK=0 PMIX_RANK=0", False, 0),
        ("FLUX_JOB_SIZE=4 FLUX_TASK_RANK=3", True, 3),
        ("FLUX_JOB_SIZE=1 FLUX_TASK_RANK=0 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=2", False, 0),
        ("OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=3 PMI_SIZE=1 PMI_RANK=0", True, 3),
    ],
)
def test_launchers_are_told_from_mere_batch_jobs(variables, text, needs_mpi, rank):
    variables(text)
    assert (launch.needs_mpi(), launch.launched_rank()) == (needs_mpi, rank)
    assert launch.launched_ranks() == rank + 1


def test_an_allocation_without_ntasks_is_counted(variables):
    variables("SLURM_TASKS_PER_NODE=16(x3),8")
    assert launch.allocated_ranks() == 56


def test_a_program_keeps_the_sites_settings_and_loses_the_ranks_ties(variables):
    settings = "SLURM_CONF=a OPAL_PREFIX=b OMPI_MCA_btl=c MPIR_CVAR_NOLOCAL=1 FLUX_URI=d"
    ties = "PMI_FD=5 PMIX_RANK=1 OMPI_MCA_ess=pmi OMPI_MCA_orte_hnp_uri=x SLURM_STEP_ID=0"
    variables(f"{settings} {ties} PALS_APID=1 JSM_NAMESPACE_RANK=1 FLUX_JOB_SIZE=2")
    assert environment.for_programs() == dict(pair.split("=") for pair in settings.split())


@pytest.mark.parametrize(
    ("text", "threads"),
    [("", "1"), ("SLURM_CPUS_PER_TASK=8", "8"), ("SLURM_CPUS_PER_TASK=8 OMP_NUM_THREADS=1", "1")],
)
def test_a_program_gets_a_thread_for_each_core_of_its_task(variables, monkeypatch, text, threads):
    variables(text)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    environment.default_to_one_thread()
    assert os.environ.get("OPENBLAS_NUM_THREADS", "1") == "1"
    assert environment.for_programs()["OMP_NUM_THREADS"] == threads
    assert environment.for_programs().get("MKL_NUM_THREADS", "1") == threads


def test_one_command_writes_the_batch_scripts_and_spares_changed_ones(tmp_path, capsys):
    assert dispatch(["slurm", str(tmp_path)], Pool()) == 0
    for script in ROOT.glob("slurm/*.sbatch"):
        assert (tmp_path / script.name).read_text() == script.read_text()
    (tmp_path / "run.sbatch").write_text("mine")
    assert dispatch(["slurm", str(tmp_path)], Pool()) == 2
    assert "run.sbatch exists and differs" in capsys.readouterr().err
    assert (tmp_path / "run.sbatch").read_text() == "mine"
