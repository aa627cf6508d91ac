"""The [notify.NAME] sections, from the config to a real SMTP server."""

import shutil
import socket
import time
from pathlib import Path

import pytest

from support.broker import HOST, wait_until
from support.daemon import LIVE, Chip, Site
from support.mail import MailServer
from support.outputs import channel, event, state, survey
from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config, parse_config
from tocsin.agent.outputs.notify import courier, recipient
from tocsin.agent.outputs.notify.message import trial_message
from tocsin.agent.storage.outbox import Outbox
from tocsin.kernels.errors import InputError

ROOT = Path(__file__).parents[2]
PHONE = '[notify.phone]\nurl_credential = "phone.url"\n'
WARM = survey(pump=state({"air": channel(3.5, health="high")}))
FORBID = "import sys; sys.modules.update(dict.fromkeys(['numpy', 'requests', 'smtplib', 'yaml']))"


def limit(name, kind="limit_exceeded", **more):
    return event(name, kind=kind, channels=[{"name": "air"}], **more)


def section(folder, name, url, more=""):
    (folder / f"{name}.url").write_text(f"{url}\n")
    return f'[notify.{name}]\nurl_file = "{name}.url"\ngather = "100ms"\n{more}\n'


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture
def silent(monkeypatch):
    """The URL of a service that takes the connection and never answers."""
    monkeypatch.setenv("no_proxy", HOST)
    with socket.create_server((HOST, 0)) as server:
        yield f"json://{HOST}:{server.getsockname()[1]}/hush?rto=100"


class Service:
    """Takes the place of the child, for the tests of what comes before it."""

    def __init__(self, folder):
        self.folder, self.messages, self.problem, self.output = folder, [], None, None

    def send(self, message):
        self.messages += [] if self.problem else [message]
        return self.problem

    def open(self, more=""):
        if self.output:
            self.output.stop()
        text = section(self.folder, "phone", "json://unused", more)
        settings = parse_config(self.folder / "t.toml", text).outputs["notify.phone"]
        self.output = settings.open("shop", self.folder)
        return self.output

    def settle(self, **status):
        def settled():
            self.output.update(WARM)
            return status.items() <= self.output.status().items()

        wait_until(settled, status)


@pytest.fixture
def service(tmp_path, monkeypatch):
    service = Service(tmp_path)
    monkeypatch.setattr(courier.Courier, "send", service.send)
    monkeypatch.setattr(recipient, "FIRST_RETRY", 0.05)
    yield service
    if service.output:
        service.output.stop()


def test_the_example_loads_alike_each_time():
    first, again = (load_config(ROOT / "examples/outputs/notify.toml").outputs for _ in "12")
    assert list(first) == ["notify.phone", "notify.manager"]
    assert first == again


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[notify.phone]\nurl = "ntfy://hush"', "2: notify.phone.url: cannot hold a URL.*url_file"),
        ('[notify.phone]\nurl_file = "ntfy://hush"', "2: notify.phone.url_file: cannot hold"),
        ('[notify.phone]\nurl_credential = ["ntfy://hush"]', "url_credential: cannot hold"),
        ("[notify.phone]\nurl = ntfy://hush", "toml:2: "),
        ('[notify]\nurl = "ntfy://hush"', r"needs a name.*\[notify.phone\]"),
        ("[notify.phone]", "url_file: is missing"),
        ('[notify.phone]\nurl_file = "absent"', "cannot open .*absent"),
        ('[notify."../x"]\nurl_credential = "a"', "needs a name of up to 40"),
        (PHONE + 'severity = "critcal"', '3: notify.phone.severity: .*"critical"'),
        (PHONE + 'monitors = ["pmp"]', 'has no monitor.*did you mean "pump"'),
        (PHONE + "monitors = []", "nobody would be told"),
        (PHONE + 'hours = "9-5"', "3: notify.phone.hours: cannot read '9-5'.*08:00-18:00"),
        (PHONE + 'hours = "08:00-25:00"', "from 00:00 to 24:00"),
        (PHONE + 'hours = ""', "cannot read"),
        (PHONE + "unseen_for = 30", "unseen_for: 30 is not a duration"),
        ("".join(PHONE.replace("phone", f"p{n}") for n in range(9)), "keep to 8"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        parse_config(tmp_path / "t.toml", f"{text}\n{LIVE}")
    assert "hush" not in str(caught.value)


def test_a_storm_is_one_message_and_chatter_does_not_hold_back_what_is_critical(
    service, monkeypatch
):
    monkeypatch.setattr(recipient, "BURST", 1)
    output = service.open()
    for number in range(20):
        assert output.publish([limit(f"w{number}", monitor=f"m{number}", severity="warning")])
    service.settle(delivered=20)
    output.publish([limit("again", severity="warning")])
    output.update(WARM)
    time.sleep(0.3)
    assert [each.title for each in service.messages] == ["Warning: 20 monitors at shop"]
    output.publish([limit("worse")])
    service.settle(delivered=22)
    assert [each.title for each in service.messages[1:]] == ["CRITICAL: pump at shop"]


def test_a_notice_outlasts_an_outage_and_a_restart_and_is_sent_once(service):
    service.problem = "down"
    service.open().publish([limit("a")])
    service.settle(problem="down", connected=False, backlog=1)
    service.open().publish([limit("a")])
    service.settle(problem="down", backlog=1)
    service.problem = None
    service.settle(problem=None, backlog=0, delivered=1)
    service.open().publish([limit("a"), limit("b", "limit_ok")])
    service.settle(delivered=1)
    assert [each.body.rpartition(" ")[2] for each in service.messages] == ["3.5", "b"]


def test_a_file_that_cannot_be_read_shows_until_it_is_mended(service, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    settings = parse_config(tmp_path / "t.toml", PHONE).outputs["notify.phone"]
    service.output = settings.open("shop", tmp_path)
    assert "needs the URL from there" in wait_until(lambda: service.output.status()["problem"])
    (tmp_path / "phone.url").write_text("\ufeffjson://unused\r\n")
    service.settle(problem=None)


def test_a_wait_for_escalation_outlasts_a_restart(service):
    service.open('unseen_for = "1h"').publish([limit("a")])
    service.open('unseen_for = "1h"')
    service.settle(held=1, backlog=0)
    service.open('unseen_for = "1s"')
    service.settle(held=0, delivered=1)


def test_notices_of_format_1_open(service, tmp_path):
    shutil.copy(ROOT / "tests/fixtures/notices-1.sqlite", tmp_path / "notify-phone.sqlite")
    output = service.open('unseen_for = "1s"')
    assert output.publish([event("end", "fan", "cleared")])
    service.settle(delivered=3)
    told = "\n".join(each.body for each in service.messages)
    assert all(f"about {name}" in told for name in ("waiting", "held", "end"))


def test_those_of_a_later_format_are_refused_and_kept(service, tmp_path):
    outbox = Outbox(tmp_path / "notify-phone.sqlite", 10)
    outbox.add([limit("a")], {"triage": {"format": 2}})
    outbox.close()
    for _ in range(2):
        with pytest.raises(InputError, match=r"notify-phone\.sqlite has notices of format 2"):
            service.open()


def test_check_sends_a_test_and_says_why_one_fails(tmp_path, mail, capsys):
    config = tmp_path / "tocsin.toml"
    config.write_text(LIVE)
    assert main(["check", "--notify", "-c", str(config)]) == 1
    assert "there is nobody to notify" in capsys.readouterr().out
    with MailServer() as stopped:
        stopped.stop()
        urls = {"good": mail.url("fitter"), "down": stopped.url("hush"), "bare": "hush"}
        config.write_text("".join(section(tmp_path, *each) for each in urls.items()) + LIVE)
        assert main(["check", "--notify", "-c", str(config)]) == 1
    out = capsys.readouterr().out
    assert "ok     notify.good: the service took a test message" in out
    assert "FAILED notify.down: the connection was refused" in out
    assert "bare.url must hold one URL" in out
    assert "hush" not in out
    assert [text for _, text in mail.to("fitter")] == [trial_message("", "good").body]


def test_a_child_that_hangs_ends_itself(tmp_path, silent, monkeypatch):
    monkeypatch.setattr(courier, "PATIENCE", 1)
    (tmp_path / "url").write_text(silent)
    problem = courier.Courier(tmp_path / "url").send(trial_message("shop", "phone"))
    assert problem == "the service did not finish within 1 s"


def test_a_daemon_with_no_broker_mails_an_alarm_while_another_service_hangs(
    tmp_path, mail, silent, capsys
):
    chip = Chip(tmp_path)
    chip.set(99)
    text = section(tmp_path, "stuck", silent) + section(tmp_path, "mail", mail.url("fitter"))
    text += LIVE.replace("learn = 60", 'learn = "1d"')
    with Site(tmp_path) as site:
        site.configure(f'{text}channel."temp*" = {{ high = 80, silent_for = "forever" }}')
        site.start(FORBID).until(lambda: site.status()["outputs"]["notify.mail"]["delivered"])
        [(subject, body)] = mail.to("fitter")
        assert subject == "CRITICAL: pump at site"
        assert site.wait_event("limit_exceeded")["summary"] in body
        main(["status", "-c", str(site.config)])
        assert "notices: 1 sent, 0 waiting" in " ".join(capsys.readouterr().out.split())
        assert site.status()["outputs"]["notify.stuck"]["backlog"] == 1
        [child] = site.children()
        assert b"hush" not in Path(f"/proc/{child}/cmdline").read_bytes()
        site.stop()
        assert not Path(f"/proc/{child}").exists()
