"""The prior from which an ensemble is drawn: a normal distribution, or members that a user gives.

Everything here is in the coordinates of the search, and so is a natural logarithm for a `log`
unknown.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pqpso.arrays import Array, Indices

if TYPE_CHECKING:
    from pqpso.inverse.problem.space import Space

MOST_VALUES = 100_000
# As in PEST++, bounds that are all there is to go by are two standard deviations each way.
DEVIATIONS_IN_BOUNDS = 4.0


class Block(NamedTuple):
    """Values whose correlation matrix is `root` times its transpose."""

    entries: Indices
    root: Array


class RandomField(NamedTuple):
    """Nodes on a grid, whose correlation falls as exp(−distance / length) along each axis."""

    entries: slice
    axes: tuple[Array, ...]
    lengths: tuple[float, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class JointPrior:
    """Values are independent unless a block or a field holds them. `members` replace all that."""

    mean: Array
    std: Array
    blocks: list[Block] = field(default_factory=list)
    fields: list[RandomField] = field(default_factory=list)
    members: Array | None = None

    def deviations(self, seed: int, count: int) -> Array:
        """A row for each member. Drawn ones are centred, so that their mean is the prior's."""
        if self.members is not None:
            return self.members[:count] - self.mean
        draws = np.random.default_rng(seed).standard_normal((count, len(self.mean)))
        for block in self.blocks:
            draws[:, block.entries] = draws[:, block.entries] @ block.root.T
        for each in self.fields:
            draws[:, each.entries] = _correlated(draws[:, each.entries], each)
        draws -= draws.mean(axis=0)
        draws *= self.std
        return draws


def prior_of(space: "Space") -> JointPrior:
    """The prior that a job's unknowns give one by one."""
    mean, std = space.start.copy(), (space.upper - space.lower) / DEVIATIONS_IN_BOUNDS
    fields = []
    for unknown, block in space.blocks:
        if (prior := unknown.prior) is not None:
            mean[block], std[block] = prior.mean, prior.std
            if any(prior.lengths):
                lengths = np.broadcast_to(prior.lengths, len(unknown.axes))
                fields.append(RandomField(block, unknown.axes, tuple(lengths.tolist())))
    return JointPrior(mean=mean, std=std, fields=fields)


def _correlated(draws: Array, random_field: RandomField) -> Array:
    """An exponential correlation is that of a Markov chain, which takes one pass along an axis."""
    nodes = draws.reshape(len(draws), *map(len, random_field.axes))
    for axis, (places, length) in enumerate(zip(*random_field[1:], strict=True), 1):
        along = np.moveaxis(nodes, axis, 0)
        for node, kept in enumerate(np.exp(-np.diff(places) / length) if length else (), 1):
            along[node] = kept * along[node - 1] + np.sqrt(1 - kept**2) * along[node]
    return nodes.reshape(draws.shape)
