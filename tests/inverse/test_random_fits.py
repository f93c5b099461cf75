"""Random mixtures of priors, loose numbers, noise, methods and budgets, stored at every step."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from pqpso.inverse.problem.definition import Prior
from pqpso.storage.codec import read_tree, write_tree
from tests.inverse.toys import begin, blur_matrix, function, number, problem, pulse

GRID = np.linspace(0, 1, 9)


def random_fit(seed):
    rng = np.random.default_rng(seed)
    count, unit = int(rng.choice([2, 5, 40, 80])), 10.0 ** rng.integers(-6, 7)
    times, blur = (
        np.resize(np.linspace(0, 1, min(count, 40)), count),
        blur_matrix(GRID, 0.1)[:count],
    )
    priors = [Prior(1.0, 0.1) if rng.random() < 0.4 else None for _ in range(3)]
    unknowns = [
        number(name, 0.5, rng.choice([1.02, 3.0]), prior=prior)
        for name, prior in zip("abk", priors, strict=True)
    ]
    unknowns += [function(grid=GRID)] * int(rng.random() < 0.4)

    def formula(p):
        return unit * p[0] * p[1] * (np.exp(-p[2] * times) + (blur @ p[3:] if len(p) > 3 else 0))

    errors = (
        rng.choice([0, 1e-2]) * rng.standard_normal(count) * np.where(np.arange(count) < 40, 1, 9)
    )
    errors = np.cumsum(errors) if rng.random() < 0.4 else errors
    values = formula(np.r_[1, 1, 1, pulse(GRID)][: sum(u.size for u in unknowns)]) + unit * errors
    sigma, loss = rng.choice([None, unit * 1e-2]), rng.choice(["squares", "squares", "absolute"])
    case = problem(formula, unknowns, values, sigma=sigma, loss=str(loss))
    names = {str(rng.choice(["labels", "experiments"])): tuple("AB"[i // 40] for i in range(count))}
    case = replace(case, measurements=replace(case.measurements, columns={"t": times}, **names))
    method = str(rng.choice(["hybrid", "lm", "lm", "qpso"]))
    return case, method, int(rng.choice([7, 60, 300]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_the_limits_hold_the_answer_and_survive_storage(seed):
    case, method, budget = random_fit(seed)
    expected = begin(case, method, evaluations=budget).finish()
    run = begin(case, method, evaluations=budget)
    while run.state.status == "running":
        run.plan.step(run.state, run.evaluate)
        if run.state.fit.linearised is not None:
            with h5py.File("state", "w", driver="core", backing_store=False) as file:
                write_tree(file, run.state)
                run = replace(
                    run, plan=begin(case, method, evaluations=budget).plan, state=read_tree(file)
                )
    assert run.evaluate.used <= budget
    for found, same in zip(run.plan.estimate(run.state).unknowns, expected.unknowns, strict=True):
        assert np.array_equal(found.value, same.value)
        if found.lower is not None:
            assert np.array_equal(found.upper, same.upper)
            assert ((found.lower <= found.value) & (found.value <= found.upper)).all()
            assert (found.upper > found.lower).all()
            assert sum(found.budget.values()) == pytest.approx(1)
