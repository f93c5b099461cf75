from datetime import datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pqpso.errors import InputError

DAY = 86400


def log(times):
    return "Time;TC\n" + "".join(f"{time};1\n" for time in times.split("|"))


@pytest.mark.parametrize(
    ("times", "keys", "expected"),
    [
        ("10:00:00|10:00:01,5|10:01:00.25", {}, [0, 1.5, 60.25]),
        ("23:59:50|00:00:00|00:00:10", {}, [0, 10, 20]),
        ("23:59:50|00:00:10|23:59:50|00:00:10", {}, [0, 20, 0, 20]),
        ("10:00:20|10:00:10|10:00:00", {}, [20, 10, 0]),
        ("11:59:59 AM|12:00:00 PM|1:00:00 p.m.", {}, [0, 1, 3601]),
        ("0:00:00|23:00:00|47:00:00", {}, [0, 23 * 3600, 47 * 3600]),
        ("59:58.5|59:59.0", {}, [0, 0.5]),
        ("59:58.5|59:59.5|00:00.5", {}, [0, 1, 2]),
        ("00:00.0|20:00.0|40:00.0|00:00.0|20:00.0|40:00.0|00:00.0", {}, list(range(0, 7201, 1200))),
        ("59:00|59:30|00:00", {"time_format": "mm:ss"}, [0, 30, 60]),
        ("11:00:00 dop.|12:00:00 odp.|01:00:00 odp.", {}, [0, 3600, 7200]),
        ("2024/1/31 午前 11:00:00|2024/1/31 午後 1:00:00", {}, [0, 7200]),
        ("2024. 1. 31. 오후 11:00:00|2024. 2. 1. 오전 12:00:00", {}, [0, 3600]),
        ("01/31/24 11:00 π.μ.|01/31/24 1:00 μ.μ.", {}, [0, 7200]),
        ("2024年1月31日|Rain|2024年2月1日", {}, [0, DAY]),
        ("03.14.24 10:00|03.15.24 10:00", {}, [0, DAY]),
        ("04.08.21 12:00|04.08.21 18:00|04.09.21 00:00", {}, [0, 21600, 43200]),
        ("04.08.21 12:00|04.08.21 18:00|05.08.21 00:00", {}, [0, 21600, 43200]),
        ("2024-11-03 01:30 EDT|2024-11-03 01:00 EST", {}, [0, 1800]),
        ("23:00:00|1900-01-01 01:00:00|02.01.1900 00:00", {}, [0, 7200, 25 * 3600]),
        ("00:00|00:30", {"time_format": "mm:ss"}, [0, 30]),
        ("00:00|00:30", {"time_format": "hh:mm"}, [0, 1800]),
        ("22:00:00|08:00:00", {"time_format": "duration"}, [14 * 3600, 0]),
        ("2024-02-28|2024-03-01", {}, [0, 2 * DAY]),
        ("2024-02-28 23:00|2024-02-29|2024-02-29 24:00", {}, [0, 3600, 3600 + DAY]),
        (
            "2024-03-31T01:59:00+01:00|2024-03-31T03:00:00+02:00|2024-03-31T01:01:00Z",
            {},
            [0, 60, 120],
        ),
        ("01/02/2024 10:00|01/02/2024 10:01", {}, [0, 60]),
        ("12/01/2024|13/01/2024", {}, [0, DAY]),
        ("1/12/24|1/13/24", {}, [0, DAY]),
        ("01.02.2024|01.03.2024", {}, [0, 29 * DAY]),
        ("01/02/24 23:50|01/02/24 23:55|02/02/24 00:00", {}, [0, 300, 600]),
        ("24/02/01 23:50|24/02/01 23:55|24/02/02 00:00", {}, [0, 300, 600]),
        ("01/02/2024|01/03/2024", {"date_order": "mdy"}, [0, DAY]),
        ("01/02/2024|01/03/2024", {"date_order": "dmy", "time_unit": "d"}, [0, 29]),
        ("31 Jan 2024|01-Feb-24|Feb 2, 2024 12:00 AM", {}, [0, DAY, 2 * DAY]),
        ("Wed Jan 31 23:59:00 2024|Thu Feb  1 00:00:00 2024", {}, [0, 60]),
        ("23:59:00 31/01/2024|00:00:00 01/02/2024", {}, [0, 60]),
        ("2024-01-31 10:00 CET|2024-01-31 10:01 CET", {}, [0, 60]),
        ("depth|10:00:00|10:00:05", {"missing": "depth"}, [0, 5]),
        ("59:30|1:00:00", {"time_format": "mm:ss"}, [0, 30]),
        ("202412312330|202501010000", {}, [0, 1800]),
        ("20241231|20250101", {}, [0, DAY]),
        ("20241231|20250199", {}, [20241231, 20250199]),
        ("45352.5|45352.5001157407", {"time_format": "serial"}, [0, 10]),
        ("1700000000|1700000010", {"time_format": "unix"}, [0, 10]),
        ("36000|36010", {"time_format": "number"}, [36000, 36010]),
        ("10:00:00|10:00:10|10:00:20", {"start": "10:00:05"}, [5, 15]),
        ("23:59:50|00:00:10", {"start": "23:59:00"}, [50, 70]),
        ("23:59:50|00:00:10", {"start": "00:00:00"}, [10]),
        ("00:00:10|00:00:20", {"start": "00:00:00"}, [10, 20]),
        ("2024-03-01 00:00:10", {"start": datetime(2024, 2, 29, 23, 59)}, [70]),
        (
            "2024-10-27 02:00|2024-10-27 02:30|2024-10-27 02:00|2024-10-27 02:30|2024-10-27 03:00",
            {"time_zone": "Europe/Paris", "time_unit": "h"},
            [0, 0.5, 1, 1.5, 2],
        ),
    ],
)
def test_times_become_elapsed_time(series, times, keys, expected):
    assert series(log(times), **keys)[0] == expected


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("01/02/2024|01/03/2024", 'date_order = "dmy" or date_order = "mdy"'),
        ("01/02/2024 10:00|01/02/2024 11:00|02/02/2024 10:00", "date_order"),
        ("13/01/2024|01/14/2024", "line 3.*no date"),
        ("01/01/20|01/01/21|01/01/22", "date_order"),
        ("59:30|1:00:00", "hh:mm or mm:ss"),
        ("00:00|00:30", "hh:mm or mm:ss"),
        ("21:00:00|22:00:00|08:00:00", "line 4.*Add dates"),
        ("12:59:00|12:59:30|01:00:00", "line 4.*Add dates"),
        ("58:58.5|58:59.5|00:00.5", "line 4"),
        ("2024-01-01 10:00|10:01:00", "line 3.*unlike line 2"),
        ("10:00:00|10:61:00", "line 3.*not a date or a time"),
        ("45352.5|45352.6", 'time_format = "serial"'),
        ("1700000000|1700000010", 'time_format = "unix"'),
    ],
)
def test_unclear_times_are_refused(load, times, message):
    with pytest.raises(InputError, match=message):
        load(log(times))


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        ("10:00|10:05", "read as a time of day"),
        ("2024-01-31 10:00|2024-01-31 10:00|2024-01-31 10:01", "stands still on line 3"),
        ("04.08.2021|04.09.2021", 'month first, 1. Set date_order = "dmy" or'),
        ("0|1|2|0|1", "time runs back on line 5"),
        ("2024-03-31 01:30|2024-03-31 01:40|2024-03-31 01:50|2024-03-31 03:00", "summer time"),
    ],
)
def test_doubtful_times_are_warned_of(load, times, warning):
    assert warning in load(log(times)).warnings[0]


@pytest.mark.parametrize("column", ["Date", "Time"])
def test_a_column_of_dates_joins_a_column_of_times(series, column):
    content = "Date,Time,TC\n2024-01-01,10:00,1\n,11:00,2\n2024-01-03,10:00,3\n"
    assert series(content, time=column)[0] == [0, 3600, 2 * DAY]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Time,,TC|11:30:00,AM,1|12:30:00,PM,1|1:30:00,pm,1", [0, 3600, 7200]),
        ("Date,Half,Time,TC|1/31/24,p.m.,11:30,1|2/1/24,a.m.,12:30,1", [0, 3600]),
        ("Time,TC,Half|1/31/24 11:30,1,AM|1/31/24 1:30,1,PM", [0, 7200]),
        ("Time,Shift,TC|11:30:00 AM,PM,1|12:30:00 PM,AM,1", [0, 3600]),
        ("Time,Half,TC|11:30:00,AM,1|13:30:00,PM,1", [0, 7200]),
        ("Date Time TC|1/31/24 11:30:00 AM 1|1/31/24 1:30:00 PM 1", [0, 7200]),
        ("Time,ms,TC|10:00:00,250,1|10:00:01,0,1", [0, 0.75]),
        ("Time,AM/PM,Millisec,TC|11:59:59,AM,500,1|12:00:00,PM,0,1", [0, 0.5]),
        ("Time,100 ms,TC|10:00:00,0,1|10:00:00,5,1", [0, 0.5]),
        ("Time,TC,µs|10:00:00,1,0|10:00:00,1,500", [0, 0.0005]),
        ("Time,TC,ms|10:00:00,1,30|10:00:01,1,12", [0, 1]),
        ("Time,millis,TC|10:00:00,900,1|10:00:01,1900,1", [0, 1]),
        ("Time,ms,TC|10:00:00.25,250,1|10:00:01.00,0,1", [0, 0.75]),
        ("Time,tz,TC|2024-03-10 01:45,EST,1|2024-03-10 03:00,EDT,1", [0, 900]),
        ("Date,Time,TC|1/31/24,59:58.0,1|1/31/24,59:59.0,1|1/31/24,00:00.0,1", [0, 1, 2]),
    ],
)
def test_the_columns_beside_a_time_complete_it(series, content, expected):
    assert series(content.replace("|", "\n"))[0] == expected


def test_a_date_and_time_between_spaces_share_one_name(series):
    assert series("Time TC\n2024-01-01 10:00:00 1\n2024-01-01 10:00:05 2\n") == ([0, 5], [1, 2])


def test_keys_for_clocks_are_refused_on_plain_numbers(load):
    with pytest.raises(InputError, match="time_unit is for clock times"):
        load(log("0|1"), time_unit="min")


@settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    start=st.datetimes(datetime(1990, 1, 1), datetime(2050, 1, 1)),
    step=st.sampled_from([1, 60, 3600, 5 * 3600, DAY, 7 * DAY]),
    count=st.integers(2, 40),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%y/%m/%d", "%d-%b-%Y"]),
    clock=st.sampled_from(["%H:%M:%S", "%I:%M:%S %p"]),
)
def test_a_steady_record_is_read_right_or_asks_for_the_order(
    series, start, step, count, date, clock
):
    moments = [start + timedelta(seconds=step * index) for index in range(count)]
    try:
        times = series(log("|".join(moment.strftime(f"{date} {clock}") for moment in moments)))[0]
    except InputError as error:
        assert "date_order" in str(error)
    else:
        assert times == [step * index for index in range(count)]
