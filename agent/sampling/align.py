"""Lays the readings of live sources into one monitor's rows.

Row k takes what is due after tick k-1 and up to tick k. A reading appears in one row only.
"""

import math
import time
from array import array
from collections.abc import Sequence

from tocsin.agent.rows import Block
from tocsin.agent.sampling.live import SECOND, Inbox, LiveWorker, nanoseconds

# How long a row waits for a scheduled reading. A later one goes into the next row still open.
GRACE = 2 * SECOND
MOST_ROWS = 1024
# Rows closer together than this travel together, since a hand-over costs far more than a row.
BATCH = SECOND // 100
# So many rows behind, as in a replay, it pays to make the empty ones in bulk.
_LONG_GAP = 8


class RowInbox(Inbox):
    """One source's way into one monitor."""

    def __init__(self, worker: LiveWorker) -> None:
        super().__init__()
        self.worker = worker
        self._channels: tuple[str, ...] = ()
        self._places: list[tuple[int, int]] = []
        self._carried: dict[int, float] = {}

    def fill(self, row: list[float], columns: Sequence[str], tick: int, period: int) -> None:
        """Writes each channel's newest value up to `tick` into `row`."""
        queue = self.queue
        if self.worker.pushed and 4 * self.worker.period >= 3 * period:
            self._fill_evenly(row, columns, tick)
            return
        while queue and queue[0][0] <= tick:
            _, channels, values = queue.popleft()
            for index, column in self._places_of(channels, columns):
                if (value := values[index]) - value == 0:
                    row[column] = value

    def idle(self, rows: range) -> range:
        """Those of the next rows' ticks that get nothing from here."""
        if self._carried:
            return rows[:0]
        return (
            range(rows.start, min(self.queue[0][0], rows.stop), rows.step) if self.queue else rows
        )

    def skip(self, rows: int) -> None:
        """Stands for `fill` on so many rows that get nothing."""

    def _fill_evenly(self, row: list[float], columns: Sequence[str], tick: int) -> None:
        """A sender at the rows' own rate jitters across their edges, giving two and then none.

        The second of two is carried into the next row, after which the jitter no longer shows.
        """
        seen = {column: [value] for column, value in self._carried.items()}
        while self.queue and self.queue[0][0] <= tick:
            _, channels, values = self.queue.popleft()
            for index, column in self._places_of(channels, columns):
                if math.isfinite(values[index]):
                    seen.setdefault(column, []).append(values[index])
        self._carried = {column: fresh.pop() for column, fresh in seen.items() if len(fresh) == 2}
        for column, fresh in seen.items():
            row[column] = fresh[-1]

    def _places_of(
        self, channels: tuple[str, ...], columns: Sequence[str]
    ) -> list[tuple[int, int]]:
        if channels is not self._channels:
            self._channels = channels
            place = {name: column for column, name in enumerate(columns)}
            self._places = [(i, place[name]) for i, name in enumerate(channels) if name in place]
        return self._places


class Aligner:
    def __init__(
        self, inboxes: Sequence[RowInbox], columns: Sequence[str], every: float | None, now: int
    ) -> None:
        self.inboxes = inboxes
        self.columns = columns
        fastest = min(inbox.worker.period for inbox in inboxes)
        self.period = fastest if every is None else nanoseconds(every)
        # Begin with the first reading if that is recent, so that no row is blank for want of it.
        firsts = (inbox.queue[0][0] if inbox.queue else inbox.worker.awaited for inbox in inboxes)
        first = min(now if tick is None else tick for tick in firsts)
        earliest = now - max(GRACE, self.period)
        self.next_tick = -(-max(first, earliest) // self.period) * self.period

    def known_gaps(self) -> dict[str, float]:
        """Only a polled source with listed channels is sure to give each at every reading."""
        workers = (inbox.worker for inbox in self.inboxes if not inbox.worker.pushed)
        return {
            name: max(worker.period / self.period, 1.0)
            for worker in workers
            if worker.settings.channels is not None
            for name in worker.channels or ()
            if name in self.columns
        }

    def due(self, now: int) -> int:
        """When to take again, unless a worker, which is asked to here, reports sooner."""
        wanted = self.next_tick + max(BATCH // self.period - 1, 0) * self.period
        for inbox in self.inboxes:
            # Asked before looking, so that a reading which comes between the two is not missed.
            inbox.wanted = wanted
            awaited = inbox.worker.awaited
            if awaited is not None and now - GRACE < awaited <= wanted:
                return max(awaited + GRACE, wanted)
            inbox.wanted = None
        return wanted

    def take(self, now: int, epoch: int) -> Block | None:
        """The rows that are complete, if any."""
        horizon = now
        for inbox in self.inboxes:
            awaited = inbox.worker.awaited
            if awaited is not None and awaited > now - GRACE:
                horizon = min(horizon, awaited - 1)
        if self.next_tick > horizon:
            return None
        values, times, ticks = array("d"), array("d"), array("d")
        to_unix = time.time_ns() - time.monotonic_ns()
        while self.next_tick <= horizon and len(ticks) < MOST_ROWS:
            if horizon - self.next_tick > _LONG_GAP * self.period and (
                blank := self._skip(horizon, MOST_ROWS - len(ticks))
            ):
                values += array("d", [math.nan]) * (len(blank) * len(self.columns))
                times.fromlist([(tick + epoch + to_unix) / SECOND for tick in blank])
                ticks.fromlist([(tick + epoch) / SECOND for tick in blank])
                continue
            row = [math.nan] * len(self.columns)
            for inbox in self.inboxes:
                inbox.fill(row, self.columns, self.next_tick, self.period)
            values.fromlist(row)
            times.append((self.next_tick + epoch + to_unix) / SECOND)
            ticks.append((self.next_tick + epoch) / SECOND)
            self.next_tick += self.period
        return Block(len(self.columns), values, times, ticks)

    def _skip(self, horizon: int, most: int) -> range:
        """Passes over the next rows that are empty, and gives their ticks."""
        blank = range(self.next_tick, horizon, self.period)[:most]
        for inbox in self.inboxes:
            blank = inbox.idle(blank)
        for inbox in self.inboxes:
            inbox.skip(len(blank))
        self.next_tick += len(blank) * self.period
        return blank
