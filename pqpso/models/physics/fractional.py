"""The `fractional` model: transport with left Riemann–Liouville derivatives in space.

A derivative is the central difference of the exact fractional integral of the piecewise linear
solution (Sousa and Li 2015), which is second order. The solutions on two grids are extrapolated.
"""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.checks import (
    require_positive,
    require_readings_after_start,
    require_sensors_inside,
    require_within,
)
from pqpso.models.physics.given import extent, find_parameter
from pqpso.models.physics.grids import even_grid, profile_grid
from pqpso.models.physics.physical import PhysicalModel
from pqpso.models.physics.piecewise import as_curve, best_cubics, cubic_weights, means
from pqpso.models.physics.sdirk import GAMMA, MIXING, SHARES, STAGES, dense_output

# The default resolution is at least this, and follows the data up to `MOST_DETAIL` pieces.
CELLS = 80
STEPS = 40
MOST_DETAIL = 200
SOURCE_KEY = re.compile(r"(source_[1-9][0-9]*)(_x|_t)?")
FACTORS = ("", "_x", "_t")


class Fractional(PhysicalModel):
    """∂c/∂t = −advection(x)·D^α c + diffusion(x)·D^β c + q(x, t), between fixed ends."""

    coordinates = ("t", "x")
    analytic = False
    inputs: ClassVar[Mapping[str, InputSpec]] = {
        "length": InputSpec("Distance between the two ends", required=True),
        "beta": InputSpec("Order of the diffusion, from 1 to 2", required=True),
        "diffusion": InputSpec("Coefficient of the diffusion", over=("x",), required=True),
        "alpha": InputSpec("Order of the advection, from 0 to 1", default=1.0),
        "advection": InputSpec("Coefficient of the advection", over=("x",), default=0.0),
        "initial": InputSpec("Value at t = 0", over=("x",), default=0.0),
        "left_value": InputSpec("Value at x = 0", over=("t",), default=0.0),
        "right_value": InputSpec("Value at x = length", over=("t",), default=0.0),
        "source_1": InputSpec("Coefficient of a term of the source; more are source_2, and so on"),
        "source_1_x": InputSpec("That term's factor over x; by default 1", over=("x",)),
        "source_1_t": InputSpec("That term's factor over t; by default 1", over=("t",)),
        "cells": InputSpec("Cells of the finer of two grids; chosen from the data", setting=True),
        "steps": InputSpec("Time steps over the record; chosen from the data", setting=True),
    }

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup, refinement)
        _check(setup)
        keys = map(SOURCE_KEY.fullmatch, [*setup.known, *self.unknown])
        self._terms = sorted({key[1] for key in keys if key})
        cells = self.count("cells", max(CELLS, 2 * self._detail("x")), 8, 2000)
        self._coarse_cells = max(round(refinement * cells / 2), 4)
        steps = self.count("steps", max(STEPS, self._detail("t")), 1, 20_000)
        self._steps = max(round(refinement * steps), 1)
        self._known_stages: dict[str, Array] = {}
        factors = [{term + factor for factor in FACTORS} for term in self._terms]
        self.linear = self.has_jacobian = self.has_gradient = self.only_unknown(
            "initial", "left_value", "right_value", *set().union(*factors)
        ) and all(len(term & set(self.unknown)) <= 1 for term in factors)

    @classmethod
    def input_spec(cls, name: str) -> InputSpec | None:
        key = SOURCE_KEY.fullmatch(name)
        return cls.inputs.get(f"source_1{key[2] or ''}" if key else name)

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array:
        require_readings_after_start(setup)
        if over == "x":
            return profile_grid(0, extent(setup, "length")[1], setup.data["x"])
        return even_grid(0, setup.data["t"].max(), setup.data["t"])

    def simulate(self, point: Array) -> Array:
        inputs = self.setup.inputs(point)
        names = ["left_value", "right_value", *(f"{term}_t" for term in self._terms)]
        drive = np.stack([self._at_stages(name, inputs) for name in names], axis=-1)
        coarse, fine = (self._solve(inputs, drive, n * self._coarse_cells) for n in (1, 2))
        readings = (4 * fine - coarse) / 3
        at_start = self.setup.data["t"] == 0
        readings[at_start] = as_curve(inputs["initial"])(self.setup.data["x"][at_start])
        return readings

    def differentiate(self, point: Array) -> Array:
        """Of a linear setup, in which a step of any size is exact."""
        sizes = [parameter.size for parameter in self.setup.parameters]
        widths = np.repeat([p.upper - p.lower for p in self.setup.parameters], sizes)
        moved = np.array([self.simulate(point + move) for move in np.diag(widths)])
        return (moved - self.simulate(point)).T / widths

    def _solve(self, inputs: Mapping[str, Any], drive: Array, cells: int) -> Array:
        spacing = inputs["length"] / cells
        faces = spacing * (np.arange(cells) + 0.5)

        def at_nodes(name: str) -> Array:
            curve = as_curve(inputs.get(name, 1.0))
            return means(curve.grid, curve.values, faces)

        rates = at_nodes("diffusion")[:, None] * derivative(inputs["beta"], 2, cells, spacing)
        rates -= at_nodes("advection")[:, None] * derivative(inputs["alpha"], 1, cells, spacing)
        sources = [inputs.get(term, 1.0) * at_nodes(f"{term}_x") for term in self._terms]
        loads = np.array([rates[:, 0], rates[:, -1], *sources])
        inner = _march(rates[:, 1:-1], drive, loads, at_nodes("initial"), self._edges)

        step, weights = self._output
        nodes, shapes = cubic_weights(self.setup.data["x"] / spacing, cells)
        values = np.einsum(
            "rs,rns->rn", weights, inner[step[:, None], :, nodes.clip(1, cells - 1) - 1]
        )
        for end, name in ((0, "left_value"), (cells, "right_value")):
            held = as_curve(inputs[name])(self.setup.data["t"])
            values = np.where(nodes == end, held[:, None], values)
        return (values * shapes).sum(axis=1)

    def _at_stages(self, name: str, inputs: Mapping[str, Any]) -> Array:
        if name in self._known_stages:
            return self._known_stages[name]
        stages = best_cubics(as_curve(inputs.get(name, 1.0)), self._edges, SHARES[1:])
        if name not in self.unknown:
            self._known_stages[name] = stages
        return stages

    def _detail(self, over: str) -> int:
        """How many pieces the readings and the unknown functions cut a variable's range into."""
        counts = [p.size - 1 for p in self.setup.parameters if p.over == over]
        return min(max([len(np.unique(self.setup.data[over])), *counts]), MOST_DETAIL)

    @cached_property
    def _edges(self) -> Array:
        """Even steps, but halved again and again towards the start if a reading lies there."""
        t = self.setup.data["t"]
        even = np.linspace(0, t.max(), self._steps + 1)
        halvings = min(max(math.ceil(math.log2(4 * even[1] / t[t > 0].min())), 0), 40)
        early = np.outer(even[1] / 2.0 ** np.arange(1, halvings + 1), [1, 2, 3]).ravel()
        return np.union1d(even, early[early < t.max()])

    @cached_property
    def _output(self) -> tuple[Indices, Array]:
        return dense_output(self._edges, self.setup.data["t"])


def derivative(order: float, differences: int, cells: int, spacing: float) -> Array:
    """The derivative at each inner node (rows), as so many central differences of an integral."""
    power = differences - order
    places = np.arange(-cells - 1, cells + 1 + differences) - differences / 2
    ramp = np.diff(np.maximum(places, 0) ** (power + 1), differences) / math.gamma(power + 2)
    lags = np.arange(1, cells)[:, None] - np.arange(cells + 1)
    matrix = np.diff(ramp, 2)[lags + cells]
    # The first node's hat is cut off at x = 0: it is a step, less a ramp, plus the next ramp.
    step = np.diff(places[cells + 2 : -1] ** power, differences) / math.gamma(power + 1)
    matrix[:, 0] = step - np.diff(ramp)[cells + 1 : 2 * cells]
    return matrix / spacing**order


def _march(rates: Array, drive: Array, loads: Array, start: Array, edges: Array) -> Array:
    """Solve dc/dt = rates @ c + drive @ loads, for each slot of each step."""
    slots = np.empty((len(edges) - 1, STAGES + 1, len(start)))
    inverted = 0.0
    for step, width in enumerate(GAMMA * np.diff(edges)):
        if not math.isclose(width, inverted):
            inverted, inverse = width, np.linalg.inv(np.eye(len(start)) - width * rates)
        pushes, current = width * drive[step] @ loads, slots[step]
        current[0] = start
        for slot in range(1, STAGES + 1):
            current[slot] = inverse @ (MIXING[slot, :slot] @ current[:slot] + pushes[slot - 1])
        start = current[STAGES]
    return slots


def _check(setup: Setup) -> None:
    require_positive(setup, "length")
    require_positive(setup, "diffusion", "advection", or_zero=True)
    require_within(setup, "alpha", 0, 1)
    require_within(setup, "beta", 1, 2)
    require_sensors_inside(setup, "domain")
    require_readings_after_start(setup)
    if find_parameter(setup, "alpha") and not any(extent(setup, "advection")):
        raise InputError(
            "alpha is unknown, but without advection it has no effect. Add model.advection."
        )
