"""What the technician knows about a machine, and the words in which they are told."""

from datetime import date, timedelta

import numpy as np
import pytest

import tocsin
from support import machines
from support.days import DAY, HOUR, cold_room, days_of, feed, monitor_of, plant_room, pump
from support.schemas import validate
from support.signals import alarms, make_monitor, story, watch

MONDAY = date(2026, 1, 5)


def after(day, days=22):
    return np.arange(days * DAY) >= day * DAY


def iso(*days):
    return [(MONDAY + timedelta(day)).isoformat() for day in days]


def weather_and_bearing():
    """A cold snap on day 17, and the bearing heats up on day 20."""
    outside = 5 * cold_room(22) - 25 * (after(17) & ~after(18))
    return np.column_stack([outside, 30 + outside / 20 + cold_room(22, 1) / 50 + 3 * after(20)])


def test_a_condition_is_never_blamed_but_its_limit_holds():
    rows, limit = weather_and_bearing(), {"c0": {"low": 0}}
    assert alarms(feed(monitor_of(2), rows))[0]["channels"][0]["name"] == "c0"
    events = feed(monitor_of(2, conditions=["c0"], channel=limit), rows)
    assert {channel["name"] for alarm in alarms(events) for channel in alarm["channels"]} == {"c1"}
    assert 20 in days_of(events)
    assert "limit_exceeded" in story(events)


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize(
    ("rules", "told"),
    [
        ({}, [16, 18, 20]),
        ({"direction": "up"}, [18, 20]),
        ({"direction": "down"}, [16]),
        ({"least_change": 25}, [20]),
        ({"least_change": 25, "direction": "down"}, []),
    ],
)
def test_a_change_that_does_not_matter_is_not_told(steady, rules, told):
    rows = plant_room(22, warm=False)[:, 0] if steady else cold_room(22)
    for day, change in ((16, -12), (18, 12), (20, 40)):
        rows[day * DAY :][: 2 * HOUR] += change
    monitor, days = monitor_of(channel={"c0": rules}), set()
    for day in range(22):
        days |= set(days_of(feed(monitor, rows, day * DAY, (day + 1) * DAY)))
    # A relapse within days holds the alarm up, so a later change may be part of an earlier one.
    assert set(told[:1]) <= days <= set(told)


def office(days, shut=()):
    day = np.arange(days * DAY) // DAY
    return pump(days) - 30 * (pump(days) > 15) * ((day % 7 > 4) | np.isin(day, shut))


def test_days_off_are_days_of_rest_and_teach_nothing_about_working_days():
    shut = [9, 16, *range(21, 33)]
    assert 16 in days_of(feed(monitor_of(), office(20, [16])))
    off = [*iso(9, 16), "/".join(iso(21, 32))]
    assert days_of(feed(monitor_of(days_off=off), office(40, [*shut, 37])))[:1] == [37]


def test_a_change_of_briefing_loses_nothing_learnt():
    rows, monitor = office(24, [16, 22]), monitor_of()
    feed(monitor, rows, 0, 15 * DAY)
    briefed = monitor_of(days_off=iso(16), channel={"c0": {"label": "Fan", "direction": "down"}})
    briefed.restore(monitor.save())
    [raised, *_] = alarms(feed(briefed, rows, 15 * DAY))
    assert raised["sample"] // DAY == 22
    assert raised["summary"].startswith("Fan ")


CALENDAR = """BEGIN:VCALENDAR\r
BEGIN:VEVENT\r
SUMMARY:Works\r
  holiday\r
DTSTART;VALUE=DATE:20260803\r
DTEND;VALUE=DATE:20260806\r
END:VEVENT\r
BEGIN:VEVENT\r
DTSTART;VALUE=DATE:20250526\r
RRULE:FREQ=YEARLY;BYMONTH=5;BYDAY=-1MO;COUNT=3\r
EXDATE;VALUE=DATE:20260525\r
END:VEVENT\r
BEGIN:VEVENT\r
DTSTART;TZID="Europe/Berlin":20261224T080000\r
DTEND;TZID="Europe/Berlin":20261225T000000\r
RRULE:FREQ=YEARLY;UNTIL=20280101T000000Z\r
END:VEVENT\r
BEGIN:VEVENT\r
DTSTART;VALUE=DATE:20260102\r
RRULE:FREQ=WEEKLY;INTERVAL=2;COUNT=2\r
END:VEVENT\r
BEGIN:VEVENT\r
STATUS:CANCELLED\r
DTSTART;VALUE=DATE:20260701\r
END:VEVENT\r
END:VCALENDAR\r
"""


def test_a_calendar_is_read_as_programs_export_it(tmp_path):
    from tocsin.agent.monitor.days_off import read_days_off

    (tmp_path / "shut.ics").write_text(CALENDAR, newline="")
    days = read_days_off(["shut.ics", date(2026, 5, 1)], tmp_path)
    assert [str(date(1970, 1, 1) + timedelta(day)) for day in sorted(days)] == [
        *("2025-05-26", "2026-01-02", "2026-01-16", "2026-05-01", "2026-08-03", "2026-08-04"),
        *("2026-08-05", "2026-12-24", "2027-05-31", "2027-12-24"),
    ]
    (tmp_path / "shut.ics").write_text(CALENDAR.replace("WEEKLY", "HOURLY"))
    with pytest.raises(tocsin.InputError, match=r"shut\.ics: .*list its dates"):
        read_days_off(["shut.ics"], tmp_path)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"days_off": ["1 May"]}, "days_off cannot hold '1 May'; write"),
        ({"days_off": ["2026-05-03/2026-05-01"]}, "runs forwards"),
        ({"days_off": ["none.ics"]}, "cannot read"),
        ({"conditions": ["outdoors"]}, 'the condition "outdoors"'),
        ({"channel": {"c0": {"high": [85, 70]}}}, "a warning level and a critical one"),
        ({"channel": {"c0": {"direction": "both"}}}, "direction"),
        ({"channel": {"c0": {"label": "a\0"}}}, "printable"),
        ({"remind": {"critical": ["1h", "2h", "3h"]}}, "a first and a longest"),
    ],
)
def test_a_mistake_is_named(settings, words):
    with pytest.raises(tocsin.InputError, match=words):
        monitor_of(**settings)


def told(events):
    for event in events:
        validate("event", event)
    return [(event["event"], event.get("severity")) for event in events]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limit_of_two_levels_warns_then_is_critical_until_it_is_kept_again(sign):
    rules = {"high" if sign > 0 else "low": [70 * sign, 85 * sign], "advice": "Stop it."}
    events = watch(sign * np.array([60.0, 71, 80, 86, 80, 90, 69, 99]), channel={"c0": rules})
    exceeded = [("limit_exceeded", severity) for severity in ("warning", "critical")]
    assert told(events) == [*exceeded, ("limit_ok", None), exceeded[1]]
    assert [event["channels"][0]["limit"] * sign for event in events] == [70, 85, 70, 85]
    assert events[0]["advice"] == "Stop it."


def test_a_single_limit_is_critical_and_a_dropout_a_warning_unless_set_otherwise():
    rows = np.r_[np.zeros(50), 9, np.full(50, np.nan)]
    swapped = {"limit_severity": "warning", "dropout_severity": "critical"}
    for rules, wanted in (({}, ["critical", "warning"]), (swapped, ["warning", "critical"])):
        events = watch(rows, channel={"c0": {"high": 5} | rules})
        assert [severity for _, severity in told(events)] == wanted


def thawing(**settings):
    """Its air passes -15 on day 1 and -10 six hours later, while it is still learning."""
    rules = {"c0": {"high": [-15, -10], "label": "Freezer air", "unit": "°C"}}
    rows = np.round(-20 + 5.1 * after(1, 5) + 7 * after(1.25, 5), 1)
    return monitor_of(channel=rules, **settings), rows


def test_a_critical_problem_is_told_hourly_and_then_daily_until_it_is_seen():
    monitor, rows = thawing()
    events = feed(monitor, rows, 0, 4 * DAY)
    assert told(events)[2:] == [("reminder", "critical")] * 6
    assert [event["sample"] / HOUR for event in events[2:]] == [31, 32, 33, 34, 58, 82]
    assert events[2]["summary"] == "still critical after 1h, and not seen: Freezer air is -7.9 °C"
    monitor.seen()
    assert feed(monitor, rows, 4 * DAY) == []


def test_reminders_can_be_set_survive_a_restart_and_spend_no_budget():
    rows, events = plant_room(17), []
    settings = {"remind": {"critical": ["5h"]}}
    whole, saved = feed(monitor_of(2, **settings), rows), monitor_of(2, **settings).save()
    for start in range(0, len(rows), 700):
        (monitor := monitor_of(2, **settings)).restore(saved)
        events += feed(monitor, rows, start, start + 700)
        saved = monitor.save()
    assert events == whole
    assert [event["event"] for event in whole].count("reminder") == 9
    assert monitor.state["alarms"] == len(alarms(whole))


def test_a_mute_of_warnings_lets_what_is_critical_through():
    monitor, rows = thawing(remind={"critical": []})
    feed(monitor, rows, 0, HOUR)
    monitor._pipeline.mute(3 * 86400, warnings_only=True)
    assert told(feed(monitor, rows, HOUR)) == [("limit_exceeded", "critical")]


def test_a_mute_of_one_channel_holds_back_no_other():
    monitor, rows = make_monitor(2, channel={"*": {"high": 5}}), np.zeros((30, 2))
    rows[10:] = 9
    monitor.scan(rows[:5], np.arange(5.0))
    monitor._pipeline.mute(15, channel="c0")
    events = monitor.scan(rows[5:], np.arange(5.0, 30))
    assert [(e["sample"], e["channels"][0]["name"]) for e in events] == [(10, "c1"), (19, "c0")]


def test_accepting_what_is_critical_comes_with_a_word_of_caution():
    monitor = monitor_of(2, channel={"c0": {"high": 22, "unit": "°C"}})
    assert monitor._pipeline.accept_note() is None
    feed(monitor, plant_room(16))
    note = monitor._pipeline.accept_note()
    assert all(words in note for words in ("c0 at 2", "°C", "its limit", "--undo"))


@pytest.mark.parametrize("machine", machines.FAULTS)
def test_the_figures_of_an_alarm_are_readings_and_its_direction_is_true(machine):
    onset, count = 15 * machines.DAY + 600, 0
    for fault in machines.FAULTS[machine]:
        run = machines.simulate(machine, 3, 26, fault, onset)
        monitor = tocsin.Monitor(run.names, learn="14d", false_alarm_every="90d")
        for alarm in alarms(monitor.scan(run.rows, run.times)):
            for each in alarm["channels"]:
                past = run.rows[: alarm["sample"] + 1, run.names.index(each["name"])]
                play, count = np.ptp(past) / 50, count + 1
                assert past.min() - play <= min(each["from"], each["to"]), alarm
                assert max(each["from"], each["to"]) <= past.max() + play, alarm
                if each["change"] in ("rose", "fell"):
                    assert (each["to"] > each["from"]) == (each["change"] == "rose"), alarm
    assert count


def test_a_dropout_can_be_seen():
    monitor = make_monitor(1)
    assert story(monitor.scan(np.r_[np.zeros(50), np.full(50, np.nan)])) == ["sensor_fault"]
    assert story(monitor.seen()) == ["seen"]
