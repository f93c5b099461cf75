"""How a user wants a descent to go, as a PEST control file says it. Values are in the user's units.

The rules are those of the PEST++ manual, whose names for them are given in capitals.
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices, Mask


@dataclass(frozen=True, kw_only=True, eq=False)
class Increments:
    """The steps of finite differences, one for each unknown.

    A step is `absolute` plus `relative` times a size, and at least `least`. The size is the
    unknown's own, or where `to_largest` that of the largest parameter in its entry of `own_groups`.

    A group also has fixed and tied parameters. So `groups`, `sources` and `multiples` have an entry
    for every parameter: its group, the unknown that it follows (-1 if none), and its factor.
    """

    relative: Array
    absolute: Array
    least: Array
    to_largest: Mask
    own_groups: Indices
    groups: Indices
    sources: Indices
    multiples: Array
    # FORCEN: differences that are central from the start, and those that never are.
    always_central: Mask
    never_central: Mask
    central_factors: Array

    def central(self, switched: bool) -> Mask:
        return ~self.never_central if switched else self.always_central

    def at(self, values: Array, switched: bool) -> Array:
        largest = np.zeros(self.groups.max() + 1)
        members = self.multiples * np.append(values, 1.0)[self.sources]
        np.maximum.at(largest, self.groups, abs(members))
        sizes = np.where(self.to_largest, largest[self.own_groups], abs(values))
        factors = np.where(self.central(switched), self.central_factors, 1.0)
        return np.maximum(factors * (self.absolute + self.relative * sizes), self.least)


@dataclass(frozen=True, kw_only=True, eq=False)
class ChangeLimits:
    """How far each unknown may go in one iteration. Of the three limits, two are infinite.

    An unknown that is smaller than its `floor` (FACORIG times its start) may grow as if it had
    that size. One that is zero even so has no size to be limited by.
    """

    factor: Array
    relative: Array
    absolute: Array
    floor: Array

    def around(self, values: Array) -> tuple[Array, Array]:
        size = abs(values)
        sized = np.maximum(size, self.floor)
        sized = np.where(sized > 0, sized, np.inf)
        reach = np.minimum(self.relative * sized, self.absolute)
        most = np.minimum(size + reach, self.factor * sized)
        keeps_sign = np.isfinite(self.factor) & (size > 0)
        least = np.where(keeps_sign, size / self.factor, size - reach)
        return np.where(values < 0, -most, least), np.where(values < 0, -least, most)


@dataclass(frozen=True, kw_only=True)
class Stopping:
    """The rules that end a descent, with the defaults of PEST++."""

    iterations: int = 50  # NOPTMAX
    close_share: float = 0.005  # PHIREDSTP: this near to the least objective,
    close_count: int = 4  # NPHISTP: so many times
    idle_count: int = 4  # NPHINORED: iterations without a gain
    small_change: float = 0.005  # RELPARSTP: no unknown changes by a greater share,
    small_count: int = 4  # NRELPAR: so many times running
    good_enough: float = 0.0  # PHISTOPTHRESH


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetMisfit:
    """Regularisation mode: the `rows` get the greatest weight at which the others fit to `target`.

    `rows` holds a number for each regularisation group, and -1 for a measurement.
    """

    rows: Indices
    target: float  # PHIMLIM
    acceptable: float  # PHIMACCEPT
    least_share: float  # FRACPHIM: an iteration aims no lower than this share of the misfit
    first_factor: float  # WFINIT
    factor_bounds: tuple[float, float]  # WFMIN and WFMAX
    balances_groups: bool  # IREGADJ


@dataclass(frozen=True, kw_only=True, eq=False)
class Controls:
    """All the rules of one descent.

    `switch_gain` (PHIREDSWH) is the share of the objective below which a gain makes differences
    central. A step uses no more than `most_directions` (MAXSING) singular vectors.

    With no iterations to make, `wants_limits` says whether the start is to get error bars.
    """

    increments: Increments
    limits: ChangeLimits
    stopping: Stopping
    switch_gain: float
    most_directions: int | None = None
    regularisation: TargetMisfit | None = None
    wants_limits: bool = True
