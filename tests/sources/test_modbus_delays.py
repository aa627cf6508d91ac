"""A simulated unit that answers in order but after any delay, on a clock of its own."""

import math
import random
import struct
from collections import deque
from types import SimpleNamespace

import pytest

from support.sampling import settings_of
from tocsin.agent.sources import modbus_lines, modbus_pace, modbus_reader, modbus_transport
from tocsin.agent.sources.modbus_transport import with_crc

ADDRESSES = (0, 20, 40)
CONFIG = 'type = "modbus"\nurl = "/dev/simulated"\ntimeout = "1s"\n' + "".join(
    f'channel.r{at} = {{ table = "holding", address = {at} }}\n' for at in ADDRESSES
)


class SlowLine:
    """Each register holds its own address. A `sparse` unit refuses all but those listed."""

    file = None

    def __init__(self, seed, sparse):
        self.now, self._delay, self._sparse = 0.0, 0.05, sparse
        self._chance = random.Random(seed)
        self._replies = deque()

    def sleep(self, seconds):
        self.now += seconds

    def send(self, frame):
        if self._chance.random() < 0.15:
            self._delay = self._chance.choice([0.05, 0.05, self._chance.uniform(0.5, 6)])
        address, count = struct.unpack(">HH", frame[2:6])
        body = struct.pack(f">BB{count}H", 3, 2 * count, *range(address, address + count))
        reply = with_crc(b"\x01" + (b"\x83\x02" if self._sparse and count > 1 else body))
        if self._chance.random() > 0.03:
            after = self._replies[-1][0] + 0.02 if self._replies else 0
            self._replies.append((max(self.now + self._delay, after), reply))

    def receive(self, seconds):
        if self._replies and self._replies[0][0] <= self.now + seconds:
            when, reply = self._replies.popleft()
            self.now = max(self.now, when)
            return reply
        self.now += seconds
        return b""


@pytest.mark.parametrize("sparse", [False, True])
def test_no_delay_makes_one_register_pass_for_another(monkeypatch, sparse):
    line = SlowLine(1, sparse)
    clock = SimpleNamespace(monotonic=lambda: line.now, sleep=line.sleep)
    monkeypatch.setattr(modbus_lines, "Port", lambda *_, **__: line)
    monkeypatch.setattr(modbus_lines.fcntl, "flock", lambda *_: None)
    for module in (modbus_lines, modbus_pace, modbus_reader, modbus_transport):
        monkeypatch.setattr(module, "time", clock)
    reader = settings_of(CONFIG).source.open()
    right = wrong = missing = 0
    for _ in range(20_000):
        line.now = max(line.now + 0.1, reader._units[1].resume)
        for address, value in zip(ADDRESSES, reader.read(), strict=True):
            right += value == address
            missing += math.isnan(value)
            wrong += value != address and not math.isnan(value)
    assert (wrong, right > 1000, missing > 1000) == (0, True, True), (wrong, right, missing)
