"""Devices under a wildcard, through Mosquitto: renamed, many, and found on a full disk."""

import json
import random
import time

import pytest

from support.broker import Broker
from support.plant import Plant
from tocsin.agent.daemon.devices import Devices

CONFIG = """
[source.home]
type = "mqtt"
url = "{url}"
topic = "z/#"
every = "{every}"
{keys}
channel.t.path = "t"
[monitor.room]
channels = ["home.*"]
learn = 50
false_alarm_every = 1e9
channel.t.silent_for = "{silent_for}"
{rules}
"""


class Home(Plant):
    def __init__(self, folder, broker):
        super().__init__(folder)
        self.broker, self._noise = broker, random.Random(0)

    def text(self, keys="", rules="", every="20ms", silent_for="1h"):
        given = {"keys": keys, "rules": rules, "every": every, "silent_for": silent_for}
        return CONFIG.format(url=self.broker.url, **given)

    def listen(self, prelude=None):
        before = self.broker.log.count(" 1 z/#\n")
        super(Plant, self).start(prelude)
        self.until(lambda: self.broker.log.count(" 1 z/#\n") > before, "the subscription")
        return self

    def say(self, name, address=None, level=20, **options):
        about = {"device": {"ieeeAddr": address}} if address else {}
        self.broker.publish(f"z/{name}", {"t": self._noise.gauss(level, 0.1), **about}, **options)

    def talk(self, condition, *said):
        self.until(lambda: self.say(*said) or time.sleep(0.02) or condition())

    def names(self):
        return set(self.status()["monitors"])

    def told(self):
        return [(event["monitor"], event["event"]) for event in self.events()]


@pytest.fixture
def home(tmp_path):
    with Broker(tmp_path, config="log_type all") as broker, Home(tmp_path, broker) as home:
        yield home


def test_what_was_learnt_and_the_alarm_follow_an_address_also_over_a_restart(home):
    home.configure(home.text()).listen().talk(home.events, "new", "0xa1")
    home.talk(lambda: home.events("raised"), 'the "loft"', "0xa1", 30)
    home.stop()
    home.listen().talk(lambda: "room-attic" in home.names(), "attic", "0xa1", 30)
    assert home.monitor("room-attic")["alarm"]["channels"][0]["name"] == "home.attic.t"
    assert "home.attic.t" in home.tocsin("status") and "loft" not in home.tocsin("history")
    home.talk(lambda: home.events("cleared"), "attic", "0xa1")
    told = [("room-new", "armed"), ('room-the "loft"', "raised"), ("room-attic", "cleared")]
    assert home.told() == told
    assert [path.name for path in home.state_dir.glob("*.state")] == ["room-attic.state"]
    home.say("new", "0xb2")
    home.until(lambda: "room-new" in home.names() and "rows" in home.monitor("room-new"))
    assert home.monitor("room-new")["phase"] == "learning"


def test_the_config_renames_a_device_that_has_already_spoken_under_its_new_name(home):
    home.configure(home.text()).listen().talk(home.events, "new")
    home.talk(lambda: "room-cellar" in home.names(), "cellar")
    home.reload(home.text('renamed = { new = "cellar" }'))
    home.until(lambda: home.names() == {"room-cellar"})
    home.talk(lambda: home.events("raised"), "cellar", None, 30)
    assert home.told() == [("room-new", "armed"), ("room-cellar", "raised")]


def test_a_shared_address_a_stale_message_and_a_bridges_log_rename_nothing(home):
    home.configure(home.text()).listen().talk(home.names, "hall", "0xa1")
    home.broker.publish("z/bridge/event", {"data": {"ieee_address": "0xa1"}})
    for name in ("left", "right") * 3:
        home.say(name, "0xb2")
    rooms = {"room-hall", "room-left", "room-right"}
    home.until(lambda: home.names() == rooms)
    home.stop()
    home.say("before", "0xa1", retain=True)
    home.listen().talk(lambda: "room-last" in home.names(), "last")
    assert home.names() == {*rooms, "room-last"}


def test_max_devices_is_the_only_limit_and_those_beyond_it_are_counted(home):
    keys = "max_devices = 70\n" + "".join(f'channel.{name}.path = "{name}"\n' for name in "abcd")
    home.configure(home.text(keys, every="1s")).listen()
    for number in range(75):
        home.broker.publish(f"z/d{number}", dict.fromkeys("tabcd", 1))
    said = "d70 is not watched, nor are 4 more, as max_devices is 70"
    home.until(lambda: said in home.tocsin("check") and said in home.tocsin("status"))

    def widths():
        monitors = home.status()["monitors"].values()
        return [len(each["channels"]) for each in monitors if each.get("rows")]

    home.until(lambda: widths() == [5] * 70)
    home.stop()
    home.listen().status()
    assert [line.partition("info: ")[2] for line in home.log.splitlines() if "resumed" in line] == [
        "resumed 70 monitors: 70 learning"
    ]


def test_a_device_without_the_gate_is_named(home):
    text = home.text('channel.on.path = "on"', 'gate = { channel = "home.on", above = 0 }')
    home.configure(text).listen().say("plug")
    said = "there is no monitor room-plug, as its device has not sent the gate's channel"
    home.until(lambda: said in home.tocsin("check") and said in home.tocsin("status"))


def test_a_device_found_on_a_full_disk_is_missed_after_a_restart(home):
    home.state_dir.mkdir()
    (draft := home.state_dir / "devices.new").symlink_to("/dev/full")
    home.configure(home.text()).listen().talk(home.names, "shed")
    said = "cannot save the list of devices: No space left"
    assert said in home.tocsin("status") and said in home.tocsin("check")
    draft.unlink()
    home.stop()
    home.configure(home.text(silent_for="100ms")).listen()
    assert home.wait_event("sensor_fault")["monitor"] == "room-shed"


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("[" * 100_000, id="deep"),
        '{"format": "1"}',
        json.dumps({"format": 1, "sources": {"home": {"topics": "z/#", "channels": [7]}}}),
    ],
)
def test_a_damaged_list_of_devices_is_set_aside(tmp_path, caplog, text):
    (tmp_path / "devices.json").write_text(text)
    Devices(tmp_path)
    assert "finding the devices afresh" in caplog.text
    assert [path.name for path in tmp_path.iterdir()] == ["devices.json.damaged"]
