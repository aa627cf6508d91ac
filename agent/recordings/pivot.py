"""Turning the rows of many series, in any order, into a table in the order of time."""

from __future__ import annotations

import heapq
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple

from tocsin.agent.recordings.clocks import Localiser
from tocsin.agent.recordings.daylight_saving import HOUR, is_change_night
from tocsin.agent.recordings.layout import MAX_COLUMNS
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.series import Series
from tocsin.agent.recordings.sorting import HEAD, Sorter, note_repeats, once_each
from tocsin.agent.recordings.wide import block_rows
from tocsin.agent.rows import Block
from tocsin.kernels.text.lines import RowFiller, make_records

# Readings of different series share a row if they come within this many seconds.
_TOGETHER = 1.0


class _Tally(NamedTuple):
    """What the times of one group did. The kernel has the same fields."""

    rows: float
    earliest: float
    latest: float
    last: float
    turn: float
    rose: float
    fell: float


class Pivot:
    """Reads all of `series` once, into `sorter`."""

    def __init__(self, series: Series, sorter: Sorter, zone: tzinfo | None, notes: Notes) -> None:
        self._sorter, self._width, self._notes = sorter, series.width, notes
        tallies, counts = self._store(series, zone)
        readings, words = counts[::2], counts[1::2]
        kept = [number for number, count in enumerate(readings) if count]
        if len(kept) > MAX_COLUMNS:
            notes.say(
                f"of {len(kept):,} series, only the {MAX_COLUMNS:,} with most readings are read; "
                "export fewer, or check what tells them apart with --series-column"
            )
            kept = sorted(heapq.nlargest(MAX_COLUMNS, kept, key=readings.__getitem__))
        names = series.names()
        self.channels = [names[number] for number in kept]
        # Among several columns, a device need not have them all.
        self.left_out = [
            name
            for name, count, said in zip(names, readings, words, strict=True)
            if not count and (said or series.width == 1)
        ]
        self._places = array("d", [-1]) * len(names)
        for place, number in enumerate(kept):
            self._places[number] = place
            if words[number]:
                notes.count_unread(names[number], *series.wordy[number], int(words[number]))
        used = [tallies[group] for group in {number // series.width for number in kept}]
        self.shuffled = any(tally.rose and tally.fell for tally in used)
        steps = [(t.latest - t.earliest) / (t.rows - 1) for t in used if t.rows > 1]
        self._window = min([_TOGETHER, *(step / 2 for step in steps)])
        self._rows = int(sum(tally.rows for tally in tallies))
        self.position = (0, self._rows)

    def _store(self, series: Series, zone: tzinfo | None) -> tuple[list[_Tally], array[float]]:
        """Returns each group's tally, and the counts of readings and of words in each series."""
        tallies, counts, fields = array("d"), array("d"), len(_Tally._fields)
        localisers = defaultdict[float, Localiser](lambda: Localiser(zone)) if zone else None
        number = 0
        for block in series.blocks():
            times = block.times or array("d")
            if localisers is not None:
                pairs = zip(block.values[series.width :: block.width], times, strict=True)
                times = array("d", [localisers[group](time) for group, time in pairs])
            more = len(series.keys) - len(tallies) // fields
            tallies.frombytes(bytes(8 * more * fields))
            counts.frombytes(bytes(8 * more * 2 * series.width))
            records = array("d", bytes(8 * len(block) * (HEAD + block.width)))
            make_records(block.values, times, number, series.in_turns, tallies, counts, records)
            self._sorter.add(records)
            number += len(block)
        return [_Tally(*tallies[at : at + fields]) for at in range(0, len(tallies), fields)], counts

    def blocks(self) -> Iterator[Block]:
        width, size = len(self.channels), HEAD + self._width + 1
        filler = RowFiller(self._places, self._width, self._window)
        times = array("d", bytes(8 * block_rows(width)))
        blank = array("d", [math.nan]) * (width * len(times))
        values, rows, before = blank[:], 0, 0
        parts = self._sorter.sorted()
        for records in once_each(parts, size, _origin) if self.shuffled else parts:
            done, rows = filler.fill(records, 0, values, times, rows)
            while done * size < len(records):
                self.position = (before + done, self.position[1])
                yield Block(width, values, times[:])
                values = blank[:]
                done, rows = filler.fill(records, done, values, times, 0)
            before += done
        note_repeats(self._rows - before, self._notes)
        self.position = (before, before)
        yield Block(width, values[: rows * width], times[:rows])


def _origin(record: array[float]) -> float:
    """Its own place in the file, unless the clocks may have shown its time twice."""
    return 0 if is_change_night(record[0], -HOUR) else record[HEAD - 1]
