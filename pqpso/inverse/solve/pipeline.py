"""Which stages make up each method, for each kind of problem."""

from dataclasses import replace
from functools import partial

from pqpso.errors import InputError, suggestion
from pqpso.evaluation import Request
from pqpso.inverse.solve.bases import (
    COARSE_NODES,
    POLYNOMIAL_TERMS,
    cosines,
    nodal_basis,
    polynomials,
    shaped_basis,
    splines,
)
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.other_minima import FollowLeads, note_leads, note_minima
from pqpso.inverse.solve.stages import MOST_STEPS, Pilot, Refine, Search, Stage, Survey
from pqpso.optimizers.method import Settings
from pqpso.optimizers.registry import METHODS, build_method

FUNCTION_METHODS = {
    "hm1": "QPSO on a polynomial, then conjugate gradients on the whole grid",
    "hm2": "QPSO on a coarse grid and model, then conjugate gradients on the whole grid",
}

SCOUT_MODES = 6
SCOUT_PARTICLES = 16
# Without a budget the swarm is brief. With one it may use its share, up to the larger number.
SCOUT_ITERATIONS = 3, 50
SCOUT_SHARE = 0.3
ROBUST_SEARCH_SHARE = 0.8
# With more modes than this a swarm now and then stalls.
SWARM_MODES = 10
SWARM_ITERATIONS_A_MODE = 30
# On these modes the published α, from 1.0 to 0.5, first wanders and then collapses too soon.
SWARM_OPTIONS = {"alpha": 0.78}
_SCHEDULE_OPTIONS = {"alpha", "alpha_start", "alpha_end", "schedule"}
ROUGH_ITERATIONS = 40


def stages_of(context: Context, name: str, settings: Settings) -> list[Stage]:
    if name not in METHODS and name not in FUNCTION_METHODS:
        known = [*METHODS, *FUNCTION_METHODS]
        raise InputError(f"There is no method {name!r}. {suggestion(name, known)}")
    if name in ("hybrid", "lm"):
        build_method(name, context.plain, settings)
        return _with_refinement(context, name, settings)
    if context.problem.loss == "huber" and not context.noise_known:
        raise InputError(
            f"With the loss 'huber', method {name!r} needs to know the noise. "
            "Give data.sigma, or use the method 'hybrid', which estimates it."
        )
    if name in FUNCTION_METHODS:
        return _rough_then_gradients(context, name, settings)
    if not context.space.functions:
        basis = nodal_basis(context.space)
        return [Search(context=context, method_name=name, settings=settings, basis=basis)]
    basis = shaped_basis(context.space, cosines, SWARM_MODES)
    if basis.shapes is not None:
        settings = _for_smooth_modes(name, settings, len(basis.start))
    search = Search(context=context, method_name=name, settings=settings, basis=basis)
    return [*_preparation(context), search]


def _with_refinement(context: Context, name: str, settings: Settings) -> list[Stage]:
    most_steps = settings.iterations if name == "lm" and settings.iterations else MOST_STEPS
    if context.linear:
        return [Survey(context=context, shapes=0), Refine(context=context, most_steps=most_steps)]
    if not context.space.functions:
        return _for_numbers(context, name, settings)
    if name == "lm":
        return [Survey(context=context), Refine(context=context, most_steps=most_steps)]
    stages = _scout(context, settings), Refine(context=context), FollowLeads(context=context)
    return [Survey(context=context), *stages]


def _for_numbers(context: Context, name: str, settings: Settings) -> list[Stage]:
    """A search sees a robust loss only roughly, so a refinement finishes it."""
    robust = context.search_loss.robust
    search = Search(
        context=context,
        method_name=name,
        settings=settings,
        basis=nodal_basis(context.space),
        share=ROBUST_SEARCH_SHARE if robust else 1.0,
        collect=note_minima,
    )
    return [search, Refine(context=context, weight=0.1)] if robust else [search]


def _scout(context: Context, settings: Settings) -> Search:
    particles = settings.particles or SCOUT_PARTICLES
    affordable = int(SCOUT_SHARE * (settings.evaluations or 0)) // particles
    fewest, most = SCOUT_ITERATIONS
    iterations = settings.iterations or min(max(affordable, fewest), most)
    return Search(
        context=context,
        method_name="qpso",
        settings=replace(settings, particles=particles, iterations=iterations, options={}),
        basis=shaped_basis(context.space, cosines, SCOUT_MODES),
        request=Request.COARSE_VALUE,
        share=SCOUT_SHARE,
        scouts=True,
        collect=partial(note_leads, context.space),
    )


def _preparation(context: Context) -> list[Stage]:
    if context.regulariser.is_given:
        return [Survey(context=context)]
    return [Survey(context=context), Pilot(context=context)]


def _for_smooth_modes(name: str, settings: Settings, modes: int) -> Settings:
    entry = METHODS[name]
    if entry.source == METHODS["qpso"].source and not _SCHEDULE_OPTIONS & set(settings.options):
        settings = replace(settings, options={**SWARM_OPTIONS, **settings.options})
    if entry.spreads and settings.iterations is None and settings.evaluations is None:
        settings = replace(settings, iterations=SWARM_ITERATIONS_A_MODE * modes)
    return settings


def _rough_then_gradients(context: Context, name: str, settings: Settings) -> list[Stage]:
    """The two hybrids of Tian's thesis (2011), section 4.6. Options go to the swarm."""
    space = context.space
    if not space.functions:
        raise InputError(
            f"Method {name!r} needs an unknown function, and this job has only numbers. "
            "Use the method 'hybrid'."
        )
    family, count = (polynomials, POLYNOMIAL_TERMS) if name == "hm1" else (splines, COARSE_NODES)
    rough = Search(
        context=context,
        method_name="qpso",
        settings=replace(settings, iterations=settings.iterations or ROUGH_ITERATIONS),
        basis=shaped_basis(space, family, count),
        request=Request.VALUE if name == "hm1" else Request.COARSE_VALUE,
        share=0.75,
        scouts=True,
    )
    gradients = Search(
        context=context,
        method_name="cgm",
        settings=Settings(evaluations=settings.evaluations),
        basis=nodal_basis(space),
        follows=True,
    )
    return [*_preparation(context), rough, gradients]
