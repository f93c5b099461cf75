"""Lets a rank see that another rank on its node has reached the end of its script.

Such a rank waits inside MPI_Finalize, and MPI has no way to ask after it. So it leaves a sign: a
name in Linux's abstract socket space, which needs no file and goes when the process does.
"""

import os
import sys
from contextlib import suppress


def announce() -> None:
    """Call at exit."""
    if sys.platform == "linux" and "mpi4py.MPI" in sys.modules:
        import socket

        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sign:
            sign.bind(_name())
            sign.detach()


def has_any_left() -> bool:
    import socket

    if sys.platform != "linux":
        return False
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(_name()) == 0


def _name() -> str:
    # The ranks on a node are children of one launcher, and so are any that they spawn.
    job = os.environ.get("PMIX_NAMESPACE", "")[-40:] + os.environ.get("PMI_SPAWNED", "")
    return f"\0pqpso-left-{os.getuid()}-{os.getppid()}-{job}"
