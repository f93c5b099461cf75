"""What the launcher's environment says. Safe to import before NumPy and MPI."""

import os
import re
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pqpso import environment

# Each launcher's variables for the number of ranks and for this rank. A launcher comes before those
# that it may be started under, whose variables it passes on. PBS has none of its own: its jobs
# use an MPI's mpiexec, or that of PALS.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),  # Open MPI, Spectrum MPI
    ("PMI_SIZE", "PMI_RANK"),  # MPICH, Intel MPI, srun --mpi=pmi2, Flux, Cray's PMI
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),  # MVAPICH's mpirun_rsh
    ("FLUX_JOB_SIZE", "FLUX_TASK_RANK"),
    ("JSM_NAMESPACE_SIZE", "JSM_NAMESPACE_RANK"),  # LSF's jsrun
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    # These give no size: Cray's PALS and ALPS, any PMIx server, and MPICH over a port.
    (None, "PALS_RANKID"),
    (None, "ALPS_APP_PE"),
    (None, "PMIX_RANK"),
    (None, "PMI_ID"),
)
_LAUNCHER_PROGRAMS = ("mpirun", "mpiexec", "prterun", "orterun", "srun")


class _Launch(NamedTuple):
    size: int | None
    rank: int


def _launch(variables: Mapping[str, str] = os.environ) -> _Launch | None:
    for size, rank in _LAUNCHERS:
        if variables.get(size or rank, "").isdigit():
            number = int(variables[rank]) if variables.get(rank, "").isdigit() else 0
            if size == "OMPI_COMM_WORLD_SIZE" or not _is_typed_in_srun_shell():
                return _Launch(int(variables[size]) if size else None, number)
    return None


def _is_typed_in_srun_shell() -> bool:
    """Whether this is a command of the shell in `srun --pty bash`, and so no rank of that step.

    Only an interactive shell puts a command that keeps its terminal in a process group of its own.
    """
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or not task.isdigit():
        return False
    try:
        return os.getsid(0) == os.getsid(int(task)) and os.getpgrp() != os.getpgid(int(task))
    except OSError:
        return False


def is_launched() -> bool:
    """Whether a launcher has left its traces here, even for a single rank."""
    return _launch() is not None or bool(protocols())


def launched_ranks() -> int:
    """How many processes the launcher says it started, or at least must have."""
    launch = _launch()
    return 1 if launch is None else launch.size or launch.rank + 1


def launched_rank() -> int:
    """Which of them this is, even where MPI cannot tell."""
    return 0 if (launch := _launch()) is None else launch.rank


def needs_mpi() -> bool:
    return (launch := _launch()) is not None and launch.size != 1


def allocated_ranks() -> int | None:
    """The tasks of the SLURM job that this runs in. None if it has not asked for any."""
    if (tasks := os.environ.get("SLURM_NTASKS", "")).isdigit():
        return int(tasks)
    # Without --ntasks there is only a list like 16(x3),8.
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_TASKS_PER_NODE", ""))
    total = sum(int(each) * int(nodes or 1) for each, nodes in groups)
    return total if total > 1 else None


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


def usable_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def output_is_terminal() -> bool:
    """Whether a person is watching standard output.

    MPICH gives its ranks a pipe and Open MPI a pseudo-terminal, wherever the launcher's own
    output goes. So under a launcher, look at the launcher.
    """
    if _launch(environment.as_launched()) is None:
        return sys.stdout.isatty()
    try:
        process = Path(f"/proc/{os.getppid()}")
        while not (process / "comm").read_text().startswith(_LAUNCHER_PROGRAMS):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = Path(f"/proc/{parent}")
        return str((process / "fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False
