"""The limits and warnings of a long record's answer: those of `uncertainty.laplace`, by sweeps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.records.layout import Layout
from pqpso.inverse.records.state import RecordState
from pqpso.inverse.records.tangent import Solution, Tangent
from pqpso.inverse.records.tuning import tuned
from pqpso.inverse.uncertainty.laplace import NORMAL_QUANTILE

# A finer model shows most of the error of a coarse one, but not all.
_SOLVER_MARGIN = 2.0
# A second-best penalty that is less likely than this is not worth a sweep.
_LEAST_DOUBT = 0.01
# An effect below this share of an unknown's own size is no news.
_MATERIAL = 0.02
# A number whose deviation is this share of its bounds is hardly known better than by them.
_UNKNOWN = 0.25
_FAR_LARGER = 2.0
_PATTERNED = 0.5


def bare_estimate(layout: Layout, state: RecordState) -> Estimate:
    """The answer so far, without limits."""
    space, data, smoothings = layout.space, layout.problem.measurements, iter(state.smoothings)
    values, estimate = space.to_model(state.point), Estimate(unknowns=[])
    for unknown, block in space.blocks:
        found = UnknownEstimate(
            name=unknown.name,
            bounds=(unknown.lower, unknown.upper),
            value=values[block],
            log=unknown.log,
            over=unknown.over,
            grid=unknown.grid,
        )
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


def assessed(tangent: Tangent, state: RecordState) -> Estimate:
    layout, space = tangent.layout, tangent.layout.space
    finished = state.outcome == "converged"
    if not finished:
        # A fit that was cut short leaves λ too high, and the limits would be too narrow.
        state.smoothings = tuned(tangent, state.smoothings)[0]
    sigma = tangent.evidence(state.smoothings).variance ** 0.5

    def solve(smoothings: list[Smoothing]) -> Solution:
        return tangent.solve(tangent.terms(smoothings, state.point), sigma, 0.0)

    std, covariance = _spread(layout, solve([*map(_hedged, state.smoothings)]), sigma)
    free_step, shift = solve(state.smoothings).step, _solver_shift(tangent, state, sigma)
    parts = [NORMAL_QUANTILE * std, _SOLVER_MARGIN * shift]
    for chosen in state.smoothings:
        if chosen.runner_up is not None and chosen.doubt >= _LEAST_DOUBT:
            others = [chosen.runner_up if each is chosen else each for each in state.smoothings]
            parts.append(NORMAL_QUANTILE * np.sqrt(chosen.doubt) * (solve(others).step - free_step))
    half, fractions = np.linalg.norm(parts, axis=0), space.fractions(state.point)
    for unknown, block in space.functions:
        half[block] = np.hypot(half[block], space.grid_error(unknown, fractions[block]))
    lag = 0 * free_step if finished else free_step
    steps = np.minimum(lag, 0) - half, np.maximum(lag, 0) + half
    lower, upper = (space.to_model(space.moved(state.point, step)) for step in steps)

    estimate, deviations = (
        bare_estimate(layout, state),
        std.clip(max=1) * space.width * space.stretch(state.point),
    )
    for found, (_, block) in zip(estimate.unknowns, space.blocks, strict=True):
        found.lower, found.upper, found.std = lower[block], upper[block], deviations[block]
    if numbers := [np.searchsorted(layout.sides, block.start) for _, block in space.numbers]:
        scales = np.outer(std[layout.sides], std[layout.sides])
        estimate.correlation = (covariance / scales)[np.ix_(numbers, numbers)].clip(-1, 1)
    estimate.noise = None if layout.noise_known else sigma
    estimate.warnings = [
        *_of_the_fit(layout, state, sigma),
        *_of_the_unknowns(layout, state, free_step, std, shift),
    ]
    return estimate


def _spread(layout: Layout, solution: Solution, sigma: float) -> tuple[Array, Array]:
    """Every standard deviation, and the covariance of the sides."""
    root = sigma * np.linalg.inv(solution.triangle[:-1, :-1])
    variances = np.empty(layout.space.size)
    variances[layout.sides] = np.square(root).sum(axis=1)
    variances[layout.nodes] = sigma**2 * solution.sweep.variances()
    if len(root):
        moves = solution.sweep.steps(np.pad(root, ((0, 1), (0, 0))))
        variances[layout.nodes] += np.square(moves).sum(axis=2)
    return np.sqrt(variances), root @ root.T


def _solver_shift(tangent: Tangent, state: RecordState, sigma: float) -> Array:
    """How the answer would move on a finer model."""
    if state.solver_error is None:
        return np.zeros(len(state.point))
    sides, terms = tangent.sides.copy(), tangent.terms(state.smoothings, state.point)
    sides[:, -1] += tangent.layout.series.whitened(state.solver_error, state.correlation)
    finer = replace(tangent, sides=sides).solve(terms, sigma, 0.0).step
    return finer - tangent.solve(terms, sigma, 0.0).step


def _hedged(smoothing: Smoothing) -> Smoothing:
    """Jumps and kinks may lie a little to one side, and small ones may hide anywhere."""
    if smoothing.variances is None:
        return smoothing
    nearby = np.convolve(smoothing.variances, (0.05, 0.2, 1, 0.2, 0.05), "same")
    return replace(smoothing, variances=nearby + 0.1)


def _of_the_fit(layout: Layout, state: RecordState, sigma: float) -> Iterator[str]:
    if state.outcome != "converged":
        yield (
            "The search stopped short of the best fit, so the limits are widened to reach it. "
            "Allow more evaluations or iterations, or give the unknowns a `start`."
        )
    elif layout.noise_known and sigma > _FAR_LARGER:
        yield (
            f"The residuals are {sigma:.3g} times as large as sigma allows, and the limits are "
            "widened to match. Sigma may be too small, or the model or a known input wrong."
        )
    if state.correlation > _PATTERNED:
        yield (
            "The residuals follow a pattern: neighbouring ones have a correlation of "
            f"{state.correlation:.3g}. The fit and its limits treat that as noise, but the model "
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
        clear = np.maximum(5 * std[block], _MATERIAL * size)
        for side, bound, beyond in (
            ("lower", unknown.lower, (down - free_step)[block] > clear),
            ("upper", unknown.upper, (free_step - up)[block] > clear),
        ):
            pressed = np.convolve(beyond, np.ones(3)).max() >= min(3, unknown.size)
            if unknown.grid is None:
                pressed = (down if side == "lower" else up)[block.start] == 0
            if pressed:
                where = f" at {beyond.sum():,} of its {unknown.size:,} points" * bool(unknown.over)
                yield (
                    f"{unknown.name} sits on its {side} bound, {bound:g}{where}. The best fit may "
                    "lie beyond it: widen the bounds, or check the model and its units."
                )
        if np.median(std[block]) > _UNKNOWN and unknown.prior is None:
            yield (
                f"The readings say little about {unknown.name}: it hardly changes them, or the "
                "other unknowns make up for it. Give one as a known input, or add a sensor."
            )
        if rms(shift[block]) > max(rms(std[block]), _MATERIAL / 4 * size):
            yield (
                f"On a model of twice the resolution, {unknown.name} moves by about "
                f"{100 * rms(shift[block]) / size:.2g} % of its size. The limits allow for this. "
                "Raise model.elements for a closer answer."
            )
