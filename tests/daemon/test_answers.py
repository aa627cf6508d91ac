"""What a person can say to an alarm, and what the daemon then shows."""

import random

import pytest

from support.daemon import PLAYED, mqtt_section, warning_codes
from support.plant import PIPED
from support.schemas import validate_message

FULL_DISK = """
import errno, os, pathlib
write = pathlib.Path.write_bytes
def refuse(path, data):
    if (path.parent.parent / "full").exists():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return write(path, data)
pathlib.Path.write_bytes = refuse
"""


def test_seen_changes_nothing_learnt_and_an_accept_can_be_undone(armed):
    assert "no alarm to see" in armed.tocsin("seen")
    assert "no accept to undo" in armed.tocsin("accept", "--undo", status=2)
    armed.play(100, flow=20)
    armed.tocsin("seen", "--by", "Ann")
    assert "seen by Ann" in armed.tocsin("status")
    assert armed.play(100, flow=20)["phase"] == "alarm"
    assert armed.play(300)["seen"] is None
    assert armed.story() == ["raised", "seen", "recovered"]

    armed.play(100, flow=20)
    armed.tocsin("ack", "--by", "Bob")
    assert armed.play(200, flow=20)["channels"]["rig.flow"]["expected"]["high"] < 22
    armed.kill()
    armed.start()
    assert "the alarm stands" in armed.tocsin("accept", "--undo", "--by", "Ann")
    assert armed.play(100, flow=20)["channels"]["rig.flow"]["expected"]["low"] > 30
    armed.play(300)
    armed.play(50, flow=20)
    assert armed.story() == ["raised", "accepted", "raised", "recovered", "raised"]
    answers = [[(a["action"], a["by"]) for a in each["answers"]] for each in armed.history()]
    assert answers == [[("seen", "Ann")], [("accept", "Bob"), ("undo", "Ann")], [], []]

    armed.tocsin("relearn")
    assert armed.story() == ["relearnt"]


def test_a_dead_sensor_that_was_accepted_and_mended_falls_from_its_real_level(armed):
    armed.play(100, flow="0")
    armed.tocsin("ack")
    assert armed.play(100, flow="0")["warnings"][0]["code"] == "unwatched"
    assert warning_codes(armed.play(400)) == []
    armed.story()
    armed.play(100, flow="0")
    assert armed.story()[0] == "raised"
    fall = armed.events("raised")[-1]["channels"][0]
    assert (round(fall["from"]), fall["to"]) == (32, 0)


def test_every_channel_in_alarm_shows_worst_first_and_can_be_accepted_alone(armed):
    armed.play(200, room1=19)
    state = armed.play(100, room1=19, room3=5)
    assert [each["name"] for each in state["alarm"]["channels"]] == ["rig.room1", "rig.room3"]
    assert state["alarm"]["summary"].startswith("rig.room1 rose from 4")
    lines = [line.split() for line in armed.tocsin("status").splitlines() if "(expected" in line]
    assert [(words[0], words[2]) for words in lines] == [
        ("rig.room1", "ALARM"),
        ("rig.room3", "ALARM"),
        ("rig.flow", "ok"),
    ]
    state = armed.play(300, room1=19)
    assert armed.statuses() == {"flow": "watching", "room1": "alarm", "room3": "watching"}
    assert "room3" not in state["alarm"]["summary"]

    armed.play(100, room1=19, flow=28)
    armed.story()
    assert 'did you mean "rig.flow"' in armed.tocsin("accept", "--channel", "rig.flw", status=2)
    assert "no alarm to accept in rig.room3" in armed.tocsin("accept", "--channel", "room3")
    assert "stands for other channels" in armed.tocsin("accept", "--channel", "flow")
    armed.play(200, room1=19, flow=28)
    assert armed.statuses() == {"flow": "watching", "room1": "alarm", "room3": "watching"}
    assert armed.story() == []
    armed.tocsin("accept", "--undo")
    armed.play(50, room1=19, flow=28)
    assert armed.statuses() == {"flow": "alarm", "room1": "alarm", "room3": "watching"}
    assert armed.story() == ["changed"]


def test_a_past_alarm_is_accepted_by_the_id_that_history_shows(armed):
    def passing_fall():
        armed.play(150, flow=29)
        armed.play(300)
        return armed.story()

    assert passing_fall() == ["raised", "recovered"]
    identity = armed.tocsin("history").splitlines()[1].split()[0]
    assert "is not the id" in armed.tocsin("accept", "--alarm", "0" * 8, status=2)
    armed.tocsin("accept", "--alarm", identity, "--by", "Ann")
    assert "accepted by Ann" in armed.tocsin("history", "pump")
    assert passing_fall() == []
    armed.tocsin("accept", "--undo")
    assert passing_fall() == ["raised", "recovered"]


def test_a_command_on_a_full_disk_says_that_it_is_not_saved(plant):
    plant.configure(PIPED + 'channel.flow.unit = "l/min"\n').start(FULL_DISK).play(500)
    plant.play(50, flow=20)
    (plant.folder / "full").touch()
    for command in (["ack"], ["mute", "2h"]):
        assert "is not saved (No space left" in plant.tocsin(*command, status=2)
    state = plant.monitor()
    assert warning_codes(state) == ["unsaved"]
    assert f"muted until {state['muted_until'][:11]}" in (shown := plant.tocsin("status"))
    assert " l/min " in shown
    (plant.folder / "full").unlink()
    plant.tocsin("mute", "2h")
    assert warning_codes(plant.monitor()) == []


def test_fault_alarm_seen_restart_repair_cleared_and_history_through_mosquitto(plant, broker):
    def state_with(condition):
        topic = "tocsin/site/pump/state"
        return subscriber.wait(topic, where=lambda message: condition(message.json))[0].json

    subscriber = broker.subscribe()
    more = "commands = true\nhome_assistant = true"
    plant.configure(mqtt_section(broker.url, more) + PIPED).start().play(500)
    plant.play(100, flow=20)
    raised = subscriber.wait_event("raised")
    flow = state_with(lambda state: state["problem"])["channels"]["rig.flow"]
    assert flow["status"] == "alarm"
    assert 30 < flow["expected"]["low"] < 32 < flow["expected"]["high"] < 34

    broker.publish("tocsin/site/pump/command", {"command": "seen", "by": "Ann"})
    assert subscriber.wait("tocsin/site/pump/reply")[0].json["ok"]
    assert subscriber.wait_event("seen")["by"] == "Ann"
    state_with(lambda state: state["seen"])
    plant.kill()
    state = plant.start().play(50, flow=20)
    assert (state["phase"], state["seen"]["by"]) == ("alarm", "Ann")

    plant.play(300)
    assert subscriber.wait_event("cleared")["reason"] == "recovered"
    assert state_with(lambda state: state["alarms"] and not state["problem"])["seen"] is None
    kinds = {event["id"]: event["event"] for event in subscriber.events()}
    assert list(kinds.values()) == ["armed", "raised", "seen", "cleared"]
    _, alarm, seen, cleared = plant.tocsin("history").splitlines()
    assert alarm.split()[0] == raised["id"][:8]
    assert alarm.endswith(raised["summary"])
    assert seen.endswith("seen by Ann")
    assert cleared.endswith("cleared: rig.flow back to normal")
    for message in subscriber.messages:
        validate_message(message)


def test_replies_say_what_a_mute_holds_back_and_what_an_accept_made_normal(plant, broker):
    def send(words):
        count = len(subscriber.on("+/+/+/reply"))
        broker.publish("tocsin/site/pump/command", words)
        reply = subscriber.wait("+/+/+/reply", count + 1)[-1]
        validate_message(reply)
        assert reply.json["ok"], reply.json
        return reply.json["message"]

    subscriber = broker.subscribe()
    limit = "[monitor.pump.channel.room1]\nhigh = 8\n"
    plant.configure(mqtt_section(broker.url, "commands = true") + PIPED + limit).start().play(500)
    assert "rig.flow" in send("Mute Flow 8h")
    plant.play(100, room1=19)
    assert subscriber.wait_event("limit_exceeded")["severity"] == "critical"
    assert "monitor pump: ALARM (critical), muted" in plant.tocsin("status")
    assert "  critical  " in plant.tocsin("history")
    assert "warnings" in plant.tocsin("mute", "1h", "--warnings")
    assert send("mute off") == "pump is not muted"
    reply = send("Accept by Ann")
    assert "room1" in reply and "undo" in reply
    assert "BEYOND A LIMIT (critical)" in plant.tocsin("status")
    assert "a fixed limit cannot be" in send("ack")


def test_words_and_figures_agree_with_readings_that_drop_out(armed):
    """The room's noise falls to a tenth, and now and then it reads 0 or nothing."""
    rng = random.Random(0)
    for row in range(150):
        reading = {10: "0", 20: None}.get(row % 25, f"{rng.gauss(4, 0.01):.4f}")
        armed.play(1, room1=reading)
    [told] = armed.events("raised")[0]["channels"]
    assert (told["name"], told["change"]) == ("rig.room1", "quieter")
    assert told["from"] == pytest.approx(0.1, rel=0.3)
    assert told["to"] < 0.05


def test_one_channel_s_recovery_is_no_alarm(site):
    rng, lines = random.Random(0), ["time,room1,room3"]
    for row in range(6000):
        levels = 4 + 15 * (row >= 500), 4 + (700 <= row < 5000)
        lines.append(
            f"{1_700_000_000 + row}," + ",".join(f"{rng.gauss(x, 0.1):.3f}" for x in levels)
        )
    (site.folder / "rig.csv").write_text("\n".join(lines) + "\n")
    assert site.configure(PLAYED).run() == 0
    events = site.events("raised", "changed", "cleared")
    told = [(each["name"], each["change"]) for e in events for each in e["channels"][:1]]
    assert told == [("rig.room1", "rose"), ("rig.room3", "rose")]
