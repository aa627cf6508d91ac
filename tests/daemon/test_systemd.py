import logging
import os
import socket
import subprocess
import time
from types import SimpleNamespace

import pytest

from support.broker import PATIENCE
from support.daemon import LIVE, TOCSIN
from tocsin.agent.daemon import clock, logs

# A worker thread dies as it would of a bug.
LOSING_A_WORKER = """
import sys
from tocsin.agent.sampling.live import LiveWorker
LiveWorker._run = lambda self: sys.exit()
"""


@pytest.fixture
def manager():
    """The service manager's end of $NOTIFY_SOCKET."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        listener.settimeout(PATIENCE)

        def hear(wanted):
            heard = []
            while not (message := listener.recv(4096).decode()).startswith(wanted):
                heard.append(message)
            return [*heard, message]

        address = "@" + listener.getsockname()[1:].decode()
        environment = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "400000"}
        yield SimpleNamespace(hear=hear, environment=environment, listener=listener)


def test_tells_systemd_of_each_stage(live, manager):
    live.start(**manager.environment)
    assert manager.hear("READY=1") == ["READY=1"]
    manager.hear("WATCHDOG=1")
    manager.hear("STATUS=1 watching")
    live.reload(LIVE)
    assert "\nMONOTONIC_USEC=" in manager.hear("RELOADING=1")[-1]
    manager.hear("READY=1")
    live.stop()
    manager.hear("STOPPING=1")


def test_the_watchdog_goes_hungry_when_sampling_has_died(live, manager):
    live.start(LOSING_A_WORKER, **manager.environment)
    manager.hear("STATUS=")
    live.until(lambda: live.proc("status")["Threads"] == 1)
    # The loop itself still turns: it answers, and goes through its chores.
    began = live.status()["uptime"]
    live.reload(LIVE)
    manager.hear("RELOADING=1")
    live.until(lambda: time.sleep(0.1) or live.status()["uptime"] > began + 0.5)
    live.stop()
    assert "WATCHDOG=1" not in manager.hear("STOPPING=1")


def test_lines_for_the_journal_carry_a_priority_and_no_time(played):
    path = played.folder / "journal"
    with path.open("w") as journal:
        stream = {"JOURNAL_STREAM": f"{path.stat().st_dev}:{path.stat().st_ino}"}
        command = [*TOCSIN, "run", "-c", played.config]
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=journal, env=os.environ | stream)
    lines = path.read_text().splitlines()
    assert {line[:3] for line in lines} == {"<6>", "<4>"}
    assert any(line.startswith("<4>pump: raised: rig.flow fell") for line in lines)


def test_a_flood_of_warnings_is_counted_and_hides_no_other_line(monkeypatch):
    def record(level, line=0):
        return logging.LogRecord("tocsin", level, "", line, "%d%% full", (99,), None)

    now = time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: now)
    throttle = logs.Throttle()
    assert sum(throttle.filter(record(logging.WARNING)) for _ in range(1000)) == 200
    assert throttle.filter(record(logging.ERROR))
    assert throttle.filter(record(logging.WARNING, line=1))
    now += 11
    assert throttle.filter(late := record(logging.WARNING))
    assert late.getMessage() == "99% full (800 earlier messages were left out)"


def test_clock_synced_agrees_with_a_c_program(tmp_path):
    (tmp_path / "synced.c").write_text(
        "#include <sys/timex.h>\n"
        "int main() { struct timex t = {0}; return adjtimex(&t) < 0 ? 2 : t.maxerror < 16000000; }"
    )
    subprocess.run(["gcc", "synced.c"], cwd=tmp_path, check=True)
    expected = [False, True, None][subprocess.run([tmp_path / "a.out"]).returncode]
    assert clock.clock_synced() is expected
