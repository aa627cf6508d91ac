"""Missing values, dropouts, limits and the gate."""

import math

import numpy as np
import pytest

from support.signals import HEALTHY, alarms, make_monitor, serial, story, watch

ROW = np.arange(5000)
DURING = (ROW >= 2000) & (ROW < 2600)


def rig(seed=0):
    return serial(np.random.default_rng(seed), (len(ROW), 2), 0.7)


@pytest.mark.parametrize(
    ("bad", "rules"),
    [(math.nan, {}), (math.inf, {}), (-9999, {"missing": [-9999]}), (850, {"valid": [-40, 125]})],
)
def test_a_dropout_is_one_fault_and_one_recovery_and_the_rest_are_still_watched(bad, rules):
    rows = rig()
    rows[DURING, 0] = bad
    rows[2200:2400, 1] += 8
    events = watch(rows, channel={"c0": rules})
    assert story(events) == ["sensor_fault", "raised", "recovered", "sensor_ok"]
    assert [event["channels"][0]["name"] for event in events[1:]] == ["c0", "c1", "c1", "c0"]


def test_a_sensor_that_gives_a_stray_reading_has_not_recovered():
    rows = rig()
    rows[DURING & (ROW % 50 > 0), 0] = math.nan
    assert story(watch(rows)) == ["sensor_fault", "sensor_ok"]


def test_scattered_holes_are_no_fault_and_hide_none():
    rows = rig()
    rows[np.random.default_rng(1).random(rows.shape) < 0.2] = math.nan
    assert story(watch(rows)) == []
    assert story(watch(rows + [5, 0] * DURING[:, None])) == ["raised", "recovered"]


def test_a_slow_channel_is_watched_at_its_own_pace():
    rows = np.random.default_rng(0).normal(size=(len(ROW), 2)) + [5, 0] * DURING[:, None]
    rows[ROW % 10 > 0, 0] = math.nan
    assert story(watch(rows)) == ["raised", "recovered"]


def test_what_a_drifting_channel_did_during_a_gap_is_no_jump():
    rows = HEALTHY["wandering"](np.random.default_rng(0), (len(ROW), 2))
    rows[2000:] += 40
    assert alarms(watch(rows, times=1.0 * ROW))[0]["sample"] <= 2002
    later = alarms(watch(rows, times=ROW + 86400.0 * (ROW >= 2000)))
    assert {event["chart"] for event in later} <= {"reading", "level", "lately"}


@pytest.mark.parametrize(("side", "sign"), [("high", 1), ("low", -1)])
def test_a_limit_holds_from_the_first_row_and_does_not_flap(side, sign):
    values = sign * np.array([70, 81, 79, 80.5, math.nan, 78.5, 77, 79.9, 70])
    events = watch(values, channel={"c0": {side: sign * 80, "hysteresis": 2}})
    assert [(e["event"], e["sample"]) for e in events] == [("limit_exceeded", 1), ("limit_ok", 6)]
    assert events[0]["channels"] == [
        {"name": "c0", "value": sign * 81, "limit": sign * 80, "side": side}
    ]


@pytest.mark.parametrize("wait", [10, "10s"])
def test_a_gate_hides_stops_and_starts_but_not_faults(wait):
    running = ROW % 500 < 300
    spin_up = np.minimum(ROW % 500 / 10, 1)
    rows = rig() * [1, 0.05] + [30, 4]
    rows *= (running * spin_up)[:, None]
    rows[:, 1] = running * (4 + 0.05 * rig(1)[:, 0])
    gate = {"channel": "c1", "above": 0.5, "wait": wait}
    events = watch(rows, times=1.0 * ROW, gate=gate)
    assert story(events) == []
    assert events[0]["sample"] == 1639
    rows[4100:, 0] *= 0.8
    monitor = make_monitor(2, gate=gate)
    monitor.scan(rows[:3900], 1.0 * ROW[:3900])
    assert monitor.state["phase"] == "gated"
    assert story(monitor.scan(rows[3900:], 1.0 * ROW[3900:])) == ["raised"]
