"""Lets a long wait or loop, however deep, notice that the run has been asked to stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Interrupted(BaseException):
    """The run must stop now. Not an `Exception`, so that it never counts as a failed model."""


_watches: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("watches", default=())


def check() -> None:
    """Raise `Interrupted` if the run must stop. Call it a few times a second while waiting."""
    for watch in _watches.get():
        watch()


@contextmanager
def watching(watch: Callable[[], None]) -> Iterator[None]:
    """Have `check` call `watch` before the outer watches. Any of them may raise `Interrupted`."""
    token = _watches.set((watch, *_watches.get()))
    try:
        yield
    finally:
        _watches.reset(token)
