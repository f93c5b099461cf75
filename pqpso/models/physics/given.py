"""What a setup says of one input, be it known, unknown or linked to unknowns by name."""

import numpy as np

from pqpso.models.model import Parameter, Setup


def find_parameter(setup: Setup, name: str) -> Parameter | None:
    return next((parameter for parameter in setup.parameters if parameter.name == name), None)


def is_given(setup: Setup, name: str) -> bool:
    return name in setup.known or find_parameter(setup, name) is not None


def extent(setup: Setup, name: str) -> tuple[float, float]:
    """The least and the greatest value that an input can take. An absent one is zero."""
    if varying := find_parameter(setup, name) or setup.links.get(name):
        return varying.lower, varying.upper
    value = setup.known.get(name, 0.0)
    values = np.asarray(getattr(value, "values", value))
    return float(values.min()), float(values.max())


def varies(setup: Setup, name: str) -> bool:
    """Whether an input or a coordinate changes from one point to the next."""
    return name in setup.links or find_parameter(setup, name) is not None


def unknown_behind(setup: Setup, name: str) -> str | None:
    """The unknown that a number depends on, if any."""
    if link := setup.links.get(name):
        return link.names[0]
    return name if find_parameter(setup, name) else None
