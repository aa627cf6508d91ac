"""Devices on a pty that send one key a line, NMEA, VE.Direct or P1, or that must be asked."""

import math
import os
import select
import threading
import time
from contextlib import closing, contextmanager
from functools import reduce

import pytest

from support.broker import wait_until
from support.modbus import open_pty
from support.sampling import mistakes_of, read_named, settings_of
from tocsin.agent.sources import port
from tocsin.agent.sources.crc import crc16
from tocsin.agent.sources.telegrams import Cutter, Damage


@contextmanager
def opened(keys):
    near, far, path = open_pty()
    try:
        source = settings_of(f'type = "serial"\npath = "{path}"\n{keys}').source
        with closing(source.open()) as reader:
            yield near, reader
    finally:
        os.close(near)
        os.close(far)


def heard(keys, data):
    """Each channel's readings once the device has sent all that, and the reader's faults."""
    with opened(f'every = "1ms"\n{keys}') as (near, reader):
        samples, faults, received = [], {}, []
        receive = reader._port.receive
        reader._port.receive = lambda _: received.append(receive(0.01)) or received[-1]
        os.write(near, data)
        while sum(map(len, received)) < len(data) or received[-1]:
            samples += reader.read()
            faults |= reader.faults
        width = len(reader.channels)
        columns = [[v for v in samples[at::width] if not math.isnan(v)] for at in range(width)]
        return columns, " ".join(faults.values())


def test_one_key_a_line():
    data = b"V\t12800\r\nI\t1500\r\nHSDS\t77\r\nLOAD\tON\r\nSER#\tHQ2212\r\n"
    assert heard('channels = ["V", "I"]', data) == ([[12800], [1500]], "")
    data = b"Volts: 12.8\nAmps: 1.5\nUptime: 77\nVolts 12.9 V\nDay,3\n"
    assert heard('channels = ["Volts", "Amps"]', data) == ([[12.8, 12.9], [1.5]], "")


def test_a_key_that_never_comes_is_named_with_those_that_do():
    values, faults = heard('channels = ["Volt"]', b"Volts: 12.8\nAmps: 1.5\n" * 4)
    assert values == [[]] and "numbers at Volts, Amps" in faults


def test_the_end_of_a_label_will_do_only_while_it_is_the_only_one():
    keys = 'channels = ["Temp"]'
    assert heard(keys, b"Room Temp: 1\nRoom Temp: 2\n") == ([[2]], "")
    assert heard(keys, b"Max Temp: 30\nTemp: 1\nMax Temp: 31\nTemp: 2\n") == ([[1, 2]], "")
    values, faults = heard(keys, b"Max Temp: 30\nMin Temp: 1\n" * 2)
    assert values == [[]] and '"Max Temp" and "Min Temp"' in faults
    assert heard('channels = ["Min Temp"]', b"Max Temp: 30\nMin Temp: 1\n") == ([[1]], "")


def test_a_channel_keeps_to_one_unit():
    values, faults = heard('channels = ["p"]', b"900 W\n1.2 kW\n7 V\n21.5\xb0C\n")
    assert values == [[900, 1200]] and '"7 V": it is in V, and not in W' in faults
    keys = 'channel.p = { sent_in = "kW", scale = 2, missing = [-1] }'
    assert heard(keys, b"900 W\n-1\n") == ([[1.8]], "")
    assert heard('channels = ["t"]', b"21.5\xb0C\0\r\n") == ([[21.5]], "")


def test_lines_of_several_senders_are_told_apart_or_refused():
    data = b"id=1 t=4\nid=2 t=21\nid=1 t=5\nid=2 t=22\n"
    assert heard('channels = ["t"]\nwhere = { id = 1 }', data) == ([[4, 5]], "")
    values, faults = heard('channels = ["t"]', data)
    assert values == [[4]] and "where = " in faults
    data = b"A,4,0\nB,21,0\n" * 2
    assert heard('channel.t.path = "B.1"\nduplicates_within = "1h"', data) == ([[21]], "")
    values, faults = heard('channels = ["-", "t", "-"]', data)
    assert values == [[]] and '"A" and "B"' in faults
    assert heard('channels = ["-", "t"]', b"OK,1\nWARN,2\n12:00,3\n") == ([[1, 2, 3]], "")


def nmea(*bodies):
    sums = (reduce(lambda total, byte: total ^ byte, body.encode(), 0) for body in bodies)
    return "".join(f"${b}*{s:02X}\r\n" for b, s in zip(bodies, sums, strict=True)).encode()


def test_nmea_gives_a_field_of_one_sentence_and_nothing_from_a_bad_checksum():
    data = nmea("IIMTW,14.0,C", "IIHDM,281.0,M") + nmea("IIMTW,15.0,C").replace(b"15", b"95")
    data += b"$IIMTW,9\r\n" + nmea("YXMTW,14.5,C")
    values, faults = heard('channel.water.path = "MTW.1"\nchannel.own.path = "IIMTW.1"', data)
    assert values == [[14, 14.5], [14]]
    assert '"$IIMTW,95.0,C*' in faults and "checksum" in faults


def test_nmea_by_position_works_only_while_there_is_one_sentence():
    keys = 'channels = ["-", "water", "-"]'
    assert heard(keys, nmea("IIMTW,13.0,C", "IIMTW,14.0,C")) == ([[14]], "")
    values, faults = heard(keys, nmea("IIHDM,281.0,M", "IIMTW,14.0,C") * 3)
    assert values == [[]] and 'channels = ["IIMTW.1"]' in faults


def test_an_nmea_status_speaks_only_for_its_own_fields():
    data = nmea("AGRSA,-3.5,A,20.0,V", "AGRSA,20.0,V,-2.5,A", "VDVBW,6.1,0.2,A,9.9,9.9,V")
    keys = 'channels = ["RSA.1", "RSA.3", "VBW.1", "VBW.4"]'
    assert heard(keys, data) == ([[-3.5], [-2.5], [6.1], []], "")


def test_an_nmea_channel_keeps_to_one_unit_whichever_the_talker_chooses():
    data = nmea("WIMWV,5,R,20,N,A", "WIMWV,5,R,55.56,K,A", "WIMWV,5,R,18.52,M,A")
    assert heard('channels = ["MWV.R.3"]', data) == ([[20, 30, 36]], "")
    [speeds], _ = heard('channel.wind = { path = "MWV.R.3", sent_in = "m/s" }', data)
    assert speeds == pytest.approx([10.289, 15.433, 18.52], abs=1e-3)
    data = nmea("IIXDR,P,1.02,B,Baro,C,19,C,Air", "IIXDR,P,101000,P,Baro,C,68,F,Air")
    values, faults = heard('channels = ["XDR.Baro", "XDR.Air"]', data)
    assert values == [[1.02, 1.01], [19]] and "in °F, and not in °C" in faults


def test_nmea_keeps_subjects_apart_and_believes_no_void_sentence():
    data = nmea("WIMWV,10,R,7.5,N,A", "WIMWV,20,T,9.5,N,A", "WIMWV,0,R,0.0,N,V")
    data += nmea("IIXDR,P,1.02,B,Baro,C,19.5,C,Air", "IIXDR,C,19.6,C,Air")
    assert heard('channels = ["MWV.R.3", "XDR.Air"]', data) == ([[7.5], [19.5, 19.6]], "")


def ve_block(volts, amps=1500):
    block = b"\r\nPID\t0xA053\r\nV\t%d\r\nI\t%d\r\nHSDS\t77\r\nChecksum\t" % (volts, amps)
    return block + bytes([-sum(block) % 256])


def test_ve_direct_gives_only_whole_blocks_that_add_up():
    interrupted = ve_block(12801, 1501).replace(b"\r\nI", b":A0102000543\n\r\nI")
    damaged = ve_block(12802).replace(b"12802", b"92802")
    data = ve_block(11111)[12:] + ve_block(12800) + interrupted + damaged + ve_block(12803, -20)
    values, faults = heard('channels = ["V", "I"]', data)
    assert values == [[12800, 12801, 12803], [1500, 1501, -20]]
    assert "92802" in faults and "checksum" in faults


def test_any_byte_can_be_a_ve_direct_checksum_however_the_bytes_arrive():
    numbers = [int(f"{n % 10}{'1' * (n // 10 % 20)}{'9' * (n // 200)}") for n in range(1600)]
    numbers = list({ve_block(1, number)[-1]: number for number in numbers}.values())
    blocks = [ve_block(1, number) for number in numbers]
    assert len(blocks) == 256
    data, cutter = b"".join(blocks), Cutter()
    pieces = [piece for at in range(0, len(data), 7) for piece in cutter.feed(data[at : at + 7])]
    assert [int(piece["I"]) for piece in pieces] == numbers


def p1(kilowatts, gas="(260101120000W)(00123.456*m3)", checksum=True):
    lines = ["/XMX5LGF0000", "", *["1-3:0.2.8(50)"] * checksum, f"1-0:1.7.0({kilowatts}*kW)"]
    body = "\r\n".join([*lines, "1-0:2.7.0(00.000*kW)", f"0-1:24.2.1{gas}", "!"]).encode()
    return body + (b"%04X" % crc16(body, 0) if checksum else b"") + b"\r\n"


METER = 'channel.power.path = "1-0:1.7.0"\nchannel.gas.path = "0-1:24.2.1"\n'


def test_a_p1_meter_gives_only_whole_telegrams_and_each_gas_reading_once():
    assert crc16(b"123456789", 0) == 0xBB3D, "the published check value of CRC-16/ARC"
    damaged = p1("00.500").replace(b"00.500", b"90.500")
    later = p1("00.600", "(260101120500W)(00123.460*m3)")
    data = p1("07.000")[20:] + p1("00.400") + damaged + p1("00.450") + later
    values, faults = heard(METER, data)
    assert values == [[0.4, 0.45, 0.6], [123.456, 123.46]] and "checksum" in faults


@pytest.mark.parametrize("opened_before", [False, True])
def test_an_old_p1_meter_sends_seven_bits_and_no_checksum(opened_before):
    data = bytes(byte | (byte.bit_count() % 2) << 7 for byte in p1("00.400", checksum=False))
    near, far, path = open_pty()
    text = f'type = "serial"\npath = "{path}"\ndata_bits = 7\nparity = "even"\n{METER}'
    source = settings_of(text).source
    if opened_before:
        # A pty then refuses seven bits outright, as some adapters do.
        port.Port(source.port, exclusive=False).close()
    with closing(source.open()) as reader:
        os.write(near, data)
        assert wait_until(reader.read) == [0.4, 123.456]
    os.close(near)
    os.close(far)


def test_a_character_of_the_wrong_parity_spoils_its_telegram():
    [piece] = Cutter().feed(p1("00.400", checksum=False).replace(b"400", b"4\xff\x0010"))
    assert isinstance(piece, Damage)


@contextmanager
def instrument(keys, answer):
    """Hands each line that it is sent to `answer`, and keeps them."""
    asked, stopping = [], threading.Event()

    def serve(near):
        while not stopping.is_set():
            if select.select([near], [], [], 0.02)[0]:
                for request in os.read(near, 256).splitlines(keepends=True):
                    asked.append(request)
                    os.write(near, answer(request))

    with opened(keys) as (near, reader):
        thread = threading.Thread(target=serve, args=[near])
        thread.start()
        try:
            yield reader, asked
        finally:
            stopping.set()
            thread.join()


TWO = 'channel.v.request = "VOLT?\\n"\nchannel.a.request = "CURR?\\n"\ntimeout = "%s"'
REPLIES = {b"VOLT?\n": b"+1.34E+01\r\n", b"CURR?\n": b"2.5 A\r\n", b"ALL?\n": b"9.9E37,2\r\n"}


def test_an_instrument_is_sent_the_configured_requests_and_nothing_else():
    with instrument(TWO % "5s", lambda request: request + REPLIES[request]) as (reader, asked):
        assert [read_named(reader), read_named(reader)] == [{"v": 13.4, "a": 2.5}] * 2
        assert asked == [b"VOLT?\n", b"CURR?\n"] * 2
    keys = 'request = "ALL?\\n"\nchannels = ["v", "a"]\ntimeout = "5s"'
    with instrument(keys, REPLIES.get) as (reader, _):
        assert read_named(reader) == {"v": None, "a": 2}


def test_a_late_reply_is_not_taken_for_the_next():
    """The voltage comes only once the current has been asked for, and then that comes too."""

    def answer(request):
        return b"" if request == b"VOLT?\n" else b"13.4\r\n2.5\r\n"

    with instrument(TWO % "200ms", answer) as (reader, _):
        values = read_named(reader)
        assert values["a"] in (None, 2.5) and values["v"] is None
        assert "no reply" in reader.faults['request "VOLT?"']


def test_a_sender_is_kept_talking():
    keys = 'channels = ["t"]\nevery = "1ms"\nsend = { text = "GO\\n", every = "10ms" }'
    with instrument(keys, lambda _: b"%f\n" % time.monotonic()) as (reader, asked):
        wait_until(lambda: reader.read() and len(asked) > 2)
        assert set(asked) == {b"GO\n"}


def test_mistakes_name_their_fix():
    start = 'type = "serial"\npath = "/dev/ttyS0"\n'
    assert "b.request: is missing" in mistakes_of(start + 'channel.a.request = "A"\nchannel.b = {}')
    assert "one or the other" in mistakes_of(start + 'channels = ["a"]\nchannel.b = {}')
    assert "{ id = 37 }" in mistakes_of(start + 'channels = ["a"]\nwhere = "id"')
    assert "line end" in mistakes_of(start + 'channels = ["a"]\nrequest = ""')
