"""The manual's case, which uses every feature, from the command line to PEST's own files."""

import json

import numpy as np
import pytest
from scipy.optimize import approx_fprime, least_squares

from pqpso.job.pest.control_file import read_control_file
from pqpso.storage.folder import read_record
from tests.job.pest.cases import valley
from tests.mpi_tools import kill, pqpso, solved, started, wait_until


def outputs(free, pumping=0.0):
    """The heads and the flow to the river, by exact integrals over each 100 m."""
    t1, t2, t3, t5, recharge, stage = free
    middles, zones = np.arange(50, 1000, 100), np.repeat([t1, t2, t3, 2 * t3, t5], 2)
    losses = 100 * (0.2 + recharge / 1000 * middles - pumping * (middles > 300)) / zones
    return np.append(100 + stage + np.cumsum(losses[::-1])[::-1], 0.2 + recharge)


def least_objective(path):
    observations = read_control_file(path).observations[:11]
    values, weights = np.array([(each.value, each.weight) for each in observations]).T

    def residuals(free):
        return np.append(weights * (outputs(free) - values), 3 * np.log10(free[0] / free[1]))

    return least_squares(residuals, [50, 50, 150, 90, 0.5, 1.5], x_scale="jac", xtol=1e-12)


def snapshot(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.iterdir()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valley")
    path = valley(folder / "case")
    before = snapshot(path.parent)
    result = solved(folder / "out", path)
    assert snapshot(path.parent) == before
    return path, folder / "out", result


def test_it_reaches_the_minimum_of_pests_objective(whole):
    path, _, result = whole
    best, found = least_objective(path), result["unknowns"].values()
    std = np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal())
    assert result["method"] == "lm" and result["status"] == "converged" and not result["warnings"]
    # The heads are printed to a twentieth of their noise.
    assert result["objective"] == pytest.approx(2 * best.cost, abs=0.15)
    assert (abs([each["value"] for each in found] - best.x) < 0.1 * std).all()
    assert [each["std"] for each in found] == pytest.approx(std, rel=0.05)


def test_the_answer_is_written_in_pests_files(whole):
    _, out, result = whole
    rows = [line.split() for line in (out / "valley.par").read_text().splitlines()[1:]]
    written = {name: [*map(float, numbers)] for name, *numbers in rows}
    free = [each["value"] for each in result["unknowns"].values()]
    assert written["t4"] == [2 * free[2], 1, 0] and written["stage"] == [free[5], 1, 100]
    table = np.genfromtxt(out / "valley.rei", skip_header=3, names=True, dtype=None)
    assert table["Residual"] == pytest.approx(table["Measured"] - table["Modelled"])
    assert np.square(table["Weight"] * table["Residual"]).sum() == pytest.approx(
        result["objective"]
    )


def test_a_forecast_has_the_limits_of_the_linearised_model(whole):
    path, out, result = whole
    best, found = least_objective(path), result["predictions"]["pumped"]
    slopes = approx_fprime(best.x, lambda free: outputs(free, 0.3)[3])
    std = np.sqrt(slopes @ np.linalg.solve(best.jac.T @ best.jac, slopes))
    assert found["value"] == pytest.approx([outputs(best.x, 0.3)[3]], abs=0.1 * std)
    assert found["upper"][0] - found["lower"][0] == pytest.approx(3.92 * std, rel=0.05)
    table = np.genfromtxt(out / "valley.rei", skip_header=3, names=True, dtype=None)
    assert table["Modelled"][[6, 11]] == pytest.approx(
        [outputs(best.x)[6], *found["value"]], abs=0.002
    )


def test_each_group_has_its_share_of_the_objective(whole):
    _, _, result = whole
    groups, unknowns = result["groups"], result["unknowns"]
    geology = (3 * np.log10(unknowns["t1"]["value"] / unknowns["t2"]["value"])) ** 2
    assert {name: each["readings"] for name, each in groups.items()} == {
        "heads": 9,
        "flows": 1,
        "geology": 1,
    }
    assert groups["geology"]["share"] == pytest.approx(geology / result["objective"])


def killed_and_resumed(out, *arguments):
    slower = "model.command=sleep 0.05; python -S valley.py"
    arguments = *arguments, "--checkpoint-every", 0, "--set", slower
    with started("-m", "pqpso", *arguments, "--out", out, ranks=3) as process:
        wait_until(lambda: (out / "run.h5").exists() and read_record(out).evaluations > 10)
        kill(process)
    assert not (out / "result.json").exists()
    arguments[0].write_text(f"{arguments[0].read_text()}# A comment changes nothing.\n")
    return solved(out, *arguments, "--resume", ranks=2)


def test_ranks_a_kill_and_a_resume_change_nothing(whole, out):
    path, first, result = whole
    resumed = killed_and_resumed(out, path)
    assert all(resumed[key] == result[key] for key in ("unknowns", "predictions"))
    assert (out / "valley.rei").read_text() == (first / "valley.rei").read_text()


def test_nor_do_they_change_an_ensemble(tmp_path, out):
    arguments = valley(tmp_path / "case"), "--method", "ensemble", "--particles", 7
    result, resumed = solved(tmp_path / "whole", *arguments), killed_and_resumed(out, *arguments)
    assert all(resumed[key] == result[key] for key in ("unknowns", "predictions"))


def test_a_case_that_has_changed_is_not_resumed(tmp_path):
    solved(tmp_path / "out", valley(tmp_path / "case", ("30 0.005", "0 0.005")))
    changed = valley(tmp_path / "case", ("factor      0.2", "factor 0.25"))
    done = pqpso(changed, "--out", tmp_path / "out", "--resume")
    assert done.returncode == 2 and "valley.pst changed" in done.stderr
    assert json.loads((tmp_path / "out/result.json").read_text())["evaluations"] == 2


def test_check_lists_what_is_not_used_and_runs_the_model(whole):
    done = pqpso("check", whole[0])
    assert done.returncode == 0 and "not used: precis" in done.stdout and "valid" in done.stdout
