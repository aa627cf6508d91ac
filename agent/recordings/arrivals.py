"""A capture's messages in the order in which they came, on a clock that does not jump."""

import marshal
import math
import tempfile
from array import array
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from typing import IO, NamedTuple

from tocsin.agent.recordings.capture import Capture
from tocsin.agent.recordings.capture_lines import Published
from tocsin.agent.recordings.clocks import Localiser, Ticker
from tocsin.agent.recordings.daylight_saving import HOUR
from tocsin.agent.recordings.sorting import HEAD, Sorter

_BATCH = 1024


class Heard(NamedTuple):
    message: Published
    # Both in seconds, and 0 in a capture without times.
    time: float
    tick: float


def in_order(capture: Capture, progress: Callable[[int, int], object]) -> Iterator[Heard]:
    """The file's order is that of arrival, unless it falls far back, as where logs were joined."""
    timing = capture.timing
    zone = timing.zone if timing and not timing.universal else None
    localise = Localiser(zone) if zone else float
    with tempfile.TemporaryFile() as spool, closing(Sorter(HEAD)) as sorter:
        count, last, joined = 0, -math.inf, False
        for shown, message in capture.arrivals():
            time = localise(shown)
            sorter.add(array("d", [time, 0, spool.tell()]))
            marshal.dump((time, *message), spool)
            count, last, joined = count + 1, time, joined or time < last - HOUR
        spool.seek(0)
        sort = joined and timing is not None and timing.dated
        if sort:
            capture.notes.say("the messages are out of order, and were sorted by time")
        entries = _sorted(spool, sorter) if sort else (_load(spool) for _ in range(count))
        ticker, done = Ticker(timing, capture.notes) if timing else None, 0
        while batch := list(islice(entries, _BATCH)):
            times = array("d", (time for time, _ in batch))
            for (time, message), tick in zip(
                batch, ticker.ticks(times) if ticker else times, strict=True
            ):
                yield Heard(message, time, tick)
            progress(done := done + len(batch), count)


def _sorted(spool: IO[bytes], sorter: Sorter) -> Iterator[tuple[float, Published]]:
    for records in sorter.sorted():
        for place in records[HEAD - 1 :: HEAD]:
            spool.seek(int(place))
            yield _load(spool)


def _load(spool: IO[bytes]) -> tuple[float, Published]:
    time, *message = marshal.load(spool)
    return time, Published(*message)
