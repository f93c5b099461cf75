"""Draws the manual's pictures from real runs: `python -m benchmarks.readme_picture`."""

import io
import sys
import tempfile
from functools import partial
from pathlib import Path

from PIL import Image

from pqpso.cli.main import main as pqpso
from pqpso.report.pages.sections.fit import readings_by_quantity
from pqpso.report.plots import maps
from pqpso.report.plots.figure import Draw, laid_out, styled
from pqpso.report.plots.fit import curves_plot
from pqpso.report.plots.unknowns import function_plot
from pqpso.report.plots.wall import wall_plot
from pqpso.report.views import estimated_noise
from pqpso.storage.folder import read_run
from pqpso.storage.record import RunRecord

ROOT = Path(__file__).parent.parent
GAP_PIXELS = 30


def main() -> None:
    record = _solved("boundary_shape", "--noise", "0.01")
    assert record.estimate is not None and record.measurements is not None
    noise = estimated_noise(record.measurements, record.estimate)
    _save(
        "boundary_shape",
        partial(curves_plot, readings_by_quantity(record, record.estimate.prediction, noise)[""]),
        partial(function_plot, record.estimate.unknowns[0], record.truths["top"], "Position x"),
        partial(wall_plot, record),
    )
    record, titles = _solved(str(ROOT / "jobs" / "thermal_image")), ("x, m", "z, m")
    assert record.estimate is not None and record.measurements is not None
    _save(
        "thermal_image",
        partial(maps.readings_map, record.measurements, titles, "Temperature, °C"),
        partial(maps.estimate_map, record.estimate.unknowns[0], titles),
        partial(maps.uncertainty_map, record.estimate.unknowns[0], titles),
    )


def _solved(*arguments: str) -> RunRecord:
    with tempfile.TemporaryDirectory() as folder:
        if code := pqpso([*arguments, "--no-report", "--out", folder]):
            sys.exit(code)
        return read_run(Path(folder)).record


def _save(name: str, *draws: Draw) -> None:
    panels = [_image(draw) for draw in draws]
    step = panels[0].width + GAP_PIXELS
    picture = Image.new("RGB", (len(panels) * step - GAP_PIXELS, panels[0].height), "white")
    for index, panel in enumerate(panels):
        picture.paste(panel, (index * step, 0))
    path = ROOT / "docs" / "images" / f"{name}.png"
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path)
    print(f"Picture: {path} ({path.stat().st_size // 1000} kB)")


def _image(draw: Draw) -> Image.Image:
    content = io.BytesIO()
    with styled():
        laid_out(draw).savefig(content, format="png", dpi=150)
    return Image.open(content)


if __name__ == "__main__":
    main()
