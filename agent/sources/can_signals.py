"""Where a signal lies in a CAN frame, in the terms of a DBC file."""

import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from tocsin.agent.config_table import Table
from tocsin.agent.names import select, suggest
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sources.contract import Channel, SourceError
from tocsin.agent.sources.fields import Bits, Scaling, read_scaling

EXTENDED = 1 << 31
_LONGEST_DATA = 64
_DBC_SECONDS = 120


@dataclass(frozen=True, slots=True)
class Layout:
    # The bytes that a frame must have.
    length: int
    big_endian: bool
    bits: Bits

    def of(self, data: bytes) -> float:
        word = int.from_bytes(data[: self.length], "big" if self.big_endian else "little")
        return self.bits.of(word)


def lay_out(start: int, count: int, big_endian: bool, signed: bool, floating: bool) -> Layout:
    """`start` is the lowest bit of a little-endian signal, but the highest of a big-endian one."""
    end = (start ^ 7 if big_endian else start) + count
    shift = -end % 8 if big_endian else start
    return Layout((end + 7) // 8, big_endian, Bits(shift, count, signed, floating))


@dataclass(frozen=True, slots=True)
class Signal:
    channel: Channel
    # The identifier, with EXTENDED set for one of 29 bits.
    frame: int
    layout: Layout
    scaling: Scaling
    # Each multiplexer above the signal, and the values of it for which the signal is present.
    selectors: tuple[tuple[Layout, frozenset[int]], ...] = ()

    def is_in(self, data: bytes) -> bool:
        return all(len(data) >= at.length and at.of(data) in ids for at, ids in self.selectors)


def read_signal(table: Table, channel: Channel) -> Signal:
    table.require("id", "0x123")
    table.require("start", "0")
    table.require("bits", "16")
    identifier = table.integer("id", 0, 0, 0x1FFFFFFF)
    extended = table.flag("extended", identifier > 0x7FF)
    if identifier > 0x7FF and not extended:
        table.complain("extended", "must be true for an id above 0x7FF")
    kind = table.choice("format", ("unsigned", "signed", "float"), "unsigned")
    count = table.integer("bits", 32, 1, 64)
    if kind == "float" and count not in (32, 64):
        table.complain("bits", "must be 32 or 64 for a float")
    big_endian = table.choice("order", ("little", "big"), "little") == "big"
    start = table.integer("start", 0, 0, 8 * _LONGEST_DATA - 1)
    layout = lay_out(start, count, big_endian, kind == "signed", kind == "float")
    if layout.length > _LONGEST_DATA:
        table.complain("bits", f"run past the {_LONGEST_DATA} bytes of the longest frame")
    scaling = read_scaling(table, layout.bits)
    return Signal(channel, identifier | EXTENDED * extended, layout, scaling)


def read_dbc(path: Path, patterns: Sequence[str]) -> list[Signal]:
    """The signals whose names, Message.Signal, match."""
    try:
        described = _describe(path, path.stat().st_mtime_ns)
    except OSError as error:
        raise SourceError(f"{path}: {error.strerror}; check the path") from None
    if isinstance(described, str):
        raise SourceError(described)
    for pattern in patterns:
        if not select([pattern], list(described)):
            raise SourceError(f'{path} has no signal "{pattern}"; {suggest(pattern, described)}')
    names = select(patterns, list(described))
    if len(names) > MAX_CHANNELS:
        raise SourceError(f"{len(names)} signals match; list at most {MAX_CHANNELS} in channels")
    return [
        Signal(
            Channel(name, each["unit"]),
            each["frame"],
            lay_out(*each["layout"]),
            Scaling(*each["scaling"]),
            tuple((lay_out(*layout), frozenset(ids)) for layout, ids in each["selectors"]),
        )
        for name, each in ((name, described[name]) for name in names)
    ]


@lru_cache(maxsize=4)
def _describe(path: Path, _version: int) -> dict[str, Any] | str:
    """The signals, or why not. A child reads the file, as cantools is half the daemon's size."""
    command = [sys.executable, "-P", "-m", f"{__package__}.dbc", str(path)]
    try:
        child = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_DBC_SECONDS
        )
    except subprocess.TimeoutExpired:
        return f"{path} takes over {_DBC_SECONDS}s to read; cut it down to the messages needed"
    if child.returncode:
        return child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return dict(json.loads(child.stdout))
