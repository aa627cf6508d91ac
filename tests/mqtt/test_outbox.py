"""The outbox keeps order, sheds by its rule, and survives what happens to its file."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support.gateway import event, samples
from tocsin.agent.storage.outbox import MOST_IN_MEMORY, Outbox
from tocsin.kernels.errors import InputError

FIXTURE = Path(__file__).parents[1] / "fixtures" / "outbox-1.sqlite"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd ?#% folder" / "outbox.sqlite"


def contents(outbox):
    found = {}
    while waiting := outbox.first(found):
        found[waiting["id"]] = waiting
    return list(found.values())


def reopened(path, limit=10_000):
    with closing(Outbox(path, limit)) as outbox:
        return contents(outbox)


def filled(path, count):
    events = [event(number, summary=f"event {number} " * 20) for number in range(count)]
    with closing(Outbox(path, 10_000)) as outbox:
        outbox.add(events)
    return events


def test_the_fixture_of_format_1_opens(tmp_path):
    with closing(Outbox(Path(shutil.copy(FIXTURE, tmp_path)), 100)) as outbox:
        outbox.add([event(1, "armed")])  # was delivered
        assert contents(outbox) == [event(2, summary="Δp fell"), event(3, "cleared", "fan")]
        assert outbox.shed == 1
        assert outbox.recall("retained") == {"tocsin/gate/status": {"tocsin/gate/pump/state": {}}}


def test_a_newer_format_is_refused_and_left_alone(path):
    filled(path, 3)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"outbox\.sqlite has format 2.*upgrade"):
        Outbox(path, 100)
    assert path.read_bytes() == before and len(list(path.parent.iterdir())) == 1


def test_alarms_are_shed_last_and_the_oldest_first(path, caplog):
    outbox = Outbox(path, 4)
    kinds = ["raised", "sensor_fault", "cleared", "armed", "changed"]
    outbox.add(event(number, kind) for number, kind in enumerate(kinds))
    assert samples(contents(outbox)) == [0, 2, 3, 4]
    outbox.add([event(5, "limit_exceeded")])
    outbox.add([event(6, "sensor_ok")])
    assert samples(contents(outbox)) == [0, 2, 4, 5]
    outbox.add([event(7)])
    outbox.close()
    assert samples(reopened(path)) == [2, 4, 5, 7]
    assert Outbox(path, 4).shed == 4
    assert caplog.text.count("outbox is full") == 1


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.sampled_from(["raised", "armed", "remove", "repeat", "reopen"]), max_size=40))
def test_it_behaves_as_a_plain_list(tmp_path_factory, steps):
    path = tmp_path_factory.mktemp("outbox") / "outbox.sqlite"
    outbox, expected, added = Outbox(path, 5), [], []
    for number, step in enumerate(steps):
        if step == "reopen":
            outbox.close()
            outbox = Outbox(path, 5)
        elif step == "remove":
            outbox.remove(gone["id"] for gone in expected[:1])
            del expected[:1]
        elif step == "repeat":
            outbox.add(e for e in added if e["event"] == "raised")
        else:
            added.append(event(number, step))
            expected.append(added[-1])
            outbox.add(added[-1:])
            if len(expected) > 5:
                expected.remove(next((e for e in expected if e["event"] == "armed"), expected[0]))
        assert contents(outbox) == expected
    outbox.close()


def test_the_file_stops_growing(path):
    outbox, sizes = Outbox(path, 100), []
    for start in range(0, 8000, 50):
        events = [event(number, summary="x" * 400) for number in range(start, start + 50)]
        outbox.add(events)
        outbox.remove(e["id"] for e in events)
        sizes.append(sum(file.stat().st_size for file in path.parent.iterdir()))
    assert sizes[-1] < 1.1 * sizes[len(sizes) // 2] < 3 * 2**20


def test_nothing_is_written_without_a_change(path):
    filled(path, 3)
    before = path.stat().st_mtime_ns
    with closing(Outbox(path, 100)) as outbox:
        contents(outbox)
        outbox.add([event(1)])
        outbox.retry()
        assert sum(file.stat().st_size for file in path.parent.glob("*-wal")) == 0
    assert path.stat().st_mtime_ns == before


def test_a_truncated_file_is_set_aside_and_its_start_is_saved(path, caplog):
    events = filled(path, 200)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    saved = reopened(path)
    assert 80 < len(saved) < 110 and saved == events[: len(saved)]
    assert f"{len(saved)} events were saved" in caplog.text
    assert path.with_name("outbox.sqlite.damaged").exists()
    assert reopened(path) == saved


def test_damage_while_running_costs_only_the_damaged_events(path):
    events = filled(path, 1000)
    outbox = Outbox(path, 10_000)
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 2048 * 1024)
        file.write(bytes(1024))
    outbox.add([event(1000)])
    saved = contents(outbox)
    assert saved == [e for e in [*events, event(1000)] if e["sample"] in set(samples(saved))]
    assert 0 < 1001 - len(saved) <= outbox.shed < 10


def test_a_flipped_bit_is_never_delivered(path, caplog):
    filled(path, 3)
    path.write_bytes(path.read_bytes().replace(b"event 1 ", b"event 9 ", 1))
    outbox = Outbox(path, 100)
    assert samples(contents(outbox)) == [0, 2]
    assert outbox.shed == 1 and "pump-1 is damaged" in caplog.text


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 4095), st.binary(min_size=1, max_size=40)), min_size=1))
@example(scribbles=[(994, b"0")])  # in a column's name
def test_any_damage_leaves_a_working_outbox_or_a_clear_error(tmp_path_factory, scribbles):
    damaged = bytearray(FIXTURE.read_bytes())
    for place, scribble in scribbles:
        place %= len(damaged)
        damaged[place : place + len(scribble)] = scribble
    path = tmp_path_factory.mktemp("outbox") / "outbox.sqlite"
    path.write_bytes(damaged)
    try:
        outbox = Outbox(path, 100)
    except InputError as error:
        assert "has format" in str(error)
        return
    with closing(outbox):
        assert outbox.add([event(9)])
        *earlier, last = contents(outbox)
    assert last == event(9)
    assert all(e in (event(2, summary="Δp fell"), event(3, "cleared", "fan")) for e in earlier)


def test_memory_is_bounded_while_there_is_no_disk_and_earlier_events_go_first(path):
    filled(path, 2)
    rival = Outbox(path, 10)  # holds the file's lock
    outbox = Outbox(path, 10_000)
    assert not outbox.add(event(number) for number in range(2, MOST_IN_MEMORY + 7))
    assert (len(outbox), outbox.shed) == (MOST_IN_MEMORY, 5)
    rival.close()
    outbox.close()
    assert samples(reopened(path)) == [0, 1, *range(7, MOST_IN_MEMORY + 7)]
