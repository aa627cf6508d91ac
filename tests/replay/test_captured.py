"""A config's MQTT sources, tried on a capture of the broker."""

import json
import random

import pytest

from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.recordings.summary import Summary
from tocsin.agent.replay.captured import read_through_sources

START = 1_772_000_000
SOURCE = '[source.home]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"\n'


def write(folder, keys, lines):
    (folder / "tocsin.toml").write_text(SOURCE + keys)
    (folder / "home.log").write_text("".join(f"{line}\n" for line in lines))
    return folder / "home.log", folder / "tocsin.toml"


def taken(capture, config):
    sources = {name: each.source for name, each in load_config(config).sources.items()}
    with open_recording(capture) as recording:
        read_through_sources(recording, sources)
        summary = Summary(recording.channels)
        for block in recording.blocks():
            summary.add(block)
        found = summary.describe()
        figures = {each["name"]: (each["count"], each["mean"]) for each in found["channels"]}
        return figures, found["seconds"], "\n".join(recording.notes)


@pytest.mark.parametrize(
    "form", ["{} rtl/events {}", '{{"tst":{},"topic":"rtl/events","payload":{}}}']
)
def test_filters_scaling_and_copies_are_those_of_the_source(tmp_path, form):
    keys = """topic = "rtl/events"
        channel.freezer = { path = "t", where = { id = 37 }, scale = 0.5 }
        channel.damp = { path = "rh" }"""
    lines = [
        form.format(START + 60 * n, json.dumps({"id": device, "t": value}))
        for n in range(5)
        for device, value in ((37, -36), (37, -36), (5, 42))
    ]
    figures, seconds, notes = taken(*write(tmp_path, keys, lines))
    assert (figures, seconds) == ({"home.freezer": (5, -18)}, 240)
    assert "source home: " in notes
    assert '"rh"' in notes


def test_batches_keep_their_own_times(tmp_path):
    keys = 'topic = "up/log"\ntime = "at"\nchannel.level = { path = "rows.*.v" }'
    batches = [[{"at": START + 30 * n + k, "v": 2} for k in (0, 10, 20)] for n in range(3)]
    lines = [f"up/log {json.dumps({'rows': rows})}" for rows in batches]
    figures, seconds, _ = taken(*write(tmp_path, keys, [*lines, "up/other 5"]))
    assert (figures, seconds) == ({"home.level": (9, 2)}, 80)


@pytest.mark.parametrize("timed", [True, False])
def test_a_wildcard_gives_each_device_a_monitor(tmp_path, capsys, timed):
    keys = 'topic = "z2m/+"\nchannel.temp = { path = "temperature" }\n[monitor.room]\nlearn = 300'
    noise = random.Random(1)
    lines = [
        f"{START + 60 * n} " * timed
        + f'z2m/{room} {{"temperature": {noise.gauss(9 * (room == "loft" and n > 400), 1):.3f}}}'
        for n in range(450)
        for room in ("shed", "loft")
    ]
    capture, config = write(tmp_path, keys, lines)
    flags = ["--json", "--false-alarm-every", "1e6"]
    assert main(["replay", str(capture), "-c", str(config), *flags]) == 0
    events = map(json.loads, capsys.readouterr().out.splitlines())
    assert sorted((event["monitor"], event["event"]) for event in events) == [
        ("room-loft", "armed"),
        ("room-loft", "raised"),
        ("room-shed", "armed"),
    ]


def test_a_capture_of_other_topics(tmp_path, capsys):
    keys = 'topic = "z2m/+"\nchannel.temp = { path = "temperature" }\n[monitor.room]'
    capture, config = write(tmp_path, keys, ["tele/a 1", "tele/a 2"])
    assert main(["replay", str(capture), "-c", str(config)]) == 2
    assert "home.log: no message fits a source" in capsys.readouterr().err
