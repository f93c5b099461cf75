"""Pages as a real browser lays them out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from pqpso.report.pages.run import write_run_page
from tests.report.records import figure_names, hostile_record

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync
    --disable-background-networking --disable-component-update --dump-dom"""
WIDTHS = (360, 1200)
MEASURE = """<script>onload = () => {
  const measure = ({documentElement: root, images, scripts}) => ({
    overflow: root.scrollWidth - root.clientWidth,
    pictures: [...images].filter(image => image.naturalWidth > 0).map(image => image.width),
    scripts: scripts.length,
  });
  const frames = [...document.querySelectorAll("iframe")];
  document.body.textContent = JSON.stringify(frames.map(frame => measure(frame.contentDocument)));
}</script>"""


def measured(pages, scratch):
    """What the browser makes of each page, in a frame of each width."""
    frames = [
        f'<iframe width="{width}" srcdoc="{html.escape(page.read_text("utf-8"))}"></iframe>'
        for page in pages
        for width in WIDTHS
    ]
    holder = scratch / "frames.html"
    holder.write_text(f'<meta charset="utf-8">{MEASURE}<body>{"".join(frames)}', "utf-8")
    command = [CHROMIUM, *FLAGS.split(), f"--user-data-dir={scratch / 'profile'}", holder.as_uri()]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    shown = subprocess.run(command, capture_output=True, text=True, timeout=200, check=True).stdout
    return json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_every_figure_shows_and_nothing_overflows_on_a_phone_or_a_desktop(wall_run, tmp_path):
    pages = [wall_run / "report.html", write_run_page(hostile_record(), tmp_path)]
    expected = [len(figure_names(page.parent)) for page in pages for _ in WIDTHS]
    for frame, figures in zip(measured(pages, tmp_path), expected, strict=True):
        assert (frame["overflow"], frame["scripts"], len(frame["pictures"])) == (0, 0, figures)
        assert min(frame["pictures"]) > 300
