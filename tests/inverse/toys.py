"""Small models with known answers, and a loop that runs a plan."""

from dataclasses import dataclass, replace

import numpy as np

from pqpso.evaluation import UNLIMITED, DirectEvaluator
from pqpso.inverse.problem.definition import InverseProblem, Measurements, Unknown
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.solve.inversion import Inversion
from pqpso.models.model import Model, Setup
from pqpso.optimizers.method import Settings

GRID = np.linspace(0, 1, 31)
PLACES = np.linspace(0, 1, 80)
TIMES = np.linspace(0.1, 4, 40)


class Formula(Model):
    """Fails any test that leads it outside the bounds."""

    def __init__(self, setup, formula, slopes=None, linear=False, finer=None):
        super().__init__(setup)
        self.formula, self.slopes, self.finer = formula, slopes, finer
        self.linear = linear
        self.has_jacobian = self.has_gradient = slopes is not None
        sizes = [each.size for each in setup.parameters]
        self.lower = np.repeat([each.lower for each in setup.parameters], sizes)
        self.upper = np.repeat([each.upper for each in setup.parameters], sizes)

    def predict(self, point):
        if not ((self.lower <= point) & (point <= self.upper)).all():
            raise KeyboardInterrupt(f"outside the bounds: {point}")
        return self.formula(point)

    def jacobian(self, point):
        return self.slopes(point)

    def gradient(self, point, weights):
        return weights @ self.slopes(point)

    def refined(self, factor):
        return None if self.finer is None else Formula(self.setup, self.finer)


def problem(formula, unknowns, values, *, sigma=None, loss="squares", places=None, **offers):
    columns = {"x": np.arange(len(values), dtype=float) if places is None else places}
    setup = Setup(known={}, parameters=tuple(unknowns), data=columns)
    sigmas = None if sigma is None else np.full(len(values), sigma)
    return InverseProblem(
        model=Formula(setup, formula, **offers),
        unknowns=tuple(unknowns),
        measurements=Measurements(columns=columns, values=values, sigma=sigmas),
        loss=loss,
    )


def number(name, lower, upper, **keys):
    return Unknown(name=name, lower=lower, upper=upper, **keys)


def function(name="f", lower=0.0, upper=2.0, grid=GRID, **keys):
    return Unknown(name=name, lower=lower, upper=upper, over="t", grid=grid, **keys)


def noise(size, count, seed=0):
    return size * np.random.default_rng(seed).standard_normal(count)


def blur_matrix(grid=GRID, width=0.04):
    weights = np.exp(-(((PLACES[:, None] - grid) / width) ** 2) / 2)
    return weights / weights.sum(axis=1, keepdims=True)


BLUR = blur_matrix()


def pulse(t):
    return 0.3 + np.exp(-(((t - 0.45) / 0.15) ** 2))


def square(t):
    return 0.4 + 1.0 * ((t > 0.31) & (t < 0.65))


def blurred(truth=pulse, size=0.01, seed=0, *, unknown=None, **keys):
    """A linear problem: the function, smeared."""
    values = BLUR @ truth(GRID) + noise(size, len(BLUR), seed)
    unknowns = [unknown or function()]
    return problem(lambda f: BLUR @ f, unknowns, values, slopes=lambda _: BLUR, linear=True, **keys)


def saturated(truth=pulse, size=0.003, *, unknown=None, exact=True, **keys):
    """The same through a sensor that saturates, which makes it nonlinear."""

    def slopes(f):
        return BLUR / np.cosh(BLUR @ f / 2)[:, None] ** 2

    def formula(f):
        return 2 * np.tanh(BLUR @ f / 2)

    values = formula(truth(GRID)) + noise(size, len(BLUR))
    return problem(
        formula, [unknown or function()], values, slopes=slopes if exact else None, **keys
    )


def decay(point):
    return point[0] * np.exp(-point[1] * TIMES)


def decaying(size=0.02, seed=0, *, unknowns=None, **keys):
    values = decay([3.0, 0.7]) + noise(size, len(TIMES), seed)
    return problem(decay, unknowns or [number("a", 0, 10), number("k", 0, 5)], values, **keys)


def with_values(case, values):
    return replace(case, measurements=replace(case.measurements, values=values))


@dataclass
class Run:
    plan: Inversion
    state: object
    evaluate: DirectEvaluator

    def finish(self):
        while self.state.status == "running":
            self.plan.step(self.state, self.evaluate)
        return self.plan.estimate(self.state)


def begin(case, method="hybrid", seed=0, **settings):
    plan = Inversion(case, method, Settings(**settings))
    evaluate = DirectEvaluator(Forward(case), settings.get("evaluations", UNLIMITED))
    return Run(plan, plan.start(np.random.default_rng(seed)), evaluate)


def solve(case, method="hybrid", seed=0, **settings):
    return begin(case, method, seed, **settings).finish()


def error(estimate, truth, index=0):
    unknown = estimate.unknowns[index]
    return np.sqrt(np.mean((unknown.value - truth(unknown.grid)) ** 2))


def held(unknown, true_values):
    return np.mean((unknown.lower <= true_values) & (true_values <= unknown.upper))
