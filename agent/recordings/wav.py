"""Reads a WAV file or stream, as it comes. Python's own `wave` takes no floating point."""

import json
import struct
from collections.abc import Iterator
from typing import Any

from tocsin.agent.rows import MAX_CHANNELS, Block
from tocsin.agent.storage.waveform import CHUNK, FORMAT
from tocsin.kernels.errors import InputError
from tocsin.kernels.vibration.ring import decode

MAGIC = (b"RIFF", b"RF64")
MOST_RATE = 1e7
_INTEGER, _FLOATING, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_HEADER_BYTES = 1 << 24
# A program that writes to a pipe cannot know the length, and gives 0 or about 2 or 4 GiB.
_ENDLESS = 0x7FF00000
_FIX = "save it as WAV with integer or floating-point samples"


class Wav:
    """`pieces` are the bytes in order. An empty one means that there are none for now."""

    def __init__(self, pieces: Iterator[bytes], scale: float = 1.0) -> None:
        self._pieces, self._scale = pieces, scale
        self._held = b""
        # What the flight recorder wrote beside the samples.
        self.about: dict[str, Any] = {}
        self.notes: list[str] = []
        chunks, self._length = self._read_header()
        if len(form := chunks.get(b"fmt ", b"")) < 16:
            raise InputError(f"does not say what its samples are; {_FIX}")
        kind, width, rate, _, frame, _ = struct.unpack_from("<HHIIHH", form)
        if kind == _EXTENSIBLE:
            kind = int.from_bytes(form[24:26], "little")
        self.floating: bool = kind == _FLOATING
        self._size: int = frame // width if width and not frame % width else 0
        if self._size not in {_INTEGER: (1, 2, 3, 4), _FLOATING: (4, 8)}.get(kind, ()):
            raise InputError(f"is compressed, or has samples of an unknown kind; {_FIX}")
        if width > MAX_CHANNELS or not 1 <= rate <= MOST_RATE:
            raise InputError(f"claims {width} channels at {rate} Hz, which is too many; {_FIX}")
        self.rate = float(rate)
        self.channels = [f"ch{number}" for number in range(1, width + 1)]
        if CHUNK in chunks:
            self._read_about(chunks[CHUNK])

    def blocks(self, endless: bool = False) -> Iterator[Block]:
        """`endless` is for a pipe, which may run on past the length in its header."""
        width = len(self.channels)
        frame, done = width * self._size, 0
        length = self._length if 0 < self._length < _ENDLESS and not endless else None
        piece: bytes | None = b""
        while piece is not None:
            data = (self._held + piece)[: None if length is None else length - done]
            whole = len(data) - len(data) % frame
            self._held, done = data[whole:], done + whole
            yield Block(width, decode(data[:whole], self._size, self.floating, self._scale))
            if length is not None and length - done < frame:
                return
            piece = next(self._pieces, None)
        if length is not None:
            self.notes.append(f"it is cut short, after {done // frame / self.rate:.3g} s")

    def _read_header(self) -> tuple[dict[bytes, bytes], int]:
        """The chunks before the samples, and the bytes of those."""
        if self._take(12)[8:] != b"WAVE":
            raise InputError(f"is no WAV file; {_FIX}")
        chunks: dict[bytes, bytes] = {}
        room = _MOST_HEADER_BYTES
        for _ in range(100):
            name, size = struct.unpack("<4sI", self._take(8))
            if name == b"data":
                return chunks, size
            if (room := room - size) < 0:
                break
            chunks[name] = self._take(size + size % 2)
        raise InputError(f"has a damaged header; {_FIX}")

    def _take(self, count: int) -> bytes:
        held = bytearray(self._held)
        while len(held) < count:
            if (piece := next(self._pieces, None)) is None:
                raise InputError("ends before its samples begin; copy it again")
            held += piece
        self._held = bytes(held[count:])
        return bytes(held[:count])

    def _read_about(self, text: bytes) -> None:
        try:
            about = json.loads(text)
        except (ValueError, RecursionError):
            about = None
        match about:
            case {"format": int(version)} if version > FORMAT:
                raise InputError(f"has format {version}; upgrade tocsin")
            case {"format": int(), "rate": int(rate) | float(rate), "channels": [*names]} if (
                1 <= rate <= MOST_RATE
                and all(isinstance(name, str) for name in names)
                and len(set(names)) == len(names) == len(self.channels)
            ):
                self.rate, self.channels, self.about = float(rate), names, about
            case _:
                self.notes.append("its description is damaged, and was passed over")
