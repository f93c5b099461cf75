"""Two common causes of a poor fit, which its residuals betray: the grid, and the initial state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.problem.definition import InverseProblem, Measurements, Unknown
from pqpso.inverse.problem.detail import detail_between
from pqpso.inverse.problem.sensors import sensor_name, sensor_rows
from pqpso.models.curve import Curve
from pqpso.models.experiments import Experiments
from pqpso.models.external.own import OwnModel
from pqpso.models.model import Model

# Detail must stand this far above the noise to be blamed on the grid. Noise that is alike from one
# reading to the next seldom does.
_ABOVE_NOISE = 1.5
# A first reading is at odds with the initial state if both it and its residual are beyond this
# many deviations of the noise, and if it is this many times farther than it goes on to move.
_DEVIATIONS = 5.0
_MOVES = 4.0
# Below this share of the range of the readings, the difference does no harm.
_MATERIAL = 0.005
_FIRST_READINGS = 4
_MOST_SENSORS = 200


def with_causes(problem: InverseProblem, estimate: Estimate, status: str) -> Estimate:
    """The estimate, with these warnings first if it is final: they explain the others."""
    if status != "converged" or estimate.prediction is None:
        return estimate
    causes = _likely_causes(problem, estimate.prediction)
    return replace(estimate, warnings=[*causes, *estimate.warnings])


def _likely_causes(problem: InverseProblem, prediction: Array) -> list[str]:
    data = problem.measurements
    if "t" not in data.columns or data.columns["t"].dtype.kind != "f":
        return []
    sensors, residuals = sensor_rows(data), data.values - prediction
    sensors = [rows for rows in sensors if len(rows) > 2 * _FIRST_READINGS][:_MOST_SENSORS]
    found = list(_initial_state(problem.model, data, residuals, sensors))
    for unknown in problem.unknowns:
        if unknown.over == "t":
            found += _coarse_grid(unknown, data, residuals, sensors)
    return found


def _coarse_grid(
    unknown: Unknown, data: Measurements, residuals: Array, sensors: list[Indices]
) -> Iterator[str]:
    assert unknown.grid is not None
    t = data.columns["t"]
    for rows in sensors:
        size, noise = detail_between(
            unknown.grid, t[rows], residuals[rows], data.values[rows].std()
        )
        if size > _ABOVE_NOISE * noise:
            name = sensor_name(data, rows[0])
            yield (
                f"The grid of {unknown.name} may be too coarse for these readings: "
                f"{name} varies by {size:.2g} between its {unknown.size:,} nodes, "
                f"where the noise is {noise:.2g}, and the fit misses that. The answer and its "
                f"limits then describe only slower changes. Set unknown.{unknown.name}.points, up "
                f"to {len(np.unique(t[rows])):,} for a node at each reading."
            )
            return


def _initial_state(
    model: Model, data: Measurements, residuals: Array, sensors: list[Indices]
) -> Iterator[str]:
    """A reading may leave the initial state at once, but then it goes on moving."""
    for rows in sensors:
        own, t, values = _own_model(model, rows[0]), data.columns["t"][rows], data.values[rows]
        initial = own.setup.known.get("initial")
        is_flux = "quantity" in data.columns and data.columns["quantity"][rows[0]] == "flux"
        if isinstance(own, OwnModel) or is_flux or not isinstance(initial, float | Curve):
            continue
        stated = initial(data.columns["x"][rows[0]]) if isinstance(initial, Curve) else initial
        gap, missed = values[0] - stated, residuals[rows[0]]
        # Fourth differences leave little of any pattern; their median is 5.64 deviations.
        noise = np.median(abs(np.diff(residuals[rows], 4))) / 5.64
        least = max(_DEVIATIONS * noise, _MATERIAL * np.ptp(values))
        moves = np.ptp(values[t <= max(2 * t[0], t[_FIRST_READINGS])]) * (t[0] > 0)
        if missed * np.sign(gap) > least and abs(gap) > max(least, _MOVES * moves):
            name = sensor_name(data, rows[0])
            yield (
                f"The initial state contradicts the first readings: {name} reads "
                f"{values[0]:.5g} at t = {t[0]:g}, where model.initial is {stated:.5g}. That "
                "distorts the whole answer. Correct model.initial, or mark it unknown, or give the "
                "sensor an offset."
            )
            return


def _own_model(model: Model, row: int) -> Model:
    if not isinstance(model, Experiments):
        return model
    return next(p.model for p, rows in zip(model.parts, model.rows, strict=True) if row < rows.stop)
