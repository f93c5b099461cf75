"""Files in the layouts of loggers and spreadsheets."""

import io
from datetime import datetime, time, timedelta

import openpyxl
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow

from pqpso.errors import InputError

CAMPBELL = """\
"TOA5","Plot7","CR1000X","4711","CR1000X.Std.06.00","CPU:soil.CR1X","2210","Minute"
"TIMESTAMP","RECORD","Batt_Min","Soil_Avg(1)","Soil_Avg(2)"
"TS","RN","Volts","Deg C","Deg C"
"","","Min","Avg","Avg"
"2025-06-30 23:59:00",0,12.9,18.25,17.1
"2025-07-01 00:00:00",1,12.9,"NAN",17.2
"2025-07-01 00:01:00.5",2,12.9,18.31,7999
"""

HOBO = """\
"Plot Title: north wall"
"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 101, SEN S/N: 101, LBL: inner)",\
"Temp, °C (LGR S/N: 101, SEN S/N: 102, LBL: outer)","Stopped (LGR S/N: 101)"
1,03/04/25 11:30:00 PM,19.151,4.623,
2,03/04/25 11:45:00 PM,19.175,4.519,
3,03/05/25 12:00:00 AM,19.199,4.415,
4,03/05/25 12:03:12 AM,,,Logged
"""

KEYSIGHT = (
    "Name:,Data Instr INSTR 4/2/2025 13:39:54\nOwner:,lab\nAcquisition Date:,4/2/2025 1:39:54 PM\n"
    "&Instrument:,34970A,Address:,GPIB0::9::INSTR,Modules:,1,Slot1:,34901A\nTotal Channels:,60\n"
    "Channel,Name,Function,Range,Resolution,AdvSettings,Scale,Gain,Offset,Label\n"
    + "".join(f"{101 + n},,Temp (Type K),None,C,0.016#Auto,False,1,0,C\n" for n in range(60))
    + "Scan  Control:,Start Action:,Immediately,Stop Action:,User Terminated\n"
    "Scan,Time,101 <Face> (C),Alarm 101,102 (C),Alarm 102\n"
    "1,4/2/2025 13:39:54:460,21.504,0,+9.9E+37,0\n"
    "2,4/2/2025 13:39:56:010,-9.90000000E+37,0,22.750,0\n"
    "3,4/2/2025 13:39:58:460,21.733,0,22.875,0\n"
)


def test_campbell(series):
    sensors = {"Soil_Avg(1)": 0, "Soil_Avg(2)": 1}
    assert series(CAMPBELL, time="TIMESTAMP", sensors=sensors) == (
        [0, 120.5, 0, 60],
        [18.25, 18.31, 17.1, 17.2],
    )


def test_hobo(series):
    assert series(HOBO.encode("utf-8-sig"), time="Date Time", sensors={"outer": 0}) == (
        [0, 900, 1800],
        [4.623, 4.519, 4.415],
    )
    with pytest.raises(InputError, match="more than one column"):
        series(HOBO, time="Date Time", sensors={"Temp": 0})


def test_keysight(series):
    assert series(KEYSIGHT.encode("utf-16"), sensors={"Face": 0, "102": 1}) == (
        [0, 4, 1.55, 4],
        [21.504, 21.733, 22.75, 22.875],
    )


def labview(*segments, decimal="."):
    text = (
        f"LabVIEW Measurement|\nSeparator|Tab\nDecimal_Separator|{decimal}\n***End_of_Header***\n"
    )
    for clock, first, lines in segments:
        text += (
            f"|\nChannels|2\nDate|2025/01/31|2025/01/31\nTime|{clock}|{clock}\nX0|{first}|{first}\n"
            f"Delta_X|0.500|0.500\n***End_of_Header***\n{lines}\n"
        )
    return text.replace("|", "\t").replace(".", decimal)


def test_labview_without_times_counts_them(series):
    content = labview(
        ("10:00:00.25", 0, "X_Value|A|TC|Comment\n|9|1.125\n|9|2.250|ok"), decimal=","
    )
    assert series(content) == ([0, 0.5], [1.125, 2.25])


@pytest.mark.parametrize(("first", "expected"), [(0, [0, 0.5, 60, 60.5]), (1, [0, 0.5, 1, 1.5])])
def test_labview_segments_follow_one_another(series, first, expected):
    lines = "X_Value|A|TC|Comment\n|9|1\n|9|2"
    content = labview(("10:00:00.25", 0, lines), ("10:01:00.25", first, lines))
    assert series(content) == (expected, [1, 2, 1, 2])


def test_labview_channels_keep_their_own_times(series):
    content = labview(("10:00:00", 0, "X_Value|A|X_Value|TC|Comment\n0|7|0|1\n1|8|0.25|2"))
    assert series(content, sensors={"A": 0, "TC": 1}) == ([0, 1, 0, 0.25], [7, 8, 1, 2])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "times",
    [
        [0, 90],
        [datetime(2024, 1, 2, 23, 59), datetime(2024, 1, 3, 0, 0, 30)],
        [time(10), time(10, 1, 30)],
        [timedelta(hours=30), timedelta(hours=30, seconds=90)],
    ],
)
def test_a_workbook_gives_the_sheet_that_has_the_columns(series, times):
    rows = [["Run 3"], [], [None, "Time", "TC"], [None, times[0], 1.234], [None, times[1], "2,5"]]
    assert series(workbook(Notes=[["Read me"]], Log=rows)) == ([0, 90], [1.234, 2.5])


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Log")
    style = xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(line, column, value, *[style] * isinstance(value, datetime))
    book.save(content := io.BytesIO())
    return content.getvalue()


def ods(rows):
    book, table = OpenDocumentSpreadsheet(), Table(name="Log")
    for row in rows:
        table.addElement(line := TableRow())
        for value in row:
            if isinstance(value, datetime):
                line.addElement(TableCell(valuetype="date", datevalue=value.isoformat()))
            elif isinstance(value, str):
                line.addElement(TableCell(valuetype="string", stringvalue=value))
            else:
                line.addElement(TableCell(valuetype="float", value=value))
    book.spreadsheet.addElement(table)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("save", [xls, ods, lambda rows: workbook(Log=rows)])
def test_every_kind_of_workbook_is_read(series, save):
    content = save(
        [
            ["Time", "Channel", ""],
            ["", 101, 102],
            [datetime(2024, 1, 2, 23, 59), 7, 1.5, "", "Gain", 2],
            [datetime(2024, 1, 3), 7, 2],
            [datetime(2024, 1, 3, 0, 1), 7, 3],
            ["Samples", 3, 3],
        ]
    )
    assert series(content, sensors={"102": 0}) == ([0, 60, 120], [1.5, 2, 3])
    assert series(content, sensors={"102": 0}, last_line=4) == ([0, 60], [1.5, 2])


@pytest.mark.parametrize("epoch", [openpyxl.utils.datetime.WINDOWS_EPOCH, datetime(1904, 1, 1)])
def test_a_workbooks_clock_may_pass_24_hours(series, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["Time", "TC"])
    for days in (0.5, 1, 2.25):
        book.active.append([days, 1])
        book.active.cell(book.active.max_row, 1).number_format = "h:mm:ss"
    book.save(content := io.BytesIO())
    assert series(content.getvalue(), time_unit="d")[0] == [0, 0.5, 1.75]


def test_a_stray_cell_in_the_far_corner_does_no_harm(load):
    book = openpyxl.Workbook()
    for row in [["Time", "TC"], [0, 1.5]]:
        book.active.append(row)
    book.active["XFD1048576"] = "solver_opt"
    book.save(content := io.BytesIO())
    loaded = load(content.getvalue())
    assert loaded.measurements.values.tolist() == [1.5]
    assert "stray cells" in loaded.warnings[0]


def test_a_choice_of_sheets_is_left_to_the_job(series):
    content = workbook(A=[["Time", "TC"], [0, 1]], B=[["Time", "TC"], [0, 2]])
    with pytest.raises(InputError, match='sheet = "A" or sheet = "B"'):
        series(content)
    assert series(content, sheet="b") == ([0], [2])
    with pytest.raises(InputError, match="no sheet 'C'"):
        series(content, sheet="C")
    with pytest.raises(InputError, match="not a readable xlsx"):
        series(content[:-100])
