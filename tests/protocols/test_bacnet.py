"""Against bacpypes3, by unicast on loopback. `make test-protocols` adds another implementation."""

import json
import socket
import threading
from collections import Counter
from contextlib import ExitStack, closing, suppress

import pytest
from bacpypes3.basetypes import EngineeringUnits
from hypothesis import given, settings
from hypothesis import strategies as st

from support.broker import HOST
from support.peers import free_udp_port, python_peer
from support.sampling import mistakes_of, read_named, settings_of
from tocsin.agent.cli.main import main
from tocsin.agent.config.load import load_config
from tocsin.agent.sampling.once import read_once
from tocsin.agent.sources import bacnet_reader
from tocsin.agent.sources.bacnet_objects import UNITS, ObjectId, as_object
from tocsin.agent.sources.bacnet_tags import Ask, GarbledError, unpack_many
from tocsin.agent.sources.contract import SourceError

PORT = free_udp_port()
URL = f"bacnet://{HOST}:{PORT}"
AHU = {
    "analog-input:1": {"objectName": "Zuluft Küche", "presentValue": 21.7, "units": 62},
    "analog-output:1": {"presentValue": 40.0, "units": 98},
    "binary-input:2": {"objectName": "Fan", "presentValue": "active"},
    "multi-state-value:3": {"presentValue": 4},
    "integer-value:4": {"presentValue": -300, "units": 53},
    "large-analog-value:70000": {"presentValue": 1e100, "units": 19},
}
MANY = {f"analog-value:{n}": {"presentValue": n + 0.5, "units": 95} for n in range(100)}
ALL_OF_MANY = "\n".join(f'channel.c{n}.object = "AV{n}"' for n in range(100))
THEIR_VALUES = {f"c{n}": n + 0.5 for n in range(100)}
ONE, SEVERAL = "ReadPropertyRequest", "ReadPropertyMultipleRequest"


@pytest.fixture(scope="module")
def running():
    with python_peer("bacnet_plant", PORT) as peer:
        peer.start(objects=AHU | MANY)
        peer.tell(far=True, objects=MANY)
        yield peer


@pytest.fixture
def plant(running):
    running.tell(habit=None, most=0, delay=0)
    return running


@pytest.fixture
def open_reader():
    with ExitStack() as stack:

        def open_reader(keys, url=URL):
            source = settings_of(f'type = "bacnet"\nurl = "{url}"\n{keys}').source
            return stack.enter_context(closing(source.open()))

        yield open_reader


def test_each_kind_of_object_is_read_by_id_or_name_with_its_unit(plant, open_reader):
    reader = open_reader("""
        channel.supply = { name = "Zuluft Küche" }
        channel.valve = { object = "analogOutput,1", scale = 0.01 }
        channel.fan = { name = "Fan" }
        channel.mode = { object = "MSV:3" }
        channel.draught = { object = "integer-value:4", measured_in = "mPa" }
        channel.energy = { object = "large-analog-value:70000" }
    """)
    assert list(read_named(reader).values()) == [21.7, 0.4, 1, 4, -300, 1e100]
    assert [channel.unit for channel in reader.channels] == ["°C", "", "", "", "mPa", "kWh"]
    assert (reader.faults, set(plant.tell())) == ({}, {"WhoIsRequest", ONE, SEVERAL})


def test_flags_and_absent_objects_spoil_only_their_own_channels(plant, open_reader):
    flagged = {"presentValue": 1.0}
    flags = [[1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    plant.tell(
        objects={f"analog-input:5{n}": flagged | {"statusFlags": flags[n]} for n in range(3)}
    )
    keys = "".join(f'channel.c{n}.object = "AI5{n}"\n' for n in range(4))
    reader = open_reader(keys + 'channel.typo.name = "Fann"')
    assert read_named(reader) == {"c0": 1, "c1": None, "c2": None, "c3": None, "typo": None}
    assert {name: fault.partition(";")[0] for name, fault in reader.faults.items()} == {
        "c1": "the device reports a fault in analog-input:51",
        "c2": "analog-input:52 is out of service",
        "c3": "the device has no analog-input:53",
        "typo": 'no object is named "Fann"',
    }
    assert 'did you mean "Fan"?' in reader.faults["typo"]
    plant.tell(objects={"analog-input:51": {"statusFlags": [0] * 4}})
    assert (read_named(reader)["c1"], "c1" in reader.faults) == (1, False)
    plant.tell(objects={f"analog-input:5{n}": None for n in range(3)})


@pytest.mark.parametrize(
    ("habit", "most", "requests"),
    [
        (None, 0, {SEVERAL: 2}),
        ("abort", 20, {SEVERAL: 8}),
        ("error", 30, {SEVERAL: 4}),
        ("reject", 0, {ONE: 200}),
        ("silence", 0, {ONE: 200}),
    ],
)
def test_a_device_is_asked_for_as_much_at_once_as_it_takes(
    plant, open_reader, habit, most, requests
):
    plant.tell(habit=habit, most=most)
    timeout = "300ms" if habit == "silence" else "5s"
    reader = open_reader(f'timeout = "{timeout}"\nevery = "1m"\n{ALL_OF_MANY}')
    assert read_named(reader) == THEIR_VALUES
    plant.tell()
    assert (read_named(reader), Counter(plant.tell())) == (THEIR_VALUES, requests)


def test_a_busy_moment_does_not_shrink_the_requests_for_good(plant, open_reader):
    reader = open_reader(f'every = "1m"\n{ALL_OF_MANY}')
    reader.read()
    plant.tell(habit="abort", most=10)
    assert read_named(reader) == THEIR_VALUES
    plant.tell(habit=None)
    reader.read()
    assert plant.tell() == [SEVERAL] * 2


def test_a_device_behind_a_router_is_read_and_another_instance_is_not(plant, open_reader):
    reader = open_reader(f'device = 1002\nevery = "1m"\n{ALL_OF_MANY}', f"{URL}/7/12")
    assert read_named(reader) == THEIR_VALUES
    plant.tell()
    reader.read()
    assert plant.tell() == [SEVERAL] * 6
    with pytest.raises(SourceError, match="another device than 1002 answers"):
        open_reader(f"device = 1002\n{ALL_OF_MANY}")
    with pytest.raises(SourceError, match="7/13 does not answer; check the network and MAC"):
        open_reader(f'timeout = "50ms"\n{ALL_OF_MANY}', f"{URL}/7/13")


def test_a_name_is_followed_to_its_new_object(plant, open_reader, monkeypatch):
    monkeypatch.setattr(bacnet_reader, "RECHECK", 0)
    plant.tell(objects={"analog-input:8": {"objectName": "Moved", "presentValue": 1.0}})
    reader = open_reader('channel.c.name = "Moved"')
    assert read_named(reader) == {"c": 1}
    plant.tell(objects={"analog-input:8": {"objectName": "Other", "presentValue": 2.0}})
    plant.tell(objects={"analog-input:9": {"objectName": "Moved", "presentValue": 3.0}})
    assert read_named(reader) == {"c": 3}
    plant.tell(objects={"analog-input:8": None, "analog-input:9": None})


def test_a_slow_device_is_read_in_turns_and_says_so(plant, open_reader, monkeypatch):
    monkeypatch.setattr(bacnet_reader, "SHORTEST_TURN", 0)
    plant.tell(delay=0.02)
    reader, found = open_reader(f'every = "10ms"\n{ALL_OF_MANY}'), {}
    while len(found) < 100:
        fresh = {name: value for name, value in read_named(reader).items() if value is not None}
        assert len(fresh) < 100
        assert "slow to answer" in reader.faults["device"]
        found |= fresh
    assert found == THEIR_VALUES


def frame(npdu):
    return b"\x81\x0a" + (len(npdu) + 4).to_bytes(2) + npdu


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        (lambda _: b"HTTP/1.1 400", "makes no sense"),
        (lambda asked: frame(b"\x01\x00\x30" + asked[8:10] + b"\x0c\x02"), "makes no sense"),
        (lambda asked: frame(b"\x01\x00\x71" + bytes([asked[:9][-1] ^ 1, 0])), "does not answer"),
        (lambda asked: frame(b"\x01\x00\x3c" + asked[8:10] + bytes(900)), "reply is too long"),
        (lambda _: frame(b"\x01\x80\x03\x01\x00\x07"), "the router has no way"),
    ],
    ids=["another protocol", "cut short", "late", "segmented", "no route"],
)
def test_a_bad_reply_gives_a_line_and_no_reading(reply, problem):
    def serve():
        with suppress(OSError):
            while (asked := server.recvfrom(2000))[0]:
                server.sendto(reply(asked[0]), asked[1])

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind((HOST, 0))
        server.settimeout(5)
        threading.Thread(target=serve, daemon=True).start()
        url = f"bacnet://{HOST}:{server.getsockname()[1]}"
        keys = f'type = "bacnet"\nurl = "{url}"\ntimeout = "200ms"\nchannel.c.object = "AI1"'
        trial = read_once({"s": settings_of(keys)})["s"]
    assert (trial.missing, problem in trial.problems[0]) == (["c"], True), trial


ANSWER = bytes.fromhex("0c00000001 1e 2955 4e 4441a80000 4f 296f 4e 820400 4f 1f")
ASKS = [Ask(ObjectId(0, 1), 85), Ask(ObjectId(0, 1), 111)]


def test_an_answer_about_something_else_is_refused():
    assert unpack_many(ANSWER, ASKS) == [21.0, b"\0"]
    for asks in ([Ask(ObjectId(0, 2), 85)], ASKS[::-1], ASKS * 2):
        with pytest.raises(GarbledError):
            unpack_many(ANSWER, asks)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.integers(0, len(ANSWER)), st.integers(0, 3), st.binary(max_size=6))
def test_a_damaged_answer_is_whole_or_refused(at, lost, added):
    with suppress(GarbledError):
        assert len(unpack_many(ANSWER[:at] + added + ANSWER[at + lost :], ASKS)) == 2


def test_each_run_of_units_ends_where_the_standard_does():
    last = "btusPerPoundDryAir poundsMassPerHour degreeDaysFahrenheit imperialGallonsPerMinute "
    last += "revolutionsPerMinute millibars kilojoulesPerKilogramDryAir metersPerSecondPerSecond "
    last += "newtonSeconds perMille megabecquerels megavoltAmpereHoursReactive"
    symbols = [UNITS[int(EngineeringUnits(name))] for name in last.split()]
    assert " ".join(symbols) == "Btu/lb lb/h °F·d impgal/min rpm mbar kJ/kg m/s² N·s ‰ MBq Mvarh"


@pytest.mark.parametrize("text", ["AI3", "ai:3", "analogInput,3", "ANALOG_INPUT 3"])
def test_an_object_may_be_written_as_other_tools_do(text):
    assert as_object(text) == ObjectId(0, 3)


@pytest.mark.parametrize(
    ("url", "channel", "message"),
    [
        ("bacnet://r/65535/1", 'object = "AI1"', "a network up to 65534"),
        ("bacnet://r/7/255", 'object = "AI1"', "a MAC up to 254"),
        ("192.168.1.4", 'object = "AI1"', 'write "bacnet://HOST"'),
        ("bacnet://r", 'object = "analog-inpt:1"', 'did you mean "analog-input"'),
        ("bacnet://r", 'object = "Supply Temp"', "give the object's name as name"),
        ("bacnet://r", "", "needs either object"),
    ],
)
def test_mistakes_are_named(url, channel, message):
    assert message in mistakes_of(f'type = "bacnet"\nurl = "{url}"\n[channel.c]\n{channel}')


def test_scan_and_init_propose_channels_that_read(plant, tmp_path, capsys):
    assert main(["scan", "--browse", URL, "--under", "Zu", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["channels"] == {"Zuluft_Küche": {"value": 21.7, "unit": "°C"}}
    assert main(["init", "--browse", f"{URL}/7/12", "-c", str(tmp_path / "t.toml")]) == 0
    sources = load_config(tmp_path / "t.toml", runnable=True).sources
    assert sources["room-12"].source.instance == 1002
    readings = read_once(sources)["room-12"].readings
    assert readings == {f"analog_value_{n}": (n + 0.5, "") for n in range(100)}
    assert main(["scan", "--browse", URL, "--username", "me"]) == 2
    assert "--username is not for bacnet" in capsys.readouterr().err
