"""The minima that a search has found, and what they say about those it has not."""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array

# Points this close, as a share of each parameter's typical length, are the same minimum.
SAME_PLACE = 1e-3
_CAPACITY = 64


@dataclass(kw_only=True)
class Minimum:
    """`visits` counts the descents that ended here. Values within `margin` count as equal."""

    point: Array
    value: float
    margin: float
    reach: Array
    visits: int = 1

    def holds(self, point: Array) -> bool:
        return bool((abs(point - self.point) <= self.reach).all())

    def level_with(self, other: "Minimum") -> bool:
        return abs(self.value - other.value) <= max(self.margin, other.margin)


@dataclass(kw_only=True)
class Minima:
    """The best minima, the least first. `levels` counts the different values ever found.

    Twins by symmetry, and the points of a flat valley, are different minima at one level.
    """

    found: list[Minimum] = field(default_factory=list)
    levels: int = 0

    @property
    def least(self) -> float:
        return self.found[0].value if self.found else np.inf

    @property
    def visits_to_least(self) -> int:
        return sum(each.visits for each in self.found if each.level_with(self.found[0]))

    def holding(self, point: Array, value: float) -> Minimum | None:
        """The known minimum that a descent at this point and value is about to reach."""
        return next((m for m in self.found if m.value - m.margin <= value and m.holds(point)), None)

    def add(self, new: Minimum) -> bool:
        """Returns whether the new minimum is clearly better than all before it."""
        known_level = any(new.level_with(each) for each in self.found)
        better = not known_level and new.value < self.least
        same = next((each for each in self.found if each.holds(new.point)), None)
        if same is None:
            self.found.append(new)
            self.levels += not known_level
        else:
            same.visits += 1
            if new.value < same.value:
                same.point, same.value, same.margin = new.point, new.value, new.margin
        self.found = sorted(self.found, key=lambda each: each.value)[:_CAPACITY]
        return better

    def arrays(self) -> tuple[Array, Array]:
        return np.array([m.point for m in self.found]), np.array([m.value for m in self.found])
