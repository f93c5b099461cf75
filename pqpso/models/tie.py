"""An input that follows an unknown number in a fixed ratio, as a tied parameter does in PEST."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Tie:
    parent: str
    ratio: float = 1.0

    def value(self, numbers: Mapping[str, Any]) -> float:
        return self.ratio * numbers[self.parent]

    def __str__(self) -> str:
        return f"{self.ratio:.10g} times {self.parent}"
