"""Fixed limits as the safety net of a real daemon."""

import random
import subprocess
import sys

from support.daemon import LIVE
from tocsin.agent.events import format_time

PROBES = """
[source.tank]
type = "mqtt"
url = "{url}"
every = "100ms"
channel.level.topic = "level"
channel.leak.topic = "leak"

[monitor.pump]
channels = ["tank.*"]
every = "3s"
channel.level.high = 8
channel.leak.high = 0.5
"""
FREEZER = """
[source.freezer]
type = "file"
path = "freezer.csv"
speed = "max"

[monitor.plain]
learn = "37d"
channel.air.high = -15

[monitor.held]
learn = "37d"
channel.air = { high = -15, hold = "30m" }
"""


def slow_fit(site):
    """A prelude under which no fit begins until the file `go` is there, or the daemon is not."""
    script = (
        f"until [ -e '{site.folder}/go' ]; do kill -0 $PPID || exit; sleep 0.05; done;"
        f"exec '{sys.executable}' -P -m tocsin.agent.learning.job"
    )
    return (
        "from tocsin.agent.daemon.fitting import Fitting, Patience\n"
        f"Fitting.__init__.__defaults__ = (('sh', '-c', {script!r}), Patience())"
    )


def test_limits_dropouts_and_status_do_not_wait_for_a_fit(live, chip):
    # A busy machine skips reads, which must not count as a dropout.
    rules = 'channel.temp1 = { high = 80, silent_for = "forever" }\nchannel.temp2.silent_for = 200'
    live.configure(LIVE + rules).start(slow_fit(live))
    live.wait_phase("fitting")
    chip.set(99)
    assert live.wait_event("limit_exceeded")["channels"][0]["value"] == 99
    (chip.folder / "temp2_input").write_text("broken")
    live.wait_event("sensor_fault")
    state = live.monitor()
    assert (state["phase"], state["problem"]) == ("fitting", True)
    assert [each["health"] for each in state["channels"].values()] == ["high", "missing"]
    assert state["channels"]["chip.temp1"]["value"] == 99
    (live.folder / "go").touch()
    live.wait_event("armed")
    chip.set(20)
    live.wait_event("limit_ok")
    told = live.events("limit_exceeded", "limit_ok", "sensor_fault", "sensor_ok")
    assert [event["event"] for event in told] == ["limit_exceeded", "sensor_fault", "limit_ok"]


def test_nor_do_those_of_standard_input(site):
    site.configure('[source.in]\ntype = "stdin"\n[monitor.pump]\nlearn = 60\nchannel.t.high = 80\n')
    site.stdin = subprocess.PIPE
    with site.start(slow_fit(site)).process.stdin as pipe:
        pipe.write(b"t\n" + b"20\n21\n" * 40)
        pipe.flush()
        site.wait_phase("fitting")
        pipe.write(b"120\n")
    assert site.wait_event("limit_exceeded")["sample"] == 80
    (site.folder / "go").touch()
    assert site.wait() == 0
    assert [event["event"] for event in site.events()][:2] == ["limit_exceeded", "armed"]


def test_limits_see_every_reading_of_a_row(site, broker):
    site.configure(PROBES.format(url=broker.url)).start()
    sender = broker.subscribe("unused")

    def heard():
        sender.publish("level", "4")
        return site.status()["sources"]["tank"]["readings"]

    site.until(heard, "the subscription")
    for _ in range(5):
        for topic, value in (("level", 25), ("leak", 1), ("level", 26), ("leak", 0), ("level", 4)):
            sender.publish(topic, str(value))
    site.wait_event("limit_ok", 10)
    for name, value in (("tank.level", 25), ("tank.leak", 1)):
        told = [e["channels"][0] for e in site.events("limit_exceeded")]
        assert [each["value"] for each in told if each["name"] == name] == [value] * 5
    assert len(site.events("limit_ok")) == 10


def test_a_hold_passes_37_days_of_defrosts_and_tells_of_a_warm_freezer(site):
    rng, healthy = random.Random(0), 37 * 1440
    with (site.folder / "freezer.csv").open("w") as file:
        file.write("time,air\n")
        for minute in range(0, healthy + 60, 5):
            warm = 360 <= minute % 720 < 385 or minute >= healthy
            file.write(
                f"{format_time(1.7e9 + 60 * minute)},{rng.gauss(-8 if warm else -20, 0.3)}\n"
            )
    assert site.configure(FREEZER).run() == 0
    told = site.events("limit_exceeded", "limit_ok")
    assert sum(e["monitor"] == "plain" and e["sample"] < healthy / 5 for e in told) == 148
    [held] = [event for event in told if event["monitor"] == "held"]
    assert held["time"] == format_time(1.7e9 + 60 * (healthy + 30))
    assert held["summary"].startswith("freezer.air has been above its high limit of -15 for 30m")
