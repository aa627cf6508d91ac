"""Cuts what a serial device sends into lines, or into telegrams that pass their checksum.

A VE.Direct device or a P1 meter is known by what it sends, so no key names the protocol.
"""

import re
from typing import NamedTuple

from tocsin.agent.sources.crc import crc16
from tocsin.agent.sources.payloads import MAX_LINE_BYTES, Splitter, decode

MAX_TELEGRAM_BYTES = 16384
OBIS_LINE = re.compile(r"((?:\d+-\d+:)?\d+\.\d+\.\d+)(?:[*.]255)?((?:\([^()]*\))+)")

_VE_END = re.compile(rb"\nChecksum\t(.)", re.DOTALL)
_VE_HEX = re.compile(rb":[0-9A-F]{3,}\n")
_VE_LINE = re.compile(r"([A-Za-z][\w#]*)\t([^\t]*)")
_P1_SIGN = re.compile(rb"\)\r?\n!|(?:^|\n)/[A-Za-z]{3}[^\r\n]*[\r\n]+\x02?\d+[-.]\d")
_P1_END = re.compile(rb"\n!([0-9A-Fa-f]{0,4})\r?\n")
_P1_START = re.compile(rb"/[A-Za-z]{3}")
# Meters that give their version are those that must give a checksum.
_P1_VERSIONS = (b"1-3:0.2.8(", b"0-0:96.1.4(")


class Damage(NamedTuple):
    text: str
    cause: str


# A line, the entries of a whole telegram, or what could be neither.
Piece = str | dict[str, object] | Damage


class Cutter:
    """Call `feed` with nothing when the device pauses."""

    def __init__(self, mid_line: bool = False, hold: bool = True) -> None:
        # The tail of a line that was under way would read as a wrong number.
        self._mid_line = mid_line
        self._splitter = Splitter()
        self._telegrams: _VeDirect | _P1 | None = None
        self._recent = b""
        # By key, lines that may turn out to lie in a telegram; None once they have not.
        self._held: dict[str, str] | None = {} if hold else None

    def feed(self, data: bytes) -> list[Piece]:
        if self._telegrams is None:
            self._recent = self._recent[-MAX_LINE_BYTES:] + data
            if _VE_END.search(self._recent):
                self._telegrams = _VeDirect()
            elif _P1_SIGN.search(self._recent):
                self._telegrams = _P1()
            else:
                return self._lines(data)
            data, self._recent = self._recent, b""
        return self._telegrams.feed(data)

    def _lines(self, data: bytes) -> list[Piece]:
        # Instruments often put a line between STX and ETX.
        lines = self._splitter.feed(data.replace(b"\x02", b"\n").replace(b"\x03", b"\n"))
        if lines and self._mid_line:
            self._mid_line = False
            del lines[0]
        pieces: list[Piece] = []
        for line in lines:
            if line is None:
                pieces.append(Damage("", f"no line end within {MAX_LINE_BYTES} bytes; check baud"))
            else:
                pieces += self._hold(line)
        return pieces if data or not self._held else [*self._release()]

    def _hold(self, line: str) -> list[str]:
        match = _VE_LINE.fullmatch(line) or OBIS_LINE.fullmatch(line)
        if self._held is None or not match:
            return [line]
        # A key that comes again with no checksum between shows that there is none.
        if match[1] in self._held or len(self._held) > 200:
            return [*self._release(), line]
        self._held[match[1]] = line
        return []

    def _release(self) -> list[str]:
        held, self._held = self._held or {}, None
        return list(held.values())


class _VeDirect:
    """The bytes of a block, with its last one, add up to a multiple of 256."""

    def __init__(self) -> None:
        self._rest = b""
        # The first block is likely to have begun before we listened.
        self._first = True

    def feed(self, data: bytes) -> list[Piece]:
        # Messages of the HEX protocol may come anywhere, and are no part of the sum.
        self._rest = _VE_HEX.sub(b"", self._rest[-MAX_TELEGRAM_BYTES:] + data)
        pieces: list[Piece] = []
        while end := _VE_END.search(self._rest):
            block, self._rest = self._rest[: end.end()], self._rest[end.end() :]
            text = decode(block[: end.start()]).strip("\r\n")
            lines = [_VE_LINE.fullmatch(line) for line in text.split("\r\n")]
            if sum(block) % 256 == 0 and all(lines):
                pieces.append({line[1]: line[2] for line in lines if line})
            elif not self._first:
                pieces.append(Damage(text, "its VE.Direct checksum is wrong; check the wiring"))
            self._first = False
        return pieces


class _P1:
    def __init__(self) -> None:
        self._rest = b""
        self._first = True
        self._checked = False
        self._captured: dict[str, str] = {}

    def feed(self, data: bytes) -> list[Piece]:
        self._rest = self._rest[-MAX_TELEGRAM_BYTES:] + data
        pieces: list[Piece] = []
        while end := _P1_END.search(self._rest):
            whole, self._rest = self._rest[: end.start() + 2], self._rest[end.end() :]
            starts = [each.start() for each in _P1_START.finditer(whole)]
            telegram = whole[starts[-1] :] if starts else b""
            if telegram and self._is_sound(telegram, end[1]):
                pieces.append(self._entries(decode(telegram)))
            elif telegram or not self._first:
                cause = "its P1 checksum or parity is wrong; check baud, data_bits and the cable"
                pieces.append(Damage(decode(telegram or whole), cause))
            self._first = False
        return pieces

    def _is_sound(self, telegram: bytes, checksum: bytes) -> bool:
        if checksum:
            self._checked = True
            return crc16(telegram, 0) == int(checksum, 16)
        due = self._checked or any(version in telegram for version in _P1_VERSIONS)
        return not due and telegram.isascii()

    def _entries(self, text: str) -> dict[str, object]:
        entries: dict[str, object] = {}
        captured = {}
        # Old meters put the gas reading on a line of its own.
        for line in re.sub(r"\r?\n\(", "(", text.replace("\x02", "")).splitlines():
            if not (match := OBIS_LINE.fullmatch(line)):
                continue
            # A gas or water reading bears its own time, and is repeated until the next.
            if re.match(r"\(\d{12}[SW]?\)\(", match[2]):
                captured[match[1]] = match[2]
            stale = self._captured.get(match[1]) == match[2]
            entries[match[1]] = None if stale else obis_value(match[2])
        self._captured = captured
        return entries


def obis_value(brackets: str) -> str:
    """The last of them holds the value, as in (00.400*kW)."""
    return brackets[brackets.rindex("(") + 1 : -1].replace("*", " ")
