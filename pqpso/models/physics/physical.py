"""What the physical models share: refinement, and the response matrix of a linear setup."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.models.model import Model, Setup

# The step of a central difference as a share of the number, about the cube root of the rounding.
STEP = 1e-5
# Bounds so narrow that the step would be more than this share of them set the scale instead.
WIDEST_STEP = 1e-3


class PhysicalModel(Model):
    """A model that solves an equation at a resolution which the setup fixes.

    A subclass supplies `simulate` and, if it can, `differentiate`. Where the setup is linear, they
    run once, and every prediction after that is a matrix product.
    """

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup)
        self.refinement = refinement
        self.unknown = {parameter.name: parameter for parameter in setup.parameters}

    @abstractmethod
    def simulate(self, point: Array) -> Array:
        """Solve the equation and read it at the sensors."""

    def differentiate(self, point: Array) -> Array:
        """The Jacobian of `simulate`."""
        raise NotImplementedError

    def adjoint(self, point: Array, weights: Array) -> Array:
        """`weights @ differentiate(point)`, at the cost of about one more solution."""
        raise NotImplementedError

    def predict(self, point: Array) -> Array:
        # A finer model is asked for too few predictions to repay its response matrix.
        if not (self.linear and self.unknown) or self.refinement > 1 or self.setup.is_long_record:
            return self.simulate(point)
        offset, matrix = self._response
        return offset + matrix @ point

    def jacobian(self, point: Array) -> Array:
        return self._response[1].copy() if self.linear else self.differentiate(point)

    def gradient(self, point: Array, weights: Array) -> Array:
        return weights @ self._response[1] if self.linear else self.adjoint(point, weights)

    def refined(self, factor: float) -> Self | None:
        return type(self)(self.setup, self.refinement * factor)

    def with_setup(self, setup: Setup) -> Self:
        return type(self)(setup, self.refinement)

    def difference(self, point: Array, name: str) -> Array:
        """The derivative of `simulate` by an unknown number, from two runs within its bounds."""
        number, (entry,) = self.unknown[name], self.setup.entries[name]
        value, width = point[entry], number.upper - number.lower
        above, below = point.copy(), point.copy()
        if self.linear:
            above[entry], below[entry] = number.upper, number.lower
        else:
            size = value if number.lower > 0 else max(abs(value), width / 100)
            step = min(STEP * size, WIDEST_STEP * width)
            above[entry] = min(value + step, number.upper)
            below[entry] = max(value - step, number.lower)
        return (self.simulate(above) - self.simulate(below)) / (above[entry] - below[entry])

    def only_unknown(self, *names: str) -> bool:
        """Whether there are unknowns, and all of them are among `names`."""
        return bool(self.unknown) and set(self.unknown) <= set(names)

    def count(self, name: str, default: float, fewest: int, most: int) -> int:
        """A count that the job may set, or else `default`."""
        count = self.setup.known.get(name)
        if count is None:
            count = min(max(default, fewest), most)
        elif (
            isinstance(count, bool)
            or not isinstance(count, int | float)
            or not fewest <= count <= most
            or count % 1
        ):
            raise InputError(
                f"model.{name} is {count!r}, but must be a whole number from {fewest} to {most:,}."
            )
        return round(count)

    @cached_property
    def _response(self) -> tuple[Array, Array]:
        origin = np.zeros(self.setup.size)
        return self.simulate(origin), self.differentiate(origin)
