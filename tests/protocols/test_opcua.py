"""Against asyncua's own server. `make test-protocols` adds another implementation."""

import asyncio
import json
import socket
import threading
import uuid
from contextlib import ExitStack, closing, suppress
from itertools import pairwise

import pytest
from asyncua import ua
from hypothesis import given, settings
from hypothesis import strategies as st

from support.broker import HOST, reserve_port, wait_until
from support.peers import make_identity, python_peer
from support.sampling import Rig, mistakes_of, read_named, settings_of
from tocsin.agent import extras
from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config
from tocsin.agent.sampling.once import read_once
from tocsin.agent.sources import opcua_subscription
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.opcua_meter import LARGEST_REPLY, Meter
from tocsin.agent.sources.opcua_nodes import in_batches
from tocsin.agent.sources.opcua_places import Node, as_node

PUMP = {
    "Pump.Flow": [32.1, "Float", "Good", "m³/h"],
    "Pump.Running": [True, "Boolean", "Good", ""],
    "Pump.Starts": [-7, "Int16", "Good", ""],
    "Pump.Label": ["P1", "String", "Good", ""],
}
FLOW = 'channel.flow.path = "Line/Pump/Flow"\n'
NONE = 'security = "none"\n'
OWN = 'cert_file = "gate.pem"\nkey_file = "gate.key"\n'


class Plant:
    def __init__(self, folder, port):
        self.folder, self.url = folder, f"opc.tcp://{HOST}:{port}"
        self.pin = make_identity(folder, "server")
        self.other_pin = make_identity(folder, "gate")
        make_identity(folder, "user")
        (folder / "right").write_text("sésame\n")
        (folder / "wrong").write_text("sesame\n")
        self.peer = python_peer("opcua_plant", port, folder)

    def settings(self, keys):
        text = f'type = "opcua"\nurl = "{self.url}"\nevery = "50ms"\n{keys}'
        return settings_of(text, self.folder)


def run_plant(tmp_path_factory):
    with reserve_port() as holder:
        plant = Plant(tmp_path_factory.mktemp("opcua"), holder.getsockname()[1])
        with plant.peer as peer:
            peer.start(values=PUMP)
            yield plant


plant = pytest.fixture(run_plant, scope="module", name="plant")
doomed = pytest.fixture(run_plant, name="doomed")


@pytest.fixture
def open_reader(plant):
    with ExitStack() as stack:
        yield lambda keys: stack.enter_context(closing(plant.settings(keys).source.open()))


def test_nodes_are_read_by_id_or_path_with_units_and_each_failure_is_named(open_reader):
    reader = open_reader(f"""{NONE}{FLOW}
        channel.running.node = "nsu=urn:plant;s=Pump.Running"
        channel.starts = {{ path = ["Line", "Pump", "Starts"], scale = 2 }}
        channel.label.path = "Line/Pump/Label"
        channel.typo.path = "Line/Pump/Flwo"
        channel.absent.node = "nsu=urn:plant;i=9"
        channel.elsewhere.node = "nsu=urn:plan;i=9"
    """)
    assert list(read_named(reader).values()) == [32.1, 1, -14, None, None, None, None]
    assert [channel.unit for channel in reader.channels[:2]] == ["m³/h", ""]
    assert reader.faults == {
        "label": "the node holds no single number",
        "typo": 'Line/Pump has no "Flwo"; did you mean "Flow"?',
        "absent": "the server says BadNodeIdUnknown; `tocsin scan --browse` lists its nodes",
        "elsewhere": 'the server has no namespace "urn:plan"; did you mean "urn:plant"?',
    }


def test_a_late_node_is_found_and_only_a_good_status_is_a_reading(plant, open_reader, monkeypatch):
    monkeypatch.setattr(opcua_subscription, "RETRY", 0)
    reader = open_reader(f'{NONE}channel.c.path = "Line/Level"')
    assert read_named(reader) == {"c": None}
    for value, status in enumerate(
        ["Good", "UncertainLastUsableValue", "Good", "BadSensorFailure"]
    ):
        plant.peer.tell(values={"Line.Level": [value, "Double", status, ""]})
        told = (
            ({"c": value}, {})
            if status == "Good"
            else ({"c": None}, {"c": f"the server says {status}"})
        )
        wait_until(lambda told=told: (read_named(reader), reader.faults) == told)
    plant.peer.tell(values={"Line.Level": None})


@pytest.mark.parametrize(
    ("keys", "login"),
    [
        ('server_fingerprint = "PIN"\nusername = "me"\npassword_file = "right"', "me"),
        ('security = "sign"\nserver_cert_file = "server.pem"', "Tocsin on gate"),
        (
            'server_fingerprint = "PIN"\nidentity_cert_file = "user.pem"\n'
            'identity_key_file = "user.key"',
            "Tocsin on user",
        ),
    ],
)
def test_a_protected_session_logs_in_by_name_or_certificate(plant, open_reader, keys, login):
    plant.peer.tell()
    assert read_named(open_reader(OWN + FLOW + keys.replace("PIN", plant.pin))) == {"flow": 32.1}
    assert login in plant.peer.tell()[-1]


def test_another_certificate_a_wrong_password_and_a_wrong_key_are_refused(plant, open_reader):
    plant.peer.tell()
    login = f'{FLOW}username = "me"\npassword_file = "wrong"\n'
    with pytest.raises(SourceError, match=f"not the pinned one.*{plant.pin}"):
        open_reader(f'{OWN}{login}server_fingerprint = "{plant.other_pin}"').read()
    assert plant.peer.tell() == []
    login += f'server_fingerprint = "{plant.pin}"\n'
    with pytest.raises(SourceError, match="BadUserAccessDenied; check username and the password"):
        open_reader(OWN + login).read()
    with pytest.raises(SourceError, match=r"user\.key must hold the unencrypted RSA key of"):
        open_reader(OWN.replace("gate.key", "user.key") + login).read()


def test_scan_and_init_propose_channels_that_read(plant, tmp_path, capsys):
    assert main(["scan", "--browse", plant.url]) == 0
    assert f'server_fingerprint = "{plant.pin}"' in capsys.readouterr().out
    assert main(["scan", "--browse", plant.url, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["settings"]["channel"]["Line.Pump.Flow"] == {"node": "nsu=urn:plant;s=Pump.Flow"}
    own = [
        f"--{kind}-file={plant.folder}/gate.{end}" for kind, end in (("cert", "pem"), ("key",) * 2)
    ]
    config = tmp_path / "t.toml"
    flags = ["--browse", plant.url, "--under=Line/Pump", f"--server-fingerprint={plant.pin}", *own]
    assert main(["init", *flags, "-c", str(config)]) == 0
    trial = read_once(load_config(config, runnable=True).sources)["pump"]
    assert trial.readings == {"Flow": (32.1, "m³/h"), "Running": (1, ""), "Starts": (-7, "")}


def test_a_server_that_freezes_and_comes_back_with_other_indexes_and_no_certificate(doomed):
    plant = doomed
    keys = f'{NONE}{FLOW}timeout = "1s"\nchannel.uri.node = "nsu=urn:plant;s=Pump.Starts"\n'
    sources = {"plc": plant.settings(f'{keys}channel.index.node = "ns=2;s=Pump.Starts"')}
    with Rig(sources, pump=["plc.*"]) as rig:
        rig.sees("pump", flow=32.1, uri=-7, index=-7)
        plant.peer.freeze()
        rig.sees("pump", flow=None, uri=None, index=None)
        rig.until(lambda: "does not answer in time" in rig.health("plc")["problem"])
        plant.peer.kill()
        plant.peer.start(spare=3, bare=True, values=PUMP)
        rig.sees("pump", flow=32.1, uri=-7, index=-7)
        assert "write nsu=urn:plant for it" in rig.health("plc")["problem"]
    plant.peer.tell()
    login = f'{FLOW}username = "me"\npassword_file = "right"\n'
    pinned = f'{OWN}server_fingerprint = "{plant.pin}"'
    trials = read_once({"a": plant.settings(login + NONE), "b": plant.settings(login + pinned)})
    assert [trial.problems for trial in trials.values()] == [
        ['the password would travel in clear; write security = "encrypt"'],
        ['the server has no security = "encrypt"; it offers security = "none"'],
    ]
    assert plant.peer.tell() == []


def chunk(kind, size):
    return kind + size.to_bytes(4, "little") + bytes(min(size, 70_000) - 8)


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n", "does not speak OPC UA"),
        (chunk(b"ACKF", 1 << 30), "a reply of over 1 MiB"),
        (chunk(b"ACKF", 9), "the server closed the connection"),
    ],
    ids=["another protocol", "too large", "cut short"],
)
def test_a_bad_reply_gives_a_line_and_no_reading(reply, problem, caplog):
    def serve():
        with suppress(OSError), server.accept()[0] as client:
            client.recv(1000)
            client.sendall(reply)
            client.recv(1000)

    with socket.create_server((HOST, 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        url = f"opc.tcp://{HOST}:{server.getsockname()[1]}"
        trial = read_once({"s": settings_of(f'type = "opcua"\nurl = "{url}"\n{NONE}{FLOW}')})["s"]
    assert (trial.missing, problem in trial.problems[0], caplog.text) == (["flow"], True, ""), trial


class Sink(asyncio.Protocol, asyncio.Transport):
    size = 0

    def get_protocol(self):
        return self

    def set_protocol(self, protocol):
        pass

    def data_received(self, data):
        self.size += len(data)

    def abort(self):
        pass


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1000, 70_000), st.integers(1, 11), st.booleans())
def test_the_meter_counts_each_message_however_it_is_cut(step, lead, too_long):
    whole = chunk(b"MSGC", 1 << 16) * 15 + chunk(b"MSGF", (1 << 16) + too_long)
    stream, sink, problems = chunk(b"ACKF", 28) + whole + whole, Sink(), []
    meter = Meter(sink, problems.append)
    cuts = [0, *range(28 + lead, len(stream), step), len(stream)]
    for start, end in pairwise(cuts):
        if not problems:
            meter.data_received(stream[start:end])
    assert len(problems) == too_long
    assert sink.size < LARGEST_REPLY if too_long else sink.size == len(stream)


def test_a_small_server_is_asked_in_smaller_requests():
    async def service(part):
        if len(part) > 10:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyOperations)
        return [-item for item in part]

    assert asyncio.run(in_batches(service, range(100))) == list(range(0, -100, -1))


def test_a_lost_message_ends_the_readings():
    keys = f'type = "opcua"\nurl = "opc.tcp://plc"\nevery = "10ms"\n{NONE}{FLOW}'
    subscription = opcua_subscription.Subscription(settings_of(keys).source)
    change = ua.DataChangeNotification([ua.MonitoredItemNotification(1, ua.DataValue(2.5))])
    fresh = []
    for number, news in ((1, [change]), (2, []), (2, [change]), (4, [])):
        message = ua.NotificationMessage(SequenceNumber=number, NotificationData=news)
        asyncio.run(subscription.hear(ua.PublishResult(NotificationMessage=message)))
        fresh.append(subscription.fresh_until > 0)
    assert (subscription.values, fresh) == ([2.5], [True, True, True, False])


@pytest.mark.parametrize("name", [7, "a;b=c", uuid.UUID(int=5), b"\0\xff"])
@pytest.mark.parametrize("namespace", [3, "http://a/b;c%20"])
def test_an_id_reads_back_as_it_is_proposed(namespace, name):
    assert as_node(str(Node(namespace, name))) == Node(namespace, name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (FLOW, 'needs cert_file, key_file and server_fingerprint, or else security = "none"'),
        (FLOW + 'cert_file = "/"\nkey_file = "/"', "needs either server_fingerprint or"),
        (FLOW + NONE + f'server_fingerprint = "{"0" * 64}"', "has no effect with security"),
        (FLOW + 'server_fingerprint = "AB:CD"', "must be the 64 hex digits"),
        (NONE + 'channel.c.node = "Pump.Flow"', 'write it like "nsu='),
        (NONE + "channel.c.scale = 2", "needs either node"),
    ],
)
def test_mistakes_are_named(keys, message):
    assert message in mistakes_of(f'type = "opcua"\nurl = "opc.tcp://plc"\n{keys}')


def test_without_the_library_scan_says_how_to_add_it_to_the_package(monkeypatch, capsys):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    monkeypatch.syspath_prepend("/usr/lib/tocsin")
    assert main(["scan", "--browse", f"opc.tcp://{HOST}:1"]) == 2
    assert "--target /usr/local/lib/tocsin 'asyncua" in capsys.readouterr().err
