"""A config's MQTT sources, tried on a capture of the broker."""

import json
import random
import time
from datetime import datetime

import pytest

from support.broker import Broker
from support.daemon import Site
from support.page import Page
from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.replay.captured import Rehearsal
from tocsin.agent.replay.live_trial import LiveTrial

START = 1_772_000_040
SOURCE = '[source.home]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"\n'


def write(folder, keys, lines):
    (folder / "tocsin.toml").write_text(SOURCE + keys)
    (folder / "home.log").write_text("".join(f"{line}\n" for line in lines))
    return folder / "home.log", folder / "tocsin.toml"


def taken(capture, config):
    """By channel, the readings that reach the only monitor; the rows' span; and the notes."""
    config.write_text(config.read_text() + "\n[monitor.m]")
    with open_recording(capture) as recording, capture.with_suffix(".rows").open("w+b") as spool:
        rehearsal = Rehearsal(
            load_config(config), recording.capture, lambda: LiveTrial(lambda plan: plan, spool)
        )
        list(rehearsal.events(lambda *_: None))
        plan, blocks = rehearsal.trials["m"].drawing()
        values = [value for block in blocks() for value in block.values]
        times = [time for block in blocks() for time in block.times]
    width = len(plan.columns)
    readings = {n: [v for v in values[at::width] if v == v] for n, at in plan.columns.items()}
    return readings, times[-1] - times[0], "\n".join(recording.notes)


def replayed(capsys, capture, config, *flags):
    assert main(["replay", str(capture), "-c", str(config), "--json", *map(str, flags)]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def minutes(events):
    """Each event's monitor and kind, and the minute since the start."""
    moments = (datetime.fromisoformat(event["time"]).timestamp() for event in events)
    return [
        (event["monitor"], event["event"], (moment - START) / 60)
        for event, moment in zip(events, moments, strict=True)
    ]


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
    assert (figures, seconds) == ({"home.freezer": [-18] * 5, "home.damp": []}, 240)
    assert "source home: " in notes
    assert '"rh"' in notes


def test_batches_keep_their_own_times(tmp_path):
    keys = 'topic = "up/log"\ntime = "at"\nchannel.level = { path = "rows.*.v" }'
    batches = [[{"at": START + 30 * n + k, "v": 2} for k in (0, 10, 20)] for n in range(3)]
    lines = [f"up/log {json.dumps({'rows': rows})}" for rows in batches]
    figures, seconds, _ = taken(*write(tmp_path, keys, [*lines, "up/other 5"]))
    assert (figures, seconds) == ({"home.level": [2] * 9}, 80)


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


TANK = """topic = "tank/level"
every = "1m"
channel.level = {}
[monitor.tank]
learn = 100
false_alarm_every = 1e9
"""


def tank(*later):
    """Five hours of ordinary readings, and then these minutes and messages."""
    noise = random.Random(0)
    usual = [(n, f"tank/level {noise.gauss(50, 1):.2f}") for n in range(0, 300, 2)]
    return [f"{START + round(60 * minute)} {message}" for minute, message in [*usual, *later]]


@pytest.mark.parametrize("busy", [False, True])
def test_a_hold_and_a_silence_run_out_between_messages(tmp_path, capsys, busy):
    others = [(301 + n / 3, "hall/lux 7") for n in range(2000)] * busy
    later = sorted([(300, "tank/level 53"), (400, "tank/level 50"), *others, (999, "hall/lux 7")])

    def told(silent_for):
        rule = f'channel.level = {{ high = 52.9, hold = "20m", silent_for = "{silent_for}" }}'
        return minutes(replayed(capsys, *write(tmp_path, TANK + rule, tank(*later))))[1:]

    exceeded, reminder, kept = ("limit_exceeded", 320), ("reminder", 380), ("limit_ok", 400)
    assert sorted(event[1:] for event in told("forever")) == [exceeded, kept, reminder]
    assert ("tank", "sensor_fault", 580) in told("3h")


def test_a_reading_between_rows_and_a_retained_one_meet_the_limits(tmp_path, capsys):
    later = [(300.2, "tank/level 99"), (300.3, "tank/level 51"), (300.4, "tank/level 50")]
    files = write(tmp_path, TANK + "channel.level.high = 70", tank(*later))
    events = replayed(capsys, *files, "--report", tmp_path / "page.html")
    assert [event["event"] for event in events] == ["armed", "limit_exceeded", "limit_ok"]
    assert events[1]["summary"] in Page(tmp_path / "page.html").texts
    messages = [(START - 120, "80", 1), *((int(t), p, 0) for t, _, p in map(str.split, tank()))]
    keys = ("tst", "payload", "retain")
    lines = [
        json.dumps(dict(zip(keys, each, strict=True), topic="tank/level")) for each in messages
    ]
    events = replayed(capsys, *write(tmp_path, TANK + "channel.level.high = 70", lines))
    assert minutes(events)[:2] == [("tank", "limit_exceeded", -2), ("tank", "limit_ok", 0)]


def test_logs_that_were_joined_out_of_order_give_the_same_events(tmp_path, capsys):
    lines = tank(*((n, "tank/level 70") for n in range(300, 340, 2)))
    events = replayed(capsys, *write(tmp_path, TANK, lines))
    assert [event["event"] for event in events] == ["armed", "raised"]
    assert replayed(capsys, *write(tmp_path, TANK, lines[100:] + lines[:100])) == events


def test_a_wild_time_is_named_rather_than_filled_with_rows(tmp_path, capsys):
    capture, config = write(tmp_path, TANK.replace("1m", "1s"), tank((5e6, "tank/level 50")))
    assert main(["replay", str(capture), "-c", str(config)]) == 2
    assert "line 151 comes 3,472 days after" in capsys.readouterr().err


ROOMS = """topic = "z/+"
every = "1m"
%s
channel.t.path = "t"
channel.rh.path = "rh"
[monitor.room]
learn = 200
false_alarm_every = 1e9
channel.t.silent_for = "30m"
"""


@pytest.mark.parametrize("by_address", [True, False])
def test_a_renamed_device_keeps_its_model_and_a_late_one_starts_late(tmp_path, capsys, by_address):
    noise, lines = random.Random(0), []
    for n in range(400):
        payload = {"t": noise.gauss(20 + 9 * (n >= 350), 0.2)} | ({"rh": 40} if n >= 300 else {})
        payload |= {"device": {"ieeeAddr": "0x1f"}} if by_address else {}
        lines.append(f"{START + 60 * n} z/{'old' if n < 300 else 'new'} {json.dumps(payload)}")
        lines += [f'{START + 60 * n} z/late {{"t": {n}}}'] * (n > 380)
    files = write(tmp_path, ROOMS % ("" if by_address else 'renamed.old = "new"'), lines)
    armed, raised = minutes(replayed(capsys, *files, "--report", tmp_path / "page.html"))
    assert armed[:2] == ("room-old" if by_address else "room-new", "armed")
    assert raised[:2] == ("room-new", "raised") and 350 <= raised[2] < 360
    assert len(Page(tmp_path / "page.html").close_ups) == 1
    assert main(["replay", str(files[0]), "-c", str(files[1])]) == 0
    assert "before monitor room-late had its baseline" in capsys.readouterr().err


BOTH = """
[source.home]
type = "mqtt"
url = "%s"
topic = "z/+"
every = "20ms"
channel.t.path = "t"
channel.door.path = "door"
[monitor.room]
channels = ["home.*"]
learn = 50
false_alarm_every = 1e12
channel.t = { high = 50, hold = "300ms", silent_for = "3s" }
channel.door = { high = 0.5, hold = "300ms", silent_for = "forever" }
"""


def test_the_daemon_and_a_replay_of_its_messages_give_the_same_events(tmp_path, capsys):
    noise = random.Random(0)
    with Broker(tmp_path, config="log_type all") as broker, Site(tmp_path) as site:
        site.configure(BOTH % broker.url).start()
        site.until(lambda: " 1 z/+\n" in broker.log, "the subscription")
        lines = []

        def say(topic, **payload):
            lines.append(f"{time.time():.4f} {topic} {json.dumps(payload)}\n")
            broker.publish(topic, payload)

        def talk(kind, level):
            def done():
                say("z/a", t=noise.gauss(level, 0.1), ieee_address="0x1f")
                time.sleep(0.02)
                return site.events(kind)

            site.until(done, kind)
            # The two clocks' rows fall a little apart, so each stage outlasts its event.
            for _ in range(5):
                done()

        talk("armed", 20)
        talk("raised", 30)
        say("z/b", t=30.0, ieee_address="0x1f")
        site.wait_event("sensor_fault")
        say("z/gate", door=0)
        site.until(lambda: "rows" in site.status()["monitors"].get("room-gate", {}))
        say("z/gate", door=1)
        site.wait_event("limit_exceeded")
        time.sleep(0.2)
        say("z/gate", door=0)
        say("z/b", t=30.1, ieee_address="0x1f")
        site.wait_event("limit_ok")
        site.wait_event("sensor_ok")
        say("other/topic", v=1)
        site.stop()
    (tmp_path / "home.log").write_text("".join(lines))

    def story(events):
        told = [(e["monitor"], e["event"], [c["name"] for c in e["channels"]]) for e in events]
        return sorted(told, key=lambda each: each[0])

    assert story(replayed(capsys, tmp_path / "home.log", site.config)) == story(site.events())
    assert len(site.events()) == 6
