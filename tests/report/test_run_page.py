"""The page of records made by hand, in every state and size that a run can have."""

from dataclasses import replace

import numpy as np
import pytest

from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.report.pages.run import write_run_page
from pqpso.report.plots.figure import styled
from pqpso.report.plots.search import ranks_plot
from pqpso.report.plots.unknowns import numbers_plot
from pqpso.report.words.unknowns import function_sentences
from pqpso.storage.record import Truth
from tests.report import records
from tests.report.records import HOSTILE, ReadPage, figure_names, figure_texts

pytestmark = pytest.mark.filterwarnings("error")


def drawn(record, folder):
    page = ReadPage(write_run_page(record, folder))
    assert "could not be drawn" not in page.text
    return page


def test_hostile_names_stay_text(tmp_path):
    page = drawn(records.hostile_record(), tmp_path)
    assert all(name in page.text for name in HOSTILE[:5])
    assert "script" not in {tag for tag, _ in page.tags}
    for _, attributes in page.tags:
        assert "onerror" not in attributes
        assert attributes.get("src", attributes.get("href", "data:")).startswith("data:")
    assert {HOSTILE[0], *HOSTILE[2:5]} <= set(figure_texts(tmp_path, "fit"))
    assert all(figure_texts(tmp_path, name) for name in figure_names(tmp_path))
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "figures"}


def test_a_large_run_makes_a_small_page(tmp_path):
    unknowns = [records.number(f"k{index}", log=index % 2) for index in range(40)]
    readings = records.sensor_log([f"TC{index}" for index in range(50)], 1000)
    page = drawn(records.record(unknowns, readings, timing=records.timing(4096)), tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 1_000_000
    assert "Of 50 series, 6 are shown" in page.text
    assert "A bar is the mean of 32 ranks" in page.text
    assert {"k0", "k39"} <= set(figure_texts(tmp_path, "correlations"))
    assert "k39" in figure_texts(tmp_path, "numbers_2")


def test_named_readings_are_named_and_the_worst_is_listed_first(tmp_path):
    data, prediction = records.named_readings([f"well_{index}" for index in range(12)])
    data.values[3] *= 2
    page = drawn(records.record([records.number("k")], (data, prediction)), tmp_path)
    assert "Fitted worst Measured Fit Residual / σ well_3" in page.text
    assert "well_11" in figure_texts(tmp_path, "residuals")


@pytest.mark.parametrize(
    ("status", "words"),
    [
        ("running", "still going, or was killed"),
        ("interrupted", "stopped by a cause, and can be resumed"),
        ("failed", "This run failed: a cause."),
    ],
)
def test_an_unfinished_run_says_so_and_never_shows_its_first_guess(tmp_path, status, words):
    guess = UnknownEstimate(name="k", bounds=(0, 1), value=np.array([0.4321]))
    record = records.record([], records.sensor_log(["TC"], 10), status=status, stopped_by="a cause")
    record.estimate, record.history = Estimate(unknowns=[guess]), records.history([np.inf] * 3)
    page = drawn(record, tmp_path)
    assert words in page.text and "no estimate" in page.text
    assert "0.4321" not in page.text
    assert figure_names(tmp_path) == {"fit"}


def test_an_answer_without_limits_is_shown_without_them(tmp_path):
    unknowns = [records.function("q", 1e-9, log=True), records.number("k")]
    bare = [replace(each, lower=None, upper=None, std=None, lcurve=None) for each in unknowns]
    page = drawn(records.record(bare, status="running"), tmp_path)
    assert "limits are not known" in page.text and "95 %" not in page.text
    assert figure_names(tmp_path) == {"estimate_q", "numbers"}


@pytest.mark.parametrize(
    "objectives", [[np.inf, 5, -3, -1e3], [1e4, 1, 1e-30, 0], [0, 0, 0, 0], [np.nan, 7, 7, 7]]
)
def test_any_history_is_drawn_by_stage(tmp_path, objectives):
    history = records.history(objectives, ["swarm", "descent", "swarm", "hops"])
    drawn(records.record([], history=history), tmp_path)
    assert {"swarm", "descent", "hops"} <= set(figure_texts(tmp_path, "convergence"))


def test_the_words_give_the_estimate_its_widest_limit_and_its_error():
    grid, value = np.array([0.0, 1.0, 2.0]), np.array([10.0, 30.0, 20.0])
    half, true = np.array([1.0, 2.0, 5.0]), value + np.array([3.0, 0.0, 4.0])
    unknown = UnknownEstimate(
        name="q",
        bounds=(0, 99),
        over="t",
        grid=grid,
        value=value,
        lower=value - half,
        upper=value + half,
    )
    text = function_sentences(
        unknown, Truth(value=true, grid=grid, error_places=grid, error_values=true)
    )
    for words in (
        "between 10 and 30",
        "known to ±2 or better",
        "at t = 2, is known to ±5",
        "RMS error is 2.89",
        "2 of 3",
    ):
        assert words in text


def test_a_log_unknown_is_placed_by_its_logarithm():
    numbers = [records.number("a", 10.0, log=True), records.number("b", 10.0)]
    with styled():
        dots = numbers_plot(numbers, {}).lines[0]
    assert dots.get_xdata() == pytest.approx([0.5, 9 / 99])


@pytest.mark.parametrize("ranks", [2, 16, 4095])
def test_the_bars_of_the_ranks_add_up_to_their_times(ranks):
    timing = records.timing(ranks)
    with styled():
        layers = [patch.get_data() for patch in ranks_plot(timing).patches]
    areas = [(top - bottom) @ np.diff(edges) for top, edges, bottom in layers]
    assert areas[:2] == pytest.approx([timing.busy_seconds.sum(), timing.serial_seconds])
    assert sum(areas) == pytest.approx(ranks * timing.seconds)
