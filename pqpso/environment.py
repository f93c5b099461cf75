"""The environment variables that a model, and the programs it starts, should see.

A launcher tells each rank how to join the job. A program that inherited this and used MPI itself
would try to join too, and abort or hang. Safe to import before NumPy.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

# Variables are matched by how their names begin.
_OF_LAUNCHERS = (
    *("PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "HYDI_", "MPI_LOCAL", "SLURM_"),
    *("MPIR_CVAR_CH3_INTERFACE_HOSTNAME", "I_MPI_HYDRA_", "I_MPI_PMI", "PALS_", "ALPS_APP_"),
    *("MV2_COMM_WORLD_", "JSM_", "FLUX_JOB_ID", "FLUX_JOB_SIZE", "FLUX_JOB_NNODES"),
    *("FLUX_TASK_", "FLUX_PMI_"),
)
# Among those, what the user or the site has set, or what is merely good to know.
_SETTINGS = (
    *("OMPI_MCA_", "OMPI_ALLOW_RUN_AS_ROOT", "PMIX_PREFIX", "PMIX_INSTALL_PREFIX"),
    *("SLURM_CONF", "SLURM_CLUSTER_NAME", "SLURM_CPUS_PER_TASK", "SLURM_ARRAY_"),
    *("SLURM_SUBMIT_", "SLURM_JOB_NAME", "SLURM_RESTART_COUNT", "SLURM_TMPDIR"),
)
# Open MPI's launcher also speaks to its ranks through settings of its own.
_SET_BY_OPEN_MPI = tuple(
    f"OMPI_MCA_{name}"
    for name in ("ess", "orte_", "pmix", "num_procs", "initial_wdir", "cpu_type", "mpi_ft_enable")
)
# A Python model may read these, to choose a GPU or name a file. They mislead no MPI library.
_IDENTITY = (
    *("PMI_RANK", "MPI_LOCALRANKID", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK"),
    *("SLURM_JOB_ID", "SLURM_PROCID", "SLURM_LOCALID", "PALS_LOCAL_RANKID", "FLUX_TASK_LOCAL_ID"),
)
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_THREADS = ("OMP_NUM_THREADS", *_BLAS_THREADS)
# Set where the numbers of threads are our defaults, and not the user's choice.
_DEFAULTED = "PQPSO_DEFAULT_THREADS"

_hidden: dict[str, str] = {}


def threads_are_chosen() -> bool:
    return any(name in os.environ for name in _THREADS)


def default_to_one_thread() -> None:
    """Call before NumPy loads. Threaded products round differently and fight ranks for cores.

    A model's own OpenMP gets the cores that SLURM gave each task.
    """
    if not threads_are_chosen():
        os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
        os.environ.update({"OMP_NUM_THREADS": _cores_a_task() or "1", _DEFAULTED: "1"})


def for_programs() -> dict[str, str]:
    """The environment of a command: not that of a rank, and with a thread for each of its cores."""
    kept = {name: value for name, value in os.environ.items() if not _is_of_a_rank(name)}
    defaulted = kept.pop(_DEFAULTED, None) or not threads_are_chosen()
    if defaulted and (cores := _cores_a_task()):
        kept |= dict.fromkeys(_THREADS, cores)
    return kept


@contextmanager
def launcher_hidden() -> Iterator[None]:
    """Hide what would tie this process's children to its launcher. MPI must have started."""
    ties = [name for name in os.environ if _is_of_a_rank(name) and name not in _IDENTITY]
    _hidden.update({name: os.environ.pop(name) for name in ties})
    try:
        yield
    finally:
        os.environ.update({name: _hidden.pop(name) for name in ties})


def as_launched() -> dict[str, str]:
    """The environment with nothing hidden."""
    return {**os.environ, **_hidden}


def _is_of_a_rank(name: str) -> bool:
    is_setting = name.startswith(_SETTINGS) and not name.startswith(_SET_BY_OPEN_MPI)
    return name.startswith(_OF_LAUNCHERS) and not is_setting


def _cores_a_task() -> str | None:
    cores = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return cores if cores.isdigit() else None
