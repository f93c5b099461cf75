"""Every built-in problem against its target, and other units and shapes."""

import numpy as np
import pytest

import pqpso
from benchmarks.accuracy import coverage, quench_error, solve_row
from benchmarks.accuracy_cases import QUENCHES, ROWS
from pqpso.job.assemble import load_job
from pqpso.job.problems.registry import find_case
from pqpso.job.problems.walls import sine_top
from tests.models.physics.test_independent_cases import CASES

NOISE_FREE = [row for row in ROWS if row.seeds == 1 and row.figures[0].target]
SWARM = next(row for row in ROWS if row.options.get("strategy") == "islands")


@pytest.mark.parametrize("row", [*NOISE_FREE, SWARM], ids=lambda r: f"{r.problem} {r.setting}")
def test_a_problem_meets_its_target(row):
    outcome = solve_row(row, seed=0)
    for figure in row.figures:
        assert outcome.errors[figure.unknown] <= figure.target
    assert not outcome.warned or row is SWARM


@pytest.mark.parametrize(
    ("folder", "problem", "tolerance"),
    [
        ("wall_sine", "boundary_shape", 4e-3),
        ("slab_flux", "heat_flux", 1e-3),
        ("slab_properties", "thermal_properties", 5e-3),
        ("column_snapshot", "contaminant_source", 1e-2),
    ],
)
def test_readings_from_other_solvers_give_back_their_truth(folder, problem, tolerance):
    solution = pqpso.solve(CASES / folder / "job.toml")
    for name, truth in find_case(problem).truth.items():
        found = solution.unknowns[name]
        assert np.sqrt(np.mean((found.value - truth(np.array(found.grid))) ** 2)) < tolerance
    assert solution.warnings == []


def test_the_plume_reaches_its_least_misfit():
    assert pqpso.solve("plume_source", evaluations=3000).misfit == pytest.approx(0.277606, rel=1e-4)


def test_a_quench_with_a_sharp_peak():
    assert quench_error(QUENCHES["the same, read slowly"], seed=0) < 0.01


def test_bands_hold_the_truth_under_noise():
    assert coverage("heat_flux", 0.01, seeds=5)["left_flux"] > 0.85


def test_the_band_widens_where_the_surface_passes_the_ambient_temperature():
    h = pqpso.solve("heat_transfer", noise_sigma=0.05, same_model=True).unknowns["right_h"]
    before, blind, after = np.interp([1.5, 2.55, 2.9], h.grid, np.subtract(h.upper, h.lower))
    assert h.penalty == "steps"
    assert blind > max(2 * before, after)


def test_on_the_default_grid_a_jump_between_readings_hardly_overshoots():
    solution = pqpso.solve("heat_transfer", noise_sigma=0.05, method="lm")
    assert solution.warnings == []
    assert solution.unknowns["right_h"].value.max() < 2.2


def test_a_jump_between_nodes_gets_a_warning_whose_advice_helps():
    changes = {"unknown.right_h.points": 61}
    coarse = pqpso.solve("heat_transfer", noise_sigma=0.05, method="lm", changes=changes)
    assert "right_h zigzags" in coarse.warnings[0]
    changes = {"unknown.right_h.points": 181}
    fine = pqpso.solve("heat_transfer", noise_sigma=0.05, method="lm", changes=changes)
    assert fine.warnings == []
    assert fine.unknowns["right_h"].rms_error < coarse.unknowns["right_h"].rms_error / 4


def test_a_steel_wall_in_si_units_with_uneven_sensors(tmp_path):
    metre, kelvin = 0.02 / 1.5, 2.0
    clean = load_job("boundary_shape").problem.measurements
    errors = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = np.sort(rng.uniform(0.05, 9.95, 100))
        rise = kelvin * np.interp(x, clean.columns["x"], clean.values - 100)
        values = 293.15 + rise * (1 + 0.01 * rng.standard_normal(100))
        path = tmp_path / "data.csv"
        np.savetxt(path, np.c_[metre * x, values], delimiter=",", header="x,value", comments="")
        model = {"kind": "wall", "length": 10 * metre, "conductivity": 45.0}
        model |= {"top_temperature": 293.15, "bottom_flux": 20 * 45 * kelvin / metre}
        unknown = {"top": {"over": "x", "bounds": [0.5 * metre, 3 * metre]}}
        solution = pqpso.solve({"model": model, "unknown": unknown, "data": {"file": str(path)}})
        top = solution.unknowns["top"]
        error = np.array(top.value) / metre - sine_top(np.array(top.grid) / metre)
        errors.append(np.sqrt(np.mean(error**2)))
        assert solution.warnings == []
    assert np.median(errors) < 0.03
