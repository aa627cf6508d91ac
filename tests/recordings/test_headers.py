"""Names come from a real header, or else the columns are numbered and a note says so."""

import pytest

from support.recordings import read

SPACED = [f"2026/05/21 22:0{n}:00    10.5    7.25    1.5" for n in range(5)]
TABBED = [f"{n + 1}\t2026-05-21 22:0{n}:00\t10.5" for n in range(5)]


@pytest.mark.parametrize(
    "lines",
    [
        ["[Sensor 3 as in header]", "  Name   =SALT", "", "[Data]", "5", *SPACED],
        ["Start date / time =10:00 21/05/26", *SPACED],
        ["Readings of the north well", *SPACED],
        ["Well seven north field station", "Battery good", *SPACED],
        ["##\tSeries\t0\tTemp(C)\tclRed", "#D\tData:\t5", *TABBED],
        ["##\tChart\tWell", "#D\tData:\t5", *TABBED],
    ],
)
def test_settings_and_comments_name_nothing(tmp_path, lines):
    found = read(tmp_path, lines)
    assert found.channels.pop("column3") == [10.5] * 5
    assert set(found.channels) <= {"column4", "column5"}
    assert "--header-line" in found.notes


def test_a_header_that_may_be_none_is_noted(tmp_path):
    found = read(tmp_path, ["left,right", "logger started", "1.5,2", "2.5,3"])
    assert list(found.channels) == ["left", "right"]
    assert "taken from line 1" in found.notes


def test_names_on_two_lines_are_joined_by_their_place(tmp_path):
    lines = [
        "                   Temp     Hi          Solar Hi Solar   Leaf",
        "    Date   Time     Out   Temp    Bar  Energy    Rad.   Wet 1",
        "-" * 61,
        *(f"21/05/26  22:0{n}     8.5    9.5   1013    1.25     120       0" for n in range(3)),
    ]
    names = ["Temp Out", "Hi Temp", "Bar", "Solar Energy", "Hi Solar Rad.", "Leaf Wet 1"]
    assert list(read(tmp_path, lines, date_order="dmy").channels) == names


@pytest.mark.parametrize(
    ("top", "names"),
    [
        (
            ["Date Time     Air    Air   Soil", "             Temp    Hum   Temp"],
            "Air Temp,Air Hum,Soil Temp",
        ),
        (["# Date Time a b c", "# made by the big logger"], "a,b,c"),
    ],
)
def test_the_line_below_the_header(tmp_path, top, names):
    assert ",".join(read(tmp_path, [*top, *SPACED]).channels) == names


@pytest.mark.parametrize(
    "lines",
    [["Date,Time,a", "2026-05-21,10:05,PM,1.5"], ["when,a", "UTC,%", "2026-05-21 22:05,1.5"]],
)
def test_the_names_stay_above_their_columns(tmp_path, lines):
    found = read(tmp_path, lines)
    assert (found.stamps, found.channels) == (["2026-05-21T22:05:00Z"], {"a": [1.5]})


def test_a_name_too_few_does_not_shift_the_others(tmp_path):
    found = read(tmp_path, ["Date  Time  level  water temp and salt", *SPACED])
    assert list(found.channels) == ["column3", "column4", "column5"]


def test_a_title_is_no_half_of_the_names(tmp_path):
    lines = ["Well seven log", "Date Time level temp salt", *SPACED]
    assert list(read(tmp_path, lines).channels) == ["level", "temp", "salt"]


def test_a_place_above_rows_of_numbers_is_no_row(tmp_path):
    rows = [f"2026 5 21 22 {n} 1.5 2.5" for n in range(5)]
    found = read(tmp_path, ["48.10 11.50 520 m 1", *rows])
    assert (found.stamps[0], list(found.channels)) == (
        "2026-05-21T22:00:00Z",
        ["column6", "column7"],
    )


@pytest.mark.parametrize(
    ("names", "time"),
    [
        (["Dew point"], "2026-05-21 22:0{}"),
        (["Dew point", "CO2"], "2026-05-21 22:0{}"),
        (["Dew point", "CO2"], "4616{}.9166666667"),
    ],
)
def test_a_header_that_numbers_the_channels_leaves_their_names_to_a_row_below(
    tmp_path, names, time
):
    def row(start, cells):
        return ";".join([start, *cells[: len(names)]])

    head = [row(";Time", ["1", "2"]), row("Serial;", ["88", "88"]), row("Site;", ["Loft", "Loft"])]
    head += [row("Quantity;", names), row("Unit;", ["°C", "ppm"])]
    rows = [row(f"{n + 1};{time.format(n)}", ["7.5", "410"]) for n in range(4)]
    channels = read(tmp_path, head + rows).channels
    assert channels == dict(zip(names, [[7.5] * 4, [410] * 4], strict=False))
