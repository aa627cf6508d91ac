"""A file's text as UTF-8 with plain line ends, whatever its compression and encoding."""

import codecs
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO

from tocsin.agent.recordings.encoding import find_encoding
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.options import how_to_set
from tocsin.kernels.errors import InputError

PIECE_BYTES = 1 << 17
MAX_LINE_BYTES = 1 << 20
MAX_CELL_LINES = 50

_LINES_TRIED = 50
_PADDING = " \t\ufeff\x1a"
_GZIP = b"\x1f\x8b"
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")


class Text:
    """Each pass starts from the top, and only one may be under way."""

    def __init__(self, file: IO[bytes], encoding: str | None, notes: Notes) -> None:
        self._file = file
        self._notes = notes
        self._done = 0
        self._size = file.seek(0, os.SEEK_END)
        file.seek(0)
        self.compressed = file.read(2) == _GZIP
        self.encoding = find_encoding(_first(self._bytes()), encoding, notes)
        self.head = _first(self.pieces())
        if len(_CONTROL.findall(self.head)) > 2 + len(self.head) / 50:
            raise InputError(
                "is neither text, gzipped text nor an xlsx workbook; unpack it, or export it as CSV"
            )

    @property
    def position(self) -> tuple[int, int]:
        return min(self._done, self._size), self._size

    def pieces(self) -> Iterator[bytes]:
        """The text, cut anywhere."""
        after_return = False
        for number, piece in enumerate(self._utf8()):
            if number == 0:
                piece = piece.removeprefix(codecs.BOM_UTF8)
            if b"\0" in piece:  # a power cut leaves runs of them
                piece = piece.replace(b"\0", b"")
            if after_return:
                piece = piece.removeprefix(b"\n")
            after_return = piece.endswith(b"\r")
            yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece

    def chunks(self) -> Iterator[bytes]:
        """The text in whole lines. A last line that has no end comes alone."""
        rest = b""
        for piece in self.pieces():
            rest += piece
            if len(rest) > MAX_LINE_BYTES and rest.find(b"\n", 0, MAX_LINE_BYTES) < 0:
                raise InputError(f"has a line of over {MAX_LINE_BYTES >> 20} MiB; export it as CSV")
            if cut := _last_record_end(rest):
                yield rest[:cut]
                rest = rest[cut:]
        cut = rest.rfind(b"\n") + 1
        yield from filter(None, (rest[:cut], rest[cut:]))

    def lines(self, notes: Notes | None = None) -> Iterator[tuple[int, str]]:
        """Numbered and stripped. With `notes`, says so if the last one may have been cut off."""
        number = 0
        for chunk in self.chunks():
            for line in chunk.decode(errors="replace").removesuffix("\n").split("\n"):
                number += 1
                yield number, line.strip(_PADDING)
            if notes and not chunk.endswith(b"\n") and chunk[-1:].isdigit():
                notes.say(f"line {number} has no line end, so its last number may be cut short")

    def first_lines(self) -> list[str]:
        """Some that are not blank, from the start and from further on."""
        lines = [line.strip(_PADDING) for line in self.head.decode(errors="replace").split("\n")]
        lines = [line for line in lines if line]
        return lines[:_LINES_TRIED] + lines[_LINES_TRIED:][-_LINES_TRIED:]

    def _utf8(self) -> Iterator[bytes]:
        if self.encoding == "utf-8":
            yield from self._bytes()
            return
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        try:
            for piece in self._bytes():
                yield decoder.decode(piece).encode(errors="replace")
        except UnicodeError:
            raise InputError(
                f"is not in {self.encoding}; try {how_to_set('encoding', 'utf-16-le')}"
            ) from None

    def _bytes(self) -> Iterator[bytes]:
        return self._inflated() if self.compressed else self._stored()

    def _stored(self) -> Iterator[bytes]:
        self._done = self._file.seek(0)
        while piece := self._file.read(PIECE_BYTES):
            self._done += len(piece)
            yield piece

    def _inflated(self) -> Iterator[bytes]:
        import gzip

        self._file.seek(0)
        try:
            with gzip.GzipFile(fileobj=self._file, mode="rb") as stream:
                # Unlike read, read1 hands over all that precedes a cut.
                while piece := stream.read1(PIECE_BYTES):
                    self._done = self._file.tell()
                    yield piece
        except EOFError:
            self._notes.say("the gzip stream is cut short; it was read as far as it goes")
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"is a damaged gzip file ({error}); copy it again") from None


def _first(pieces: Iterator[bytes]) -> bytes:
    head = b""
    for piece in pieces:
        head += piece
        if len(head) >= PIECE_BYTES // 2:
            break
    return head


def _last_record_end(text: bytes) -> int:
    """The last line end that is outside quotes, or the very last if the quotes make no sense."""
    last = cut = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    for _ in range(MAX_CELL_LINES):
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind(b"\n", 0, cut - 1) + 1
        quotes -= text.count(b'"', earlier, cut)
        cut = earlier
    return last
