"""A real daemon whose rows the test hands over itself, so that nothing depends on timing."""

import contextlib
import io
import json
import random
import subprocess

from support.daemon import Site
from tocsin.agent.cli.main import main

PIPED = """
[source.rig]
type = "stdin"

[monitor.pump]
channels = ["rig.flow", "rig.room1", "rig.room3"]
learn = 400
false_alarm_every = 1000000
"""
# Each channel's usual level and noise.
USUAL = {"flow": (32, 0.3), "room1": (4, 0.1), "room3": (4, 0.1), "spare": (11, 0.1)}


class Plant(Site):
    def __init__(self, folder):
        super().__init__(folder)
        self._random = random.Random(0)
        self._rows = self._told = 0
        self.stdin = subprocess.PIPE

    def start(self, prelude=None):
        super().start(prelude)
        self.process.stdin.write(",".join(USUAL).encode() + b"\n")
        self._rows = self.monitor().get("rows", 0)
        return self

    def kill(self):
        super().kill()
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.close()

    def play(self, rows, **levels):
        """A level of None is no reading, and one in quotes is given exactly, without noise."""

        def cell(name):
            level, noise = levels.get(name, USUAL[name][0]), USUAL[name][1]
            if level is None or isinstance(level, str):
                return level or ""
            return f"{self._random.gauss(level, noise):.4f}"

        for _ in range(rows):
            self.process.stdin.write(",".join(map(cell, USUAL)).encode() + b"\n")
        self.process.stdin.flush()
        self._rows += rows

        def judged():
            state = self.monitor()
            return state.get("rows") == self._rows and state["phase"] != "fitting" and state

        return self.until(judged, f"row {self._rows}")

    def story(self):
        """The events since the last call, each as its kind or, for `cleared`, its reason."""
        told, self._told = self._told, len(events := self.events())
        return [event.get("reason", event["event"]) for event in events[told:]]

    def tocsin(self, name, *arguments, status=0):
        said = io.StringIO()
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            assert main([name, "-c", str(self.config), *arguments]) == status, said.getvalue()
        return said.getvalue()

    def history(self):
        return json.loads(self.tocsin("history", "--json"))["monitors"]["pump"]

    def statuses(self):
        channels = self.monitor()["channels"]
        return {name.removeprefix("rig."): each["status"] for name, each in channels.items()}
