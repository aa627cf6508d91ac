"""One Modbus read, in the frames of TCP or of RTU. Nothing here can write to a device.

Client libraries hand a late serial reply to the next request, and cost a quarter of the daemon's
memory; the four reading functions are less code than a guard around one would be.
"""

import struct
import time
from dataclasses import dataclass, replace
from typing import Protocol

from tocsin.agent.sources.crc import crc16
from tocsin.agent.sources.modbus_lines import ClosedError, Line, NetworkLine

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTION = 0x80
_HEADER = struct.Struct(">HHHB")
_LONGEST_FRAME = 260
# Some devices put these in a reply's header, whatever unit was asked.
_ANY_UNIT = (0, 255)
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
    line: Line

    def ask(self, request: Request, pause: float) -> bytes:
        """Sends no sooner than `pause` seconds after the last reply."""


class TcpTransport:
    """A timeout leaves the connection open, as a late reply bears the id of its own request."""

    def __init__(self, line: NetworkLine, timeout: float) -> None:
        self.line: Line = line
        self._network = line
        self._timeout = timeout
        self._transaction = 0
        self._heard = b""

    def ask(self, request: Request, pause: float) -> bytes:
        try:
            return self._exchange(request, pause)
        except ClosedError as closed:
            # Many devices close an idle connection, which is no fault.
            if not closed.had_worked:
                raise
            return self._exchange(request, pause)

    def _exchange(self, request: Request, pause: float) -> bytes:
        line = self._network
        if line.prepare(pause):
            self._heard = b""
        self._transaction = self._transaction % 0xFFFF + 1
        line.send(_HEADER.pack(self._transaction, 0, 6, request.unit) + request.encode())
        deadline = time.monotonic() + self._timeout
        while (left := deadline - time.monotonic()) > 0:
            self._heard += line.receive(left)
            while frame := self._next_frame():
                transaction, unit, reply = frame
                if transaction != self._transaction:
                    continue
                if unit not in (request.unit, *_ANY_UNIT):
                    raise SilentError(f"unit {unit} answers instead; check the unit number")
                return request.decode(reply)
        if self._heard:
            raise self._garbled()
        hint = '; if this is a transparent gateway, begin the url with "rtu+tcp://"'
        raise SilentError(
            f"no reply; check the unit number, or raise timeout{'' if line.ever_heard else hint}"
        )

    def _next_frame(self) -> tuple[int, int, bytes] | None:
        if len(self._heard) < _HEADER.size:
            return None
        transaction, protocol, length, unit = _HEADER.unpack_from(self._heard)
        if protocol or not 3 <= length <= _LONGEST_FRAME:
            raise self._garbled()
        end = _HEADER.size + length - 1
        if len(self._heard) < end:
            return None
        reply, self._heard = self._heard[_HEADER.size : end], self._heard[end:]
        return transaction, unit, reply

    def _garbled(self) -> SilentError:
        # Nothing marks the start of the next frame, so only a new connection can be trusted.
        self.line.close()
        return SilentError(
            f"the reply {_shown(self._heard)} is not Modbus TCP; "
            'check the port, or begin the url with "rtu+tcp://"'
        )


class RtuTransport:
    """A serial reply names no request, so after a timeout the next reply might be the late one.

    A unit answers in order or not at all, so a reply settles the oldest unanswered request that it
    could belong to, and all before that. A request is sent only when no unanswered one would get a
    reply of the same shape; until then the unit is asked for markers, reads of another length.
    """

    def __init__(self, line: Line, timeout: float) -> None:
        self.line = line
        self._timeout = timeout
        self._silence = max(3.5 * line.character_time, 0.00175)
        self._pause = 0.0
        # By unit, oldest first, each with the time it was sent.
        self._unanswered: dict[int, list[tuple[Request, float]]] = {}

    def ask(self, request: Request, pause: float) -> bytes:
        self._pause = pause
        with self.line.turn():
            try:
                return self._ask(request)
            except ClosedError as closed:
                if not closed.had_worked:
                    raise
                return self._ask(request)

    def _ask(self, request: Request) -> bytes:
        self._catch_up(request)
        try:
            return request.decode(self._exchange(request))
        except SilentError:
            # Leave the line free for a late reply, which would garble the next unit's.
            self._drain(self._timeout)
            raise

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
        while self.line.receive(quiet):
            if time.monotonic() > deadline:
                raise SilentError("the line is never quiet; look for a second master, or noise")

    def _exchange(self, request: Request) -> bytes:
        self.line.prepare(self._pause)
        self._drain(self._silence)
        frame = with_crc(bytes([request.unit]) + request.encode())
        self._unanswered[request.unit].append((request, time.monotonic()))
        self.line.send(frame)
        on_wire = (len(frame) + request.size + 5) * self.line.character_time
        deadline = time.monotonic() + self._timeout + on_wire
        heard = b""
        while (left := deadline - time.monotonic()) > 0:
            heard = (heard + self.line.receive(left))[-2 * _LONGEST_FRAME :]
            # Some adapters echo what they send.
            if not frame.startswith(heard) and (reply := find_reply(heard, frame, request)):
                self._settle(request, reply)
                return reply
        if garbage := heard.removeprefix(frame):
            checks = "baud, parity, termination and A/B polarity"
            raise SilentError(f"garbled reply {_shown(garbage)}; check {checks}")
        raise SilentError(f"no reply; check {self.line.suspects}")


def _shown(data: bytes) -> str:
    return f'"{data[:12].hex(" ")}{" ..." * (len(data) > 12)}"'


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
    return frame + crc16(frame, 0xFFFF).to_bytes(2, "little")
