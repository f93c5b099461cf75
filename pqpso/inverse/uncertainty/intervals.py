"""The last stage of every method: limits and warnings for the answer that the search ended on."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pqpso.arrays import Array, row_norms
from pqpso.evaluation import BudgetSpent
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, ModelFailed, residuals_of
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.inverse.solve.state import InversionState, Limits
from pqpso.inverse.solve.subspace import SAME_JACOBIAN, measure
from pqpso.inverse.uncertainty.budget import budgets
from pqpso.inverse.uncertainty.identifiability import identifiability
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.inverse.uncertainty.quantiles import NORMAL_QUANTILE
from pqpso.inverse.uncertainty.warnings import diagnose
from pqpso.numerics.differences import EPSILON, sharpen
from pqpso.numerics.noise import NOISE_POINTS
from pqpso.optimizers.local.levenberg_marquardt import (
    PRECISION_FOR_LIMITS,
    ROUNDING,
    condition_number,
)
from pqpso.optimizers.objective import Objective

# A penalty takes over where the readings are weak, so their weakest directions do not matter.
_CONDITION_WITH_PENALTY = 10.0
# Limits this much wider than the standard error makes them would puzzle whoever compares the two.
_WIDENED = 1.1


def close(context: Context, state: InversionState, objective: Objective) -> Laplace | None:
    """Returns the posterior that the limits are from, if there are any."""
    posterior = None
    try:
        _linearise_at_answer(context, state.fit, objective)
    except BudgetSpent:
        state.warnings = [
            "The budget left no room for the error bars, which take "
            f"{context.error_bar_cost} evaluations. Allow more evaluations."
        ]
    except ModelFailed:
        state.warnings = ["There are no error bars, because the model failed at the answer."]
    else:
        _assess(context, state, posterior := Laplace(context, state.fit))
    if state.fit.residuals is not None:
        state.objective = state.fit.objective(context)
    return None if state.limits is None else posterior


def _linearise_at_answer(context: Context, fit: Fit, objective: Objective) -> None:
    residuals = residuals_of(fit, objective)
    kept = fit.jacobian
    if kept is not None and (
        kept.drift > SAME_JACOBIAN or not np.array_equal(kept.point, fit.point)
    ):
        fit.jacobian = fit.linearised = None
    fractions = context.space.fractions(fit.point)
    if fit.linearised is None or not np.array_equal(fit.linearised.fractions, fractions):
        if (
            fit.jacobian is None
            and objective.remaining < context.error_bar_cost - 1 - context.has_finer
        ):
            raise BudgetSpent
        if not context.model.has_jacobian:
            _take_careful_differences(context, fit, residuals, objective)
        Linearisation(context, fit, objective).conclude()
    assert fit.linearised is not None
    if not fit.settled:
        # A refinement that was cut short leaves λ too high, and the limits would be too narrow.
        evidence = Evidence(context.regulariser, fit.linearised)
        fit.smoothings = evidence.tuned(fit.smoothings, final=True)


def _take_careful_differences(
    context: Context, fit: Fit, residuals: Array, objective: Objective
) -> None:
    """Measure the model's own noise and suit the steps to it, as far as the budget allows."""
    differences, ask = fit.differences, objective.residuals
    cost = 2 * context.space.size + NOISE_POINTS + context.has_finer
    matrix = measure(context, fit, objective)
    with suppress(BudgetSpent):
        while objective.remaining >= cost:
            weakest = _CONDITION_WITH_PENALTY if fit.smoothings else condition_number(matrix)
            precision = PRECISION_FOR_LIMITS / weakest
            if not sharpen(differences, context.plain, ask, fit.point, residuals, precision):
                break
            matrix = measure(context, fit, objective)
    differences.outdated = False


def _assess(context: Context, state: InversionState, posterior: Laplace) -> None:
    if posterior.spare < 0.5 and not context.noise_known and not context.space.functions:
        state.warnings = [
            "There are no error bars: with no more readings than unknowns, the noise cannot be "
            "estimated. Give data.sigma, or add readings."
        ]
        return
    if state.outcome == "converged" and context.space.functions and not posterior.converged:
        state.outcome = "stalled"
    identified = identifiability(posterior)
    state.limits = _limits(context, posterior, identified.confounded)
    state.findings = diagnose(posterior, state.other_minima, identified)


def _noise_levels(posterior: Laplace) -> dict[str, float]:
    """In the units of the readings."""
    fit = posterior.fit
    if (levels := fit.noise.levels) is None:
        return {}
    sigmas = levels.groups.means(posterior.context.problem.measurements.scales)
    stds = levels.factors * sigmas * posterior.sigma / np.sqrt(fit.loss.stiffness)
    return dict(zip(levels.groups.names, stds.tolist(), strict=True))


def _share_of_floor(posterior: Laplace) -> float:
    """What the plain standard errors are multiplied by, where σ is only the model's rounding.

    Limits trust no model to its last digits, but other programs go by the scatter alone.
    """
    context, signal = posterior.context, posterior.fit.signal
    is_plain = not (context.space.functions or context.noise_known or context.priors.stated.any())
    if not is_plain or posterior.loose.any() or posterior.sigma > 2 * ROUNDING * signal:
        return 1.0
    return min(max(float(posterior.scatter), EPSILON * signal) / posterior.sigma, 1.0)


def _limits(context: Context, posterior: Laplace, confounded: Mapping[str, float]) -> Limits:
    """Unknowns that are `confounded` keep the doubt that the penalty alone would have settled."""
    space, fit, numbers = context.space, posterior.fit, context.priors.columns
    least = np.zeros(space.size)
    if space.functions:
        for unknown, block in space.blocks:
            least[block] = confounded.get(unknown.name, 0.0)
        least[numbers[posterior.loose]] = 0
    down, up = posterior.limits
    steps = np.minimum(down, -NORMAL_QUANTILE * least), np.maximum(up, NORMAL_QUANTILE * least)
    lower, upper = space.to_model(space.moved(fit.point, np.array(steps)))
    # A number's is the plain standard error, as other programs give it. Its limits may be wider.
    root = (posterior.root if posterior.loose.any() else posterior.unbounded_root)[numbers]
    std = posterior.std.copy()
    std[numbers] = row_norms(root)
    root = root / std[numbers, None]
    std[numbers] *= _share_of_floor(posterior)
    widened = np.maximum(-down, up) > _WIDENED * posterior.quantile * std
    noise = float(posterior.scatter / np.sqrt(fit.loss.stiffness))
    evidence = Evidence(context.regulariser, posterior.problem)
    return Limits(
        lower=lower,
        upper=upper,
        std=np.maximum(std, least).clip(max=1) * space.width * space.stretch(fit.point),
        correlation=(root @ root.T).clip(-1, 1) if len(numbers) else None,
        noise=None if context.noise_known else noise,
        noise_levels=_noise_levels(posterior),
        budgets=budgets(posterior),
        widened=[u.name for u, block in space.numbers if widened[block.start]],
        lcurves=[
            evidence.spectrum(fit.smoothings, index).lcurve(smoothing.lambda_ or 0.0)
            for index, smoothing in enumerate(fit.smoothings)
        ],
    )
