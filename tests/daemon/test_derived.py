"""A derived channel in the daemon, in `replay -c` and in `check`."""

import json
import random
import subprocess

import pytest

from support.daemon import LIVE, TOCSIN, essence
from support.plant import PIPED
from tocsin.agent.cli.main import main
from tocsin.agent.events import format_time

HEATING = """
[source.loop]
type = "file"
path = "loop.csv"
speed = "max"

[monitor.pump]
channels = ["drop"]
learn = 400
false_alarm_every = "30d"

[monitor.pump.channel.drop]
formula = "loop.supply - loop.return"
low = 8
"""
# Leaves the names of all that the daemon has imported, as it exits.
LIST_MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"


@pytest.fixture
def heating(site):
    """Both pipes wander together, and from row 600 the drop between them is 7 in place of 10."""
    rng, supply = random.Random(0), 60.0
    with (site.folder / "loop.csv").open("w") as file:
        file.write("time,supply,return\n")
        for row in range(800):
            supply += rng.gauss(0, 2)
            back = supply - rng.gauss(10 if row < 600 else 7, 0.1)
            file.write(f"{format_time(1.7e9 + row)},{supply:.3f},{back:.3f}\n")
    return site.configure(HEATING)


def tocsin(site, *words, status=0):
    command = [*TOCSIN, *words, "-c", site.config]
    done = subprocess.run(command, capture_output=True, text=True, cwd=site.folder, check=False)
    assert done.returncode == status, done.stderr
    return done.stdout


def test_the_daemon_and_replay_tell_the_same_of_a_derived_channel(heating):
    assert heating.run() == 0
    events = heating.events()
    assert [event["event"] for event in events] == ["armed", "limit_exceeded", "raised"]
    assert events[-1]["summary"].startswith("drop fell from 10")
    replayed = tocsin(heating, "replay", "loop.csv", "--json", "--report", "page.html")
    assert essence(map(json.loads, replayed.splitlines())) == essence(events)
    assert "drop fell from 10" in (heating.folder / "page.html").read_text()
    [recorded] = (heating.state_dir / "alarms" / "pump").glob("*.csv")
    assert main(["replay", str(recorded), "--report", str(heating.folder / "alarm.html")]) == 0
    assert "drop fell from 10" in (heating.folder / "alarm.html").read_text()


def test_replay_can_choose_or_leave_out_a_derived_channel(heating, capsys):
    replay = ["replay", str(heating.folder / "loop.csv"), "-c", str(heating.config), "--channels"]
    assert main([*replay, "drop,supply"]) == 0
    assert "drop is below" in capsys.readouterr().out
    assert main([*replay, "supply"]) == 0
    assert "drop" not in capsys.readouterr().out


def test_check_shows_a_formula_and_tries_it_against_the_sensors(heating):
    assert "derives drop from loop.supply - loop.return" in tocsin(heating, "check", "--sensors")
    heating.configure(HEATING.replace("loop.return", "loop.retrun"))
    assert 'did you mean "loop.return"?' in tocsin(heating, "check", "--sensors", status=1)


def test_a_live_formula_has_limits_and_falls_silent_with_an_input(live, chip):
    formula = 'channel.gap = { formula = "chip.temp1 - chip.temp2", high = 5 }\n'
    live.configure(LIVE.replace("chip.*", "gap").replace("= 60", "= 60000") + formula)
    live.start(LIST_MODULES)
    live.until(lambda: live.monitor().get("progress", 0) > 0, "enough readings to know their pace")
    chip.set(27)
    assert live.wait_event("limit_exceeded")["summary"] == "gap is above its high limit of 5, at 7"
    (chip.folder / "temp2_input").write_text("broken")
    assert live.wait_event("sensor_fault")["channels"] == [{"name": "gap"}]
    live.stop()
    assert "tocsin.agent.monitor.intake.formula" in live.log.split()
    assert "numpy" not in live.log.split()


def test_a_new_or_changed_formula_is_learnt_while_the_rest_stay_watched(armed):
    for formula in ("rig.room1 - rig.room3", "rig.room1 + rig.spare"):
        armed.reload(f'{PIPED}channel.both.formula = "{formula}"')
        armed.play(100)
        assert (armed.statuses()["both"], armed.statuses()["flow"]) == ("learning", "watching")
        armed.play(400)
        armed.until(lambda: armed.statuses()["both"] == "watching")
    assert armed.story() == ["armed", "armed"]


def test_a_daemon_without_formulas_does_not_load_them(live):
    live.start(LIST_MODULES).wait_rows(1)
    live.stop()
    loaded = {name.removeprefix("tocsin.agent.monitor.") for name in live.log.split()}
    assert loaded & {"pipeline", "formula", "derived"} == {"pipeline"}
