import time

import pytest

from support.sampling import Rig, mistakes_of, settings_of
from tocsin.agent.events import format_time
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.sampling.demand import Demand, check_demand
from tocsin.agent.sampling.playback import MOST_BLOCKS

ROWS = 12_000
START = 1_772_000_000


def write(path, rows, first=0):
    stamps = (time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(START + n)) for n in range(rows))
    lines = (f"{stamp},{first + n + 0.5},{n % 7}\n" for n, stamp in enumerate(stamps))
    path.write_text("time,a,b\n" + "".join(lines))


@pytest.fixture
def sources(tmp_path):
    write(tmp_path / "rig.csv", ROWS)
    return {"rig": settings_of('type = "file"\npath = "rig.csv"\nspeed = "max"', tmp_path)}


def expected(start=0, stop=ROWS):
    return [[n + 0.5] for n in range(start, stop)]


def test_every_row_arrives_in_order_with_its_recorded_time(sources):
    with Rig(sources, one=["rig.a"], two=["rig.b", "rig.a"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert rig.rows["one"] == expected()
    assert rig.rows["two"] == [[n % 7, n + 0.5] for n in range(ROWS)]
    assert rig.times["one"] == [START + n for n in range(ROWS)]
    assert rig.last["one"].ended
    assert rig.sampler.failures == []


def test_a_held_monitor_stops_the_reading_and_loses_nothing(sources):
    with Rig(sources, one=["rig.a"]) as rig:
        rig.held.add("one")
        rig.until(lambda: len(rig.sampler._supplies["one"].cursor.blocks) == MOST_BLOCKS)
        assert rig.rows["one"] == []
        assert rig.health("rig")["readings"] < ROWS
        rig.held.clear()
        rig.until(lambda: rig.sampler.ended)
    assert rig.rows["one"] == expected()


def test_it_resumes_after_the_last_row_handed_over_unless_the_file_is_another(sources, tmp_path):
    with Rig(sources, one=["rig.a"]) as rig:
        rig.until(lambda: rig.rows["one"])
    done = len(rig.rows["one"])
    resumed = Demand(("rig.a",), position=list(rig.last["one"].position))
    with Rig(sources, one=resumed, new=["rig.a"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert (rig.rows["one"], rig.rows["new"]) == (expected(done), expected())
    write(tmp_path / "rig.csv", 10, first=100)
    with Rig(sources, one=resumed) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert rig.rows["one"] == expected(100, 110)


@pytest.mark.parametrize(
    ("edit", "first", "count"),
    [
        (lambda text: text[: text.index("Z,50.5") - 19], 0.5, 50),
        (lambda text: text.replace("Z,50.5", "Z,5.5"), 0.5, 200),
        (lambda text: text.replace("Z,99.5", "Z,99.55"), 100.5, 100),
    ],
    ids=["cut", "edited", "last row completed"],
)
def test_a_file_that_begins_alike_resumes_only_if_it_grew(sources, tmp_path, edit, first, count):
    path = tmp_path / "rig.csv"
    write(path, 100)
    with Rig(sources, one=["rig.a"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    write(path, 200)
    path.write_text(edit(path.read_text()))
    with Rig(sources, one=Demand(("rig.a",), position=rig.last["one"].position)) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert (rig.rows["one"][0], len(rig.rows["one"])) == ([first], count)


def test_a_monitor_added_later_gets_the_whole_file_and_disturbs_no_other(sources):
    with Rig(sources, one=["rig.a"]) as rig:
        rig.until(lambda: rig.rows["one"])
        rig.configure(sources, one=["rig.a"], two=["rig.a"])
        rig.until(lambda: rig.sampler.ended)
    assert rig.rows["one"] == rig.rows["two"] == expected()


def test_speed_holds_rows_to_their_recorded_pace(tmp_path):
    write(tmp_path / "rig.csv", 101)
    sources = {"rig": settings_of('type = "file"\npath = "rig.csv"\nspeed = 200', tmp_path)}
    began = time.monotonic()
    with Rig(sources, one=["rig.a"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert time.monotonic() - began >= 0.5
    assert rig.rows["one"] == expected(0, 101)


def test_every_spaces_rows_that_have_no_time(tmp_path):
    (tmp_path / "rig.csv").write_text("a\n1.5\n0.5\n2.5\n")
    sources = {"rig": settings_of('type = "file"\npath = "rig.csv"\nevery = "2s"', tmp_path)}
    with Rig(sources, one=["rig.a"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert rig.ticks["one"] == [0, 2, 4]


def test_a_missing_file_or_column_fails_only_its_own_monitor(sources, tmp_path):
    sources["gone"] = settings_of('type = "file"\npath = "gone.csv"', tmp_path)
    with Rig(sources, one=["rig.a"], typo=["rig.aa"], lost=["gone.*"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert rig.rows["one"] == expected()
    typo, lost = rig.sampler.failures
    assert 'did you mean "rig.a"?' in typo
    assert "gone.csv" in lost


def test_mistakes_are_found_without_opening_anything(sources):
    assert 'write "max"' in mistakes_of('type = "file"\npath = "x"\nspeed = "fast"')
    assert (
        mistakes_of('type = "fiel"\npath = "x"') == "type: cannot be 'fiel'; did you mean \"file\"?"
    )
    assert check_demand(Demand(("rig.*",)), sources) == []
    assert 'did you mean "rig.*"?' in check_demand(Demand(("rog.*",)), sources)[0]
    sources["cpu"] = settings_of('type = "hwmon"\nname = "cpu"')
    assert "cannot share a monitor" in check_demand(Demand(("*",)), sources)[0]


def joined(tmp_path, **seconds):
    """The seconds and rows that a monitor gets from files with a row at each of these seconds."""
    sources = {}
    for name, stamps in seconds.items():
        lines = "".join(f"{format_time(START + stamp)},{stamp + 0.5}\n" for stamp in stamps)
        (tmp_path / name).write_text(f"time,v\n{lines}")
        sources[name] = settings_of(f'type = "file"\npath = "{name}"', tmp_path)
    assert check_demand(Demand(("*",)), sources) == []
    with Rig(sources, m=["*"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert rig.last["m"].columns == tuple(f"{name}.v" for name in seconds)
    assert rig.sampler.channels() == {name: (f"{name}.v",) for name in seconds}
    rows = ([value and value - 0.5 for value in row] for row in rig.rows["m"])
    return [(stamp - START, *row) for stamp, row in zip(rig.times["m"], rows, strict=True)]


def test_recordings_that_share_a_monitor_are_joined_by_time_at_the_fastest_rate(tmp_path):
    assert joined(tmp_path, slow=[0, 11, 17, 50, 90], fast=[10, 12, 14, 16, 18, 60, 62]) == [
        (0, 0, None),
        (10, None, 10),
        (12, 11, 12),
        (14, None, 14),
        (16, None, 16),
        (18, 17, 18),
        (50, 50, None),
        (60, None, 60),
        (62, None, 62),
        (90, 90, None),
    ]


def test_joining_equal_rates_that_jitter_loses_and_doubles_nothing(tmp_path):
    steady = range(10, 30_000, 10)
    jittery = [stamp + (-1, 1, 0)[stamp % 3] for stamp in steady]
    rows = joined(tmp_path, a=steady, b=jittery)
    assert [a for _, a, _ in rows if a] == list(steady)
    assert [b for _, _, b in rows if b] == jittery
    assert len(rows) <= len(steady) + 1


def test_what_the_reader_assumed_or_skipped_is_logged(tmp_path, caplog):
    caplog.set_level("INFO")
    path = tmp_path / "rig.csv"
    path.write_bytes("Temperatur °C,b\n1.5,2\n2.5,3\n0.5,1\n".encode("cp1252"))
    with Rig({"rig": settings_of(f'type = "file"\npath = "{path}"')}, m=["*"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    with open_recording(path) as recording:
        assert caplog.messages == [f"source rig: {note}" for note in recording.notes] != []
