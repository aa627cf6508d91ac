"""Schedules, alignment and isolation. Alignment is driven by hand, so no clock can disturb it."""

import errno
import itertools
import math
import os
import random
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from support.sampling import Rig
from tocsin.agent.sampling import live
from tocsin.agent.sampling.align import GRACE, Aligner, RowInbox
from tocsin.agent.sampling.demand import Demand
from tocsin.agent.sampling.health import Health
from tocsin.agent.sampling.live import SECOND
from tocsin.agent.sources import causes
from tocsin.agent.sources.contract import Channel, Reader, Source, SourceError
from tocsin.agent.sources.registry import SourceSettings
from tocsin.agent.sources.window import Window

TENTH = SECOND // 10


def inbox(name, period, readings, pushed=False, awaited=None):
    made = RowInbox(SimpleNamespace(period=period, pushed=pushed, awaited=awaited))
    made.queue.extend((round(tick), (name,), [value]) for tick, value in readings)
    return made


def column(block, index=0):
    return [None if math.isnan(value) else value for value in block.values[index :: block.width]]


def test_a_slow_channel_appears_once_and_rows_come_at_the_fastest_rate():
    fast = inbox("f", TENTH, [(n * TENTH, n) for n in range(7)])
    slow = inbox("s", 25 * TENTH // 10, [(n * 2.5 * TENTH, n) for n in range(3)])
    block = Aligner([fast, slow], ["f", "s"], None, 0).take(7 * TENTH, 0)
    assert column(block, 0) == [0, 1, 2, 3, 4, 5, 6, None]
    assert column(block, 1) == [0, None, None, 1, None, 2, None, None]


def test_a_slower_monitor_takes_the_newest_value_that_is_not_missing():
    readings = enumerate([0, 1, 2, 3, 4, 5, math.inf])
    fast = inbox("f", TENTH, [(n * TENTH, value) for n, value in readings])
    assert column(Aligner([fast], ["f"], 0.3, 0).take(6 * TENTH, 0)) == [0, 3, 5]


def test_a_sender_that_jitters_across_row_edges_is_neither_doubled_nor_missing():
    chance = random.Random(1)
    arrivals = [(max(n + chance.uniform(-0.3, 0.3), 0) * TENTH, n) for n in range(1000)]
    sender = inbox("p", TENTH, arrivals, pushed=True)
    values = column(Aligner([sender], ["p"], None, 0).take(1000 * TENTH, 0))
    assert [value for value in values if value is not None] == list(range(1000))
    assert None not in values[10:]


def test_a_row_waits_for_a_reading_under_way_but_not_for_a_hung_one():
    fast = inbox("f", TENTH, [(n * TENTH, n) for n in range(40)], awaited=40 * TENTH)
    slow = inbox("s", 50 * TENTH, [], awaited=0)
    aligner = Aligner([fast, slow], ["f", "s"], None, 0)
    assert aligner.take(GRACE - 1, 0) is None
    assert aligner.due(GRACE - 1) == GRACE
    assert column(aligner.take(GRACE, 0)) == list(range(21))
    slow.queue.append((0, ("s",), [7]))
    assert column(aligner.take(GRACE + 2 * TENTH, 0), 1) == [7, None]


@dataclass(frozen=True, kw_only=True)
class Scripted(Source):
    next_value: Callable[[], float]

    @property
    def channels(self):
        return [Channel("v")]

    def open(self):
        return _ScriptedReader(self)


class _ScriptedReader(Reader):
    def __init__(self, source):
        self.channels, self._source = source.channels, source

    def read(self):
        return [self._source.next_value()]


def scripted(next_value, every=0.02, window=None):
    return SourceSettings("test", Scripted(every=every, next_value=next_value), window)


def counter(every=0.02):
    return scripted(itertools.count().__next__, every)


def fresh(rig, monitor):
    return [row[0] for row in rig.rows[monitor] if row[0] is not None]


def test_rows_keep_an_exact_schedule_while_the_wall_clock_jumps(monkeypatch):
    with Rig({"a": counter()}, m=["a.v"]) as rig:
        rig.until(lambda: len(fresh(rig, "m")) >= 10)
        monkeypatch.setattr("time.time_ns", lambda: 0)
        rig.until(lambda: rig.times["m"][-1] < 1 and len(fresh(rig, "m")) >= 20)
    ticks = rig.ticks["m"]
    assert ticks == pytest.approx([ticks[0] + 0.02 * n for n in range(len(ticks))], abs=1e-6)
    assert fresh(rig, "m") == sorted(set(fresh(rig, "m")))


def test_a_monitor_is_told_how_many_rows_lie_between_readings():
    with Rig({"a": counter(0.02), "b": counter(0.1)}, m=["*"]) as rig:
        rig.until(lambda: rig.gaps)
    assert rig.gaps == {"a.v": 1, "b.v": 5}


def test_a_hung_device_delays_no_other_and_what_it_finally_brings_is_stale(monkeypatch):
    monkeypatch.setattr(live, "HUNG", 0.5)
    release, values = threading.Event(), itertools.count()
    hung = scripted(lambda: release.wait() and next(values))
    with Rig({"a": counter(), "h": hung}, a=["a.v"], h=["h.v"]) as rig:
        rig.until(lambda: "hung" in (rig.health("h")["problem"] or "") and fresh(rig, "a"))
        assert rig.sampler.progressing
        release.set()
        rig.until(lambda: fresh(rig, "h") and rig.health("h")["state"] == "ok")
        assert rig.health("h")["missed"] > 0
    assert 0 not in fresh(rig, "h")


def test_a_failing_source_is_retried_ever_more_slowly_and_a_bug_is_survived(monkeypatch):
    pauses, errors = [], [SourceError("no")] * 8 + [ZeroDivisionError()]
    back_off = live.LiveWorker._back_off

    def note_pause(worker, lasted):
        with monkeypatch.context() as patch:
            patch.setattr(worker, "_sleep", pauses.append)
            back_off(worker, lasted)

    def fail_then_work():
        if errors:
            raise errors.pop()
        return 1

    monkeypatch.setattr(live.LiveWorker, "_back_off", note_pause)
    with Rig({"a": scripted(fail_then_work)}, m=["a.v"]) as rig:
        rig.sees("m", v=1)
    assert pauses == [0.25, 0.5, 1, 2, 4, 8, 10, 10, 10]


def test_a_live_source_that_ends_ends_its_monitor_after_its_last_value():
    values = [2, 1]

    def until_empty():
        if not values:
            raise EOFError
        return values.pop()

    with Rig({"a": scripted(until_empty)}, m=["a.v"]) as rig:
        rig.until(lambda: rig.sampler.ended)
    assert fresh(rig, "m")[-1] == 2
    assert rig.last["m"].ended


def test_any_polled_source_can_be_reduced_to_features():
    window = Window(0.1, 200, ("mean",), ())
    with Rig({"a": scripted(lambda: 3, 0.005, window)}, m=["a.*"]) as rig:
        rig.until(lambda: fresh(rig, "m").count(3) >= 2)
    assert rig.last["m"].columns == ("a.v.mean",)
    assert rig.ticks["m"][1] - rig.ticks["m"][0] == pytest.approx(0.1, abs=1e-6)


def test_reconfiguring_leaves_the_unchanged_running_and_stops_the_rest():
    kept, dropped = counter(), counter()
    with Rig({"k": kept, "d": dropped, "unused": counter()}, k=["k.v"], d=["d.v"]) as rig:
        rig.until(lambda: fresh(rig, "d"))
        before = dict(rig.sampler._workers)
        assert list(before) == ["k", "d"]
        rig.configure({"k": kept, "d": scripted(lambda: -1)}, k=["k.v"], n=Demand(("*",), 0.04))
        rig.until(lambda: len(rig.rows["n"]) > 3 and not before["d"].alive)
        rig.until(lambda: any(row[1] == -1 for row in rig.rows["n"]))
        assert rig.sampler._workers["k"] is before["k"]
    ticks = rig.ticks["k"]
    assert ticks[-1] - ticks[0] == pytest.approx(0.02 * (len(ticks) - 1), abs=1e-6)


def test_a_flapping_fault_is_logged_once(caplog):
    caplog.set_level("INFO")
    health = Health("tank", "onewire")
    for _ in range(100):
        health.work({"probe": "damaged"})
        health.work({})
    assert caplog.messages == ["source tank, probe: damaged", "source tank, probe: recovered"]


def test_a_refused_device_names_the_group_to_join(tmp_path, monkeypatch):
    node = tmp_path / "ttyUSB0"
    node.touch()
    node.chmod(0o660)
    refusal = OSError(errno.EACCES, os.strerror(errno.EACCES), node)
    for group, said in (("dialout", "usermod -aG dialout"), ("root", "udev rules")):
        monkeypatch.setattr(causes.grp, "getgrgid", lambda _, g=group: SimpleNamespace(gr_name=g))
        assert said in causes.explain(refusal)
