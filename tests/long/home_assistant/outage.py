"""The real daemon and a real Home Assistant, through a broker's outage to a phone's buttons."""

import json
import os
import shutil
import signal
import subprocess
import threading
from pathlib import Path

import pytest

from support.broker import Broker, wait_until
from support.daemon import mqtt_section
from support.plant import PIPED, Plant

HERE = Path(__file__).parent
BLUEPRINT = HERE.parents[2] / "examples/home-assistant/phone-notice.yaml"


class House:
    def __init__(self, folder, port):
        (blueprints := folder / "blueprints/automation").mkdir(parents=True)
        (folder / "configuration.yaml").touch()
        shutil.copy(BLUEPRINT, blueprints)
        command = [os.environ["HOME_ASSISTANT_PYTHON"], HERE / "house.py", folder, str(port)]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        self.news = []
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        for line in self.process.stdout:
            self.news.append(json.loads(line))

    def until(self, condition):
        wait_until(lambda: self.process.poll() is not None or condition(), timeout=90)
        assert condition(), "Home Assistant has ended"

    def states(self, entity):
        return [each for each in self.news if each.get("entity") == entity]

    def shows(self, entity, state):
        self.until(lambda: [each["state"] for each in self.states(entity)][-1:] == [state])

    def fired(self):
        """The ids of the events that an automation on the entity would have had."""
        states = self.states("event.site_pump_event")
        known = (each for each in states if each["state"] not in ("unknown", "unavailable"))
        return list(dict.fromkeys(each["attributes"]["id"] for each in known))

    def notices(self, words=""):
        notices = (each["notice"] for each in self.news if "notice" in each)
        return [notice for notice in notices if words in notice["message"]]

    def press(self, button):
        print(button["action"], file=self.process.stdin, flush=True)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@pytest.fixture
def house(tmp_path, broker):
    subscriber = broker.subscribe("homeassistant/status")
    house = House(tmp_path / "house", broker.port)
    try:
        house.until(subscriber.on)
        yield house
    finally:
        house.process.kill()
        house.process.communicate()


@pytest.fixture
def plant(tmp_path, broker):
    plant = Plant(tmp_path)
    more = "commands = true\nhome_assistant = true"
    yield plant.configure(mqtt_section(broker.url, more) + PIPED).start()
    plant.kill()


def test_events_held_through_an_outage_reach_the_phone_and_its_buttons_work(broker, house, plant):
    plant.play(500)
    house.shows("sensor.site_pump_state", "watching")
    house.shows("sensor.site_pump_severity", "ok")
    # Killed, it sends no Will, so nothing tells the gateway that Home Assistant has gone.
    broker.stop(signal.SIGKILL)
    plant.play(100, flow=20)
    plant.play(300)
    plant.play(100, room1=19)
    broker.start()
    first, second = plant.history()
    house.until(lambda: second["id"] in house.fired() and house.notices(second["summary"]))
    assert house.fired()[-3::2] == [first["id"], second["id"]]
    house.shows("sensor.site_pump_severity", "critical")
    titles = [notice["title"] for notice in house.notices()]
    assert titles[-3:] == [
        f"{word.capitalize()}: site pump" for word in (first["severity"], "over", "critical")
    ]

    seen, accept = house.notices()[-1]["data"]["actions"]
    house.press(seen)
    house.until(lambda: house.notices("as seen"))
    assert plant.monitor()["seen"]["by"] == "test"
    house.press(accept)
    house.until(lambda: house.notices("undo"))
    house.shows("sensor.site_pump_severity", "ok")
