import shutil
import subprocess
from pathlib import Path

import pytest

from support.daemon import LIVE, PLAYED, TOCSIN, essence, mqtt_section

# A SIGKILL at one step of handing on its first alarm.
DYING = """
import os
from tocsin.agent.mqtt.delivery import Delivery
from tocsin.agent.storage.state import StateFile

owner, name = {"save": (StateFile, "stage"), "publish": (Delivery, "publish")}[os.environ["STEP"]]
step = getattr(owner, name)

def dying(self, what):
    alarm = any(event["event"] == "raised" for event in getattr(what, "events", what))
    if alarm and os.environ["WHEN"] == "before":
        os.kill(os.getpid(), 9)
    outcome = step(self, what)
    if alarm:
        os.kill(os.getpid(), 9)
    return outcome

setattr(owner, name, dying)
"""
SIGNALLED = """
import os, signal, sys

def on_import(event, details):
    if event == "import" and details[0] == "tocsin.agent.daemon.runner":
        os.kill(os.getpid(), getattr(signal, os.environ["SIGNAL"]))

sys.addaudithook(on_import)
"""


@pytest.mark.parametrize("moment", ["before save", "after save", "after publish"])
def test_a_kill_around_an_alarm_neither_loses_nor_repeats_it(played, broker, moment):
    subscriber = broker.subscribe()
    played.configure(mqtt_section(broker.url) + PLAYED)
    when, step = moment.split()
    assert played.start(DYING, WHEN=when, STEP=step).wait() == -9
    assert played.run() == 0
    subscriber.catch_up()
    assert essence(subscriber.events()) == played.undisturbed_events()


def test_an_active_alarm_outlives_a_kill_and_is_cleared_later(live, chip):
    live.start().wait_event("armed")
    chip.set(30)
    live.wait_event("raised")
    assert live.monitor()["phase"] == "alarm"
    live.kill()
    live.start().wait_rows(30)
    assert live.monitor()["phase"] == "alarm"
    chip.set(20)
    live.wait_event("cleared")
    kinds = [event["event"] for event in live.events("armed", "raised", "changed", "cleared")]
    assert kinds == ["armed", "raised", "cleared"]


def test_a_half_finished_baseline_outlives_a_kill(live):
    live.configure(LIVE.replace("learn = 60", "learn = 1000")).start()
    live.until(lambda: live.monitor().get("rows", 0) >= 100, "a tenth of the baseline")
    # On a busy machine, a dropout may have been saved before that.
    earlier = live.monitor()["bytes_saved"]
    live.until(lambda: live.monitor()["bytes_saved"] > earlier, "a save")
    live.kill()
    live.start().status()
    assert int(live.log.partition("resumed at row ")[2].partition(", learning")[0]) >= 100


def test_a_recording_resumes_where_it_ended(played):
    path = played.folder / "rig.csv"
    whole = path.read_text()
    path.write_text("".join(whole.splitlines(keepends=True)[:800]))
    assert played.run() == 0
    path.write_text(whole)
    assert played.run() == 0
    assert essence(played.events()) == played.undisturbed_events()

    # The spare is a step behind, so some events come again: under the ids that they had.
    ids = {event["id"] for event in played.events()}
    state = played.state_dir / "pump.state"
    state.write_bytes(state.read_bytes()[:100])
    assert played.run() == 0
    assert "is damaged (it is cut short)" in played.log
    assert {event["id"] for event in played.events()} == ids

    played.configure(PLAYED.replace('"rig.*"', '"rig.flow"'))
    assert played.run() == 0
    assert "settings have changed" in played.log
    assert [event["sample"] for event in played.events("armed")] == [399, 399]


def test_a_restart_with_other_channels_clears_the_alarm_and_starts_over(played):
    def run(channels, learn="400"):
        return played.configure(PLAYED.replace("rig.*", channels).replace("400", learn)).run()

    # Shortening `learn`, as the message advises, must judge the rows that were being learnt.
    assert run("rig.flow", learn="5000") == 2
    assert "shorten learn" in played.log
    assert run("rig.flow") == 0
    assert essence(played.events()) == played.undisturbed_events()
    assert run("rig.flwo") == 2
    for channels in ("rig.*", "rig.flow"):
        before = played.events()
        assert before[-1]["event"] == "raised"
        assert run(channels) == 0
        cleared, *afresh = essence(played.events()[len(before) :])
        assert (cleared["event"], cleared["reason"]) == ("cleared", "relearnt")
        assert afresh == played.undisturbed_events()


def test_a_state_of_format_1_carries_on_from_its_alarm(played):
    """The fixture was saved after the first 800 rows of the same recording."""
    played.state_dir.mkdir()
    shutil.copy(
        Path(__file__).parents[1] / "fixtures/pump-1.state", played.state_dir / "pump.state"
    )
    assert played.run() == 0
    assert "resumed at row 800, alarm" in played.log
    cleared, raised = played.events()
    assert (cleared["reason"], raised["event"]) == ("recovered", "raised")
    assert 900 <= cleared["sample"] < 1700 <= raised["sample"] < 1720
    assert played.run() == 0
    assert "all its rows were played before" in played.log


def test_a_newer_state_stops_the_start_and_is_left_alone(played):
    played.state_dir.mkdir()
    newer = b"TOCSIN\r\n\x63\0\x63\0" + bytes(40)
    (played.state_dir / "pump.state").write_bytes(newer)
    assert played.run() == 2
    assert "pump.state: has format 99" in played.log
    assert [path.read_bytes() for path in played.state_dir.iterdir()] == [newer]


def test_two_daemons_cannot_share_a_state_folder(live):
    live.start().status()
    second = subprocess.run([*TOCSIN, "run", "-c", live.config], capture_output=True, text=True)
    assert second.returncode == 2
    assert "another tocsin is using this state folder" in second.stderr
    assert live.status()["pid"] == live.process.pid


@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_amid_the_imports_is_no_crash(live, name):
    live.start(SIGNALLED, SIGNAL=name)
    if name == "SIGHUP":
        live.until(lambda: "reloaded" in live.log)
    else:
        assert live.wait() == 0
