"""Habits of loggers, sketches and spreadsheets that could pass for something else."""

import io
import json

import pytest
from openpyxl import Workbook

from support.recordings import read

TEMPS = [4.5, 4.25, 5.5, 3.75]
EVENING = "2026-05-21T22:05:00Z"


def timed(header, row):
    return [header, *(row(n).format(f"2026-05-21 22:0{5 + n}:00", t) for n, t in enumerate(TEMPS))]


@pytest.mark.parametrize("name", ["N.º", "Anz.", "序号", "Fridge 2", "X", "Unnamed: 0.1"])
def test_a_counter_ahead_of_the_time_goes_by_any_name(tmp_path, name):
    found = read(tmp_path, timed(f"{name},time,temp", lambda n: f"{n + 1},{{}},{{}}"))
    assert found.channels == {"temp": TEMPS}


@pytest.mark.parametrize("index", [[3, 7, 8, 20], ["0.0", "1.0", "2.0", "3.0"]])
def test_the_index_of_a_data_frame(tmp_path, index):
    found = read(tmp_path, timed(",time,temp", lambda n: f"{index[n]},{{}},{{}}"))
    assert found.channels == {"temp": TEMPS}


def test_an_index_that_starts_again(tmp_path):
    found = read(tmp_path, [",temp", *(f"{n % 20},{n}.5" for n in range(40))])
    assert list(found.channels) == ["temp"]


def test_a_meter_is_no_counter(tmp_path):
    found = read(tmp_path, timed("count,time,temp,kwh", lambda n: f"{n * n},{{}},{{}},{n}"))
    assert list(found.channels) == ["count", "temp", "kwh"]


def test_row_names_of_r_above_a_time_in_two_cells(tmp_path):
    found = read(tmp_path, timed('"time" "temp"', lambda n: f'"{n + 1}" {{}} {{}}'))
    assert found.channels == {"temp": TEMPS}


@pytest.mark.parametrize("reading", ["61", "12.5"])
def test_hr_is_not_always_the_hour(tmp_path, reading):
    found = read(tmp_path, timed("time,temp,HR", lambda _: f"{{}},{{}},{reading}"))
    assert found.channels == {"temp": TEMPS, "HR": [float(reading)] * 4}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date;Time", "05.21.2026;10:05:00 odp."),
        ("날짜", "2026-05-21 오후 10:05:00"),
        ("时间", "2026/5/21 下午10:05:00"),
        ("Date;Heure", "21/05/2026;22h05"),
        ("Date;Time", "20260521;220500"),
        ("Date;Time", "2026-05-21;2205"),
        ("Year;DOY;HHMM", "2026;141;2205"),
        ("time", "2026_05_21_22_05_00"),
        ("time", "2026-05-21-22-05-00"),
        ("time", "2026:05:21 22:05:00"),
        ("time", "21/May/2026:23:05:00 +0100"),
        ("Time (America/New_York)", "2026-05-21 18:05:00"),
        ("Local time;UTC time", "2026-05-22 00:05:00;2026-05-21 22:05:00"),
        ("time", '="2026-05-21 22:05:00"'),
    ],
)
def test_ways_to_write_a_time(tmp_path, header, cells):
    found = read(tmp_path, [f"{header};temp", f"{cells};4.5"])
    assert (found.stamps, found.channels) == ([EVENING], {"temp": [4.5]})


@pytest.mark.parametrize("steps", [[0, 60, 120], [0, 0, 0]])
def test_a_clock_is_a_time_or_a_frequency(tmp_path, steps):
    found = read(tmp_path, ["clock,temp", *(f"{1_500_000_000 + step},4.5" for step in steps)])
    assert ("clock" in found.channels) == (not any(steps))


def test_a_packed_clock_that_has_lost_its_zeros(tmp_path):
    rows = [f"2026-05-21,{clock},4.5" for clock in (0, 30, 100, 10000)]
    assert read(tmp_path, ["Date,Time,temp", *rows]).steps == [30, 30, 3540]


def test_a_zone_after_a_space_is_no_reading(tmp_path):
    found = read(tmp_path, timed("time,temp", lambda _: "{} +0200 CEST,{}"))
    assert (found.stamps[0], found.channels) == ("2026-05-21T20:05:00Z", {"temp": TEMPS})


def test_a_cut_off_line_does_not_hide_am_and_pm(tmp_path):
    rows = [f"{n} 05/21/2026 10:0{n}:00 PM 4.5\n" for n in (5, 6, 7)]
    assert read(tmp_path, "".join(rows) + "8").stamps[0] == EVENING


@pytest.mark.parametrize("row", ["{t},{unix}", "2026,5,21,22,{minute},{t}"])
def test_times_with_no_header(tmp_path, row):
    rows = [row.format(t=t, unix=1779401100 + 60 * n, minute=5 + n) for n, t in enumerate(TEMPS)]
    found = read(tmp_path, rows)
    assert (found.stamps[0], list(found.channels.values())) == (EVENING, [TEMPS])


@pytest.mark.parametrize(
    "lines",
    [["ms,temp", "0,4.5", "60000,5"], [",temp", "0 days 23:59:00,4.5", "1 days 00:00:00,5"]],
)
def test_stopwatches(tmp_path, lines):
    found = read(tmp_path, lines)
    assert (found.steps, found.channels) == ([60], {"temp": [4.5, 5]})


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (["time,temp", "26.05.12 10:00,4.5", "26.05.12 10:01,5"], "--date-order ymd"),
        (["Date,Time,temp", "46163,6.25,4.5", "46163,6.5,5"], "only their date"),
        (["Date,When,temp", "2026-05-21,9:00 x,4.5", "2026-05-21,9:01 x,5"], '"When" is left out'),
        ([",".join([name, *["1.5"] * 200]) for name in ("temp", "rh")], "transpose it"),
    ],
)
def test_a_doubt_gets_a_note(tmp_path, lines, note):
    assert note in read(tmp_path, lines).notes


@pytest.mark.parametrize(
    "row",
    [
        "{} {}C, 40%",
        "{} {},40",
        "{}: {}, 40",
        "[{}] {},40",
        "{},000 - INFO - {},40",
        "('{}', {}, 40)",
        '["{}",{},40]',
        '{} {{"temp": {}, "rh": 40}}',
        'tele/shed/SENSOR {{"time": "{}", "temp": {}, "rh": 40}}',
        "{0} -> temp = {1} C\n{0} -> rh = 40 %\n{0} -> ",
        '"{},{},40"',
    ],
)
def test_what_scripts_print(tmp_path, row):
    found = read(tmp_path, timed("", lambda _: row)[1:])
    assert (found.stamps[0], list(found.channels.values())) == (EVENING, [TEMPS, [40] * 4])


def test_a_log_with_the_time_as_c_prints_it(tmp_path):
    found = read(tmp_path, [f"Thu May 21 22:0{n}:00 2026 temp=4.5" for n in (5, 6)])
    assert (found.stamps[0], found.channels) == (EVENING, {"temp": [4.5, 4.5]})


def test_a_reading_on_each_line(tmp_path):
    found = read(tmp_path, [f"Temperature = {t} *C\nHumidity = 40 %\n" for t in TEMPS])
    assert found.channels == {"Temperature": TEMPS, "Humidity": [40] * 4}


@pytest.mark.parametrize("row", ['"{}"', "2026-05-21 22:05:00 {}"])
def test_a_lone_decimal_comma_parts_nothing(tmp_path, row):
    header = "temp" if row[0] == '"' else "date time temp"
    found = read(tmp_path, [header, *(row.format(str(t).replace(".", ",")) for t in TEMPS)])
    assert found.channels == {"temp": TEMPS}


def test_the_marks_of_a_panel_are_no_series(tmp_path):
    rows = [f'"{name}";"21.05.2026 22:0{n}:00";1' for n, name in enumerate(["a", "a", "$RT_OFF$"])]
    assert read(tmp_path, ['"VarName";"TimeString";"VarValue"', *rows]).channels == {"a": [1, 1]}


def test_a_reading_that_wavers_by_one_is_no_counter(tmp_path):
    found = read(tmp_path, timed("time,temp,I", lambda n: f"{{}},{{}},{4 + n % 2}"))
    assert found.channels["I"] == [4, 5, 4, 5]


def test_a_meter_the_size_of_a_unix_time(tmp_path):
    found = read(tmp_path, timed("time,temp,Wh at inlet", lambda n: f"{{}},{{}},120000000{n}"))
    assert (found.stamps[0], list(found.channels)) == (EVENING, ["temp", "Wh at inlet"])


@pytest.mark.parametrize("zone", ["", "Z"])
def test_a_clock_that_is_set_late(tmp_path, zone):
    times = ["1970-01-01 00:00", "1970-01-01 00:01", "2026-05-21 22:05", "2026-05-21 22:06"]
    found = read(tmp_path, ["time,temp", *(f"{time}{zone},4.5" for time in times)])
    assert found.steps == [60] * 3
    assert "first set" in found.notes


def test_unix_times_that_a_spreadsheet_has_rounded(tmp_path):
    assert "rounded" in read(tmp_path, ["time,temp", "1.7794E+12,4.5", "1.7794E+12,5"]).notes


def test_series_that_follow_each_other_with_several_figures(tmp_path):
    rows = [f"{name},2026-05-21 22:0{n},{n},9" for name in "ab" for n in (5, 6)]
    found = read(tmp_path, ["statistic_id,start,min,max", *rows])
    assert found.channels == {"a.min": [5, 6], "a.max": [9, 9], "b.min": [5, 6], "b.max": [9, 9]}


@pytest.mark.parametrize("time", ["2026-05-21 23:05:00", "1779401100000000000"])
def test_influx_with_rewritten_times(tmp_path, time):
    lines = [",result,table,_time,_value,_field", f",,0,{time},4.5,temp", f",,1,{time},40,rh"]
    found = read(tmp_path, lines, timezone="+01:00")
    assert (found.stamps, found.channels) == ([EVENING], {"temp": [4.5], "rh": [40]})


def test_a_word_among_the_values_of_influx(tmp_path):
    rows = [f"2026-05-21T22:0{n}:00Z,{value}" for n, value in enumerate([4.5, "fault"])]
    assert '"fault"' in read(tmp_path, ["_time,_value", *rows]).notes


UNIX = [1779401100 + 60 * n for n in range(4)]
PAIRS = list(zip(UNIX, TEMPS, strict=True))


@pytest.mark.parametrize(
    "document",
    [
        {"site": 1, "hourly": {"time": UNIX, "temp": TEMPS}},
        {"time": dict(enumerate(UNIX)), "temp": dict(enumerate(TEMPS))},
        {"data": {"rows": [{"time": time, "temp": temp} for time, temp in PAIRS]}},
        {"result": [{"metric": {}, "values": PAIRS}]},
        [[{"time": time, "temp": temp} for time, temp in PAIRS]],
    ],
)
def test_a_table_within_json(tmp_path, document):
    found = read(tmp_path, json.dumps(document))
    assert (found.stamps[0], list(found.channels.values())) == (EVENING, [TEMPS])


def test_a_second_table_within_json(tmp_path):
    assert "several tables" in read(tmp_path, json.dumps({"a": PAIRS, "b": PAIRS})).notes


def test_a_workbook_with_whole_lines_in_one_column(tmp_path):
    book, file = Workbook(), io.BytesIO()
    for line in timed("time,temp", lambda _: "{},{}"):
        book.active.append([line])
    book.save(file)
    assert read(tmp_path, file.getvalue()).channels == {"temp": TEMPS}


@pytest.mark.parametrize("remark", ["# pump 2, cellar", "# from the cellar"])
def test_a_comment_of_as_many_words_is_no_header(tmp_path, remark):
    rows = [f"{n} {time} {temp}" for n, (time, temp) in enumerate(PAIRS)]
    assert read(tmp_path, [remark, "# timestamp temp", *rows]).channels == {"temp": TEMPS}


def test_a_setting_above_rows_with_no_header(tmp_path):
    found = read(tmp_path, ["Start,2026-05-21 22:05", *(f"{time},40,{t}" for time, t in PAIRS)])
    assert found.channels == {"column2": [40] * 4, "column3": TEMPS}
