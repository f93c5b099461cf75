"""The penalties of all the unknown functions together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqpso.errors import InputError
from pqpso.inverse.priors.linearised import Squares
from pqpso.inverse.priors.penalties import KINDS, SURFACE_PENALTIES, Operators, Smoothing
from pqpso.inverse.problem.space import Space

FIRST_PENALTY = "smooth"


class Regulariser:
    """Smoothings come as a list, one for each function in the order of the unknowns.

    `has_choices` says that some penalty has more to it than λ, and `is_given` that the job leaves
    nothing about the penalties to the data.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.unknowns = [unknown for unknown, _ in space.functions]
        for unknown in self.unknowns:
            if len(unknown.axes) > 1 and unknown.penalty not in (None, *SURFACE_PENALTIES):
                raise InputError(
                    f"unknown.{unknown.name}.penalty is {unknown.penalty!r}, which is for a "
                    f"function of one variable. Choose from: {', '.join(SURFACE_PENALTIES)}."
                )
        start = space.fractions(space.start)
        self.operators = [Operators(unknown, start[block]) for unknown, block in space.functions]
        kinds = [KINDS[unknown.penalty or FIRST_PENALTY] for unknown in self.unknowns]
        self.has_choices = any(kind.adaptive or kind.blended for kind in kinds)
        ruled = any(isinstance(unknown.lambda_, str) for unknown in self.unknowns)
        self.is_given = not (ruled or self.has_choices)

    def first_smoothings(self) -> list[Smoothing]:
        names = (unknown.penalty or FIRST_PENALTY for unknown in self.unknowns)
        return [Smoothing(penalty=name) for name in names]

    def as_given(self, smoothings: Sequence[Smoothing]) -> list[Smoothing]:
        """With every λ that the job gives as a number."""
        return [
            each if isinstance(unknown.lambda_, str) else replace(each, lambda_=unknown.lambda_)
            for each, unknown in zip(smoothings, self.unknowns, strict=True)
        ]

    def penalty(self, smoothings: Sequence[Smoothing]) -> Squares:
        """The sum of λ² times each penalty, as a function of the fractions."""
        total = Squares(np.empty((0, self.space.size)), np.empty(0))
        for index, smoothing in enumerate(smoothings):
            if smoothing.lambda_:
                operator = self.operators[index](smoothing)
                own = smoothing.lambda_ * operator.weighted(smoothing.variances)
                matrix = np.zeros((len(own), self.space.size))
                matrix[:, self.space.functions[index][1]] = own
                total += Squares(matrix, -own @ operator.anchor)
        return total
