"""The hybrid for unknown functions: swarms on a few smooth modes, and refinements as descents."""

from dataclasses import dataclass, replace

from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.evaluation import Request
from pqpso.inverse.solve.bases import cosines, shaped_basis
from pqpso.inverse.solve.landscape import InverseLandscape
from pqpso.inverse.solve.refinement import Refinement
from pqpso.optimizers.hybrid.controller import PARTICLES, SWARM_ITERATIONS, Hybrid
from pqpso.optimizers.hybrid.explorers import FreshSwarm, Scouts
from pqpso.optimizers.hybrid.minima import Minima
from pqpso.optimizers.hybrid.stopping import StoppingRule
from pqpso.optimizers.method import Settings, State
from pqpso.optimizers.objective import Best, Landscape, Objective

# Basins differ in a function's broad shape, which this many cosines describe.
_MODES = 6
# A refinement is dear, and a regularised problem seldom has a second basin. So two more descents
# confirm the first, and eight are the most that look for a better one.
_DESCENTS = 2
_STOPPING = StoppingRule(visits=1 + _DESCENTS, starts=8)


@dataclass(frozen=True)
class ModalSwarm(FreshSwarm):
    """A swarm over the `modes` of the functions, on a coarser model. It hands on their nodes."""

    modes: InverseLandscape

    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> State:
        return super().begin(self.modes, rng, minima, turn)

    def step(self, state: State, objective: Objective) -> None:
        super().step(state, objective.over(self.modes, Best()))

    def candidates(self, state: State) -> tuple[Array, Array]:
        coefficients, values = super().candidates(state)
        return self.modes.space.clip(self.modes.basis.points(coefficients)), values


def for_functions(hybrid: Hybrid, refinement: Refinement, settings: Settings) -> Hybrid:
    """Here `iterations` are those of each swarm, since a refinement has a limit of its own."""
    context = refinement.context
    basis = shaped_basis(context.space, cosines, _MODES)
    modes = context.landscape(basis, value_request=Request.COARSE_VALUE)
    scouts = Scouts(
        particles=settings.particles or PARTICLES,
        iterations=settings.iterations or SWARM_ITERATIONS,
    )
    return replace(
        hybrid,
        explorers=(ModalSwarm(settings.spread(scouts), modes),),
        descent=refinement,
        iterations=None,
        evidence_wanted=1 if settings.evaluations is None else hybrid.evidence_wanted,
        stopping=_STOPPING,
        usual_descents=_DESCENTS,
    )
