"""A record that is written in any mixture of the forms that instruments use reads back."""

import random
from datetime import datetime, timedelta

import pytest

from pqpso.errors import InputError
from pqpso.tables.formats import dialect

# The names and the `strftime` forms of the columns that hold a time. The first is the job's.
CLOCKS = [
    {"Time": "%Y-%m-%d %H:%M:%S.%f"},
    {"Time": "%m.%d.%Y %H:%M:%S.%f"},
    {"Time": "%d/%m/%y %I:%M:%S.%f %p"},
    {"Time": "%H:%M:%S.%f"},
    {"Time": "%M:%S.%f"},
    {"Date": "%d.%m.%Y", "Time": "%H:%M:%S", "ms": "%f"},
    {"Date": "%m/%d/%Y", "Time": "%I:%M:%S.%f", "AM/PM": "%p"},
    {"Time": "%Y/%m/%d %H:%M:%S", "ms": "%f"},
]
HALVES = [("AM", "PM"), ("dop.", "odp."), ("午前", "午後")]
TITLES = [[], ["Run 7"], ["# site 12", "#"], ["Rate|10|Hz", ""], ["% Date:|Mar 31 2023"]]
FOOTERS = [[], ["End"], ["", "Samples|8"], ["<Read OK|8 Lines>"], ["Peak|Onset|Area|a|b|c|d|e"]]
REMARKS = ["Heater on", "Valve 2 opened|50 W", "# pause", ""]
CODES = ["999999999", "-127", "-9999", "+++++++", "NaN", "OVER", "Ice"]


def times_of(rng, count, is_spaced):
    """The cells that give each row's time, by column; and the times that they mean."""
    step = rng.choice([0.5, 1.25, 60])
    seconds = [step * row for row in range(count)]
    if rng.random() < 0.3:
        return {"Time": list(map(str, seconds))}, seconds
    start = datetime(2024, rng.randint(1, 12), rng.randint(1, 28), rng.choice([11, 12, 23]), 59, 57)
    am, pm = HALVES[0] if is_spaced else rng.choice(HALVES)
    columns = {}
    for name, form in rng.choice(CLOCKS).items():
        moments = [start + timedelta(seconds=each) for each in seconds]
        cells = [at.strftime(form.replace("%f", f"{at.microsecond // 1000:03}")) for at in moments]
        columns[name] = [cell.replace("AM", am).replace("PM", pm) for cell in cells]
    return columns, seconds


def header_of(rng, names, sensor, is_spaced):
    form = rng.choice(["plain", "marked", "units", "types", "slash", "two rows"])
    if form == "slash":
        return ["##" + "|".join(f"{n}/K" if n == sensor != "#1" else n for n in names)]
    if form == "two rows" and not is_spaced:
        upper = ["Probe" if name == sensor else name for name in names]
        return ["|".join(upper), "|".join(name * (name == sensor) for name in names)]
    below = {"units": ["K|" * len(names)], "types": ["14n|" * len(names)]}.get(form, [])
    return ["# " * (form == "marked") + "|".join(names), *(row[:-1] for row in below)]


def written(rng):
    """A file's text, the job's sensor, and the times and readings that it holds."""
    separator, count = rng.choice([",", ";", "\t", "   "]), rng.randint(12, 40)
    is_spaced, sensor = separator == "   ", rng.choice(["TC", "#1", "Wall_2"])
    times, seconds = times_of(rng, count, is_spaced)
    readings = [round(20 + row / 3 + rng.random(), 2) for row in range(count)]
    mark = "." if separator == "," else rng.choice(".,")
    cells = [str(reading).replace(".", mark) for reading in readings]
    coded = rng.sample(range(1, count), rng.randint(0, 2))
    for row in coded:
        cells[row] = rng.choice(CODES)
    columns = {"No": list(map(str, range(count)))} if rng.random() < 0.5 else {}
    columns |= times | {sensor: cells} | rng.choice([{}, {"Flag": ["A"] * count}])
    rows = list(map("|".join, zip(*columns.values(), strict=True)))
    if rng.random() < 0.3:
        rows[:3] = [f"{row}||Gain|1.5" for row in rows[:3]]
    for _ in range(rng.randint(0, 2)):
        rows.insert(rng.randint(1, count), rng.choice(REMARKS))
    lines = header_of(rng, list(columns), sensor, is_spaced) + rows
    text = "\n".join([*rng.choice(TITLES), *lines, *rng.choice(FOOTERS), ""])
    kept = [row for row in range(count) if row not in coded]
    record = [seconds[row] for row in kept], [readings[row] for row in kept]
    return text.replace("|", separator), sensor, record


@pytest.mark.parametrize("seed", range(10))
def test_any_mixture_of_forms_reads_back(series, monkeypatch, seed):
    rng = random.Random(seed)
    for _ in range(40):
        text, sensor, record = written(rng)
        # Small pieces put their edges everywhere.
        monkeypatch.setattr(dialect, "_PIECE", rng.choice([1, 100, 100_000]))
        content = text.encode(rng.choice(["utf-8", "utf-16"]))
        try:
            assert series(content, sensors={sensor: 0}) == record, text
        except InputError as error:
            assert "date_order" in str(error), text


def test_quoted_cells_may_span_the_pieces(series, monkeypatch):
    monkeypatch.setattr(dialect, "_PIECE", 1)
    content = 'Time,TC,Note\n0,1,"a\nb\nc"\n1,2,\n2,3,"d"\n3,x1x1.,\n'
    assert series(content, last_line=6) == ([0, 1, 2], [1, 2, 3])
