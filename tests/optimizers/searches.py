"""Runs a search on a Python function in this process, and records every point it asks for."""

import zlib

import numpy as np

from pqpso.evaluation import UNLIMITED, DirectEvaluator, Request, Work
from pqpso.optimizers.method import Settings
from pqpso.optimizers.minimisation import Minimisation
from pqpso.optimizers.objective import Landscape, Objective

TIMES = np.linspace(0, 5, 30)
READINGS = 3 * np.exp(-0.7 * TIMES) + 1 + np.random.default_rng(0).normal(0, 0.02, len(TIMES))
DECAY_BOX = [(0, 10), (0, 5), (-5, 5)]


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


def decay_residuals(x):
    return decay(x) - READINGS


def decay_jacobian(x):
    fading = np.exp(-x[1] * TIMES)
    return np.column_stack([fading, -x[0] * TIMES * fading, np.ones_like(TIMES)])


def printed(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def unreliable(function):
    """Fails at one point in five, and always at the same ones."""
    return lambda x: function(x) * (np.nan if zlib.crc32(x.tobytes()) % 5 == 0 else 1)


class Recorded(Work):
    def __init__(self, function, landscape, jacobian=None):
        self.function, self.landscape, self.jacobian = function, landscape, jacobian
        self.points = []

    def compute(self, request, point):
        self.points.append(point.copy())
        if request is Request.JACOBIAN:
            return self.jacobian(point).ravel()
        with np.errstate(all="ignore"):
            answer = np.atleast_1d(self.function(point))
            summed = self.landscape.has_residuals and request is Request.VALUE
            return np.array([answer @ answer]) if summed else answer

    def stayed_inside(self):
        return np.array_equal(
            self.points, np.clip(self.points, self.landscape.lower, self.landscape.upper)
        )


def landscape_of(box, **traits):
    lower, upper = np.array(box, dtype=float).T
    return Landscape(lower=lower, upper=upper, **{"has_residuals": True} | traits)


def objective_of(function, box, **traits):
    landscape = landscape_of(box, **traits)
    return Objective(landscape, DirectEvaluator(Recorded(function, landscape)))


def search(function, box, method="hybrid", *, seed=0, plan=None, jacobian=None, **keywords):
    """The final state and the recorded work. Keywords are settings, or traits of the landscape."""
    names = ("particles", "iterations", "evaluations", "options")
    settings = Settings(**{name: keywords.pop(name) for name in names if name in keywords})
    landscape = landscape_of(box, has_jacobian=jacobian is not None, **keywords)
    work = Recorded(function, landscape, jacobian)
    evaluate = DirectEvaluator(work, settings.evaluations or UNLIMITED)
    minimisation = Minimisation(landscape, method, settings, **plan or {})
    state = minimisation.start(np.random.default_rng(seed))
    while state.status == "running":
        minimisation.step(state, evaluate)
    assert work.stayed_inside()
    return state, work


def minimise(function, box, method="hybrid", **keywords):
    return search(function, box, method, has_residuals=False, **keywords)
