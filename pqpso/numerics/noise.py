"""Measures the noise in a model's answers, such as the rounding of a simulator's printed output.

Answers along a short line are fitted by polynomials of rising degree. What the smooth part leaves
falls quickly with the degree, and what the noise leaves does not (Moré and Wild 2011). A kink or a
fine ripple can pass that test, so the noise must show on a much shorter line as well.
"""

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.box import Ask, Box

# Uneven, so as not to fall in step with the rounding, and clear of a kink at the point itself.
_STATIONS = np.array([0.15, 0.27, 0.45, 0.59, 0.72, 0.88, 1.0])
NOISE_POINTS = len(_STATIONS)
_DEGREE = 3
# Over this share of the parameters' sizes a cubic follows a smooth model to rounding, so that one
# line settles the matter. An answer of three digits needs the widest.
_FIRST_SPAN, _WIDEST_SPAN = 1e-3, 0.1
_MOST_LINES = 5
# Errors below this share of an answer leave forward differences four good digits.
_ROUNDING = 1e-12


def measure_noise(
    box: Box, ask: Ask, point: Array, answer: Array, lengths: Array
) -> tuple[float, float]:
    """The norm of an answer's error, or 0 if there is none, and of its change over `lengths`."""
    span, suspected, change = _FIRST_SPAN, None, 0.0
    for _ in range(_MOST_LINES):
        rows, values = ask(_line(box, point, lengths, span))
        good = np.isfinite(values)
        if good.sum() < _DEGREE + 2:
            span *= 0.3
            continue
        stations, changes = _STATIONS[good], rows[good] - answer
        noise, frozen = _scatter(stations, changes, _DEGREE), _mostly_frozen(changes)
        if suspected and (frozen or noise >= suspected[0] / 5):
            return suspected
        if frozen and span < _WIDEST_SPAN:
            span = min(10 * span, _WIDEST_SPAN)
            continue
        change = float(np.linalg.norm(changes[-1]) / (span * stations[-1]))
        if not noise > _ROUNDING * (np.linalg.norm(answer) + change):
            break
        levelled = noise >= _scatter(stations, changes, _DEGREE - 1) / 4
        if levelled and box.rough:
            return noise, change
        suspected = (noise, change) if levelled else None
        span *= 0.03
    return 0.0, change


def first_line(box: Box, point: Array, lengths: Array) -> Array:
    return _line(box, point, lengths, _FIRST_SPAN)


def _line(box: Box, point: Array, lengths: Array, span: float) -> Array:
    inward = np.where(point - box.lower <= box.upper - point, 1.0, -1.0)
    # Unequal, so that the effects of two parameters do not cancel along the line.
    direction = inward * lengths * np.linspace(1, 0.4, len(point))
    return point + span * _STATIONS[:, None] * direction


def _mostly_frozen(changes: Array) -> bool:
    """Whether the entries that move at all mostly stand still from one station to the next."""
    moved = np.diff(changes, axis=0) != 0
    return not moved.any() or bool(moved[:, moved.any(axis=0)].mean() < 0.5)


def _scatter(stations: Array, changes: Array, degree: int) -> float:
    basis = np.linalg.qr(np.vander(2 * stations - 1, degree + 1))[0]
    left = changes - basis @ (basis.T @ changes)
    return float(np.linalg.norm(left) / np.sqrt(len(stations) - degree - 1))
