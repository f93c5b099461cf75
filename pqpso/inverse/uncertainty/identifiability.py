"""Which unknowns the readings do not see, and which they cannot tell apart.

A number with a prior is neither: the user has said that the readings need not fix it.
"""

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.inverse.priors.numbers import UNIFORM_STD, WEAK
from pqpso.inverse.uncertainty.laplace import Laplace

# An unknown is seen if crossing its bounds changes the residuals by this many sigmas.
_SEEN = 2.0
# Unknowns are confounded if knowing the others would narrow a wide limit this many times, which is
# a variance inflation of 900. A limit is wide if two deviations are half the unknown's size.
_CONFOUNDED, _WIDE = 30.0, 0.25
# Another unknown shares the trouble if it is this correlated, and not known to three digits.
_RELATED, _PINNED = 0.5, 1e-3


def unseen(posterior: Laplace) -> list[str]:
    blocks = posterior.context.space.blocks
    return [u.name for u, block in blocks if u.prior is None and _effect(posterior, block) < _SEEN]


def confounded(posterior: Laplace) -> dict[str, float]:
    """By name, the standard deviation that is left to each one's level without its penalty."""
    space, priors = posterior.context.space, posterior.context.priors
    # Narrow bounds say that an input is all but known.
    sizes = space.sizes((space.lower + space.upper) / 2)
    narrow = (UNIFORM_STD * space.width < _WIDE * sizes)[priors.columns]
    narrow &= posterior.loose
    known = [u.name for (u, _), is_narrow in zip(space.numbers, narrow, strict=True) if is_narrow]
    left_out = {*unseen(posterior), *known}
    blocks = {u.name: b for u, b in space.blocks if u.name not in left_out and u.prior is None}
    if len(blocks) < 2:
        return {}
    levels = _levels(posterior, blocks, narrow)
    std = np.linalg.norm(levels, axis=1)
    doubt = std / [posterior.magnitude(block) for block in blocks.values()]
    narrowing = std * [_effect(posterior, block) for block in blocks.values()]
    loose, pinned = (doubt > _WIDE) & (narrowing > _CONFOUNDED), doubt < _PINNED
    related = (abs(levels @ levels.T) > _RELATED * np.outer(std, std)) & ~pinned & ~pinned[:, None]
    np.fill_diagonal(related, False)
    caught = (related & (loose | loose[:, None])).any(axis=1)
    if caught.any() and len(priors.columns):
        std = np.linalg.norm(_levels(posterior, blocks, posterior.loose), axis=1)
    return {name: float(std[index]) for index, name in enumerate(blocks) if caught[index]}


def _effect(posterior: Laplace, block: slice) -> float:
    """The most that the residuals change, in sigmas, as an unknown crosses its bounds."""
    columns = posterior.problem.misfit.matrix[:, block]
    return float(np.linalg.norm(columns) * np.sqrt(columns.shape[1]) / posterior.sigma)


def _levels(posterior: Laplace, blocks: dict[str, slice], bounded: Mask) -> Array:
    """The root of the covariance of the numbers, and of each function's mean where it is best seen.

    The bounds of the `bounded` numbers count, and the functions' penalties hardly do.
    """
    priors = posterior.context.priors
    bounds = priors.rows(np.where(bounded, posterior.sigma / UNIFORM_STD, 0.0), priors.centres)
    root = posterior.root_with(posterior.smoothness.times(WEAK) + posterior.stated_priors + bounds)
    weights = np.square(posterior.problem.misfit.matrix).sum(axis=0)
    return np.array([weights[b] / weights[b].sum() @ root[b] for b in blocks.values()])
