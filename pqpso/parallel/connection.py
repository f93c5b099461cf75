"""Starts MPI where a launcher calls for it, and says why if it cannot be started."""

from typing import Any

from pqpso.errors import InputError
from pqpso.parallel import deadlocks, launch
from pqpso.parallel.channel import Channel


def connect(comm: Any = None) -> Channel | None:
    """A channel over `comm`, or over all the launched ranks. None for a single process."""
    if comm is None:
        if not launch.needs_mpi():
            return None
        comm = _world()
    if comm.Get_size() == 1:
        return None
    # A copy keeps our messages apart from the caller's own. Making it takes every rank.
    copy, copying = comm.Idup()
    deadlocks.wait_for_all(comm, copying)
    return Channel(copy)


def _world() -> Any:
    launched = launch.launched_ranks()
    try:
        import mpi4py

        # The library is looked at before it starts, since some launchers make it abort.
        mpi4py.rc.initialize = False
        # MPI_Finalize would wait for ever for a lost rank.
        mpi4py.rc.finalize = not launch.tolerates_faults()
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{launched} ranks were launched, but no MPI library could be loaded "
            f"({str(error).splitlines()[0]}). Load your cluster's MPI module, or install one "
            "with `pip install mpich` and use the mpirun that comes with it."
        ) from None
    if not MPI.Is_initialized():
        if _cannot_start(MPI):
            raise InputError(_mismatch(launched, MPI.get_vendor()[0]))
        with deadlocks.warning_of_slow_start():
            MPI.Init_thread()
    if MPI.COMM_WORLD.Get_size() == 1 < launched:
        raise InputError(_mismatch(launched, MPI.get_vendor()[0]))
    return MPI.COMM_WORLD


def _cannot_start(mpi: Any) -> bool:
    """Whether the library is known not to speak the launcher's protocol."""
    vendor, version = mpi.get_vendor()
    if vendor == "Open MPI":
        return version[0] >= 5 and "pmix" not in launch.protocols()
    build = mpi.Get_library_version()
    return launch.protocols() == {"pmix"} and "MPICH configure:" in build and "pmix" not in build


def _mismatch(launched: int, vendor: str) -> str:
    launcher = launch.own_mpirun() or f"the mpirun of {vendor}"
    plugin = "pmix" if vendor == "Open MPI" else "pmi2"
    return (
        f"the launcher started {launched} processes, but it does not match the MPI library "
        f"({vendor}), so they cannot work together. Launch with {launcher}, "
        f"or under SLURM with `srun --mpi={plugin}`. To use another library, set MPI4PY_LIBMPI "
        "to its path."
    )
