"""Warnings in plain words, for an answer that should not be taken at face value."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqpso.arrays import Array, Mask, rms
from pqpso.inverse.problem.definition import Unknown
from pqpso.inverse.solve.fit import OtherMinimum
from pqpso.inverse.uncertainty.findings import EXCESS_RESIDUALS, OTHER_MINIMUM, Finding
from pqpso.inverse.uncertainty.identifiability import Identifiability
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.models.curve import place_text

# An effect below this share of an unknown's own size, or of its part in the readings, is no news.
MATERIAL = 0.02
# The rest were set so that none of the accuracy benchmark's runs by the default method warns.
# Residuals below this share of the unknowns' part in the readings are as good as none. A
# function takes up most of a drift, so there the share is smaller.
_NEGLIGIBLE_RESIDUAL, _NEGLIGIBLE_DRIFT = 1e-3, 1e-4
# A sigma is seldom known to better than this factor.
FAR_LARGER = 2.0
# At this correlation three readings are worth one.
PATTERNED = 0.5
# A zigzag counts from this share of the function's range, on a grid of at least so many nodes.
_RINGING, _FEWEST_TO_RING = 0.1, 10
# A function is held back if so many nodes in a row press on a bound, and would gain so many σ².
_STRETCH, _CLEAR_GAIN = 3, 10.0
# A prior is in doubt where a number lies this many deviations from it, as one in 370 would.
_FAR_FROM_PRIOR = 3.0
_MOST_NAMED = 6


def diagnose(
    posterior: Laplace, other_minima: Sequence[OtherMinimum], identified: Identifiability
) -> list[Finding]:
    confounded = [*identified.confounded]
    return [
        *map(Finding, _unconverged(posterior)),
        *map(Finding, _on_bounds(posterior)),
        *map(Finding, _against_priors(posterior)),
        *map(Finding, _not_fixed(posterior, identified.unseen, confounded)),
        *_poor_residuals(posterior),
        # Points along one flat valley look like separate minima.
        *([] if confounded else _other_minimum(posterior, other_minima)),
        *_too_coarse(posterior),
        *map(Finding, _ringing(posterior)),
    ]


def _unconverged(posterior: Laplace) -> Iterator[str]:
    if not posterior.converged:
        yield (
            "The search stopped short of the best fit, so the limits are widened to reach it. "
            "Allow more evaluations or iterations. The default method needs far fewer than a swarm."
        )


def _on_bounds(posterior: Laplace) -> Iterator[str]:
    space, point = posterior.context.space, posterior.fit.point
    on_bounds = (point == space.lower) | (point == space.upper)
    if not on_bounds.any():
        return
    numbers = [unknown.name for unknown, block in space.numbers if on_bounds[block.start]]
    if many := len(numbers) > _MOST_NAMED:
        yield (
            f"{_listed(numbers)} sit on their bounds. The best fit may lie beyond them: widen the "
            "bounds, or check the model and its units."
        )
    overshoot = _overshoot(posterior)
    for unknown, block in space.functions if many else space.blocks:
        sides = ("lower", unknown.lower, space.lower, -1), ("upper", unknown.upper, space.upper, 1)
        for side, bound, edge, outwards in sides:
            touching = np.count_nonzero(point[block] == edge[block])
            pressing = outwards * overshoot[block] > MATERIAL * posterior.magnitude(block)
            if touching and (unknown.grid is None or is_stretch(pressing)):
                where = f" at {touching} of its {unknown.size} points" * (unknown.grid is not None)
                yield on_bound(unknown, side, bound, where)


def is_stretch(pressing: Mask) -> bool:
    """Whether enough nodes in a row press on a bound. One or two may only ring at a jump."""
    return bool(np.convolve(pressing, np.ones(_STRETCH)).max() >= min(_STRETCH, len(pressing)))


def on_bound(unknown: Unknown, side: str, bound: float, where: str) -> str:
    return (
        f"{unknown.name} sits on its {side} bound, {bound:g}{where}. The best fit may lie beyond "
        "it: widen the bounds, or check the model and its units."
    )


def _overshoot(posterior: Laplace) -> Array:
    """How far the answer would pass its bounds without them, if that would fit clearly better."""
    problem, space = posterior.problem, posterior.context.space
    step = problem.unbounded_step(posterior.penalty)
    released = problem.fractions + step
    overshoot = released - released.clip(*map(space.fractions, (space.lower, space.upper)))
    variance = max(problem.misfit(step) / max(posterior.spare, 1.0), problem.noise.least**2)
    gain = posterior.objective(posterior.lag) - posterior.objective(step)
    return overshoot * (gain > variance * (_CLEAR_GAIN + posterior.fitted))


def _against_priors(posterior: Laplace) -> Iterator[str]:
    space, priors = posterior.context.space, posterior.context.priors
    deviations = abs(priors.deviations(posterior.fit.point))
    # Among many numbers, one lies further out by chance.
    if len(deviations) and deviations.max() ** 2 > _FAR_FROM_PRIOR**2 + 2 * np.log(len(deviations)):
        names = [unknown.name for unknown, _ in space.numbers if unknown.prior is not None]
        yield (
            f"The readings put {names[deviations.argmax()]} {deviations.max():.1f} standard "
            "deviations from its prior. The prior may be too narrow, or another input wrong."
        )


def _not_fixed(
    posterior: Laplace, hidden: Sequence[str], confounded: Sequence[str]
) -> Iterator[str]:
    space, readings = posterior.context.space, posterior.problem.readings
    if len(space.numbers) > readings:
        yield (
            f"The readings fix only about {posterior.fitted:.0f} combinations of the "
            f"{len(space.numbers)} numbers. In the other directions the answer stays near the "
            "priors, or near the start where there are none, and the limits allow for that."
        )
        return
    if hidden:
        it = "it" if len(hidden) == 1 else "them"
        yield (
            f"The readings hardly change with {_listed(hidden)}, so they say nothing about {it}. "
            f"Give {it} as known or with a prior, or add readings that depend on {it}."
        )
    if confounded:
        yield (
            f"{_listed(confounded)} cannot be told apart: a change in one is made up by the "
            "others, and the answer is only one of many. Give one as known or with a prior, or "
            "add readings of another kind."
        )
        return
    (down, up), (lowest, highest) = posterior.limits, space.room(posterior.fit.point)
    spanning = (down <= lowest) & (up >= highest)
    held = [
        unknown.name
        for (unknown, block), loose in zip(space.numbers, posterior.loose, strict=True)
        if loose and spanning[block.start] and unknown.name not in hidden
    ]
    if held:
        yield (
            f"The readings do not narrow {_listed(held)} beyond the bounds. The answer stays near "
            "the start there, and the other limits allow for any value within those bounds."
        )


def _poor_residuals(posterior: Laplace) -> Iterator[Finding]:
    context, fit, noise = posterior.context, posterior.fit, posterior.problem.noise
    if not posterior.converged:
        return
    scatter, whose = posterior.scatter, ""
    if fit.noise.drift is not None:
        scatter = min(scatter, rms(posterior.residuals / fit.noise.scales))
    excess = scatter
    if fit.noise.levels is not None:
        groups, stated = fit.noise.levels.groups, ~context.layout.guessed
        factors = fit.noise.levels.factors * groups.means(stated.astype(float))
        excess, whose = scatter * factors.max(), f" of {groups.names[factors.argmax()]}"
    if noise.stated and excess > FAR_LARGER * max(noise.stated, noise.floor):
        yield Finding(
            f"The residuals{whose} are {excess / noise.stated:.3g} times as large as sigma "
            "allows, and the limits are widened to match. Sigma may be too small, the model or a "
            "known input wrong, or some readings faulty (try the loss 'huber').",
            EXCESS_RESIDUALS,
        )
    if fit.noise.drift is None:
        tamed = fit.loss.tamed(posterior.residuals / fit.noise.scales)
        correlation, share = context.layout.pattern(tamed)[0], _NEGLIGIBLE_RESIDUAL
    else:
        correlation, share = fit.noise.drift.correlation, _NEGLIGIBLE_DRIFT
    negligible = rms(posterior.residuals) < share * fit.signal
    explained = scatter < max(3 * noise.floor, noise.stated / FAR_LARGER)
    if correlation > PATTERNED and not (negligible or explained):
        yield Finding(
            "The residuals follow a pattern: neighbouring ones have a correlation of "
            f"{min(correlation, 0.99):.2f}, where plain noise would have none. The limits allow "
            "for a sensor that drifts so. If the model misses something, they may still be narrow."
        )


def _other_minimum(posterior: Laplace, other_minima: Sequence[OtherMinimum]) -> Iterator[Finding]:
    space, fit = posterior.context.space, posterior.fit
    for other in other_minima:
        step = space.fractions(other.point) - posterior.problem.fractions
        down, up = posterior.limits
        outside = abs(step) / np.maximum(np.where(step > 0, up, -down), posterior.std)
        worst = int(np.where(outside > 2, abs(step), 0).argmax())
        unknown, block = next((u, b) for u, b in space.blocks if b.start <= worst < b.stop)
        distinct = outside[worst] > 2 and abs(step[worst]) > MATERIAL * posterior.magnitude(block)
        if distinct and posterior.allows(other):
            there, here = space.to_model(other.point)[worst], space.to_model(fit.point)[worst]
            found = (
                f"Another minimum fits the readings as well: it has {unknown.name} = {there:.6g}"
                f"{_place(unknown, worst - block.start)}, not {here:.6g}."
            )
            advice = "Narrow the bounds to choose between them."
            yield Finding(
                f"{found} The limits describe only this one. {advice}",
                OTHER_MINIMUM,
                if_sampled=f"{found} The samples and their limits cover both. {advice}",
            )
            return


def _too_coarse(posterior: Laplace) -> Iterator[Finding]:
    if posterior.problem.solver_pull is None:
        return
    for unknown, block in posterior.context.space.blocks:
        shift, size = rms(posterior.solver_shift[block]), posterior.magnitude(block)
        if shift > max(rms(posterior.std[block]), MATERIAL / 4 * size):
            found = (
                f"On a model of twice the resolution, {unknown.name} moves by more than the noise "
                f"explains: about {100 * shift / size:.2g} % of its size."
            )
            advice = "Raise the model's resolution for a closer answer."
            yield Finding(
                f"{found} The limits allow for this. {advice}",
                if_sampled=f"{found} The limits from samples do not allow for this. {advice}",
            )


def _ringing(posterior: Laplace) -> Iterator[str]:
    """Straight pieces can fit a jump between two nodes only by going up, down and up again."""
    for unknown, block in posterior.context.space.functions:
        values = posterior.problem.fractions[block]
        if len(values) < _FEWEST_TO_RING or len(unknown.axes) > 1 or not posterior.converged:
            continue
        rises = np.diff(values)
        widths = 2 * posterior.quantile * posterior.std[block][1:]
        least = np.maximum(_RINGING * np.ptp(values), widths)
        clear = np.sign(rises) * (abs(rises) > least)
        turns = clear[:-1] * clear[1:] < 0
        zigzags = np.flatnonzero(turns[:-1] & turns[1:])
        if len(zigzags):
            yield (
                f"{unknown.name} zigzags from node to node{_place(unknown, zigzags[0] + 1)}: it "
                f"may change faster than its grid can follow. Set its `points` to "
                f"{3 * unknown.size - 2} or so."
            )


def _place(unknown: Unknown, node: int) -> str:
    if unknown.grid is None:
        return ""
    return f" at {place_text(unknown.variables, unknown.grid[node])}"


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
