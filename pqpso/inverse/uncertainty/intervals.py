"""The last stage of every method: limits and warnings for the answer that the search ended on."""

from collections.abc import Mapping

import numpy as np

from pqpso.evaluation import BudgetSpent
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, ModelFailed, residuals_of
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.inverse.solve.state import InversionState, Limits
from pqpso.inverse.uncertainty.identifiability import confounded
from pqpso.inverse.uncertainty.laplace import NORMAL_QUANTILE, Laplace
from pqpso.inverse.uncertainty.warnings import diagnose
from pqpso.optimizers.objective import Objective


def close(context: Context, state: InversionState, objective: Objective) -> None:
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
        _assess(context, state)
    if state.fit.residuals is not None:
        state.objective = state.fit.objective(context)


def _linearise_at_answer(context: Context, fit: Fit, objective: Objective) -> None:
    fractions = context.space.fractions(fit.point)
    residuals_of(fit, objective)
    if fit.linearised is None or not np.array_equal(fit.linearised.fractions, fractions):
        if objective.remaining < context.error_bar_cost - 1 - context.has_finer:
            raise BudgetSpent
        Linearisation(context, fit, objective).conclude()
    assert fit.linearised is not None
    if not fit.settled:
        # A refinement that was cut short leaves λ too high, and the limits would be too narrow.
        evidence = Evidence(context.regulariser, fit.linearised)
        fit.smoothings = evidence.tuned(fit.smoothings, final=True)


def _assess(context: Context, state: InversionState) -> None:
    posterior = Laplace(context, state.fit)
    if posterior.spare < 0.5 and not context.noise_known and not context.space.functions:
        state.warnings = [
            "There are no error bars: with no more readings than unknowns, the noise cannot be "
            "estimated. Give data.sigma, or add readings."
        ]
        return
    loose = confounded(posterior)
    state.limits = _limits(context, posterior, loose)
    state.warnings = diagnose(posterior, state.other_minima, [*loose])


def _limits(context: Context, posterior: Laplace, loose: Mapping[str, float]) -> Limits:
    """Unknowns that are `loose` keep the doubt that the penalty alone would have settled."""
    space, fit = context.space, posterior.fit
    least = np.concatenate([np.full(u.size, loose.get(u.name, 0.0)) for u, _ in space.blocks])
    down, up = posterior.limits
    steps = np.minimum(down, -NORMAL_QUANTILE * least), np.maximum(up, NORMAL_QUANTILE * least)
    lower, upper = (space.to_model(space.moved(fit.point, step)) for step in steps)
    numbers = [block.start for _, block in space.numbers]
    correlation = posterior.covariance / np.outer(posterior.std, posterior.std)
    noise = float(posterior.scatter / np.sqrt(fit.loss.stiffness))
    evidence = Evidence(context.regulariser, posterior.problem)
    return Limits(
        lower=lower,
        upper=upper,
        std=np.maximum(posterior.std, least).clip(max=1) * space.width * space.stretch(fit.point),
        correlation=correlation[np.ix_(numbers, numbers)].clip(-1, 1) if numbers else None,
        noise=None if context.noise_known else noise,
        lcurves=[
            evidence.spectrum(fit.smoothings, index).lcurve(smoothing.lambda_ or 0.0)
            for index, smoothing in enumerate(fit.smoothings)
        ],
    )
