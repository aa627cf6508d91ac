"""The flight recorder: the rows around each alarm, as CSV files that `replay` opens.

So few rows cannot teach a new monitor what the daemon's had learnt. So beside each file are the
daemon's events, as JSON, its state at the alarm, and the waveform of each source with a window.
"""

import csv
import logging
import math
import os
import re
from array import array
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from tocsin.agent.events import ALARMS, Event, format_time, to_json
from tocsin.agent.rate_limit import RateLimit
from tocsin.agent.rows import Block
from tocsin.agent.storage.folder import RETRY_SECONDS
from tocsin.agent.storage.waveform import Waveform, write_waveform

FILES_KEPT = 20
MAX_VALUES = 100_000
MAX_STATE_BYTES = 20_000_000
FORMAT = 1
NAME = re.compile(r"[0-9]{6}-row-[0-9]+\.csv")

_MOST_EVENTS = 100
# The files that wait in memory while the disk is full.
_MOST_OWED = 3

log = logging.getLogger(__name__)


@dataclass
class _Window:
    """The rows around one alarm, on their way to a file."""

    sample: int
    path: Path
    written: bool = False
    has_state: bool = False
    events: list[Event] = field(default_factory=list)


def waveforms_beside(rows: Path) -> list[Path]:
    return sorted(rows.parent.glob(f"{rows.stem}.*.wav"))


class Recorder:
    """Keeps `before` rows ahead of an alarm, and a quarter as many after it.

    `problem` says why a file could not be written, until it has been.
    """

    def __init__(
        self,
        folder: Path,
        columns: Sequence[str],
        before: int,
        waveforms: Callable[[], Mapping[str, Waveform]] = dict,
    ) -> None:
        """`waveforms` gives, by source, the samples behind the latest row."""
        self._waveforms = waveforms
        self._folder = folder
        self._columns = list(columns)
        self._before = min(before, MAX_VALUES // len(columns))
        self._after = self._before // 4
        self._values = array("d")
        self._times = array("d")
        self._end = 0
        self._windows: list[_Window] = []
        self._covered = -1
        self.problem: str | None = None
        # The rows and the JSON of each file that is still to be written.
        self._owed: dict[Path, tuple[Block, str]] = {}
        self._owed_waveforms: dict[Path, Waveform] = {}
        self._retries = RateLimit(1, 1 / RETRY_SECONDS)

    def add(self, block: Block, first_sample: int) -> None:
        """Takes rows before the monitor does, so that an alarm among them finds them here."""
        if self._windows:
            self._finish_windows()
        if first_sample != self._end:
            self._drop(len(self._times))
        elif len(self._times) > self._before + 2 * self._after:
            self._drop(len(self._times) - self._before - self._after)
        self._values.extend(block.values)
        self._times.extend(block.times or array("d", [math.nan]) * len(block))
        self._end = first_sample + len(block)

    def note(self, events: Sequence[Event]) -> None:
        """Writes an alarm's file at once, so that it is there before anyone hears of the alarm."""
        for event in events:
            alarm = event["event"] in ALARMS
            if alarm:
                self._mark(event["sample"])
            if self._windows and event["sample"] <= self._covered:
                window = self._windows[-1]
                if (alarm or event["event"] == "cleared") and len(window.events) < _MOST_EVENTS:
                    window.events.append(event)
                    window.written = False
        if any(event["event"] in ALARMS for event in events):
            for window in self._windows:
                if not window.written:
                    self._write(window)

    def keep_state(self, state: Path) -> None:
        """Gives new files a second name for the state just saved, which costs the card no write."""
        for window in self._windows:
            if not window.has_state:
                window.has_state = True
                # Without it, as on a file system that has no links, a report only lacks its band.
                with suppress(OSError):
                    if window.path.exists():
                        os.link(state, window.path.with_suffix(".state"))
                        self._drop_old_states()

    def _mark(self, sample: int) -> None:
        """An alarm that falls within the file of the one before gets none of its own."""
        if not self._before or sample <= self._covered:
            return
        self._covered = sample + self._after
        coming = [*self._owed, *(window.path for window in self._windows)]
        last = max([*self._files(), *(path.name for path in coming)], default=None)
        number = int(last[:6]) + 1 if last else 1
        self._windows.append(_Window(sample, self._folder / f"{number:06}-row-{sample}.csv"))
        # They are large, so only the latest alarm's wait for room on the disk.
        self._owed_waveforms = {
            self._windows[-1].path.with_suffix(f".{source}.wav"): waveform
            for source, waveform in self._waveforms().items()
        }

    def flush(self, final: bool = False) -> None:
        """Writes a file early, as on a slow sensor the rows after an alarm take hours to come."""
        self._finish_windows()
        for window in self._windows:
            if final or not window.written:
                self._write(window)
        if (self._owed or self._owed_waveforms) and (final or self._retries.admits()):
            self._store()

    def _finish_windows(self) -> None:
        while self._windows and self._windows[0].sample + self._after < self._end:
            self._write(self._windows.pop(0))

    def _drop_old_states(self) -> None:
        total = 0
        for at, name in enumerate(reversed(self._files())):
            with suppress(FileNotFoundError):
                state = (self._folder / name).with_suffix(".state")
                total += state.stat().st_size
                if at and total > MAX_STATE_BYTES:
                    state.unlink()

    def _drop(self, rows: int) -> None:
        del self._values[: rows * len(self._columns)]
        del self._times[:rows]

    def _files(self) -> list[str]:
        """Oldest first. They are numbered because the clock may be wrong."""
        try:
            # pathlib interns every name that it lists, which in time grows Python's table of them.
            with os.scandir(self._folder) as entries:
                return sorted(entry.name for entry in entries if NAME.fullmatch(entry.name))
        except OSError:
            return []

    def _write(self, window: _Window) -> None:
        window.written = True
        first = self._end - len(self._times)
        alarm = window.sample - first
        rows = range(max(alarm - self._before, 0), min(alarm + self._after + 1, len(self._times)))
        # After a break in the rows, an earlier file still has the alarm.
        if not rows or (alarm < 0 and (window.path in self._owed or window.path.exists())):
            return
        span = [first + rows.start, first + rows.stop]
        beside = to_json({"format": FORMAT, "rows": span, "events": window.events})
        held = Block(len(self._columns), self._values, self._times)
        self._owed[window.path] = held.rows(rows.start, rows.stop), beside
        self._owed = dict(sorted(self._owed.items())[-_MOST_OWED:])
        self._store()

    def _store(self) -> None:
        draft = self._folder / "draft"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for path, (rows, beside) in list(self._owed.items()):
                self._write_rows(draft, rows)
                draft.replace(path)
                draft.write_text(beside + "\n", encoding="utf-8", errors="replace")
                draft.replace(path.with_suffix(".json"))
                del self._owed[path]
            for old in self._files()[:-FILES_KEPT]:
                for path in waveforms_beside(self._folder / old):
                    path.unlink(missing_ok=True)
                for ending in (".state", ".json", ".csv"):
                    (self._folder / old).with_suffix(ending).unlink(missing_ok=True)
            for path, waveform in list(self._owed_waveforms.items()):
                write_waveform(draft, waveform)
                draft.replace(path)
                del self._owed_waveforms[path]
        except OSError as error:
            if self.problem != error.strerror:
                log.warning("%s: cannot record the alarm (%s)", self._folder, error.strerror)
            self.problem = error.strerror
            with suppress(OSError):
                draft.unlink()
        else:
            self.problem = None

    def _write_rows(self, path: Path, rows: Block) -> None:
        assert rows.times
        start = 1 if math.isnan(rows.times[0]) else 0
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(["time", *self._columns][start:])
            # The alarm waits for this, and numbers need none of `csv`'s quoting.
            cells = map(repr, rows.values)
            times = (format_time(time) or "" for time in rows.times)
            columns = [times, *[cells] * rows.width][start:]
            file.writelines(f"{line}\n" for line in map(",".join, zip(*columns, strict=True)))
