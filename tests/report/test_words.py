"""What the summary and the page say of dates, mixed units and noise levels."""

from dataclasses import replace

import numpy as np
import pytest

from pqpso.inverse.estimate import Estimate, Prediction
from pqpso.report.pages.sections.fit import readings_by_quantity
from pqpso.report.plots.figure import styled
from pqpso.report.plots.fit import residual_plot
from pqpso.report.terminal.progress import progress_display
from pqpso.report.views import estimated_noise
from pqpso.report.words.fit import (
    fit_line,
    fit_sentence,
    group_table,
    noise_sentence,
    worst_readings_table,
)
from pqpso.report.words.outcome import parallel_line
from pqpso.report.words.predictions import predictions_table
from pqpso.report.words.unknowns import function_sentences
from pqpso.run.driver import Progress
from pqpso.storage.record import Calendar
from tests.report import records

NEW_YEAR_2025 = 1_735_689_600


def two_sensors(**fields):
    """A misses its fit by 0.5 and B by 20, with alternating signs."""
    data, _ = records.sensor_log(["A", "B"], 10)
    misses = np.repeat([0.5, 20], 10) * np.resize([1, -1], 20)
    return replace(data, **fields), data.values - misses


def with_flux(data):
    return replace(
        data, columns=data.columns | {"quantity": np.repeat(["temperature", "flux"], 10)}
    )


@pytest.mark.parametrize(
    ("seconds_a_unit", "words"),
    [(60, "from 2025-01-01 00:00 to 2025-01-03 12:00."), (0.5, "as t goes from 0 to 3600.")],
)
def test_a_function_over_an_hour_or_more_is_told_by_its_dates(seconds_a_unit, words):
    calendar = Calendar(NEW_YEAR_2025, seconds_a_unit)
    text = function_sentences(records.function("q"), None, calendar)
    assert words in text
    assert ("at 2025-01-01 15:00," if seconds_a_unit == 60 else "at t = 900,") in text


def test_a_prediction_has_its_date_and_no_blank_column():
    dated = Prediction(name="p", places={"t": np.array([86_430.0])}, value=np.ones(1))
    rows = predictions_table([dated], Calendar(NEW_YEAR_2025, 1, is_universal=True))[1]
    assert rows[0][1] == "t = 86430 (2025-01-02 00:00:30 UTC)"
    named = replace(dated, places={"name": np.array(["p"])})
    assert predictions_table([named], None)[0] == ["Prediction", "Value", "95 % limits"]


def test_fluxes_and_temperatures_never_share_an_rms_residual():
    data, prediction = two_sensors()
    data, apart = with_flux(data), "0.5 in temperature and 20 in flux"
    assert apart in fit_line(records.record([], (data, prediction)))
    assert apart in fit_sentence(data, prediction, None)


def test_nor_do_groups():
    data, prediction = two_sensors(groups=("heads",) * 10 + ("flows",) * 10, sigma=np.ones(20))
    record = records.record([], (data, prediction))
    assert "RMS" not in fit_line(record)
    assert fit_sentence(data, prediction, None).endswith("readings is 14 times the stated noise.")
    assert [row[:3] for row in group_table(record)[1]] == [
        ["flows", "10", "20"],
        ["heads", "10", "0.5"],
    ]


def test_many_noise_levels_are_told_by_their_range():
    levels = {f"TC{number}": number / 10 for number in range(1, 26)}
    text = noise_sentence(Estimate(unknowns=[], noise_levels=levels))
    assert text.endswith("25 noise levels, from 0.1 (TC1) to 2.5 (TC25).")


@pytest.mark.parametrize(
    ("names", "has_flux", "has_labels"),
    [
        (("A", "B"), False, True),
        (("x = 0", "x = 0.5"), False, False),
        (("the sensor at x = 0", "the sensor at x = 0.5"), False, False),
        (("temperature", "flux"), True, True),
    ],
)
def test_each_residual_is_drawn_against_its_own_noise_level(names, has_flux, has_labels):
    data, prediction = two_sensors() if has_labels else two_sensors(labels=None)
    record = records.record([], (with_flux(data) if has_flux else data, prediction))
    record.estimate.noise_levels = dict(zip(names, (0.5, 20), strict=True))
    noise = estimated_noise(record.measurements, record.estimate)
    for readings in readings_by_quantity(record, prediction, noise).values():
        with styled():
            axes = residual_plot(readings)
        band = axes.patches[0].get_extents().transformed(axes.transData.inverted()).y1
        drawn = np.concatenate([line.get_ydata() for line in axes.lines[:-1]])
        assert abs(drawn) == pytest.approx(band / 1.96)


def test_work_that_is_still_going_is_never_shown_as_complete(capsys):
    with progress_display(quiet=False) as show:
        show(Progress("samples", 1.0, 10, 1.0))
    assert " 99%  samples" in capsys.readouterr().out


@pytest.mark.parametrize(("seconds", "is_said"), [(1e-4, True), (1.0, False)])
def test_many_ranks_are_not_promised_to_pay_for_a_quick_model(seconds, is_said):
    timing = replace(records.timing(2), busy_seconds=np.full(2, seconds), evaluations=np.ones(2))
    record = records.record([], timing=timing, useful_ranks=100)
    record.search["strategy"] = "sync"
    assert ("100 µs, fewer may be as quick" in parallel_line(record)) == is_said


def test_a_badly_fitted_reading_without_a_name_is_told_by_its_place():
    data, prediction = two_sensors(labels=None)
    prediction[12] += 100
    assert worst_readings_table(data, prediction, 1)[1][0][0] == "reading 13: t = 800, x = 0.5"
