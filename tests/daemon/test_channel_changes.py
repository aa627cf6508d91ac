"""Channels come, go and are learnt again, while the others stay watched."""

from support.daemon import warning_codes
from support.plant import PIPED

FAILING_REFIT = """
from tocsin.agent.monitor import pipeline
pipeline.recalibration_job = lambda *_: b"a job that kills the child"
"""


def test_editing_the_channels_keeps_the_others_learning_and_alarm(armed):
    def edit(channels):
        text = PIPED.replace('"rig.flow", "rig.room1", "rig.room3"', channels)
        cost = armed.configure(text).tocsin("check")
        armed.reload(text)
        return cost

    armed.play(100, flow=20)
    assert "would keep all that it has learnt, and its alarm" in armed.tocsin("check")
    cost = edit('"rig.spare", "rig.room1", "rig.flow"')
    assert "learnt of rig.room1 and rig.flow; learn rig.spare for 400" in cost
    assert "forget rig.room3" in cost
    armed.play(200, flow=20)
    assert armed.statuses() == {"spare": "learning", "room1": "watching", "flow": "alarm"}
    armed.stop()
    armed.start().play(300, flow=20)
    armed.until(lambda: armed.statuses()["spare"] == "watching")
    assert armed.story() == ["raised", "armed"]
    assert [each["name"] for each in armed.events("armed")[-1]["channels"]] == ["rig.spare"]

    armed.play(100, flow=20, spare=14)
    assert armed.statuses() == {"spare": "alarm", "room1": "watching", "flow": "alarm"}
    assert "end the alarm in rig.spare" in edit('"rig.flow", "rig.room1", "rig.room3"')
    armed.play(50, flow=20)
    assert armed.statuses() == {"flow": "alarm", "room1": "watching", "room3": "learning"}
    armed.play(250)
    armed.play(50, room1=6)
    assert [kind for kind in armed.story() if kind != "changed"] == ["recovered", "raised"]

    armed.configure(PIPED + 'detector = "mewma"\n')
    assert "learn all its channels again, and clear its alarm" in armed.tocsin("check")
    edit('"rig.flow"')
    armed.play(10)
    assert armed.story() == ["removed"]


def test_a_replaced_probe_is_learnt_again_alone(armed):
    armed.play(100, flow=20, room1=7)
    armed.story()
    assert "new baseline of 400 rows for room1" in armed.tocsin("relearn", "--channel", "room1")
    armed.play(500, flow=20, room1=7)
    armed.until(lambda: armed.statuses()["room1"] == "watching")
    armed.play(300, room1=7)
    armed.play(50, room1=4)
    assert armed.story() == ["armed", "recovered", "raised"]
    assert armed.events("raised")[-1]["summary"].startswith("rig.room1 fell from 7")


def test_a_channel_that_was_down_through_the_baseline_is_learnt_when_it_returns(plant):
    state = plant.configure(PIPED).start().play(900, flow=None)
    assert warning_codes(state) == ["unwatched"]
    assert "unwatched, missing" in plant.tocsin("status")
    assert warning_codes(plant.play(200)) == []
    assert plant.statuses()["flow"] == "learning"
    plant.play(400)
    plant.play(50, flow=0.5)
    assert plant.wait_event("raised")["summary"].startswith("rig.flow fell from 32")
    assert plant.story() == ["sensor_fault", "armed", "sensor_ok", "armed", "raised"]


def test_a_failed_refit_of_a_named_detector_keeps_the_model_and_the_alarm(plant):
    named = PIPED + 'detector = "mewma"\noptions.threshold = 40\n'
    plant.configure(named).start(FAILING_REFIT).play(500)
    plant.play(100, flow=20)
    plant.reload(named.replace("1000000", "9000000"))
    plant.wait_event("learning_failed")
    state = plant.play(100, flow=20)
    assert (state["phase"], state["warnings"][0]["code"]) == ("alarm", "old_budget")
    assert "together" in plant.tocsin("relearn", "--channel", "flow", status=2)
    plant.kill()
    plant.start().until(lambda: not warning_codes(plant.monitor()))
    plant.play(300)
    assert plant.story() == ["armed", "raised", "learning_failed", "recovered"]
