"""A freezer thaws under a real daemon, which tells people through real ntfy and SMTP servers."""

import json
import os
import subprocess
import time
import urllib.request
from contextlib import suppress

import pytest

from support.broker import HOST, reserve_port, wait_until
from support.daemon import TOCSIN, Chip, Site
from support.mail import MailServer

TOPIC = "hush-4f1c9a"
ADVICE = "Move the stock to the second freezer."
UNSEEN_FOR = 20
CONFIG = f"""
[source.freezer]
type = "hwmon"
name = "chip"
root = "sys"
every = "200ms"

[monitor.freezer]
channels = ["freezer.temp1"]
learn = "1d"
remind = {{ critical = ["8s", "8s"], warning = [] }}
channel.temp1 = {{ high = [-18, -12], silent_for = "forever", advice = "{ADVICE}" }}

[notify.phone]
url_file = "phone.url"
gather = "500ms"

[notify.manager]
url_file = "manager.url"
gather = "500ms"
severity = "critical"
unseen_for = "{UNSEEN_FOR}s"

[notify.owner]
url_file = "owner.url"
unseen_for = "1h"
"""


class Ntfy:
    def __init__(self, folder):
        self._folder, self._holder = folder, reserve_port()
        self.address = f"{HOST}:{self._holder.getsockname()[1]}"

    def start(self):
        config = self._folder / "ntfy.yml"
        config.write_text(f"listen-http: {self.address}\ncache-file: {self._folder}/ntfy.db\n")
        with (self._folder / "ntfy.log").open("a") as log:
            command = [os.environ.get("NTFY", "ntfy"), "serve", "--config", config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(lambda: self._get("v1/health"), "ntfy")

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def messages(self):
        """What a phone that subscribes to the topic gets."""
        lines = (self._get(f"{TOPIC}/json?poll=1") or "").splitlines()
        return [(each["title"], each["message"]) for each in map(json.loads, lines)]

    def _get(self, path):
        # Slowly, as ntfy limits the rate of requests.
        time.sleep(0.5)
        with suppress(OSError), urllib.request.urlopen(f"http://{self.address}/{path}") as reply:
            return reply.read().decode()


@pytest.fixture
def ntfy(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", HOST)
    server = Ntfy(tmp_path)
    server.start()
    yield server
    server.stop()


def test_a_thaw(tmp_path, ntfy):
    def tocsin(*words):
        done = subprocess.run([*TOCSIN, *words, "-c", site.config], capture_output=True, text=True)
        assert TOPIC not in done.stdout + done.stderr
        return " ".join(done.stdout.split())

    def output(name):
        return site.status()["outputs"][f"notify.{name}"]

    def on_phone(words):
        return site.until(lambda: [each for each in ntfy.messages() if words in each[1]], words)

    chip = Chip(tmp_path, 1)
    chip.set(-20)
    with MailServer() as mail, Site(tmp_path) as site:
        (tmp_path / "phone.url").write_text(f"ntfy://{ntfy.address}/{TOPIC}?mode=private\n")
        for name in "manager", "owner":
            (tmp_path / f"{name}.url").write_text(mail.url(name))
        site.configure(CONFIG)
        assert tocsin("check", "--notify").count("the service took a test message") == 3
        site.start().wait_rows(5, "freezer")

        chip.set(-15)
        [(title, body)] = on_phone("warning:")
        assert (title, ADVICE in body) == ("Warning: freezer at site", True)
        site.until(lambda: not output("phone")["backlog"])

        # The service is down when it turns critical, and then the daemon is killed.
        ntfy.stop()
        worsened = time.monotonic()
        chip.set(-10)
        site.until(lambda: output("phone")["problem"], "the outage to show")
        assert "FAILING" in tocsin("status")
        assert "notify.phone: the connection was refused" in tocsin("check")
        site.kill()
        site.start()

        # The wait for escalation carries on, and mail does not wait for ntfy.
        site.until(lambda: mail.to("manager")[1:], "the escalation")
        assert time.monotonic() - worsened >= UNSEEN_FOR
        subject, text = mail.to("manager")[1]
        assert (subject, ADVICE in text) == ("CRITICAL: freezer at site", True)
        assert output("phone")["backlog"] and output("owner")["held"]
        ntfy.start()
        assert on_phone("reminder:")[0][0] == "CRITICAL: freezer at site"

        tocsin("seen", "freezer")
        on_phone("seen:")
        assert output("owner")["held"] == 0
        chip.set(-20)
        assert on_phone("over:")[0][0] == "Over: freezer at site"
        site.until(lambda: mail.to("manager")[-1][0] == "Over: freezer at site", "the last mail")
        site.until(lambda: not output("phone")["backlog"] and not output("phone")["problem"])
        site.stop()

        events = list({each["id"]: each for each in site.events()}.values())
        kinds = [each["event"] for each in events if each["event"] != "reminder"]
        assert kinds == ["limit_exceeded", "limit_exceeded", "seen", "limit_ok"]
        lines = [line for _, body in ntfy.messages()[1:] for line in body.splitlines()]
        told = [line.partition(": ")[2] for line in lines if line != ADVICE]
        assert told == [each["summary"] for each in events]
        mailed = "\n".join(text for _, text in mail.to("manager"))
        assert all(each["summary"] in mailed for each in (events[1], *events[-2:]))
        assert events[0]["summary"] not in mailed
        assert [subject for subject, _ in mail.to("owner")] == ["Test: site"]
        stored = b"".join(path.read_bytes() for path in site.state_dir.glob("*.*"))
        assert TOPIC not in site.log and TOPIC.encode() not in stored
        for title, body in ntfy.messages():
            print(f"\n{title}\n{body}")
