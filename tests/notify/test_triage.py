"""Who is told what, and when."""

import time

import pytest

from support.outputs import channel, event, state
from tocsin.agent.outputs.notify.hours import as_hours
from tocsin.agent.outputs.notify.message import MOST_BYTES, compose
from tocsin.agent.outputs.notify.triage import Rules, Triage

AIR = [{"name": "air"}]
WARM = {"pump": state({"air": channel(3.5, "°C", "high")})}
WELL = {"pump": state({"air": channel(-20)})}


def at(day, hour, minute=0):
    """Local time in a week whose day 0 is a Monday."""
    return time.mktime((2026, 6, 1 + day, hour, minute, 0, 0, 0, -1))


def limit(name, severity="critical", **more):
    return event(name, kind="limit_exceeded", severity=severity, channels=AIR, **more)


def over(name, **more):
    return event(name, kind="limit_ok", channels=AIR, **more)


def plain(name, kind, **more):
    return event(name, kind=kind, **{"channels": []} | more)


@pytest.mark.parametrize(
    ("hours", "inside", "outside"),
    [
        ("08:00-18:00", [(0, 8), (6, 17, 59)], [(0, 7, 59), (3, 18)]),
        ("Mon-Fri 18:00 - 8:00", [(0, 18), (5, 7, 59)], [(0, 7), (5, 18), (2, 12)]),
        ("sunday 22:00-06:00", [(6, 23), (0, 5)], [(6, 5), (0, 23)]),
        (["Sat, Sun", "Fri 17:00-24:00"], [(4, 17), (5, 0), (6, 23, 59)], [(4, 16), (0, 0)]),
        ("Fri-Mon 00:00-24:00", [(4, 0), (0, 23, 59)], [(1, 0), (3, 23)]),
    ],
)
def test_hours(hours, inside, outside):
    assert all(as_hours(hours).include(at(*moment)) for moment in inside)
    assert not any(as_hours(hours).include(at(*moment)) for moment in outside)


def test_only_who_heard_of_a_problem_hears_what_becomes_of_it():
    triage = Triage(Rules(severity="critical"))
    story = [plain("0", "armed"), limit("1", "warning"), plain("2", "seen"), over("3")]
    story += [limit("4", "warning"), limit("5"), plain("6", "reminder", severity="critical")]
    story += [plain("7", "cleared"), plain("8", "seen"), over("9")]
    assert [each["id"] for each in story if triage.admit(each, 0)] == ["5", "6", "8", "9"]
    assert not triage.held


def test_a_monitor_stands_for_its_devices_but_not_for_a_namesake():
    rules = Rules(monitors=("room", "p*"), sections=("room", "room-two", "pump", "fan"))
    names = ["room-cellar", "room-two", "room-two-x", "pump", "fan"]
    assert list(filter(rules.cover, names)) == ["room-cellar", "pump"]


def test_escalation_counts_from_the_first_news_and_tells_the_latest():
    triage = Triage(Rules(unseen_for=600))
    assert triage.admit(limit("a", "warning"), 0)
    assert triage.admit(limit("b"), 500)
    assert not triage.admit(plain("c", "reminder"), 550)
    triage.review(WARM, 599)
    assert (list(triage.held), triage.take_dropped()) == (["b"], ["a"])
    triage.review(WARM, 600)
    assert (triage.held, triage.take_dropped()) == ({}, [])
    assert triage.admit(over("d"), 700)


@pytest.mark.parametrize("answer", [plain("b", "seen"), over("b")])
def test_what_is_seen_or_over_in_time_is_not_escalated(answer):
    triage = Triage(Rules(unseen_for=600))
    triage.admit(limit("a"), 0)
    assert not triage.admit(answer, 10)
    assert triage.take_dropped() == ["a"]


@pytest.mark.parametrize("states", [{}, WELL, {"pump": WARM["pump"] | {"seen": {"by": None}}}])
def test_nor_is_what_the_state_shows_to_be_so(states):
    triage = Triage(Rules(unseen_for=600))
    triage.admit(limit("a"), 0)
    triage.review(states, 600)
    assert triage.take_dropped() == ["a"]


def test_a_dropout_is_held_while_any_of_its_channels_is_silent():
    triage = Triage(Rules(unseen_for=600))
    triage.admit(plain("a", "sensor_fault", channels=[*AIR, {"name": "amps"}]), 0)
    triage.admit(plain("b", "sensor_ok", channels=AIR), 1)
    triage.review({"pump": state({"amps": channel(None, health="missing")})}, 600)
    assert (triage.held, triage.take_dropped()) == ({}, [])


def test_a_clock_that_is_set_back_does_not_put_escalation_off():
    triage = Triage(Rules(unseen_for=600))
    triage.admit(limit("a"), 1e9)
    triage.review(WARM, 0)
    triage.review(WARM, 600)
    assert (triage.held, triage.take_dropped()) == ({}, [])


def test_the_morning_brings_what_still_stands():
    triage = Triage(Rules(hours=as_hours("08:00-18:00")))
    for each in limit("a"), over("b"), limit("c"):
        triage.admit(each, at(0, 3))
    triage.review(WARM, at(0, 7, 59))
    assert (list(triage.held), triage.take_dropped()) == (["c"], ["a"])
    triage.review(WARM, at(0, 8))
    assert not triage.held
    assert triage.admit(plain("d", "reminder"), at(0, 17))
    assert not triage.admit(plain("e", "reminder"), at(0, 19))


def test_hours_do_not_count_while_the_clock_is_in_doubt():
    triage = Triage(Rules(hours=as_hours("08:00-18:00")))
    triage.review({"pump": WARM["pump"] | {"warnings": [{"code": "clock"}]}}, at(0, 3))
    assert triage.admit(limit("a"), at(0, 3))
    assert not triage.held


def test_a_new_recipient_learns_of_an_old_problem_from_its_reminder():
    triage = Triage(Rules())
    triage.review(WARM, 0)
    assert triage.admit(plain("a", "reminder"), 0)
    assert triage.admit(over("b"), 1)


def test_a_message_has_the_advice_and_if_late_the_present_reading():
    events = [limit("a", advice="Move the <stock> &\nring 100%", time=None)]
    body = "03:20 critical: about a\nMove the <stock> & ring 100%"
    assert compose("shop", events, WARM, at(0, 3, 20)) == (
        "CRITICAL: pump at shop",
        body,
        "failure",
    )
    late = compose("shop", [limit("a")], WARM, at(0, 3))
    assert late.body.endswith("critical: about a\nNow air is 3.5 °C")


@pytest.mark.parametrize(
    ("events", "states", "word"),
    [
        ([limit("a"), over("b")], WELL, "Over"),
        ([limit("a"), over("b"), limit("c", "warning")], WARM, "Warning"),
        ([plain("a", "cleared")], WARM, "Partly over"),
        ([plain("a", "seen")], WARM, "Seen"),
        ([plain("a", "reminder", severity="critical"), over("b")], WELL, "Over"),
    ],
)
def test_the_title_says_how_things_stand(events, states, word):
    assert compose("shop", events, states, 0).title == f"{word}: pump at shop"


def test_a_storm_fits_one_message_with_the_worst_first():
    events = [limit(f"w{n}", "warning", monitor=f"m{n}", summary="ü" * 999) for n in range(500)]
    message = compose("shop", [*events, limit("worst")], {}, 0)
    assert message.title == "CRITICAL: 501 monitors at shop"
    assert len(message.body.encode()) <= MOST_BYTES
    first, *shown, last = message.body.splitlines()
    assert first.endswith("pump, critical: about worst")
    assert last.startswith(f"And {500 - len(shown)} more")
