"""Penalised least squares along a chain of segments: a square-root information smoother.

The sweep goes from the last segment to the first. What the later readings say of a segment's
final state is a small triangle. One QR decomposition joins it to the segment's own readings and
penalty, sets its nodes aside, and leaves the triangle for the segment before (Bierman 1977,
Factorization Methods for Discrete Sequential Estimation). A pass forwards then gives the nodes and
their variances. Nothing is left out, so the answer is that of the dense matrices.

Steps are in fractions. The *sides* are columns that span the whole record: one for each unknown
value that is not a node of a long function, and last the residuals.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array, Indices
from pqpso.inverse.records.penalty import REACH, Penalty
from pqpso.models.segments import Segment, with_memory

# The work for a node is least where a segment has about as many nodes as its state has numbers.
NODES_A_SEGMENT = 32
# Columns that LAPACK reflects at once: the quickest for matrices of this size.
_PANEL = 8


def segment_edges(nodes: int) -> Indices:
    return np.linspace(0, nodes, max(nodes // NODES_A_SEGMENT, 1) + 1).round().astype(np.intp)


class Term(NamedTuple):
    """λ² times a penalty on a function that has these `values` before the step."""

    penalty: Penalty
    lambda_: float
    values: Array


class Springs(NamedTuple):
    """‖stiffness·(step − rest)‖², with a row for each function and a column for each node."""

    stiffness: Array
    rest: Array


@dataclass(frozen=True)
class Chain:
    """Segments whose state ends with each function's last few nodes, then `trailing` others."""

    segments: list[Segment]
    spans: list[tuple[int, int]]
    functions: int
    trailing: int = 0

    @classmethod
    def of(cls, segments: Iterable[Segment], edges: Indices, functions: int) -> "Chain":
        """A model's segments, made to remember the nodes that a penalty reaches back to."""
        spans, kept = list(pairwise(edges.tolist())), []
        remembering = with_memory(segments, REACH * functions)
        for (first, last), (segment, memory) in zip(spans, remembering, strict=True):
            latest = (last - first) * np.arange(1, functions + 1)[:, None] + np.arange(-REACH, 0)
            memory[:] = np.arange(memory.shape[1]) == latest.reshape(-1, 1)
            kept.append(segment)
        return cls(kept, spans, functions)

    def sweep(
        self,
        sides: Array,
        terms: Sequence[Term],
        springs: Springs,
        weights: Array | None = None,
        keep: bool = False,
    ) -> "Sweep":
        """`weights` multiply the rows. Only a sweep that is told to `keep` can give the nodes."""
        from scipy.linalg.lapack import dtpqrt

        extra = sides.shape[1]
        later = np.zeros((len(self.segments[-1].advance) + extra,) * 2)
        padded = [np.pad(term.values, (REACH, 0)) for term in terms]
        pivots, tops = [], []
        for (first, last), segment in zip(self.spans[::-1], self.segments[::-1], strict=True):
            interrupts.check()
            rows, readings, advance = segment
            width, nodes = readings.shape[1], (last - first) * self.functions
            blocks = [term.lambda_ * term.penalty.block(first, last) for term in terms]
            row = len(later) + len(rows)
            work = np.zeros((row + sum(map(len, blocks)), width + extra), order="F")
            work[: len(later), :width] = later[:, :-extra] @ advance
            work[: len(later), width:] = later[:, -extra:]
            work[len(later) : row, :width], work[len(later) : row, width:] = readings, sides[rows]
            if weights is not None:
                work[len(later) : row] *= weights[rows, None]
            for index, block in enumerate(blocks):
                own, before = self.columns(index, last - first, width)
                part, row = work[row : row + len(block)], row + len(block)
                part[:, own], part[:, -1] = (
                    block[:, REACH:],
                    block @ padded[index][first : last + REACH],
                )
                if first:
                    part[:, before] = block[:, :REACH]
            triangle = np.zeros((width + extra,) * 2, order="F")
            stiffness = springs.stiffness[:, first:last].ravel()
            np.fill_diagonal(triangle[:nodes], stiffness)
            triangle[:nodes, -1] = -stiffness * springs.rest[:, first:last].ravel()
            triangle = dtpqrt(0, min(_PANEL, width), triangle, work, 1, 1)[0]
            later = triangle[nodes:, nodes:]
            pivots.append(triangle.diagonal()[:nodes].copy())
            if keep:
                tops.append(np.array(triangle[:nodes], order="F"))
        volume = 2 * float(np.log(abs(np.concatenate(pivots))).sum())
        return Sweep(self, later.copy(), volume, tops[::-1])

    def columns(self, function: int, nodes: int, width: int) -> tuple[slice, slice]:
        """Where a function's own nodes are in a segment, and the last few before them."""
        before = width - self.trailing - REACH * (self.functions - function)
        return slice(function * nodes, (function + 1) * nodes), slice(before, before + REACH)


@dataclass(frozen=True)
class Sweep:
    """One pass of the smoother, from which steps and variances are read.

    `triangle` is the sum of squares that the best nodes leave, as a function of the sides.
    `log_determinant` is that of the nodes' precision.
    """

    chain: Chain
    triangle: Array
    log_determinant: float
    tops: list[Array]

    def steps(self, mixtures: Array) -> Array:
        """The best step of each function and node, for each column of weights of the sides."""
        from scipy.linalg.lapack import dtrtrs

        state, found = np.zeros((0, mixtures.shape[1])), []
        for top, segment in zip(self.tops, self.chain.segments, strict=True):
            nodes = len(top)
            own = -dtrtrs(top[:, :nodes], top[:, nodes:] @ np.concatenate([state, mixtures]))[0]
            state = segment.advance @ np.concatenate([own, state])
            found.append(own.reshape(self.chain.functions, -1, mixtures.shape[1]))
        return np.concatenate(found, axis=1)

    def moves_along(self, others: Iterable[Segment], steps: Array, count: int) -> Array:
        """What each column of steps of the nodes does to the `count` rows of a chain on them."""
        found, state = np.empty((count, steps.shape[2])), np.zeros((0, steps.shape[2]))
        for (first, last), (rows, readings, advance) in zip(self.chain.spans, others, strict=True):
            both = np.concatenate([*steps[:, first:last], state])
            found[rows], state = readings @ both, advance @ both
        return found

    def variances(self) -> Array:
        """Of each function and node, were the sides known and the noise of unit variance."""
        own = [joint.diagonal()[: len(top)].copy() for top, joint in self._covariances()]
        return np.hstack([each.reshape(self.chain.functions, -1) for each in own])

    def innovation_variances(self, function: int, penalty: Penalty) -> Array:
        """The same for the rows of one function's penalty."""
        found, chain = [], self.chain
        for (first, last), (_, joint) in zip(chain.spans, self._covariances(), strict=True):
            own, before = chain.columns(function, last - first, len(joint))
            block = penalty.block(first, last)
            rows = np.zeros((len(block), len(joint)))
            rows[:, own] = block[:, REACH:]
            if first:
                rows[:, before] = block[:, :REACH]
            found.append((rows @ joint * rows).sum(axis=1))
        return np.concatenate(found)

    def variances_along(self, others: Iterable[Segment], count: int) -> Array:
        """The same for the `count` rows of another chain on these nodes, with its own state."""
        from scipy.linalg.lapack import dtrtri

        found, states = np.empty(count), np.zeros((0, 0))
        for top, own, other in zip(self.tops, self.chain.segments, others, strict=True):
            interrupts.check()
            nodes, width = len(top), own.readings.shape[1]
            # The nodes and both states, from both states and the new noise of the nodes.
            root = dtrtri(top[:, :nodes])[0]
            mixing = np.eye(nodes + len(states))
            mixing[:nodes, :width] = np.hstack([root, -root @ top[:, nodes:width]])
            sources = np.eye(len(mixing))
            sources[nodes:, nodes:] = states
            theirs = np.delete(mixing, slice(nodes, width), axis=0)
            rows = other.readings @ theirs
            found[other.rows] = (rows @ sources * rows).sum(axis=1)
            advance = np.vstack([own.advance @ mixing[:width], other.advance @ theirs])
            states = advance @ sources @ advance.T
        return found

    def _covariances(self) -> Iterator[tuple[Array, Array]]:
        """For each segment, that of its nodes and the state that it is handed."""
        from scipy.linalg.lapack import dtrtri

        state = np.zeros((0, 0))
        for top, segment in zip(self.tops, self.chain.segments, strict=True):
            interrupts.check()
            nodes, width = len(top), len(top) + len(state)
            root = dtrtri(top[:, :nodes])[0]
            gain = -root @ top[:, nodes:width]
            joint = np.empty((width, width))
            joint[:nodes, nodes:] = across = gain @ state
            joint[nodes:, :nodes], joint[nodes:, nodes:] = across.T, state
            joint[:nodes, :nodes] = across @ gain.T + root @ root.T
            yield top, joint
            state = segment.advance @ joint @ segment.advance.T
