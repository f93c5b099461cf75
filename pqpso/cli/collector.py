"""Keeps Python's cyclic collector from the libraries' objects, which live until the process ends.

Its passes over them would take a sixth of a short run. While a model runs it is left as it is,
since a cycle there may hold large arrays.
"""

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
    """For imports. No later pass looks at anything that lives when they are done, even at exit.

    So it is not for a process that has run a user's code, whose files that last pass may close.
    """
    # Garbage must not be kept. HDF5 crashes at exit on what a failed opening leaves.
    gc.collect()
    with collecting_rarely():
        yield
        gc.freeze()
