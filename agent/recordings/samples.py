"""A recording of a fast signal, as samples at one rate: a WAV file, or any table of them."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

from tocsin.agent.printable import printable
from tocsin.agent.recordings.options import ReadOptions, how_to_set
from tocsin.agent.recordings.pipes import is_pipe, save_pipe
from tocsin.agent.recordings.wav import MAGIC, MOST_RATE, Wav
from tocsin.agent.rows import Block
from tocsin.kernels.errors import InputError
from tocsin.kernels.text.lines import next_jump

_PIECE_BYTES = 1 << 17
# The rate is worked out from about this many rows, or from more if their times are coarse.
_ENOUGH_ROWS, _MOST_ROWS = 30_000, 500_000
# A step of this many usual ones, and of at least so many seconds, is a break in the signal.
_BREAK_STEPS, _BREAK_SECONDS = 5, 0.02


class Samples:
    """`rate` overrides the file's own, and each value is multiplied by `scale`."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        rate: float | None = None,
        scale: float | None = None,
        pipes: bool = False,
    ) -> None:
        self.name = printable(str(path))
        self._scale = scale or 1.0
        self._notes: list[str] = []
        self._resources = ExitStack()
        # The longest step between two times that is no break; None if times are not used.
        self._longest: float | None = None
        self.about: dict[str, Any] = {}
        with self._resources:
            if pipes and is_pipe(path):
                path = self._spooled(path)
            if is_wav(path):
                self._open_wav(path, rate, scale)
            else:
                self._open_table(path, options, rate)
            self._resources = self._resources.pop_all()

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *self._reader.notes]

    def blocks(self) -> Iterator[Block | None]:
        """Once only. None marks a break, as between two bursts of samples."""
        last = None
        for block in self._blocks:
            if self._longest is None or not block.ticks:
                yield Block(block.width, block.values)
                continue
            ticks, start = block.ticks, 0
            if last is not None and ticks[0] - last > self._longest:
                yield None
            for at in _breaks(ticks, self._longest):
                yield block.rows(start, at)
                yield None
                start = at
            yield block.rows(start) if start else block
            last = ticks[-1]

    def close(self) -> None:
        self._resources.close()

    def _spooled(self, path: Path) -> Path:
        from tempfile import NamedTemporaryFile

        spool = self._resources.enter_context(NamedTemporaryFile(suffix="-piped"))  # noqa: SIM115
        save_pipe(path, spool)
        return Path(spool.name)

    def _open_wav(self, path: Path, rate: float | None, scale: float | None) -> None:
        file = self._resources.enter_context(path.open("rb"))
        try:
            wav = Wav(iter(partial(file.read, _PIECE_BYTES), b""), self._scale)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        self._reader: Any = wav
        self.channels, self.rate, self.about = wav.channels, rate or wav.rate, wav.about
        self._blocks = wav.blocks()
        if not (wav.floating or scale):
            self._notes.append(
                "its samples are integers, whose full scale is taken as 1; "
                f"if that is 50, give {how_to_set('scale', 50)}"
            )

    def _open_table(self, path: Path, options: ReadOptions, rate: float | None) -> None:
        from tocsin.agent.recordings.reader import open_recording

        self._reader = self._resources.enter_context(closing(open_recording(path, options)))
        self.channels = self._reader.channels
        blocks = map(self._scaled, self._reader.blocks())
        head, ticks = [], array("d")
        for block in blocks if self._reader.has_time else ():
            head.append(block)
            ticks += block.ticks or array("d")
            if len(ticks) > (_ENOUGH_ROWS if ticks[-1] - ticks[0] > 3 else _MOST_ROWS):
                break
        self._blocks = chain(head, blocks)
        found, self._longest = _pace(ticks, rate)
        if rate and found and abs(found / rate - 1) > 0.1:
            self._notes.append(f"its times, {found:g} rows a second, are passed over for the rate")
            self._longest = None
        if not (known := rate or found):
            why = "its times do not show the rate" if ticks else "has no times"
            raise InputError(f"{self.name}: {why}; give {how_to_set('rate', 12000)}")
        self.rate = known

    def _scaled(self, block: Block) -> Block:
        if self._scale == 1:
            return block
        return replace(block, values=array("d", map(self._scale.__mul__, block.values)))


def is_wav(path: Path) -> bool:
    """What is wrong with a path is for the reader of tables to say."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) in MAGIC
    except OSError:
        pass
    return False


def _pace(ticks: array[float], rate: float | None) -> tuple[float | None, float | None]:
    """The rate that the times show, and the longest step that is no break."""
    # Rounded times repeat, so only the rows at which they move on are exact.
    moves = [at for at in range(1, len(ticks)) if ticks[at] > ticks[at - 1]]
    if len(moves) < 2:
        return None, None
    steps = sorted(ticks[at] - ticks[at - 1] for at in moves)
    usual = steps[len(steps) // 2]
    if usual > 1.001 and 2 * len(moves) < len(ticks):
        # Each burst bears one time.
        return None, max(1.0, _BREAK_STEPS / (rate or 1))
    longest = max(_BREAK_STEPS * usual, _BREAK_SECONDS)
    spans = [(b - a, ticks[b] - ticks[a]) for a, b in pairwise(moves)]
    rows, seconds = (sum(span[i] for span in spans if span[1] <= longest) for i in (0, 1))
    found = float(f"{rows / seconds:.4g}") if seconds else 0.0
    return found if 0 < found <= MOST_RATE else None, longest


def _breaks(ticks: array[float], longest: float) -> Sequence[int]:
    found, at = [], 1
    while (at := next_jump(ticks, at, longest / 2)) < len(ticks):
        if ticks[at] - ticks[at - 1] > longest:
            found.append(at)
        at += 1
    return found
