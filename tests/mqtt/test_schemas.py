"""Real payloads of every kind obey the shipped schemas, and wrong ones do not."""

import json
import math
import random
import re
from array import array
from pathlib import Path

import msgpack
import pytest
from jsonschema import ValidationError

from support.schemas import SCHEMAS, validate
from tocsin.agent.config_table import Table
from tocsin.agent.monitor.blocking import feed_and_fit
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import read_monitor
from tocsin.agent.mqtt.commands import parse_command
from tocsin.agent.mqtt.discovery import EVENT_TYPES
from tocsin.agent.mqtt.settings import ACTIONS
from tocsin.agent.rows import Block

MANUAL = Path(__file__).parents[2] / "docs" / "mqtt.md"
# Rows, then the levels of flow, amps and the gate.
STORY = [
    (100, 30, 5, 1),
    (600, 30, 5, 1),
    (200, 45, 5, 1),
    (200, 45, 9, 1),
    (600, 30, 5, 1),
    (200, 30, math.nan, 1),
    (200, 30, 5, 1),
    (20, 30, 5, 0),
    (200, 20, 5, 1),
]


def live_through(detector, timed):
    """The events and states of a monitor to which everything happens."""
    keys = {"channels": ["flow", "amps"], "learn": 500, "false_alarm_every": 100_000}
    keys |= {
        "detector": detector,
        "gate": {"channel": "on", "above": 0.5},
        "channel": {"flow": {"high": 40}},
        "remind": {"critical": ["5s"] if timed else []},
    }
    table = Table(keys)
    pipeline = Pipeline(read_monitor("pump", table), ["flow", "amps", "on"], "gate")
    assert table.mistakes == []
    noise, events, states = random.Random(0), [], [pipeline.state()]

    def block(rows, flow, amps, on):
        values = [(noise.gauss(flow, 0.5), noise.gauss(amps, 0.1), on) for _ in range(rows)]
        times = array("d", [1.7e9 + (pipeline.rows + row) / 4 for row in range(rows)])
        return Block(3, array("d", sum(values, ())), times if timed else None)

    for chapter in STORY:
        events += feed_and_fit(pipeline, block(*chapter))
        states.append(pipeline.state())
    events += pipeline.seen("Ann")
    states.append(pipeline.state())
    events += pipeline.relearn() + pipeline.feed(block(*STORY[1]))
    states.append(pipeline.state())
    events += pipeline.install(msgpack.packb({"error": "out of memory"}))
    return events, states


@pytest.mark.parametrize(("detector", "timed"), [("auto", True), ("mewma", False)])
def test_every_kind_of_event_and_every_phase(detector, timed):
    events, states = live_through(detector, timed)
    for event in events:
        validate("event", event)
    for state in states:
        validate("state", {"schema": 1, "device": "gate", "monitor": "pump", "time": None} | state)
    assert {event["event"] for event in events} == set(EVENT_TYPES) - (
        set() if timed else {"reminder"}
    )
    phases = json.loads((SCHEMAS / "state.json").read_text())["properties"]["phase"]["enum"]
    assert {state["phase"] for state in states} == set(phases)


def examples():
    """The manual's JSON blocks, whose fences name their schemas."""
    blocks = re.findall(r"```json (\w+)\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    return {name: json.loads(text) for name, text in blocks}


def test_the_manuals_examples_are_valid():
    assert set(examples()) == {"event", "state", "status", "readings", "command", "reply"}
    for name, example in examples().items():
        validate(name, example)
    assert parse_command("pump", json.dumps(examples()["command"]).encode(), ACTIONS).seconds


@pytest.mark.parametrize(
    ("name", "flaw"),
    [
        ("event", {"schema": 2}),
        ("event", {"time": "yesterday"}),
        ("event", {"event": "cleared"}),
        ("event", {"channels": [{"name": "flow"}]}),
        ("event", {"undocumented": 1}),
        ("state", {"phase": "asleep"}),
        ("status", {"status": "offline"}),
        ("readings", {"readings": {"flow": "32"}}),
        ("command", {"command": "ack"}),
    ],
)
def test_a_flaw_is_caught(name, flaw):
    with pytest.raises(ValidationError):
        validate(name, examples()[name] | flaw)
