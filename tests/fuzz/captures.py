"""Any capture, as `replay -c` puts it through a config's sources and monitors."""

import tempfile
from pathlib import Path

from tocsin.agent.config.load import parse_config
from tocsin.agent.events import to_json
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.replay.captured import Rehearsal
from tocsin.agent.replay.hours import hours_of
from tocsin.agent.replay.live_trial import LiveTrial
from tocsin.kernels.errors import InputError

# A row a day keeps the widest gap between two times quick, and no baseline is ever complete.
CONFIG = parse_config(
    Path("tocsin.toml"),
    """
    [source.home]
    type = "mqtt"
    url = "mqtt://127.0.0.1:1"
    topic = "z/+"
    every = "1d"
    max_devices = 3
    renamed.x = "y"
    channel.t.path = "t"
    channel.on.path = "on"
    [source.tank]
    type = "mqtt"
    url = "mqtt://127.0.0.1:1"
    every = "1d"
    channel.level.topic = "up/level"
    [monitor.room]
    channels = ["home.*"]
    learn = 1000000
    channel.t = { high = 5, hold = 2 }
    [monitor.tank]
    channels = ["tank.*"]
    learn = 1000000
    channel.level.low = 1
    """,
)


def captures(data):
    if data.startswith((b"PK\3\4", b"RIFF")):
        return False
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        try:
            with open_recording(Path(file.name)) as recording, hours_of(recording.zone()):
                if recording.capture is None:
                    return False
                start = lambda: LiveTrial(lambda plan: plan, None)  # noqa: E731
                events = list(Rehearsal(CONFIG, recording.capture, start).events(lambda *_: None))
                to_json([events, recording.notes]).encode()
        except InputError:
            return False
    return bool(events)


MESSAGES = [
    ("z/a", '{"t":9,"devEui":"1"}'),
    ("up/level", "0"),
    ("z/x", '{"on":true,"devEui":"2"}'),
    ("z/b", '{"t":8,"on":0,"devEui":"1"}'),
    ("z/b", '{"t":7,"devEui":"2"}'),
]
FORMS = [
    "2026-03-2{0}T10:00:00+0100 {1} {2}",
    "2026-10-25 0{0}:30:00 {1} {2}",
    "10:2{0}:00 {1} {2}",
    "{1} {2}",
    '{{"tst":177{0}000000,"topic":"{1}","retain":{0},"payload":{2}}}',
]
SEEDS = [
    "".join(form.format(n, *each) + "\n" for n, each in enumerate(MESSAGES)).encode()
    for form in FORMS
]
TARGETS = {"captures": (captures, SEEDS)}
