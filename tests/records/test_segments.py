"""A long record's segments and readings against the whole Jacobian of the same model."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from pqpso.inverse.records.smoother import segment_edges
from pqpso.models.curve import Curve
from pqpso.models.linked.model import build_model
from pqpso.models.model import Parameter, Sensor, Setup
from pqpso.models.physics.column import Column
from pqpso.models.physics.slab import Slab

END = 600.0
STEEL = {"length": 0.02, "conductivity": 15.0, "heat_capacity": 4e6, "initial": 20.0}
COOLED = {"right_h": 500.0, "right_ambient": 20.0}
SAND = {"velocity": 1e-3, "dispersion": 2e-6, "retardation": 1.5, "decay": 1e-3, "initial": 0.2}
WARMING = Curve(np.array([0.0, 300]), np.array([15.0, 30]), "temperature")

CASES = {
    "plain": (Slab, STEEL, ["left_flux"]),
    "two functions": (Slab, STEEL, ["left_flux", "right_temperature"]),
    "nonlinear": (Slab, STEEL | {"conductivity": WARMING}, ["left_flux"]),
    "coefficient": (Slab, STEEL | {"left_ambient": 300.0}, ["left_h"]),
    "steady start": (Slab, STEEL | COOLED | {"initial": "steady"}, ["left_flux"]),
    "one name twice": (Slab, STEEL | {"left_flux": "q", "right_flux": "q"}, ["q"]),
    "column": (Column, SAND, ["inlet"]),
    "flux inlet": (Column, SAND | {"inlet_type": "flux"}, ["inlet"]),
    "no flow": (Column, SAND | {"velocity": 0.0, "decay": 0.0}, ["inlet"]),
}


def whole(segments, edges, functions, readings):
    jacobian, state = np.full((readings, functions * edges[-1]), np.nan), []
    for (first, last), segment in zip(pairwise(edges), segments, strict=True):
        own = np.eye(jacobian.shape[1]).reshape(functions, edges[-1], -1)[:, first:last]
        both = np.vstack([*own, *state])
        jacobian[segment.rows], state = segment.readings @ both, segment.advance @ both
    return jacobian


def compare(kind, known, names, t, nodes=101, sensors=()):
    grid = np.linspace(0, END, nodes)
    data = {"t": np.tile(t, 2), "x": np.repeat([0.004, 0.015], len(t))}
    dense = [Parameter(name=n, lower=0, upper=1e3, over="t", grid=grid) for n in names]
    setup = Setup(known=known, parameters=tuple(dense), data=data, sensors=sensors)
    long = replace(setup, parameters=tuple(replace(p, long_record=True) for p in dense))
    point = np.random.default_rng(1).uniform(0, 1e3, nodes * len(names))
    expected, model, edges = build_model(kind, setup), build_model(kind, long), segment_edges(nodes)
    jacobian = expected.jacobian(point)
    found = whole(model.segments(point, edges), edges, len(names), len(data["t"]))
    missed = abs(model.predict(point) - expected.predict(point)).max() / np.ptp(jacobian @ point)
    return max(missed, abs(found - jacobian).max() / abs(jacobian).max())


@pytest.mark.parametrize("case", CASES)
def test_the_chain_is_the_jacobian(case):
    with_a_gap = np.delete(np.linspace(0, END, 201), np.s_[50:140])
    assert compare(*CASES[case], with_a_gap) < 1e-6


@pytest.mark.parametrize(("case", "tolerance"), [("plain", 1e-6), ("column", 1e-3)])
def test_uneven_times_that_end_before_the_nodes(case, tolerance):
    t = np.random.default_rng(2).uniform(0, END / 2, 150)
    assert compare(*CASES[case], t) < tolerance


@pytest.mark.parametrize("case", ["plain", "column"])
def test_a_slow_sensor_that_is_read_twice_at_once(case):
    t = np.append(np.linspace(0, END, 81), 300.0)
    slow = Sensor(name="slow", rows=np.arange(len(t)), lag=40.0, offset=1.0)
    assert compare(*CASES[case], t, sensors=(slow,)) < 1e-3


def test_a_column_that_remembers_thousands_of_nodes():
    assert compare(*CASES["no flow"], np.linspace(0, END, 41), nodes=1500 + 21) < 1e-6
