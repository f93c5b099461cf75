"""What every stage of an inversion needs to know, worked out once from the problem."""

from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from pqpso.errors import InputError, suggestion
from pqpso.inverse.priors.numbers import NumberPriors
from pqpso.inverse.priors.regulariser import Regulariser
from pqpso.inverse.problem.definition import (
    BASES,
    LOSSES,
    PENALTIES,
    RULES,
    InverseProblem,
    Unknown,
)
from pqpso.inverse.problem.forward import FINER
from pqpso.inverse.problem.losses import Loss, search_loss
from pqpso.inverse.problem.series import Layout
from pqpso.inverse.problem.space import Space
from pqpso.inverse.solve.bases import Basis, nodal_basis
from pqpso.inverse.solve.landscape import InverseLandscape
from pqpso.numerics.noise import NOISE_POINTS

# The linear algebra takes time as the cube of the first, and memory as the second.
MOST_VALUES = 2000
MOST_JACOBIAN_ENTRIES = 50_000_000
# The error bars may keep this share of a budget, to take their derivatives with more care.
_SHARE_FOR_CARE = 0.2


class Context:
    """A problem with its space, its penalties and priors, and its loss.

    `plain` is the landscape of the bare residuals over the whole grid.
    """

    def __init__(self, problem: InverseProblem) -> None:
        _check(problem)
        self.problem = problem
        self.model = problem.model
        self.space = Space(problem.unknowns)
        self.regulariser = Regulariser(self.space)
        self.priors = NumberPriors(self.space)
        self.layout = Layout(problem.measurements)
        self.noise_known = problem.measurements.sigma is not None
        self.search_loss = search_loss(problem.loss, self.noise_known)
        self.linear = self.model.linear and not self.space.has_logs
        self.has_finer = self.model.refined(FINER) is not None
        self.plain = self.landscape(nodal_basis(self.space), loss=Loss())

    @cached_property
    def error_bar_cost(self) -> int:
        """The fewest evaluations for the residuals, their Jacobian and the finer model."""
        differences = self.space.size + 2 * NOISE_POINTS * self.model.rough
        jacobian = self.model.jacobian_blocks if self.model.has_jacobian else differences
        return 1 + jacobian + self.has_finer

    def allowance(self, limit: int, share: float, spent: int) -> int:
        """What is left for a stage that may take the run to this share of its budget.

        The error bars keep what they need, unless that is more than half. Then one evaluation
        stays, for the fitted values.
        """
        reserve = self.error_bar_cost
        if 2 * reserve > limit:
            reserve = int(limit > 1)
        elif not self.model.has_jacobian:
            # The noise on four lines, and three central Jacobians.
            careful = 4 * NOISE_POINTS + 6 * self.space.size + self.has_finer
            reserve = min(careful, max(int(_SHARE_FOR_CARE * limit), reserve))
        usable = limit - reserve
        return max((usable if share == 1 else ceil(usable * share)) - spent, 0)

    def landscape(self, basis: Basis, **changes: Any) -> InverseLandscape:
        """The misfit over a basis. Any field of the landscape may be changed."""
        # The mean of r² is one, and that of |r| is √(2/π).
        typical = np.sqrt(2 / np.pi) if self.problem.loss == "absolute" else 1.0
        fields: dict[str, Any] = {
            "lower": basis.lower,
            "upper": basis.upper,
            "start": basis.start if self.space.has_start or self.space.functions else None,
            "start_region": basis.start_region,
            "has_residuals": True,
            "has_jacobian": self.model.has_jacobian,
            "jacobian_blocks": self.model.jacobian_blocks,
            "has_gradient": self.model.has_gradient,
            "rough": self.model.rough,
            "noise_floor": float(typical * len(self.problem.measurements.values))
            if self.noise_known
            else None,
            "loss": self.search_loss,
            "penalty": self.regulariser.penalty([]),
        }
        return InverseLandscape(space=self.space, basis=basis, **(fields | changes))


def _check(problem: InverseProblem) -> None:
    if problem.measurements.columns or len(problem.measurements.values) > 1:
        _check_size(problem)
    _check_word("The loss", problem.loss, LOSSES)
    for unknown in problem.unknowns:
        _check_unknown(unknown)


def _check_size(problem: InverseProblem) -> None:
    values = sum(unknown.size for unknown in problem.unknowns)
    rows = len(problem.measurements.values)
    for name in (unknown.name for unknown in problem.unknowns if unknown.long_record):
        raise InputError(
            f"{name} is a long record, which has a solver of its own and suits no study. "
            f"Set unknown.{name}.long_record = false."
        )
    if values > MOST_VALUES:
        raise InputError(
            f"The unknowns have {values:,} values in all, and the limit is {MOST_VALUES:,}. "
            "Give the unknown functions fewer `points`, or use the method 'ensemble'."
        )
    if rows * values > MOST_JACOBIAN_ENTRIES:
        raise InputError(
            f"{rows:,} readings times {values:,} unknown values is more than the limit of "
            f"{MOST_JACOBIAN_ENTRIES:,}. Use fewer `points`, or average neighbouring readings."
        )


def _check_unknown(unknown: Unknown) -> None:
    place = f"unknown.{unknown.name}"
    if unknown.prior is not None and unknown.grid is not None:
        raise InputError(f"{place} is a function with a prior, which needs the method 'ensemble'.")
    if unknown.penalty is not None:
        _check_word(f"{place}.penalty", unknown.penalty, PENALTIES)
    if isinstance(unknown.lambda_, str):
        _check_word(f"{place}.lambda", unknown.lambda_, RULES)
    _check_word(f"{place}.basis", unknown.basis, BASES)


def _check_word(place: str, word: str, known: tuple[str, ...]) -> None:
    if word not in known:
        raise InputError(f"{place} is {word!r}. {suggestion(word, known)}")
