"""What follows the error bars: samples or a test of linearity, predictions and sensitivities."""

from dataclasses import replace

from pqpso.errors import InputError
from pqpso.evaluation import UNLIMITED, BudgetSpent, Evaluator
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit
from pqpso.inverse.solve.state import InversionState
from pqpso.inverse.uncertainty.budget import inputs_to_try, sensitivities
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.inverse.uncertainty.linearity import check_linearity
from pqpso.inverse.uncertainty.predictions import predict, prediction_cost, unweighted_outputs
from pqpso.inverse.uncertainty.sampling.smc import BATCH
from pqpso.inverse.uncertainty.sampling.stage import advance, begin_sampling
from pqpso.inverse.uncertainty.sampling.target import Target
from pqpso.inverse.uncertainty.sampling.verdict import conclude, no_room
from pqpso.optimizers.method import Settings
from pqpso.optimizers.objective import Objective

# The name of the part of a run that samples. Stored runs know it by this.
SAMPLES = "samples"
# The samples are stored three times over, in 500 MB at most.
MOST_SAMPLED_VALUES = 20_000_000
# Runs for each sample: those kept from the search, which suit a hard case, and without a budget
# the most that are made.
_KEPT_RUNS, _MOST_RUNS = 15, 100
# The search is left at least this share of a budget.
_SEARCH_SHARE = 0.3


class Ending:
    """Finishes an inversion that has its error bars, and keeps a budget for that.

    Raises `InputError` at once for more samples than can be stored.
    """

    def __init__(self, context: Context, settings: Settings) -> None:
        self._context, self._count, self._seed = context, settings.samples or 0, settings.seed
        self._prediction_cost = prediction_cost(context, self._count)
        self._prediction_cost += context.problem.unweighted is not None
        self._built: tuple[Fit, Target] | None = None
        if self._count * context.space.size > MOST_SAMPLED_VALUES:
            raise InputError(
                f"search.samples is {self._count:,}, and each has {context.space.size:,} values. "
                f"Their product may be {MOST_SAMPLED_VALUES:,} at most: ask for fewer samples."
            )

    def kept(self, budget: int) -> int:
        """The evaluations of a budget that the search must leave."""
        wanted = self._prediction_cost
        # Less than a batch would give no samples, and only spoil the fit.
        if self._count and budget >= 2 * BATCH:
            wanted += _KEPT_RUNS * max(self._count, BATCH)
        return min(wanted, int((1 - _SEARCH_SHARE) * budget))

    def for_search(self, settings: Settings) -> Settings:
        if settings.evaluations is None:
            return settings
        return replace(settings, evaluations=settings.evaluations - self.kept(settings.evaluations))

    def begin(self, state: InversionState, posterior: Laplace | None, evaluate: Evaluator) -> None:
        """Call once the error bars are done. Samples take many steps, and are stored as they go."""
        if self._count and state.limits is not None:
            state.part = state.stage = SAMPLES
            state.closing = False
            return
        if self._count:
            state.warnings.append("Without error bars to start from, there are no samples either.")
        self._finish(state, posterior, evaluate)

    def step(self, state: InversionState, evaluate: Evaluator) -> None:
        target, sampling = self._target(state.fit), state.sampling
        objective = Objective(self._context.plain, evaluate, reserve=self._reserve(evaluate))
        if sampling is not None and sampling.count != self._count:
            sampling = state.sampling = None
        try:
            if sampling is None:
                state.sampling = begin_sampling(
                    target, self._count, self._seed, state.other_minima, objective
                )
                return
            if not sampling.is_done and not self._gives_up(
                evaluate.used - sampling.spent, evaluate
            ):
                advance(target, sampling, objective)
                return
        except BudgetSpent:
            pass
        if sampling is None:
            state.warnings.append(no_room(self._count, evaluate.used))
        else:
            conclude(target, sampling, state, evaluate.used)
        if sampling is None or not sampling.is_done:
            state.outcome = "budget"
        self._finish(state, target.posterior, evaluate)
        state.sampling = None

    def _reserve(self, evaluate: Evaluator) -> int:
        return min(self._prediction_cost, evaluate.limit // 4)

    def _gives_up(self, runs: int, evaluate: Evaluator) -> bool:
        return evaluate.limit > UNLIMITED / 2 and runs >= _MOST_RUNS * max(self._count, BATCH)

    def _target(self, fit: Fit) -> Target:
        if self._built is None or self._built[0] is not fit:
            self._built = fit, Target(Laplace(self._context, fit))
        return self._built[1]

    def _finish(
        self, state: InversionState, posterior: Laplace | None, evaluate: Evaluator
    ) -> None:
        context = self._context
        answer = context.space.to_model(state.fit.point)
        state.unweighted = unweighted_outputs(context.problem, answer, evaluate)
        if context.problem.predictor is not None:
            trusted = state.samples.values if state.samples and state.samples.trusted else None
            state.predictions, warnings = predict(context, state.fit, posterior, trusted, evaluate)
            state.warnings += warnings
        if posterior is not None and not self._count:
            state.warnings += check_linearity(posterior, Objective(context.plain, evaluate))
        objective = Objective(context.plain, evaluate)
        if posterior and state.limits and (inputs := inputs_to_try(context, objective)):
            found = sensitivities(posterior, state.limits, inputs, objective)
            state.limits = replace(state.limits, sensitivities=found)
        state.status = state.outcome
