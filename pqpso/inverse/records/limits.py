"""The limits and warnings of a long record's answer: those of `uncertainty.laplace`, by sweeps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.evaluation import Evaluator
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.records.layout import Layout
from pqpso.inverse.records.predictions import add_predictions
from pqpso.inverse.records.state import RecordState
from pqpso.inverse.records.tangent import Solution, Tangent
from pqpso.inverse.records.tuning import tuned
from pqpso.inverse.uncertainty.laplace import SOLVER_MARGIN
from pqpso.inverse.uncertainty.other_penalties import LEAST_CHANCE, hedged
from pqpso.inverse.uncertainty.quantiles import NORMAL_QUANTILE
from pqpso.inverse.uncertainty.warnings import FAR_LARGER, MATERIAL, PATTERNED, is_stretch, on_bound

# A number whose deviation is this share of its bounds is hardly known better than by them.
_UNKNOWN = 0.25
# A pattern is worth a warning above this share of the readings' spread.
_NEGLIGIBLE = 1e-3


def bare_estimate(layout: Layout, state: RecordState) -> Estimate:
    """The answer so far, without limits."""
    space, data, smoothings = layout.space, layout.problem.measurements, iter(state.smoothings)
    values, estimate = space.to_model(state.point), Estimate(unknowns=[])
    for unknown, block in space.blocks:
        found = UnknownEstimate.of(unknown, values[block])
        if unknown.grid is not None:
            smoothing = next(smoothings)
            found.penalty, found.lambda_ = smoothing.penalty, smoothing.lambda_
            found.rule = unknown.lambda_ if isinstance(unknown.lambda_, str) else None
        estimate.unknowns.append(found)
    if state.residuals is not None:
        estimate.objective = float(state.objective)
        estimate.misfit = float(state.residuals @ state.residuals)
        estimate.prediction = data.values + state.residuals * data.scales
    return estimate


def assessed(tangent: Tangent, state: RecordState, evaluate: Evaluator) -> Estimate:
    """The answer with its limits, its warnings and any predictions."""
    layout, space = tangent.layout, tangent.layout.space
    finished = state.outcome == "converged"
    if not finished:
        # A fit that was cut short leaves λ too high, and the limits would be too narrow.
        state.smoothings = tuned(tangent, state.smoothings)[0]
    sigma = _sigma(tangent, state.smoothings, finished)

    terms, springs = tangent.terms(state.smoothings, state.point), tangent.springs(0.0)
    side_step = tangent.side_step(terms, sigma)

    def solve(smoothings: list[Smoothing]) -> Solution:
        return tangent.solve(tangent.terms(smoothings, state.point), side_step, springs)

    root = sigma * np.linalg.inv(tangent.sides_alone(terms, sigma, 0.0)[:-1, :-1])
    sweep = solve([*map(hedged, state.smoothings)]).sweep
    # How the whole point moves with each of the sides' independent errors.
    moves = np.zeros((space.size, len(root)))
    if len(root):
        moves[layout.sides], moves[layout.nodes] = root, sweep.steps(np.pad(root, ((0, 1), (0, 0))))
    variances = np.square(moves).sum(axis=1)
    variances[layout.nodes] += sigma**2 * sweep.variances()
    std = np.sqrt(variances)
    free_step, shift = solve(state.smoothings).step, np.zeros(space.size)
    if state.solver_error is not None:
        sides = tangent.sides.copy()
        sides[:, -1] += state.whitened(layout.series, state.solver_error)
        finer = replace(tangent, sides=sides)
        shift = finer.solve(terms, finer.side_step(terms, sigma), springs).step - free_step
    parts = [NORMAL_QUANTILE * std, SOLVER_MARGIN * shift]
    for chosen in state.smoothings:
        if chosen.runner_up is not None and chosen.doubt >= LEAST_CHANCE:
            others = [chosen.runner_up if each is chosen else each for each in state.smoothings]
            parts.append(NORMAL_QUANTILE * np.sqrt(chosen.doubt) * (solve(others).step - free_step))
    half, fractions = np.linalg.norm(parts, axis=0), space.fractions(state.point)
    for unknown, block in space.functions:
        half[block] = np.hypot(half[block], space.grid_error(unknown, fractions[block]))
    lag = 0 * free_step if finished else free_step
    steps = np.minimum(lag, 0) - half, np.maximum(lag, 0) + half
    lower, upper = (space.to_model(space.moved(state.point, step)) for step in steps)

    estimate = bare_estimate(layout, state)
    deviations = std.clip(max=1) * space.width * space.stretch(state.point)
    for found, (_, block) in zip(estimate.unknowns, space.blocks, strict=True):
        found.lower, found.upper, found.std = lower[block], upper[block], deviations[block]
    if numbers := [np.searchsorted(layout.sides, block.start) for _, block in space.numbers]:
        scales = np.outer(std[layout.sides], std[layout.sides])
        estimate.correlation = (root @ root.T / scales)[np.ix_(numbers, numbers)].clip(-1, 1)
    estimate.noise = None if layout.noise_known else sigma
    estimate.noise_correlation = state.correlation or None
    if state.levels is not None:
        levels = (sigma * state.levels).tolist()
        estimate.noise_levels = dict(zip(layout.series.names, levels, strict=True))
    estimate.warnings = [
        *_of_the_fit(layout, state, sigma),
        *_of_the_unknowns(layout, state, free_step, std, shift),
    ]
    moves = np.column_stack([moves, *(part / NORMAL_QUANTILE for part in parts[1:])])
    add_predictions(
        estimate, layout, state.point, sweep=sweep, sigma=sigma, moves=moves, evaluate=evaluate
    )
    return estimate


def _sigma(tangent: Tangent, smoothings: list[Smoothing], finished: bool) -> float:
    """From the residuals and the spare readings, which holds under bounds and for any λ."""
    evidence, layout, rise = tangent.evidence(smoothings), tangent.layout, 1e-3
    if not finished or not all(each.lambda_ for each in smoothings):
        return evidence.variance**0.5
    stiffer = [replace(each, lambda_=(each.lambda_ or 0) * np.exp(rise)) for each in smoothings]
    used = (evidence.volume - tangent.evidence(stiffer).volume) / (2 * rise)
    used += sum(tangent.penalty(*each).free for each in enumerate(smoothings))
    spare = max(layout.readings - used - len(layout.space.numbers), 1.0)
    return max(float(np.linalg.norm(tangent.sides[:, -1])) / spare**0.5, tangent.least_noise)


def _of_the_fit(layout: Layout, state: RecordState, sigma: float) -> Iterator[str]:
    if state.outcome != "converged":
        yield (
            "The search stopped short of the best fit, so the limits are widened to reach it. "
            "Allow more evaluations or iterations, or give the unknowns a `start`."
        )
    elif layout.noise_known and sigma > FAR_LARGER:
        yield (
            f"The residuals are {sigma:.3g} times as large as sigma allows, and the limits are "
            "widened to match. Sigma may be too small, or the model or a known input wrong."
        )
    data = layout.problem.measurements
    if state.correlation > PATTERNED and sigma > _NEGLIGIBLE * np.std(data.values / data.scales):
        yield (
            "The residuals follow a pattern: neighbouring ones have a correlation of "
            f"{state.correlation:.3f}. The fit and its limits treat that as noise, but the model "
            "may miss something, or a sensor may drift."
        )


def _of_the_unknowns(
    layout: Layout, state: RecordState, free_step: Array, std: Array, shift: Array
) -> Iterator[str]:
    space = layout.space
    down, up = space.room(state.point)
    for unknown, block in space.blocks:
        size = space.magnitude(state.point, block)
        # Noise alone takes a function that rests on a bound a few deviations beyond it.
        clear = np.maximum(5 * std[block], MATERIAL * size)
        for side, bound, beyond in (
            ("lower", unknown.lower, (down - free_step)[block] > clear),
            ("upper", unknown.upper, (free_step - up)[block] > clear),
        ):
            pressed = is_stretch(beyond)
            if unknown.grid is None:
                pressed = (down if side == "lower" else up)[block.start] == 0
            if pressed:
                where = f" at {beyond.sum():,} of its {unknown.size:,} points" * bool(unknown.over)
                yield on_bound(unknown, side, bound, where)
        if np.median(std[block]) > _UNKNOWN and unknown.prior is None:
            yield (
                f"The readings say little about {unknown.name}: it hardly changes them, or the "
                "other unknowns make up for it. Give one as a known input, or add a sensor."
            )
        if rms(shift[block]) > max(rms(std[block]), MATERIAL / 4 * size):
            yield (
                f"On a model of twice the resolution, {unknown.name} moves by about "
                f"{100 * rms(shift[block]) / size:.2g} % of its size. The limits allow for this. "
                "Raise model.elements for a closer answer."
            )
