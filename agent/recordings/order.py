"""Putting the rows of a wide table into the order of time, where the file has them otherwise."""

from __future__ import annotations

import tempfile
from array import array
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import accumulate, pairwise
from operator import itemgetter

from tocsin.agent.recordings.clocks import UNSET_LEAP, localised
from tocsin.agent.recordings.columns import Columns
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.options import how_to_set
from tocsin.agent.recordings.sorting import HEAD, Sorter, note_repeats, once_each
from tocsin.agent.recordings.timing import Timing
from tocsin.agent.recordings.wide import block_rows, wide_blocks
from tocsin.agent.rows import Block

# Daylight saving, or a clock being corrected, falls no further.
_SMALL_FALL = 3600.0
# A block that is moved leaves three joins, and a row that two blocks share adds one.
_JOINS_A_FALL = 4
_stretch = itemgetter(1)


class WideTable:
    """`given` is the `row_order` option."""

    def __init__(self, grid: Grid, columns: Columns, given: str | None, notes: Notes) -> None:
        self._grid, self._columns, self._given, self._notes = grid, columns, given, notes
        timing = columns.timing
        self._backwards = False
        self._sort = given == "time" and timing is not None
        if timing and timing.dated and given != "file":
            self._backwards = _runs_backwards(grid, timing)
            self._sort = self._sort or _falls_far(grid, timing, self._backwards)

    @property
    def position(self) -> tuple[int, int]:
        return self._grid.text.position

    def blocks(self) -> Iterator[Block]:
        if self._sort:
            width, always = len(self._columns.channels), self._given == "time"
            self._sort = yield from _sorted(self._unsorted(), width, always, self._notes)
        if not self._sort:
            yield from self._unsorted()

    def _unsorted(self) -> Iterator[Block]:
        self._notes.forget_counts()
        blocks, timing = wide_blocks(self._grid, self._columns, self._notes), self._columns.timing
        if self._backwards:
            self._notes.say("the newest row comes first, so the rows are read from last to first")
            blocks = _reversed(blocks)
        if timing is None or timing.universal or timing.zone is None:
            return blocks
        return localised(blocks, timing.zone)


def _runs_backwards(grid: Grid, timing: Timing) -> bool:
    times = [time for row in grid.layout.sample if (time := timing.read(row.cells)) is not None]
    falls, rises = (sum(sign * (a - b) > 0 for a, b in pairwise(times)) for sign in (1, -1))
    return falls > 4 * rises


def _reversed(blocks: Iterator[Block]) -> Iterator[Block]:
    """The rows from last to first, by way of a temporary file."""
    with tempfile.TemporaryFile() as spool:
        shapes = []
        for block in blocks:
            shapes.append((spool.tell(), len(block), block.width))
            block.values.tofile(spool)
            (block.times or array("d")).tofile(spool)
        for place, rows, width in reversed(shapes):
            spool.seek(place)
            values, times = (
                array("d", spool.read(8 * rows * width)),
                array("d", spool.read(8 * rows)),
            )
            yield Block(width, values[::-1], times[::-1]).columns(range(width)[::-1])


def _falls_far(grid: Grid, timing: Timing, backwards: bool) -> bool:
    """Judged from lines spread over the file, so that an orderly one is not parsed twice."""
    times = [time for row in grid.spread if (time := timing.read(row.cells)) is not None]
    falls = (a - b for a, b in pairwise(times[::-1] if backwards else times))
    return _SMALL_FALL < max(falls, default=0) < UNSET_LEAP


def _sorted(
    blocks: Iterable[Block], width: int, always: bool, notes: Notes
) -> Generator[Block, None, bool]:
    """Unless `always`, returns False at once if stretches overlap, as when a clock is set back."""
    size = HEAD + width
    with closing(Sorter(size)) as sorter:
        rows = falls = 0
        last, stretch = array("d"), 0
        for block in blocks:
            times = block.times or array("d")
            drops = [a - b for a, b in pairwise((last or times[:1]) + times)]
            falls += sum(drop > 0 for drop in drops)
            stretches = list(accumulate((drop > _SMALL_FALL for drop in drops), initial=stretch))
            records = array("d", bytes(8 * size * len(block)))
            records[::size] = times
            records[1::size] = array("d", stretches[1:])
            records[2::size] = array("d", range(rows, rows + len(block)))
            for column in range(width):
                records[HEAD + column :: size] = block.values[column::width]
            sorter.add(records)
            rows, last, stretch = rows + len(block), times[-1:], stretches[-1]
        if not always:
            numbers = array("d")
            joins = kept = 0
            for records in once_each(sorter.sorted(), size, _stretch):
                numbers = numbers[-1:] + records[2::size]
                joins += sum(b != a + 1 for a, b in pairwise(numbers))
                kept += len(records) // size
            if joins > _JOINS_A_FALL * falls or not (joins or kept < rows):
                return False
            notes.say(
                "the rows are out of order, and were sorted by time; if it was the clock that "
                f"was set back, give {how_to_set('row_order', 'file')}"
            )
        for records in once_each(sorter.sorted(), size, _stretch):
            rows -= len(records) // size
            step = size * block_rows(width)
            for start in range(0, len(records), step):
                part = records[start : start + step]
                yield Block(size, part, part[::size]).columns(range(HEAD, size))
        note_repeats(rows, notes)
    return True
