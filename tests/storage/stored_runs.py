"""The runs kept for each format. `python -m tests.storage.stored_runs FOLDER` writes a new set."""

import sys
from pathlib import Path

import numpy as np

import pqpso
from pqpso.cli.dispatch import dispatch
from pqpso.optimizers.registry import METHODS
from pqpso.parallel.pool import Pool

SEARCHES = {
    **{name: {"method": name} for name in METHODS},
    "async": {"method": "qpso", "strategy": "async"},
    "islands": {"method": "qpso", "strategy": "islands", "options": {"islands": 2}},
}
WALL = {"noise": 0.01, "changes": {"unknown.top.points": 11}}
COMPARISON = ["compare", "plume_source", "--methods", "lm,qpso", "--evaluations", "60"]
QUIETLY = ["--quiet", "--no-report"]
BUDGET = 600
_FLUX = {"noise": 0.01, "changes": {"unknown.left_flux.points": 11}}
# The other plans, each with a budget that cuts it short. Format 1 has none of them.
PLANS = {
    "samples": ("fractional_order", {"noise": 0.01, "method": "lm", "samples": 50}, 200),
    "ensemble": ("heat_flux", {**_FLUX, "method": "ensemble", "particles": 20}, 100),
    "long_record": ("heat_flux", {**_FLUX, "changes": {"unknown.left_flux.long_record": True}}, 2),
}


def search(name, path, **keywords):
    def rosenbrock(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 0.1])

    keywords |= SEARCHES[name] | {"max_evaluations": BUDGET, "checkpoint": path}
    return pqpso.least_squares(rosenbrock, [(-2, 2)] * 2, **keywords)


def write(folder):
    for name in SEARCHES:
        search(name, folder / f"{name}.h5", callback=lambda so_far: so_far.nfev > 40)
    pqpso.solve("boundary_shape", out=folder / "finished", **WALL)
    pqpso.solve("boundary_shape", out=folder / "short_of_budget", evaluations=20, **WALL)
    for name, (problem, keywords, budget) in PLANS.items():
        pqpso.solve(problem, out=folder / "plans" / name, evaluations=budget, **keywords)
    dispatch([*COMPARISON, "--seeds", "2", "--out", str(folder / "comparison"), *QUIETLY], Pool())
    study = ["scale", "plume_source", "--ranks", "1", "--repeats", "1", "--iterations", "2"]
    dispatch([*study, "--out", str(folder / "scaling"), *QUIETLY], Pool())
    for path in folder.rglob("*.previous.h5"):
        path.unlink()


if __name__ == "__main__":
    write(Path(sys.argv[1]))
