"""Find causes from measurements with parallel quantum-behaved particle swarms."""

import atexit
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pqpso import departures
from pqpso.errors import InputError, RunError
from pqpso.version import __version__

if TYPE_CHECKING:
    from pqpso.run.calls import least_squares, minimize, solve

__all__ = ["InputError", "RunError", "__version__", "least_squares", "minimize", "solve"]

atexit.register(departures.announce)


def __getattr__(name: str) -> Any:
    # On first use, so that the command can set up signals and threads before NumPy loads.
    if name in __all__:
        return getattr(import_module("pqpso.run.calls"), name)
    raise AttributeError(f"module 'pqpso' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
