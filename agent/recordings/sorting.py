"""Sorting more rows than memory holds, by way of a temporary file."""

from __future__ import annotations

import heapq
import math
import tempfile
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator

from tocsin.agent.recordings.notes import Notes
from tocsin.kernels.text.lines import sort_records

# A record starts with its time, its turn among rows of that time, and its place in the file.
HEAD = 3

_RUN_DOUBLES = 1 << 18
_PAGE_DOUBLES = 1 << 10
_MOST_AT_ONE_TIME = 1 << 14


class Sorter:
    """Takes records of `size` doubles, and gives them back in the order of their heads."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (see close)
        self._waiting = array("d")
        # Where each sorted run starts and ends in the file.
        self._runs: list[tuple[int, int]] = []

    def add(self, records: array[float]) -> None:
        self._waiting += records
        if len(self._waiting) >= _RUN_DOUBLES:
            self._write_run()

    def sorted(self) -> Iterator[array[float]]:
        """Takes pages from the runs, earliest first. What precedes all unread pages is final."""
        self._write_run()
        size = self._size
        unread = [self._page(start, end) for start, end in self._runs]
        heapq.heapify(unread)
        taken, kept = array("d"), 0
        while unread:
            _, start, end, page = heapq.heappop(unread)
            taken += page
            if start < end:
                heapq.heappush(unread, self._page(start, end))
            if unread and len(taken) < 2 * kept + _RUN_DOUBLES // 8:
                continue
            sort_records(taken, size)
            final = self._count_before(taken, unread[0][0]) if unread else len(taken)
            yield taken[:final]
            del taken[:final]
            kept = len(taken)

    def close(self) -> None:
        self._file.close()

    def _count_before(self, records: array[float], head: array[float]) -> int:
        starts = range(0, len(records), self._size)
        return self._size * bisect_left(starts, head, key=lambda at: records[at : at + HEAD])

    def _write_run(self) -> None:
        if not self._waiting:
            return
        sort_records(self._waiting, self._size)
        start = self._file.tell()
        try:
            self._waiting.tofile(self._file)
            self._file.flush()
        except OSError as error:
            raise OSError(f"no room to sort a recording ({error.strerror}); set TMPDIR") from None
        self._runs.append((start, self._file.tell()))
        self._waiting = array("d")

    def _page(self, start: int, end: int) -> tuple[array[float], int, int, array[float]]:
        """The page's first head, what is left of its run, and the page."""
        length = min(8 * self._size * max(_PAGE_DOUBLES // self._size, 1), end - start)
        self._file.seek(start)
        page = array("d", self._file.read(length))
        return page[:HEAD], start + length, end, page


def once_each(
    parts: Iterable[array[float]], size: int, origin: Callable[[array[float]], float]
) -> Iterator[array[float]]:
    """Without the sorted records that repeat one of another `origin`, as where exports overlap."""
    time = math.nan
    # The values of the records at that time, each with the origin that first had them.
    seen: dict[bytes, float] = {}
    for records in parts:
        kept = array("d")
        for start in range(0, len(records), size):
            record = records[start : start + size]
            if record[0] != time or len(seen) > _MOST_AT_ONE_TIME:
                time, seen = record[0], {}
            if seen.setdefault(record[HEAD:].tobytes(), own := origin(record)) == own:
                kept += record
        yield kept


def note_repeats(count: int, notes: Notes) -> None:
    if count:
        notes.say(f"rows that come again with the same time and values count once ({count:,})")
