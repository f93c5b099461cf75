"""The Jacobian of a long record, as a chain of small matrices.

A reading depends on every earlier node of a function of time, so the whole Jacobian grows as the
square of the record. But the past acts only through a few numbers, the *state*, such as a body's
temperatures. Each segment gives its readings and the next state from its own nodes and the last
state, and the chain grows only as the record does.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array, Indices


class Segment(NamedTuple):
    """The derivatives of the readings in `rows`, and of the state that is handed on.

    The columns are the segment's nodes of each long function in turn, and then the state that it
    was handed. The first segment is handed none. A segment ends at the time of its last node.
    """

    rows: Indices
    readings: Array
    advance: Array


def with_memory(segments: Iterable[Segment], count: int) -> Iterator[tuple[Segment, Array]]:
    """Each segment with `count` more numbers in its state, which its caller is to fill.

    They come with the matrix of their own derivatives, to be changed in place before the next.
    """
    handed = 0
    for rows, readings, advance in segments:
        width = readings.shape[1]
        wider = np.zeros((len(readings) + len(advance) + count, width + handed))
        wider[: len(readings), :width] = readings
        wider[len(readings) : len(wider) - count, :width] = advance
        memory = wider[len(wider) - count :]
        memory[:handed, width:] = np.eye(handed)
        handed = count
        yield Segment(rows, wider[: len(readings)], wider[len(readings) :]), memory
