"""A real `tocsin run` in a folder of its own, and plants for it to watch."""

import json
import os
import random
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from support.broker import PATIENCE, wait_until
from support.sampling import add_hwmon
from tocsin.agent.config.load import load_config
from tocsin.agent.control.client import ask
from tocsin.agent.events import format_time
from tocsin.agent.monitor.blocking import feed_and_fit
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.recordings.reader import open_recording

TOCSIN = [sys.executable, "-P", "-m", "tocsin"]
DEVICE = '[device]\nname = "site"\nstate_dir = "state"\n'
PLAYED = """
[source.rig]
type = "file"
path = "rig.csv"
speed = "max"

[monitor.pump]
channels = ["rig.*"]
learn = 400
false_alarm_every = "30d"
"""
LIVE = """
[source.chip]
type = "hwmon"
name = "chip"
root = "sys"
every = "10ms"

[monitor.pump]
channels = ["chip.*"]
learn = 60
false_alarm_every = 1000000
"""


def mqtt_section(url, more=""):
    return f'[mqtt]\nurl = "{url}"\n{more}\n'


def record_rig(path, rows, faulty=lambda row: False, seed=0):
    """Three noisy channels at 1 Hz. Where `faulty`, the flow is ten deviations low."""
    rng = random.Random(seed)
    with path.open("w") as file:
        file.write("time,flow,pressure,current\n")
        for row in range(rows):
            values = rng.gauss(32 - 3 * faulty(row), 0.3), rng.gauss(4, 0.05), rng.gauss(11, 0.1)
            file.write(format_time(1.7e9 + row) + "".join(f",{v:.4f}" for v in values) + "\n")


def essence(events):
    """Without what only a daemon adds, and without the ids, which no two runs share."""
    extra = ("id", "clock_synced", "boot_id")
    return [{key: value for key, value in each.items() if key not in extra} for each in events]


def warning_codes(state):
    """Without the one that depends on the clock of the machine that runs the tests."""
    return [warning["code"] for warning in state["warnings"] if warning["code"] != "clock"]


class Chip:
    """A hwmon device whose readings hold still until they are set."""

    def __init__(self, folder, channels=2):
        files = {f"temp{number + 1}_input": 20000 for number in range(channels)}
        self.folder = add_hwmon(folder / "sys", 0, "chip", "platform/chip", **files)

    def set(self, degrees, channel=1):
        # In place and of one width, as a reader must never see the file empty.
        descriptor = os.open(self.folder / f"temp{channel}_input", os.O_WRONLY)
        os.write(descriptor, b"%05d" % round(degrees * 1000))
        os.close(descriptor)


class Site:
    """Standard output and the log gather over all the daemon's starts."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.config = self.folder / "tocsin.toml"
        self.state_dir = self.folder / "state"
        self.process = self.stdin = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process:
            self.kill()

    def configure(self, text, device=DEVICE):
        self.config.write_text(device + text)
        return self

    def start(self, prelude=None, **environment):
        """`prelude` is Python that runs in the daemon's process first, to plant a fault."""
        command = [*TOCSIN[:2], "-c", f"{prelude}\nimport tocsin.__main__"] if prelude else TOCSIN
        with (self.folder / "out").open("a") as out, (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [*command, "run", "-c", self.config],
                stdin=self.stdin,
                stdout=out,
                stderr=log,
                env=os.environ | environment,
            )
        return self

    def wait(self, timeout=PATIENCE):
        status = self.process.wait(timeout)
        assert "Traceback" not in self.log, self.log
        return status

    def run(self):
        return self.start().wait()

    def stop(self):
        self.process.terminate()
        assert self.wait() == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def reload(self, text):
        before = self.log.count("reloaded")
        self.configure(text)
        self.process.send_signal(signal.SIGHUP)
        self.until(lambda: self.log.count("reloaded") > before, "the reload")

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def events(self, *kinds):
        events = map(json.loads, (self.folder / "out").read_text().split("\n")[:-1])
        return [event for event in events if event["event"] in kinds or not kinds]

    def until(self, condition, what="the condition"):
        def met():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, f"ended before {what}:\n{self.log}"
            return value

        return wait_until(met, what)

    def wait_event(self, kind, count=1):
        return self.until(lambda: self.events(kind)[count - 1 :], kind)[0]

    def status(self):
        def answer():
            with suppress(OSError):
                return ask(self.state_dir, command="status")

        return self.until(answer, "the control socket")

    def monitor(self, name="pump"):
        return self.status()["monitors"][name]

    def wait_phase(self, phase, name="pump"):
        self.until(lambda: self.monitor(name)["phase"] == phase, f"phase {phase}")

    def wait_rows(self, more, name="pump"):
        goal = self.monitor(name).get("rows", 0) + more
        self.until(lambda: self.monitor(name).get("rows", 0) >= goal, f"row {goal}")

    def proc(self, file):
        """The fields of a file such as /proc/PID/status, as whole numbers where they are."""
        lines = Path(f"/proc/{self.process.pid}/{file}").read_text().splitlines()
        fields = (line.split() for line in lines)
        return {f[0].rstrip(":"): int(f[1]) for f in fields if len(f) > 1 and f[1].isdecimal()}

    def children(self):
        found = []
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                if int(stat.read_text().rpartition(")")[2].split()[1]) == self.process.pid:
                    found.append(int(stat.parent.name))
        return found

    def undisturbed_events(self, monitor="pump"):
        """What the monitor makes of rig.csv in this process, with no daemon around it."""
        config = load_config(self.config)
        with open_recording(self.folder / "rig.csv") as recording:
            columns = [f"rig.{name}" for name in recording.channels]
            pipeline = Pipeline(config.monitors[monitor], columns, config.device)
            events = [e for block in recording.blocks() for e in feed_and_fit(pipeline, block)]
        return essence(json.loads(json.dumps(events)))
