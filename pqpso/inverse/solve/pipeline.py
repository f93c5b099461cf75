"""Which stages make up each method, for each kind of problem."""

from dataclasses import replace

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
from pqpso.inverse.solve.function_hybrid import for_functions
from pqpso.inverse.solve.refinement import MOST_STEPS, TOLERANCE, Refinement
from pqpso.inverse.solve.stages import Refine, Search, Stage, Survey
from pqpso.optimizers.hybrid.controller import Hybrid
from pqpso.optimizers.method import Settings
from pqpso.optimizers.registry import METHODS, build_method

FUNCTION_METHODS = {
    "hm1": "QPSO on a polynomial, then conjugate gradients on the whole grid",
    "hm2": "QPSO on a coarse grid and model, then conjugate gradients on the whole grid",
}
ENSEMBLE = {"ensemble": "An iterative ensemble smoother, for up to 100,000 unknowns with priors"}

# The stages that only prepare the objective for the method proper.
PREPARATIONS = ("start", "lambda")

# The shares of a budget that the pilot, a rough search and a search under a robust loss may use.
PILOT_SHARE, ROUGH_SHARE, ROBUST_SEARCH_SHARE = 0.25, 0.75, 0.8
# With more modes than this a swarm now and then stalls.
SWARM_MODES = 10
SWARM_ITERATIONS_A_MODE = 30
# On these modes the published α, from 1.0 to 0.5, first wanders and then collapses too soon.
SWARM_OPTIONS = {"alpha": 0.78}
_SCHEDULE_OPTIONS = {"alpha", "alpha_start", "alpha_end", "schedule"}
# As in the thesis, the swarm of `hm1` and `hm2` only has to come near.
ROUGH_ITERATIONS = 40


def stages_of(context: Context, name: str, settings: Settings) -> list[Stage]:
    if name in ENSEMBLE:
        raise InputError("Method 'ensemble' is for solving a job, not for a study or a function.")
    if name not in METHODS and name not in FUNCTION_METHODS:
        known = [*METHODS, *FUNCTION_METHODS, *ENSEMBLE]
        raise InputError(f"There is no method {name!r}. {suggestion(name, known)}")
    if name in ("hybrid", "lm"):
        return _with_descents(context, name, settings)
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


def _with_descents(context: Context, name: str, settings: Settings) -> list[Stage]:
    method = build_method(name, context.plain, settings)
    refinement = Refinement(
        context=context,
        iterations=(name == "lm" and settings.iterations) or MOST_STEPS,
        tolerance=settings.options.get("tolerance", TOLERANCE),
    )
    if not (context.linear or context.space.functions):
        robust = context.search_loss.robust
        search = Search(
            context=context,
            method_name=name,
            settings=settings,
            basis=nodal_basis(context.space),
            share=ROBUST_SEARCH_SHARE if robust else 1.0,
        )
        # A search sees a robust loss only roughly, so a refinement finishes it.
        finish = Refine(context=context, method=refinement, weight=0.1)
        return [search, finish] if robust else [search]
    if isinstance(method, Hybrid) and not context.linear:
        return [Refine(context=context, method=for_functions(method, refinement, settings))]
    return [Survey(context=context, if_needed=True), Refine(context=context, method=refinement)]


def _preparation(context: Context) -> list[Stage]:
    if context.regulariser.is_given:
        return [Survey(context=context)]
    # A refinement for the sake of its penalties and λ, which the method then works with.
    method = Refinement(context=context)
    pilot = Refine(context=context, name="lambda", method=method, share=PILOT_SHARE, weight=0.1)
    return [Survey(context=context), pilot]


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
        share=ROUGH_SHARE,
        scouts=True,
    )
    gradients = Search(
        context=context,
        name="gradients",
        method_name="cgm",
        settings=Settings(evaluations=settings.evaluations),
        basis=nodal_basis(space),
        follows=True,
    )
    return [*_preparation(context), rough, gradients]
