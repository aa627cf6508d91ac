"""Date orders, zones and daylight saving."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from support.recordings import read
from tocsin.kernels.errors import InputError


def table(times, header="time"):
    return [f"{header},a", *(f"{time},1.5" for time in times)]


def test_a_date_that_reads_both_ways_is_asked_about(tmp_path):
    lines = table(["01/02/2026 10:00", "01/02/2026 10:01"])
    with pytest.raises(InputError, match=r'line 2: .*"01/02/2026".*--date-order dmy.*date_order ='):
        read(tmp_path, lines)
    assert read(tmp_path, lines, date_order="dmy").stamps[0] == "2026-02-01T10:00:00Z"
    assert read(tmp_path, lines, date_order="mdy").stamps[0] == "2026-01-02T10:00:00Z"


def test_a_few_days_could_as_well_be_months(tmp_path):
    with pytest.raises(InputError, match="--date-order"):
        read(tmp_path, table(["01/01/2026", "02/01/2026", "03/01/2026"]))


def test_the_header_or_a_date_far_down_settles_the_order(tmp_path):
    assert read(tmp_path, table(["01/02/2026"], "Date (MM/DD/YYYY)")).stamps[0][5:10] == "01-02"
    found = read(tmp_path, table(["01/02/2026 10:00"] * 20_000 + ["13/02/2026 10:00"]))
    assert found.stamps[0][5:10] == "02-01"


def test_a_wrong_order_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2 has no time.*--date-order dmy"):
        read(tmp_path, table(["13/02/2026 10:00"] * 50), date_order="mdy")


@pytest.mark.parametrize("minutes", [1, 15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2026-03-28"),
        ("Europe/Berlin", "2026-10-24"),
        ("America/New_York", "2026-03-07"),
        ("America/New_York", "2026-10-31"),
        ("Australia/Sydney", "2026-04-04"),
    ],
)
def test_daylight_saving(tmp_path, zone, day, minutes):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    times = [start + timedelta(minutes=at) for at in range(0, 2880, minutes)]
    local = [time.astimezone(ZoneInfo(zone)) for time in times]
    lines = table(f"{time:%F %T}" for time in local)
    unaware, aware = read(tmp_path, lines), read(tmp_path, lines, timezone=zone)
    marked = read(tmp_path, table(time.isoformat() for time in local))
    assert aware.times == marked.times == [time.timestamp() for time in times]
    assert set(unaware.steps) == set(aware.steps) == {60 * minutes}
    assert "--timezone" in unaware.notes
    assert not aware.notes


def test_an_ordinary_gap_stays_a_gap(tmp_path):
    clock = ["01:58", "01:59", "03:00", "03:01"]
    assert read(tmp_path, table(f"2026-06-10 {at}" for at in clock)).steps == [60, 3660, 60]


def test_ticks_go_on_when_the_clock_is_set_back(tmp_path):
    seconds = [1000, 1010, 1020, 0, 10, 20, 40, 30, 50]
    found = read(tmp_path, table(1_770_000_000 + at for at in seconds))
    assert found.steps == [10, 10, 10, 10, 10, 20, 0, 10]
    assert "backwards" in found.notes


def test_times_of_day_run_on_past_midnight(tmp_path):
    found = read(tmp_path, table(["23:59:58", "23:59:59", "00:00:00", "00:00:01"]))
    assert found.times is None
    assert found.steps == [1, 1, 1]


@pytest.mark.parametrize(
    ("header", "step"), [("Time (s)", 250), ("millis", 0.25), ("t_min", 15000)]
)
def test_a_stopwatch_gives_ticks_only(tmp_path, header, step):
    found = read(tmp_path, table([0, 250, 500], header))
    assert (found.times, found.steps, list(found.channels)) == (None, [step, step], ["a"])


def test_the_time_column_can_be_chosen(tmp_path):
    lines = ["sent,taken,a", *(f"2026-01-0{n} 10:00,2025-01-0{n} 10:00,1" for n in (1, 2))]
    assert read(tmp_path, lines).stamps[0][:4] == "2026"
    assert read(tmp_path, lines, time_column="taken").stamps[0][:4] == "2025"
    assert read(tmp_path, lines, time_column="none").ticks is None
    with pytest.raises(InputError, match='did you mean "taken"'):
        read(tmp_path, lines, time_column="takne")


def test_seconds_since_boot_are_not_a_spreadsheets_days(tmp_path):
    found = read(tmp_path, table(["45000.123456", "45001.124512", "45002.125377"]))
    assert found.steps == pytest.approx([1, 1], abs=0.01)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "2026.05.21.22.05.00"),
        ("time", "21.05.2026.22.05.00"),
        ("time", "2026-05-22 00:05:00 CEST+0200"),
        ("time", "2026-05-21T23:05:00.000Z+0100"),
        ("time", "(1779401100.000)"),
        ("DATE (MM/DD/YYYY),MST", "05/21/2026,15:05"),
        ("time_pdt", "2026-05-21 15:05"),
        ("time est", "2026-05-21 22:05"),
        ("(PDH-CSV 4.0) (Pacific Daylight Time)(420)", "05/21/2026 15:05:00.000"),
        ("(PDH-CSV 4.0) (India Standard Time)(-330)", "05/22/2026 03:35:00.000"),
    ],
)
def test_zones_and_rare_forms(tmp_path, header, time):
    found = read(tmp_path, table([time], header))
    assert (found.stamps, found.channels) == (["2026-05-21T22:05:00Z"], {"a": [1.5]})


@pytest.mark.parametrize("top", [["Date,CST,a"], ["Time zone: Berlin", "Date,Time,a"]])
def test_a_zone_that_is_named_but_not_understood_is_noted(tmp_path, top):
    assert "--timezone" in read(tmp_path, [*top, "2026-05-21,22:05,1.5"]).notes


@pytest.mark.parametrize(
    ("form", "day", "step", "rows"),
    [
        ("%Y %-j %-m %-d %-H %-M", "2026-01-01 00:00", 60, 70),
        ("%Y %-j %-m %-d %-H %-M", "2026-06-21 00:00", 60, 70),
        ("%Y %-j %-H %-M", "2026-06-21 00:00", 600, 70),
        ("%Y %-m %-d %-H %-M %-S", "2026-01-01 01:00", 1, 1600),
    ],
)
def test_the_parts_of_a_time_with_no_header(tmp_path, form, day, step, rows):
    times = [datetime.fromisoformat(f"{day}Z") + timedelta(seconds=step * n) for n in range(rows)]
    found = read(tmp_path, [f"{time:{form}} 1.5" for time in times])
    assert found.times == [time.timestamp() for time in times]
    assert list(found.channels.values()) == [[1.5] * rows]


def test_a_stopwatch_that_advances_like_a_clock_is_noted(tmp_path):
    assert "unevenly" in read(tmp_path, table([0, 30, 100, 130, 200])).notes
    assert not read(tmp_path, table([0, 30, 60, 90, 120, 150])).notes


def hours(*days):
    return ["time,a", *(f"2026-01-{day} {hour:02}:00,{day}" for day in days for hour in range(24))]


def test_days_that_were_joined_out_of_order_are_sorted(tmp_path):
    found = read(tmp_path, hours(20, 17, 23, 18))
    assert found.channels["a"] == [day for day in (17, 18, 20, 23) for _ in range(24)]
    assert found.ticks == found.times == sorted(found.times)
    assert "--row-order file" in found.notes
    assert read(tmp_path, hours(20, 17), row_order="file").channels["a"][0] == 20


def test_days_that_overlap_with_other_values_keep_their_order_unless_told(tmp_path):
    rows = [*hours(17, 18), *(f"{row}.5" for row in hours(17, 18)[1:])]
    found = read(tmp_path, rows)
    assert found.channels["a"][::24] == [17, 18, 17.5, 18.5]
    assert "--row-order time" in found.notes
    assert read(tmp_path, rows, row_order="time").channels["a"][:4] == [17, 17.5, 17, 17.5]


@pytest.mark.parametrize("days", [(19, 17, 18, 17), (17, 18, 18, 19), (17, 18, 19) * 3])
def test_rows_that_two_exports_share_count_once(tmp_path, days):
    found = read(tmp_path, hours(*days))
    assert found.channels["a"] == [day for day in (17, 18, 19) for _ in range(24)]
    assert set(found.steps) == {3600}
    assert f"count once ({24 * (len(days) - 3)})" in found.notes


def test_rows_that_are_alike_within_one_export_all_count(tmp_path):
    head, *rows = hours(19, 17, 19)
    found = read(tmp_path, [head, *(row for row in rows for _ in range(2))])
    assert found.channels["a"] == [17] * 48 + [19] * 48


@pytest.mark.parametrize("months", [range(1, 7), range(7, 13)])
@pytest.mark.parametrize(
    "place", ["Europe/Lisbon", "Europe/Athens", "America/Denver", "Australia/Hobart"]
)
def test_the_zone_that_a_note_suggests_changes_its_clocks_then(tmp_path, place, months):
    zone = ZoneInfo(place)
    year = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(minutes=20 * n) for n in range(72 * 364)]
    local = [time.astimezone(zone) for time in year if time.month in months]
    at = next(n for n, time in enumerate(local) if time.utcoffset() != local[0].utcoffset())
    rows = table([f"{time:%F %T}" for time in local[at - 12 : at + 12]])
    suggested = re.search(r"--timezone (\S+)", read(tmp_path, rows).notes)[1]
    told = read(tmp_path, rows, timezone=suggested)
    assert (set(told.steps), told.notes) == ({1200}, "")


def test_a_zone_whose_clocks_do_not_change_that_night_is_doubted(tmp_path):
    rows = table([f"2025-03-09 {time}" for time in ("01:00", "01:30", "03:00", "03:30")])
    assert "but not in Europe/Rome" in read(tmp_path, rows, timezone="Europe/Rome").notes


def test_a_missing_hour_on_another_sunday_is_no_change_of_the_clocks(tmp_path):
    found = read(tmp_path, table([f"2025-03-16 {time}" for time in ("01:00", "01:30", "03:00")]))
    assert (found.steps, found.notes) == ([1800, 5400], "")


@pytest.mark.parametrize("options", [{}, {"timezone": "Europe/Berlin"}])
@pytest.mark.parametrize("meters", [[""], ["In", "Out"]], ids=["wide", "long"])
@pytest.mark.parametrize("sort", [sorted, list])
@pytest.mark.parametrize("minutes", [1, 15, 30])
def test_the_hour_that_comes_twice(tmp_path, options, meters, sort, minutes):
    # At one a minute, a block of rows ends within that hour.
    start = datetime(2026, 10, 24, 8, tzinfo=UTC)
    times = [start + timedelta(minutes=at) for at in range(0, 1200, minutes)]
    local = [f"{time.astimezone(ZoneInfo('Europe/Berlin')):%F %T}" for time in times]
    rows = [f"{time},{meter},{n:04}" for n, time in enumerate(local) for meter in meters]
    found = read(tmp_path, ["time,meter,a", *sort(rows)], **options)
    assert list(found.channels.values()) == [list(range(len(times)))] * len(meters)
    assert set(found.steps) == {60 * minutes}
    assert ("daylight saving" in found.notes) == (not options)


def test_rows_that_always_come_twice_are_left_alone(tmp_path):
    times = [f"2026-10-25 0{hour}:{minute}" for hour in range(5) for minute in ("00", "30") * 2]
    assert set(read(tmp_path, table(sorted(times))).steps) == {0, 1800}


@pytest.mark.parametrize(
    "clocks",
    [("23:00", "0:00", "0:01:00"), ("0,958333", "0", "6,94444E-04")],
    ids=["clock", "share"],
)
def test_serial_days_take_their_time_of_day_from_the_next_column(tmp_path, clocks):
    rows = [f"{day};{clock};7" for day, clock in zip((45657, 45658, 45658), clocks, strict=True)]
    found = read(tmp_path, ["Datum;Zeit;a", *rows])
    assert found.stamps == ["2024-12-31T23:00:00Z", "2025-01-01T00:00:00Z", "2025-01-01T00:01:00Z"]
    assert (list(found.channels), found.notes) == (["a"], "")
