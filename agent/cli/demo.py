"""`tocsin demo`: the real daemon, a simulated pump, and a real broker and subscriber."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from pathlib import Path
from queue import Empty, SimpleQueue

from paho.mqtt.client import MQTTMessage

from tocsin.agent.control.client import ask
from tocsin.agent.demo.broker import HOST, loopback_broker, subscription
from tocsin.agent.demo.narrator import Narrator
from tocsin.agent.demo.pump import DAY, LEARN, ROWS, record_pump

_SPEED = 120_000
_PATIENCE = 180.0
_CONFIG = """\
[device]
name = "pump-house"
state_dir = "state"

[mqtt]
url = "mqtt://{host}:{port}"
protocol = "3.1.1"

[source.rig]
type = "file"
path = "pump.csv"
speed = {speed}

[monitor.pump]
channels = ["rig.*"]
learn = "{learn}d"
false_alarm_every = "90d"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(options: argparse.Namespace) -> int:
    narrator = Narrator()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tocsin-demo-")))
        port = stack.enter_context(loopback_broker())
        messages = stack.enter_context(subscription(port, "tocsin/+/+/event"))
        record_pump(folder / "pump.csv", _midnight(ROWS // DAY))
        config = folder / "tocsin.toml"
        config.write_text(_CONFIG.format(host=HOST, port=port, speed=_SPEED, learn=LEARN // DAY))
        narrator.say(
            f"A simulated pump at {_SPEED:,} times real speed, the real daemon, and a broker on "
            f"{HOST}:{port}.\nThe daemon learns for {LEARN // DAY} days, and may give one false "
            "alarm in 90 days.\n"
        )
        log = stack.enter_context((folder / "log").open("w+"))
        command = [sys.executable, "-P", "-m", "tocsin", "run", "-c", str(config)]
        daemon = stack.enter_context(subprocess.Popen(command, stderr=log))
        stack.callback(daemon.terminate)
        _follow(daemon, folder / "state", messages, narrator)
        if daemon.poll() != 0:
            raise OSError(f"the daemon did not finish; it said:\n{(folder / 'log').read_text()}")
    return 0 if narrator.conclude() else 1


def _midnight(days_ago: int) -> float:
    day = date.today() - timedelta(days=days_ago)
    return time.mktime(day.timetuple())


def _follow(
    daemon: "subprocess.Popen[bytes]",
    state_dir: Path,
    messages: SimpleQueue[MQTTMessage],
    narrator: Narrator,
) -> None:
    deadline = time.monotonic() + _PATIENCE
    rows = 0
    while time.monotonic() < deadline:
        ended = daemon.poll() is not None
        try:
            message = messages.get(timeout=0.2)
        except Empty:
            if ended:
                return
            # One look behind, so that the story never runs ahead of the events.
            narrator.reach(rows - 1)
            with suppress(OSError):
                state = ask(state_dir, command="status")["monitors"]["pump"]
                rows = rows if state["phase"] == "fitting" else state.get("rows", 0)
        else:
            narrator.hear(message.topic, json.loads(message.payload))
