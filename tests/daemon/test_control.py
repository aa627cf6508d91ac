import json
import os
import pty
import re
import select
import signal
import socket
import stat
import subprocess

import pytest

from support.daemon import LIVE, TOCSIN
from tocsin.agent.cli.main import main
from tocsin.agent.control.address import socket_address
from tocsin.agent.control.server import MAX_CLIENTS


@pytest.fixture
def tocsin(live, capsys):
    def command(name, *arguments, status=0):
        assert main([name, "-c", str(live.config), *arguments]) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return command


def test_a_technician_handles_an_alarm(live, chip, tocsin):
    live.state_dir = live.folder / ("long-" * 40)
    live.configure(LIVE, device=f'[device]\nstate_dir = "{live.state_dir}"\n')
    assert "no daemon is running" in tocsin("status", status=1)
    live.start().wait_event("armed")
    assert stat.S_IMODE((live.state_dir / "control.sock").stat().st_mode) == 0o660
    assert "closeness to alarm" in tocsin("status")
    assert "no alarm to accept" in tocsin("ack")

    assert "muted for 2h" in tocsin("mute", "2h")
    live.kill()
    live.start().wait_rows(1)
    chip.set(30)
    live.wait_phase("alarm")
    assert live.events("raised") == []
    assert re.search(r"ALARM \((warning|critical)\), muted", tocsin("status"))
    tocsin("mute", "pump", "off")
    assert live.events("raised")

    # Half-way through an edit of the config, the daemon must still be within reach.
    live.config.write_text(live.config.read_text() + "learn = \u201c2h\u201d\n")
    status = json.loads(tocsin("status", "--json"))
    assert status["monitors"]["pump"]["channels"]["chip.temp1"] == {
        "time_left": None,
        "value": 30,
        "health": "ok",
        "status": "alarm",
        "expected": {"low": 20, "high": 20},
        "unit": "°C",
    }
    assert status["sources"]["chip"]["state"] == "ok"

    assert 'did you mean "pump"' in tocsin("ack", "pmup", status=2)
    assert "not a duration" in tocsin("mute", "pump", status=2)
    assert "a year at most" in tocsin("mute", "2y", status=2)
    assert "cleared" in tocsin("ack", "pump")
    assert live.events("cleared")[0]["reason"] == "accepted"
    tocsin("relearn")
    assert live.wait_event("armed", 2)["channels"][0]["level"] == 30
    live.stop()
    assert "no daemon is running" in tocsin("relearn", status=1)


def test_bad_and_idle_clients_harm_nothing(live, tocsin):
    live.configure(LIVE + '[monitor.other]\nchannels = ["chip.*"]\n').start().wait_rows(1)

    def connect():
        client = socket.socket(socket.AF_UNIX)
        with socket_address(live.state_dir) as address:
            client.connect(address)
        return client

    idle = [connect() for _ in range(3 * MAX_CLIENTS)]
    for request in (
        b"\xff\n",
        b"[]\n",
        b"[" * 1023 + b"\n",
        b"x" * 1025,
        b'{"command": ["ack"]}\n',
        b'{"command": "ack", "monitor": {}}\n',
        b'{"command": "ack", "monitor": "\\ud800"}\n',
        b'{"command": "mute", "monitor": "pump", "seconds": NaN}\n',
    ):
        with connect() as client, client.makefile("rb") as replies:
            client.sendall(request)
            assert json.loads(replies.readline())["error"]
    assert idle[0].recv(1) == b""
    for client in idle:
        client.close()
    assert "name a monitor: pump, other" in tocsin("ack", status=2)
    live.wait_rows(5)
    live.stop()


def test_watch_follows_the_readings_on_a_terminal_until_ctrl_c(live, chip):
    live.start().wait_rows(1)
    screen, terminal = pty.openpty()
    command = [*TOCSIN, "watch", "-c", live.config]
    shown = bytearray()

    def shows(text):
        while select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 65536))
        return text in shown

    # A shell's background job ignores Ctrl-C, and so would all that it starts.
    command = ["env", "--default-signal=INT", *command]
    with subprocess.Popen(command, stdout=terminal, env=os.environ | {"TERM": "xterm"}) as watch:
        try:
            live.until(lambda: shows(b"chip.temp1"))
            chip.set(31.25)
            live.until(lambda: shows(b"31.25"))
        finally:
            watch.send_signal(signal.SIGINT)
    assert watch.returncode == 0
    os.close(screen)
    os.close(terminal)
