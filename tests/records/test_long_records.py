"""Long records from end to end, against exact solutions and against the dense solver."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pqpso
from benchmarks.long_records import SAND, STEP, breakthrough, soil_rise, weather
from pqpso.errors import InputError
from pqpso.inverse.records.smoother import Chain
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.job.assemble import load_job
from tests.records.jobs import NOISE, error_and_coverage, soil_job, solved, write_log

SHORT, LONG = weather(150), weather(1200)
STEPS = np.repeat([60.0, -40, 100, 0, -80], 30)


def nodes(count, **keys):
    return {f"unknown.left_flux.{key}": value for key, value in {"points": count, **keys}.items()}


AS_LONG = nodes(len(LONG), long_record=True, penalty="smooth")


@pytest.fixture
def independent_noise(monkeypatch):
    """The two solvers have different forms of drifting noise, and the same algebra otherwise."""
    monkeypatch.setattr(Linearisation, "drifting_series", lambda _self: None)
    monkeypatch.setattr("pqpso.inverse.records.series.MOST_CORRELATED_SERIES", 0)


@pytest.mark.parametrize(
    ("flux", "keys"),
    [
        (SHORT, {}),
        (STEPS, {}),
        (SHORT, {"penalty": "curvature"}),
        (SHORT, {"penalty": "size", "lambda": 5.0}),
        (SHORT, {"penalty": "slope", "lambda": 0.3}),
        (SHORT.clip(0), {"penalty": "slope", "bounds": [0, 600]}),
    ],
)
def test_the_answer_and_band_are_the_dense_solvers(tmp_path, independent_noise, flux, keys):
    job, changes = soil_job(tmp_path, flux), nodes(len(flux), **keys)
    dense, long = (
        solved(job, changes | {"unknown.left_flux.long_record": flag})[1]["left_flux"]
        for flag in (False, True)
    )
    assert long.penalty == dense.penalty
    assert long.lambda_ == pytest.approx(dense.lambda_, rel=0.2)
    # The two stop at different points of the search for an adaptive penalty's variances.
    allowed = 0.3 if flux is STEPS else 0.05
    assert np.sqrt(np.mean(((long.value - dense.value) / dense.std) ** 2)) < allowed
    assert np.median(long.std / dense.std) == pytest.approx(1, abs=0.05)


def test_predictions_have_the_dense_solvers_limits(tmp_path, independent_noise):
    job = soil_job(tmp_path, SHORT, (0.02, 0.08)) | {"predict": {"face": {"x": 0.0}}}
    changes = nodes(len(SHORT), penalty="slope") | {"unknown.initial.bounds": [0, 30]}
    (dense,), (long,) = (
        solved(job, changes | {"unknown.left_flux.long_record": flag})[0].estimate.predictions
        for flag in (False, True)
    )
    assert abs(long.value - dense.value).max() < 0.2 * dense.std.max()
    assert long.std == pytest.approx(dense.std, rel=0.05)


def test_a_prediction_beyond_the_record_is_warned_of(tmp_path):
    job = soil_job(tmp_path, SHORT) | {"predict": {"later": {"x": 0.0, "t": 1e7}}}
    record, _ = solved(job, nodes(len(SHORT), penalty="slope", long_record=True))
    assert ["keeps its last value" in each for each in record.all_warnings] == [True]


def test_so_is_one_of_the_ensemble(tmp_path):
    job = soil_job(tmp_path, SHORT[:24]) | {"predict": {"later": {"x": 0.0, "t": 30 * STEP}}}
    changes = {"search.method": "ensemble", "search.particles": 6, "data.sigma": 0.02}
    assert any("keeps its last value" in each for each in solved(job, changes)[0].all_warnings)


def test_a_daily_cycle_is_kept_by_default(tmp_path):
    hours = np.arange(0, 24 * 90, 1 / 6)
    flux = 100 * np.sin(2 * np.pi * hours / 24)
    record, found = solved(soil_job(tmp_path, flux, (0.05,), spoil=lambda table: table[::18]))
    error, held = error_and_coverage(found["left_flux"], flux)
    assert error < 0.05 and held > 0.9
    assert record.all_warnings == []


def test_readings_with_no_fine_detail_keep_the_usual_nodes(tmp_path):
    job = load_job(soil_job(tmp_path, 50 * np.sin(np.linspace(0, 9, 3000))))
    assert [(each.size, each.long_record) for each in job.problem.unknowns] == [(201, False)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_lengthened_function_makes_a_long_record_beside_a_short_one(tmp_path, order):
    job = soil_job(tmp_path, LONG[:800])
    short = {"over": "t", "bounds": [-50, 50], "points": 3}
    job["unknown"] = dict([*job["unknown"].items(), ("right_flux", short)][::order])
    left, right = load_job(job).problem.unknowns[::order]
    assert left.long_record and 500 < left.size <= 2000
    assert (right.size, right.long_record) == (3, False)


def test_the_band_widens_in_a_gap(tmp_path):
    job = soil_job(tmp_path, LONG, spoil=lambda table: np.delete(table, np.s_[500:640], 0))
    found = solved(job, AS_LONG)[1]["left_flux"]
    assert found.std[570] > 30 * found.std[300]
    assert error_and_coverage(found, LONG)[1] > 0.9


def test_correlated_noise_is_not_taken_for_detail(tmp_path):
    def wandering(table):
        shocks = np.random.default_rng(3).normal(0, NOISE, (len(table), 2))
        return table + np.pad(lfilter([1], [1, -0.9], shocks, axis=0), ((0, 0), (1, 0)))

    record, found = solved(soil_job(tmp_path, LONG, (0.02, 0.05), 0, wandering), AS_LONG)
    assert record.estimate.noise == pytest.approx(NOISE / np.sqrt(1 - 0.9**2), rel=0.2)
    assert error_and_coverage(found["left_flux"], LONG)[1] > 0.9


def test_a_noisy_sensor_gets_its_own_level(tmp_path):
    def noisier(table):
        table[:, 2] += np.random.default_rng(3).normal(0, 1, len(table))
        return table

    record, found = solved(soil_job(tmp_path, LONG, (0.02, 0.05), spoil=noisier), AS_LONG)
    assert record.estimate.noise_levels == pytest.approx({"A": NOISE, "B": 1}, rel=0.15)
    error, held = error_and_coverage(found["left_flux"], LONG)
    assert error < 0.015 and held > 0.9


def test_huber_ignores_spikes(tmp_path):
    def spiked(table):
        table[50::97, 1] += 5
        return table

    _, found = solved(soil_job(tmp_path, LONG, spoil=spiked), AS_LONG | {"search.loss": "huber"})
    assert error_and_coverage(found["left_flux"], LONG)[0] < 0.02


def test_a_number_is_found_beside_the_function(tmp_path):
    changes = AS_LONG | {"unknown.conductivity": {"bounds": [0.1, 10], "log": True}}
    found = solved(soil_job(tmp_path, LONG, (0.02, 0.08)), changes)[1]["conductivity"]
    assert abs(found.value[0] - 1) < 4 * found.std[0] < 0.004


def test_the_penalty_does_not_pull_a_number_from_its_prior(tmp_path):
    changes = AS_LONG | {"unknown.conductivity.prior": {"mean": 1, "std": 0.05}}
    found = solved(soil_job(tmp_path, LONG), changes)[1]["conductivity"]
    assert (found.value[0], found.std[0]) == pytest.approx((1, 0.05), abs=0.003)


def test_a_columns_inlet_and_velocity(tmp_path):
    inlet, rng = 200 + LONG, np.random.default_rng(0)
    wells = {"A": 0.05, "B": 0.2}
    readings = {
        n: breakthrough(inlet, x) + rng.normal(0, 0.5, len(inlet)) for n, x in wells.items()
    }
    file = write_log(tmp_path / "wells.csv", STEP * np.arange(len(inlet)), **readings)
    _, found = solved(
        {
            "model": SAND,
            "unknown": {"inlet": {"over": "t", "bounds": [0, 1e3], "long_record": True}},
            "data": {"file": file, "sensors": wells},
        },
        {"unknown.velocity.bounds": [3e-6, 3e-5], "unknown.inlet.points": len(inlet)},
    )
    assert abs(found["velocity"].value[0] - 1e-5) < 4 * found["velocity"].std[0] < 1e-7
    error, held = error_and_coverage(found["inlet"], inlet)
    assert error < 0.03 and held > 0.9


def test_a_stopped_run_resumes_to_the_same_bits(tmp_path, monkeypatch):
    job, changes = soil_job(tmp_path, SHORT, (0.02, 0.08)), nodes(150, long_record=True)
    job["unknown"]["left_flux"] |= {key.rpartition(".")[2]: v for key, v in changes.items()}
    job["unknown"]["conductivity"] = {"bounds": [0.3, 3]}
    del job["model"]["conductivity"]
    job["search"] = {"checkpoint_every": 0}
    expected, sweep, calls = pqpso.solve(job), Chain.sweep, []

    def interrupted(*arguments, **keys):
        calls.append(None)
        if len(calls) in (15, 40, 90):
            raise KeyboardInterrupt
        return sweep(*arguments, **keys)

    monkeypatch.setattr(Chain, "sweep", interrupted)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            pqpso.solve(job, out=tmp_path / "run", resume=True)
    found = pqpso.solve(job, out=tmp_path / "run", resume=True)
    assert found.unknowns.left_flux.upper.tolist() == expected.unknowns.left_flux.upper.tolist()
    assert found.evaluations == expected.evaluations


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (nodes(3000, penalty="peaks"), "cannot have the penalty 'peaks'"),
        (nodes(3000) | {"search.method": "qpso"}, "cannot have the method 'qpso'"),
        (nodes(3000) | {"search.lambda": "gcv"}, "cannot have the rule 'gcv'"),
        (nodes(3000, long_record=False), "cannot have long_record = false"),
        (nodes(50, long_record=True, range=[0, 600]), "leaves out t = 0 or the last reading"),
        (nodes(2_000_000), "less than or equal to 1000000"),
    ],
)
def test_what_a_long_record_cannot_have_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_job(soil_job(tmp_path, SHORT), changes)


def causes(job, changes):
    warnings = solved(job, changes)[0].all_warnings
    return [word for word in ("too coarse", "initial state") if any(word in w for w in warnings)]


def test_a_coarse_grid_is_named(tmp_path):
    assert causes(soil_job(tmp_path, LONG), nodes(21)) == ["too coarse"]


@pytest.mark.parametrize("first", [0, 1])
def test_a_wrong_initial_state_is_named(tmp_path, first):
    job = soil_job(tmp_path, SHORT, (0.02, 0.2), spoil=lambda table: table[first:])
    assert causes(job, nodes(150, penalty="slope") | {"model.initial": 12}) == ["initial state"]


def test_a_sudden_start_at_a_surface_sensor_is_neither(tmp_path):
    job = soil_job(tmp_path, np.full(400, 300.0), (0.0,), spoil=lambda table: table[1:])
    assert soil_rise(np.full(2, 300.0), 0.0)[1] > 100 * NOISE
    assert causes(job, nodes(21)) == []


def test_only_a_finished_run_says_that_it_was_solved(tmp_path):
    job = soil_job(tmp_path, SHORT)
    assert solved(job, nodes(21))[0].estimate.solved_directly
    assert not solved(job, nodes(21) | {"search.evaluations": 2})[0].estimate.solved_directly
