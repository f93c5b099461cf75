"""How each stored run was asked for. Only public calls, so any release can repeat them."""

import hashlib
from pathlib import Path

import numpy as np

import pqpso

JOBS = Path(__file__).with_name("jobs")
_FUNCTION, _NUMBERS = {"job": JOBS / "function.toml"}, {"job": JOBS / "numbers.toml"}
_WALL = {"job": "boundary_shape", "noise": 0.01, "changes": {"unknown.top.points": 7}}
_SWARM = {"method": "qpso", "particles": 8, "iterations": 12}
_STEPS = {"data": JOBS / "steps.csv", "changes": {"unknown.source.points": 13}}

SOLVED = {
    "survey": _FUNCTION,
    "scout": _FUNCTION,
    "approach": _WALL,
    "choose": _FUNCTION | _STEPS,
    "finish": _FUNCTION | {"method": "lm"},
    "other_minima": _FUNCTION,
    "pilot": _FUNCTION | _SWARM,
    "function_swarm": _FUNCTION | _SWARM,
    "hm1": _FUNCTION | _SWARM | {"method": "hm1", "evaluations": 600},
    "hm2": _FUNCTION | _SWARM | {"method": "hm2", "evaluations": 600},
    "error_bars": _FUNCTION | _SWARM,
    "numbers": _NUMBERS,
    "robust_search": _NUMBERS | {"loss": "huber"},
    "robust_refinement": _NUMBERS | {"loss": "huber"},
    "killed": _NUMBERS | _SWARM,
    "command": {"job": JOBS / "command.toml", "method": "lm"},
    "finished": _FUNCTION,
}
MINIMISED = ("coordinates.h5", "cmaes.h5", "hops.h5")


def rastrigin(x):
    return float(np.sum(x**2 + 10 * (1 - np.cos(2 * np.pi * x))))


def solve(name, out=None, **keywords):
    return pqpso.solve(**SOLVED[name] | keywords, out=out)


def minimise(checkpoint, function=rastrigin, max_evaluations=2500):
    bounds = [(-4.0, 5.0)] * 3
    return pqpso.minimize(function, bounds, max_evaluations=max_evaluations, checkpoint=checkpoint)


def arithmetic():
    """A hash that tells processors and libraries apart if they round differently."""
    x = np.random.default_rng(0).random((25, 25))
    results = np.log(x), np.exp(x), np.cos(40 * x), x @ x, x @ x[0], np.linalg.inv(x)
    return hashlib.sha256(b"".join(each.tobytes() for each in results)).hexdigest()[:16]
