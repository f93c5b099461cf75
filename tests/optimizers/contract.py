"""The problems on which every method is held to its contract. Run this file on several ranks."""

import json

import numpy as np

import pqpso
from pqpso.inverse.solve.pipeline import FUNCTION_METHODS
from pqpso.optimizers.registry import METHODS
from pqpso.parallel.launch import launched_rank

# Units far from one, a box that does not hold zero, and a minimum beyond a wall.
LOWER = np.array([2e-9, -3e6, 10.0])
UPPER = np.array([7e-9, 5e6, 11.0])
BEYOND = np.array([0.3, 0.6, 1.2])
LEAST = 0.2**2
BUDGET = 500

SPREAD_METHODS = [name for name, entry in METHODS.items() if entry.spreads]
ISLANDS = {"strategy": "islands", "options": {"islands": 2}}
SMALL_JOB = {"particles": 8, "iterations": 6, "evaluations": 150, "noise": 0.01}


def residuals(x):
    gaps = (x - LOWER) / (UPPER - LOWER) - BEYOND
    return np.append(gaps, [3 * (gaps[1] - gaps[0] ** 2), np.sin(9 * gaps[0]) / 9])


def flaky_residuals(x):
    """Fails at one point in five, and over a corner of the box."""
    if int.from_bytes(x.tobytes()) % 101 % 5 == 0:
        raise FloatingPointError
    return residuals(x) * (np.nan if x[0] > 6e-9 and x[1] < 0 else 1.0)


def search(method, function=residuals, *, plain=False, **keywords):
    keywords = {"method": method, "max_evaluations": BUDGET, "seed": 3} | keywords
    bounds = list(zip(LOWER, UPPER, strict=True))
    if plain:
        return pqpso.minimize(lambda x: np.square(function(x)).sum(), bounds, **keywords)
    return pqpso.least_squares(function, bounds, **keywords)


def fingerprint(result):
    return [result.x.tolist(), result.fun, result.nfev, result.nit, result.failed_evaluations]


def solve(method, **keywords):
    changes = {"unknown.top.points": 15, "model.elements": 24}
    return pqpso.solve("boundary_shape", method=method, changes=changes, **SMALL_JOB | keywords)


def job_fingerprint(solution):
    return [solution.unknowns.top.value.tolist(), solution.objective, solution.evaluations]


def all_fingerprints():
    found = {name: fingerprint(search(name, flaky_residuals)) for name in METHODS}
    found |= {f"{name} islands": fingerprint(search(name, **ISLANDS)) for name in SPREAD_METHODS}
    return found | {name: job_fingerprint(solve(name)) for name in FUNCTION_METHODS}


if __name__ == "__main__":
    fingerprints = all_fingerprints()
    if launched_rank() == 0:
        print(json.dumps(fingerprints))
