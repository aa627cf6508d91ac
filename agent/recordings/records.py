"""Cutting delimited text into records and cells."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tocsin.agent.recordings.text import MAX_CELL_LINES

# A # that is a cell of its own heads a row counter, and #N/A is a spreadsheet's error.
_COMMENT = re.compile(rb"[ \t]*(?:#(?![,;]|N/A|[A-Z/0]+[!?])|%|//|```)")
_NEEDS_QUOTES = re.compile(r'[",\r\n]|^[ #%/`]')
# The last two are a byte-order mark where files were joined, and the end-of-file mark of DOS.
_PADDING = " \t\n\xa0\ufeff\x1a"


class Record(NamedTuple):
    line: int
    text: str
    cells: list[str]
    comment: bool = False
    # False for a last line that has no line end, and so may have been cut off.
    ended: bool = True

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """The count of cells up to the last that holds anything."""
        count = len(self.cells)
        while count and not self.cells[count - 1]:
            count -= 1
        return count


class Splitter:
    """Unlike the csv module it reads from any offset, and an open quote spoils one line only."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        joint = re.escape(separator)
        if separator == " ":
            self._cell = re.compile(r'"((?>(?:[^"]|"")*))"(?![^ \t])|([^ \t]+)')
        else:
            self._cell = re.compile(rf' *=?"((?>(?:[^"]|"")*))" *{joint}|([^{joint}]*){joint}')
        cell = rf'(?> *"(?>(?:[^"]|""){{0,8192}})" *(?=[{joint}\n])|[^{joint}\n]*)'
        self._quoted_record = re.compile(rf"{cell}(?>(?:{joint}{cell})*)\n".encode())

    def split(self, line: str) -> list[str]:
        if self.separator == " ":
            line = line.strip(_PADDING)
        elif '"' in line:
            line = line.lstrip("\ufeff") + self.separator
        else:
            return [cell.strip(_PADDING) for cell in line.split(self.separator)]
        return [
            (quoted.replace('""', '"') or plain).strip(_PADDING)
            for quoted, plain in self._cell.findall(line)
        ]

    def read(self, chunk: bytes, offset: int, line: int) -> tuple[Record, int]:
        """The record at `offset`, and the offset of the next."""
        end = chunk.find(b"\n", offset) + 1 or len(chunk)
        comment = _COMMENT.match(chunk, offset, end) is not None
        if not comment and chunk.count(b'"', offset, end) % 2:
            whole = self._quoted_record.match(chunk, offset)
            if whole and whole[0].count(b"\n") <= MAX_CELL_LINES:
                end = whole.end()
        text = chunk[offset:end].decode(errors="replace").removesuffix("\n")
        return Record(line, text, self.split(text), comment, chunk.endswith(b"\n", 0, end)), end

    def records(self, chunks: Iterable[bytes], line: int = 1) -> Iterator[Record]:
        """All but the blank ones."""
        for chunk in chunks:
            offset = 0
            while offset < len(chunk):
                record, end = self.read(chunk, offset, line)
                line += chunk.count(b"\n", offset, end)
                offset = end
                if any(record.cells):
                    yield record


def tidy_cell(cell: bytes) -> str:
    """A cell that compiled code has cut out, as `Splitter` would give it."""
    text = cell.decode(errors="replace").strip(_PADDING)
    return text[2:-1].strip(_PADDING) if text.startswith('="') and text.endswith('"') else text


def plain_decimal(number: str) -> str:
    """Gives 1.234 a fourth decimal, so that nobody can take it for thousands."""
    return f"{number}0" if number[-4:-3] == "." and number[-3:].isdigit() else number


def join_cells(cells: Iterable[str]) -> bytes:
    """One line of CSV, on which nothing can pass for a comment."""
    texts = (
        '"{}"'.format(re.sub(r"[\r\n]", " ", cell).replace('"', '""'))
        if _NEEDS_QUOTES.search(cell)
        else cell
        for cell in cells
    )
    return f"{','.join(texts)}\n".encode(errors="replace")
