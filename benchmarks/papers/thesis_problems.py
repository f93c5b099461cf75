"""Chapter 5 of Tian's thesis (2011): average errors ‖e‖₂ / N on three inverse problems.

As there, the data come from the model that is fitted. Published figures are single runs. Where
the thesis states no effort, the budget is the default of a comparison.
"""

from dataclasses import replace
from statistics import median
from typing import Any

from benchmarks.papers.bench import NO_BUDGET, Bench, figure
from pqpso.job.simulate import Simulation

TABLE_5_5 = {0.0: 1.4e-3, 0.01: 2.8e-3}
TABLE_5_7 = {"qpso": 7.48e-4, "pso": 5.30e-3, "ga": 1.67e-2, "cgm": 9.85e-3}
# Elements on all four sides, those of them on the top, and the error.
TABLE_5_23 = {(110, 50): 9.90e-3, (220, 100): 3.10e-3}


def table_5_5(bench: Bench) -> None:
    grid = {"unknown.left_flux.points": 53}
    bench.table(
        "Table 5.5",
        ["Noise", "Published", "`hm1`", "`hybrid`"],
        (
            [noise, figure(published)]
            + [_error(bench, "heat_flux", method, grid, noise) for method in ("hm1", "hybrid")]
            for noise, published in TABLE_5_5.items()
        ),
    )


def table_5_7(bench: Bench) -> None:
    nodes = {"unknown.source.basis": "nodal", "unknown.source.points": 51}
    # The thesis does not give its λ, and without noise the evidence leaves next to none.
    slope = {"unknown.source.penalty": "slope", "lambda": 0.01}
    columns = {
        "On the nodes": nodes,
        "The same, slope penalty": nodes | slope,
        "On smooth modes": {},
    }
    swarm = {"particles": 20, "iterations": 2000, "evaluations": NO_BUDGET}
    rows: dict[str, tuple[str, dict[str, Any]]] = {
        "`qpso`": ("qpso", swarm),
        "`qpso`, α = 0.75": ("qpso", swarm | {"alpha": 0.75}),
        "`pso`": ("pso", swarm),
        "`ga`": ("ga", swarm),
        "`cgm`": ("cgm", {"unknown.source.start": 0.0}),
    }
    bench.table(
        "Table 5.7",
        ["Method", "Published", *columns],
        (
            [name, figure(TABLE_5_7[method], 3)]
            + [_error(bench, "heat_source", method, effort | basis) for basis in columns.values()]
            for name, (method, effort) in rows.items()
        ),
    )


def table_5_23(bench: Bench) -> None:
    # The thesis does not give its λ. This one leaves about its objective, 0.01.
    thesis = {"unknown.top.penalty": "slope", "lambda": 0.07}
    columns = {
        "`hm2`, slope penalty": ("hm2", thesis),
        "`hm2`": ("hm2", {}),
        "`hybrid`": ("hybrid", {}),
    }
    bench.table(
        "Table 5.23",
        ["Elements (on the top)", "Published", *columns],
        (
            [f"{elements} ({top})", figure(published)]
            + [
                _error(bench, "boundary_shape", method, changes | {"model.elements": top})
                for method, changes in columns.values()
            ]
            for (elements, top), published in TABLE_5_23.items()
        ),
    )


def _error(
    bench: Bench, problem: str, method: str, changes: dict[str, Any], noise: float = 0.0
) -> str:
    """The median error and time. Each seed draws its own noise."""
    once, simulation = replace(bench, seeds=1), Simulation(noise=noise, same_model=True)
    outcomes = [
        once.measure(
            problem,
            method,
            changes | {"seed": seed},
            simulation=simulation,
        ).outcomes[0]
        for seed in range(bench.seeds)
    ]
    (name,) = (name for name in outcomes[0].details if name.endswith("average_error"))
    error = median(outcome.details[name] for outcome in outcomes)
    return f"{figure(error)} in {figure(median(outcome.seconds for outcome in outcomes))} s"
