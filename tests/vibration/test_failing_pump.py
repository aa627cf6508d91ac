"""The manual's recipe for a pump, through a real daemon and broker."""

import io
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from support.broker import Broker
from support.daemon import Site, mqtt_section
from support.schemas import validate, validate_message
from support.vibration import wearing_out
from tocsin import Monitor
from tocsin.agent.config.load import parse_config

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text()
RECIPE = re.search(r"(?s)## A pump's bearings\n.*?```toml\n(.*?)```", PAGE)[1]
RATE, SOUND, FAILING = 3200, 1500, 1200
VELOCITY = "vib.accel_x.velocity"


def test_a_failing_outer_race_is_named_before_the_velocity_leaves_zone_b(tmp_path):
    piped = RECIPE.replace('"iio"\nname = "adxl345"', '"stdin"\nmeasured_in = "g"')
    rng = np.random.default_rng(1)
    running = list(wearing_out(rng, RATE, SOUND, FAILING))
    stopped = rng.normal(1, 0.002, 60 * RATE)
    wavfile.write(sound := io.BytesIO(), RATE, np.hstack([stopped, *running]).astype("f"))
    with Broker(tmp_path) as broker, Site(tmp_path) as site:
        subscriber, site.stdin = broker.subscribe(), subprocess.PIPE
        site.configure(mqtt_section(broker.url) + piped.replace('"2h"', '"10m"')).start()
        site.process.communicate(sound.getvalue())
        assert site.wait() == 0
        subscriber.catch_up()
    assert {validate_message(message, "json") for message in subscriber.messages} >= {
        "event",
        "state",
    }
    # Rows that come faster than real time pass a limit while the model is still being fitted.
    events = (message.json for message in subscriber.on("+/+/+/event"))
    armed, raised, *later = sorted(events, key=lambda event: event["sample"])
    assert (armed["event"], raised["event"]) == ("armed", "raised")
    assert re.match(
        r"vib.accel_x.outer_race: the outer race tone \(88 Hz\) is [\d.]+ times its usual",
        raised["summary"],
    )
    limits = [event for event in later if event["event"] == "limit_exceeded"]
    assert 60 + SOUND < raised["sample"] < limits[0]["sample"] - FAILING / 3
    passed = [(each["channels"][0]["name"], each["channels"][0]["limit"]) for each in limits]
    assert list(dict.fromkeys(passed)) == [(VELOCITY, 2.8), (VELOCITY, 4.5)]


def test_a_monitors_own_rules_override_those_of_the_zones():
    def rules(more):
        return parse_config(Path("t"), RECIPE + more).monitors["pump"].rules_for(VELOCITY)

    zones, held = rules(""), rules('channel.velocity.hold = "1m"')
    assert (held.high, held.hold.amount, zones.hold.amount) == (zones.high, 60, 3)
    assert rules("channel.velocity.high = 2").high == 2


@pytest.mark.parametrize("timed", [True, False])
def test_the_state_and_the_alarm_of_any_creeping_channel_give_its_time_left(timed):
    rng, monitor = np.random.default_rng(2), Monitor(["oil", "bar"], channel={"oil": {"high": 70}})
    rows = rng.normal([50, 4], 0.2, (12_000, 2))
    rows[8000:, 0] += np.arange(4000) / 250
    times = 1.77e9 + 60.0 * np.arange(len(rows)) if timed else None
    monitor.scan(rows[:8000], times[:8000] if timed else None)
    assert monitor.state["channels"]["oil"]["time_left"] is None
    monitor.scan(rows[8000:], times[8000:] if timed else None)
    state = monitor.state
    validate("state", state | {"schema": 1, "device": "", "monitor": "", "time": None})
    left, row = state["channels"]["oil"]["time_left"], 60 if timed else 1
    assert left["least"] < 1000 * row < left["most"]
    assert (left["limit"], left["unit"]) == (70, "s" if timed else "rows")
    assert state["channels"]["bar"]["time_left"] is None
    assert state["alarm"]["channels"][0]["time_left"] == left
    assert "; at this pace it would reach 70 in " in state["alarm"]["summary"]
