"""Penalties on a function of two variables, or of one that goes round a ring.

Both are diagonal in a basis of modes, so each is set by a weight for every wavenumber κ. An order
of derivative costs a factor κ, and a blend of orders the Matérn factor √(1 + ℓ²κ²) for each. Round
a ring that is the integral of the squared derivative, and along an open axis it is near to it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqpso.arrays import Array
from pqpso.models.model import Parameter

# Variables of these names are lengths in one unit, and so are smoothed alike.
_LENGTHS = {"x", "y", "z"}


@dataclass(frozen=True)
class Axis:
    """Orthonormal modes (columns) of values times the root of each node's `share` of the axis."""

    modes: Array
    shares: Array
    squared_wavenumbers: Array


def open_axis(places: Array) -> Axis:
    """The modes of a free beam. Unlike cosines, they let a function slope at its ends."""
    gaps = np.diff(places)
    shares = np.convolve(gaps, [0.5, 0.5])
    slopes = np.diff(np.diag(shares**-0.5), axis=0) / gaps[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(shares[1:-1, None])
    straight = np.linalg.qr(np.sqrt(shares)[:, None] * np.vander(places, 2, increasing=True))[0]
    bent = np.linalg.svd(bends, full_matrices=False)[2][::-1].T
    modes = np.hstack([straight, bent])
    return Axis(modes, shares, gaps @ np.square(slopes @ modes))


def ring_axis(count: int, length: float) -> Axis:
    """Hartley's waves, cos + sin, which are real."""
    turns = 2 * np.pi * np.arange(count) / count
    angles, gap = np.outer(np.arange(count), turns), length / count
    modes = (np.cos(angles) + np.sin(angles)) / np.sqrt(count)
    return Axis(modes, np.full(count, gap), np.square(2 * np.sin(turns / 2) / gap))


class Modes:
    """Over a domain whose size is one. The first mode is the constant."""

    def __init__(self, unknown: Parameter) -> None:
        spans = np.array([np.ptp(axis) for axis in unknown.axes])
        spans[0] = unknown.period or spans[0]
        units = spans
        if set(unknown.variables) <= _LENGTHS:
            units = np.full(len(spans), np.exp(np.log(spans).mean()))
        self.axes = [
            ring_axis(len(axis), spans[0] / unit)
            if unknown.period and index == 0
            else open_axis((axis - axis[0]) / unit)
            for index, (axis, unit) in enumerate(zip(unknown.axes, units, strict=True))
        ]
        self._is_ring = unknown.period is not None
        self.squared_wavenumbers: Array = np.zeros(1)
        shares: Array = np.ones(1)
        for axis in self.axes:
            self.squared_wavenumbers = np.add.outer(
                self.squared_wavenumbers, axis.squared_wavenumbers
            ).ravel()
            shares = np.outer(shares, axis.shares).ravel()
        self.root_shares = np.sqrt(shares)

    def filter(self, weights: Array) -> Array:
        """The symmetric matrix that multiplies each mode by its weight."""
        return self._combined(self._combined(np.diag(weights)).T)

    def polynomials(self, terms: int) -> Array:
        """The constant, and with two terms also a slope along each axis that is not a ring."""
        strides = [len(self.axes[-1].shares), 1][-len(self.axes) :]
        picks = [0, *strides[self._is_ring :]] if terms > 1 else [0][:terms]
        chosen = np.equal.outer(np.arange(len(self.root_shares)), picks).astype(float)
        return self._combined(chosen) / self.root_shares[:, None]

    def field_precision(self, scatter: float, memory: float) -> Array:
        """Of a Matérn field over the nodes, with this deviation and correlation length."""
        variances = (1 + memory**2 * self.squared_wavenumbers) ** -float(len(self.axes))
        return self.filter(variances.mean() / scatter**2 / variances)

    def _combined(self, amplitudes: Array) -> Array:
        """The sum of the modes, for each column of their amplitudes."""
        first, *others = (axis.modes for axis in self.axes)
        values = first @ amplitudes.reshape(len(first), -1)
        for second in others:
            values = second @ values.reshape(len(first), len(second), -1)
        return values.reshape(amplitudes.shape)


class ModalOperator:
    """As `Operator`, but with an innovation at every node: `free` absorbs those that are spare."""

    def __init__(
        self, modes: Modes, orders: tuple[int, int], length: float, local: bool, anchor: Array
    ) -> None:
        """A `local` penalty's innovations each raise one bump, with no tail."""
        self._modes, self.anchor = modes, anchor
        (lowest, highest), squares = orders, modes.squared_wavenumbers
        self.free = modes.polynomials(lowest)
        # On a line, plain differences have no tail as they are.
        self._differences = lowest % 2 if len(modes.axes) == 1 else 0
        slow = squares + length**-2 if local and len(modes.axes) > 1 else np.r_[1, squares[1:]]
        self._weights = np.sqrt(
            slow ** (lowest - self._differences) * (1 + length**2 * squares) ** (highest - lowest)
        )

    @property
    def matrix(self) -> Array:
        return self.weighted(None)

    @cached_property
    def response(self) -> Array:
        if self._differences:
            return np.asarray(np.linalg.inv(self._root))
        return self._modes.filter(1 / self._weights) / self._modes.root_shares[:, None]

    def weighted(self, variances: Array | None) -> Array:
        root = self._root if variances is None else self._root / np.sqrt(variances)[:, None]
        spare = np.linalg.qr(root @ self.free)[0]
        return root - spare @ (spare.T @ root)

    @cached_property
    def _root(self) -> Array:
        root = self._modes.filter(self._weights) * self._modes.root_shares
        if self._differences:
            return (np.roll(root, -1, axis=0) - root) * len(root) + root.mean(axis=0)
        return root
