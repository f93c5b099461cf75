"""One record, as instruments and simulators write it: each form reads as the plain table does."""

import pytest

from pqpso.errors import InputError

READINGS = [20.5, 21.25, 22.5, 23.75, 25.5, 26.25, 27.5, 28.25]
EXPECTED = (list(range(8)), READINGS)
BY_NUMBER = {"time": "#1", "sensors": {"#2": 0}}


def rows(form, first=0, end=8):
    return "".join(form.format(t=t, v=READINGS[t]) + "\n" for t in range(first, end))


def sensor(name, **keys):
    return {"sensors": {name: 0}, **keys}


CSV = "Time,TC,B\n" + rows("{t},{v},1.5")
SPACED = "Index Time TC B\n" + rows("{t} {t} {v} 1.5")
DATED = "No,Time,TC\n" + rows("{t},14.03.2024 10:00:0{t},{v}")
TWO = rows("{t}    7.5    {v}")
STAMPED = "10:00:0{t}.120 -> "

HEADERS = {
    "channel #1": ("No,Time,#1,#2\n" + rows("9,{t},{v},1"), sensor("#1")),
    "channel #2 with a unit": ("Time;#1 (°C);#2 (°C)\n" + rows("{t};1;{v}"), sensor("#2")),
    "channels first": ("#2,#1,Time\n" + rows("1,{v},{t}"), sensor("#1")),
    "a number beside channels": ("Time,#7,TC\n" + rows("{t},1,{v}"), sensor("#3")),
    "rdb": (
        "# site\n#\nagency\tdatetime\ttz_cd\t1_00010\t1_00010_cd\n5s\t20d\t6s\t14n\t10s\n"
        + rows("USGS\t2024-03-14 10:00:0{t}\tEDT\t{v}\tA:e"),
        sensor("1_00010", time="datetime"),
    ),
    "fluent report": (
        '"a-rfile"\n"Time Step" "TC etc.."\n("Time Step" "flow-time" "TC")\n' + rows("9 {t} {v}"),
        {"time": "flow-time"},
    ),
    "fluent plot": (
        '(title "T")\n(labels "x" "T")\n\n((xy/key/label "a")\n' + rows("{t}\t{v}"),
        BY_NUMBER,
    ),
    "tecplot": ('TITLE = "a"\nVARIABLES = "Time", "B 1", "TC"\nZONE I=8\n' + TWO, {}),
    "fields": ("#Fields: Time B TC\n" + TWO, {}),
    "commas over spaces": ("# Time, B, TC\n" + TWO, {}),
    "openfoam probes": (
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Probe  0  1\n#  Time\n" + TWO,
        sensor("1"),
    ),
    "openfoam first probe": (
        "# Probe 0 (0 0 0)\n# Probe 0\n# Time\n" + rows("{t} {v}"),
        sensor("0"),
    ),
    "openfoam on one line": (
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n# Time  0  1\n" + TWO,
        sensor("1"),
    ),
    "openfoam vectors": ("# Probe 0 (0 0 0)\n# Time\n" + rows("{t}  ({v} 0 1e-3)"), BY_NUMBER),
    "openfoam surface": (
        "# Faces : 40\n# Area : 1e-2\n# Time   \tareaAverage(T)\n" + rows("{t}    \t{v}"),
        sensor("areaAverage(T)"),
    ),
    "comsol gaps": (
        "% Model:  a.mph\n% Date:   Mar 31 2023, 16:50\n"
        "% Time (s)    Heat flux (W/m^2)    Surface temperature (K)\n" + TWO,
        sensor("Surface temperature"),
    ),
    "comsol points": (
        "% Time (s)   Temperature (K), Point: (0, 1) Temperature (K), Point: (0, 2)\n" + TWO,
        sensor("Temperature (K), Point: (0, 2)"),
    ),
    "comsol probes": (
        "% Time (s)   Temperature (K), Point Probe 1 Temperature (K), Point Probe 2\n" + TWO,
        sensor("Point Probe 2"),
    ),
    "comsol parameters": ("% Time   T (K) @ k=1 T (K) @ k=2\n" + TWO, sensor("T (K) @ k=2")),
    "comsol csv": (
        '% Model,a.mph\n% Date,"Mar 31 2023, 16:50"\n% Time (s),"T (K), Point: 1"\n'
        + rows("{t},{v}"),
        sensor("T"),
    ),
    "commas in bare names": (
        "% Time,T (K), Point: 1,T (K), Point: 2\n" + rows("{t},7,{v}"),
        sensor("T (K), Point: 2"),
    ),
    "spaces in a name": ("Time Flow Back Face\n" + TWO, sensor("Back Face")),
    "netzsch": (
        "#DECIMAL:COMMA\n\n##Temp./°C;Time/min;DSC/(mW/mg)\n"
        + rows("{v};{t};0.5").replace(".", ","),
        sensor("Temp"),
    ),
    "netzsch in full": (
        "##Temp./°C,Time/s\n" + rows("{v},{t}"),
        sensor("##Temp./°C", time="Time/s"),
    ),
    "serial monitor": (
        "09:59:59.001 -> boot\n09:59:59.002 -> Time,TC\n" + rows(STAMPED + "{t},{v}"),
        {},
    ),
    "serial tabs": ("09:59:59.002 -> TC\tTime\n" + rows(STAMPED + "{v}\t{t}"), {}),
    "serial clock": ("09:59:59.002 -> TC B\n" + rows(STAMPED + "{v} 1"), {}),
    "serial without names": (rows(STAMPED + "{v},1"), BY_NUMBER),
    "serial by the line's numbers": (rows(STAMPED + "9,{t},{v}"), sensor("#3", time="#2")),
    "terminal log": (
        "[2024-03-14 09:00:00.000] Time;TC\n" + rows("[2024-03-14 10:00:0{t}.000] {t};{v}"),
        {},
    ),
    "plotter labels": (rows("Time:{t},TC:{v},TC2:1"), {}),
    "labels with units": ("Ready\n" + rows(STAMPED + "Humidity: 40 %  TC = {v}°C"), {}),
    "two rows": ("Time,Temperature,\n,B,TC\ns,K,K\n" + rows("{t},7,{v}"), {}),
    "group and name": ("Time,Front,,Back,\n,A,B,A,B\n" + rows("{t},1,2,3,{v}"), sensor("Back B")),
    "numbered channels": ("Time;Channel;\n;101;102\n" + rows("{t};7;{v}"), sensor("102")),
    "name above, time below": (",TC,B\nTime,K,K\n" + rows("{t},{v},7"), {}),
    "title with numbers": (
        "Run 14.03.2024 18:00\n\nn t T\n" + rows("9 {t} {v}"),
        sensor("#3", time="#2"),
    ),
    "a label in the first row": (
        rows("on,{t},{v}", 0, 1) + rows("9,{t},{v}", 1),
        sensor("#3", time="#2"),
    ),
    "last line": (CSV + "0,1,2\n1,1,2,3\n", {"last_line": 9}),
}


@pytest.mark.parametrize(("content", "keys"), HEADERS.values(), ids=HEADERS)
def test_a_header_of_any_form_leads_to_the_same_record(load, series, content, keys):
    assert series(content, **keys) == EXPECTED
    assert load(content, **keys).warnings == []


def with_remark(form, remark):
    return rows(form, 0, 4) + remark + "\n" + rows(form, 4)


SKIPPED = {
    "footer with a comma": (DATED + "<INFO: Read OK, 8 Lines>\n", {}, "below the data on line 10"),
    "footer with numbers": (CSV + "Samples,8\nRate,1,Hz\n", {}, "lines 10, 11"),
    "footer that counts": (CSV + "8 rows written\n", {}, "line 10"),
    "padded footer": (CSV + "8 rows,,\n", {}, "line 10"),
    "count below dates": (DATED + "End,8,samples\n", {}, "line 10"),
    "date and time below numbers": (CSV + "14.03.2024,18:00\n", {}, "line 10"),
    "footer with a date": (CSV + "14.03.2024 18:00\n", {}, "line 10"),
    "footer with a time": (DATED + "Stopped,14.03.2024 18:00:00\n", {}, "line 10"),
    "spaced footer": (
        SPACED + "\nCrucible:\n Weight : 100.5 mg\n Position 3 12 1\n",
        {},
        "lines 11, 12, 13",
    ),
    "spaced count": (SPACED + "8 rows written\n", {}, "line 10"),
    "spaced count, as wide": (SPACED + "8 rows were written\n", {}, "line 10"),
    "spaced number": (SPACED + "\n8\n", {}, "line 11"),
    "footer by number": (
        rows("{t} {v}") + "Sample mass 12.5 mg\nEnd 3\n",
        BY_NUMBER,
        "lines 9, 10",
    ),
    "closing bracket": (rows("{t}\t{v}") + ")\n", BY_NUMBER, "line 9"),
    "table of results": (CSV + "\nPeak,Onset,Area\n1,200.5,3\n2,310.5,4\n", {}, "lines 11, 12, 13"),
    "wider table": (CSV + "Results\n11,2,3,4,5\n12,2,3,4,5\n", {}, "lines 10, 11, 12"),
    "table of other kinds": (DATED + "Alarms\n1,5,80\n2,6,90\n", {}, "lines 10, 11, 12"),
    "long footer": (CSV + "Gain,1.5,2\n" * 60, {}, "lines 10, 11"),
    "open quote below": (CSV + 'Probe 3" deep\n"End\n', {}, "lines 10, 11"),
    "remark": (
        "Time,TC\n" + with_remark("{t},{v}", "Heater on, 50 W"),
        {},
        "among the data on line 6",
    ),
    "remark of two words": ("Time,TC\n" + with_remark("{t},{v}", "Pump,on"), {}, "line 6"),
    "spaced remark": (
        "Time TC B\n" + with_remark("{t} {v} 1", "Valve 2 opened at 3.5 s"),
        {},
        "line 6",
    ),
    "timed remark": ("Time,TC,B\n" + with_remark("{t},{v},1", "3.5,Door 2 opened"), {}, "line 6"),
    "spaced timed remark": (
        "Time TC B\n" + with_remark("{t} {v} 1", "3.5 door is open"),
        {},
        "line 6",
    ),
    "serial restart": (
        "09:00:00.000 -> Time,TC\n"
        + with_remark(STAMPED + "{t},{v}", "10:00:03.500 -> rst:0x1,boot:0x13"),
        {},
        "line 6",
    ),
    "notes beside": (
        "Time,TC\n" + rows("{t},{v},,Gain,1.5", 0, 3) + rows("{t},{v}", 3),
        {},
        "beside the table on lines 2, 3, 4",
    ),
    "notes beside every row": ("Time\tTC\n" + rows("{t}\t{v}\t\t{t}"), {}, "beside"),
    "spaced note": (
        "Time TC\n" + rows("{t} {v} off for 2 s", 0, 1) + rows("{t} {v}", 1),
        {},
        "beside",
    ),
    "notes that go on below": ("Time,TC,\n" + rows("{t},{v},,a") + ",,,Serial,12\n", {}, "line 10"),
    "channel numbers above": (
        "Ch\t1\t2\n" + rows("9\t{t}\t{v}"),
        sensor("#3", time="#2"),
        "line 1",
    ),
    "counts above": ("8 2 1\nt T\n" + rows("{t} {v}"), BY_NUMBER, "line 1"),
    "title with commas": ("3, 12, 5\nt T\n" + rows("{t} {v}"), BY_NUMBER, "line 1"),
    "markers": ("-3,1\n" + with_remark("{t},{v}", "-2,5") + "-1,28\n", BY_NUMBER, "lines 1, 6, 11"),
    "first marker": ("Time,TC\n-3.000,1\n" + rows("{t},{v}"), {}, "line 2"),
    "status words": (
        "Time,TC\n" + with_remark("{t},{v}", "3.2,Ice\n3.4,Under range"),
        {},
        "lines 6, 7: 'Ice'",
    ),
}


@pytest.mark.parametrize(("content", "keys", "warning"), SKIPPED.values(), ids=SKIPPED)
def test_what_is_no_part_of_the_table_is_skipped_and_told(load, series, content, keys, warning):
    assert series(content, **keys) == EXPECTED
    assert warning in " ".join(load(content, **keys).warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV + "8,1,2,3\n", "4 cells under 3.*last_line = 9"),
        (CSV + "8,2.5.1x,1\n", "not a number.*last_line = 9"),
        (CSV + "8,about 29.5,1\n", "not a number"),
        ("# TC 0 (0 0 0)\n# Time\n" + rows("{t} 1 2 3 {v}"), "no column"),
        ("Time,TC\n0,a\n1,b\n2,3\n", "holds 'a'"),
    ],
)
def test_what_may_be_spoilt_data_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_number_is_not_taken_for_a_channel_that_is_not_there(load):
    with pytest.raises(InputError, match="no column '#4'"):
        load("No,Time,#1,#2\n" + rows("9,{t},{v},1"), sensors={"#1": 0, "#4": 1})


def test_a_job_wholly_by_number_is_warned_of_channels_so_named(load, series):
    content = "Time,#1,#2\n" + rows("{t},{v},1")
    assert series(content, **BY_NUMBER) == EXPECTED
    assert "a column has that name" in load(content, **BY_NUMBER).warnings[0]


def test_the_sensors_of_a_long_table_may_each_have_a_remark(load):
    content = "t,x,value\n" + rows("{t},1,{v}") + "Second,deep,probe\n" + rows("{t},2,{v}")
    assert load(content, time=None, sensors=None).measurements.values.tolist() == 2 * READINGS
