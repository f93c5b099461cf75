"""One self-contained HTML page. All text is escaped, and nothing is fetched or run.

page = Page("Scaling of boundary_shape")
section = page.section("Speedup")
section.text("Two ranks are 1.9 times as fast as one.")
section.figure("speedup", "Speedup against ranks.", lambda: speedup_plot(study))
page.write(folder / "report.html")
"""

import base64
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from pqpso.report.plots.figure import Draw, as_svg
from pqpso.report.words.formats import printable
from pqpso.storage.atomic import write_whole
from pqpso.storage.figures import replace_figures
from pqpso.storage.results import file_name
from pqpso.version import __version__

log = logging.getLogger("pqpso")

_NUMBER = re.compile(r"[-−+±<>≤≥~]? ?[\d.,]*\d(e[-+]?\d+)? ?(%|×|µs|ms|s|min|h)?|[-–—]?")
_TIGHT_SPACE = re.compile(r"(?<=\d) (?=%|(µs|ms|s|min|h)\b)|(?<==) | (?==)")
_LONGEST_FILE_NAME = 50


class Block(NamedTuple):
    """One piece of a section, such as a paragraph or a table.

    `kind` names the template's macro that shows the content.
    """

    kind: str
    content: Any


@dataclass(frozen=True)
class Picture:
    """A figure, or, where `svg` is None, the reason why there is none."""

    file: str
    caption: str
    svg: str | None
    failure: str = ""

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode((self.svg or '').encode()).decode()}"


@dataclass
class Section:
    """A heading and its blocks, in the order added. An empty section is left out."""

    heading: str
    pictures: dict[str, Picture]
    blocks: list[Block] = field(default_factory=list)
    suffix: str = ""

    def text(self, paragraph: str) -> None:
        if paragraph:
            self.blocks.append(Block("text", _unbroken(paragraph)))

    def note(self, small_print: str) -> None:
        self.blocks.append(Block("note", _unbroken(small_print)))

    def code(self, command: str) -> None:
        self.blocks.append(Block("code", command))

    def warnings(self, messages: Sequence[str]) -> None:
        if messages:
            self.blocks.append(Block("warnings", messages))

    def facts(self, heading: str, pairs: Iterable[tuple[str, str]]) -> None:
        """Names and their values. Lists and figures in a row stand two abreast."""
        if pairs := list(pairs):
            self._add_to_row(Block("facts", (heading, pairs)))

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """The first cell names its row. Columns of numbers are aligned to the right."""
        columns = zip(*rows, strict=True)
        numeric = [all(_NUMBER.fullmatch(cell) for cell in column) for column in columns]
        if rows:
            self.blocks.append(Block("table", (headings, rows, numeric)))

    def figure(self, name: str, caption: str, draw: Draw) -> None:
        """Draw a figure now, to be saved as `figures/NAME.svg`. A failure costs only the figure."""
        file, caption = self._unused_file(name + self.suffix), _unbroken(caption)
        try:
            picture = Picture(file, caption, as_svg(draw))
        except Exception as error:
            picture = Picture(file, caption, None, f"{type(error).__name__}: {error}")
            log.warning("The figure %s could not be drawn (%s).", file, printable(picture.failure))
        self.pictures[file.casefold()] = picture
        self._add_to_row(Block("figure", picture))

    def _add_to_row(self, block: Block) -> None:
        if not self.blocks or self.blocks[-1].kind != "row":
            self.blocks.append(Block("row", []))
        self.blocks[-1].content.append(block)

    def _unused_file(self, name: str) -> str:
        """Some file systems ignore case, so K and k need different files."""
        stem = file_name(printable(name).encode(errors="replace").decode())[:_LONGEST_FILE_NAME]
        file, number = f"{stem}.svg", 1
        while file.casefold() in self.pictures:
            number += 1
            file = f"{stem}_{number}.svg"
        return file


class Page:
    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._sections: list[Section] = []
        self._pictures: dict[str, Picture] = {}

    def section(self, heading: str, suffix: str = "") -> Section:
        """`suffix` ends the names of its figures."""
        self._sections.append(Section(heading, self._pictures, suffix=suffix))
        return self._sections[-1]

    @property
    def pictures(self) -> list[Picture]:
        return list(self._pictures.values())

    def write(self, path: Path) -> Path:
        """Write the page, and its figures in `figures/` beside it."""
        write_whole(path, self._html().encode(errors="replace"))
        try:
            replace_figures(path, {p.file: p.svg for p in self._pictures.values() if p.svg})
        except OSError as error:
            log.warning("The figures are in %s, but could not be saved beside it: %s", path, error)
        return path

    def _html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("pqpso.report.pages"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        html = templates.get_template("page.html").render(
            title=self.title,
            subtitle=self.subtitle,
            sections=[section for section in self._sections if section.blocks],
            version=__version__,
        )
        return printable(html)


def _unbroken(text: str) -> str:
    """No line ends between a number and its unit, or within "x = 2"."""
    return _TIGHT_SPACE.sub("\N{NO-BREAK SPACE}", text)
