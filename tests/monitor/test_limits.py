"""Fixed limits: their hold time, the readings between rows, and rows that wait for a fit."""

import math
from array import array
from dataclasses import replace

import msgpack
import pytest

from support.monitor import eventful_rows
from support.signals import make_monitor, story, watch
from tocsin.agent.monitor.blocking import feed_and_fit, fit_now
from tocsin.agent.monitor.intake import waiting_rows
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import ChannelRules, Gate, MonitorSettings
from tocsin.agent.rows import Block, Reading
from tocsin.agent.spans import Span
from tocsin.kernels.errors import InputError

ROWS, TIMES = eventful_rows()
NAMES = ["c0", "c1", "c2", "c3"]
RULES = {"c0": ChannelRules(high=3, hysteresis=1, hold=Span(5, timed=True))}
SETTINGS = MonitorSettings("monitor", learn=Span(1000), budget=Span(1_000_000), rules=RULES)


def block(start=0, stop=None):
    return Block(4, array("d", ROWS[start:stop].ravel()), array("d", TIMES[start:stop]))


def told(events):
    return [(event["event"], event["sample"]) for event in events]


def restarted(old):
    new = Pipeline(old.settings, NAMES, "")
    assert new.restore(msgpack.unpackb(msgpack.packb(old.save())))
    return new


def minutes(values, **settings):
    return watch(values, [60.0 * row for row in range(len(values))], **settings)


@pytest.mark.parametrize("hold", ["3m", 4])
@pytest.mark.parametrize(("side", "sign"), [("high", 1), ("low", -1)])
def test_a_hold_lets_a_short_excursion_pass_and_ends_at_once(side, sign, hold):
    values = [sign * value for value in (0, 9, 9, 9, 0, 9, 9, math.nan, 9, 9, 0)]
    events = minutes(values, channel={"c0": {side: sign * 5, "hold": hold}})
    assert told(events) == [("limit_exceeded", 8), ("limit_ok", 10)]
    assert f"its {side} limit of {sign * 5} for {hold}" in events[0]["summary"]


def test_a_dip_within_the_hysteresis_keeps_the_hold_running_but_is_no_breach():
    rules = {"high": 5, "hysteresis": 1, "hold": "3m"}
    events = minutes([6, 4.5, 6, 4.5, 6, 4.5, 4], channel={"c0": rules})
    assert told(events) == [("limit_exceeded", 4), ("limit_ok", 6)]


def test_a_hold_starts_again_on_the_other_side_and_after_a_shut_gate():
    rules = {"c0": {"high": 5, "low": -5, "hold": 3}}
    assert told(watch([9, 9, -9, -9, -9], channel=rules)) == [("limit_exceeded", 4)]
    rows = [[9, running] for running in (1, 1, 0, 1, 1, 1)]
    gate = {"channel": "c1", "above": 0.5}
    assert told(watch(rows, channel=rules, gate=gate)) == [("limit_exceeded", 5)]


def test_a_hold_runs_on_through_a_restart_and_a_change_of_channels():
    first = Pipeline(SETTINGS, NAMES, "").feed(block(1490, 1600))[0]
    old = Pipeline(SETTINGS, NAMES, "")
    assert old.feed(block(1490, 1503)) == []
    assert restarted(old).feed(block(1503, 1600)) == [first]
    new = Pipeline(replace(SETTINGS, channels=("c1", "c0")), NAMES, "")
    new.succeed(old)
    # The step between the two monitors' rows is on neither's clock.
    assert told(new.feed(block(1503, 1600))) == [("limit_exceeded", first["sample"] - 13 + 1)]


def test_a_hold_needs_a_limit_and_a_duration_needs_times():
    with pytest.raises(InputError, match=r"channel\.c0\.hold has no limit to hold; add high"):
        make_monitor(2, channel={"c0": {"hold": "1m"}, "c1": {"high": 1}})
    with pytest.raises(InputError, match="hold of c0 is a duration"):
        watch([1, 2], channel={"c0": {"high": 1, "hold": "1m"}})
    assert story(watch([9, 9], channel={"*": {"hold": 2}, "c0": {"high": 5}})) == ["limit_exceeded"]


def between(rows, readings, gate=None, **rules):
    """Rows 10 s apart, and the (value, time) of c0's readings that the second leaves out."""
    settings = MonitorSettings("monitor", ("c0",), gate=gate, rules={"c0": ChannelRules(**rules)})
    values = array("d", [value for row in rows for value in row])
    times = array("d", [10.0 * row for row in range(len(rows))])
    left_out = {1: [Reading("c0", *each) for each in readings]}
    return Pipeline(settings, NAMES[:2], "").feed(Block(2, values, times), True, left_out)


def test_a_reading_between_rows_is_told_with_its_own_value():
    events = between([[4, 1]] * 3, [(25, 2), (850, 3)], high=8, valid=(0, 100))
    assert told(events) == [("limit_exceeded", 1), ("limit_ok", 1)]
    assert [event["channels"][0]["value"] for event in events] == [25, 4]
    assert between([[4, 1]] * 3, [(850, 3)], high=8, missing=(850,)) == []


def test_readings_between_rows_count_for_and_against_a_hold():
    hold = Span(5, timed=True)
    assert between([[4, 1]] * 3, [(25, 2), (25, 6)], high=8, hold=hold) == []
    assert len(between([[4, 1]] * 3, [(25, 2), (25, 7)], high=8, hold=hold)) == 2
    assert told(between([[25, 1]] * 3, [(4, 9)], high=8, hold=hold)) == [("limit_exceeded", 2)]


@pytest.mark.parametrize(("before", "after", "count"), [(1, 1, 2), (1, 0, 0), (0, 1, 0)])
def test_a_start_or_a_stop_within_a_row_breaches_no_limit(before, after, count):
    assert len(between([[4, before], [4, after]], [(0, 5)], Gate("c1", above=0.5), low=2)) == count


def test_chatter_between_rows_is_bounded_and_ends_as_the_row_does():
    events = between([[4, 1], [25, 1]], [(25 - 21 * (at % 2), 1) for at in range(1000)], high=8)
    assert story(events) == ["limit_exceeded", "limit_ok"] * 10 + ["limit_exceeded"]
    assert len({event["id"] for event in events}) == len(events)


@pytest.mark.parametrize(
    ("size", "fit_takes", "restart", "muted"),
    [(185, 4, True, 700), (37, 20, False, 1400), (1300, 1, False, 0)],
)
def test_a_slow_fit_changes_only_the_order_of_events(size, fit_takes, restart, muted):
    quick, slow = Pipeline(SETTINGS, NAMES, ""), Pipeline(SETTINGS, NAMES, "")
    for each in (quick, slow):
        each.feed(block(0, 900))
        each.mute(muted)
    events = []
    for count, start in enumerate(range(900, len(ROWS), size), 1):
        events += slow.feed(block(start, start + size), live=True)
        slow = restarted(slow) if restart else slow
        events += fit_now(slow) if count % fit_takes == 0 else []
    events += fit_now(slow)
    expected = feed_and_fit(quick, block(900))
    assert {"raised", "limit_exceeded", "limit_ok", "sensor_fault"} <= set(story(expected))
    assert events[0]["event"] != "armed" or muted == 1400
    assert {event["id"]: event for event in events} == {event["id"]: event for event in expected}
    assert len(events) == len(expected)
    assert slow.state() == quick.state()


def test_limits_dropouts_and_state_are_current_while_rows_wait():
    fitting = Pipeline(SETTINGS, NAMES, "")
    assert story(fitting.feed(block(0, 2250), live=True)) == ["limit_exceeded", "sensor_fault"]
    state = fitting.state()
    assert (state["phase"], state["problem"], state["rows"]) == ("fitting", True, 2250)
    assert state["channels"]["c0"]["value"] == ROWS[2249, 0]
    assert [state["channels"][name]["health"] for name in ("c0", "c3")] == ["high", "missing"]
    assert fitting.adopt(replace(SETTINGS, rules={"c0": ChannelRules(high=99)}))
    assert story(fitting.feed(block(2250, 2251), live=True)) == ["limit_ok"]


def test_a_mute_given_and_ended_while_rows_wait_holds_a_limit_back():
    fitting = Pipeline(SETTINGS, NAMES, "")
    fitting.feed(block(0, 1400), live=True)
    fitting.mute(300)
    assert fitting.feed(block(1400, 1600), live=True) == []
    assert told(fitting.mute(0)) == [("limit_exceeded", 1599)]


@pytest.mark.parametrize("end", [fit_now, Pipeline.relearn])
def test_what_was_told_of_rows_that_are_dropped_is_not_told_again(monkeypatch, end):
    monkeypatch.setattr(waiting_rows, "MOST_VALUES", 500)
    slow, events = Pipeline(SETTINGS, NAMES, ""), []
    for start in range(0, 2700, 50):
        events += slow.feed(block(start, start + 50), live=True)
        events += end(slow) if start == 2200 else []
    sensors = [kind for kind in story(events) if kind.startswith(("limit", "sensor"))]
    assert sensors == ["limit_exceeded", "sensor_fault", "sensor_ok", "limit_ok"]
