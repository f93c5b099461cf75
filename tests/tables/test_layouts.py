"""One small table, saved in many ways."""

import codecs
import csv
import io
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqpso.errors import InputError
from pqpso.job.data.measurements import load_measurements
from pqpso.job.data.sections import DataSection
from pqpso.tables import reader

CLEAN = "Time,TC\n0,20.5\n0.5,-21.25\n1,22\n"
EXPECTED = ([0, 0.5, 1], [20.5, -21.25, 22])
ROWS = CLEAN.partition("\n")[2]

ORDINARY = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("Time,TC (°C)\n" + ROWS).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "padding": CLEAN + "\0" * 500,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'Time,TC\n0,"20,5"\n"0,5","-21,25"\n1,22\n',
    "tabs": CLEAN.replace(",", "\t"),
    "bars": "| Time | TC |\n|---|---|\n| 0 | 20.5 |\n| 0.5 | -21.25 |\n| 1 | 22 |\n",
    "spaces": "  Time (s)   TC [K]\n" + ROWS.replace(",", "    "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "savetxt": "# Time TC\n" + ROWS.replace(",", " "),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "case and spaces": ' TIME , "tc" \n' + ROWS.replace(",", " , "),
    "units after commas": "Time, s;TC, °C\n" + ROWS.replace(",", ";"),
    "name on two lines": '"Time\n(s)","TC\n(°C)"\n' + ROWS,
    "title": 'Time and TC of the "2 inch plate\n"open quote\n\nTime,10:45\n' + CLEAN,
    "list of channels": "Channels,Time,TC\nSerial,12345\n" + CLEAN,
    "unit rows": "Time,TC\ns,1/s\n,Avg\n" + ROWS,
    "units in cells": "Time,TC\n0 s,20.5°C\n0.5 s,-21.25°C\n1 s,22°C\n",
    "blank rows": CLEAN.replace("\n", "\n\n , \n"),
    "ragged": "Time,TC,Note,More\n0,20.5,a,3\n0.5,-21.25\n1,22,,,\n",
    "note on two lines": 'Time,TC,Note\n0,20.5,"door\nopen, shut"\n0.5,-21.25\n1,22\n',
    "comments": "Time,TC\n0,20.5\n#0.2,99\n0.5,-21.25\n1,22\n",
    "spellings": "Time,TC\n０,+2.05D+01\n.5,−21.25\n1.,22\n",
    "signs apart": "Time,TC\n0,+ 20.5\n0.5,- 21.25\n1,+  22\n",
    "same column twice": "Time,TC,Time\n0,20.5,0\n0.5,-21.25,0.5\n1,22,1\n",
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(load, series, content):
    assert series(content) == EXPECTED
    assert load(content).warnings == []


LEFT_OUT = {
    "summary": (CLEAN + "\nMean,7.1\nMax,22\n", "summary 'Mean' on lines 6, 7"),
    "labelled total": ("Id,Time,TC\na,0,20.5\nb,0.5,-21.25\nc,1,22\nTotal,1.5,21.25\n", "'Total'"),
    "footer": (CLEAN + "End of log\n", "line 5: 'End of log'"),
    "names again": (CLEAN.replace("1,22", "Time,TC\n1,22"), "line 4"),
    "cut short": ("Time,TC,V\n0,20.5,3\n0.5,-21.25,3\n1,22,3\n1.5,2", "line 5, which breaks off"),
    "gaps": (CLEAN + "2,\n3,NaN\n4,#DIV/0!\n5,-9.9E+37\n6,inf\n7\n", "dropped 6 of 9 readings"),
    "no time": (CLEAN + "#N/A,3\n", "dropped 1 of 4 rows"),
    "logger's code": (CLEAN + "2,-9999\n", "-9999 in column 'TC' was taken to mean a missing"),
}


@pytest.mark.parametrize(("content", "warning"), LEFT_OUT.values(), ids=LEFT_OUT)
def test_what_is_left_out_is_told(load, series, content, warning):
    assert series(content) == EXPECTED
    assert warning in " ".join(load(content).warnings)


REFUSED = {
    "empty": ("\n", "is empty"),
    "names only": ("Time,TC\n", "no rows of numbers"),
    "no names": (ROWS, 'by number: "#1"'),
    "misspelt": ("Title\nTime,TC1\n" + ROWS, "no column 'TC'. Line 2 has .* Did you mean 'TC1'"),
    "all missing": ("Time,TC\n0,\n1,\n", "no usable reading"),
    "dirty cell": (CLEAN + "2,<0.1\n", r"line 5: column 'TC' holds '<0.1'.*missing = \['<0.1'\]"),
    "dirty first row": ("Time,TC\n0s,1K\n1,2\n", "line 2: column 'Time' holds '0s'"),
    "underscore": (CLEAN + "2,1_0\n", "not a number"),
    "power": (CLEAN + "2,10²\n", "not a number"),
    "two units": ("Time,TC\n0,20 °C\n1,70 °F\n", "not a number"),
    "two marks": ("Time;TC\n0;20.5\n1;21,5\n", "line 3.*one mark throughout"),
    "commas for both": ("Time,TC\n0,20,5\n1,21,5\n", "3 cells under 2.*inside numbers"),
    "row names": ("Time\tTC\n1\t0\t20.5\n", "3 cells under 2"),
    "gap among spaces": ("Time A TC\n0 1 20.5\n1   21.5\n", "which is lacking"),
    "tabs that line up": ("Time\t\tTC\tB\n0\t20.5\t7\n", 'separator = "space"'),
    "ditto marks": ('Time,TC,N\n0,1,"\n1,2,a\n2,3,"\n3,4,b\n', "line 2: a cell opens a quote"),
    "second table": (CLEAN + "TC,Time\n23,2\n", "another order"),
    "two of a name": ("Time,TC,TC\n0,1,2\n", '"#2" .* or "#3"'),
    "thousands or decimals": ("Time\tTC\n0\t1,234\n1\t1,250\n", 'decimal = "."'),
    "thousands among units": ("Time;TC\n0;950\n1;1.050\n", 'decimal = "."'),
    "too wide": ("a," * 30_000, "line 1 has more than 20,000 cells"),
    "binary": (bytes(range(256)) * 8, "not a text file"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it again as xlsx"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_or_unclear_file_is_refused_with_its_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("content", "keys", "values"),
    [
        ("Time\tTC\n0\t1,234\n", {"decimal": ","}, [1.234]),
        ("Time\tTC\n0\t1,234\n", {"decimal": "."}, [1234]),
        ("Time\tTC\n0,5\t1,234\n", {}, [1.234]),
        ("Time;TC\n0;1.234\n1;1.300,5\n", {}, [1234, 1300.5]),
        ('Time,TC\n0,"1,234"\n1,"1,300.5"\n', {}, [1234, 1300.5]),
        ("Time;TC\n0;1\u00a0234,5\n", {}, [1234.5]),
        ("Time,TC\n0,1.234\n", {}, [1.234]),
        ("Time,TC\n0,1\n1,<0.1\n2,-1\n", {"missing": ["<0.1", -1]}, [1]),
        ("Time,TC\n0,1\n1,-9999\n", {"missing": []}, [1, -9999]),
        ("Time,TC\n0,-20000\n1,-9999\n2,0\n", {}, [-20000, -9999, 0]),
        ("Time,TC,TC\n0,1,2\n", {"sensors": {"#3": 0}}, [2]),
        ("Title\n0,5 1,5\n1,5 2,5\n", {"time": "#1", "sensors": {"#2": 0}}, [1.5, 2.5]),
        ("1,2\n0,7\n", {"time": "#1", "sensors": {"#2": 0}, "header_line": 1}, [7]),
        ("Time\t\tTC\tB\n0\t20.5\t7\n", {"separator": "space"}, [20.5]),
        ("Time,TC\n0,1\n".encode("cp500"), {"encoding": "cp500"}, [1]),
        ("t,T\n0,7\n", {"time": "t", "sensors": {"T": 0}}, [7]),
    ],
)
def test_the_file_or_a_key_settles_the_reading(series, content, keys, values):
    assert series(content, **keys)[1] == values


def test_a_lone_mark_of_thousands_is_warned_of(load):
    assert "'1,234', which was read as 1234" in load("Time;TC\n0;0.5\n1;1,234\n").warnings[0]


def test_three_decimals_between_semicolons_are_read_with_a_warning(load):
    loaded = load("Time;TC\n0;21,125\n1;21,250\n")
    assert loaded.measurements.values.tolist() == [21.125, 21.25]
    assert "decimals or thousands" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Température", "cp1252"), ("Датчик", "cp1251"), ("温度", "gbk"), ("温度表", "cp932")],
)
def test_the_code_page_is_the_one_that_shows_the_names(series, name, encoding):
    assert series(CLEAN.replace("TC", name).encode(encoding), sensors={name: 0}) == EXPECTED


def test_limits_of_size_are_stated(load, monkeypatch):
    monkeypatch.setattr(reader, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        load(CLEAN)
    with pytest.raises(InputError, match="the limit is 50 MB"):
        load(bytes(reader.MAX_BYTES + 1))


def read_content(content):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a").write_bytes(content)
        section = DataSection(file="a", time="Time", sensors={"TC": 0}, missing=[])
        return load_measurements(section, Path(folder), ("t", "x")).measurements


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    values=st.lists(st.floats(-1e30, 1e30), min_size=1),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.text('aé ,;"\t:1', max_size=12),
)
def test_any_numbers_survive_any_dialect(
    values, separator, decimal, quoting, ending, encoding, title
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerow(["Note", "TC", "Time"])
    for row in enumerate(values):
        numbers = [repr(number).replace(".", decimal) for number in (row[1], row[0] + 0.5)]
        writer.writerow([title, *numbers])
    measurements = read_content((title + ending + text.getvalue()).encode(encoding))
    assert measurements.values.tolist() == values
    assert measurements.columns["t"].tolist() == [row + 0.5 for row in range(len(values))]


PIECES = [*'0123456789,,,;\t\n\n\n".:-/ eE#T', "12:30", "2024-01-31", "1/2/24", "Mar", "NaN", "TC"]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.sampled_from(",;\t "), st.lists(st.sampled_from(PIECES), max_size=30))
def test_no_content_causes_a_crash(separator, pieces):
    try:
        measurements = read_content(f"Time{separator}TC\n{''.join(pieces)}".encode())
    except InputError as error:
        assert str(error)
    else:
        assert len(measurements.values) == len(measurements.columns["t"]) > 0
