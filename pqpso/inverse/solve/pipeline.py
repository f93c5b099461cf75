"""Which stages make up each method, for each kind of problem."""

from dataclasses import replace

import numpy as np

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
from pqpso.inverse.solve.search_stage import Search
from pqpso.inverse.solve.stages import Hold, Refine, Stage, Survey
from pqpso.inverse.solve.state import InversionState
from pqpso.optimizers.hybrid.controller import Hybrid
from pqpso.optimizers.method import Settings
from pqpso.optimizers.registry import METHODS, build_method

FUNCTION_METHODS = {
    "hm1": "QPSO on a polynomial, then conjugate gradients on the whole grid",
    "hm2": "QPSO on a coarse grid and model, then conjugate gradients on the whole grid",
}
ENSEMBLE = {"ensemble": "An iterative ensemble smoother, for up to 100,000 unknowns with priors"}

# The stages that only prepare the objective for the method proper.
PREPARATIONS = ("start", "lambda", "sigma")

# The shares of a budget that the pilot, a rough search and one that is then refined may use.
PILOT_SHARE, ROUGH_SHARE, UNFINISHED_SHARE = 0.25, 0.75, 0.8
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
        return _finished(context, _rough_then_gradients(context, name, settings))
    if not context.space.functions:
        return _for_numbers(context, name, settings, Refinement(context=context))
    basis = shaped_basis(context.space, cosines, SWARM_MODES)
    if basis.shapes is not None:
        settings = _for_smooth_modes(name, settings, len(basis.start))
    search = Search(context=context, method_name=name, settings=settings, basis=basis)
    return _finished(context, [*_preparation(context), search])


def _finished(context: Context, stages: list[Stage]) -> list[Stage]:
    """A swarm cannot weigh experiments, nor follow the valley between a function and a prior."""
    if not _is_reweighed(context):
        return stages
    last = replace(stages[-1], share=UNFINISHED_SHARE)
    return [*stages[:-1], last, Refine(context=context, method=Refinement(context=context))]


def _with_descents(context: Context, name: str, settings: Settings) -> list[Stage]:
    method = build_method(name, context.plain, settings)
    refinement = Refinement(
        context=context,
        iterations=(name == "lm" and settings.iterations) or MOST_STEPS,
        tolerance=settings.options.get("tolerance", TOLERANCE),
    )
    refine = [Survey(context=context, if_needed=True), Refine(context=context, method=refinement)]
    if context.linear:
        return refine
    if not context.space.functions:
        if name == "lm" and (_is_underdetermined(context) or _needs_sigma(context)):
            return refine
        return _for_numbers(context, name, settings, refinement)
    if isinstance(method, Hybrid):
        return [Refine(context=context, method=for_functions(method, refinement, settings))]
    return refine


def _for_numbers(
    context: Context, name: str, settings: Settings, refinement: Refinement
) -> list[Stage]:
    """A search, which a refinement finishes where the objective depends on the answer.

    So it does under a robust loss, with priors, and with several levels of noise.
    """
    robust = context.search_loss.robust and name in ("hybrid", "lm")
    unfinished = robust or _is_reweighed(context)
    search = Search(
        context=context,
        method_name=name,
        settings=settings,
        basis=nodal_basis(context.space),
        share=UNFINISHED_SHARE if unfinished else 1.0,
    )
    finish: Stage = Hold(context=context, method=refinement, is_needed=_left_loose)
    if unfinished:
        finish = Refine(context=context, method=refinement, weight=0.1, is_needed=_has_searched)
    survey = Survey(context=context, if_needed=True)
    if name == "hybrid" and _is_underdetermined(context):
        # Many answers then fit, and the one nearest the start is wanted.
        first = Refine(context=context, name="from the start", method=refinement)
        return [survey, first, replace(search, is_needed=_fits_poorly), finish]
    if _needs_sigma(context):
        pilot = Refine(
            context=context, name="sigma", method=refinement, share=PILOT_SHARE, weight=0.1
        )
        return [survey, pilot, search, finish]
    return [search, finish]


def _is_underdetermined(context: Context) -> bool:
    measurements = context.problem.measurements
    return bool(measurements.columns) and len(measurements.values) < context.space.size


def _is_reweighed(context: Context) -> bool:
    return bool(context.priors.stated.any()) or context.layout.kinds is not None


def _needs_sigma(context: Context) -> bool:
    """Priors can be weighed against the readings only once their noise is known."""
    return bool(context.priors.stated.any()) and not context.noise_known


def _has_searched(context: Context, state: InversionState) -> bool:
    return state.part == "search"


def _left_loose(context: Context, state: InversionState) -> bool:
    found = _has_searched(context, state) and state.outcome == "converged"
    return found and state.fit.weighing is not None and bool(state.fit.weighing.held.any())


def _fits_poorly(context: Context, state: InversionState) -> bool:
    """The hybrid too doubts a fit that leaves twice what the noise would."""
    misfit = state.fit.misfit
    return misfit == np.inf or misfit > 2 * (context.plain.noise_floor or np.inf)


def _preparation(context: Context) -> list[Stage]:
    if context.regulariser.is_given and not context.priors.stated.any():
        return [Survey(context=context)]
    # A refinement for the sake of its penalties, λ and σ, which the method then works with.
    method = Refinement(context=context, chooses_noise=False)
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
