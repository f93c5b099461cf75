"""What the numerical kernels need to know of the function that they work on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pqpso.arrays import Array, Mask

# A row and a value for each point. The row holds the residuals, or the value alone. A point at
# which the model failed has an infinite value.
Answers = tuple[Array, Array]
Ask = Callable[[Array], Answers]

# A bound this far from the start, in units of its size or of one, is a way of writing "no bound".
# The parameter is then looked for within the smaller number of sizes.
_NO_BOUND, _PLAUSIBLE = 1e5, 10.0
# A parameter that makes up less than this share of its range or of an answer is near zero.
NEAR_ZERO = 0.01
# A parameter of one sign whose bounds span some decades is mostly a factor or a rate, and its
# valleys are straighter in its logarithm. On NIST's sets that halves the steps of three, and below
# three decades it slows others. Bounds wider than the second figure only say "positive".
_FEWEST_DECADES, _MOST_DECADES = 3, 10


@dataclass(kw_only=True)
class Box:
    """The bounds on a function's parameters. They limit every step, but do not set its length."""

    lower: Array
    upper: Array
    # Whether answers may carry few digits, as a simulator's printed output does.
    rough: bool = False
    _usual: tuple[Array | None, Array] | None = field(default=None, init=False, repr=False)

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @cached_property
    def width(self) -> Array:
        return self.upper - self.lower

    @cached_property
    def holds_zero(self) -> Mask:
        return (self.lower <= 0) & (self.upper >= 0)

    @cached_property
    def spans_decades(self) -> Mask:
        """The parameters that are better moved by factors."""
        with np.errstate(all="ignore"):
            decades = abs(np.log10(self.upper / self.lower))
        return ~self.holds_zero & (decades > _FEWEST_DECADES) & (decades < _MOST_DECADES)

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def sizes(self, point: Array) -> Array:
        """What a change in each parameter is compared with."""
        return abs(point)

    def usual_sizes(self, start: Array | None) -> Array:
        """A guess at the size of each parameter, should it come near zero from this start."""
        if self._usual is None or self._usual[0] is not start:
            first = 1.0 if start is None else self.sizes(start)
            self._usual = start, np.minimum(NEAR_ZERO * self.width, np.where(first, first, 1.0))
        return self._usual[1]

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
