"""What is carried over to other channels, with couplings, views and a memory in play."""

import msgpack
import numpy as np

from support.signals import story
from tocsin import Monitor
from tocsin.agent.monitor.blocking import fit_now
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.spans import parse_span

SETTINGS = MonitorSettings("m", learn=parse_span("6d"), budget=parse_span("90d"))
DAY = 144


def machine(days):
    """The flow follows the speed, which follows the day. The other two are steady."""
    noise = np.random.default_rng(0).normal(size=(5, days * DAY))
    speed = 50 + 10 * np.sin(2 * np.pi * np.arange(days * DAY) / DAY) + 2 * noise[0]
    columns = {
        "speed": speed,
        "flow": speed / 2 + 0.05 * noise[1],
        "room": 4 + 0.1 * noise[2],
        "spare": 11 + 0.1 * noise[3],
    }
    return columns, 1.7e9 + 600 * np.arange(days * DAY)


def play(pipeline, columns, times, start, stop):
    rows = np.column_stack([columns[name] for name in pipeline.names])
    days = slice(start * DAY, stop * DAY)
    return pipeline.feed_rows(rows[days], times[days]) + fit_now(pipeline)


def regrouped(old, names):
    new = Pipeline(SETTINGS, names, "")
    events = new.carry_on(old)
    restored = Pipeline(SETTINGS, names, "")
    assert restored.restore(msgpack.unpackb(msgpack.packb(new.save())))
    return restored, story(events)


def test_a_relation_survives_a_new_order_and_ends_with_its_partner():
    columns, times = machine(12)
    columns["flow"][9 * DAY :] -= 2
    old = Pipeline(SETTINGS, ["room", "speed", "flow"], "")
    assert story(play(old, columns, times, 0, 8)) == []
    new, events = regrouped(old, ["flow", "spare", "speed"])
    assert events == []
    for name in ("flow", "speed"):
        assert new.state()["channels"][name] == old.state()["channels"][name]
    (told,), (usual,) = (play(each, columns, times, 8, 10)[:1] for each in (new, old))
    assert told["sample"] == usual["sample"] >= 9 * DAY
    assert {each["name"] for each in told["channels"]} == {"flow", "speed"}

    alone, events = regrouped(new, ["speed"])
    assert events + story(play(alone, columns, times, 10, 12)) == ["removed"]


def test_a_channel_is_learnt_again_at_the_same_row_whatever_the_blocks():
    rows = np.random.default_rng(0).normal(size=(4000, 2))
    rows[1500:, 1] += 20
    rows[3500:, 1] += 5

    def events(size):
        monitor = Monitor(["a", "b"], learn=1000, false_alarm_every=1_000_000)
        found = monitor.scan(rows[:1600]) + monitor.relearn(channel="b")
        for start in range(1600, len(rows), size):
            block = rows[start : start + size]
            found += monitor.update(block[0]) if size == 1 else monitor.scan(block)
        return found

    whole = events(len(rows))
    assert story(whole) == ["raised", "relearnt", "raised"]
    assert [event["sample"] for event in whole if event["event"] == "armed"] == [999, 2599]
    assert events(1) == events(333) == whole
