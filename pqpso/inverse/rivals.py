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

_SCATTERED_LEADS = 2
_OTHER_MINIMA = 4
_MOST_STEPS = 30
# A challenger is in the answer's basin if the answer's tangent foretells its misfit this well.
_FORETOLD = 1.5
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
            state.challenger, state.leads = None, state.leads[1:]
        return not state.leads

    def progress(self, state: InversionState) -> float:
        return 1 - len(state.leads) / _SCATTERED_LEADS

    def _judge(self, state: InversionState, challenger: Fit, refinement: Refinement) -> bool:
        """Returns whether the challenger's case is closed."""
        fit, space = state.fit, self.setting.space
        assert challenger.residuals is not None
        misfit = fit.loss.total(challenger.residuals)
        if fit.linearised is None or fit.residuals is None:
            return True
        step = space.fractions(challenger.point) - fit.linearised.fractions
        foretold = fit.linearised.misfit(step) / fit.loss.stiffness
        actual = float(
            np.square(challenger.residuals - fit.residuals + fit.loss.tamed(fit.residuals)).sum()
        )
        nearer = space.distance(challenger.point, fit.point) / space.distance(
            state.leads[0], fit.point
        )
        if nearer < 0.5 and actual / _FORETOLD <= foretold <= actual * _FORETOLD:
            return True
        if refinement.phase != "done" and refinement.steps < _MOST_STEPS:
            return refinement.phase != "approach" and misfit > _HOPELESS * fit.misfit + self._floor(
                fit
            )
        state.rivals.append(challenger)
        if refinement.phase == "done" and not fits_as_well(
            Posterior(self.setting, challenger), misfit, fit.misfit
        ):
            state.fit, state.rivals[-1] = challenger, fit
            state.objective, state.outcome = challenger.objective(self.setting), "converged"
        return True

    def _floor(self, fit: Fit) -> float:
        assert fit.linearised is not None
        return fit.linearised.readings * fit.linearised.noise.least**2
