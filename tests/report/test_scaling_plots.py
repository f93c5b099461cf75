from functools import partial

import pytest

from pqpso.report.plots import scaling as plots
from pqpso.report.plots.figure import laid_out, styled
from pqpso.report.scaling import Row, Summary


def study(values):
    rows = [
        Row(
            strategy="sync",
            ranks=ranks,
            cores=2,
            particles=4 * ranks,
            islands=None,
            evaluations=100 * ranks,
            seconds=abs(value),
            repeat_seconds=[abs(value)],
            whole_seconds=abs(value),
            speedup=0.9 * ranks,
            serial_fraction=value if ranks > 1 else None,
            busy_seconds=[abs(value)] * ranks,
            objective=value,
            rms_errors={},
            average_errors={},
        )
        for ranks, value in zip((1, 4, 16), values, strict=True)
    ]
    return Summary(
        name="wall",
        method="qpso",
        command="",
        weak=True,
        cost=None,
        uses_tangent=False,
        rows=rows,
        projections=[],
        missing=0,
    )


@pytest.mark.parametrize(
    "values", [(3.54e-4, 3.541e-4, 3.54e-4), (2, 2, 2), (-10.15, -10.15, -10.14), (-1, 1, 3)]
)
@pytest.mark.parametrize(
    "plot",
    [
        plots.time_plot,
        plots.efficiency_plot,
        plots.serial_fraction_plot,
        partial(plots.accuracy_plot, unknown=None, quantity="Objective"),
    ],
)
def test_a_figure_shows_zero_and_keeps_its_line_clear_of_the_edges(plot, values):
    with styled():
        (axes,) = laid_out(partial(plot, study(values))).axes
    low, high = axes.get_ylim()
    assert low <= 0 <= high
    for height in axes.lines[0].get_ydata()[1:]:
        assert 0.03 < (height - low) / (high - low) < 0.97
