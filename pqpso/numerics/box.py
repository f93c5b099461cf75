"""What the numerical kernels need to know of the function that they work on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Mask

# A row and a value for each point. The row holds the residuals, or the value alone. A point at
# which the model failed has an infinite value.
Answers = tuple[Array, Array]
Ask = Callable[[Array], Answers]

# A bound this far from the start, in units of its size or of one, is a way of writing "no bound".
# The parameter is then looked for within the smaller number of sizes.
_NO_BOUND, _PLAUSIBLE = 1e5, 10.0


@dataclass(kw_only=True)
class Box:
    """The bounds on a function's parameters. They limit every step, but do not set its length."""

    lower: Array
    upper: Array
    # Whether answers may carry few digits, as a simulator's printed output does.
    rough: bool = False

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def holds_zero(self) -> Mask:
        return (self.lower <= 0) & (self.upper >= 0)

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def sizes(self, point: Array) -> Array:
        """What a change in each parameter is compared with."""
        return abs(point)

    def plausible_range(self, start: Array) -> tuple[Array, Array]:
        """Where to look for each parameter: within its bounds, unless they only say "anywhere"."""
        sizes = self.sizes(start)
        far = np.where(sizes > 0, _NO_BOUND * np.maximum(sizes, 1), np.inf)
        return (
            np.where(start - self.lower > far, start - _PLAUSIBLE * sizes, self.lower),
            np.where(self.upper - start > far, start + _PLAUSIBLE * sizes, self.upper),
        )

    def increments(self, point: Array) -> Array | None:
        """The steps for differences, if the user has chosen them."""
        return None

    def step_bounds(self, point: Array) -> tuple[Array, Array]:
        """The bounds on where one step of a descent may go from here."""
        return self.lower, self.upper
