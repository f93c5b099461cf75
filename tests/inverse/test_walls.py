"""From a wall's readings to its least thickness, as a user gets it."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import pqpso
from benchmarks.walls.scenes import job_for, picture, pit
from pqpso.inverse.problem.forward import Forward
from pqpso.job.assemble import load_job
from pqpso.job.simulate import Simulation
from pqpso.job.starter import starter_files
from tests.models.physics.helpers import random_point
from tests.mpi_tools import solved
from tests.parallel.jobs import outcome, read_result

CASES = Path(__file__).parents[1] / "models" / "physics" / "cases"
BRICK = {"conductivity": 1.5, "top_temperature": 600.0, "bottom_h": 15.0, "bottom_ambient": 20.0}
PLATE = {"length": 0.5, "breadth": 0.4, **BRICK}
PIPE = {"geometry": "pipe", "radius": 0.12, "breadth": 0.3, **BRICK}


def photographed(folder, wall, top, noise, bounds, points, blank=None):
    pixels = np.random.default_rng(0).normal(picture(wall, top, (24, 16), elements=32), noise)
    if blank:
        pixels[blank] = np.nan
    np.save(folder / "wall.npy", pixels)
    job = job_for(wall, bounds, folder / "wall.npy")
    job["unknown"]["top"]["points"] = points
    return job


def pitted(x, z):
    return 0.08 - pit((0.15, 0.2), (0.07, 0.08), 0.03)(x, z)


def test_a_pipe_s_lining_from_another_solver_s_readings():
    folder = CASES / "pipe_lining"
    result = pqpso.solve(folder / "job.toml")
    top = result.unknowns["top"]
    x, truth = np.loadtxt(folder / "truth_top.csv", delimiter=",", skiprows=1).T
    value, lower, upper = (np.interp(x, top.grid, top[key]) for key in ("value", "lower", "upper"))
    assert np.sqrt(np.mean((value - truth) ** 2)) < float(
        (folder / "yardstick_rms.txt").read_text()
    )
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.8
    assert top.least["lower"] < truth.min() < top.least["upper"] < 1.05 * top.least["lower"]
    assert top.least["at"]["x"] == pytest.approx(1.0, abs=0.02)
    assert result.warnings == []


def test_a_pit_on_a_pipe_s_seam_is_mapped_and_written_as_a_solid(tmp_path):
    def top(x, z):
        return 0.06 - 0.02 * np.exp(3 * (np.cos(x / 0.12) - 1) - ((z - 0.15) / 0.1) ** 2)

    job = photographed(tmp_path, PIPE, top, 0.2, [0.02, 0.09], [19, 9])
    found = pqpso.solve(job, method="lm", out=tmp_path / "run").unknowns["top"]
    truth = top(found.grid[0][:, None], found.grid[1])
    assert np.mean((found.lower <= truth) & (truth <= found.upper)) > 0.85
    assert found.least["lower"] < 0.04 < found.least["upper"] < 1.2 * found.least["lower"]
    assert found.least["at"] == pytest.approx({"x": 0, "z": 0.15})
    lines = (tmp_path / "run" / "estimate_top.vtk").read_text().splitlines()
    points = np.loadtxt(lines[6 : 6 + 19 * 9 * 2]).reshape(2, 9, 19, 3)
    inner, outer = np.hypot(points[..., 0], points[..., 1])
    np.testing.assert_allclose(outer, 0.12)
    np.testing.assert_allclose(outer - inner, found.value.T)
    values = lines[lines.index("SCALARS value double 1") + 2 :][: 19 * 9]
    np.testing.assert_array_equal(np.loadtxt(values), found.value.T.ravel())


@pytest.mark.parametrize(
    ("change", "noise", "cause"),
    [({"conductivity": 45.0}, 0.05, "an error of only"), ({"conductivity": 3.0}, 25, "lost in")],
)
def test_a_wall_that_cannot_be_seen_gets_wide_limits_and_a_warning(tmp_path, change, noise, cause):
    def top(x, z):
        return 0.01 - pit((0.15, 0.2), (0.04, 0.04), 0.004)(x, z)

    job = photographed(tmp_path, PLATE | change, top, noise, [0.001, 0.02], [11, 9])
    result = pqpso.solve(job, method="lm")
    found = result.unknowns["top"]
    assert "cannot show the wall's thickness" in result.warnings[0] and cause in result.warnings[0]
    assert not found.least["is_seen"] and found.least["lower"] < 0.006 < found.least["upper"]
    assert (found.upper - found.lower).min() > 0.006


@pytest.mark.parametrize("top", [pitted, lambda x, z: 0.08 + 0 * x], ids=["pitted", "sound"])
def test_the_pit_that_would_stand_out_does(tmp_path, top):
    def solved_for(top):
        job = photographed(tmp_path, PLATE, top, 0.2, [0.02, 0.12], [11, 9])
        return pqpso.solve(job, method="lm").unknowns["top"]

    depth, place = solved_for(top).least["hidden_pit"], (0.35, 0.15)
    trial = pit(place, 2 * [2 * 0.08 / 2.355], depth)
    found = solved_for(lambda x, z: top(x, z) - trial(x, z))
    clearance = top(*place) - found.upper[7, 3]
    assert 0 < clearance < 0.8 * depth


def test_the_part_that_a_picture_misses_is_not_called_sound(tmp_path):
    wall = PLATE | {"length": 1.2}
    job = photographed(tmp_path, wall, pitted, 0.2, [0.02, 0.12], [25, 7], np.s_[:, 10:])
    result = pqpso.solve(job, method="lm")
    found = result.unknowns["top"]
    assert "The readings do not show" in result.warnings[0]
    assert found.lower[-1].max() == 0.02 and 0.04 < found.least["lower"] < 0.05


def test_a_thin_place_counts_though_it_is_poorly_seen():
    top = pqpso.solve("boundary_shape", noise=0.1, method="lm").unknowns["top"]
    assert top.least["lower"] < 0.7 < top.least["upper"] and top.least["value"] == top.value.min()


def test_names_do_not_keep_the_ranks_from_sharing_a_jacobian(tmp_path):
    np.save(tmp_path / "wall.npy", np.full((6, 8), 300.0))
    job = job_for(PLATE, [0.04, 0.1], tmp_path / "wall.npy")
    flux = {"at": [0, 0.5], "values": [0, "q"]}
    job["model"] |= {"top": "lining", "bottom_h": "h", "top_h": "h", "bottom_flux": flux}
    job["model"]["elements"] = 8
    job["unknown"] = {
        "h": {"bounds": [10, 20]},
        "lining": job["unknown"]["top"] | {"points": [20, 16]},
        "q": {"bounds": [100, 900]},
    }
    problem = load_job(job).problem
    model, point = problem.model, random_point(problem.model)
    assert model.jacobian_blocks == 2
    blocks = [model.jacobian_block(point, part) for part in (slice(0, 161), slice(161, 322))]
    jacobian = np.hstack(blocks)
    for entry in 0, 160, 161, 321:
        move = 1e-5 * point * (np.arange(len(point)) == entry)
        change = (model.predict(point + move) - model.predict(point - move)) / 2
        np.testing.assert_allclose(jacobian @ move, change, atol=1e-5 * abs(change).max())
    np.testing.assert_allclose(jacobian, model.jacobian(point), atol=1e-12 * abs(jacobian).max())


def test_a_picture_gives_one_answer_on_any_ranks_and_after_interruptions(tmp_path, monkeypatch):
    files = starter_files(
        "boundary_shape", "image", Simulation(noise_sigma=0.3, same_model=True), 0
    )
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    changes = {
        "unknown.top.points": [20, 15],
        "unknown.top.penalty": "curvature",
        "model.elements": 12,
    }
    assert load_job(tmp_path, changes).problem.model.jacobian_blocks == 2
    options = [f"--set={key}={value}" for key, value in changes.items()]
    shared = solved(tmp_path / "two", tmp_path / "job.toml", *options, "--method=lm", ranks=2)
    least = shared["unknowns"]["top"]["least"]
    assert least["lower"] < 0.07 < least["upper"]

    compute, calls = Forward.compute, []

    def interrupted(self, request, point):
        calls.append(request)
        if len(calls) in (3, 11):
            raise KeyboardInterrupt
        return compute(self, request, point)

    monkeypatch.setattr(Forward, "compute", interrupted)
    for attempt in range(3):
        with suppress(KeyboardInterrupt):
            pqpso.solve(
                tmp_path, changes=changes, method="lm", out=tmp_path / "one", resume=attempt > 0
            )
    assert len(calls) > 11
    assert outcome(read_result(tmp_path / "one")) == outcome(shared)


@pytest.mark.parametrize(
    ("unknown", "message"),
    [({"bounds": [0.032, 0.08]}, "thinner still, or holed"), ({"points": 8}, "too sharp for")],
)
def test_a_pit_that_the_job_cannot_hold_is_pointed_out(unknown, message):
    changes = {f"unknown.top.{key}": value for key, value in unknown.items()}
    result = pqpso.solve(CASES / "pipe_lining" / "job.toml", changes=changes, method="lm")
    assert message in result.warnings[0]
    assert result.unknowns["top"].least["lower"] <= unknown.get("bounds", [0.028])[0]
