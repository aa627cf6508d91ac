"""Delimited text whose separator and header are known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from tocsin.agent.recordings.layout import Layout
from tocsin.agent.recordings.records import Record, Splitter, tidy_cell
from tocsin.agent.recordings.text import PIECE_BYTES, Text
from tocsin.kernels.text.lines import changing_cells

_SPREAD_ROWS = 1000
_SPREAD_CELLS = 30_000


@dataclass(frozen=True)
class Grid:
    text: Text
    splitter: Splitter
    layout: Layout
    # Made by Tocsin from another format, so that a short line is no sign of damage.
    converted: bool = False

    def chunks(self) -> Iterator[bytes]:
        """The text from the first line of data on."""
        ahead = self.layout.first_line - 1
        for chunk in self.text.chunks():
            if ahead:
                *skipped, chunk = chunk.split(b"\n", ahead)
                ahead -= len(skipped)
            if chunk and not ahead:
                yield chunk

    def records(self) -> Iterator[Record]:
        return self.splitter.records(self.chunks(), self.layout.first_line)

    @cached_property
    def spread(self) -> list[Record]:
        """Some rows from all over the file, in order. Their lines are not counted."""
        stride = min(self.text.position[1] // _SPREAD_ROWS, PIECE_BYTES)
        found: list[Record] = []
        cells = 0
        for chunk in self.chunks():
            offset = 0
            while offset < len(chunk):
                record, end = self.splitter.read(chunk, offset, 0)
                found += [record._replace(text="")] * (not record.comment)
                cells += len(record.cells)
                offset = chunk.find(b"\n", max(end - 1, offset + stride)) + 1 or len(chunk)
            if len(found) > 2 * _SPREAD_ROWS or cells > _SPREAD_CELLS:
                found, cells, stride = found[::2], cells // 2, 2 * stride + 1
        return found

    def skim(self, columns: Sequence[int]) -> Iterator[list[list[str]]]:
        """Quickly, a chunk at a time, the values that the ascending `columns` go through."""
        for chunk in self.chunks():
            whole = chunk if chunk.endswith(b"\n") else chunk + b"\n"
            found = changing_cells(whole, self.splitter.separator, list(columns))
            yield [list(filter(None, map(tidy_cell, cells))) for cells in found]
