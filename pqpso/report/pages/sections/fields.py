"""What the answer means for the body: a wall's temperature, a slab's faces, a plume.

Each plot imports its model, so it is loaded only for a run of that kind.
"""

from functools import partial

import numpy as np

from pqpso.report.pages.page import Section
from pqpso.report.pages.sections.titles import model_kind
from pqpso.report.plots.dates import with_dates
from pqpso.report.words.formats import number_label
from pqpso.storage.record import RunRecord


def add_field(section: Section, record: RunRecord) -> None:
    kinds = {"wall": _add_wall, "slab": _add_flux_effects, "plume": _add_plume}
    if add := kinds.get(model_kind(record)):
        add(section, record)


def _add_wall(section: Section, record: RunRecord) -> None:
    from pqpso.report.plots.wall import wall_plot

    caption = "The temperature in the wall, by the estimate. The two axes differ in scale."
    if "breadth" in record.job["model"]:
        caption += " The section goes through the thinnest place."
    section.figure("wall", caption, partial(wall_plot, record))


def _add_plume(section: Section, record: RunRecord) -> None:
    from pqpso.report.plots.plume import plume_plot

    assert record.measurements is not None
    caption = (
        "The plume by the estimate, level with the middle of the source, at the last "
        f"reading (t = {record.measurements.columns['t'].max():.6g})."
    )
    section.figure("plume", caption, partial(plume_plot, record))


def _add_flux_effects(section: Section, record: RunRecord) -> None:
    """For each face of a slab whose flux was sought: its temperature, and the heat taken in."""
    from pqpso.models.physics.piecewise import integral
    from pqpso.models.physics.slab.inputs import SIDES
    from pqpso.report.plots.slab import face_plot, history_plot

    assert record.estimate is not None
    sought = {unknown.name: unknown for unknown in record.estimate.unknowns if unknown.over == "t"}
    for side in SIDES:
        name = record.job["model"].get(f"{side}_flux", f"{side}_flux")
        if not isinstance(name, str) or name not in sought:
            continue
        flux, calendar = sought[name], record.calendars.get("")
        assert flux.grid is not None and record.measurements is not None
        end = record.measurements.columns["t"].max()
        t = np.union1d([0, end], flux.grid[(flux.grid > 0) & (flux.grid < end)])
        heat = integral(flux.grid, flux.value, t)
        heat -= heat[0]
        draw = partial(face_plot, record, side, t)
        caption = f"The temperature of the {side} face, by the estimate."
        section.figure(f"{side}_face", caption, with_dates(draw, calendar))
        caption = (
            f"The heat that {name} has brought in through a unit of the face's area: "
            f"{number_label(heat[-1], 4)} by the end."
        )
        draw = partial(history_plot, t, heat, "Total heat")
        section.figure(f"{side}_heat", caption, with_dates(draw, calendar))
