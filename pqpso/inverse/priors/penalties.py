"""The penalties on an unknown function, each a sum of squares of a linear operator.

The function is measured as a fraction of its bounds, over a variable that runs from 0 to 1, so λ
depends on neither its units nor its grid. A penalty is also a prior: the operator's outputs, the
*innovations*, are independent and normal, with a standard deviation of σ/λ.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.modes import ModalOperator, Modes
from pqpso.inverse.problem.definition import Unknown
from pqpso.numerics.least_squares import banded_factor, upper_inverse


@dataclass(frozen=True)
class Kind:
    """What sets one penalty apart from the others.

    `orders` are the lowest and the highest derivative that are penalised. An adaptive penalty gives
    each innovation a variance of its own. Their logarithms scatter by `scatter`, and stay alike
    over a share `memory` of the range. `handicap` is the lead in −2 log evidence that a penalty
    needs to be chosen: a doubtful case goes to the safest.
    """

    orders: tuple[int, int]
    handicap: float
    scatter: float = 0.0
    memory: float = 0.0

    @property
    def blended(self) -> bool:
        return self.orders[0] < self.orders[1]

    @property
    def adaptive(self) -> bool:
        return self.scatter > 0


KINDS = {
    "smooth": Kind((1, 3), handicap=0),
    "size": Kind((0, 0), handicap=4),
    "slope": Kind((1, 1), handicap=4),
    "curvature": Kind((2, 2), handicap=4),
    "steps": Kind((1, 1), handicap=10, scatter=3),
    "kinks": Kind((2, 2), handicap=10, scatter=3),
    "peaks": Kind((1, 4), handicap=8, scatter=2, memory=0.2),
}
FIRST_LENGTH = 0.1
# Over two variables a jump or a kink is a line, which variances node by node do not describe.
SURFACE_PENALTIES = ("smooth", "size", "slope", "curvature", "peaks")
# Those that are tried there unasked. Each costs seconds, and `smooth` spans the other three.
_SURFACE_CANDIDATES = ("smooth", "peaks")
# An operator over two variables takes tens of megabytes.
_KEPT_OPERATORS = 4


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """One function's penalty, and its λ once that is known.

    `correlation_length` is the share of the range over which a blended penalty smooths.
    `variances` are those of an adaptive penalty's innovations, with a mean of one. `doubt` is the
    chance, by the evidence, that `runner_up` would have been the better choice.
    """

    penalty: str
    correlation_length: float = FIRST_LENGTH
    variances: Array | None = None
    lambda_: float | None = None
    runner_up: "Smoothing | None" = None
    doubt: float = 0.0

    @property
    def shape(self) -> object:
        """Equal for smoothings whose penalties differ at most in λ."""
        weights = None if self.variances is None else self.variances.tobytes()
        return KINDS[self.penalty].orders, self.correlation_length, weights


@dataclass(frozen=True)
class Operator:
    """function = `anchor` + `free` @ anything + `response` @ innovations; `matrix` inverts it."""

    matrix: Array
    free: Array
    anchor: Array

    @cached_property
    def response(self) -> Array:
        """Each column is the function that one innovation makes, with no part along `free`."""
        count, size = self.matrix.shape
        pinned = np.zeros((size, count))
        pinned[:count] = upper_inverse(self.matrix[:, :count])
        basis = np.linalg.qr(self.free)[0]
        return pinned - basis @ (basis.T @ pinned)

    def weighted(self, variances: Array | None) -> Array:
        """The matrix whose squared output, of the function less the anchor, is the penalty."""
        return self.matrix if variances is None else self.matrix / np.sqrt(variances)[:, None]


class Operators:
    """The operators on one function's grid, each built when first asked for."""

    def __init__(self, unknown: Unknown, start: Array) -> None:
        first, *others = unknown.axes
        self.places = (first - first[0]) / (first[-1] - first[0])
        self.candidates = _SURFACE_CANDIDATES if others else tuple(KINDS)
        # Half a cell.
        self.shortest_length = 0.5 / unknown.size ** (1 / len(unknown.axes))
        self._modes = Modes(unknown) if others or unknown.period else None
        self._rest = start
        if unknown.start is None and not unknown.log:
            zero = -unknown.lower / (unknown.upper - unknown.lower)
            self._rest = np.full(unknown.size, min(max(zero, 0.0), 1.0))
        self._built: dict[tuple[int, int, float], Operator] = {}
        self._derivatives: dict[int, Array] = {}
        self._modal: dict[tuple[str, float], ModalOperator] = {}

    def __call__(self, smoothing: Smoothing) -> Operator | ModalOperator:
        if self._modes is not None:
            return self._in_modes(self._modes, smoothing.penalty, smoothing.correlation_length)
        lowest, highest = (min(k, len(self.places) - 1) for k in KINDS[smoothing.penalty].orders)
        key = lowest, highest, smoothing.correlation_length
        if key not in self._built:
            self._built[key] = self._build(*key)
        return self._built[key]

    def field_precision(self, kind: Kind) -> Array | None:
        """Of the logarithms of the variances over two variables, or None along a line."""
        if self._modes is None or len(self._modes.axes) == 1:
            return None
        return self._modes.field_precision(kind.scatter, kind.memory)

    def _in_modes(self, modes: Modes, penalty: str, length: float) -> ModalOperator:
        kind, key = KINDS[penalty], (penalty, length)
        anchor = np.zeros_like(self._rest) if kind.orders[0] else self._rest
        operator = self._modal.pop(key, None)
        self._modal[key] = operator or ModalOperator(
            modes, kind.orders, length, kind.adaptive, anchor
        )
        if len(self._modal) > _KEPT_OPERATORS:
            del self._modal[next(iter(self._modal))]
        return self._modal[key]

    def _build(self, lowest: int, highest: int, correlation_length: float) -> Operator:
        """Binomial weights make a blend the Matérn prior of the lowest derivative."""
        span = highest - lowest
        terms = [
            np.sqrt(comb(span, k)) * correlation_length**k * self._derivative(lowest + k)
            for k in range(span + 1)
        ]
        matrix = banded_factor(terms, highest)[: len(terms[0])] if span else terms[0]
        free = np.vander(2 * self.places - 1, lowest, increasing=True)
        return Operator(matrix, free, np.zeros_like(self._rest) if lowest else self._rest)

    def _derivative(self, order: int) -> Array:
        if order not in self._derivatives:
            self._derivatives[order] = derivative(self.places, order)
        return self._derivatives[order]


def derivative(places: Array, order: int) -> Array:
    """The matrix whose squared output is the integral of the squared derivative of this order."""
    matrix = np.eye(len(places))
    if order == 0:
        edges = np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
        return matrix * np.sqrt(np.diff(edges))
    for k in range(1, order + 1):
        spacing = (places[k:] - places[:-k])[:, None] / k
        matrix = np.diff(matrix, axis=0) / spacing
    return matrix * np.sqrt(spacing)
