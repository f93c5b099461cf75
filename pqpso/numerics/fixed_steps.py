"""Finite differences whose steps are given, and not suited to the model's noise."""

from dataclasses import dataclass

from pqpso.arrays import Array
from pqpso.numerics.box import Ask, Box
from pqpso.numerics.differences import Differences, derivatives


@dataclass(kw_only=True)
class FixedSteps(Box):
    """A box with a step for each parameter. A step of zero leaves that one's column zero."""

    steps: Array

    def increments(self, point: Array) -> Array:
        return self.steps

    def derivatives(self, ask: Ask, point: Array, answer: Array, central: bool = False) -> Array:
        return derivatives(Differences(central=central, noise=0.0), self, ask, point, answer)
