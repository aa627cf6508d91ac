"""Senders that are slow, speak only on change, or sleep behind a gate."""

import math

import numpy as np
import pytest

from support.signals import make_monitor, story, watch
from tocsin.kernels.errors import InputError

DAY = 1440
MINUTE = np.arange(30 * DAY)
TIMES = 60.0 * MINUTE
# Long enough that no test here fits a model.
UNENDING = {"learn": 10**9}


def faults(events):
    return [(e["event"], e["sample"]) for e in events if e["event"].startswith("sensor")]


def door(seed):
    """Opens some twenty times in each working day, and says nothing else."""
    rng = np.random.default_rng(seed)
    working = (MINUTE // DAY % 7 < 5) & (MINUTE % DAY > 480) & (MINUTE % DAY < 1020)
    moves = np.flatnonzero(working & (rng.random(len(MINUTE)) < 0.07))
    column = np.full(len(MINUTE), math.nan)
    column[moves] = 1 - np.arange(len(moves)) % 2
    return column


def reports(gap, first=0, length=None):
    column = np.random.default_rng(first).normal(20, 1, length or len(MINUTE))
    column[(np.arange(len(column)) - first) % gap > 0] = math.nan
    return column


@pytest.mark.parametrize("seed", range(3))
def test_a_contact_that_is_quiet_at_weekends_is_no_fault(seed):
    assert faults(watch(door(seed), TIMES, **UNENDING)) == []


def test_a_contact_with_a_heartbeat_is_missed_when_that_stops():
    column = door(0)
    held = column[np.maximum.accumulate(np.where(np.isnan(column), 0, MINUTE))]
    column[::60] = np.nan_to_num(held)[::60]
    column[20 * DAY :] = math.nan
    [(kind, minute)] = faults(watch(column, TIMES, **UNENDING))
    assert kind == "sensor_fault" and 0 < minute - 20 * DAY < DAY


@pytest.mark.parametrize("first", [0, 5, 59])
@pytest.mark.parametrize("step", [1, 60])
def test_an_hourly_sensor_is_no_fault_until_it_stops(first, step):
    gap = 3600 // step
    column = reports(gap, first * 60 // step, 60 * gap)
    column[30 * gap :] = math.nan
    [(kind, row)] = faults(watch(column, step * np.arange(60.0 * gap), **UNENDING))
    assert kind == "sensor_fault" and 30 < row / gap < 48


def test_a_sender_of_changes_that_is_quiet_at_night_is_soon_learnt():
    column = door(0) + np.random.default_rng(0).normal(20, 1, len(MINUTE))
    found = faults(watch(column, TIMES, **UNENDING))
    assert len(found) <= 6 and found[-1][1] < 8 * DAY, "the first nights and weekend teach it"


@pytest.mark.parametrize(("allowed", "late"), [("25h", 1500), (90, 90), ("forever", None)])
def test_a_key_sets_how_long_a_channel_may_be_silent(allowed, late):
    column = reports(1)[: 4 * DAY]
    column[1000:4000] = math.nan
    events = watch(column, TIMES[: 4 * DAY], channel={"c0": {"silent_for": allowed}}, **UNENDING)
    assert faults(events) == ([("sensor_fault", 999 + late), ("sensor_ok", 4000)] if late else [])


def test_a_wrong_silence_names_its_fix():
    with pytest.raises(InputError, match=r'silent_for cannot be .* or "forever"'):
        make_monitor(1, channel={"c0": {"silent_for": "long"}})
    with pytest.raises(InputError, match="silent_for of c0 is a duration"):
        watch([1.0], channel={"c0": {"silent_for": "1h"}})


def inverter():
    """Power and voltage by day. It fades out at dusk, and then answers nothing."""
    power = 3000 * np.sin((MINUTE % DAY - 360) / 720 * np.pi)
    rows = np.column_stack([power, reports(1)])
    rows[power < 0] = math.nan
    return rows[400:], TIMES[400:]


SOLAR = {"gate": {"channel": "c0", "above": 100}, **UNENDING}


def test_what_sleeps_behind_a_shut_gate_is_no_fault():
    assert faults(watch(*inverter(), **SOLAR)) == []


@pytest.mark.parametrize(
    ("dies", "columns", "within"),
    [(DAY + 200, [0, 1], 10), (DAY + 800, [1], DAY), (DAY + 800, [0], DAY), (800, [0, 1], 3 * DAY)],
)
def test_a_gate_hides_no_death_for_long(dies, columns, within):
    rows, times = inverter()
    rows[dies:, columns] = math.nan
    [(kind, minute)] = faults(watch(rows, times, **SOLAR))
    assert kind == "sensor_fault" and 0 < minute - dies < within


def test_a_slow_sensor_that_began_behind_a_shut_gate_is_no_fault():
    rows = np.column_stack([5.0 * (MINUTE > DAY + 58), reports(60)])[: 3 * DAY]
    gate = {"channel": "c0", "above": 1}
    assert faults(watch(rows, TIMES[: 3 * DAY], gate=gate, **UNENDING)) == []


def test_a_contact_that_tripped_behind_a_shut_gate_is_held_against_its_limit():
    rows = [[0, 0], [1, 0], [math.nan, 0], [math.nan, 5]]
    events = watch(rows, gate={"channel": "c1", "above": 1}, channel={"c0": {"high": 0.5}})
    assert [(e["event"], e["sample"]) for e in events] == [("limit_exceeded", 3)]


@pytest.mark.parametrize("learn", [200, "1h"])
def test_rows_far_closer_than_the_reports_still_make_a_baseline(learn):
    length = 300 * 130
    rows = np.column_stack([reports(300, 17 * j, length) for j in range(16)])
    events = watch(rows, 1.0 * np.arange(length), learn=learn)
    assert (events[0]["event"], story(events)) == ("armed", [])
