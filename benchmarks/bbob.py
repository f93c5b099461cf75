"""How many of COCO's 24 bbob functions `minimize` solves to the final target, 1e-8 above the least.

python -m benchmarks.bbob [--instances 5] [--dimension 10] [--methods hybrid,qpso,pycma]
"""

import argparse
from collections import defaultdict
from typing import Any

import cocoex
import numpy as np

import pqpso

EVALUATIONS_PER_VARIABLE = 2000


def _run_pqpso(problem: Any, budget: int, method: str) -> None:
    pqpso.minimize(
        problem,
        np.column_stack([problem.lower_bounds, problem.upper_bounds]),
        method=method,
        seed=problem.id_instance,
        max_evaluations=budget,
        callback=lambda _: bool(problem.final_target_hit),
    )


def _run_pycma(problem: Any, budget: int) -> None:
    """Restarts with a doubled population, as its authors run it on this suite."""
    import cma

    rng = np.random.default_rng(problem.id_instance)
    population = 4 + int(3 * np.log(problem.dimension))
    while not problem.final_target_hit and problem.evaluations + population <= budget:
        options = {"popsize": population, "seed": int(rng.integers(1, 2**31)), "verbose": -9}
        search = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, problem.dimension), 2, options)
        while not (search.stop() or problem.final_target_hit):
            if problem.evaluations + population > budget:
                return
            points = search.ask()
            search.tell(points, [problem(point) for point in points])
        population *= 2


def _report(method: str, dimension: int, instances: int) -> None:
    budget = EVALUATIONS_PER_VARIABLE * dimension
    costs = defaultdict(list)
    solved = np.zeros(instances, dtype=int)
    for problem in cocoex.Suite("bbob", f"instances: 1-{instances}", f"dimensions: {dimension}"):
        if method == "pycma":
            _run_pycma(problem, budget)
        else:
            _run_pqpso(problem, budget, method)
        if problem.final_target_hit:
            costs[problem.id_function].append(problem.evaluations)
            solved[problem.id_instance - 1] += 1
    print(f"{method}: {solved.mean():.1f} of 24 solved; by instance {solved.tolist()}")
    for function, each in costs.items():
        print(f"  f{function:<3}{len(each):2} of {instances}, evaluations {np.median(each):6.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("--dimension", type=int, default=10, choices=[2, 3, 5, 10, 20, 40])
    parser.add_argument("--methods", default="hybrid", help="names of methods, or pycma")
    arguments = parser.parse_args()
    for method in arguments.methods.split(","):
        _report(method, arguments.dimension, arguments.instances)


if __name__ == "__main__":
    main()
