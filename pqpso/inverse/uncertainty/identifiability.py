"""Which unknowns the readings do not see, and which they cannot tell apart."""

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.linearised import Squares
from pqpso.inverse.uncertainty.laplace import Laplace

# An unknown is seen if crossing its bounds changes the residuals by this many sigmas.
_SEEN = 2.0
# A penalty can settle what the readings leave open, so this share of it is all that is kept.
_WEAK = 1e-3
# Unknowns are confounded if knowing the others would narrow a wide limit this many times.
_CONFOUNDED = 30.0
_WIDE = 0.25
# Another unknown shares the trouble if it is this correlated, and not pinned down all the same.
_RELATED = 0.5
_PINNED = 1e-3


def unseen(posterior: Laplace) -> list[str]:
    blocks = posterior.context.space.blocks
    return [unknown.name for unknown, block in blocks if _effect(posterior, block) < _SEEN]


def confounded(posterior: Laplace) -> dict[str, float]:
    """By name, the standard deviation that the readings alone leave to each one's level."""
    hidden = unseen(posterior)
    blocks = {u.name: block for u, block in posterior.context.space.blocks if u.name not in hidden}
    if len(blocks) < 2:
        return {}
    root = posterior.root_with(Squares(_WEAK * posterior.penalty.matrix, posterior.penalty.offset))
    levels = np.array([_level(posterior, block) @ root[block] for block in blocks.values()])
    std = np.linalg.norm(levels, axis=1)
    doubt = std / [posterior.magnitude(block) for block in blocks.values()]
    narrowing = std * [_effect(posterior, block) for block in blocks.values()]
    loose, pinned = (doubt > _WIDE) & (narrowing > _CONFOUNDED), doubt < _PINNED
    related = (abs(levels @ levels.T) > _RELATED * np.outer(std, std)) & ~pinned & ~pinned[:, None]
    np.fill_diagonal(related, False)
    caught = (related & (loose | loose[:, None])).any(axis=1)
    return {name: float(std[index]) for index, name in enumerate(blocks) if caught[index]}


def _effect(posterior: Laplace, block: slice) -> float:
    """The most that the residuals change, in sigmas, as an unknown crosses its bounds."""
    columns = posterior.problem.misfit.matrix[:, block]
    return float(np.linalg.norm(columns) * np.sqrt(columns.shape[1]) / posterior.sigma)


def _level(posterior: Laplace, block: slice) -> Array:
    """Weights for a number, or for the mean of a function where the readings see it best."""
    weights = np.square(posterior.problem.misfit.matrix[:, block]).sum(axis=0)
    return weights / weights.sum()
