"""Faults in a channel that has no other to be held against, and that keeps no hours."""

import numpy as np
import pytest

from support.days import DAY, HOUR, days_of, feed, monitor_of
from support.signals import alarms, serial, story

DAYS, ONSET = 24, 20 * DAY
SINCE = np.arange(DAYS * DAY) >= ONSET


def spells(rng, on, off):
    """Flags for each row, in spells of about these lengths. The first six hours are off."""
    lengths = np.column_stack([rng.uniform(mean / 2, 1.5 * mean, 2000) for mean in (off, on)])
    lengths[0, 0] = 6 * HOUR
    return np.repeat(np.arange(lengths.size) % 2 > 0, lengths.ravel().astype(int))[: len(SINCE)]


def amps(seed=0):
    """One start in four is caught at its peak of current."""
    rng = np.random.default_rng(seed)
    running = spells(rng, HOUR, 4 * HOUR)
    peaks = (np.diff(running.astype(int), prepend=0) > 0) & (rng.random(len(running)) < 0.25)
    return running * rng.normal(8, 0.06, len(running)) * (1 + 2 * peaks)


def uses(seed=0):
    rng = np.random.default_rng(seed)
    return spells(rng, 2 * HOUR, 3 * HOUR) * rng.exponential(20, len(SINCE))


def first_alarm(rows, learn):
    told = alarms(feed(monitor := monitor_of(learn=learn), rows), 7 * DAY)
    assert told[0]["sample"] >= ONSET
    assert monitor.state["phase"] == "alarm"
    return (told[0]["sample"] - ONSET) / HOUR, told[0]["summary"]


@pytest.mark.parametrize("learn", ["5h", "14d"])
@pytest.mark.parametrize(
    ("factor", "words"),
    [(0.7, "runs at 5."), (1.2, "runs at 9."), (0.15, "has not started"), (0, "c0 ")],
)
def test_a_pump_that_runs_otherwise_or_not_at_all_is_told(learn, factor, words):
    hours, summary = first_alarm(amps() * np.where(SINCE, factor, 1), learn)
    assert hours < 24
    assert words in summary


@pytest.mark.parametrize("learn", ["5h", "14d"])
@pytest.mark.parametrize("rolls_over", [np.inf, 9999])
@pytest.mark.parametrize("fault", ["stops", "leaks", "triples"])
def test_a_meter_is_watched_by_its_increase(learn, rolls_over, fault):
    rises = {"stops": uses() * ~SINCE, "leaks": uses() + 8 * SINCE, "triples": uses() * 3**SINCE}
    assert first_alarm(np.cumsum(rises[fault]) % rolls_over, learn)[0] < 48


def test_a_start_in_the_baseline_is_not_taken_for_the_sensors_step():
    rng = np.random.default_rng(0)
    running = np.where(SINCE, spells(rng, 2 * HOUR, HOUR), spells(rng, HOUR, 2 * HOUR))
    watts = np.round(running * rng.normal(90, 1, len(SINCE)))
    watts[: 5 * HOUR] = 90 * (np.arange(5 * HOUR) % 12 > 7) + 1
    assert first_alarm(watts, "5h")[0] < 48


def test_a_contact_does_not_alarm_at_the_rounding_of_its_own_ticks():
    door = np.random.default_rng(0).random(5 * 1440) < 0.1 * (np.arange(5 * 1440) > 1440)
    times = 1767571200 + 60.0 * np.arange(len(door))
    events = monitor_of(learn="2h").scan(1.0 * door[:, None], times)
    assert not [e["summary"] for e in alarms(events) if e["channels"][0]["to"] < 0]
    assert max(days_of(events), default=0) < 3 * 5


def test_a_level_that_was_reached_in_one_move_does_not_settle_as_drift():
    level = serial(np.random.default_rng(2), (len(SINCE), 1), 0.998)[:, 0]
    step = np.ptp(level[:ONSET])
    level[ONSET:] = level[:ONSET].max() + step / 4 + (level[ONSET:] - level[ONSET]) / 4
    assert story(feed(monitor_of(), level)) == ["raised"]


def test_a_start_that_fails_again_and_again_is_no_stream_of_alarms():
    day = np.arange(DAYS * DAY) / DAY
    rows = np.concatenate([amps() * ((day < 16) | (day % 2 > 1.5)), amps(1)[: 6 * DAY]])
    events = feed(monitor_of(learn="14d"), rows)
    assert story(events)[:2] == ["raised", "recovered"]
    assert len(alarms(events)) <= 2
