"""One fault is one alarm, which stands for as long as the fault does."""

import numpy as np
import pytest

from support.signals import FAULTS, HEALTHY, alarms, make_monitor, news, serial, story, watch

ROW = np.arange(6000)
SINCE = ROW >= 1500
DURING = SINCE & (ROW < 2500)


def rig(shift=0, factor=1, memory=0.0, seed=0):
    rows = serial(np.random.default_rng(seed), (len(ROW), 3), memory)
    rows[:, 0] = 32 + rows[:, 0] * factor + shift
    return rows


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_raised_once_and_never_learnt(fault):
    rows = FAULTS[fault](np.random.default_rng(0), (12_000, 3), 2200)
    assert story(news(watch(rows, learn=2000))) == ["raised"]


@pytest.mark.parametrize(
    ("rows", "change"),
    [
        (rig(shift=1.5 * DURING), "rose"),
        (rig(shift=-1e6 * DURING, memory=0.5), "fell"),
        (rig(factor=1 + 1.5 * DURING), "noisier"),
        (rig(factor=1 - 0.8 * DURING), "quieter"),
        (rig(factor=~DURING), "stuck"),
    ],
)
def test_a_fault_that_ends_is_cleared(rows, change):
    _, raised, cleared = watch(rows)
    assert (raised["channels"][0]["name"], raised["channels"][0]["change"]) == ("c0", change)
    assert abs(raised["began"]["sample"] - 1500) <= 10
    assert cleared["reason"] == "recovered"
    assert 2500 < cleared["sample"] < 2650


def test_an_alarm_says_what_changed_in_the_channels_own_units():
    [raised] = alarms(watch(rig(shift=-2.6 * SINCE, factor=0.2), times=1.7e9 + ROW))
    [channel] = raised["channels"]
    assert (channel["from"], channel["to"]) == pytest.approx((32, 29.4), abs=0.4)
    assert raised["summary"] == f"c0 fell from {channel['from']:g} to {channel['to']:g}"
    assert raised["began"] == {"sample": 1500, "time": "2023-11-14T22:38:20Z"}
    assert raised["statistic"] > raised["threshold"]


def test_channels_that_move_together_share_one_alarm():
    rows = rig(shift=6 * DURING)
    rows[:, 2] -= 3 * DURING
    events = watch(rows)
    assert story(events) == ["raised", "recovered"]
    assert [channel["name"] for channel in events[1]["channels"]] == ["c0", "c2"]


@pytest.mark.parametrize("second", [0, 1])
def test_a_further_fault_is_a_change(second):
    rows = rig(shift=4 * SINCE)
    rows[3000:, second] += 6
    events = watch(rows)[:3]
    assert story(events) == ["raised", "changed"]
    assert events[2]["channels"][0]["name"] == f"c{second}"
    assert events[2]["statistic"] > events[2]["threshold"]
    assert 3000 <= events[2]["sample"] < 3040
    assert events[2]["severity"] == "critical"


def test_a_ramp_without_end_is_no_stream_of_alarms():
    told = story(watch(rig(shift=SINCE * (ROW - 1500) / 20)))
    assert told[0] == "raised"
    assert set(told[1:]) <= {"changed"}
    assert len(told) <= 5


def test_a_broken_coupling_is_blamed_on_the_channel_that_left():
    _, raised = watch(FAULTS["coupling breaks"](np.random.default_rng(1), (3000, 4), 1500))
    assert raised["channels"][0] | {"from": 0, "to": 0} == {
        "name": "c0",
        "change": "uncoupled",
        "from": 0,
        "to": 0,
    }


def test_a_lone_glitch_is_no_alarm():
    assert story(watch(rig(shift=1e30 * (ROW == 1500), memory=0.8))) == []


def wandering(shift):
    rows = HEALTHY["wandering"](np.random.default_rng(0), (len(ROW), 1))
    return rows + shift * SINCE[:, None]


def test_a_drifting_channel_settles_at_a_level_that_it_has_shown():
    rows = np.random.default_rng(1).normal(size=(len(ROW), 1)).cumsum(0) + 16 * SINCE[:, None]
    armed, *_, cleared = watch(rows[:1750])
    assert armed["channels"][0]["followed"]
    assert cleared["reason"] == "settled"
    assert cleared["channels"][0]["to"] == pytest.approx(rows[cleared["sample"], 0], abs=4)


def test_but_not_at_one_that_its_drift_could_not_reach():
    assert story(watch(wandering(100))) == ["raised"]


def test_a_stuck_sensor_does_not_settle():
    rows = HEALTHY["wandering"](np.random.default_rng(0), (len(ROW), 1))
    rows[SINCE] = rows[1499]
    assert story(watch(rows)) == ["raised"]


@pytest.mark.parametrize("family", ["white", "skewed", "coupled"])
def test_an_accepted_level_is_the_new_normal(family):
    rows = HEALTHY[family](np.random.default_rng(0), (len(ROW), 3))
    rows[:, 0] += 30 * SINCE + 12 * (ROW >= 5000)
    monitor = make_monitor(3)
    assert monitor.accept() == []
    assert story(monitor.scan(rows[:1600]) + monitor.accept()) == ["raised", "accepted"]
    assert monitor.scan(rows[1600:5000]) == []
    [raised] = monitor.scan(rows[5000:])
    assert raised["channels"][0]["from"] == pytest.approx(np.median(rows[1600:5000, 0]), abs=1)


@pytest.mark.parametrize("learn", [300, 7200])
@pytest.mark.parametrize("wait", [0, 15])
def test_steps_that_are_accepted_at_once_are_each_told_once(learn, wait):
    rng, levels, monitor = np.random.default_rng(0), np.zeros(4), make_monitor(4, learn, 10**7)

    def scan(count):
        return monitor.scan(levels + rng.normal(size=(count, 4)))

    scan(learn + 5)
    for channel in [0, 1, 2, 3] * 3:
        levels[channel] += 100
        raised = next((events[0] for _ in range(30) if (events := scan(1))), {})
        names = [each["name"] for each in raised.get("channels", [])]
        assert names[:1] == [f"c{channel}"]
        assert f"c{(channel - 1) % 4}" not in names
        assert story(scan(wait) + monitor.accept() + scan(15)) == ["accepted"]


@pytest.mark.parametrize("after", [300, "5m"])
def test_a_new_normal_is_accepted_after_the_time_configured(after):
    _, raised, cleared = watch(rig(shift=8 * SINCE), times=1.0 * ROW, accept_after=after)
    assert (cleared["reason"], cleared["sample"]) == ("accepted", raised["sample"] + 300)


def test_accepting_makes_a_detector_of_raw_rows_learn_again():
    events = watch(rig(shift=8 * SINCE), detector="mewma", condition=False, accept_after=100)
    assert [event["event"] for event in events] == ["armed", "raised", "cleared", "armed"]


def test_the_state_shows_the_alarm_and_the_count_against_the_budget():
    monitor = make_monitor(3, budget=50_000)
    monitor.scan(rig()[:250])
    assert (monitor.state["phase"], monitor.state["progress"]) == ("learning", 0.25)
    _, raised = monitor.scan(rig(shift=8 * SINCE)[250:])
    state = monitor.state
    assert (state["phase"], state["alarms"], state["expected_alarms"]) == ("alarm", 1, 0.1)
    assert state["alarm"]["summary"] == raised["summary"]
