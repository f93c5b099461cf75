"""Every test function by name, with its usual box and the place of its minimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pqpso.arrays import Array
from pqpso.studies.functions import fixed, scalable

# One number stands for the same value in every coordinate.
Coordinates = float | Sequence[float]


@dataclass(frozen=True)
class Function:
    """A test function, and what is known of it.

    `dimension` is the usual number of variables, and the only one unless `scalable`. A `confined`
    function falls below its minimum, or overflows, outside its box.
    """

    values: Callable[[Array], Array]
    dimension: int
    lower: Coordinates
    upper: Coordinates
    minimiser: Coordinates
    scalable: bool = False
    residuals: Callable[[Array], Array] | None = None
    confined: bool = False


_scalable = partial(Function, scalable=True)
_SHUBERT = (-1.42512843, -0.80032110)
_HARTMAN3 = (0.11461434, 0.55564885, 0.85254695)
_HARTMAN6 = (0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053)
_SHEKEL5 = (4.00003715, 4.00013328, 4.00003715, 4.00013328)
_SHEKEL7 = (4.00057291, 4.00068937, 3.99948971, 3.99960616)
_SHEKEL10 = (4.00074653, 4.00059294, 3.99966340, 3.99950980)
_ONE_TO_TEN = tuple(range(1, 11))

FUNCTIONS = {
    "sphere": _scalable(scalable.sphere, 10, -100, 100, 0, residuals=scalable.sphere_residuals),
    "rosenbrock": _scalable(
        scalable.rosenbrock, 10, -30, 30, 1, residuals=scalable.rosenbrock_residuals
    ),
    "rastrigin": _scalable(
        scalable.rastrigin, 10, -5.12, 5.12, 0, residuals=scalable.rastrigin_residuals
    ),
    "griewank": _scalable(
        scalable.griewank, 10, -600, 600, 0, residuals=scalable.griewank_residuals
    ),
    "ackley": _scalable(scalable.ackley, 10, -32, 32, 0),
    "schaffer": Function(fixed.schaffer, 2, -100, 100, 0),
    "f1": Function(fixed.f1, 1, 0, 1, 0.77952141),
    "f3": Function(fixed.f3, 1, -10, 10, -0.49139083),
    "branin": Function(fixed.branin, 2, (-5, 0), (10, 15), (np.pi, 2.275)),
    "camelback": Function(fixed.camelback, 2, (-3, -2), (3, 2), (0.08984201, -0.71265641)),
    "goldstein_price": Function(fixed.goldstein_price, 2, -2, 2, (0, -1)),
    "pshubert1": Function(partial(fixed.shubert, pull=0.5), 2, -10, 10, _SHUBERT),
    "pshubert2": Function(partial(fixed.shubert, pull=1.0), 2, -10, 10, _SHUBERT),
    "shubert": Function(fixed.shubert, 2, -10, 10, _SHUBERT),
    "quartic": Function(fixed.quartic, 2, -10, 10, (-1.04668053, 0)),
    "hartman3": Function(fixed.hartman, 3, 0, 1, _HARTMAN3),
    "shekel5": Function(partial(fixed.shekel, wells=5), 4, 0, 10, _SHEKEL5),
    "shekel7": Function(partial(fixed.shekel, wells=7), 4, 0, 10, _SHEKEL7),
    "shekel10": Function(partial(fixed.shekel, wells=10), 4, 0, 10, _SHEKEL10),
    "hartman6": Function(fixed.hartman, 6, 0, 1, _HARTMAN6),
    "hosc45": Function(fixed.hosc45, 10, 0, _ONE_TO_TEN, _ONE_TO_TEN, confined=True),
    "brown1": Function(fixed.brown1, 20, -1, 4, (3, 3 + np.log(20) / 20) * 10, confined=True),
    "brown3": _scalable(scalable.brown3, 20, -1, 4, 0, confined=True),
    "f5n": _scalable(scalable.f5n, 20, -10, 10, 1),
    "f10n": _scalable(scalable.f10n, 20, -10, 10, 1),
    "f15n": _scalable(scalable.f15n, 20, -10, 10, 1),
}
