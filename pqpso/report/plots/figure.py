"""The look that all figures share, and their conversion to SVG.

Every figure is one panel, one column wide, so its text can be read on a phone and in a paper.
Text is never read as mathematics: write λ and 10⁻³ as they are.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.transforms import blended_transform_factory

from pqpso.report.plots.ticks import settle_ticks
from pqpso.report.words.formats import printable

Draw = Callable[[], Axes]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, ORANGE, BLACK = "#0072b2", "#d55e00", "#e69f00", "#000000"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", ORANGE, "#56b4e9", BLACK)
GREY, PALE, BAND = "#6b7280", "#d9dde3", "#b9d8ec"
_WIDTH_INCHES = 4.8
# A line with more nodes than this becomes an image within its figure, to keep the page small.
MOST_VECTOR_NODES = 2000
# Limits closer together than this share of an axis are lost behind their line or dot.
NARROW_SHARE = 0.015

_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 28
_PAD_POINTS = 4
_LETTERS_IN_A_LEGEND_ROW = 60
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    # The first is Matplotlib's own. It is the widest, so text laid out in it fits in any other.
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Helvetica Neue", "Arial"],
    "text.parse_math": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "axes.xmargin": 0.02,
    "grid.color": "#e8eaee",
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": BLACK,
    "ytick.labelcolor": BLACK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.borderpad": 0.2,
    "legend.borderaxespad": 0.4,
    "legend.columnspacing": 1.3,
    "legend.handlelength": 1.8,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    # The reader's fonts draw the text, so any alphabet shows, and an author can edit it.
    "svg.fonttype": "none",
    "svg.hashsalt": "pqpso",
}


def new_axes(x_label: str = "", y_label: str = "", *, height: float = 3.2) -> Axes:
    """The axes of a new figure, `height` inches tall."""
    figure = Figure(figsize=(_WIDTH_INCHES, height), dpi=72)
    FigureCanvasSVG(figure)
    return figure.add_subplot(xlabel=x_label, ylabel=y_label)


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's name, fit to stand in a figure: one short line."""
    text = re.sub(r"[\ud800-\udfff\ufffe\uffff]", "?", " ".join(printable(text).split()))
    if len(text) > longest:
        # Names that are alike differ most often at the end.
        text = f"{text[: longest - 9]}…{text[-8:]}"
    # Matplotlib leaves a label out of the legend if an underscore comes first.
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def series_style(index: int) -> dict[str, Any]:
    """Keywords for the line of one series among several, distinct without colour too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def line_style(nodes: int, width: float | None = None) -> dict[str, Any]:
    """Keywords for a line of so many nodes. A long one is thinner, and becomes an image."""
    is_long = nodes > MOST_VECTOR_NODES
    return {"lw": 0.7 if is_long else width, "rasterized": is_long}


def add_legend(axes: Axes, handles: Sequence[Artist] | None = None) -> None:
    """A legend above the axes, where it hides nothing. The figure grows by its further rows."""
    handles = axes.get_legend_handles_labels()[0] if handles is None else handles
    if not handles:
        return
    figure = figure_of(axes)
    columns = _legend_columns([len(str(handle.get_label())) for handle in handles])
    axes.legend(
        handles=handles,
        ncols=columns,
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        bbox_transform=blended_transform_factory(figure.transFigure, axes.transAxes),
    )
    figure.set_figheight(figure.get_figheight() + 0.18 * ((len(handles) - 1) // columns))


def add_colour_bar(axes: Axes, colours: ScalarMappable, title: str) -> Colorbar:
    strip = axes.inset_axes((1.03, 0, 0.04, 1))
    strip.grid(False)
    bar = figure_of(axes).colorbar(colours, strip, label=title)
    bar.outline.set_visible(False)
    return bar


def figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


@contextmanager
def styled() -> Iterator[None]:
    """The style holds within, whatever the user's own matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def laid_out(draw: Draw) -> Figure:
    """The finished figure. Call it, and save the figure, within `styled`."""
    axes = draw()
    for each in (axes, *axes.child_axes):
        settle_ticks(each.xaxis, across=True)
        settle_ticks(each.yaxis, across=False)
    _fill_figure(axes)
    return figure_of(axes)


def as_svg(draw: Draw) -> str:
    text = io.StringIO()
    with styled():
        laid_out(draw).savefig(
            text,
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
        )
    return text.getvalue()


def _fill_figure(axes: Axes) -> None:
    """Leave just the margins that the labels need. Matplotlib's engines take twice as long."""
    figure, legend = figure_of(axes), axes.get_legend()
    width, height = figure.bbox.size
    renderer = RendererSVG(width, height, io.StringIO())
    outer, inner = axes.get_tightbbox(renderer, bbox_extra_artists=axes.child_axes), axes.bbox
    assert outer is not None
    top = max(outer.y1, legend.get_window_extent(renderer).y1) if legend else outer.y1
    figure.subplots_adjust(
        left=(inner.x0 - outer.x0 + _PAD_POINTS) / width,
        right=1 - (outer.x1 - inner.x1 + 2 * _PAD_POINTS) / width,
        bottom=(inner.y0 - outer.y0 + _PAD_POINTS) / height,
        top=1 - (top - inner.y1 + _PAD_POINTS) / height,
    )


def _legend_columns(lengths: list[int]) -> int:
    """The fewest rows that fit the width, evenly filled. A handle is about seven letters wide."""
    for rows in range(1, len(lengths)):
        columns = -(-len(lengths) // rows)
        longest = sorted(lengths)[-columns:]
        if sum(longest) + 7 * columns <= _LETTERS_IN_A_LEGEND_ROW + 7:
            return columns
    return 1
