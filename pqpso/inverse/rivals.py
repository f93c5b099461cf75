"""The search for other minima, once one has been found."""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.diagnosis import fits_as_well
from pqpso.inverse.fit import Fit, ModelFailed, new_fit
from pqpso.inverse.posterior import Posterior
from pqpso.inverse.refinement import Refinement, refine
from pqpso.inverse.space import Space
from pqpso.inverse.stages import Stage
from pqpso.inverse.state import InversionState
from pqpso.optimizers.objective import Objective

_SCATTERED_LEADS = 8
# If this many leads all join the answer, the problem is taken to have one basin.
_CONVINCING = 2
_OTHER_MINIMA = 4
_MOST_STEPS = 30
_FORETOLD = 1.3
_HOPELESS = 10.0


def scattered_leads(space: Space, points: Array, values: Array) -> list[Array]:
    """Particles that are not the worst, as far as can be from the best and from each other."""
    good = list(points[values.argsort(kind="stable")[: len(values) - len(values) // 4]])
    chosen = good[:1]
    for _ in range(min(_SCATTERED_LEADS, len(good) - 1)):
        chosen.append(max(good, key=lambda point: min(space.distance(point, c) for c in chosen)))
    return chosen[1:]


def next_best(points: Array, values: Array) -> list[Array]:
    return list(points[values.argsort(kind="stable")[1 : 1 + _OTHER_MINIMA]])


@dataclass(kw_only=True)
class NoteMinima(Stage):
    """Takes leads that are minima already as rivals."""

    name = "other minima"
    weight: float = 0.01

    def step(self, state: InversionState, objective: Objective) -> bool:
        if 0 < len(state.leads) <= objective.remaining:
            rows, values = objective.residuals(np.array(state.leads))
            for point, row, value in zip(state.leads, rows, values, strict=True):
                if np.isfinite(value):
                    state.rivals.append(new_fit(self.setting, point))
                    state.rivals[-1].move_to(point, row)
        state.leads = []
        return True


@dataclass(kw_only=True)
class FollowLeads(Stage):
    """Refines from each lead, until it joins the answer or proves to be another minimum."""

    name = "other minima"

    def step(self, state: InversionState, objective: Objective) -> bool:
        if not state.leads:
            return True
        if state.challenger is None or state.refinement is None:
            state.challenger, state.refinement = new_fit(self.setting, state.leads[0]), Refinement()
            state.challenger.solver_error = state.fit.solver_error
        try:
            refine(self.setting, state.challenger, state.refinement, objective)
            over = self._judge(state, state.challenger, state.refinement)
        except ModelFailed:
            over = True
        state.iteration += 1
        if over:
            state.challenger, state.followed = None, state.followed + 1
            convinced = state.followed >= _CONVINCING and not state.rivals
            state.leads = [] if convinced else state.leads[1:]
        return not state.leads

    def progress(self, state: InversionState) -> float:
        return state.followed / (state.followed + 1)

    def _judge(self, state: InversionState, challenger: Fit, refinement: Refinement) -> bool:
        """Returns whether the challenger's case is closed."""
        fit = state.fit
        if fit.linearised is None or self._joins(challenger, state.leads[0], fit):
            return True
        assert challenger.residuals is not None
        misfit = fit.loss.total(challenger.residuals)
        noise = fit.linearised.readings * fit.linearised.noise.least**2
        hopeless = refinement.phase != "approach" and misfit > _HOPELESS * max(fit.misfit, noise)
        if not hopeless and refinement.phase != "done" and refinement.steps < _MOST_STEPS:
            return False
        state.rivals.append(challenger)
        if refinement.phase == "done":
            posterior = Posterior(self.setting, challenger)
            if not fits_as_well(posterior, misfit, fit.misfit):
                state.fit, state.rivals[-1] = challenger, fit
                state.objective, state.outcome = challenger.objective(self.setting), "converged"
        # Only a rival's place and residuals are needed from here on.
        state.rivals[-1].linearised = None
        return True

    def _joins(self, challenger: Fit, lead: Array, fit: Fit) -> bool:
        """Whether it has come much nearer, to where the answer's tangent still holds."""
        assert fit.linearised and fit.residuals is not None and challenger.residuals is not None
        space = self.setting.space
        if space.distance(challenger.point, fit.point) > space.distance(lead, fit.point) / 2:
            return False
        step = space.fractions(challenger.point) - fit.linearised.fractions
        foretold = np.linalg.norm(fit.linearised.misfit.matrix @ step) / np.sqrt(fit.loss.stiffness)
        change = np.linalg.norm(challenger.residuals - fit.residuals)
        return bool(change / _FORETOLD <= foretold <= change * _FORETOLD)
