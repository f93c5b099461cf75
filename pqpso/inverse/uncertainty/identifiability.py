"""Which unknowns the readings do not see, and which they cannot tell apart.

A number with a prior is neither: the user has said that the readings need not fix it.
"""

from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array, Mask, norm, row_norms, some
from pqpso.inverse.priors.numbers import UNIFORM_STD, WEAK
from pqpso.inverse.uncertainty.laplace import Laplace

# An unknown is seen if crossing its bounds changes the residuals by this many sigmas.
_SEEN = 2.0
# Unknowns are confounded if knowing the others would narrow a wide limit this many times, which is
# a variance inflation of 900. A limit is wide if two deviations are half the unknown's size.
_CONFOUNDED, _WIDE = 30.0, 0.25
# Another unknown shares the trouble if it is this correlated, and not known to three digits.
_RELATED, _PINNED = 0.5, 1e-3


class Identifiability(NamedTuple):
    """Names. Each of the `confounded` has the deviation of its level, were there no penalty."""

    unseen: list[str]
    confounded: dict[str, float]


def identifiability(posterior: Laplace) -> Identifiability:
    blocks = posterior.context.space.blocks
    effects = {u.name: _effect(posterior, block) for u, block in blocks if u.prior is None}
    seen = {name: effect for name, effect in effects.items() if effect >= _SEEN}
    unseen = [name for name in effects if name not in seen]
    return Identifiability(unseen, _confounded(posterior, seen) if len(seen) > 1 else {})


def _confounded(posterior: Laplace, effects: dict[str, float]) -> dict[str, float]:
    """Among the unknowns that have these `effects`."""
    space, priors = posterior.context.space, posterior.context.priors
    # Narrow bounds say that an input is all but known.
    sizes = space.sizes((space.lower + space.upper) / 2)
    narrow = (UNIFORM_STD * space.width < _WIDE * sizes)[priors.columns]
    narrow &= posterior.loose
    known = {u.name for (u, _), is_narrow in zip(space.numbers, narrow, strict=True) if is_narrow}
    blocks = {u.name: b for u, b in space.blocks if u.name in effects and u.name not in known}
    if len(blocks) < 2:
        return {}
    levels = _levels(posterior, blocks, narrow)
    std = row_norms(levels)
    doubt = std / [posterior.magnitude(block) for block in blocks.values()]
    narrowing = std * [effects[name] for name in blocks]
    loose, pinned = (doubt > _WIDE) & (narrowing > _CONFOUNDED), doubt < _PINNED
    if not some(loose):
        return {}
    related = (abs(levels @ levels.T) > _RELATED * np.outer(std, std)) & ~pinned & ~pinned[:, None]
    np.fill_diagonal(related, False)
    caught = np.asarray((related & (loose | loose[:, None])).any(axis=1))
    if caught.any() and len(priors.columns):
        std = row_norms(_levels(posterior, blocks, posterior.loose))
    return {name: float(std[index]) for index, name in enumerate(blocks) if caught[index]}


def _effect(posterior: Laplace, block: slice) -> float:
    """The most that the residuals change, in sigmas, as an unknown crosses its bounds."""
    columns = posterior.problem.misfit.matrix[:, block]
    return float(norm(columns.ravel()) * columns.shape[1] ** 0.5 / posterior.sigma)


def _levels(posterior: Laplace, blocks: dict[str, slice], bounded: Mask) -> Array:
    """The root of the covariance of the numbers, and of each function's mean where it is best seen.

    The bounds of the `bounded` numbers count, and the functions' penalties hardly do.
    """
    priors = posterior.context.priors
    bounds = priors.rows(np.where(bounded, posterior.sigma / UNIFORM_STD, 0.0), priors.centres)
    root = posterior.root_with(posterior.smoothness.times(WEAK) + posterior.stated_priors + bounds)
    weights = np.square(posterior.problem.misfit.matrix).sum(axis=0)
    return np.array([weights[b] / weights[b].sum() @ root[b] for b in blocks.values()])
