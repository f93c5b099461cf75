"""Which length of residuals is the right one, where a function does not always return the same.

Residuals that were cut short would add up to a false best. No rank can judge that alone, so the
answers carry their length: rows of residuals are padded with NaN, and a function's sum of squares
is followed by the number of its terms.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices, some
from pqpso.errors import RunError
from pqpso.evaluation import Request


@dataclass
class Lengths:
    """Judges each answer by its count of residuals.

    `usual` is settled by the first batch in which anything works, and then never changes.
    """

    usual: int | None = None

    def settle(self, lengths: Iterable[int | None]) -> None:
        """On the commonest. One of half the longest or less, like a lone penalty, never counts."""
        if self.usual is None:
            counts = Counter(int(length) for length in lengths if length)
            plausible = [length for length in counts if 2 * length > max(counts)]
            self.usual = max(plausible, key=lambda length: (counts[length], length), default=None)

    def odd_one(self, request: Request, points: Array, answers: Array) -> tuple[int, int] | None:
        """A row that counts as failed, and its length. Raises if the usual was itself a stump."""
        if (lengths := _lengths_of(request, answers)) is None:
            return None
        self.settle(lengths)
        if self.usual is None or not (odd := np.flatnonzero(lengths * (lengths - self.usual))).size:
            return None
        if lengths.max() >= 2 * self.usual:
            raise RunError(
                f"the function returned {self.usual} values at the first points, but "
                f"{lengths.max()} at {points[lengths.argmax()].tolist()}. Where it cannot compute "
                "its residuals, have it raise an exception or return NaN."
            )
        return int(odd[0]), int(lengths[odd[0]])

    def conformed(self, request: Request, answers: Array) -> Array:
        """The answers as a search takes them: of one width, and all NaN where they were odd."""
        if (lengths := _lengths_of(request, answers)) is None:
            return answers
        usual = self.usual or max(int(lengths.max()), 1)
        width = 1 if request == Request.VALUE else usual
        conformed = np.full((len(answers), width), np.nan)
        # A sum that an earlier release noted has no length beside it.
        if (is_usual := (lengths == usual) | (lengths == 0) & (width == 1)).any():
            conformed[is_usual] = answers[is_usual, :width]
        return conformed

    def are_plain(self, request: Request, answers: Array) -> bool:
        """A quick test that there is nothing to judge, as nearly always."""
        if request == Request.RESIDUALS:
            return answers.shape[1] == self.usual and not some(np.isnan(answers[:, -1]))
        return request != Request.VALUE or answers.shape[1] == 1


def padded(count: int, parts: Sequence[tuple[slice | Indices | int, Array]]) -> Array:
    """`count` rows from their parts. What no part covers is NaN."""
    answers = np.full((count, max((part.shape[-1] for _, part in parts), default=1)), np.nan)
    for rows, part in parts:
        answers[rows, : part.shape[-1]] = part
    return answers


def _lengths_of(request: Request, answers: Array) -> Indices | None:
    """The number of residuals behind each row, 0 where it failed. None if the rows do not say."""
    if request == Request.RESIDUALS:
        return np.count_nonzero(~np.isnan(answers), axis=1)
    if request == Request.VALUE and answers.shape[1] == 2:
        return np.fmax(answers[:, 1], 0).astype(np.intp)
    return None
