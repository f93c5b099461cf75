"""What the default method itself takes for each model run: the whole call, less the model.

NIST's files are not part of the project. For their row, set NIST to the full path of their folder.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import pqpso
from benchmarks.nist import MODELS, Regression
from benchmarks.speed.figures import Row, Times, duration, race, take_turns, verdict
from benchmarks.speed.rounds import Fit, two_decays
from pqpso.arrays import Array

SEEDS = 5
# The least of several passes is taken, since a machine may be slow for seconds at a time.
PASSES = 3
MOST_SECONDS = 80e-6
PEER = "SciPy `least_squares`, from the middle of the bounds"

Solver = Callable[[Callable[[Array], Array], Array, int], object]


def own_time_rows() -> Iterator[Row]:
    if (nist := os.environ.get("NIST")) is not None:
        sets = [Regression.read(Path(nist, f"{name}.dat")) for name in sorted(MODELS)]
        ours, theirs = _own_times([Fit(s.name, s.residuals, s.bounds(), s.target) for s in sets])
        row = race("A model run, over NIST's 27 sets", ours, PEER, theirs)
        met = ours.median <= MOST_SECONDS
        yield row._replace(target=duration(MOST_SECONDS), verdict=verdict(met))
    ours, theirs = _own_times([two_decays()])
    yield race("A model run, on the two decays", ours, PEER, theirs)
    fit = five_points()
    sides = [partial(_whole_seconds, solver, fit) for solver in (_pqpso, _scipy)]
    ours, theirs = take_turns(dict(enumerate(sides)), 5 * SEEDS).values()
    yield race("The README's five-point fit, whole", ours, PEER, theirs)


def five_points() -> Fit:
    times, readings = np.arange(5), np.array([3.01, 1.81, 1.11, 0.66, 0.41])
    bounds = np.array([(0.0, 10.0), (0.0, 5.0)])
    return Fit("Five points", lambda x: x[0] * np.exp(-x[1] * times) - readings, bounds, 0.0)


def _pqpso(residuals: Callable[[Array], Array], bounds: Array, seed: int) -> None:
    pqpso.least_squares(residuals, bounds, seed=seed)


def _scipy(residuals: Callable[[Array], Array], bounds: Array, seed: int) -> None:
    # A little off the middle, where several of NIST's models divide by zero.
    start = bounds @ [0.48, 0.52]
    with np.errstate(all="ignore"):
        least_squares(residuals, start, bounds=bounds.T, max_nfev=50)


def _own_times(fits: Sequence[Fit]) -> tuple[Times, Times]:
    """One figure for each fit and seed."""
    cases = list(product(fits, range(SEEDS)))
    passes = [
        [[_own_seconds(solver, *case) for solver in (_pqpso, _scipy)] for case in cases]
        for _ in range(PASSES)
    ]
    ours, theirs = np.min(passes, axis=0).T
    return Times(list(ours)), Times(list(theirs))


def _own_seconds(solver: Solver, fit: Fit, seed: int) -> float:
    in_model = []

    def timed(point: Array) -> Array:
        started = time.perf_counter()
        residuals = fit.residuals(point)
        in_model.append(time.perf_counter() - started)
        return residuals

    whole = _whole_seconds(solver, Fit(fit.name, timed, fit.bounds, fit.target), seed)
    return (whole - sum(in_model)) / len(in_model)


def _whole_seconds(solver: Solver, fit: Fit, seed: int) -> float:
    started = time.perf_counter()
    solver(fit.residuals, fit.bounds, seed)
    return time.perf_counter() - started
