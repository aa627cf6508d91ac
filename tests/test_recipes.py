"""Each recipe of the manual, with its config as printed, does what its table says."""

import json
import math
import random
import re
from pathlib import Path

import pytest

from support.plant import PIPED, Plant
from tocsin.agent.cli.main import main
from tocsin.agent.events import format_time

PAGE = Path(__file__).parents[1] / "docs" / "recipes.md"
START = 1_772_000_000
HOUR, DAY = 60, 1440


def recipe(heading):
    section = PAGE.read_text().partition(f"\n## {heading}\n")[2]
    return re.search(r"(?s)```\w+\n(.*?)```", section)[1]


@pytest.fixture
def replay(tmp_path, capsys):
    def run(heading, name, lines):
        config, recording = tmp_path / "tocsin.toml", tmp_path / name
        config.write_text(recipe(heading))
        recording.write_text("".join(f"{line}\n" for line in lines))
        assert main(["check", "-c", str(config)]) == 0
        capsys.readouterr()
        assert main(["replay", str(recording), "-c", str(config), "--json"]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def of_kind(events, *kinds):
    return [event for event in events if event["event"] in kinds]


def test_a_freezer(replay):
    rng, lines = random.Random(0), ["time,air"]
    fails, dies = 21 * DAY, 21 * DAY + 2 * HOUR
    for minute in range(dies + HOUR):
        defrost = max(1 - abs(minute % (12 * HOUR) - 6 * HOUR) / 15, 0)
        air = -20 + math.sin(minute / 5) + 14 * defrost + 10 * (minute >= fails)
        reading = f"{rng.gauss(air, 0.2):.2f}" if minute < dies else ""
        lines.append(f"{format_time(START + 60 * minute)},{reading}")
    events = replay("A freezer", "freezer.csv", lines)
    told = of_kind(events, "limit_exceeded", "limit_ok", "sensor_fault")
    assert [(event["event"], event["sample"]) for event in told] == [
        ("limit_exceeded", fails + 30),
        ("sensor_fault", dies + 9),
    ]
    *early, fault = of_kind(events, "raised")
    assert fails <= fault["sample"] < fails + 30
    assert not fault["provisional"]
    assert all(event["provisional"] for event in early)
    assert len(of_kind(events, "cleared")) == len(early)


def test_a_multi_speed_pump(replay):
    rng, lines = random.Random(0), ["time,hertz,flow"]
    speeds, hour = [40, 40, 40, 50, 0, 30, 45, 0, 35, 50, 30, 45], 360
    blocks = 11 * hour + 100
    for row in range(len(speeds) * hour):
        hertz = speeds[row // hour]
        filling = 0.5 if row % hour < 4 and not speeds[row // hour - 1] else 1
        flow = 0.8 * hertz * filling * (0.9 if row >= blocks else 1) * rng.gauss(1, 0.01)
        lines.append(f"{format_time(START + 10 * row)},{hertz},{flow:.3f}")
    armed, raised = replay("A multi-speed pump", "pump.csv", lines)
    assert (armed["event"], raised["event"]) == ("armed", "raised")
    assert blocks <= raised["sample"] < blocks + 6
    assert raised["summary"].startswith("flow-per-hertz fell")


def test_twenty_battery_sensors(replay):
    rng, lines = random.Random(0), []
    for minute in range(16 * HOUR):
        for room in range(minute % 10, 20, 10):
            late = minute >= 12 * HOUR
            message = {"temperature": round(rng.gauss(3 if late and room == 7 else 19, 0.2), 2)}
            if not (late and room == 3):
                lines.append(f"{START + 60 * minute} zigbee2mqtt/s{room} {json.dumps(message)}")
    events = replay("Twenty battery sensors", "home.log", lines)
    armed = of_kind(events, "armed")
    assert {event["monitor"] for event in armed} == {f"room-s{room}" for room in range(20)}
    assert all(8 * HOUR <= event["sample"] < 9 * HOUR for event in armed)
    told = of_kind(events, "limit_exceeded", "sensor_fault")
    assert [(event["event"], event["monitor"], event["time"]) for event in told] == [
        ("limit_exceeded", "room-s7", format_time(START + 60 * (12 * HOUR + 7 + 20))),
        ("sensor_fault", "room-s3", format_time(START + 60 * (15 * HOUR - 7))),
    ]
    assert {event["monitor"] for event in of_kind(events, "raised")} == {"room-s7"}


def test_replacing_a_sensor(tmp_path):
    relearn, status = (line.split()[2:] for line in recipe("Replacing a sensor").splitlines())
    with Plant(tmp_path) as plant:
        plant.configure(PIPED + "channel.flow.low = 10").start().play(500)
        plant.play(50, flow=27)
        assert plant.story() == ["armed", "raised"]
        plant.tocsin(*relearn)
        assert re.search(r"flow.*learning", plant.tocsin(*status))
        plant.play(100, flow=27)
        plant.play(1, flow=9)
        plant.play(50, flow=27, room1=7)
        assert plant.story() == ["relearnt", "limit_exceeded", "limit_ok", "raised"]
        plant.play(400, flow=27, room1=7)
        plant.until(lambda: plant.statuses()["flow"] == "watching")
        [learnt] = plant.events("armed")[-1]["channels"]
        assert (learnt["name"], round(learnt["level"])) == ("rig.flow", 27)
