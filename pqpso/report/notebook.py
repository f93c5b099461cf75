"""A result as a notebook shows it: a small table at once, and the report's figures on request."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path

from pqpso.report.words.formats import printable
from pqpso.report.words.outcome import outcome_line
from pqpso.report.words.unknowns import unknowns_table
from pqpso.storage.record import RunRecord

# A longer table would bury the rest of the notebook.
_MOST_ROWS = 40


@dataclass(frozen=True, repr=False)
class Figure:
    """One figure of the report. It shows itself in a notebook."""

    caption: str
    svg: str

    def save(self, path: str | PathLike[str]) -> None:
        Path(path).write_text(self.svg, encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Figure: {self.caption}>"

    def _repr_svg_(self) -> str:
        return self.svg


class Figures(dict[str, Figure]):
    """The figures by name. Together they show themselves too, each with its caption."""

    def _repr_html_(self) -> str:
        from pqpso.report.pages.page import Picture

        return "".join(
            f'<figure style="display:inline-block;max-width:30em;vertical-align:top">'
            f'<img alt="{escape(name)}" src="{Picture(name, "", figure.svg).address}">'
            f"<figcaption>{escape(figure.caption)}</figcaption></figure>"
            for name, figure in self.items()
        )


def figures_of(record: RunRecord) -> Figures:
    # Matplotlib loads only for those who ask for figures.
    from pqpso.report.pages.run import run_page

    drawn = (picture for picture in run_page(record).pictures if picture.svg)
    return Figures({Path(each.file).stem: Figure(each.caption, each.svg or "") for each in drawn})


def table_of(record: RunRecord) -> str:
    unknowns = record.estimate.unknowns if record.estimate else []
    headings, rows = unknowns_table(unknowns[:_MOST_ROWS], record.truths)
    lines = [_row(headings, "th"), *(_row(cells, "td") for cells in rows)]
    notes = [outcome_line(record), *(f"Warning: {each}" for each in record.all_warnings)]
    if len(unknowns) > _MOST_ROWS:
        notes.insert(0, f"These are the first {_MOST_ROWS} of {len(unknowns):,} unknowns.")
    return f"<table>{''.join(lines)}</table>" + "".join(f"<p>{_text(n)}</p>" for n in notes)


def _row(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"


def _text(words: str) -> str:
    return escape(printable(words))
