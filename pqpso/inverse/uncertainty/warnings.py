"""Warnings in plain words, for an answer that should not be taken at face value."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.problem.definition import Unknown
from pqpso.inverse.solve.fit import OtherMinimum
from pqpso.inverse.uncertainty.identifiability import unseen
from pqpso.inverse.uncertainty.laplace import Laplace

# An effect below this share of an unknown's own size, or of its part in the readings, is no news.
_MATERIAL = 0.02
_NEGLIGIBLE_RESIDUAL = 1e-3
_FAR_LARGER = 2.0
_PATTERNED = 0.5
_RINGING = 0.1
_FEWEST_TO_RING = 10
_STRETCH = 3
_CLEAR_GAIN = 10.0


def diagnose(
    posterior: Laplace, other_minima: Sequence[OtherMinimum], confounded: Sequence[str]
) -> list[str]:
    return [
        *_unconverged(posterior),
        *_on_bounds(posterior),
        *_unseen(posterior),
        *_confounded(confounded),
        *_poor_residuals(posterior),
        # Points along one flat valley look like separate minima.
        *([] if confounded else _other_minimum(posterior, other_minima)),
        *_too_coarse(posterior),
        *_ringing(posterior),
    ]


def _unconverged(posterior: Laplace) -> Iterator[str]:
    if not posterior.converged:
        yield (
            "The search stopped short of the best fit, so the limits are widened to reach it. "
            "Allow more evaluations or iterations. The default method needs far fewer than a swarm."
        )


def _on_bounds(posterior: Laplace) -> Iterator[str]:
    space, point = posterior.context.space, posterior.fit.point
    overshoot = _overshoot(posterior)
    for unknown, block in space.blocks:
        sides = ("lower", unknown.lower, space.lower, -1), ("upper", unknown.upper, space.upper, 1)
        for side, bound, edge, outwards in sides:
            touching = np.count_nonzero(point[block] == edge[block])
            pressing = outwards * overshoot[block] > _MATERIAL * posterior.magnitude(block)
            # A function may rest on a bound, as a flux does on zero, or ring against it at a jump.
            stretch = np.convolve(pressing, np.ones(_STRETCH)).max() >= min(_STRETCH, unknown.size)
            if touching and (unknown.grid is None or stretch):
                where = f" at {touching} of its {unknown.size} points" * (unknown.grid is not None)
                yield (
                    f"{unknown.name} sits on its {side} bound, {bound:g}{where}. The best fit may "
                    "lie beyond it: widen the bounds, or check the model and its units."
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


def _unseen(posterior: Laplace) -> Iterator[str]:
    for name in unseen(posterior):
        yield (
            f"The readings hardly change with {name}, so they say nothing about it. "
            "Give it as a known input, or add readings that depend on it."
        )


def _confounded(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield (
            f"{', '.join(names[:-1])} and {names[-1]} cannot be told apart: a change in one is "
            "made up by the others. Give one as a known input, or add readings of another kind."
        )


def _poor_residuals(posterior: Laplace) -> Iterator[str]:
    noise = posterior.problem.noise
    if not posterior.converged:
        return
    if noise.stated and posterior.scatter > _FAR_LARGER * max(noise.stated, noise.floor):
        yield (
            f"The residuals are {posterior.scatter / noise.stated:.3g} times as large as sigma "
            "allows, and the limits are widened to match. Sigma may be too small, the model or a "
            "known input wrong, or some readings faulty (try the loss 'huber')."
        )
    negligible = rms(posterior.residuals) < _NEGLIGIBLE_RESIDUAL * posterior.fit.signal
    explained = posterior.scatter < max(3 * noise.floor, noise.stated / _FAR_LARGER)
    if posterior.serial_correlation > _PATTERNED and not (negligible or explained):
        yield (
            "The residuals follow a pattern: neighbouring ones have a correlation of "
            f"{posterior.serial_correlation:.2f}, where noise would have none. The model may miss "
            "something, or the sensor may drift. The limits are widened, but may still be narrow."
        )


def _other_minimum(posterior: Laplace, other_minima: Sequence[OtherMinimum]) -> Iterator[str]:
    space, fit = posterior.context.space, posterior.fit
    for other in other_minima:
        step = space.fractions(other.point) - posterior.problem.fractions
        down, up = posterior.limits
        outside = np.maximum(step / up, step / down)
        worst = int(np.where(outside > 2, abs(step), 0).argmax())
        unknown, block = next((u, b) for u, b in space.blocks if b.start <= worst < b.stop)
        distinct = outside[worst] > 2 and abs(step[worst]) > _MATERIAL * posterior.magnitude(block)
        if distinct and posterior.allows(other):
            there, here = space.to_model(other.point)[worst], space.to_model(fit.point)[worst]
            yield (
                f"Another minimum fits the readings as well: it has {unknown.name} = {there:.6g}"
                f"{_place(unknown, worst - block.start)}, not {here:.6g}. The limits describe only "
                "this one. Narrow the bounds to choose between them."
            )
            return


def _too_coarse(posterior: Laplace) -> Iterator[str]:
    for unknown, block in posterior.context.space.blocks:
        shift, size = rms(posterior.solver_shift[block]), posterior.magnitude(block)
        if shift > max(rms(posterior.std[block]), _MATERIAL / 4 * size):
            yield (
                f"On a model of twice the resolution, {unknown.name} moves by more than the noise "
                f"explains: about {100 * shift / size:.2g} % of its size. The limits allow for "
                "this. Raise the model's resolution for a closer answer."
            )


def _ringing(posterior: Laplace) -> Iterator[str]:
    """Straight pieces can fit a jump between two nodes only by going up, down and up again."""
    for unknown, block in posterior.context.space.functions:
        values = posterior.problem.fractions[block]
        if len(values) < _FEWEST_TO_RING or not posterior.converged:
            continue
        rises = np.diff(values)
        least = np.maximum(_RINGING * np.ptp(values), 2 * posterior.noise_half_widths[block][1:])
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
    return f" at {unknown.over or 'the node'} = {unknown.grid[node]:.6g}"
