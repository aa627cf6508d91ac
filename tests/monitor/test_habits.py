"""What a monitor learns when nobody answers it, and what it must go on telling."""

import numpy as np
import pytest

from support.days import DAY, HOUR, days_of, feed, monitor_of, pump
from support.signals import alarms, serial, story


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


def test_a_relation_is_not_carried_past_all_that_it_was_tried_on():
    """A turbine's power is the cube of the wind, up to a rating that the baseline just reached."""
    rng = np.random.default_rng(0)
    wind = np.clip(8 + 1.5 * serial(rng, (20 * DAY, 1), 0.98)[:, 0], 4, 12)
    gale = 16 * DAY + np.arange(12 * HOUR)
    gusts = 13 + 0.3 * serial(rng, (len(gale), 1), 0.5)[:, 0]
    wind[gale] += (gusts - wind[gale]) * np.minimum(2 * np.hanning(len(gale)), 1)
    power = np.minimum(wind, 12) ** 3 * (1 - 0.25 * (np.arange(len(wind)) >= 18 * DAY))
    rows = np.column_stack([wind, power]) * (1 + 0.005 * rng.normal(size=(len(wind), 2)))
    told = [e for e in alarms(feed(monitor_of(2), rows)) if "others" in e["chart"]]
    assert 16 not in days_of(told)
    assert 18 in days_of(feed(monitor_of(2), rows))


def test_a_reading_of_zero_is_told_as_zero():
    rows = (pump(17, late=[15]) + 0.123) * (pump(17, late=[15]) > 15)
    rows[: 6 * HOUR] = 3.21
    [raised] = alarms(feed(monitor_of(), rows))
    assert raised["channels"][0]["to"] == 0


def test_one_channel_is_learnt_while_another_keeps_the_alarm_up():
    lamp = 100.0 * (pump(20) > 15)
    tank = np.random.default_rng(1).normal(size=len(lamp)) + 50 * (np.arange(len(lamp)) > DAY + 30)
    monitor = monitor_of(2, "5h")
    assert max(days_of(feed(monitor, np.column_stack([lamp, tank])))) < 4
    assert [channel["name"] for channel in monitor.state["alarm"]["channels"]] == ["c1"]
