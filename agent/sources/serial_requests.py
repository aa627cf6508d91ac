"""A serial instrument that speaks only when asked. It is sent nothing but the config's requests."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.agent.sources.contract import Channel, Reader
from tocsin.agent.sources.line_channels import LineChannels, LineReader
from tocsin.agent.sources.payloads import decode, quoted
from tocsin.agent.sources.port import Port
from tocsin.agent.sources.telegrams import Cutter, Damage, Piece
from tocsin.kernels.errors import InputError

# SCPI's words for an overload and for no number.
_OUT_OF_RANGE = 9.9e37
# No reply is later than this many seconds.
_LATEST = 5.0
_GLANCE = 0.1


@dataclass(frozen=True)
class Question:
    request: bytes
    given: LineChannels


class RequestReader(Reader):
    """A bare number names no request, so after a timeout it might answer the one before.

    It is then believed only if no second reply follows within as long as that one would be late.
    """

    def __init__(
        self, port: Port, channels: Sequence[Channel], questions: Sequence[Question], timeout: float
    ) -> None:
        self.channels = channels
        self._port = port
        self._timeout = timeout
        self._questions = [(each, LineReader(each.given, wary=False)) for each in questions]
        self._unanswered_at = -math.inf

    def read(self) -> Sequence[float]:
        values: dict[Channel, float] = {}
        faults = {}
        for question, lines in self._questions:
            part = f"request {quoted(decode(question.request).strip())}"
            try:
                values |= self._ask(question, lines)
            except InputError as error:
                # Noise quotes differently each time, and would fill the log.
                faults[part] = self.faults.get(part, str(error))
        self.faults = faults
        return [values.get(channel, math.nan) for channel in self.channels]

    def close(self) -> None:
        self._port.close()

    def _ask(self, question: Question, lines: LineReader) -> dict[Channel, float]:
        if self._discard(0):
            # What came unasked may not be over yet.
            self._discard(_GLANCE)
        self._port.send(question.request)
        asked, earlier = time.monotonic(), self._unanswered_at
        self._unanswered_at = asked
        values = self._listen(question, lines, asked + self._timeout)
        doubtful = asked - earlier < _LATEST and len(self._questions) > 1
        if doubtful and self._discard(min(time.monotonic() - earlier + self._timeout, _LATEST)):
            raise InputError("replies come too late to tell apart; raise timeout")
        self._unanswered_at = -math.inf
        return values

    def _listen(
        self, question: Question, lines: LineReader, deadline: float
    ) -> dict[Channel, float]:
        cutter, echo = Cutter(hold=False), decode(question.request).strip()
        channels = question.given.channels
        values: dict[str, float] = {}
        heard, problem = b"", ""
        while len(values) < len(channels) and (left := deadline - time.monotonic()) > 0:
            data = self._port.receive(left)
            heard = (heard + data)[:100]
            for piece in cutter.feed(data):
                try:
                    values |= {} if piece == echo else _values(piece, lines)
                except InputError as error:
                    problem = problem or str(error)
        if values:
            return {
                channel: values[name] for channel in channels if (name := channel.name) in values
            }
        if not heard.replace(question.request, b"").strip():
            raise InputError("no reply; check baud, the wiring and the request's line end")
        raise InputError(
            f"cannot use {quoted(decode(heard))}: {problem or 'it has no line with a channel'}"
        )

    def _discard(self, quiet: float) -> bool:
        """Until the line has been quiet that long. True if there was more than a line's end."""
        deadline, found = time.monotonic() + quiet + self._timeout, False
        while time.monotonic() < deadline and (
            data := self._port.receive(_GLANCE if found else quiet)
        ):
            found = found or bool(data.strip(b"\r\n\0\x03> "))
        return found


def _values(piece: Piece, lines: LineReader) -> dict[str, float]:
    if isinstance(piece, Damage):
        raise InputError(piece.cause)
    values = lines.read(piece) or ()
    taken = {
        taker.pick.channel.name: value if abs(value) < _OUT_OF_RANGE else math.nan
        for taker, value in zip(lines.takers, values, strict=False)
        if value == value or (lines.document is None and not lines.doubts)
    }
    if lines.doubts and not taken:
        raise InputError(lines.doubts[0])
    return taken
