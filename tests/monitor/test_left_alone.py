"""What a monitor learns when nobody answers it, and what it must go on telling.

No test here takes an argument, as `make ablation` runs them too.
"""

import os
import time

import numpy as np

from support.days import DAY, HOUR, cold_room, days_of, feed, monitor_of, pump
from support.signals import alarms, serial, story, watch


def severities(events):
    return [event["severity"] for event in alarms(events)]


def test_a_mild_episode_is_told_once_and_then_learnt():
    told = days_of(feed(monitor_of(), pump(50, late=[17, 30, 44])))
    assert told[0] == 17
    assert told[-1] < 30


def test_what_someone_has_taken_in_hand_is_not():
    late, monitor = [17, 30, 44], monitor_of()
    rows, events = pump(48, late), []
    for start, stop in zip([0, *late], [*late, 48], strict=True):
        events += feed(monitor, rows, start and start * DAY + 8 * HOUR, stop * DAY + 8 * HOUR)
        monitor.seen()
    assert set(days_of(events)) >= set(late)


def test_nor_is_anything_in_a_pinned_monitor():
    late = [17, 30, 44]
    assert set(days_of(feed(monitor_of(keep_learning=False), pump(48, late)))) >= set(late)


def test_a_critical_episode_is_told_each_time_and_clears_promptly():
    rows, days = cold_room(50), [20, 24, 29, 35, 40, 46]
    for day in days:
        rows[day * DAY + 100 :][: 4 * HOUR] += 14 * np.hanning(4 * HOUR)
    events = feed(monitor_of(learn="2h"), rows, 0)
    critical = [event for event in alarms(events) if event["severity"] == "critical"]
    assert days_of(critical) == days
    cleared = [event["sample"] for event in events if event["event"] == "cleared"]
    assert all(any(0 < at - day * DAY - 100 < 8 * HOUR for at in cleared) for day in days)


def test_one_that_comes_daily_is_one_alarm():
    rows = cold_room(40)
    for day in range(20, 34):
        rows[day * DAY + 100 :][: 2 * HOUR] += 14
    assert story(feed(monitor_of(), rows)) == ["raised", "recovered"] * 2


def test_a_warning_that_grows_becomes_critical():
    rows = cold_room(24) + np.clip(np.arange(24 * DAY) / DAY - 20, 0, None) * 3
    events = feed(monitor := monitor_of(), rows)
    assert (story(events), severities(events)) == (["raised", "changed"], ["warning", "critical"])
    assert monitor.state["severity"] == monitor.history[-1]["severity"] == "critical"


def shifted(size, **settings):
    rows = cold_room(60) + size * (np.arange(60 * DAY) >= 20 * DAY)
    return feed(monitor := monitor_of(**settings), rows), monitor


def test_a_warning_settles_after_three_weeks_and_the_old_normal_is_kept():
    events, monitor = shifted(0.8)
    assert story(events) == ["raised", "settled"]
    assert 41 * DAY <= events[-1]["sample"] <= 43 * DAY
    [shift] = monitor.state["shifts"]
    assert (shift["name"], shift["sample"] // DAY) in (("c0", 19), ("c0", 20))
    assert alarms(feed(monitor, cold_room(70), 60 * DAY)) == []


def test_but_not_a_critical_alarm_nor_in_a_pinned_monitor():
    assert set(story(shifted(8)[0])) <= {"raised", "changed"}
    assert story(shifted(0.8, keep_learning=False)[0]) == ["raised"]


def test_creep_too_slow_for_any_one_week_adds_up_to_an_alarm():
    row = np.arange(500 * DAY)
    level = 4 + serial(np.random.default_rng(0), (len(row), 1), 0.99)[:, 0] + row / DAY / 12
    assert max(days_of(feed(monitor_of(), level)), default=0) > 60


def test_a_contact_that_has_never_moved_is_told_each_time():
    days = [20, 30, 40]
    wet = 1.0 * np.isin(np.arange(42 * DAY) // HOUR, [24 * day for day in days])
    assert days_of(feed(monitor_of(2), np.column_stack([wet, cold_room(42)]))) == days


def test_wild_readings_clear_at_once_and_blind_nothing():
    for first, value in ((900, 1e30), (30_000, -9999), (100_000, 400)):
        rows = np.random.default_rng(0).normal(50, 2, 200_000)
        rows[first : first + 3] = value
        rows[190_000:] += 9
        events = monitor_of(learn="1h").scan(rows[:, None], 1.8e9 + np.arange(len(rows)))
        *glitch, step = (event for event in events if event["event"] in ("raised", "cleared"))
        assert all(first <= event["sample"] < first + 100 for event in glitch)
        assert 190_000 <= step["sample"] < 190_020


def test_nor_do_they_in_a_young_machine_that_cycles():
    for first in (DAY // 2, 5 * DAY):
        rows = cold_room(22) + 2 * (np.arange(22 * DAY) >= 21 * DAY)
        rows[first : first + 2] = 6553.5
        assert alarms(feed(monitor_of(learn="1d"), rows), 21 * DAY, 21 * DAY + 2 * HOUR)


def test_an_accepted_upset_does_not_hide_a_small_lasting_change():
    rows = cold_room(34) + 1.5 * (np.arange(34 * DAY) >= 32 * DAY)
    rows[20 * DAY :][: 3 * HOUR] += 30
    events = feed(monitor := monitor_of(), rows, 0, 21 * DAY)
    monitor.accept(alarms(events)[0]["id"])
    assert days_of(feed(monitor, rows, 21 * DAY))[:1] == [32]


def test_a_gap_is_no_evidence():
    for hours in (1, 7, 12, 200):
        times = 1767571200 + 300.0 * np.arange(24 * DAY)
        times[20 * DAY + 6 * HOUR :] += 3600 * hours
        noise = np.random.default_rng(0).normal(0, 0.1, (len(times), 2))
        rows = noise + 5 * np.sin(2 * np.pi * times[:, None] / 86400 + [0, 1])
        assert alarms(monitor_of(2).scan(rows, times)) == []


def test_a_standing_alarm_blinds_no_other_channel_and_stops_no_learning():
    tank = cold_room(50) + 20 * (np.arange(50 * DAY) > 16 * DAY)
    rows = np.column_stack([tank, pump(50, late=[20, 40])])
    rows[45 * DAY :, 1] += 25
    told = [
        (e["sample"] // DAY, e["channels"][0]["name"]) for e in alarms(feed(monitor_of(2), rows))
    ]
    assert {(16, "c0"), (20, "c1"), (45, "c1")} <= set(told)
    assert (40, "c1") not in told


def test_channels_that_one_fault_reaches_in_turn_are_one_alarm():
    air = cold_room(24) + 12 * (np.arange(24 * DAY) > 20 * DAY)
    goods = 0.3 * cold_room(24, seed=1) + 5 * np.clip(np.arange(24 * DAY) / DAY - 20.2, 0, 1)
    assert story(feed(monitor_of(2), np.column_stack([air, goods]))) == ["raised"]


def test_an_accepted_standstill_may_go_on():
    rows = np.maximum(pump(90) - 10, 0) * (np.arange(90 * DAY) < 20 * DAY)
    feed(monitor := monitor_of(), rows, 0, 23 * DAY)
    assert story(monitor.accept()) == ["accepted"]
    assert len(alarms(feed(monitor, rows, 23 * DAY))) <= 1


def test_a_meter_that_stood_still_in_the_baseline_is_learnt_as_one():
    total = np.cumsum(np.maximum(pump(20) - 10, 0) * (np.arange(20 * DAY) < 18 * DAY))
    events = feed(monitor := monitor_of(learn="5h"), total, 0, 18 * DAY)
    assert story(events)[0] == "raised"
    assert days_of(events)[-1] < 4
    assert monitor.state["phase"] == "watching"
    assert days_of(feed(monitor, total, 18 * DAY))


def test_a_total_that_reads_0_for_a_moment_has_not_jumped():
    total = 9000 + np.cumsum(np.random.default_rng(0).uniform(0.1, 0.3, 20 * DAY))
    total[17 * DAY : 17 * DAY + 3] = 0
    total[19 * DAY :] -= total[19 * DAY]
    assert alarms(feed(monitor_of(), total)) == []


def test_a_meter_that_no_longer_rests_has_a_leak():
    rng, row = np.random.default_rng(0), np.arange(24 * DAY)
    use = rng.exponential(3, len(row)) * (rng.random(len(row)) < 0.4) * (row % DAY > 5 * HOUR)
    [raised] = alarms(feed(monitor_of(), np.floor(np.cumsum(use + 0.3 * (row >= 20 * DAY)))))
    assert "no longer rests" in raised["summary"]
    assert 20 * DAY < raised["sample"] < 22.5 * DAY


def test_a_timer_may_follow_daylight_saving_or_ignore_it():
    """The clocks change on day 24."""
    times = 1772668800 + 300.0 * np.arange(32 * DAY)
    noise, before = np.random.default_rng(0).normal(size=len(times)), os.environ.get("TZ")
    os.environ["TZ"] = "CET-1CEST,M3.5.0,M10.5.0/3"
    time.tzset()
    try:
        local = np.array([time.localtime(at).tm_hour for at in times])
        for hour in (local, times % 86400 // 3600):
            rows = noise + 30 * ((hour >= 6) & (hour < 18))
            assert alarms(monitor_of().scan(rows[:, None], times)) == []
    finally:
        os.environ.pop("TZ") if before is None else os.environ.update(TZ=before)
        time.tzset()


def test_a_relation_is_not_carried_past_all_that_it_was_tried_on():
    """A turbine's power is the cube of the wind, up to a rating that the baseline just reached."""
    rng = np.random.default_rng(0)
    wind = np.clip(8 + 1.5 * serial(rng, (20 * DAY, 1), 0.98)[:, 0], 4, 12)
    gale = 16 * DAY + np.arange(12 * HOUR)
    gusts = 14.5 + 0.1 * serial(rng, (len(gale), 1), 0.5)[:, 0]
    wind[gale] = gusts
    power = np.minimum(wind, 12) ** 3 * (1 - 0.3 * (np.arange(len(wind)) >= 18 * DAY))
    rows = np.column_stack([wind, power]) * (1 + 0.005 * rng.normal(size=(len(wind), 2)))
    events = feed(monitor_of(2, keep_learning=False), rows)
    assert 16 not in days_of([e for e in alarms(events) if e["chart"] == "others"])
    rows[gale] = rows[gale - DAY]
    assert alarms(feed(monitor_of(2), rows), 18 * DAY, 19 * DAY)[0]["chart"] == "others"


def test_a_reading_of_zero_is_told_as_zero():
    rows = (pump(17, late=[15]) + 0.123) * (pump(17, late=[15]) > 15)
    rows[: 6 * HOUR] = 3.21
    assert alarms(feed(monitor_of(), rows))[0]["channels"][0]["to"] == 0


def irregular_pump(days):
    """It keeps no hours, and runs for a tenth of the time."""
    rng = np.random.default_rng(0)
    spells = np.column_stack([rng.integers(6, 90, 3000), rng.integers(3, 9, 3000)]).ravel()
    return np.repeat(np.arange(len(spells)) % 2, spells)[: days * DAY]


def test_a_start_that_fails_to_come_is_told_though_the_sensor_still_moves():
    on = irregular_pump(22) * (np.arange(22 * DAY) < 20 * DAY)
    rows = 9 * on + np.random.default_rng(1).normal(0, 1, len(on)) * (0.4 - 0.3 * on)
    assert any("has not started" in event["summary"] for event in alarms(feed(monitor_of(), rows)))


def test_so_is_a_stop():
    on = 1 - irregular_pump(22) * (np.arange(22 * DAY) < 20 * DAY)
    rows = 9 * on + np.random.default_rng(1).normal(0, 0.4, len(on))
    assert any("has not stopped" in event["summary"] for event in alarms(feed(monitor_of(), rows)))


def test_a_meter_that_seldom_counts_is_told_when_it_stops():
    total = np.cumsum(irregular_pump(22) * (np.arange(22 * DAY) < 20 * DAY))
    assert days_of(feed(monitor_of(), 1.0 * total))[:1] in ([20], [21])


def test_a_sensor_that_rests_at_night_is_told_when_it_sticks_by_day():
    sky = np.exp(serial(np.random.default_rng(0), (21 * DAY, 1), 0.99)[:, 0] / 2)
    light = np.maximum(-np.cos(2 * np.pi * np.arange(21 * DAY) / DAY), 0) * sky
    light[20 * DAY + 9 * HOUR :] = light[20 * DAY + 9 * HOUR]
    assert "has stayed at" in alarms(feed(monitor_of(), light), 20 * DAY)[0]["summary"]


def test_a_record_spike_is_told_at_a_short_budget():
    rows = np.random.default_rng(0).normal(size=3000) + 50 * (np.arange(3000) == 2500)
    told = alarms(watch(rows, learn=2000, budget=3000), 2500, 2540)
    assert [event["chart"] for event in told] == ["spike"]


def test_a_source_that_is_silent_at_first_is_learnt_for_as_long_as_any():
    rows = np.where(np.arange(DAY) < 7 * HOUR, np.nan, cold_room(1))
    assert feed(monitor_of(learn="6h"), rows)[-1]["sample"] // HOUR == 13
