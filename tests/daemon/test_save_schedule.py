import time

import pytest

from tocsin.agent.daemon.save_schedule import SaveSchedule

DAY = 86400


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def saves_in_a_day(clock, event=None, progress=lambda second: 1.0, works=True):
    save_schedule, saves = SaveSchedule(0, progress(0)), 0
    for second in range(1, DAY + 1):
        clock[0] = second
        if (event and save_schedule.urgent([{"event": event}])) or save_schedule.due(
            second, progress(second)
        ):
            save_schedule.note_save(second, progress(second), works)
            saves += 1
    return saves


def test_a_quiet_monitor_saves_hourly(clock):
    assert saves_in_a_day(clock) == 24


def test_a_loose_wire_cannot_wear_out_the_card(clock):
    assert 144 < saves_in_a_day(clock, "sensor_fault") <= 30 + 144


def test_every_alarm_is_saved(clock):
    assert saves_in_a_day(clock, "raised") == DAY


def test_a_baseline_is_saved_at_each_tenth(clock):
    assert saves_in_a_day(clock, progress=lambda second: min(second / 1000, 1)) == 10 + 23


def test_a_failing_disk_is_tried_twice_a_minute(clock):
    assert saves_in_a_day(clock, works=False) == (DAY - 3600) // 30 + 1


def test_nothing_is_saved_while_nothing_changes(clock):
    save_schedule = SaveSchedule(5, 1.0)
    clock[0] = DAY
    assert not save_schedule.due(5, 1.0)
    assert not save_schedule.behind(5)
