"""Measures the noise in a model's answers, such as the rounding of a simulator's printed output.

Answers along a short line are fitted by polynomials of rising degree. What the smooth part leaves
falls quickly with the degree, and what the noise leaves does not (Moré and Wild 2011).
"""

import numpy as np

from pqpso.arrays import Array
from pqpso.optimizers.batches import Task
from pqpso.optimizers.objective import Landscape

# Uneven, so that the points cannot fall in step with the rounding.
_STATIONS = np.array([0, 0.11, 0.26, 0.35, 0.52, 0.61, 0.77, 0.86, 1.0])
NOISE_POINTS = len(_STATIONS) - 1
_FIRST_SPAN = 1e-2
_WIDEST_SPAN = 0.1
_DEGREE = 4
_ROUNDING = 1e-12


def measure_noise(
    landscape: Landscape, point: Array, answer: Array, lengths: Array
) -> Task[tuple[float, float]]:
    """The norm of an answer's error, and of its change over `lengths`. Zeros if there is none."""
    inward = np.where(point - landscape.lower <= landscape.upper - point, 1.0, -1.0)
    # Unequal, so that the effects of two parameters do not cancel along the line.
    direction = inward * lengths * np.linspace(1, 0.4, len(point))
    span = _FIRST_SPAN
    for _ in range(3):
        rows, values = yield point + span * _STATIONS[1:, None] * direction
        good = np.isfinite(values)
        if good.sum() <= _DEGREE:
            span *= 0.3
            continue
        stations = np.append(0, _STATIONS[1:][good])
        changes = np.vstack([answer, rows[good]]) - answer
        if span < _WIDEST_SPAN and _mostly_frozen(changes):
            span = min(10 * span, _WIDEST_SPAN)
            continue
        noise = _scatter(stations, changes, _DEGREE)
        change = float(np.linalg.norm(changes[-1]) / (span * stations[-1]))
        if not noise > _ROUNDING * (np.linalg.norm(answer) + change):
            break
        if noise >= _scatter(stations, changes, _DEGREE - 1) / 4:
            return noise, change
        span *= 0.05
    return 0.0, 0.0


def _mostly_frozen(changes: Array) -> bool:
    return bool(np.diff(changes, axis=0).any(axis=1).mean() < 0.5)


def _scatter(stations: Array, changes: Array, degree: int) -> float:
    basis = np.linalg.qr(np.vander(2 * stations - 1, degree + 1))[0]
    left = changes - basis @ (basis.T @ changes)
    return float(np.linalg.norm(left) / np.sqrt(len(stations) - degree - 1))
