"""Test functions of any number of variables. Each takes one point a row.

Sums and products run along rows only, so a row's value does not depend on its batch.
"""

import numpy as np

from pqpso.arrays import Array


def sphere(x: Array) -> Array:
    return np.square(x).sum(axis=1)


def sphere_residuals(x: Array) -> Array:
    return x.copy()


def rosenbrock(x: Array) -> Array:
    head, tail = x[:, :-1], x[:, 1:]
    return (100 * (tail - head**2) ** 2 + (1 - head) ** 2).sum(axis=1)


def rosenbrock_residuals(x: Array) -> Array:
    """Vesselinov and Harp (2012), equations 9 and 10."""
    head, tail = x[:, :-1], x[:, 1:]
    return np.hstack([1 - head, 10 * (tail - head**2)])


def rastrigin(x: Array) -> Array:
    # 10 − 10 cos 2πx, without its cancellation near the minimum.
    return (x**2 + 20 * np.sin(np.pi * x) ** 2).sum(axis=1)


def rastrigin_residuals(x: Array) -> Array:
    return np.hstack([x, np.sqrt(20) * np.sin(np.pi * x)])


def griewank(x: Array) -> Array:
    return sphere(x) / 4000 + _ripple(x)


def griewank_residuals(x: Array) -> Array:
    """The square roots of the terms in Vesselinov and Harp (2012), equation 12."""
    return np.sqrt(x**2 / 4000 + _ripple(x)[:, None] / x.shape[1])


def _ripple(x: Array) -> Array:
    return 1 - np.cos(x / np.sqrt(np.arange(1, x.shape[1] + 1))).prod(axis=1)


def ackley(x: Array) -> Array:
    funnel = -20 * np.expm1(-0.2 * np.sqrt(np.square(x).mean(axis=1)))
    return funnel - np.e * np.expm1(-2 * (np.sin(np.pi * x) ** 2).mean(axis=1))


def brown3(x: Array) -> Array:
    head, tail = x[:, :-1] ** 2, x[:, 1:] ** 2
    return (head ** (tail + 1) + tail ** (head + 1)).sum(axis=1)


def f5n(x: Array) -> Array:
    return f10n(1 + (x - 1) / 4)


def f10n(x: Array) -> Array:
    waves, gaps = 10 * np.sin(np.pi * x) ** 2, (x - 1) ** 2
    chain = (gaps[:, :-1] * (1 + waves[:, 1:])).sum(axis=1)
    return np.pi / x.shape[1] * (waves[:, 0] + chain + gaps[:, -1])


def f15n(x: Array) -> Array:
    waves, gaps = np.sin(3 * np.pi * x) ** 2, (x - 1) ** 2
    chain = (gaps[:, :-1] * (1 + waves[:, 1:])).sum(axis=1)
    last = gaps[:, -1] * (1 + np.sin(2 * np.pi * x[:, -1]) ** 2) / 10
    return (waves[:, 0] + chain + last) / 10
