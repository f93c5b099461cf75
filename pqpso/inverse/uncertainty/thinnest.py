"""The least thickness of a wall, and whether the readings can show its thickness at all.

A smoothness penalty reads "no sign of a pit" as "no pit". That is right only if a pit would have
shown. So each node is also asked how deep a pit there could hide in the noise, and how far the
thickness would move with a small error that all readings share.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.estimate import Estimate, Thinnest
from pqpso.inverse.problem.space import Space
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit
from pqpso.models.curve import place_text
from pqpso.models.model import Parameter

# A pit shows if it changes the readings by this many deviations. Among the hundreds of places
# where one could be, noise alone comes to three.
_SHOWS = 3.0
# Smoothing flattens a pit until the evidence for it is far stronger than that. On simulated sound
# walls, one of 12 deviations was found beyond its limits six times in ten, and one of these always.
_SURVIVES = 20.0
# The trial pit is a bell that is this many thicknesses wide at half its depth, or as many cells.
_PIT_WIDTH = 2.0
# As a share of the temperature difference that drives the heat. Cameras are sold as good to 2 %.
_SHARED_ERROR = 0.01
# A node is unseen if either doubt exceeds this share of its thickness.
_UNSEEN = 1 / 3
# Fewer unseen nodes than this share are no news: a corner is seen by a quarter of the readings.
_FEW = 0.02
# A pit is too sharp for a grid whose error there is this share of its depth, for each variable. A
# bell that is two and a half cells wide at half its depth comes to that. Shallow pits do not count.
_SHARP, _SHALLOW = 0.07, 0.1
# Such a pit's floor may lie between two nodes, this many of the grid's errors below them.
_BETWEEN_NODES = 3.0
_HALF_WIDTHS = np.sqrt(8 * np.log(2))


@dataclass(frozen=True, kw_only=True)
class Sight:
    """How the readings depend on the thickness.

    The norm of `sensitivity` times a change of thickness is its effect on all the readings, in
    deviations. `degree` is that norm for an error of one degree in each reading, and `driving` the
    difference between the two sides' temperatures, if there is one.
    """

    sensitivity: Array
    degree: float
    driving: float


class ThicknessCheck:
    """Judges an estimate of a thickness by what the readings can show of it.

    `lower` and `upper` are the band, widened where the wall is unseen.
    """

    def __init__(
        self, unknown: Parameter, values: Array, band: tuple[Array, Array], sight: Sight
    ) -> None:
        self._unknown, self._values = unknown, values
        span = unknown.upper - unknown.lower
        effects = np.linalg.norm(sight.sensitivity @ _pits(unknown, values), axis=0)
        a_deviation = 1 / np.maximum(effects, 1e-9 / span)
        self._hidden = _SHOWS * a_deviation
        # To clear the band's one half, a pit needs the other for the estimate's own error.
        self._standing_out = _SURVIVES * a_deviation + (band[1] - band[0])
        effect = float(np.linalg.norm(sight.sensitivity.sum(axis=1)))
        self._a_degree = sight.degree / max(effect, 1e-9 / span)
        self._shared = _SHARED_ERROR * sight.driving * self._a_degree
        doubt = np.maximum(self._hidden, self._shared)
        self._unseen = doubt > _UNSEEN * values
        is_swamped = self._shared > _UNSEEN * np.median(values)
        self._is_blind = self._unseen.mean() > 1 - _FEW or is_swamped
        margin = doubt * (self._unseen | self._is_blind)
        self.lower = np.minimum(band[0], values - margin).clip(min=unknown.lower)
        self.upper = np.maximum(band[1], values + margin).clip(max=unknown.upper)

    def thinnest(self) -> Thinnest:
        """The thinnest place in the part that is seen, or anywhere if none is.

        The least thickness is no more than that at any one node, whose upper limit therefore
        serves. The lower limit is the worst that any node allows.
        """
        assert self._unknown.grid is not None
        counted = ~self._unseen | self._is_blind | (self._unseen.mean() <= _FEW)
        # A place that is found to be clearly thinner counts, however poorly it is seen.
        counted |= self._values < (self._values - self._hidden)[counted].min()
        nodes = self._unknown.grid.reshape(len(self._values), -1)[counted]
        lower = np.minimum(self.lower, self._values - self._hidden).clip(min=self._unknown.lower)
        sharp = self._values - _BETWEEN_NODES * self._sharpness()
        lower = np.minimum(lower, sharp.clip(min=self._unknown.lower))
        values, lower, upper = self._values[counted], lower[counted], self.upper[counted]
        node = int(values.argmin())
        rivals = nodes[lower <= upper[node]]
        return Thinnest(
            value=float(values[node]),
            lower=float(lower.min()),
            upper=float(upper[node]),
            at=nodes[node],
            within=np.array([rivals.min(axis=0), rivals.max(axis=0)]).T,
            hidden_pit=float(np.median(self._standing_out[counted])),
            per_degree=self._a_degree,
            is_seen=not self._is_blind,
        )

    def warnings(self) -> list[str]:
        return [self._blindness()] if self._is_blind else list(self._doubts())

    def _sharpness(self) -> Array:
        """The grid's error in each pit that is too sharp for it, and elsewhere zero."""
        error, sound = Space.grid_error(self._unknown, self._values), np.median(self._values)
        depth = sound - self._values
        is_floor = depth > max(_SHALLOW * sound, 0.8 * depth.max())
        return error * (is_floor & (error > _SHARP * len(self._unknown.axes) * depth))

    def _blindness(self) -> str:
        typical = float(np.median(self._values))
        if self._shared > np.median(self._hidden):
            cause = (
                f"an error of only {typical / self._a_degree:.2g} degrees, in the readings or in "
                "the known temperatures, would change it by as much as it is"
            )
        else:
            share = min(float(np.median(self._hidden)) / typical, 1)
            cause = f"a pit through {100 * share:.0f} % of it would be lost in the noise"
        return (
            f"These readings cannot show the wall's thickness: {cause}. The limits are widened to "
            "match, and the estimate is no evidence that the wall is sound. Thickness shows only "
            "where the wall itself holds back the heat, which thin metal in air does not. Cool the "
            "seen face harder, or measure in another way."
        )

    def _doubts(self) -> Iterator[str]:
        unknown, node = self._unknown, int(self._values.argmin())
        if self._unseen.mean() > _FEW:
            yield (
                f"The readings do not show {100 * self._unseen.mean():.0f} % of the wall: a deep "
                f"pit there would go unnoticed. The band of {unknown.name} is widened there, and "
                "the least thickness does not allow for such a pit."
            )
        if unknown.grid is None:
            return
        place = place_text(unknown.variables, unknown.grid[node])
        if self._values[node] <= unknown.lower:
            yield (
                f"At {place} the wall is as thin as unknown.{unknown.name}.bounds allow, "
                f"{unknown.lower:g}. It may be thinner still, or holed: lower that bound."
            )
        elif self._sharpness()[node]:
            yield (
                f"The pit at {place} is too sharp for the grid, so its depth is rough. Give "
                f"{unknown.name} more `points`, or model only the part of the wall around it."
            )


def _pits(unknown: Parameter, thickness: Array) -> Array:
    """A pit of depth one (a column) about each node."""
    if unknown.grid is None:
        return np.ones((1, 1))
    squares = np.zeros((len(thickness), len(thickness)))
    places = unknown.grid.reshape(len(thickness), -1).T
    for index, (axis, at) in enumerate(zip(unknown.axes, places, strict=True)):
        apart = abs(at[:, None] - at)
        if index == 0 and unknown.period is not None:
            apart = np.minimum(apart, unknown.period - apart)
        width = _PIT_WIDTH * np.maximum(thickness, np.diff(axis).mean()) / _HALF_WIDTHS
        squares += np.square(apart / width)
    # Subnormal numbers would slow the product that follows a hundredfold.
    return np.exp(-np.minimum(squares, 200) / 2)


def check_thickness(context: Context, fit: Fit, estimate: Estimate) -> None:
    """Give each unknown thickness that has a band its thinnest place, and any warning."""
    space, problem, scales = context.space, fit.linearised, context.problem.measurements.scales
    for (unknown, block), found in zip(space.blocks, estimate.unknowns, strict=True):
        if not unknown.is_thickness or found.lower is None or found.upper is None:
            continue
        from pqpso.models.physics.wall import Wall

        assert problem is not None and fit.residuals is not None
        stiffness = fit.loss.stiffness**0.5
        sigma = max(
            problem.noise.least / stiffness, estimate.noise or rms(fit.loss.tamed(fit.residuals))
        )
        per_fraction = (space.width * space.stretch(fit.point))[block]
        wall, point = context.model.underlying(space.to_model(fit.point))
        sight = Sight(
            sensitivity=problem.misfit.matrix[:, block] / (per_fraction * stiffness * sigma),
            degree=float(np.linalg.norm(1 / scales)) / sigma,
            driving=wall.driving_difference(point) if isinstance(wall, Wall) else 0.0,
        )
        check = ThicknessCheck(unknown, found.value, (found.lower, found.upper), sight)
        if found.std is not None:
            widened = (check.lower < found.lower) | (check.upper > found.upper)
            # As for a value that is as likely anywhere within its limits.
            found.std = np.maximum(found.std, widened * (check.upper - check.lower) / 12**0.5)
        found.lower, found.upper = check.lower, check.upper
        if unknown.grid is not None:
            found.least = check.thinnest()
        estimate.warnings[:0] = check.warnings()
