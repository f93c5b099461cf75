import matplotlib
import pytest

from pqpso.report.pages.page import Page
from pqpso.report.plots.figure import add_legend, label, laid_out, new_axes, series_style, styled
from tests.report.records import HOSTILE, ReadPage, figure_names, figure_texts


def line():
    axes = new_axes("across", "up")
    axes.plot([1, 2], [3, 4])
    return axes


def write(path, *names):
    page = Page("Title")
    section = page.section("Heading")
    for name in names:
        section.figure(name, "A line.", line)
    return page.write(path)


def test_a_figure_that_fails_costs_only_itself(tmp_path, caplog):
    page = Page("Title")
    section = page.section("Heading")
    section.figure("bad", "First.", lambda: 1 / 0)
    section.figure("good", "Second.", line)
    page.section("Empty")
    read = ReadPage(page.write(tmp_path / "report.html"))
    assert "could not be drawn (ZeroDivisionError" in read.text
    assert "Empty" not in read.text
    assert (len(read.pictures), figure_names(tmp_path)) == (1, {"good"})
    assert "bad.svg" in caplog.text


def test_redrawing_removes_only_what_that_page_drew(tmp_path):
    figures = tmp_path / "figures"
    write(tmp_path / "report.html", "old")
    write(tmp_path / "other.html", "other")
    (figures / "copy.svg").write_bytes((figures / "old.svg").read_bytes())
    (figures / "mine.svg").write_text("mine")
    write(tmp_path / "report.html", "new", "mine")
    assert figure_names(tmp_path) == {"new", "mine", "copy", "other"}
    assert (figures / "mine.svg").read_text() == "mine"


def test_names_that_differ_only_in_case_or_at_length_get_their_own_files(tmp_path):
    write(tmp_path / "report.html", "K", "k", "温" * 200 + "a", "温" * 200 + "b")
    assert len({name.casefold() for name in figure_names(tmp_path)}) == 4


def test_the_page_is_written_where_its_figures_cannot_be(tmp_path, caplog):
    (tmp_path / "figures").write_text("in the way")
    assert len(ReadPage(write(tmp_path / "report.html", "line")).pictures) == 1
    assert "could not be saved" in caplog.text


def test_the_users_matplotlib_settings_neither_matter_nor_change(tmp_path):
    plain = write(tmp_path / "report.html", "line").read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 40}):
        assert write(tmp_path / "report.html", "line").read_bytes() == plain
        assert matplotlib.rcParams["font.size"] == 40
    assert {"across", "up"} <= set(figure_texts(tmp_path, "line"))


@pytest.mark.parametrize("names", [["a"], HOSTILE, [f"sensor {n}" for n in range(12)]])
def test_the_legend_hides_nothing_and_no_label_is_cut_off(names):
    def draw():
        axes = new_axes("across", "up")
        for index, name in enumerate(names):
            axes.plot([0, 3e7], [0, -1e-9 * index], label=label(name), **series_style(index))
        add_legend(axes)
        return axes

    with styled():
        figure = laid_out(draw)
        figure.draw_without_rendering()
        axes = figure.axes[0]
        legend, whole = axes.get_legend(), axes.get_tightbbox()
        assert len(legend.get_texts()) == len(names)
        assert legend.get_window_extent().y0 >= axes.bbox.y1
        assert figure.bbox.contains(*whole.p0) and figure.bbox.contains(*whole.p1)
