"""A wall's temperature by finite elements, and how the balance changes with each input."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pqpso.arrays import Array
from pqpso.models.physics.wall.finite_elements.band import BandCholesky
from pqpso.models.physics.wall.finite_elements.laws import Law, Laws, Values, rates
from pqpso.models.physics.wall.finite_elements.splines import gauss
from pqpso.models.physics.wall.finite_elements.tensor import (
    BY_ETA,
    BY_X,
    BY_Z,
    VALUE,
    Derivative,
    TensorSpace,
    Term,
    polynomials,
)

# A number, or the coefficients of a spline over the face.
Field = float | Array

_MOST_ITERATIONS = 80
_SETTLED = 1e-12
# With radiation, a factorisation is kept for as long as it shrinks each step this many times.
_CONTRACTION = 5.0


class Region(NamedTuple):
    """The inside or a face: its law, its depths, and the polynomials and their slopes there."""

    law: Law
    eta: Array
    weights: Array
    shapes: tuple[Array, Array]


class Balance:
    """Solves when it is built. `coefficients` are the temperature's."""

    def __init__(self, space: TensorSpace, laws: Laws, fields: Mapping[str, Field]) -> None:
        self._space, self._laws, self._fields = space, laws, fields
        has_film = "top_h" in fields
        degree = space.layers - has_film
        rules = [(laws.conduction, *gauss(np.arange(2.0), degree + 1))]
        rules += [(laws.bottom, np.zeros(1), np.ones(1))]
        rules += [(laws.film, np.ones(1), np.ones(1))] * has_film
        self._regions = [Region(*rule, polynomials(rule[1], degree)) for rule in rules]
        self._along = (VALUE, BY_X, BY_Z)[: 2 + laws.has_breadth]
        self._inputs = {
            (name, derivative): self._at_points(field, derivative)
            for name, field in fields.items()
            for derivative in (self._along if name == "top" else (VALUE,))
        }
        # The constant polynomial carries the top's temperature, so the rest are small corrections.
        self.coefficients = np.zeros((space.x.size, space.z.size, degree + 1))
        self.coefficients[..., -1] = fields["top_temperature"]
        if laws.kelvin_at_zero is None:
            self._step(self.factor)
        else:
            self._iterate()

    @cached_property
    def factor(self) -> BandCholesky:
        """Of the derivative of the balance by the coefficients, at the solution."""
        return self._factorise()

    def by_input(self, name: str) -> csr_array:
        """The derivative of the balance by an input's spline coefficients."""
        # Without a film, the top's temperature is the last layer of the wall's own.
        held = name == "top_temperature" and "top_h" not in self._fields
        return self._space.coupling(self._terms("u" if held else name, slice(-1, None)))

    def _iterate(self) -> None:
        """Newton's method, from the temperatures that the wall would have without sideways flow."""
        self._start()
        factor, before = self._factorise(), np.inf
        assert self._laws.kelvin_at_zero is not None
        size = abs(self.coefficients[..., -1]).max() + self._laws.kelvin_at_zero
        for _ in range(_MOST_ITERATIONS):
            change = self._step(factor)
            if change <= _SETTLED * (size + abs(self.coefficients).max()):
                return
            if change * _CONTRACTION > before:
                factor = self._factorise()
            before = change
        raise ArithmeticError("The wall's temperature does not settle under this radiation.")

    def _start(self) -> None:
        fields, bottom = self._fields, self._laws.bottom
        inside = fields["top"] / fields["conductivity"]
        film = 1 / np.maximum(fields.get("top_h", np.inf), 1e-6 / inside)
        at = {(name, VALUE): field for name, field in fields.items()}
        flow = np.zeros(self.coefficients.shape[:2])
        for _ in range(_MOST_ITERATIONS // 4):
            at["u", VALUE] = fields["top_temperature"] - flow * (inside + film)
            slope = rates(bottom, at, 0.0, ("u", VALUE))[VALUE]
            flow = flow + (bottom(at, 0.0)[VALUE] - flow) / (1 + slope * (inside + film))
        self.coefficients[..., 0] = flow * inside
        self.coefficients[..., -1] -= flow * film

    def _step(self, factor: BandCholesky) -> float:
        space = self._space
        parts: dict[Derivative, Array] = {}
        for region, at in self._values():
            for test, flow in region.law(at, region.eta).items():
                part = (flow * region.weights) @ region.shapes[test[2]][:, : space.layers]
                plane = (*test[:2], 0)
                parts[plane] = parts.get(plane, 0) + part
        change = factor.solve(space.load(parts))[space.index]
        self.coefficients[..., : space.layers] -= change
        return float(abs(change).max())

    def _factorise(self) -> BandCholesky:
        return self._space.factorised(self._terms("u", slice(self._space.layers)))

    def _terms(self, name: str, layers: slice) -> Iterator[Term]:
        """The balance differentiated by some layers of a field. An input has only the constant."""
        for region, at in self._values():
            for key in (key for key in at if key[0] == name):
                trial = key[1]
                trials = region.shapes[trial[2]][:, layers]
                for test, rate in rates(region.law, at, region.eta, key).items():
                    tests = region.shapes[test[2]][:, : self._space.layers]
                    through = np.einsum("q,qa,qb->qab", region.weights, tests, trials)
                    yield Term(test, trial, rate, through)

    def _values(self) -> Iterator[tuple[Region, Values]]:
        layers = {each: self._space.at_points(self.coefficients, each) for each in self._along}
        inside, *faces = self._regions
        slopes = {("u", each): layers[each] @ inside.shapes[0].T for each in self._along[1:]}
        yield inside, self._inputs | slopes | {("u", BY_ETA): layers[VALUE] @ inside.shapes[1].T}
        for face in faces:
            yield face, self._inputs | {("u", VALUE): layers[VALUE] @ face.shapes[0].T}

    def _at_points(self, field: Field, derivative: Derivative) -> Field:
        if isinstance(field, np.ndarray):
            return self._space.at_points(field[..., None], derivative)
        return field if derivative == VALUE else 0.0
