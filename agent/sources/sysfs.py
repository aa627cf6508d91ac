"""Finding devices under /sys by what they are, and reading their attributes cheaply."""

import errno
import math
import os
import re
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.names import matches, select, suggest
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import Channel, Reader, SourceError

SYSFS = Path("/sys")
_PAGE = 4096
# Enough for any reading, and small enough for Python's quick allocator.
_READING = 256
_RECHECK = 1.0


def text_of(path: Path, default: str = "") -> str:
    try:
        with path.open("rb") as file:
            return file.read(_PAGE).decode(errors="replace").strip()
    except OSError:
        return default


def in_order(paths: Iterable[Path]) -> list[Path]:
    """Sorted so that temp2 comes before temp10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(9), path.name))


def parent_of(folder: Path) -> Path:
    """The hardware behind an entry of /sys/class; a virtual device is its own."""
    return (folder / "device" if (folder / "device").exists() else folder).resolve()


@dataclass(frozen=True)
class Device:
    """`folder` is numbered in probe order, which changes between boots; the rest is stable."""

    folder: Path
    name: str
    parent: Path
    label: str = ""


@dataclass(frozen=True)
class Selector:
    """The keys by which a config picks one device, and some of its channels."""

    root: Path
    name: str
    parent: str | None
    only: tuple[str, ...] | None

    def pick(self, devices: Sequence[Device], kind: str) -> Device:
        named = [device for device in devices if self.name in (device.name, device.label)]
        if not named:
            others = sorted({device.name for device in devices})
            missing = f'no {kind} device is named "{self.name}"; check its wiring and overlay'
            raise SourceError(f"{missing}, or {suggest(self.name, others)}" if others else missing)
        ending = f"*/{(self.parent or '*').strip('/')}"
        found = [device for device in named if matches(ending, str(device.parent))]
        if len(found) == 1:
            return found[0]
        choices = " or ".join(f'"{parent_key(device, named)}"' for device in named)
        count = f"{len(found)} {kind} devices" if found else f"no {kind} devices"
        raise SourceError(f'{count} named "{self.name}" match; set parent = {choices}')

    def keep(self, names: Sequence[str], device: Device) -> list[str]:
        for pattern in self.only or ():
            if not select([pattern], names):
                raise SourceError(
                    f'{device.name} has no channel "{pattern}"; {suggest(pattern, names)}'
                )
        if not names:
            raise SourceError(f"{device.name} offers no readings; run tocsin scan to see what does")
        return select(self.only or ["*"], names)[:MAX_CHANNELS]


def read_selector(table: Table, example: str) -> Selector:
    table.require("name", f'"{example}"')
    name = table.text("name", "")
    if re.fullmatch(r"hwmon\d+|iio:device\d+|thermal_zone\d+", name):
        table.complain("name", "is a number that changes between boots; tocsin scan gives the name")
    return Selector(
        table.path("root", SYSFS), name, table.text("parent", None), table.texts("channels", None)
    )


def parent_key(device: Device, namesakes: Sequence[Device]) -> str:
    """The shortest end of the parent's path that tells the device from the others."""
    parts = device.parent.parts
    others = [other.parent.parts for other in namesakes if other != device]
    length = next(
        (n for n in range(1, len(parts)) if all(other[-n:] != parts[-n:] for other in others)), 1
    )
    return "/".join(parts[-length:])


@dataclass(frozen=True)
class Attribute:
    """A file that holds one reading: (number + offset) * scale."""

    channel: Channel
    path: Path
    scale: float = 1.0
    offset: float = 0.0
    # Holds 1 while the chip knows the reading to be wrong.
    fault: Path | None = None
    parse: Callable[[bytes], float] = float


class AttributeReader(Reader):
    """Keeps the files open, since opening one costs several times as much as reading it."""

    def __init__(self, attributes: Sequence[Attribute]) -> None:
        self.channels = [attribute.channel for attribute in attributes]
        self._attributes = attributes
        self._files: dict[Path, int] = {}
        self._open: list[tuple[Attribute, int, int | None]] = []
        self._recheck = 0.0

    def read(self) -> Sequence[float]:
        if (now := time.monotonic()) >= self._recheck:
            self._recheck = now + _RECHECK
            self._reopen_replaced()
        values = []
        faults = {}
        for attribute, file, fault in self._open:
            try:
                if fault is not None and int(os.pread(fault, _READING, 0)):
                    raise SourceError(
                        "the chip reports a fault; check for an open or shorted probe"
                    )
                number = attribute.parse(os.pread(file, _READING, 0))
                values.append((number + attribute.offset) * attribute.scale)
            except (OSError, ValueError, SourceError) as error:
                values.append(math.nan)
                faults[attribute.channel.name] = _cause(error, attribute.path)
        self.faults = faults
        return values

    def close(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])

    def _reopen_replaced(self) -> None:
        """Outside sysfs, a file that was replaced or deleted would go on giving its last value."""
        if self._files and all(os.fstat(file).st_nlink for file in self._files.values()):
            return
        self.close()
        self._open = [
            (each, self._file(each.path), self._file(each.fault) if each.fault else None)
            for each in self._attributes
        ]

    def _file(self, path: Path) -> int:
        if path not in self._files:
            self._files[path] = os.open(path, os.O_RDONLY | os.O_CLOEXEC)
        return self._files[path]


class SlowChip(AttributeReader):
    """Between its updates a chip repeats itself, and a repeat is no fresh reading."""

    def __init__(self, attributes: Sequence[Attribute], gap: float) -> None:
        super().__init__(attributes)
        self._gap = gap
        self._due = 0.0

    def read(self) -> Sequence[float]:
        if (now := time.monotonic()) < self._due:
            return [math.nan] * len(self.channels)
        self._due = now + self._gap
        return super().read()


def _cause(error: Exception, path: Path) -> str:
    if isinstance(error, OSError) and error.errno == errno.ENODEV:
        raise SourceError(explain(error, path))
    if isinstance(error, ValueError):
        return f"{path} does not hold a number; check the wiring"
    return explain(error, path)
