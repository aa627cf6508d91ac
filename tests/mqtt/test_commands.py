"""Commands are off unless enabled, never replayed, always bounded, and answered."""

import json
import queue
import subprocess
import tracemalloc
from contextlib import suppress
from pathlib import Path

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.broker import PATIENCE, wait_until
from support.gateway import event, state
from tocsin.agent.mqtt.commands import BURST, Command, CommandError, parse_command
from tocsin.agent.mqtt.payloads import encode, parse_json, parse_msgpack
from tocsin.agent.mqtt.settings import ACTIONS
from tocsin.kernels.errors import InputError

COMMAND = "tocsin/gate/pump/command"
REPLY = "tocsin/gate/pump/reply"


@pytest.fixture
def commanded(broker, deliver):
    def start(**keys):
        subscriber, commands = broker.subscribe("tocsin/+/+/reply"), queue.Queue()
        delivery = deliver(broker.url, on_command=commands.put, **keys)
        delivery.set_monitors(["pump"])
        round_trip(delivery, 0)
        return delivery, subscriber, commands

    return start


def round_trip(delivery, number):
    """The broker answers in order, so all that it had for the gateway has now arrived."""
    delivery.publish([event(number)])
    assert delivery.wait_drained(PATIENCE)


def test_a_command_is_passed_on_and_answered(broker, commanded):
    delivery, subscriber, commands = commanded(commands=True)
    broker.publish(COMMAND, {"command": "mute", "for": "2h", "id": "job 7"})
    command = commands.get(timeout=PATIENCE)
    assert command == Command("pump", "mute", 7200, "job 7")
    delivery.answer(command)
    reply = subscriber.wait(REPLY)[0].json
    assert (reply["command"], reply["id"], reply["ok"]) == ("mute", "job 7", True)


def test_commands_are_off_unless_enabled(broker, commanded):
    delivery, subscriber, commands = commanded()
    broker.publish(COMMAND, "ack")
    round_trip(delivery, 1)
    delivery.stop()
    assert commands.empty() and not subscriber.messages


def test_refusals_are_answered(broker, commanded):
    _, subscriber, commands = commanded(commands=["ack"])
    broker.publish(COMMAND, {"command": "relearn", "id": "a"})
    broker.publish(COMMAND, b"\xff\xfe")
    broker.publish("tocsin/gate/fan/command", "ack")
    replies = [message.json for message in subscriber.wait(count=3)]
    assert [(r["monitor"], r["id"], r["ok"], r["error"]) for r in replies] == [
        ("pump", "a", False, "relearn is not enabled; add it to commands under [mqtt]"),
        ("pump", None, False, "the payload is not UTF-8 text"),
        ("fan", None, False, "there is no such monitor"),
    ]
    assert commands.empty()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_retained_commands_are_ignored(broker, commanded, protocol):
    broker.publish(COMMAND, "relearn", retain=True)
    _, _, commands = commanded(commands=True, protocol=protocol)
    if protocol == "5":  # under 3.1.1 a fresh one bears no mark
        broker.publish(COMMAND, "relearn", retain=True)
    broker.publish(COMMAND, "ack")
    assert commands.get(timeout=PATIENCE).action == "ack"


def test_a_flood_is_dropped_counted_and_delays_no_event(broker, commanded, monkeypatch):
    monkeypatch.setattr("tocsin.agent.mqtt.delivery.PER_SECOND", 0)
    delivery, subscriber, commands = commanded(commands=True)
    for _ in range(100):
        broker.publish(COMMAND, "ack")
    round_trip(delivery, 1)
    wait_until(lambda: delivery.status()["commands_dropped"] == 100 - BURST)
    assert commands.qsize() == BURST
    assert ["too many" in message.json["error"] for message in subscriber.wait(REPLY)] == [True]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_huge_payload_is_never_held_in_memory(broker, commanded, tmp_path, protocol):
    _, subscriber, commands = commanded(commands=True, protocol=protocol)
    (tmp_path / "huge").write_bytes(b"ack" + b" " * 20_000_000)
    publish = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-t", COMMAND]
    tracemalloc.start()
    subprocess.run([*publish, "-f", tmp_path / "huge"], check=True)
    broker.publish(COMMAND, b"ack" + b" " * 2000)
    broker.publish(COMMAND, "relearn")
    first = commands.get(timeout=PATIENCE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert first.action == "relearn" and peak < 3_000_000
    assert "larger than 1024 bytes" in subscriber.wait(REPLY)[0].json["error"]


@pytest.mark.parametrize(
    ("payload", "action", "seconds"),
    [
        (b"ack\n", "ack", 0),
        (b"mute 15m\r\n", "mute", 900),
        (b'\xef\xbb\xbf {"command": "mute", "for": "0s"}', "mute", 0),
        (msgpack.packb({"command": "relearn"}), "relearn", 0),
    ],
)
def test_the_forms_of_a_command(payload, action, seconds):
    assert parse_command("pump", payload, ACTIONS) == Command("pump", action, seconds)


@pytest.mark.parametrize(
    ("words", "action", "details"),
    [
        ("Seen", "seen", {}),
        (" SEEN. ", "seen", {}),
        ('{"command": "Seen"}', "seen", {}),
        ("seen by Ann Lee", "seen", {"by": "Ann Lee"}),
        ('seen --by "Ann Lee"', "seen", {"by": "Ann Lee"}),
        ("Mute Off", "mute", {}),
        ("mute 0", "mute", {}),
        ("mute for 2 H by ann", "mute", {"seconds": 7200, "by": "ann"}),
        ("mute room 1 2h", "mute", {"seconds": 7200, "channel": "room 1"}),
        ("mute 1m cut off", "mute", {"seconds": 60, "channel": "cut off"}),
        (
            "mute --by=ann --channel amps 1m",
            "mute",
            {"seconds": 60, "channel": "amps", "by": "ann"},
        ),
        ("mute warnings 1m", "mute", {"seconds": 60, "warnings_only": True}),
        ("mute 1m --warnings", "mute", {"seconds": 60, "warnings_only": True}),
        ("Ack flow", "ack", {"channel": "flow"}),
        ("accept --undo", "undo", {}),
        ("accept alarm 5f0c9e1b by ann", "accept", {"alarm": "5f0c9e1b", "by": "ann"}),
        ("accept probe by door", "accept", {"channel": "probe by door"}),
    ],
)
def test_a_command_in_a_persons_words(words, action, details):
    command = parse_command("pump", words.encode(), ACTIONS, ["rig.probe by door"])
    assert command == Command("pump", action, **details)


def test_enabling_ack_enables_accept_and_undo_but_nothing_else():
    assert parse_command("pump", b"accept room 1\n", ["ack"]).channel == "room 1"
    assert parse_command("pump", b"undo", ["ack"]).action == "undo"
    with pytest.raises(CommandError, match="seen is not enabled"):
        parse_command("pump", b"seen", ["ack"])


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b"reboot", "one of ack, relearn, mute"),
        (b"mute", "needs a time"),
        (b"mute flow", "needs a time"),
        (b"mute 2h --all", "does not take '--all'"),
        (b'{"command": "mute", "for": "2h", "warnings": "yes"}', "true or false"),
        (b'{"command": "seen", "warnings": true}', "only mute can"),
        (b"mute 60", "not a duration"),
        (b"mute 2y", "a year at most"),
        (b"ack 1h", "takes no time"),
        (b'{"command": "seen", "channel": "flow"}', "takes no channel"),
        (b'{"command": "relearn", "alarm": "5f0c9e1b"}', "takes no alarm"),
        (b'{"command": "seen", "by": 7}', "by must be text"),
        (b'{"command": "ack", "force": true}', "no keys but"),
        (b'{"command": "ack", "id": "\\ud800"}', "printable"),
        (b'{"command": ["ack"]}', "nested more than 1 deep"),
        (msgpack.packb({"command": {"a": 1}}), "nested more than 1 deep"),
        (b"[" * 1000, "nested"),
        (b'"ack"', "write a command like"),
    ],
)
def test_a_bad_command_says_why(payload, words):
    with pytest.raises(CommandError, match=words):
        parse_command("pump", payload, ACTIONS)


leaves = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.text('[]{}"\\é a')
values = st.recursive(
    leaves, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=8
)
words = st.sampled_from([*ACTIONS, "1h", "1e999s", "0"]) | st.floats() | values
maps = st.dictionaries(st.sampled_from(["command", "for", "id", "x"]), words)
payloads = st.one_of(
    st.binary(),
    st.binary().map(b"\x82".__add__),
    maps.map(msgpack.packb),
    maps.map(lambda fields: json.dumps(fields).encode()),
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(payloads)
def test_any_payload_is_a_command_or_an_error_that_can_be_sent_back(payload):
    with suppress(InputError):
        parse_json(payload)
    try:
        command = parse_command("pump", payload, ACTIONS)
    except CommandError as error:
        assert encode([str(error), error.command.id], "json")
    else:
        assert command.action in ACTIONS and 0 <= command.seconds <= 365 * 86400


def depth(value):
    if isinstance(value, dict):
        value = list(value.values())
    return 1 + max(map(depth, value), default=0) if isinstance(value, list) else 0


@settings(derandomize=True, deadline=None, max_examples=100)
@given(values, st.sampled_from([("json", parse_json), ("msgpack", parse_msgpack)]))
def test_the_limits_of_depth_and_size_are_exact(value, codec):
    payload, parse = encode([value], codec[0]), codec[1]
    assert parse(payload, len(payload), depth([value])) == [value]
    with pytest.raises(InputError, match="nested"):
        parse(payload, len(payload), depth([value]) - 1)
    with pytest.raises(InputError, match="larger"):
        parse(payload, len(payload) - 1, depth([value]))


def test_the_manuals_acl_lets_a_gateway_work_and_pose_as_no_other(make_broker, deliver, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "mqtt.md").read_text()
    acl = "\n".join(line for line in manual.splitlines() if line.startswith("pattern "))
    broker = make_broker(users={"gate": "word"}, acl=acl)
    (tmp_path / "password").write_text("word")
    login = {"username": "gate", "password_file": tmp_path / "password"}
    subscriber, commands = broker.subscribe(), queue.Queue()
    own = deliver(broker.url, on_command=commands.put, commands=True, readings_every="1s", **login)
    own.update("pump", state())
    round_trip(own, 0)
    broker.publish(COMMAND, "ack")
    own.answer(commands.get(timeout=PATIENCE))
    for topic in ("status", "pump/state", "pump/readings", "pump/reply"):
        subscriber.wait(f"tocsin/gate/{topic}")
    other = deliver(broker.url, "other", tmp_path / "other", **login)
    other.publish([event(1)])
    wait_until(lambda: "Not authorized" in (other.status()["problem"] or ""))
    assert not subscriber.on("tocsin/other/#")
