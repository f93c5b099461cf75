"""A cache of one entry, for what a model need not work out again while some of its inputs stay."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Latest(Generic[Value]):
    """Holds the value that was made last. A copy or a pickle of it is empty."""

    def __init__(self) -> None:
        self._kept: tuple[object, Value] | None = None

    def get(self, key: object, make: Callable[..., Value], *arguments: Any) -> Value:
        """`make(*arguments)`, unless that was last called for an equal key."""
        if self._kept is None or self._kept[0] != key:
            self.clear()  # Two values are never in memory at once.
            self._kept = key, make(*arguments)
        return self._kept[1]

    def clear(self) -> None:
        self._kept = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Latest, ()
