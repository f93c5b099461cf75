"""Makes the readings of a built-in problem from its truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.inverse.problem.definition import Measurements
from pqpso.job.data.relative_noise import relative_sigma
from pqpso.models.curve import nodes_of
from pqpso.models.linked.model import build_model
from pqpso.models.model import Model, Parameter, Setup
from pqpso.storage.record import Truth

TrueValue = float | Callable[[Array], Array]

_FINER_GRID = 8
# A model's matrices grow as the square of the nodes, so a long grid is only doubled.
_MOST_FINE_NODES = 1024
_FINER_MODEL = 4


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """How the readings of a built-in problem are made.

    `noise` is relative and `noise_sigma` absolute. `same_model` is the papers' way.
    """

    noise: float = 0.0
    noise_sigma: float = 0.0
    same_model: bool = False

    def __post_init__(self) -> None:
        for flag, level in (("--noise", self.noise), ("--noise-sigma", self.noise_sigma)):
            if not 0 <= level < np.inf:
                raise InputError(f"{flag} is {level}: it should be zero or more.")

    def refuse_for_own_data(self) -> None:
        if self != Simulation():
            raise InputError(
                "--noise, --noise-sigma and --same-model are for the simulated data of a built-in "
                "problem. State the noise of your own data with data.sigma or data.relative_sigma."
            )


def clean_readings(
    kind: type[Model], setup: Setup, truth: Mapping[str, TrueValue], *, same_model: bool
) -> Array:
    """What the model predicts for the truth: as it is, or with finer grids and a finer solver."""
    parameters = [p if same_model else _finer(p) for p in setup.parameters]
    values = [_sample(truth[p.name], p.grid) for p in parameters]
    # The bounds of a search need not hold the truth.
    holding = tuple(
        replace(p, lower=min(p.lower, v.min()), upper=max(p.upper, v.max()))
        for p, v in zip(parameters, values, strict=True)
    )
    model = build_model(kind, replace(setup, parameters=holding))
    if not same_model:
        model = model.refined(_FINER_MODEL) or model
    model.prepare()
    return model.predict(np.concatenate(values))


def with_noise(clean: Measurements, simulation: Simulation, seed: int) -> Measurements:
    if not (simulation.noise or simulation.noise_sigma):
        return clean
    values = clean.values
    if simulation.noise and not values.any():
        raise InputError(
            "--noise is relative, and every reading of this case is zero. Use --noise-sigma."
        )
    # A stream of its own, so that the search's random numbers say nothing of the noise.
    relative, absolute = np.random.default_rng([1, seed]).standard_normal((2, len(values)))
    noisy = values * (1 + simulation.noise * relative) + simulation.noise_sigma * absolute
    scaled = relative_sigma(noisy, simulation.noise) if simulation.noise else 0 * values
    return replace(clean, values=noisy, sigma=np.hypot(scaled, simulation.noise_sigma))


def truth_record(parameter: Parameter, truth: TrueValue, error_places: Array | None) -> Truth:
    grid = _finer(parameter).grid
    if parameter.grid is None:
        return Truth(value=_sample(truth, None))
    places = parameter.grid if error_places is None else np.ravel(error_places)
    return Truth(
        value=_sample(truth, grid),
        grid=grid,
        error_places=places,
        error_values=_sample(truth, places),
    )


def _finer(parameter: Parameter) -> Parameter:
    if parameter.grid is None:
        return parameter
    axes = list(parameter.axes)
    if parameter.period is not None:
        axes[0] = np.append(axes[0], axes[0][0] + parameter.period)
    for index, axis in enumerate(axes):
        nodes = np.arange(len(axis))
        factor = min(max(_MOST_FINE_NODES // len(nodes), 2), _FINER_GRID)
        axes[index] = np.interp(np.arange(factor * nodes[-1] + 1) / factor, nodes, axis)
    return replace(parameter, grid=nodes_of(axes), period=None)


def _sample(truth: TrueValue, grid: Array | None) -> Array:
    if not callable(truth):
        return np.full(1 if grid is None else len(grid), float(truth))
    if grid is None:
        raise InputError("This case's truth is a function, so its unknown must keep `over`.")
    try:
        return np.asarray(truth(grid), dtype=float).reshape(len(grid))
    except ValueError:
        raise InputError("This case's truth has other variables, so `over` must stay.") from None
