"""The minima that a search has found, and how often it has come upon each."""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array
from pqpso.optimizers.local.search import Minimum

# Enough to fit a funnel through in some sixty dimensions.
_CAPACITY = 64
# The best minimum may be a dead end, as on NIST's ENSO, so others take turns with it.
_TURNS_ON_BEST, _BASES = 4, 6


@dataclass(kw_only=True)
class Minima:
    """The best minima, the least first. `levels` holds the different values ever found.

    Twins by symmetry, and the points of a flat valley, are different minima at one level. Only the
    least keeps its descent, which is large.
    """

    found: list[Minimum] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)

    @property
    def least(self) -> float:
        return self.found[0].value if self.found else np.inf

    @property
    def visits_to_least(self) -> int:
        return sum(each.visits for each in self.found if each.level_with(self.found[0]))

    def add(self, new: Minimum) -> bool:
        """Returns whether the new minimum is clearly better than all before it."""
        new_level = not any(new.level_with(each) for each in self.found)
        better = new_level and new.value < self.least
        same = next((each for each in self.found if each.holds(new.point)), None)
        if same is None:
            self.found.append(new)
            self.levels += [new.value] * new_level
        else:
            same.visits += new.visits
            if new.value < same.value:
                same.point, same.value, same.margin = new.point, new.value, new.margin
                same.descent = new.descent
        self.found = sorted(self.found, key=lambda each: each.value)[:_CAPACITY]
        for other in self.found[1:]:
            other.descent = None
        return better and same is None

    def base(self, turn: int) -> Minimum:
        """The minimum to search around: at first the best, and later the next few by turns.

        The best may be a dead end, while a poorer one has only one parameter wrong.
        """
        later = turn - _TURNS_ON_BEST
        return self.found[later % min(len(self.found), _BASES) if later > 0 else 0]

    def arrays(self) -> tuple[Array, Array]:
        if not self.found:
            return np.empty((0, 0)), np.empty(0)
        return np.array([m.point for m in self.found]), np.array([m.value for m in self.found])
