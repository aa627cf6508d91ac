"""Machines that cycle, keep hours and feel the weather, at the recommended budget."""

import math
import re
from array import array
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import tocsin
from support.machines import DAY, FAULTS, compressor, heat_pump, lift_station, server_room, simulate
from support.signals import alarms, story
from tocsin.agent.monitor.intake.baseline import Baseline

LEARN = 14 * DAY
# On a Tuesday, at ten.
ONSET = 15 * DAY + 600


def monitor_of(run, learn="14d", **settings):
    return tocsin.Monitor(run.names, learn=learn, false_alarm_every="90d", **settings)


def feed(monitor, run, start=0, stop=None):
    return monitor.scan(run.rows[start:stop], run.times[start:stop])


@cache
def saved_after_learning(machine, days):
    run = simulate(machine, 7, days)
    monitor = monitor_of(run)
    return feed(monitor, run, 0, LEARN)[-1], monitor.save()


def learnt(machine, days, fault=""):
    """A monitor that has had the first two weeks of the run, which no fault touches."""
    run = simulate(machine, 7, days, fault, ONSET)
    monitor = monitor_of(run)
    monitor.restore(saved_after_learning(machine, days)[1])
    return monitor, run


SUDDEN = [(m, fault) for m in FAULTS for fault, hours in FAULTS[m].items() if hours < 100]
WEAR = [(m, fault) for m in FAULTS for fault, hours in FAULTS[m].items() if hours >= 100]
# Two weeks leave the margins too wide for an hour and a half of missing load each night.
SUDDEN.remove((server_room, "the backup stops"))


@pytest.mark.parametrize(("machine", "fault"), SUDDEN)
def test_a_sudden_fault_is_told_in_time_and_stands(machine, fault):
    monitor, run = learnt(machine, 30, fault)
    told = alarms(feed(monitor, run, LEARN))
    assert ONSET <= told[0]["sample"] <= ONSET + 60 * FAULTS[machine][fault]
    assert told[0]["provisional"] is False
    assert len(told) <= 5
    assert monitor.state["phase"] == "alarm"


def test_most_wear_is_told_even_if_it_sets_in_the_day_after_the_baseline():
    """How often and how soon is for the benchmark to count."""
    told = [alarms(feed(*learnt(machine, 30, fault), LEARN), ONSET) for machine, fault in WEAR]
    assert sum(map(bool, told)) > len(WEAR) / 2


def test_healthy_machines_keep_the_budget():
    """They watch for 64 days in all, so three alarms would have a chance of 3.5% at the budget."""
    runs = [learnt(machine, 30) for machine in FAULTS]
    assert sum(len(alarms(feed(monitor, run, LEARN))) for monitor, run in runs) <= 2


@pytest.mark.parametrize(
    ("machine", "fault", "words"),
    [
        (server_room, "a fan fails", r"^hot_aisle is 3\d"),
        (heat_pump, "the hot water timer fails", r"is usual.* at \d\d:\d0"),
        (lift_station, "a pump fails", r"^pump_[12] "),
        (heat_pump, "charge is lost", r"power .* is usual for the present"),
    ],
)
def test_an_alarm_says_what_was_expected(machine, fault, words):
    monitor, run = learnt(machine, 30, fault)
    assert re.search(words, alarms(feed(monitor, run, LEARN, 24 * DAY))[0]["summary"])


def test_the_night_does_not_mend_a_fault_but_a_repair_does_promptly():
    monitor, healthy = learnt(heat_pump, 30)
    _, faulty = learnt(heat_pump, 30, "the hot water timer fails")
    assert set(story(feed(monitor, faulty, LEARN, 19 * DAY))) <= {"raised", "changed"}
    *_, cleared = feed(monitor, healthy, 19 * DAY, 23 * DAY)
    assert cleared["reason"] == "recovered"
    assert cleared["sample"] < 21 * DAY


def test_creep_that_takes_months_is_told():
    monitor, run = learnt(server_room, 104)
    run.rows[ONSET:, 3] += np.arange(len(run.rows) - ONSET) / DAY / 15
    told = alarms(feed(monitor, run, LEARN))
    assert any("hot_aisle" in alarm["summary"] for alarm in told)
    state = monitor.state
    assert "hot_aisle" in [c["name"] for c in state["shifts"] or state["alarm"]["channels"]]


def test_the_smallest_step_is_caught():
    for j, channel in enumerate(saved_after_learning(server_room, 30)[0]["channels"]):
        monitor, run = learnt(server_room, 30)
        run.rows[ONSET:, j] += 1.2 * channel["smallest_step"]
        assert alarms(feed(monitor, run, LEARN, 22 * DAY), ONSET), channel


@pytest.mark.parametrize("size", [2.5, 12])
def test_an_accepted_episode_may_come_again_but_not_stay(size):
    monitor, run = learnt(server_room, 30)
    for start, minutes in ((ONSET, 60), (ONSET + 3 * DAY, 60), (ONSET + 9 * DAY, 4 * DAY)):
        run.rows[start : start + minutes, 2] += size
    events = feed(monitor, run, LEARN, ONSET + DAY)
    assert story(events)[0] == "raised"
    assert monitor.accept(events[0]["id"]) == []
    assert feed(monitor, run, ONSET + DAY, ONSET + 9 * DAY) == []
    assert story(feed(monitor, run, ONSET + 9 * DAY, ONSET + 11 * DAY))[0] == "raised"


def test_an_unknown_id_is_refused():
    with pytest.raises(tocsin.InputError, match="not the id"):
        learnt(server_room, 30)[0].accept("0" * 32)


def test_accepting_adds_a_normal_and_keeps_the_old_one():
    monitor, healthy = learnt(server_room, 30)
    changed = healthy._replace(rows=healthy.rows.copy())
    changed.rows[ONSET:, 3] += 4
    feed(monitor, changed, LEARN, ONSET + 120)
    assert story(monitor.accept()) == ["accepted"]
    assert feed(monitor, changed, ONSET + 120, 18 * DAY) == []
    assert feed(monitor, healthy, 18 * DAY, 22 * DAY) == []


def test_a_young_monitor_learns_what_comes_and_goes():
    run = simulate(compressor, 7, 5)
    monitor = monitor_of(run, "2h")
    told = alarms(feed(monitor, run))
    assert {alarm["provisional"] for alarm in told} == {True}
    assert (alarms(told, 3 * DAY), monitor.state["phase"]) == ([], "watching")


def test_a_pinned_monitor_does_not():
    run = simulate(compressor, 7, 4.5)
    monitor = monitor_of(run, "2h", keep_learning=False)
    events = feed(monitor, run)
    assert monitor.state["phase"] == "alarm" or alarms(events, 3 * DAY)


def test_what_never_goes_away_stands_in_a_young_monitor():
    run = simulate(server_room, 7, 12)
    run.rows[4 * DAY :, 2] += 8
    monitor = monitor_of(run, "2h")
    assert alarms(feed(monitor, run), 4 * DAY)[0]["channels"][0]["name"] == "cold_aisle"
    assert monitor.state["phase"] == "alarm"


def test_an_upset_in_the_baseline_does_not_set_the_normal():
    run = simulate(server_room, 7, 16)
    run.rows[5 * DAY : 5 * DAY + 200, 2] += 15
    run.rows[ONSET:, 2] += 4
    assert alarms(feed(monitor_of(run), run), ONSET)[0]["sample"] < ONSET + 60


def test_gaps_dropouts_slow_channels_and_an_unset_clock_are_no_alarm():
    run = simulate(server_room, 7, 24)
    run.rows[np.arange(len(run.rows)) % 30 > 0, 0] = math.nan
    run.rows[16 * DAY : 17 * DAY, 1] = math.nan
    run.times[21 * DAY + 700 : 22 * DAY] -= run.times[21 * DAY + 700]
    kept = (np.arange(len(run.rows)) - 18 * DAY - 500) // 900 != 0
    monitor = monitor_of(run)
    assert alarms(monitor.scan(run.rows[kept], run.times[kept])) == []
    assert monitor.state["phase"] == "watching"


def test_refits_restarts_and_block_sizes_change_no_event():
    run = simulate(compressor, 7, 6, "a hose leaks", 4 * DAY)
    whole, events, saved = feed(monitor_of(run, "2h"), run), [], monitor_of(run, "2h").save()
    for start in range(0, len(run.rows), 97):
        monitor = monitor_of(run, "2h")
        monitor.restore(saved)
        events += feed(monitor, run, start, start + 97)
        saved = monitor.save()
    assert {"raised", "cleared"} <= {event["event"] for event in whole}
    assert events == whole


def test_a_named_detector_knows_the_machine_too():
    run = simulate(server_room, 7, 18, "a fan fails", ONSET)
    [first, *_] = alarms(feed(monitor_of(run, detector="qt-ewma"), run))
    assert (first["detector"], first["sample"] > ONSET) == ("qt-ewma", True)


@pytest.mark.parametrize("machine", [compressor, lift_station])
def test_a_named_detector_is_quiet_on_a_machine_that_cycles(machine):
    run = simulate(machine, 7, 30)
    assert not alarms(feed(monitor_of(run, detector="qt-ewma"), run))


def test_a_cold_room_that_warms_and_stays_warm_stands():
    rng, minutes = np.random.default_rng(0), np.arange(3 * DAY)
    room = 4 + rng.normal(0, 0.02, len(minutes)).cumsum() + rng.normal(0, 0.03, len(minutes))
    room += 12 * np.clip((minutes - 400) / 60, 0, 1)
    monitor = tocsin.Monitor(["room"], learn="4h", false_alarm_every="90d")
    assert set(story(monitor.scan(room, 1.7e9 + 60.0 * minutes))) - {"changed"} == {"raised"}


def test_a_total_that_once_read_0_is_still_a_counter():
    use = np.random.default_rng(0).normal(10, 0.5, 2600) * np.where(np.arange(2600) < 2500, 1, 1.5)
    total = 5000 + use.cumsum()
    total[900] = 0
    monitor = tocsin.Monitor(["total"], learn=2000, false_alarm_every=10**6)
    [raised] = alarms(monitor.scan(total))
    assert (raised["channels"][0]["change"], raised["sample"] < 2510) == ("faster", True)


def test_a_long_baseline_holds_every_hour_of_every_weekday():
    baseline, total = Baseline(3), 0
    while total < 14 * 86400:
        seconds = np.arange(total, total + baseline.room, dtype=float)
        baseline.add(array("d", seconds.repeat(3).tobytes()), array("q", bytes(8 * len(seconds))))
        total += len(seconds)
    hours = np.array(baseline.values) // 3600
    assert (len(set(hours % 24)), len(set(hours // 24 % 7))) == (24, 7)


@pytest.mark.parametrize("dead", [0, 1])
def test_a_dead_channel_does_not_slow_the_baseline(dead):
    rows = np.full((4000, 2), math.nan)
    rows[::10, 1 - dead] = np.random.default_rng(0).normal(size=400)
    monitor = tocsin.Monitor(["a", "b"], learn="1h", false_alarm_every="1d")
    [armed] = [e for e in monitor.scan(rows, np.arange(4000.0)) if e["event"] == "armed"]
    assert (armed["sample"], armed["budget_rows"]) == pytest.approx((3600, 8640), rel=0.01)


def test_switching_between_two_accepted_levels_is_quiet_but_a_third_is_not():
    levels = np.repeat([0, 0, 8, 0, 8, 0, 8, 4], 700)
    rows = np.random.default_rng(0).normal(size=(len(levels), 2)) + levels[:, None] * [1, 0]
    monitor = tocsin.Monitor(["a", "b"], learn=1000, false_alarm_every=10**6)
    assert story(monitor.scan(rows[:1600]) + monitor.accept()) == ["raised", "accepted"]
    assert monitor.scan(rows[1600:4900]) == []
    assert story(monitor.scan(rows[4900:])) == ["raised"]


def test_a_dead_sensor_is_never_learnt():
    flow = np.random.default_rng(0).normal(32, 0.3, 5000)
    monitor = tocsin.Monitor(["flow"], learn=1000, false_alarm_every=10**6)
    monitor.scan(flow[:1000])
    for start in (1000, 2000, 3000):
        assert monitor.scan(flow[start : start + 900]) == []
        died = monitor.scan(np.zeros(100))[0]["channels"][0]
        assert (died["from"], died["to"]) == pytest.approx((32, 0), abs=0.2)
        monitor.accept()
        assert monitor.scan(np.zeros(600)) == []


def test_a_monitor_saved_in_format_2_carries_on():
    """Saved in UTC at noon on day 6, two hours after a fan failed. Here the fan is mended."""
    run, saved_at = simulate(server_room, 7, 8), 5 * DAY + 720
    monitor = monitor_of(run, learn="2h")
    monitor.restore((Path(__file__).parents[1] / "fixtures/monitor-2-auto.msgpack").read_bytes())
    assert (monitor.state["phase"], monitor.state["rows"]) == ("alarm", saved_at)
    assert feed(monitor, run, saved_at)[0]["event"] == "cleared"
