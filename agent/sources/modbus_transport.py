"""One Modbus read over TCP or a serial line. Nothing here can write to a device.

Client libraries hand a late serial reply to the next request, and cost a quarter of the daemon's
memory; the four reading functions are less code than a guard around one would be.
"""

import errno
import fcntl
import socket
import struct
import time
from dataclasses import dataclass, replace
from typing import Protocol

from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.port import Port, PortSettings

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTION = 0x80
_HEADER = struct.Struct(">HHHB")
_LONGEST_FRAME = 260
# No reply is later than this many seconds.
_FORGOTTEN = 60.0


@dataclass(frozen=True, slots=True)
class Request:
    unit: int
    function: int
    address: int
    count: int

    @property
    def of_bits(self) -> bool:
        return self.function <= FUNCTIONS["discrete"]

    @property
    def size(self) -> int:
        """The bytes of data in the reply."""
        return (self.count + 7) // 8 if self.of_bits else 2 * self.count

    @property
    def shape(self) -> tuple[int, int]:
        """All that a serial reply tells of its request."""
        return self.function, self.size

    def encode(self) -> bytes:
        return struct.pack(">BHH", self.function, self.address, self.count)

    def decode(self, reply: bytes) -> bytes:
        if len(reply) == 2 and reply[0] == self.function | _EXCEPTION:
            raise RefusedError(reply[1])
        if reply[:2] != bytes([self.function, self.size]) or len(reply) != 2 + self.size:
            raise SilentError("the reply does not fit the request; is this a Modbus device?")
        return reply[2:]


class RefusedError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class SilentError(Exception):
    """The unit gave no usable reply."""


class Transport(Protocol):
    def ask(self, request: Request) -> bytes: ...

    def close(self) -> None: ...


class TcpTransport:
    def __init__(self, host: str, port: int, timeout: float) -> None:
        self._address = host, port
        self._timeout = timeout
        self._transaction = 0
        self._socket: socket.socket | None = None

    def ask(self, request: Request) -> bytes:
        try:
            if self._socket:
                try:
                    return self._exchange(self._socket, request)
                except ConnectionError:
                    # Many devices close an idle connection, which is no fault.
                    self.close()
            self._socket = socket.create_connection(self._address, self._timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return self._exchange(self._socket, request)
        except SilentError:
            # A late reply then dies with the connection.
            self.close()
            raise
        except OSError as error:
            raise SourceError(explain(error, "{}:{}".format(*self._address))) from None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _exchange(self, transport: socket.socket, request: Request) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        deadline = time.monotonic() + self._timeout
        transport.sendall(_HEADER.pack(self._transaction, 0, 6, request.unit) + request.encode())
        while True:
            header = _receive(transport, _HEADER.size, deadline)
            transaction, protocol, length, unit = _HEADER.unpack(header)
            if protocol or not 3 <= length <= _LONGEST_FRAME:
                raise SilentError("the reply is not Modbus TCP; check the port")
            reply = _receive(transport, length - 1, deadline)
            if (transaction, unit) == (self._transaction, request.unit):
                return request.decode(reply)


def _receive(transport: socket.socket, size: int, deadline: float) -> bytes:
    data = b""
    while len(data) < size and (left := deadline - time.monotonic()) > 0:
        transport.settimeout(left)
        try:
            more = transport.recv(size - len(data))
        except TimeoutError:
            break
        if not more:
            raise ConnectionResetError(errno.ECONNRESET, "Connection closed")
        data += more
    if len(data) < size:
        raise SilentError("no reply; check the unit number, or raise timeout")
    return data


class RtuTransport:
    """A serial reply names no request, so after a timeout the next reply might be the late one.

    A unit answers in order or not at all, so a reply settles the oldest unanswered request that it
    could belong to, and all before that. A request is sent only when no unanswered one would get a
    reply of the same shape; until then the unit is asked for markers, reads of another length.
    """

    def __init__(self, settings: PortSettings, timeout: float) -> None:
        self._port = Port(settings, exclusive=False)
        self._timeout = timeout
        self._silence = max(3.5 * settings.character_time, 0.00175)
        # By unit, oldest first, each with the time it was sent.
        self._unanswered: dict[int, list[tuple[Request, float]]] = {}

    def ask(self, request: Request) -> bytes:
        # Other sources, and `tocsin read`, take turns on the line through this lock.
        fcntl.flock(self._port.file, fcntl.LOCK_EX)
        try:
            self._catch_up(request)
            try:
                return request.decode(self._exchange(request))
            except SilentError:
                # Leave the line free for a late reply, which would garble the next unit's.
                self._drain(self._timeout)
                raise
        finally:
            fcntl.flock(self._port.file, fcntl.LOCK_UN)

    def close(self) -> None:
        self._port.close()

    def _catch_up(self, request: Request) -> None:
        unanswered = self._unanswered.setdefault(request.unit, [])
        while unanswered and time.monotonic() - unanswered[0][1] > _FORGOTTEN:
            del unanswered[0]
        marker = replace(request, count=1)
        if marker.shape == request.shape:
            marker = replace(request, count=9 if request.of_bits else 2)
        while any(each.shape == request.shape for each, _ in unanswered):
            self._exchange(marker)

    def _settle(self, request: Request, reply: bytes) -> None:
        """A refusal has no length, so it could belong to any request of its function."""
        unanswered = self._unanswered[request.unit]
        refused = reply[0] & _EXCEPTION
        oldest = next(
            index
            for index, (each, _) in enumerate(unanswered)
            if each.function == request.function and (refused or each.size == request.size)
        )
        del unanswered[: oldest + 1]

    def _drain(self, quiet: float) -> None:
        """Discards all until the line has been quiet that long."""
        deadline = time.monotonic() + quiet + self._timeout
        while self._port.receive(quiet):
            if time.monotonic() > deadline:
                raise SilentError("the line is never quiet; look for a second master, or noise")

    def _exchange(self, request: Request) -> bytes:
        self._drain(self._silence)
        frame = with_crc(bytes([request.unit]) + request.encode())
        self._unanswered[request.unit].append((request, time.monotonic()))
        self._port.send(frame)
        on_wire = (len(frame) + request.size + 5) * self._port.settings.character_time
        deadline = time.monotonic() + self._timeout + on_wire
        heard = b""
        while (left := deadline - time.monotonic()) > 0:
            heard = (heard + self._port.receive(left))[-2 * _LONGEST_FRAME :]
            # Some adapters echo what they send.
            if not frame.startswith(heard) and (reply := find_reply(heard, frame, request)):
                self._settle(request, reply)
                return reply
        if heard.removeprefix(frame):
            raise SilentError("garbled reply; check baud, parity, termination and A/B polarity")
        raise SilentError("no reply; check the unit number, baud, parity and wiring")


def find_reply(heard: bytes, sent: bytes, request: Request) -> bytes | None:
    """The reply to `request`, from amid echo, noise and replies to other requests."""
    heard = heard.removeprefix(sent)
    for head, length in (
        (bytes([request.unit, request.function, request.size]), request.size + 5),
        (bytes([request.unit, request.function | _EXCEPTION]), 5),
    ):
        start = heard.find(head)
        while 0 <= start <= len(heard) - length:
            if heard[start : start + length] == with_crc(heard[start : start + length - 2]):
                return heard[start + 1 : start + length - 2]
            start = heard.find(head, start + 1)
    return None


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return frame + crc.to_bytes(2, "little")


def _crc_entry(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_entry(byte) for byte in range(256)]
