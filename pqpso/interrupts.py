"""Lets a long wait deep inside a model notice that the run has been asked to stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Interrupted(BaseException):
    """The run must stop now. Not an `Exception`, so that it never counts as a failed model."""


_watch: ContextVar[Callable[[], None] | None] = ContextVar("watch", default=None)


def check() -> None:
    """Raise `Interrupted` if the run must stop. Call it a few times a second while waiting."""
    watch = _watch.get()
    if watch is not None:
        watch()


@contextmanager
def watching(watch: Callable[[], None]) -> Iterator[None]:
    """Have `check` call `watch`, which raises `Interrupted` when it is time."""
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)
