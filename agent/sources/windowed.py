"""A recording or a pipe of fast samples, reduced to a row for each window of them."""

from array import array
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from tocsin.agent.config_table import Table
from tocsin.agent.recordings.samples import Samples
from tocsin.agent.recordings.wav import MOST_RATE
from tocsin.agent.rows import Block
from tocsin.agent.sources.contract import Channel, RowSource
from tocsin.agent.sources.file import File
from tocsin.agent.sources.piped_samples import PipedSamples
from tocsin.agent.sources.reducer import ReducedRows, Reducer
from tocsin.agent.sources.stdin import Stdin
from tocsin.agent.sources.window import Windowed, read_window
from tocsin.agent.storage.waveform import Waveform
from tocsin.agent.vibration.machine import MOST_LOST
from tocsin.kernels.errors import InputError

# The rows by which playback may be ahead of a monitor.
_AHEAD = 7
# A recording that is joined to another must show the spacing of its rows in its first block.
_FIRST_ROWS = 4


@dataclass(frozen=True, kw_only=True)
class WindowedFile(Windowed):
    file: File
    repeatable = True

    def open(self) -> "WindowedRows":
        samples = Samples(self.file.path, self.file.options, self.window.rate, self.scale)
        return WindowedRows(self, samples, [Channel(name) for name in samples.channels])


@dataclass(frozen=True, kw_only=True)
class WindowedPipe(Windowed):
    pipe: Stdin

    @property
    def channels(self) -> list[Channel] | None:
        return None if self.pipe.channels is None else self.window.describe(self.pipe.channels)

    def open(self) -> "WindowedRows":
        samples = PipedSamples(self.pipe, self.window.rate, self.scale)
        channels = self.pipe.channels or [Channel(name) for name in samples.channels]
        return WindowedRows(self, samples, channels)


def read_windowed(table: Table, source: RowSource) -> RowSource:
    every = source.every if isinstance(source, File) else None
    rate = table.number("rate", 1 / every if every else 0.0, 1e-6, MOST_RATE)
    scale = table.number("scale", None, 1e-30, 1e30)
    if (window := read_window(table, rate, source.channels)) is None:
        return source
    if isinstance(source, File):
        return WindowedFile(file=source, speed=source.speed, window=window, scale=scale)
    assert isinstance(source, Stdin)
    return WindowedPipe(pipe=source, window=window, scale=scale)


class WindowedRows(ReducedRows):
    """A row bears the time of its last sample. A break in the samples begins a new window."""

    def __init__(
        self, source: Windowed, signal: Samples | PipedSamples, sampled: Sequence[Channel]
    ) -> None:
        self._signal, self._repeatable = signal, source.repeatable
        self._window = window = replace(source.window, rate=signal.rate)
        try:
            self._reducer = Reducer(window, sampled, _AHEAD)
        except InputError:
            signal.close()
            raise
        self.channels = window.describe(sampled)
        self._length = round(window.samples)
        self._filled = self._rows = self._rows_before = 0
        self._tick = 0.0
        self._last = Block(len(sampled), array("d"))
        # For the latest rows: how many there were by then, and the samples that led up to it.
        self._ends: deque[tuple[int, range]] = deque(maxlen=_AHEAD + _FIRST_ROWS)
        self._short = False

    def notes(self) -> list[str]:
        short = "some stretches of samples are too short to fill a window, and are left out"
        return [*self._signal.notes, *[short] * self._short]

    def problems(self) -> Mapping[str, str]:
        return self._reducer.faults

    def waveform(self, rows: int) -> Waveform | None:
        stretch = dict(self._ends.copy()).get(rows)
        return None if stretch is None else self._reducer.waveform(stretch)

    def blocks(self) -> Iterator[Block]:
        first: list[Block] = []
        for row in self._windows():
            if not self._repeatable or self._rows > _FIRST_ROWS:
                yield row
            elif row:
                first.append(row)
                if len(first) == _FIRST_ROWS:
                    yield _stacked(first)
        if 0 < len(first) < _FIRST_ROWS:
            yield _stacked(first)
        if self._repeatable and not self._rows:
            length = f"{self._length:,} samples at {self._window.rate:g} Hz"
            raise InputError(f"window: no stretch of the recording has {length}; shorten it")

    def close(self) -> None:
        self._signal.close()

    def _windows(self) -> Iterator[Block]:
        """A block of one row for each, and empty ones while none is complete."""
        for block in self._signal.blocks():
            if block is None:
                yield from self._end_stretch()
                continue
            if isinstance(self._signal, PipedSamples):
                self.dropped = self._signal.dropped
            start = 0
            while start < len(block):
                self._last = block.rows(start, min(start + self._length - self._filled, len(block)))
                self._reducer.add(self._last.values)
                self._filled += len(self._last)
                start += len(self._last)
                if self._filled == self._length:
                    yield self._row()
            yield Block(len(self.channels), array("d"))
        yield from self._end_stretch()

    def _end_stretch(self) -> Iterator[Block]:
        """A burst that was meant to be one window may fall just short of it."""
        lacking = self._length - self._filled
        if lacking <= MOST_LOST * self._length:
            self._reducer.skip(lacking)
            yield self._row()
        self._short |= self._rows == self._rows_before and self._filled > 0
        self._filled, self._rows_before = 0, self._rows
        self._reducer.resume()

    def _row(self) -> Block:
        values = array("d", self._reducer.take(self.speed))
        self._filled, self._rows = 0, self._rows + 1
        self._ends.append((self._rows, self._reducer.stretch))
        times, ticks = self._last.times, self._last.ticks
        self._tick += self._length / self._window.rate
        if ticks:
            # Through a pipe, samples may come faster than they were taken, but also after pauses.
            self._tick = ticks[-1] if self._repeatable else max(self._tick, ticks[-1])
        return Block(len(values), values, times and times[-1:], array("d", [self._tick]))


def _stacked(rows: Sequence[Block]) -> Block:
    values, times, ticks = array("d"), array("d"), array("d")
    for row in rows:
        values += row.values
        times.extend(row.times or ())
        ticks.extend(row.ticks or ())
    return Block(rows[0].width, values, times or None, ticks)
