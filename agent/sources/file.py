"""A recording, played as a source."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table, as_number
from tocsin.agent.recordings.options import ReadOptions, read_options
from tocsin.agent.rows import Block
from tocsin.agent.sources.contract import Channel, Rows, RowSource, read_every
from tocsin.kernels.errors import InputError


@dataclass(frozen=True, kw_only=True)
class File(RowSource):
    path: Path
    options: ReadOptions
    # The spacing of rows in a recording that has no time column.
    every: float | None
    repeatable = True

    def open(self) -> Rows:
        return _Rows(self)


def configure(table: Table) -> File:
    table.require("path", '"readings.csv"')
    return File(
        path=table.path("path", Path()),
        speed=table.read("speed", _as_speed, None),
        every=read_every(table) if table.has("every") else None,
        options=read_options(table),
    )


def _as_speed(value: object) -> float | None:
    if value == "max":
        return None
    try:
        return as_number(value, 1e-3, 1e9)
    except InputError:
        raise InputError(
            f'cannot be {value!r}; write "max", or a multiple of real time such as 1 or 60'
        ) from None


class _Rows(Rows):
    def __init__(self, file: File) -> None:
        # Imported here, so that checking a config does not load the whole reader.
        from tocsin.agent.recordings.reader import open_recording

        self._recording = open_recording(file.path, file.options)
        self._every = None if self._recording.has_time else file.every
        self.channels = [Channel(name) for name in self._recording.channels]

    def notes(self) -> list[str]:
        return self._recording.notes

    def blocks(self) -> Iterator[Block]:
        from tocsin.agent.recordings.clocks import evenly_timed

        blocks = self._recording.blocks()
        return blocks if self._every is None else evenly_timed(blocks, self._every)

    def close(self) -> None:
        self._recording.close()
