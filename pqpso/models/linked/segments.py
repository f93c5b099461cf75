"""A long record's segments, taken from the plain model's inputs and rows to those of the job."""

from collections.abc import Iterable, Iterator

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.segments import Segment, with_memory


def rewired(segments: Iterable[Segment], edges: Indices, feeds: Array) -> Iterator[Segment]:
    """`feeds` is one where a long input of the model (rows) is a long unknown of the job."""
    for nodes, (rows, *matrices) in zip(np.diff(edges), segments, strict=True):
        mixing = np.kron(feeds, np.eye(nodes))
        count = len(mixing)
        yield Segment(rows, *(np.hstack([m[:, :count] @ mixing, m[:, count:]]) for m in matrices))


def lagged(
    segments: Iterable[Segment], rows: Indices, times: Array, recurrence: Array
) -> Iterator[Segment]:
    """The segments with what a slow sensor shows in these rows, by `Lag.recurrence`."""
    sample_of = dict(zip(rows.tolist(), range(len(rows)), strict=True))
    for segment, memory in with_memory(segments, 1):
        own = [(sample_of[r], i) for i, r in enumerate(segment.rows.tolist()) if r in sample_of]
        for sample, index in sorted(own, key=lambda pair: times[pair[0]]):
            at_once, kept, later = recurrence[sample]
            shown = memory[0] + at_once * segment.readings[index]
            memory[0] = kept * shown + later * segment.readings[index]
            segment.readings[index] = shown
        yield segment


def picked(segments: Iterable[Segment], sources: Indices) -> Iterator[Segment]:
    """The segments with a row for each reading, which is a copy of the row in `sources`."""
    order = np.argsort(sources, kind="stable")
    ordered = sources[order]
    for rows, readings, advance in segments:
        starts = np.searchsorted(ordered, rows)
        counts = np.searchsorted(ordered, rows, side="right") - starts
        copied = np.repeat(np.arange(len(rows)), counts)
        within = np.arange(len(copied)) - (np.cumsum(counts) - counts)[copied]
        yield Segment(order[starts[copied] + within], readings[copied], advance)
