"""Test functions with a fixed number of variables. Each takes one point a row.

The constants of Branin, Hartman and Shekel are those of Dixon and Szegő.
"""

import math

import numpy as np

from pqpso.arrays import Array

_ONE_TO_FIVE = np.arange(1.0, 6.0)

_HARTMAN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMAN_RATES = {
    3: np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
_HARTMAN_CENTRES = {
    3: np.array(
        [
            [0.3689, 0.1170, 0.2673],
            [0.4699, 0.4387, 0.7470],
            [0.1091, 0.8732, 0.5547],
            [0.03815, 0.5743, 0.8828],
        ]
    ),
    6: np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
}

_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
)


def f1(points: Array) -> Array:
    x = points[:, 0]
    return 2 * (x - 0.75) ** 2 + np.sin(5 * np.pi * x - 0.4 * np.pi) - 0.125


def f3(points: Array) -> Array:
    j = _ONE_TO_FIVE
    return -(j * np.sin((j + 1) * points + j)).sum(axis=1)


def schaffer(points: Array) -> Array:
    square = np.square(points).sum(axis=1)
    return 0.5 + (np.sin(np.sqrt(square)) ** 2 - 0.5) / (1 + 0.001 * square) ** 2


def branin(points: Array) -> Array:
    x, y = points.T
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def camelback(points: Array) -> Array:
    x, y = points.T
    return (4 - 2.1 * x**2 + (x**2) ** 2 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def goldstein_price(points: Array) -> Array:
    x, y = points.T
    first = 19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    return (1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second)


def shubert(points: Array, pull: float = 0.0) -> Array:
    """Eighteen equal minima, of which a `pull` singles out one."""
    j = _ONE_TO_FIVE
    waves = (j * np.cos((j + 1) * points[:, :, None] + j)).sum(axis=2).prod(axis=1)
    return waves + pull * np.square(points + np.array([1.42513, 0.80032])).sum(axis=1)


def quartic(points: Array) -> Array:
    x, y = points.T
    return (x**2) ** 2 / 4 - x**2 / 2 + x / 10 + y**2 / 2


def hartman(points: Array) -> Array:
    rates, centres = _HARTMAN_RATES[points.shape[1]], _HARTMAN_CENTRES[points.shape[1]]
    distances = (rates * (points[:, None] - centres) ** 2).sum(axis=2)
    return -(_HARTMAN_DEPTHS * np.exp(-distances)).sum(axis=1)


def shekel(points: Array, wells: int) -> Array:
    distances = np.square(points[:, None] - _SHEKEL_CENTRES[:wells]).sum(axis=2)
    return -(1 / (distances + _SHEKEL_WIDTHS[:wells])).sum(axis=1)


def hosc45(points: Array) -> Array:
    return 2 - points.prod(axis=1) / math.factorial(points.shape[1])


def brown1(points: Array) -> Array:
    gaps, drops = points[:, ::2] - 3, points[:, ::2] - points[:, 1::2]
    return gaps.sum(axis=1) ** 2 + (1e-3 * gaps**2 - drops + np.exp(20 * drops)).sum(axis=1)
