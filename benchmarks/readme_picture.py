"""Draws the README's picture from a real run: `python -m benchmarks.readme_picture`."""

import io
import sys
import tempfile
from functools import partial
from pathlib import Path

from PIL import Image

from pqpso.cli.main import main as pqpso
from pqpso.report.figures import Draw, laid_out, styled
from pqpso.report.plots.fields import wall_plot
from pqpso.report.plots.fit import curves_plot
from pqpso.report.plots.unknowns import function_plot
from pqpso.report.run_page import readings_of
from pqpso.storage.folder import read_run

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "boundary_shape.png"
GAP_PIXELS = 30


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if code := pqpso(["boundary_shape", "--noise", "0.01", "--no-report", "--out", folder]):
            sys.exit(code)
        record = read_run(Path(folder)).record
    assert record.estimate is not None and record.measurements is not None
    top = record.estimate.unknowns[0]
    panels = [
        _image(partial(curves_plot, readings_of(record, record.measurements, record.estimate))),
        _image(partial(function_plot, top, record.truths["top"], "Position x")),
        _image(partial(wall_plot, record)),
    ]
    step = panels[0].width + GAP_PIXELS
    picture = Image.new("RGB", (len(panels) * step - GAP_PIXELS, panels[0].height), "white")
    for index, panel in enumerate(panels):
        picture.paste(panel, (index * step, 0))
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(PICTURE)
    print(f"Picture: {PICTURE} ({PICTURE.stat().st_size // 1000} kB)")


def _image(draw: Draw) -> Image.Image:
    content = io.BytesIO()
    with styled():
        laid_out(draw).savefig(content, format="png", dpi=150)
    return Image.open(content)


if __name__ == "__main__":
    main()
