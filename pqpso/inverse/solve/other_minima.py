"""The search for other minima, once one has been found."""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.space import Space
from pqpso.inverse.solve.fit import Fit, ModelFailed, OtherMinimum, new_fit
from pqpso.inverse.solve.refinement import Refinement, refine
from pqpso.inverse.solve.stages import Stage
from pqpso.inverse.solve.state import InversionState
from pqpso.inverse.uncertainty.identifiability import confounded
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.optimizers.objective import Objective

_SCATTERED_LEADS = 8
# If this many leads all join the answer, the problem is taken to have one basin.
_CONVINCING = 2
_OTHER_MINIMA = 16
_MOST_STEPS = 30
_FORETOLD = 1.3
_HOPELESS = 10.0


def note_leads(space: Space, state: InversionState, points: Array, values: Array) -> None:
    """The user's start, and particles that are not the worst, as far apart as can be."""
    good = list(points[values.argsort(kind="stable")[: len(values) - len(values) // 4]])
    chosen = [good[0], space.start] if space.has_start else good[:1]
    for _ in range(min(_SCATTERED_LEADS, len(good) - 1)):
        chosen.append(max(good, key=lambda point: min(space.distance(point, c) for c in chosen)))
    state.leads = chosen[1:]


def note_minima(state: InversionState, points: Array, values: Array) -> None:
    best = values.argsort(kind="stable")[:_OTHER_MINIMA]
    state.other_minima = [OtherMinimum(points[index], float(values[index])) for index in best]


@dataclass(kw_only=True)
class FollowLeads(Stage):
    """Refines from each lead, until it joins the answer or proves to be another minimum."""

    name = "other minima"

    def step(self, state: InversionState, objective: Objective) -> bool:
        if state.challenger is None or state.refinement is None:
            if not (state.leads and self._worth_challenging(state.fit)):
                return True
            state.challenger, state.refinement = new_fit(self.context, state.leads[0]), Refinement()
            state.challenger.solver_error = state.fit.solver_error
        try:
            refine(self.context, state.challenger, state.refinement, objective)
            over = self._judge(state, state.challenger, state.refinement)
        except ModelFailed:
            over = True
        state.iteration += 1
        if over:
            state.challenger, state.followed = None, state.followed + 1
            convinced = state.followed >= _CONVINCING and not state.other_minima
            state.leads = [] if convinced else state.leads[1:]
        return not state.leads

    def progress(self, state: InversionState) -> float:
        return state.followed / (state.followed + 1)

    def _worth_challenging(self, fit: Fit) -> bool:
        """In a flat valley every lead would end somewhere else."""
        if fit.linearised is None:
            return False
        return len(self.context.space.blocks) == 1 or not confounded(Laplace(self.context, fit))

    def _judge(self, state: InversionState, challenger: Fit, refinement: Refinement) -> bool:
        """Returns whether the challenger's case is closed."""
        fit = state.fit
        assert fit.linearised is not None
        if self._joins(challenger, state.leads[0], fit):
            return True
        noise = fit.linearised.readings * fit.linearised.noise.least**2
        worse = challenger.misfit > _HOPELESS * max(fit.misfit, noise)
        hopeless = worse and refinement.phase != "approach"
        if not hopeless and refinement.phase != "done" and refinement.steps < _MOST_STEPS:
            return False
        beaten = self._as_other(fit)
        if refinement.phase != "done" or Laplace(self.context, challenger).allows(beaten):
            state.other_minima.append(self._as_other(challenger))
        else:
            state.other_minima.append(beaten)
            state.fit, state.outcome = challenger, "converged"
            state.objective = challenger.objective(self.context)
        return True

    def _as_other(self, fit: Fit) -> OtherMinimum:
        assert fit.residuals is not None
        return OtherMinimum(fit.point, self.context.search_loss.total(fit.residuals))

    def _joins(self, challenger: Fit, lead: Array, fit: Fit) -> bool:
        """Whether it has come much nearer, to where the answer's linearisation still holds."""
        assert fit.linearised and fit.residuals is not None and challenger.residuals is not None
        space = self.context.space
        if space.distance(challenger.point, fit.point) > space.distance(lead, fit.point) / 2:
            return False
        step = space.fractions(challenger.point) - fit.linearised.fractions
        foretold = np.linalg.norm(fit.linearised.misfit.matrix @ step) / np.sqrt(fit.loss.stiffness)
        change = np.linalg.norm(challenger.residuals - fit.residuals)
        return bool(change / _FORETOLD <= foretold <= change * _FORETOLD)
