"""`seen`, `accept`, `undo` and the history, through `tocsin.Monitor`."""

import numpy as np
import pytest

from support.signals import news, story
from tocsin import InputError, Monitor
from tocsin.agent.monitor.alarm.history import MOST_ANSWERS, MOST_RECORDS

# With a threshold given, none is simulated.
FIXED = {"detector": "mewma", "options": {"threshold": 40}}


class Rig:
    def __init__(self, **settings):
        self.monitor = Monitor(["a", "b"], learn=1000, false_alarm_every=1_000_000, **settings)
        self._random = np.random.default_rng(0)
        self.play(1200)

    def play(self, rows, a=0, b=0):
        return story(news(self.monitor.scan(self._random.normal([a, b], 1, (rows, 2)))))


@pytest.mark.parametrize("settings", [{}, FIXED, FIXED | {"condition": False}])
def test_long_after_an_accept_undo_brings_the_alarm_and_the_old_normal_back(settings):
    rig = Rig(**settings)
    assert rig.play(200, a=10) + story(rig.monitor.accept()) == ["raised", "accepted"]
    assert rig.play(20_000, a=10) == []
    assert story(rig.monitor.undo()) == ["raised"]
    assert rig.play(2000, a=10) == []
    assert rig.play(20_000) == ["recovered"]
    assert rig.monitor.state["channels"]["a"]["expected"]["high"] < 5
    assert rig.play(200, a=10) == ["raised"]
    with pytest.raises(InputError, match="no accept to undo"):
        rig.monitor.undo()


def test_undo_does_not_lose_a_later_alarm():
    rig = Rig()
    rig.play(200, a=10)
    rig.monitor.accept()
    rig.play(500, a=10)
    assert rig.play(200, a=10, b=10) == ["raised"]
    with pytest.raises(InputError, match="b went into alarm after"):
        rig.monitor.undo()
    assert rig.monitor.state["channels"]["b"]["status"] == "alarm"


def test_the_history_names_accept_after():
    rig = Rig(accept_after=100)
    assert rig.play(300, a=10) == ["raised", "accepted"]
    assert [answer["by"] for answer in rig.monitor.history[0]["answers"]] == ["accept_after"]


def test_the_history_is_bounded_and_limits_cannot_push_an_alarm_out():
    rig = Rig(channel={"b": {"high": 50}})
    rig.play(100, a=10)
    for _ in range(2 * MOST_RECORDS):
        rig.play(1, a=10, b=100)
        rig.monitor.seen(by="Ann")
        rig.play(20, a=10)
    alarm, *limits = rig.monitor.history
    assert (alarm["kind"], len(alarm["answers"])) == ("alarm", MOST_ANSWERS)
    assert [each["kind"] for each in limits] == ["limit"] * MOST_RECORDS
    with pytest.raises(InputError, match="is a fixed limit"):
        rig.monitor.accept(limits[0]["id"])
    with pytest.raises(InputError, match="by must be text"):
        rig.monitor.seen(by="two\nlines")


def test_what_is_expected_follows_the_time_of_day():
    times = 1.7e9 + 300 * np.arange(288 * 16)
    daily = 20 + 8 * np.sin(2 * np.pi * np.arange(len(times)) / 288)
    rows = np.random.default_rng(0).normal(daily, 0.2)[:, None]
    monitor = Monitor(["room"], learn="14d", false_alarm_every="90d")
    done = 0
    for row in (288 * 15 + 72, 288 * 15 + 216):
        monitor.scan(rows[done:row], times[done:row])
        band, done = monitor.state["channels"]["room"]["expected"], row
        assert daily[row] - 3 < band["low"] < daily[row] < band["high"] < daily[row] + 3
