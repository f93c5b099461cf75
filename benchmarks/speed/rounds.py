"""Rounds to the answer against the number of ranks. A round is the time of one model run.

Rounds are counted on one process, as if every run took equally long, so they are emulated.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil, inf

import numpy as np
from scipy.optimize import least_squares

import pqpso
from pqpso.arrays import Array
from pqpso.job.assemble import load_job

WIDTHS = (1, 16, 64, 256)
SEEDS = 5
HEADINGS = (
    *("Problem", "Ranks", "pqpso finds it", "pqpso stops", "SciPy, parallel differences"),
    *("SciPy, a start on each rank", "pycma", "Best peer over pqpso"),
)
# The SciPy sides draw their starts from this many descents, each of at most so many steps.
_DESCENTS, _MOST_STEPS = 200, 50
_MOST_GENERATIONS = 500


@dataclass(frozen=True)
class Fit:
    """The answer is found once the sum of squares is down to `target`."""

    name: str
    residuals: Callable[[Array], Array]
    bounds: Array
    target: float


def plume() -> Fit:
    problem = load_job("plume_source").problem
    bounds = np.array([(unknown.lower, unknown.upper) for unknown in problem.unknowns])
    readings = problem.measurements.values
    return Fit("`plume_source`", lambda x: problem.model.predict(x) - readings, bounds, 1.0)


def two_decays() -> Fit:
    times, truth = np.linspace(0, 8, 60), np.array([2.0, 3.0, 1.0, 0.4, 0.3])

    def decays(x: Array) -> Array:
        return x[0] * np.exp(-x[1] * times) + x[2] * np.exp(-x[3] * times) + x[4]

    noise = np.random.default_rng(0).normal(0, 0.01, len(times))
    bounds = np.array([(0, 10), (0, 20), (0, 10), (0, 20), (-2, 2)])
    return Fit("Two decays", lambda x: decays(x) - decays(truth) - noise, bounds, noise @ noise)


def ours(fit: Fit, width: int, seed: int) -> tuple[float, int]:
    """The round in which the target was first reached, and the last."""
    reached = []

    def batch(points: Array) -> Array:
        rows = np.array([fit.residuals(point) for point in points])
        reached.append(np.square(rows).sum(axis=1).min() <= fit.target)
        return rows

    pqpso.least_squares(batch, fit.bounds, batch=True, width=width, seed=seed)
    return (reached.index(True) + 1 if any(reached) else inf), len(reached)


def scipy_descents(fit: Fit) -> Array:
    """For each random start: its single runs, its Jacobians, and whether it reached the target."""

    def stop_at_target(intermediate_result: object) -> None:
        if 2 * intermediate_result.cost <= fit.target:
            raise StopIteration

    rows = []
    for start in np.random.default_rng(0).uniform(*fit.bounds.T, (_DESCENTS, len(fit.bounds))):
        options = {"bounds": fit.bounds.T, "x_scale": "jac", "max_nfev": _MOST_STEPS}
        found = least_squares(fit.residuals, start, callback=stop_at_target, **options)
        reached = 2 * found.cost <= fit.target
        rows.append((found.nfev, found.njev - reached, reached))
    return np.array(rows)


def restarted(descents: Array, rounds_a_jacobian: int, rng: np.random.Generator) -> float:
    """The rounds of one descent after another, until one reaches the target."""
    drawn = descents[rng.integers(len(descents), size=_DESCENTS)]
    totals = (drawn[:, 0] + rounds_a_jacobian * drawn[:, 1]).cumsum()
    return float(totals[drawn[:, 2].argmax()]) if drawn[:, 2].any() else inf


def pycma(fit: Fit, width: int, seed: int) -> float:
    """With a population of the rank count, or its default if that is more, and restarts."""
    import cma

    lower, upper = fit.bounds.T
    rng, generations = np.random.default_rng(seed), 0
    population = max(width, 4 + int(3 * np.log(len(lower))))
    while generations < _MOST_GENERATIONS:
        options = {"bounds": [0, 1], "popsize": population, "verbose": -9}
        search = cma.CMAEvolutionStrategy(
            rng.random(len(lower)), 0.3, options | {"seed": int(rng.integers(1, 2**31))}
        )
        while not search.stop() and generations < _MOST_GENERATIONS:
            units, generations = search.ask(), generations + 1
            values = [np.square(fit.residuals(lower + u * (upper - lower))).sum() for u in units]
            if min(values) <= fit.target:
                return generations * ceil(population / width)
            search.tell(units, values)
    return inf


def round_rows() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    for fit in (two_decays(), plume()):
        descents, size = scipy_descents(fit), len(fit.bounds)
        for width in WIDTHS:
            found, stopped = np.median([ours(fit, width, seed) for seed in range(SEEDS)], axis=0)
            draws = range(10 * SEEDS)
            peers = [
                np.median([restarted(descents, ceil(size / width), rng) for _ in draws]),
                np.median(
                    [min(restarted(descents, size, rng) for _ in range(width)) for _ in draws]
                ),
                np.median([pycma(fit, width, seed) for seed in range(SEEDS)]),
            ]
            counts = [
                f"{each:,.0f}" if each < inf else "never" for each in (found, stopped, *peers)
            ]
            yield [
                fit.name * (width == WIDTHS[0]),
                str(width),
                *counts,
                f"{min(peers) / found:.1f}×",
            ]
