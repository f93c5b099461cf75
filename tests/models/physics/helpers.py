"""Short ways to set up a model and to check its derivatives."""

import numpy as np

from pqpso.models.curve import Curve
from pqpso.models.model import Parameter, Setup
from pqpso.models.registry import model_class

NO_POINT = np.empty(0)


def unknown(lower, upper, over=None, grid=None):
    """An input to pass to `build` as unknown."""
    return {"lower": lower, "upper": upper, "over": over, "grid": grid}


def curve(grid, values, over=None):
    grid = np.asarray(grid, dtype=float)
    return Curve(grid, np.asarray(values(grid) if callable(values) else values, dtype=float), over)


def layers(*rows):
    """The inputs of a slab's layers, from rows of thickness, K, C and perhaps a resistance."""
    keys = ("thickness", "conductivity", "heat_capacity", "resistance")
    return {
        f"layers.{number}.{key}": value
        for number, row in enumerate(rows, 1)
        for key, value in zip(keys, row, strict=False)
    }


def make_setup(kind, data, readings=None, **inputs):
    specs = model_class(kind).inputs
    known = {name: spec.default for name, spec in specs.items() if spec.default is not None}
    parameters = []
    for name, value in inputs.items():
        if isinstance(value, dict):
            known.pop(name, None)
            parameters.append(Parameter(name=name, **value))
        else:
            known[name] = value
    columns = np.broadcast_arrays(
        *(np.asarray(column, str if name == "quantity" else float) for name, column in data.items())
    )
    data = {name: column.flatten() for name, column in zip(data, columns, strict=True)}
    return Setup(known=known, parameters=tuple(parameters), data=data, readings=readings)


def build(kind, data, **inputs):
    """A model of readings at `data`, whose columns broadcast against each other."""
    return model_class(kind)(make_setup(kind, data, **inputs))


def predict(kind, data, **inputs):
    return build(kind, data, **inputs).predict(NO_POINT)


def bounds(model):
    parameters = model.setup.parameters
    sizes = [parameter.size for parameter in parameters]
    lower = np.repeat([parameter.lower for parameter in parameters], sizes)
    return lower, np.repeat([parameter.upper for parameter in parameters], sizes)


def random_point(model, seed=0):
    return np.random.default_rng(seed).uniform(*bounds(model))


def assert_derivatives(model, point, tolerance=1e-6):
    """The Jacobian matches central differences, and the gradient the Jacobian."""
    lower, upper = bounds(model)
    width = upper - lower
    moves = np.diag(1e-6 * width)
    changes = [model.simulate(point + move) - model.simulate(point - move) for move in moves]
    expected = np.transpose(changes) / 2e-6
    found = model.jacobian(point) * width
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * abs(expected).max())
    # A solution that is kept from a run at the same point changes no bit.
    model.simulate(point)
    np.testing.assert_array_equal(model.jacobian(point) * width, found)
    if model.has_gradient:
        weights = np.random.default_rng(1).normal(size=len(found))
        wanted = weights @ found
        gradient = model.gradient(point, weights) * width
        np.testing.assert_allclose(gradient, wanted, rtol=0, atol=1e-9 * abs(wanted).max())


def observed_order(errors):
    """The order of convergence of errors at resolutions that double."""
    return -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]
