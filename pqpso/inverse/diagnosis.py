"""Warnings in plain words, for an answer that should not be taken at face value."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.fit import Fit, rms
from pqpso.inverse.linearised import Squares
from pqpso.inverse.posterior import Posterior
from pqpso.inverse.problem import Unknown

# An effect below this share of an unknown's own size, or of the readings' spread, is no news.
_MATERIAL = 0.02
_NEGLIGIBLE_RESIDUAL = 1e-3
_FAR_LARGER = 2.0
_PATTERNED = 0.5
# Numbers are confounded if knowing the others would narrow a wide limit this many times.
_CONFOUNDED = 30.0
_HOPELESSLY_CONFOUNDED = 1e6
_WIDE = 0.25


def diagnose(posterior: Posterior, rivals: Sequence[Fit]) -> list[str]:
    confounded = [*_confounded(posterior)]
    return [
        *_unconverged(posterior),
        *_on_bounds(posterior),
        *_unseen(posterior),
        *confounded,
        *_poor_residuals(posterior),
        # Points along one flat valley look like separate minima.
        *([] if confounded else _other_minimum(posterior, rivals)),
        *_too_coarse(posterior),
    ]


def fits_as_well(posterior: Posterior, misfit: float, other: float) -> bool:
    """Whether the noise could make up the amount by which `other` exceeds `misfit`."""
    freedom = posterior.fitted if posterior.setting.space.functions else 0.0
    return other - misfit <= posterior.sigma**2 * (6 + freedom)


def _unconverged(posterior: Posterior) -> Iterator[str]:
    if not posterior.converged:
        yield (
            "The search stopped short of the best fit, so the limits are widened to reach it. "
            "Allow more evaluations or iterations, or use the method 'hybrid'."
        )


def _on_bounds(posterior: Posterior) -> Iterator[str]:
    """A function may rest on a bound, as a flux does on zero. It must not be held back by it."""
    space, point = posterior.setting.space, posterior.fit.point
    released = _released(posterior)
    for unknown, block in space.blocks:
        sides = ("lower", unknown.lower, space.lower), ("upper", unknown.upper, space.upper)
        for side, bound, edge in sides:
            touching = point[block] == edge[block]
            if unknown.grid is None:
                where, held = "", touching.any()
            else:
                where = f" at {touching.sum()} of its {unknown.size} points"
                beyond = released[block][touching] * (-1 if side == "lower" else 1)
                least = _MATERIAL * _size(posterior, block)
                clear = np.maximum(2 * posterior.noise_half_widths[block][touching], least)
                held = np.count_nonzero(beyond > clear) >= min(3, unknown.size)
            if held:
                yield (
                    f"{unknown.name} sits on its {side} bound, {bound:g}{where}. The data ask for "
                    "a value beyond it: widen the bounds, or check the model and its units."
                )


def _released(posterior: Posterior) -> Array:
    """The step that the answer would take if there were no bounds."""
    root = posterior.problem.inverse_root(posterior.penalty, posterior.sigma)
    return -root @ (posterior.objective.offset @ posterior.objective.matrix @ root)


def _unseen(posterior: Posterior) -> Iterator[str]:
    for unknown, block in posterior.setting.space.blocks:
        if _effect(posterior, block) < 2:
            yield (
                f"The readings hardly change with {unknown.name}, so they say nothing about it. "
                "Give it as a known input, or add readings that depend on it."
            )


def _effect(posterior: Posterior, block: slice) -> float:
    """The change in the residuals, in sigmas, as an unknown crosses its bounds."""
    columns = posterior.problem.misfit.matrix[:, block]
    return float(np.linalg.norm(columns, 2) * np.sqrt(columns.shape[1]) / posterior.sigma)


def _confounded(posterior: Posterior) -> Iterator[str]:
    space = posterior.setting.space
    seen = [(each, block) for each, block in space.blocks if _effect(posterior, block) >= 2]
    if len(seen) < 2:
        return
    # A penalty can settle what the data leave open, so look at a very weak one.
    weak = Squares(1e-3 * posterior.penalty.matrix, posterior.penalty.offset)
    root = posterior.root_with(weak)
    levels = {unknown.name: _level(posterior, block) @ root[block] for unknown, block in seen}
    loose = [
        unknown.name for unknown, block in seen if _is_loose(posterior, block, levels[unknown.name])
    ]
    names = [
        name
        for name in levels
        if any(
            name in pair and set(pair) & set(loose) and abs(_cosine(*map(levels.get, pair))) > 0.5
            for pair in combinations(levels, 2)
        )
    ]
    if names:
        yield (
            f"{', '.join(names[:-1])} and {names[-1]} cannot be told apart: a change in one is "
            "made up by the others. Give one as a known input, or add readings of another kind."
        )


def _level(posterior: Posterior, block: slice) -> Array:
    """Weights for a number, or for the mean of a function where the readings see it best."""
    weights = np.square(posterior.problem.misfit.matrix[:, block]).sum(axis=0)
    return weights / weights.sum()


def _is_loose(posterior: Posterior, block: slice, level: Array) -> bool:
    std = float(np.linalg.norm(level))
    ratio = std * _effect(posterior, block)
    wide = std > _WIDE * min(_size(posterior, block), 1.0)
    return ratio > _HOPELESSLY_CONFOUNDED or (wide and ratio > _CONFOUNDED)


def _cosine(one: Array | None, other: Array | None) -> float:
    assert one is not None and other is not None
    return float(one @ other / np.linalg.norm(one) / np.linalg.norm(other))


def _poor_residuals(posterior: Posterior) -> Iterator[str]:
    noise = posterior.problem.noise
    if not posterior.converged:
        return
    if noise.stated and posterior.scatter > _FAR_LARGER * max(noise.stated, noise.floor):
        yield (
            f"The residuals are {posterior.scatter / noise.stated:.3g} times as large as sigma "
            "allows, and the limits are widened to match. Sigma may be too small, the model or a "
            "known input wrong, or some readings faulty (try the loss 'huber')."
        )
    spread = float(np.std(posterior.setting.readings))
    negligible = rms(posterior.residuals) < _NEGLIGIBLE_RESIDUAL * spread or spread == 0
    explained = posterior.scatter < max(3 * noise.floor, noise.stated / _FAR_LARGER)
    if posterior.serial_correlation > _PATTERNED and not (negligible or explained):
        yield (
            "The residuals follow a pattern: neighbouring ones have a correlation of "
            f"{posterior.serial_correlation:.2f}, where noise would have none. The model may miss "
            "something, or the sensor may drift. The limits are widened, but may still be narrow."
        )


def _other_minimum(posterior: Posterior, rivals: Sequence[Fit]) -> Iterator[str]:
    space, fit = posterior.setting.space, posterior.fit
    for rival in rivals:
        assert rival.residuals is not None
        step = space.fractions(rival.point) - posterior.problem.fractions
        down, up = posterior.limits
        outside = np.maximum(step / up, step / down)
        worst = int(np.where(outside > 2, abs(step), 0).argmax())
        unknown, block = next((u, b) for u, b in space.blocks if b.start <= worst < b.stop)
        distinct = outside[worst] > 2 and abs(step[worst]) > _MATERIAL * _size(posterior, block)
        if distinct and fits_as_well(posterior, fit.misfit, fit.loss.total(rival.residuals)):
            there, here = space.to_model(rival.point)[worst], space.to_model(fit.point)[worst]
            yield (
                f"Another minimum fits the readings as well: it has {unknown.name} = {there:.6g}"
                f"{_place(unknown, worst - block.start)}, not {here:.6g}. The limits describe only "
                "this one. Narrow the bounds to choose between them."
            )
            return


def _too_coarse(posterior: Posterior) -> Iterator[str]:
    for unknown, block in posterior.setting.space.blocks:
        shift, size = rms(posterior.solver_shift[block]), _size(posterior, block)
        if shift > max(rms(posterior.std[block]), _MATERIAL / 4 * size):
            yield (
                f"On a model of twice the resolution, {unknown.name} moves by more than the noise "
                f"explains: about {100 * shift / size:.2g} % of its size. The limits allow for "
                "this. Raise the model's resolution for a closer answer."
            )


def _size(posterior: Posterior, block: slice) -> float:
    """What a change in an unknown is compared with: its magnitude, in fractions."""
    space = posterior.setting.space
    if space.log[block.start]:
        return float(1 / space.width[block.start])
    magnitude = abs(posterior.fit.point[block]).max() / space.width[block.start]
    return float(np.clip(magnitude, 1e-9, 1.0))


def _place(unknown: Unknown, node: int) -> str:
    if unknown.grid is None:
        return ""
    return f" at {unknown.over or 'the node'} = {unknown.grid[node]:.6g}"
