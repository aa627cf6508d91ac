"""The state folder's files. The first byte of an input says which, and how the rest is used.

A checksum would turn nearly all inputs away, so most are changes to a sound state, signed anew.
"""

import json
import random
import shutil
import struct
import tempfile
from array import array
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import msgpack

from tocsin.agent.config.load import parse_config
from tocsin.agent.daemon.devices import Devices
from tocsin.agent.daemon.runner import Runner
from tocsin.agent.events import to_json
from tocsin.agent.monitor.blocking import feed_and_fit
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.rows import Block
from tocsin.agent.sampling.demand import Batch
from tocsin.agent.storage.recorded import read_recorded
from tocsin.agent.storage.state import Snapshot, encode
from tocsin.kernels.errors import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"
CONFIG = parse_config(
    Path("tocsin.toml"),
    """
    [source.me]
    type = "system"
    [source.home]
    type = "mqtt"
    url = "mqtt://127.0.0.1:1"
    topic = "zigbee2mqtt/+"
    channel.temperature.path = "temperature"
    [monitor.pump]
    channels = ["me.load", "me.cpu"]
    learn = 100
    [monitor.room]
    channels = ["home.*"]
    """,
)
COLUMNS = ["me.load", "me.cpu"]


def rows(first, count, shift=0.0):
    noise = random.Random(first)
    values = array("d", (noise.gauss(5 + shift, 1) for _ in range(2 * count)))
    return Block(2, values, array("d", (1.8e9 + 60 * n for n in range(first, first + count))))


@cache
def sound_states():
    """Of a monitor that learns, one that watches and one in alarm, each packed."""
    pipeline, states = Pipeline(CONFIG.monitors["pump"], COLUMNS, "site"), []
    for block in (rows(0, 50), rows(50, 100), rows(150, 30, shift=20)):
        events = feed_and_fit(pipeline, block)
        parts = ["", COLUMNS, pipeline.save(), None, events, CONFIG.written["pump"]]
        states.append(msgpack.packb(parts))
    return states


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def changed(packed, data):
    """Each 12 bytes choose a value, and overwrite 8 bytes of it or put another in its place."""
    parts = msgpack.unpackb(packed, strict_map_key=False)
    found = list(places(parts))
    for place, how, new in struct.iter_unpack("<HH8s", data[: min(len(data) // 12, 4) * 12]):
        node, key = found[place % len(found)]
        if isinstance(old := node[key], bytes) and len(old) >= 8 and how % 16:
            at = how // 16 % (len(old) // 8) * 8
            node[key] = old[:at] + new + old[at + 8 :]
        else:
            [whole], [real] = struct.unpack("<q", new), struct.unpack("<d", new)
            text = new.decode("latin-1")
            node[key] = [whole, new[0] - 8, real, text, new, None, [], {}, [new[0]], True][how % 10]
    return encode(Snapshot(*parts))


def resumes(folder, content):
    (folder / "pump.state").write_bytes(content)
    runner = Runner(replace(CONFIG, state_dir=folder), "pump", lambda events: bool(to_json(events)))
    resumed = runner.pipeline
    for block in (rows(180, 30), rows(210, 10, shift=20)) if resumed else ():
        runner.take(Batch("pump", tuple(COLUMNS), block))
        to_json(runner.tend({}))
    return resumed is not None and runner.pipeline is resumed


def state(data):
    kind, rest = data[0] % 8 if data else 0, data[1:]
    folder = Path(tempfile.mkdtemp())
    try:
        with suppress(InputError):
            if kind == 0:
                return resumes(folder, rest)
            if kind == 1:
                (folder / "devices.json").write_bytes(rest)
                return len(Devices(folder).expand(CONFIG).monitors) > 1
            if kind == 2:
                (folder / "000001-row-5.json").write_bytes(rest)
                return read_recorded(folder / "000001-row-5.csv") is not None
            return resumes(folder, changed(sound_states()[kind % 3], rest))
        return False
    finally:
        shutil.rmtree(folder)


DEVICES = json.dumps(json.loads((FIXTURES / "devices-2.json").read_text())).encode()
SEEDS = [
    b"\1" + DEVICES,
    b"\2" + (FIXTURES / "recorder-1/000002-row-1701.json").read_bytes(),
    *(bytes([kind]) + struct.pack("<HHq", 0, 3, 0) * 2 for kind in (3, 4, 5)),
]
TARGETS = {"state": (state, SEEDS)}
