"""Which columns are channels, and what their cells mean."""

import pytest

from support.recordings import read
from tocsin.kernels.errors import InputError


def timed(header, rows):
    return [f"time,{header}", *(f"{1_770_000_000 + at},{row}" for at, row in enumerate(rows))]


def test_dull_signals_are_channels_and_row_counters_are_not(tmp_path):
    rows = [f"{n},{n},5,{'on' if n % 2 else 'OFF'},{1_700_000_000 + n},{n}" for n in range(30)]
    found = read(tmp_path, ["pulses,index,setpoint,pump,energy_wh,run_time", *rows])
    assert list(found.channels) == ["pulses", "setpoint", "pump", "energy_wh", "run_time"]
    assert found.channels["pump"][:2] == [0, 1]
    assert found.left_out == {"index": "counts the rows"}
    assert found.ticks is None


def test_a_rising_temperature_called_t_is_no_stopwatch(tmp_path):
    assert list(read(tmp_path, ["T,p", "20.1,1", "20.2,2", "20.4,1"]).channels) == ["T", "p"]


@pytest.mark.parametrize("word", ["", "NULL", "NaN", "nan", "unavailable", "#N/A", "inf", "1e999"])
def test_words_for_no_reading(tmp_path, word):
    found = read(tmp_path, timed("a,b", [f"{word},2", "1,2", f"3,{word}"]))
    assert found.channels == {"a": [None, 1, 3], "b": [2, 2, None]}
    assert not found.notes


def test_rows_without_any_reading_still_count(tmp_path):
    found = read(tmp_path, ["a,b", "nan,nan", "1,2", "nan,nan", "3,4"])
    assert found.channels == {"a": [None, 1, None, 3], "b": [None, 2, None, 4]}


def test_other_words_are_missing_and_noted(tmp_path):
    found = read(tmp_path, timed("a", ["1", "about 2", "3", "E01", "4"]))
    assert found.channels == {"a": [1, None, 3, None, 4]}
    assert '2 times, first at line 3: "about 2"' in found.notes


@pytest.mark.parametrize("silence", ["", "NULL", "warming up"])
def test_a_sensor_that_starts_late_is_a_channel(tmp_path, silence):
    found = read(tmp_path, timed("a,b,c", [f"1,{silence},"] * 20_000 + ["1,2.5,", "1,3.5,"]))
    assert found.channels["b"][-3:] == [None, 2.5, 3.5]
    assert found.left_out == {"c": "empty"}


def test_a_second_device_far_down_is_not_mixed_with_the_first(tmp_path):
    rows = [f"{1_770_000_000 + n},{who},{v}" for who, v in ("a1", "b2") for n in range(9000)]
    found = read(tmp_path, ["time,device,temp", *rows])
    assert found.channels == {"a.temp": [1] * 9000, "b.temp": [2] * 9000}


def test_repeated_and_absent_names(tmp_path):
    found = read(tmp_path, ["temp,temp,,temp_2", "1.5,2,3,4", "1.5,2,3,4"])
    assert list(found.channels) == ["temp", "temp_3", "column3", "temp_2"]


def test_columns_that_pandas_numbered(tmp_path):
    found = read(tmp_path, ["0,1", "0.5,1.5", "2.5,3.5"])
    assert found.channels == {"0": [0.5, 2.5], "1": [1.5, 3.5]}


def test_one_column(tmp_path):
    assert read(tmp_path, ["level", "1,5", "2,25"]).channels == {"level": [1.5, 2.25]}
    assert read(tmp_path, ["7", "error", "8", "9"]).channels == {"column1": [7, None, 8, 9]}


def test_names_cannot_steer_a_terminal(tmp_path):
    assert list(read(tmp_path, ["a\x1b[2Jb,c", "1,2"]).channels) == ["a [2Jb", "c"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Температура воды", "cp1251"), ("Ciśnienie", "cp1250"), ("Größe", "cp1252")],
)
def test_code_pages(tmp_path, name, encoding):
    content = f"{name};b\n1;2\n".encode(encoding)
    assert name in read(tmp_path, content).channels
    assert not read(tmp_path, content, encoding=encoding).notes


def test_a_column_that_mixes_units_is_not_read_as_one(tmp_path):
    found = read(tmp_path, timed("power,b", ["900 W,1", "1.2 kW,1"]))
    assert list(found.channels) == ["b"]
    assert "mixes units (W, kW)" in found.notes


@pytest.mark.parametrize(
    ("lines", "comma", "point"),
    [(["a\tb", "1,234\t1"], 1.234, 1234), (["a;b", "1.234;1", "987;1"], 1234, 1.234)],
)
def test_a_mark_that_may_set_off_thousands_is_asked_about(tmp_path, lines, comma, point):
    with pytest.raises(InputError, match=r'line 2: .*--decimal comma .*decimal = "comma"'):
        read(tmp_path, lines)
    assert read(tmp_path, lines, decimal="comma").channels["a"][0] == comma
    assert read(tmp_path, lines, decimal="point").channels["a"][0] == point


def test_commas_for_both_columns_and_decimals_are_refused(tmp_path):
    with pytest.raises(InputError, match="both the columns and the decimals"):
        read(tmp_path, timed("temp", ["21,5", "21,75"]))


def test_lines_that_ran_together_are_left_out(tmp_path):
    found = read(tmp_path, ["a,b,c", *["1,2,3"] * 5, "1,21,2,3", "1,2", "4,5,6"])
    assert found.channels["b"] == [2] * 6 + [5]
    assert "line 7" in found.notes
    assert "line 8" in found.notes


def test_a_header_that_changes_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 12 starts a table with other columns"):
        read(tmp_path, [*timed("a,b", ["1,2"] * 10), *timed("b,a", ["2,1"] * 30)])


def test_the_header_line_can_be_given(tmp_path):
    lines = ["400,410", "1,2", "3,4"]
    assert read(tmp_path, lines, header_line=1).channels == {"400": [1, 3], "410": [2, 4]}
    assert list(read(tmp_path, ["a,b", "1,2"], header_line=0).channels) == ["column1", "column2"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows"),
        (b"time,a\n", "no rows"),
        (bytes(range(256)) * 9, "neither text"),
        (b"PK\x03\x04 and no more", "no xlsx workbook"),
        (b"\x1f\x8b" + b"x" * 50, "damaged gzip"),
        (b"1," * 600_000, "line of over 1 MiB"),
        (b"1," * 5000 + b"\n", "over 4096 columns"),
        (b"time,what\n2026-01-01,rain\n2026-01-02,snow\n", "no column of readings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"recording: .*{cause}"):
        read(tmp_path, content)


def test_one_misspelt_site_makes_no_second_device(tmp_path):
    found = read(tmp_path, timed("site,a", ["nrth,1", *["north,1"] * 9]))
    assert found.channels == {"a": [1] * 10}


@pytest.mark.parametrize(
    "lines",
    [
        timed("what,value", ["a,1", "b,2"] * 3),
        ["time,what,value", *(f"177000000{n},{row}" for row in ("a,1", "b,2") for n in range(3))],
        ["sensor,value", *["a,1", "b,2"] * 3],
    ],
    ids=["in a round", "sharing times", "without times"],
)
def test_series_are_never_mixed_into_one_channel(tmp_path, lines):
    assert read(tmp_path, lines).channels == {"a": [1] * 3, "b": [2] * 3}


def test_text_that_is_nearly_a_time_or_a_reading_is_owned_up_to(tmp_path):
    found = read(tmp_path, ["time,a,b", "01/13 10:00,~1.5,2", "01/13 10:01,~1.6,2"])
    assert list(found.channels) == ["b"]
    assert '"time" is left out' in found.notes
    assert '"a" is left out' in found.notes


def test_a_hexadecimal_code_is_not_zero(tmp_path):
    found = read(tmp_path, timed("kind,flow", ["0xAB,1.5", "0xAB,2.5"]))
    assert (found.channels, found.left_out) == ({"flow": [1.5, 2.5]}, {"kind": "text"})


@pytest.mark.parametrize("cell", ['" 2.5"', '"2.5 "', '="2.5"', "\xa02.5"])
def test_padded_numbers_that_begin_late_are_read_like_early_ones(tmp_path, cell):
    rows = [f"{1_772_000_000 + n},1,{cell if n >= 700 else 'n/a'}" for n in range(720)]
    assert read(tmp_path, ["time,early,late", *rows]).channels["late"] == [None] * 700 + [2.5] * 20


def test_a_long_number_that_stays_is_a_code_and_one_that_rises_is_a_meter(tmp_path):
    rows = [f"2026-05-21 22:0{n},356938035643809,{10**13 + 7 * n},40000" for n in range(8)]
    found = read(tmp_path, ["time,modem,total,limit", *rows])
    assert (list(found.channels), found.left_out) == (["total", "limit"], {"modem": "a label"})
