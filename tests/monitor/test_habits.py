"""What a monitor learns when nobody answers it, and what it must go on telling."""

import numpy as np
import pytest

import tocsin
from support.signals import alarms, serial, story

# Rows are five minutes apart, from a Monday's midnight.
HOUR, DAY = 12, 288


def monitor_of(width=1, learn="14d"):
    return tocsin.Monitor([f"c{j}" for j in range(width)], learn=learn, false_alarm_every="90d")


def feed(monitor, rows, start=0, stop=None):
    times = 1767571200 + 300.0 * np.arange(len(rows))
    return monitor.scan(rows.reshape(len(rows), -1)[start:stop], times[start:stop])


def days_of(events):
    return [event["sample"] // DAY for event in alarms(events)]


def pump(days, late=()):
    """It runs from 6 to 18, but on some days not before noon."""
    row = np.arange(days * DAY)
    start = np.where(np.isin(row // DAY, late), 12, 6) * HOUR
    running = (row % DAY >= start) & (row % DAY < 18 * HOUR)
    return 30 * running + np.random.default_rng(0).normal(size=len(row))


def test_what_has_come_now_and_then_all_along_is_learnt():
    late = [17, 30, 44, 60, 71]
    assert days_of(feed(monitor_of(), pump(75, late))) == late[:3]


def test_what_sets_in_after_a_long_quiet_is_told_each_time():
    late = [60, 64, 68, 72, 76]
    assert days_of(feed(monitor_of(), pump(80, late))) == late


def test_what_someone_has_taken_in_hand_is_no_habit():
    late, monitor = [17, 30, 44, 60], monitor_of()
    rows, events = pump(64, late), []
    for start, stop in zip([0, *late], [*late, 64], strict=True):
        events += feed(monitor, rows, start and start * DAY + 11 * HOUR, stop * DAY + 11 * HOUR)
        monitor.seen()
    assert days_of(events) == late


@pytest.mark.parametrize(("first", "told"), [(16, 2), (30, 3)])
def test_a_rota_of_weeks_is_learnt_unless_a_turn_was_missing_before(first, told):
    rows, turns = pump(first + 45), [first, first + 21, first + 42]
    for day in turns:
        rows[day * DAY + 9 * HOUR :][: 2 * HOUR] += 40
    assert days_of(feed(monitor_of(), rows)) == turns[:told]


def test_a_meter_that_stood_still_in_the_baseline_is_learnt_as_one():
    total = np.cumsum(np.maximum(pump(20) - 10, 0) * (np.arange(20 * DAY) < 18 * DAY))
    events = feed(monitor := monitor_of(learn="5h"), total, 0, 18 * DAY)
    assert story(events)[0] == "raised"
    assert days_of(events)[-1] < 4
    assert monitor.state["phase"] == "watching"
    assert days_of(feed(monitor, total, 18 * DAY))


def test_a_relation_is_not_held_against_a_state_that_it_has_never_met():
    """A fan's power is the cube of its speed, which has been either 0 or high."""
    rng = np.random.default_rng(0)
    running = np.repeat(rng.random(20 * 6) < 0.5, 4 * HOUR)
    speed = (40 + 3 * serial(rng, (len(running), 1), 0.98)[:, 0]) * running
    speed[16 * DAY :][: 4 * HOUR] = 22
    power = (speed / 20) ** 3 * (1 + 0.005 * rng.normal(size=len(speed)))
    rows = np.column_stack([speed, power])
    rows[18 * DAY :, 1] *= 1.25
    assert set(days_of(feed(monitor_of(2), rows))) == {18}


def test_a_reading_of_zero_is_told_as_zero():
    rows = (pump(17, late=[15]) + 0.123) * (pump(17, late=[15]) > 15)
    rows[: 6 * HOUR] = 3.21
    [raised] = alarms(feed(monitor_of(), rows))
    assert raised["channels"][0]["to"] == 0
