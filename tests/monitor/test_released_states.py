"""Monitors that earlier releases saved, at each stage of their lives, carry on."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from support.days import DAY, HOUR, days_of, feed, monitor_of, plant_room
from support.signals import alarms, story

# By stage: the row at which it was saved, in UTC. The room warms by 6 degrees on day 15.
SAVED_AT = {"learning": 9 * DAY, "watching": 15 * DAY, "alarm": 16 * DAY, "accepted": 18 * DAY}
FORMATS = [1, 2]


def restored(number, stage):
    path = Path(__file__).parents[1] / f"fixtures/monitor-{number}-{stage}.msgpack.gz"
    monitor = monitor_of(2)
    monitor.restore(gzip.decompress(path.read_bytes()))
    assert monitor.state["rows"] == SAVED_AT[stage]
    return monitor


@pytest.mark.parametrize("number", FORMATS)
def test_a_baseline_goes_on(number):
    events = feed(restored(number, "learning"), plant_room(16), SAVED_AT["learning"])
    assert (events[0]["event"], events[0]["sample"] // HOUR) == ("armed", 14 * 24 - 1)
    assert alarms(events, 15 * DAY)[0]["channels"][0]["name"] == "c0"


@pytest.mark.parametrize("number", FORMATS)
def test_one_that_was_watching_tells_a_fault_at_once(number):
    raised, *_ = alarms(feed(restored(number, "watching"), plant_room(16), 15 * DAY))
    assert (raised["channels"][0]["name"], raised["sample"] < 15 * DAY + HOUR) == ("c0", True)


@pytest.mark.parametrize("number", FORMATS[1:])
def test_it_remembers_the_hours(number):
    rows = plant_room(20, warm=False, late=[17])
    assert days_of(feed(restored(number, "watching"), rows, 15 * DAY))[:1] == [17]


@pytest.mark.parametrize(("number", "severity"), [(1, "warning"), (2, "warning"), (3, "critical")])
def test_an_alarm_stands_until_it_is_mended(number, severity):
    monitor = restored(number, "alarm")
    assert monitor.state["severity"] == monitor.history[-1]["severity"] == severity
    assert "cleared" not in [e["event"] for e in feed(monitor, plant_room(17), 16 * DAY)]
    mended = feed(monitor, plant_room(19, warm=False), 17 * DAY)
    assert "recovered" in story(mended)


@pytest.mark.parametrize(("number", "days"), [(1, 21), (2, 24), (3, 24)])
def test_what_was_accepted_stays_normal_and_so_does_the_old_normal(number, days):
    """Format 1 did not keep the old normal."""
    monitor = restored(number, "accepted")
    rows = np.vstack([plant_room(21), plant_room(24, warm=False)[21 * DAY :]])
    assert alarms(feed(monitor, rows, 18 * DAY, days * DAY)) == []


@pytest.mark.parametrize("number", [2, 3])
def test_an_accept_can_be_undone(number):
    monitor = restored(number, "accepted")
    assert story(monitor.undo()) == ["raised"]
    assert "cleared" not in [e["event"] for e in feed(monitor, plant_room(20), 18 * DAY)]
