"""Keeps Python's cyclic collector from the libraries' objects, which live until the process ends.

Its passes over them would take a sixth of a short run. While a model runs it is left as it is,
since a cycle there may hold large arrays.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between two passes, in place of Python's 700: some tens of figures.
_RARELY = 200_000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(_RARELY)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def never_collected() -> Iterator[None]:
    """For imports. No later pass looks at anything that exists when they are done."""
    with collecting_rarely():
        yield
        gc.freeze()


def skip_collection_at_exit() -> None:
    """Only where no user's code has run here: that last pass may be what closes its files."""
    atexit.register(gc.freeze)
