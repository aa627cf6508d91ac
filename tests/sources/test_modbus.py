import json
import socket
import struct
import threading
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.broker import reserve_port, wait_until
from support.modbus import Line, Server
from support.sampling import Rig, mistakes_of, read_named, settings_of
from tocsin.agent.cli.main import main
from tocsin.agent.sources.modbus_transport import Request, find_reply, with_crc


def config(url, channels, more=""):
    url = f"tcp://127.0.0.1:{url}" if isinstance(url, int) else url
    sections = (
        f"channel.{name} = {{{', '.join(f'{k} = {json.dumps(v)}' for k, v in keys.items())}}}"
        for name, keys in channels.items()
    )
    return "\n".join([f'type = "modbus"\nurl = "{url}"\nevery = "20ms"', more, *sections])


def opened(url, channels, more='timeout = "5s"'):
    return closing(settings_of(config(url, channels, more)).source.open())


def holding(address, **more):
    return {"table": "holding", "address": address, **more}


# 123456.0 is 47 F1 20 00 as a float32, and 1.5 is 3F F8 00 ... as a float64.
WORDS = [0x47F1, 0x2000, 0x2000, 0x47F1, 0xF147, 0x0020, 0x0020, 0xF147, 0xFFFF, 0xFF85]
WORDS += [0, 0, 0, 0x3FF8, 0b1011_0000]
TABLES = {"holding": dict(enumerate(WORDS)), "input": {0: 7}, "coil": {9: 1}, "discrete": {1: 1}}
CHANNELS = {
    **{
        order: holding(2 * n, format="float32", order=order)
        for n, order in enumerate(["ABCD", "CDAB", "BADC", "DCBA"])
    },
    "int32": holding(8, format="int32"),
    "uint32": holding(8, format="uint32", order="CDAB"),
    "scaled": holding(9, format="int16", scale=0.5, offset=100),
    "double": holding(10, format="float64", order="CDAB"),
    "field": holding(14, shift=4, bits=4),
    "signed": holding(14, format="int16", shift=4, bits=4),
    "input": {"table": "input", "address": 0},
    **{f"coil{n}": {"table": "coil", "address": n} for n in range(10)},
    "discrete": {"table": "discrete", "address": 1},
}
EXPECTED = {
    **dict.fromkeys(["ABCD", "CDAB", "BADC", "DCBA"], 123456),
    "int32": -123,
    "uint32": 0xFF85FFFF,
    "scaled": 38.5,
    "double": 1.5,
    "field": 11,
    "signed": -5,
    "input": 7,
    "discrete": 1,
    **{f"coil{n}": n == 9 for n in range(10)},
}
ONE_READ_A_TABLE = [(1, 0, 10), (2, 1, 1), (3, 0, 15), (4, 0, 1)]


def test_tcp_reads_four_tables_and_all_orders_in_merged_requests(program, port):
    with Server(program, "tcp", port, **TABLES) as server, opened(port, CHANNELS) as reader:
        assert read_named(reader) == EXPECTED
        assert server.requests == ONE_READ_A_TABLE


@pytest.mark.parametrize(("echo", "noise"), [(False, b""), (True, b""), (True, b"\0\x01\x03")])
def test_rtu_reads_the_same_through_echo_and_noise(program, echo, noise):
    with Line(program, {1: TABLES}) as line, opened(line.path, CHANNELS) as reader:
        line.echo, line.noise = echo, noise
        assert read_named(reader) == EXPECTED
        assert line.servers[1].requests == ONE_READ_A_TABLE


def test_reads_keep_to_the_limits_and_cross_a_gap_only_when_allowed(program, port):
    channels = {f"r{n}": holding(2 * n, format="int32") for n in range(70)}
    channels |= {f"c{n}": {"table": "coil", "address": 100 * n} for n in range(22)}
    channels["far"] = holding(145)
    with Server(program, "tcp", port) as server:
        with opened(port, channels) as reader:
            reader.read()
        assert server.requests[22:] == [(3, 0, 124), (3, 124, 16), (3, 145, 1)]
        with opened(port, channels, "merge_gap = 100") as reader:
            reader.read()
        assert server.requests[25:] == [(1, 0, 1901), (1, 2000, 101), (3, 0, 124), (3, 124, 22)]


def test_one_wrong_address_spoils_no_neighbour_and_is_explained(program, port):
    channels = {"a": holding(2498), "b": holding(2499), "beyond": holding(2500)}
    with (
        Server(program, "tcp", port, holding={2498: 1, 2499: 2}),
        opened(port, channels) as reader,
    ):
        assert read_named(reader) == read_named(reader) == {"a": 1, "b": 2, "beyond": None}
        assert list(reader.faults) == ["beyond"]
        assert "40001" in reader.faults["beyond"]


def test_a_dead_unit_is_rested_while_the_others_are_read_and_then_resumes(program):
    channels = {"a": holding(0), "b": holding(0, unit=2)}
    with (
        Line(program, {1: {"holding": {0: 11}}, 2: {"holding": {0: 22}}}) as line,
        opened(line.path, channels, 'timeout = "150ms"') as reader,
    ):
        line.dead.add(1)
        wait_until(lambda: read_named(reader) == {"a": None, "b": 22} and len(line.asked) > 30)
        assert line.asked.count(1) < line.asked.count(2) / 3
        assert "check the unit number" in reader.faults["unit 1"]
        line.dead.clear()
        wait_until(lambda: read_named(reader) == {"a": 11, "b": 22})
        assert not reader.faults


def test_a_late_rtu_reply_is_never_taken_for_the_next(program):
    """The reply about b comes just after the next request, and has the very shape of a's."""
    channels = {"a": holding(0), "b": holding(50)}
    with (
        Line(program, {1: {"holding": {0: 11, 50: 22}}}) as line,
        opened(line.path, channels, 'timeout = "150ms"\npause = "1ms"') as reader,
    ):
        link = reader._transport
        ask = link.ask

        def delay_b_once(request, pause):
            if request.address == 50:
                line.delay_next, link.ask = True, ask
            return ask(request, pause)

        link.ask = delay_b_once
        seen = []
        wait_until(lambda: seen.append(read_named(reader)) or seen[-1] == {"a": 11, "b": 22})
    assert len(seen) > 1
    assert {each["a"] for each in seen} <= {11, None}
    assert {each["b"] for each in seen} <= {22, None}


def test_two_sources_take_turns_on_one_line(program):
    with Line(program, {1: {"holding": {0: 11}}, 2: {"holding": {0: 22}}}) as line:
        sources = {
            f"s{unit}": settings_of(
                config(line.path, {f"r{unit}": holding(0)}, f'unit = {unit}\ntimeout = "5s"')
            )
            for unit in (1, 2)
        }
        with Rig(sources, m=["*"]) as rig:
            rig.until(lambda: rig.rows["m"].count([11, 22]) >= 20)
            assert [each["problem"] for each in rig.sampler.health().values()] == [None, None]


def test_tcp_skips_a_reply_with_another_id_and_survives_an_idle_close():
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def serve():
            for value in (1, 2):
                with listener.accept()[0] as link:
                    asked = int.from_bytes(link.recv(12)[:2])
                    for transaction, number in ((asked + 7, 99), (asked, value)):
                        link.sendall(struct.pack(">HHHBBBH", transaction, 0, 5, 1, 3, 2, number))

        threading.Thread(target=serve, daemon=True).start()
        with opened(listener.getsockname()[1], {"a": holding(0)}) as reader:
            assert [reader.read(), reader.read()] == [[1], [2]]


def test_a_tcp_device_that_is_absent_or_dies_is_explained_once_and_resumes(program, port, caplog):
    with Rig({"meter": settings_of(config(port, {"v": holding(0)}))}, m=["meter.*"]) as rig:
        rig.sees("m", v=None)
        for value in (5, 6):
            rig.until(lambda: "nothing listens" in (rig.health("meter")["problem"] or ""))
            with Server(program, "tcp", port, holding={0: value}):
                rig.sees("m", v=value)
    assert caplog.text.count("nothing listens there") == 1


def test_the_read_command_gives_values_and_null_for_what_fails(program, port, tmp_path, capsys):
    volts = {"volts": holding(2, format="float32", order="CDAB", scale=0.1)}
    with reserve_port() as closed, Server(program, "tcp", port, **TABLES):
        dead = config(closed.getsockname()[1], {"temp": holding(0)})
        path = tmp_path / "tocsin.toml"
        path.write_text(f"[source.meter]\n{config(port, volts)}\n[source.tank]\n{dead}")
        assert main(["read", "-c", str(path), "--json"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out) == {"meter.volts": 12345.6, "tank.temp": None}
    assert output.err.startswith("tank: 127.0.0.1:")


def test_config_mistakes_name_their_fix():
    assert "table: is missing" in mistakes_of(config(502, {"v": {"address": 40001}}))
    assert "from 0 to 65534" in mistakes_of(config(502, {"v": holding(65535, format="int32")}))
    assert "from 1 to 247" in mistakes_of(config("/dev/ttyUSB0", {"v": holding(0, unit=0)}))
    assert "tcp://HOST:502" in mistakes_of(config("meter:502", {"v": holding(0)}))
    assert "[channel.NAME]" in mistakes_of(config(502, {}))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.binary(max_size=30), st.binary(min_size=4, max_size=4), st.integers(0, 9 * 8 - 1))
def test_a_reply_is_found_amid_noise_but_not_with_a_bit_flipped(noise, data, bit):
    request = Request(1, 3, 0, 2)
    sent = with_crc(b"\x01" + request.encode())
    frame = with_crc(b"\x01\x03\x04" + data)
    assert find_reply(noise + frame + noise, sent, request) == frame[1:-2]
    damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(9)
    assert find_reply(damaged, sent, request) is None
