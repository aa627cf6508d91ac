"""Plays a source of ready-made rows to its monitors: in order, paced, and dropping none."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, takewhile
from typing import TYPE_CHECKING

from tocsin.agent.printable import printable
from tocsin.agent.rows import Block
from tocsin.agent.sampling.demand import Position
from tocsin.agent.sampling.fingerprint import Fingerprint, positions_at
from tocsin.agent.sampling.health import log
from tocsin.agent.sampling.joined import Joined
from tocsin.agent.sampling.worker import Worker
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import Rows, RowSource
from tocsin.agent.sources.reducer import ReducedRows
from tocsin.agent.sources.registry import SourceSettings

if TYPE_CHECKING:
    from tocsin.agent.storage.waveform import Waveform

MOST_BLOCKS = 4
# Small enough that scoring a block never keeps the daemon from its live sources.
_MOST_ROWS = 2048
# Paced rows that fall due within this many seconds travel together.
_BATCH = 0.1


@dataclass(eq=False)
class Cursor:
    """One monitor's place in the rows. Each block comes with the position after it."""

    start: Position | None
    blocks: deque[tuple[Block, Position]] = field(default_factory=deque)
    # The rows to pass over, once the playback has found `start` in its recording.
    played: int = 0


class Playback(Worker):
    def __init__(self, name: str, settings: SourceSettings, wake: Callable[[], None]) -> None:
        super().__init__(name, settings, wake)
        assert isinstance(settings.source, RowSource)
        self.source = settings.source
        self.cursors: tuple[Cursor, ...] = ()
        self.error: str | None = None
        # Set whenever a cursor may have gained room.
        self.room = threading.Event()
        self._due: float | None = None
        self._stamp = math.nan
        self._reduced: ReducedRows | None = None

    def waveform(self, rows: int) -> "Waveform | None":
        return self._reduced.waveform(rows) if self._reduced else None

    def stop(self) -> None:
        super().stop()
        self.room.set()

    def _full(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return names if isinstance(self.settings.source, Joined) else super()._full(names)

    def _run(self) -> None:
        try:
            self._find_starts()
            with closing(self.source.open()) as rows:
                if isinstance(rows, ReducedRows):
                    self._reduced, rows.speed = rows, self._speed
                self._name_channels(rows.channels)
                self.health.work({})
                self._wake()
                self._play(rows)
            self.health.state = "ended"
        except Exception as error:  # noqa: BLE001 - reported as the source's failure
            self.error = explain(error)
            self.health.fail(self.error)
        self.ended = True
        self._wake()

    def _find_starts(self) -> None:
        starts = {cursor: cursor.start for cursor in self.cursors if cursor.start}
        if not (starts and self.source.repeatable):
            return
        with closing(self.source.open()) as rows:
            blocks = takewhile(lambda _: not self._stopping, rows.blocks())
            found = positions_at(blocks, (count for count, _ in starts.values()))
        for cursor, (count, mark) in starts.items():
            cursor.played = count if (count, mark) in found else 0
        if not (self._stopping or all(cursor.played for cursor in starts)):
            log.warning("source %s: the rows played before have changed; starting over", self.name)

    def _play(self, rows: Rows) -> None:
        done = Fingerprint()
        for block in self._noted(rows):
            first = min((cursor.played for cursor in self.cursors), default=0)
            seen = min(max(first - done.rows, 0), len(block))
            done.add(block.rows(0, seen))
            for part in self._paced(block.rows(seen) if seen else block):
                done.add(part)
                self._hand_over(part, done.position)
        if done.rows and not (self.health.readings or self._stopping):
            log.warning(
                "source %s: all its rows were played before; empty the state folder to start over",
                self.name,
            )

    def _noted(self, rows: Rows) -> Iterator[Block]:
        """The blocks that hold rows, until told to stop. Logs the source's notes on the way."""
        said: Sequence[str] = ()
        for block in chain(rows.blocks(), [None]):
            notes = list(rows.notes())
            # A note may hold a running count, which is worth saying again only at the end.
            if len(notes) > len(said) or block is None:
                for note in notes:
                    if note not in said:
                        log.info("source %s: %s", self.name, printable(note))
                said = notes
            self.health.dropped = rows.dropped
            self.health.work(rows.problems())
            if self._stopping:
                return
            if block:
                yield block

    def _hand_over(self, block: Block, after: Position) -> None:
        while not self._stopping and any(len(c.blocks) >= MOST_BLOCKS for c in self.cursors):
            self.room.wait()
            self.room.clear()
        for cursor in self.cursors:
            new = after[0] - cursor.played
            if new > 0:
                part = block if new >= len(block) else block.rows(len(block) - new)
                cursor.blocks.append((part, after))
        self.health.readings += len(block)
        self._wake()

    def _paced(self, block: Block) -> Iterator[Block]:
        """The block in parts, each given when its last row is due."""
        speed = self.source.speed
        if speed is None:
            yield from (block.rows(at, at + _MOST_ROWS) for at in range(0, len(block), _MOST_ROWS))
            return
        dues = list(self._dues(block, speed))
        start = 0
        while start < len(dues) and not self._stopping:
            stop = start + 1
            limit = max(dues[start] + _BATCH, time.monotonic())
            while stop < len(dues) and dues[stop] <= limit:
                stop += 1
            self._sleep(dues[stop - 1] - time.monotonic())
            yield block.rows(start, stop)
            start = stop

    def _dues(self, block: Block, speed: float) -> Iterator[float]:
        """Rows without times are a second apart, and time that runs backwards takes none."""
        stamps = block.ticks or block.times
        for row in range(len(block)):
            gap = 1.0 if stamps is None else stamps[row] - self._stamp
            if stamps is not None and not math.isnan(stamps[row]):
                self._stamp = stamps[row]
            if self._due is None:
                self._due = time.monotonic()
            elif gap > 0:
                self._due += gap / speed
            yield self._due
