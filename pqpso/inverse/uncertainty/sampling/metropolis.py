"""Moves of a whole population by Metropolis's rule, with one run of the model for each point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.inverse.uncertainty.sampling import moves
from pqpso.inverse.uncertainty.sampling.mixture import Mixture
from pqpso.inverse.uncertainty.sampling.population import Moving, Population

Density = Callable[[Array], Array]

# Near the best rate for steps of this kind, which is 0.23 for short ones and more for long ones.
_ACCEPTANCE = 0.35
# Angles vary down to this share, since a point in a narrow part needs shorter steps than the rest.
_SHORTEST = 0.3
# Leaps make up four times their rate of acceptance, within these shares of the moves.
_LEAP_SHARES = (0.15, 0.85)
# A journey on the surrogate grows while the model accepts more than this share of them.
_JOURNEYS_ACCEPTED, _LONGEST_JOURNEY = 0.5, 40.0


@dataclass(frozen=True)
class _Step:
    """A proposed place for each point.

    `odds` is the proposal's part in the log of Metropolis's ratio.
    """

    points: Array
    odds: Array
    leaps: Mask


def propose(
    state: Population, guides: list[Mixture], box: tuple[Array, Array], surrogate: Density | None
) -> None:
    """Ask for a new place for each point. Equal parts of the population follow each guide."""
    moving = _moving(state)
    if surrogate is None:
        step = _step(state, state.points, guides, box)
        state.asked, moving.odds, moving.leaps = step.points, step.odds, step.leaps
        return

    def log_density(points: Array) -> Array:
        return state.tempered(state.beta, surrogate(points), state.reference.log_density(points))

    # Repeats of one reversible step are reversible too, so the angle holds for the whole journey.
    points, first = state.points.copy(), log_density(state.points)
    now, accepted, leaps = first.copy(), [], []
    for _ in range(round(moving.journey)):
        step = _step(state, points, guides, box)
        then = log_density(step.points)
        accepted.append(_passes(state, then + step.odds, now))
        leaps.append(step.leaps)
        points[accepted[-1]], now[accepted[-1]] = step.points[accepted[-1]], then[accepted[-1]]
    _tune(moving, np.concatenate(accepted), np.concatenate(leaps))
    with np.errstate(invalid="ignore"):
        state.asked, moving.odds, moving.leaps = points, first - now, None


def accept(state: Population, log_target: Array) -> None:
    moving, log_reference = _moving(state), state.reference.log_density(state.asked)
    now = state.tempered(state.beta, state.log_target, state.log_reference)
    accepted = _passes(
        state, state.tempered(state.beta, log_target, log_reference) + moving.odds, now
    )
    state.points[accepted] = state.asked[accepted]
    state.log_target[accepted] = log_target[accepted]
    state.log_reference[accepted] = log_reference[accepted]
    moving.sweeps += 1
    if moving.leaps is not None:
        _tune(moving, accepted, moving.leaps)
    else:
        journey = moving.journey * np.exp(3 * (accepted.mean() - _JOURNEYS_ACCEPTED))
        moving.journey = float(np.clip(journey, 2, _LONGEST_JOURNEY))


def _moving(state: Population) -> Moving:
    assert isinstance(state.phase, Moving)
    return state.phase


def _passes(state: Population, there: Array, here: Array) -> Mask:
    return here - state.rng.exponential(size=len(here)) < there


def _step(
    state: Population, points: Array, guides: list[Mixture], box: tuple[Array, Array]
) -> _Step:
    """Some points leap to a fresh draw of a guide with several components, and the others swing."""
    moving, rng = _moving(state), state.rng
    step = _Step(points.copy(), np.zeros(len(points)), np.zeros(len(points), dtype=bool))
    for own, guide in zip(np.split(np.arange(len(points)), len(guides)), guides, strict=True):
        leaping = own[rng.random(len(own)) < moving.leap_share * (len(guide.weights) > 1)]
        if len(leaping) and (drawn := moves.drawn_inside(guide, *box, len(leaping), rng)):
            step.points[leaping], step.leaps[leaping] = drawn[0], True
        rest = own[~step.leaps[own]]
        angles = moving.angle * rng.uniform(_SHORTEST, 1.0, len(rest))
        step.points[rest] = moves.swung(guide, points[rest], angles, *box, rng)
        step.odds[own] = guide.log_density(points[own]) - guide.log_density(step.points[own])
    return step


def _tune(moving: Moving, accepted: Mask, leaps: Mask) -> None:
    if not leaps.all():
        factor = np.exp(2 * (accepted[~leaps].mean() - _ACCEPTANCE))
        moving.angle = min(moving.angle * float(factor), moves.QUARTER_TURN)
    if leaps.any():
        moving.leap_share = float(np.clip(4 * accepted[leaps].mean(), *_LEAP_SHARES))
