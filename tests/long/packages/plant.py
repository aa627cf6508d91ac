"""A tank for the installed daemon to watch, and a subscriber that hears of it through Mosquitto."""

import json
import os
import random
import subprocess
import threading
import time

CONFIG = """
[device]
name = "gate"

[mqtt]
url = "mqtt://127.0.0.1"

[source.tank]
type = "hwmon"
root = "/srv/sys"
name = "lm75"
every = "200ms"

[monitor.tank]
channels = ["tank.*"]
learn = 150
false_alarm_every = "90d"
"""
PATIENCE = 900


class Tank:
    """Files laid out as the kernel's for an LM75 thermometer."""

    def __init__(self, root):
        self.degrees = 20
        chip = root / "srv/sys/class/hwmon/hwmon0"
        chip.mkdir(parents=True)
        (chip / "name").write_text("lm75\n")
        self.reading = os.open(chip / "temp1_input", os.O_WRONLY | os.O_CREAT, 0o644)
        threading.Thread(target=self.measure, daemon=True).start()

    def measure(self):
        while True:
            os.pwrite(self.reading, b"%d\n" % random.gauss(self.degrees * 1000, 100), 0)
            time.sleep(0.05)


def warm_until_alarm(tank, start_daemon):
    listen = f"mosquitto_sub -h 127.0.0.1 -q 1 -t tocsin/gate/tank/event -W {PATIENCE}"
    subscriber = subprocess.Popen(listen.split(), stdout=subprocess.PIPE, text=True)
    daemon = start_daemon()
    await_event(subscriber, "armed")
    tank.degrees = 40
    summary = await_event(subscriber, "raised")["summary"]
    assert "tank.temp1 rose" in summary, summary
    print("ok: it learns, and Mosquitto's subscriber gets:", summary)
    subscriber.kill()
    return daemon


def await_event(subscriber, kind):
    for line in subscriber.stdout:
        if (event := json.loads(line))["event"] == kind:
            return event
        assert event["event"] != "learning_failed", event
    raise AssertionError(f"the subscriber got no {kind} event")
