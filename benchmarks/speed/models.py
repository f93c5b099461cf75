"""One evaluation of `wall` and of a nonlinear `slab`, against plain NumPy and SciPy.

Run as `python -m benchmarks.speed.models`. Both sides take turns in one process with one BLAS
thread, and are timed by CPU time.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import diags
from threadpoolctl import threadpool_limits

from pqpso.arrays import Array
from pqpso.job.assemble import load_job
from pqpso.job.problems.registry import find_case
from pqpso.models.curve import Curve
from pqpso.models.model import Model

ROUNDS = 9
SECONDS_A_TURN = 0.1
BATCH = 30
PEER_CELLS = (20, 30, 45, 65, 100, 150, 220, 330)
PEER_TOLERANCES = (1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8)


@dataclass(frozen=True)
class Comparison:
    """The seconds that one evaluation took in each round, and each side's largest error."""

    name: str
    peer: str
    target: float
    our_seconds: Array
    peer_seconds: Array
    our_error: float
    peer_error: float

    @property
    def speedups(self) -> Array:
        return self.peer_seconds / self.our_seconds

    def __str__(self) -> str:
        low, middle, high = np.percentile(self.speedups, [25, 50, 75])
        return (
            f"{self.name}: {middle:.1f}x faster (quartiles {low:.1f} to {high:.1f}; "
            f"target {self.target:g}x)\n"
            f"  pqpso: {1e3 * np.median(self.our_seconds):.3f} ms, error {self.our_error:.1e}\n"
            f"  {self.peer}: {1e3 * np.median(self.peer_seconds):.3f} ms, "
            f"error {self.peer_error:.1e}"
        )


def compare_wall(rounds: int = ROUNDS) -> Comparison:
    model, point = _at_truth("boundary_shape")
    ours = partial(model.predict, point)
    peer = partial(constant_elements, model.setup.inputs(point)["top"], model.setup.data["x"])
    error = _error_of(model, point)
    seconds = _take_turns(ours, peer, rounds)
    return Comparison(
        "One wall evaluation", "220 constant elements", 15, *seconds, error(ours()), error(peer())
    )


def compare_slab(batch: int = 1, rounds: int = ROUNDS) -> Comparison:
    """The peer gets the cheapest grid and tolerance that match our accuracy.

    It solves a batch as one system, whose cost in Python is then shared by all the members.
    """
    model, truth = _at_truth("thermal_properties")
    factors = 1 + 0.05 * np.linspace(0, 1, batch)
    points = np.outer(factors, truth)
    inputs = model.setup.inputs(truth)
    error = _error_of(model, truth)

    def ours() -> Array:
        return np.array([model.predict(point) for point in points])

    times = np.unique(model.setup.data["t"])
    solve = partial(method_of_lines, inputs["conductivity"], inputs["heat_capacity"], times)
    our_error = error(ours()[0])
    settings = _accurate_settings(lambda *setting: error(solve(np.ones(1), *setting)[0]), our_error)
    cells, tolerance = min(settings, key=lambda s: _seconds_a_call(partial(solve, factors, *s)))
    peer = partial(solve, factors, cells, tolerance)
    our_seconds, peer_seconds = _take_turns(ours, peer, rounds)
    return Comparison(
        "One nonlinear slab evaluation" + (f", in a batch of {batch}" if batch > 1 else ""),
        f"solve_ivp (BDF, banded, {cells} cells, rtol {tolerance:g})",
        50,
        our_seconds / batch,
        peer_seconds / batch,
        our_error,
        error(peer()[0]),
    )


def constant_elements(top: Curve, sensors: Array) -> Array:
    """The `sine` wall by the direct method, with exactly integrated elements on four sides."""
    along, up = np.linspace(0, 10, 101), np.linspace(0, 1, 11)
    corners = np.concatenate(
        [
            along[:-1],
            10 + 1j * top(10) * up[:-1],
            (along + 1j * top(along))[:0:-1],
            1j * top(0) * up[::-1],
        ]
    )
    middles, sides = (corners[1:] + corners[:-1]) / 2, np.diff(corners)
    lengths = abs(sides)
    offsets = (corners[:-1] - middles[:, None]) * (sides.conj() / lengths)
    start, end, height = offsets.real, offsets.real + lengths, offsets.imag
    angles = np.arctan2(-height * lengths, start * end + height**2)
    np.fill_diagonal(angles, 0)
    logs = end * np.log(end**2 + height**2) - start * np.log(start**2 + height**2)
    single = -(logs / 2 - lengths - height * angles)
    double = np.pi * np.eye(220) - angles

    on_top = (np.arange(220) >= 110) & (np.arange(220) < 210)
    right = 20 * single[:, :100].sum(axis=1) - 100 * double[:, on_top].sum(axis=1)
    solution = np.linalg.solve(np.where(on_top, -single, double), right)
    return np.interp(sensors, middles[:100].real, solution[:100])


def method_of_lines(
    conductivity: Curve, capacity: Curve, times: Array, factors: Array, cells: int, tolerance: float
) -> Array:
    """The `thermal_properties` slab by finite volumes, with both properties times each factor."""
    widths = np.r_[0.5, np.ones(cells - 1), 0.5] / cells
    flux = np.empty((len(factors), cells + 2))
    flux[:, 0], flux[:, -1] = 17, 6
    factors = factors[:, None]

    def rate(t: float, flat: Array) -> Array:
        u = flat.reshape(len(factors), -1)
        between = factors * conductivity((u[:, 1:] + u[:, :-1]) / 2)
        flux[:, 1:-1] = between * (u[:, :-1] - u[:, 1:]) * cells
        return ((flux[:, :-1] - flux[:, 1:]) / (widths * factors * capacity(u))).ravel()

    size = len(factors) * (cells + 1)
    solution = solve_ivp(
        rate,
        (0, times[-1]),
        np.ones(size),
        method="BDF",
        t_eval=times,
        rtol=tolerance,
        atol=tolerance,
        jac_sparsity=diags([1.0, 1.0, 1.0], [-1, 0, 1], (size, size)),
    )
    faces = solution.y.reshape(len(factors), cells + 1, -1)[:, [0, -1]]
    return faces.transpose(0, 2, 1).reshape(len(factors), -1)


def _accurate_settings(
    error: Callable[[int, float], float], allowed: float
) -> list[tuple[int, float]]:
    """The three coarsest grids that can keep to the error, each with its loosest tolerance."""
    able = (cells for cells in PEER_CELLS if error(cells, PEER_TOLERANCES[-1]) <= allowed)
    return [
        (cells, next(rtol for rtol in PEER_TOLERANCES if error(cells, rtol) <= allowed))
        for cells in islice(able, 3)
    ]


def _at_truth(problem: str) -> tuple[Model, Array]:
    """A built-in problem's model as a run would use it, and the true point."""
    model, truth = load_job(problem, {}).problem.model, find_case(problem).truth
    model.prepare()
    values = [truth[unknown.name](unknown.grid) for unknown in model.setup.parameters]
    return model, np.concatenate(values)


def _error_of(model: Model, point: Array) -> Callable[[Array], float]:
    reference = (model.refined(16) or model).predict(point)
    return lambda readings: float(abs(readings - reference).max())


def _take_turns(
    ours: Callable[[], Array], peer: Callable[[], Array], rounds: int
) -> tuple[Array, Array]:
    with threadpool_limits(1):
        seconds = np.array([[_seconds_a_call(ours), _seconds_a_call(peer)] for _ in range(rounds)])
    return seconds[:, 0], seconds[:, 1]


def _seconds_a_call(function: Callable[[], Array]) -> float:
    """Calls go in runs that double, which keeps the clock out of the timed loop."""
    calls, start = 0, time.process_time()
    while (spent := time.process_time() - start) < SECONDS_A_TURN:
        for _ in range(calls + 1):
            function()
        calls += calls + 1
    return spent / calls


def main() -> None:
    for compare in (compare_wall, compare_slab, partial(compare_slab, BATCH)):
        print(compare(), flush=True)


if __name__ == "__main__":
    main()
