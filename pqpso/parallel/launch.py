"""What the launcher's environment says. Safe to import before NumPy and MPI."""

import os
import shutil
import sys
from pathlib import Path

_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PALS_RANKID", "SLURM_PROCID")
# Launchers that give no size are recognised by these.
_SIZELESS_SIGNS = ("PMIX_RANK", "PALS_RANKID", "PMI_ID")
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun", "srun")


def _first_number(names: tuple[str, ...]) -> int | None:
    texts = (os.environ.get(name, "") for name in names)
    return next((int(text) for text in texts if text.isdigit()), None)


def launched_ranks() -> int:
    """How many processes the launcher says it started."""
    return _first_number(_SIZE_VARIABLES) or 1


def launched_rank() -> int:
    """Which of them this is, even where MPI cannot tell."""
    return (_first_number(_RANK_VARIABLES) or 0) if launched_ranks() > 1 else 0


def needs_mpi() -> bool:
    size = _first_number(_SIZE_VARIABLES)
    return size > 1 if size else any(name in os.environ for name in _SIZELESS_SIGNS)


def protocols() -> set[str]:
    """How the launcher talks to its ranks: MPICH's by PMI, and Open MPI's by PMIx."""
    signs = {"PMI_FD": "pmi", "PMI_PORT": "pmi", "PMIX_RANK": "pmix"}
    return {protocol for variable, protocol in signs.items() if variable in os.environ}


def own_mpirun() -> str | None:
    """The launcher of this Python environment, which matches the MPI library installed there."""
    return shutil.which("mpirun", path=Path(sys.executable).parent)


def tolerates_faults() -> bool:
    """Whether Open MPI was started with `--with-ft ulfm`."""
    return os.environ.get("OMPI_MCA_mpi_ft_enable", "").lower() in ("1", "true")  # noqa: SIM112


def threads_are_chosen() -> bool:
    return any(name in os.environ for name in _THREAD_VARIABLES)


def default_to_one_thread() -> None:
    """Call before NumPy loads. Threaded products round differently and fight ranks for cores."""
    if not threads_are_chosen():
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def usable_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def output_is_terminal() -> bool:
    """Whether a person is watching standard output.

    MPICH gives its ranks a pipe and Open MPI a pseudo-terminal, wherever the launcher's own
    output goes. So under a launcher, look at the launcher.
    """
    if not any(name in os.environ for name in _SIZE_VARIABLES):
        return sys.stdout.isatty()
    try:
        process = Path(f"/proc/{os.getppid()}")
        while not (process / "comm").read_text().startswith(_LAUNCHERS):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = Path(f"/proc/{parent}")
        return str((process / "fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False
