"""Payloads are put together byte by byte here. `make test-protocols` has another sender."""

import struct
from contextlib import closing

import pytest

from support.broker import wait_until
from support.outputs import channel, output_settings, state, survey
from support.sampling import mistakes_of, read_named, settings_of
from tocsin.agent.sources.mqtt_sparkplug_reader import LARGEST_MESSAGE
from tocsin.agent.sources.mqtt_sparkplug_values import Values

NAME, ALIAS, TYPE, HISTORICAL, NULL, PROPERTIES = 1, 2, 4, 5, 7, 9
INT, LONG, FLOAT, FLAG, TEMPLATE = 10, 11, 12, 14, 18
CHANNELS = 'channel.a.metric = "A"\nchannel.b.metric = "Motor/Amps"\n'


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def fields(numbered):
    data = b""
    for number, values in numbered.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, float):
                data += varint(number << 3 | 5) + struct.pack("<f", value)
            elif isinstance(value, int):
                data += varint(number << 3) + varint(value)
            else:
                inner = fields(value) if isinstance(value, dict) else value.encode()
                data += varint(number << 3 | 2) + varint(len(inner)) + inner
    return data


def payload(seq, *metrics):
    return fields({2: list(metrics)} | ({} if seq is None else {3: seq}))


def source(keys=CHANNELS, url="mqtt://b", place="G/N/D"):
    return settings_of(f'type = "mqtt"\nurl = "{url}"\nsparkplug = "{place}"\n{keys}').source


def motor(amps):
    return {TEMPLATE: {2: [{NAME: "Amps", TYPE: 9, FLOAT: amps}]}}


def bd_seq(number):
    return {NAME: "bdSeq", TYPE: 4, LONG: number}


A = {NAME: "A", ALIAS: 0, TYPE: 2, INT: 0xFFFFFFFE, PROPERTIES: {1: "engUnit", 2: {1: 12, 8: "K"}}}
BIRTH = [A, {NAME: "Motor", ALIAS: 1, TYPE: 19} | motor(1.1)]


@pytest.fixture
def hear():
    values = Values(source())

    def hear(kind, seq, *metrics, device="/D"):
        values.hear(f"spBv1.0/G/{kind}/N{device * kind.startswith('D')}", payload(seq, *metrics))
        return [None if value != value else value for value in values.values]

    hear("NBIRTH", 254, bd_seq(3))
    assert hear("DBIRTH", 255, *BIRTH) == [-2, 1.1]
    assert [each.unit for each in values.channels] == ["K", ""]
    return hear


def test_aliases_types_and_templates_come_from_the_birth_and_values_hold(hear):
    assert hear("DDATA", 0, {ALIAS: 0, INT: 0x8000}) == [-32768, 1.1]
    assert hear("DDATA", 1, {ALIAS: 0, INT: 5}, device="/Other") == [-32768, 1.1]
    assert hear("NDATA", 2, {NAME: "A", INT: 5}) == [-32768, 1.1]
    assert hear("DDATA", 3, {ALIAS: 1} | motor(2.2)) == [-32768, 2.2]


def test_null_and_bad_values_are_missing_and_old_ones_passed_over(hear):
    assert hear("DDATA", 0, {ALIAS: 0, INT: 9, HISTORICAL: 1}) == [-2, 1.1]
    assert hear("DDATA", 1, {ALIAS: 0, NULL: 1}) == [None, 1.1]
    for seq, quality, value in ((2, 192, 9), (3, 500, None)):
        properties = {1: "Quality", 2: {1: 3, 3: quality}}
        assert hear("DDATA", seq, {ALIAS: 0, INT: 9, PROPERTIES: properties}) == [value, 1.1]


def test_after_a_gap_no_alias_is_trusted_but_names_are(hear):
    assert hear("DDATA", 1, {ALIAS: 0, INT: 5}) == [None, None]
    assert hear("DDATA", 2, {NAME: "A", TYPE: 11, FLAG: 1}) == [1, None]


def test_deaths_end_the_values_unless_they_are_of_an_earlier_connection(hear):
    assert hear("NDEATH", None, bd_seq(2)) == [-2, 1.1]
    assert hear("DDEATH", 0) == [None, None]
    assert hear("DBIRTH", 1, *BIRTH) == [-2, 1.1]
    assert hear("NDEATH", None, bd_seq(3)) == [None, None]


def test_without_leave_nothing_is_published_and_bad_messages_are_told(broker):
    watcher = broker.subscribe("spBv1.0/G/NCMD/#")
    with closing(source(CHANNELS + 'channel.c.metric = "Motor/Amp"', broker.url).open()) as reader:

        def until(words):
            wait_until(lambda: reader.read() and words in str(dict(reader.faults)), words)

        until("no birth has been heard yet; values may be missing until the next, which rebirth")
        for bad, words in ((b"{}\xff", "not Sparkplug B"), (bytes(LARGEST_MESSAGE + 1), "128 KiB")):
            broker.publish("spBv1.0/G/DBIRTH/N/D", payload(1, *BIRTH))
            until('there is no metric "Motor/Amp"; did you mean "Motor/Amps"?')
            assert read_named(reader) == {"a": -2, "b": 1.1, "c": None}
            broker.publish("spBv1.0/G/DDATA/N/D", bad)
            until(words)
            assert set(read_named(reader).values()) == {None}
        assert (reader.dropped, watcher.on()) == (2, [])


def test_a_reader_that_comes_late_asks_for_a_rebirth_and_outlives_the_broker(broker, tmp_path):
    quick = 'reconnect_spread = "20ms"\n'
    host = broker.subscribe("spBv1.0/G/#")
    text = f'[sparkplug]\nurl = "{broker.url}"\ngroup = "G"\n{quick}'
    node = output_settings(text).open("N", tmp_path)
    node.update(survey(D=state({"flow": channel(1.5)})))
    host.wait("spBv1.0/G/DBIRTH/#")
    keys = f'rebirth = true\n{quick}channel.flow.metric = "Readings/flow"'
    try:
        with closing(source(keys, broker.url).open()) as reader:
            wait_until(lambda: read_named(reader) == {"flow": 1.5})
            assert [message.qos for message in host.wait("spBv1.0/G/NCMD/N")] == [0]
            broker.stop()
            wait_until(lambda: read_named(reader) == {"flow": None} and "broker" in reader.faults)
            broker.start()
            wait_until(lambda: read_named(reader) == {"flow": 1.5})
    finally:
        node.stop()


@pytest.mark.parametrize("place", ["G", "spBv1.0/G/N", "G/+/D"])
def test_a_place_that_names_no_one_node_is_a_mistake(place):
    text = f'type = "mqtt"\nurl = "mqtt://b"\nsparkplug = "{place}"\n{CHANNELS}'
    assert mistakes_of(text).startswith("sparkplug: must be")
