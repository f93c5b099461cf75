"""The nodes of an unknown function: as the job asks, and otherwise as the model suggests."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.inverse.ensemble.prior import MOST_VALUES
from pqpso.inverse.problem.definition import Unknown
from pqpso.job.schema import MOST_POINTS, UnknownSection
from pqpso.models.curve import axes_of, interpolated, nodes_of
from pqpso.models.model import Model, Setup

# Nodes along a variable for which the model has no opinion.
DEFAULT_POINTS = 21
# The fewest that make a ring, with the last being the first again.
_FEWEST_ROUND = 4


def gridded(unknown: Unknown, section: UnknownSection, kind: type[Model], setup: Setup) -> Unknown:
    variables = unknown.variables
    if not variables:
        return unknown
    ranges: Sequence[tuple[float, float] | None] = section.range or (None,) * len(variables)
    counts: Sequence[int | None] = (section.points or (None,)) * 2
    counts = counts[: len(variables)]
    suggested: list[Array | None] = [None] * len(variables)
    if None in (*ranges, *counts):
        suggested = _suggested(unknown, kind, setup)
    axes = [
        _axis(unknown, *each) for each in zip(variables, ranges, counts, suggested, strict=True)
    ]
    most = MOST_POINTS if section.prior is None else MOST_VALUES
    may_be_long = unknown.over == "t" and section.prior is None
    if (size := prod(map(len, axes))) > most and not may_be_long:
        with_prior = f", or a `prior`, with which the method 'ensemble' takes {MOST_VALUES:,}"
        raise InputError(
            f"unknown.{unknown.name} has {size:,} nodes, and the limit is {most:,}. "
            f"Give it fewer `points`{with_prior * (section.prior is None)}."
        )
    span, period = float(np.ptp(axes[0])), kind.period(variables[0], setup)
    if section.periodic is None:
        # A circumference is mostly typed with a few digits.
        period = period if period and abs(span - period) < 1e-3 * period else None
    else:
        period = span if section.periodic else None
    if period is not None:
        count = max(len(axes[0]), _FEWEST_ROUND) - 1
        axes[0] = axes[0][0] + period * np.arange(count) / count
    return replace(unknown, grid=nodes_of(axes), period=period)


def _suggested(unknown: Unknown, kind: type[Model], setup: Setup) -> list[Array | None]:
    if (grid := kind.default_grid(str(unknown.over), setup)) is not None:
        return list(axes_of(grid))
    if len(unknown.variables) == 1:
        return [None]
    lines = [kind.default_grid(variable, setup) for variable in unknown.variables]
    return [
        None if line is None else np.linspace(line[0], line[-1], min(len(line), DEFAULT_POINTS))
        for line in lines
    ]


def _axis(
    unknown: Unknown,
    variable: str,
    ends: tuple[float, float] | None,
    count: int | None,
    suggested: Array | None,
) -> Array:
    if suggested is None:
        if ends is None:
            form = (
                "[first, last]" if len(unknown.variables) == 1 else "[[first, last], [first, last]]"
            )
            raise InputError(
                f"unknown.{unknown.name} is a function of {variable!r}, whose range the data "
                f"do not show. Add range = {form}."
            )
        return np.linspace(*ends, count or DEFAULT_POINTS)
    if ends is None and count is None:
        return suggested
    first, last = ends or (suggested[0], suggested[-1])
    return np.linspace(first, last, count or len(suggested))


def surface_start(unknown: Unknown, start: Any, place: str) -> Array:
    """A first guess over two variables, from rows of values that span the grid evenly."""
    try:
        values = np.array(start, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or min(values.shape) < 2 or not np.isfinite(values).all():
        raise InputError(
            f"{place} should be a number, or a list of at least two equally long lists of "
            f"numbers: one list for each of some evenly spaced {unknown.variables[0]}."
        )
    axes = [np.linspace(at[0], at[-1], n) for at, n in zip(unknown.axes, values.shape, strict=True)]
    return interpolated(nodes_of(axes), values, nodes_of(unknown.axes))
