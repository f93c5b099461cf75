"""The page of a long record: dates, a reference, and what the flux does."""

import re

import numpy as np
import pytest

from benchmarks.long_records import soil_rise, weather
from pqpso.report.pages.run import write_run_page
from pqpso.report.plots.dates import with_dates
from pqpso.report.plots.figure import laid_out, new_axes, styled
from pqpso.report.plots.slab import face_plot
from pqpso.storage.record import Calendar
from tests.mpi_tools import ROOT
from tests.records.jobs import soil_job, solved

MAY_5 = 1746403200.0


def test_the_example_and_its_page(tmp_path):
    record, found = solved(ROOT / "jobs/long_record/job.toml")
    assert found["conductivity"].value[0] == pytest.approx(1, abs=0.005)
    page = write_run_page(record, tmp_path).read_text()
    assert float(re.search(r"Their correlation is ([\d.]+)\.", page)[1]) > 0.995
    assert "could not be drawn" not in page and len(page) < 2_000_000
    for name in ("estimate_left_flux", "close_left_flux", "left_face", "left_heat", "fit"):
        assert "May" in (tmp_path / f"figures/{name}.svg").read_text()


def test_the_surface_temperature(tmp_path):
    flux = weather(100)
    record, _ = solved(soil_job(tmp_path, flux))
    with styled():
        (line,) = face_plot(record, "left", 600.0 * np.arange(100)).lines
    assert line.get_ydata() == pytest.approx(15 + soil_rise(flux, 0.0), abs=0.2)


@pytest.mark.parametrize(
    ("hours", "ticks", "title"),
    [(96, {24: "06 May", 48: "07 May"}, "Date, 2025"), (0.5, {}, "from 2025-05-05 00:00:00")],
)
def test_dates_stand_at_their_times(hours, ticks, title):
    def draw():
        axes = new_axes("Time t")
        axes.set_xlim(0, hours)
        return axes

    with styled():
        (axes,) = laid_out(with_dates(draw, Calendar(MAY_5, 3600.0))).axes
        labels = {round(t.get_position()[0], 4): t.get_text() for t in axes.get_xticklabels()}
    assert ticks.items() <= labels.items() and title in axes.get_xlabel()
