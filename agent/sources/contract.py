"""What a source must offer. Sources from other packages import these names too."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar

from tocsin.agent.config_table import Table
from tocsin.agent.rows import Block
from tocsin.agent.spans import parse_duration
from tocsin.kernels.errors import InputError

# The longest that a read may wait for data that a device sends by itself.
PATIENCE = 0.5
SHORTEST_PERIOD = 0.001
LONGEST_PERIOD = 86400.0


class SourceError(Exception):
    """A device cannot be read now. The message is one line: what happened, and the likely cause."""


class Logged(str):
    """A cause among a reader's faults that whoever found it has already logged."""


@dataclass(frozen=True, slots=True)
class Channel:
    """One quantity that a source reads."""

    name: str
    unit: str = ""
    # Where a source finds devices: what this one's is known by, whatever it is called.
    address: str = ""


class Reader(ABC):
    """An open device. Only its own worker thread calls it, so it may block."""

    # Replace this, never alter it, when a channel appears.
    channels: Sequence[Channel] = ()
    # What is failing while the rest works: a channel's or a part's name -> the likely cause.
    faults: Mapping[str, str] = MappingProxyType({})
    # Samples known to have been lost or refused since the device was opened.
    dropped = 0

    @abstractmethod
    def read(self) -> Sequence[float]:
        """Any number of samples end to end, each a value for every channel, NaN if it has none.

        SourceError and OSError close the reader, which is later opened again. EOFError ends it.
        """

    def take_known(self) -> Mapping[str, float]:
        """By channel, last known values that have come since the last call and are no readings."""
        return {}

    def close(self) -> None:  # noqa: B027 - not every reader holds something
        """Releases the device."""


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """The checked settings of a live source. Nothing touches a device before `open`."""

    # Seconds between readings.
    every: float
    # A pushed source sends at its own pace, and `read` waits for it. Others are read on a schedule.
    pushed: ClassVar[bool] = False
    # Whether a channel that it does not show on opening may yet appear.
    grows: ClassVar[bool] = False
    # Whether a value stays true until the next, so that a monitor which starts later is told it.
    keeps_state: ClassVar[bool] = False

    @property
    def channels(self) -> Sequence[Channel] | None:
        """None if only the device can tell."""
        return None

    @property
    def sample_rate(self) -> float:
        return 1 / self.every

    @property
    def device_channels(self) -> Sequence[str]:
        """If it finds devices as it goes: the channels that each may have, as DEVICE.CHANNEL."""
        return ()

    @property
    def device_scope(self) -> str:
        """Where it looks for those devices, a line for each place."""
        return ""

    def remembering(self, channels: Sequence[str]) -> tuple[Source, list[str]]:
        """The same source, knowing these channels of devices; and those of them that it takes."""
        return self, []

    def knowing(self, addresses: Mapping[str, str]) -> Source:
        """The same source, knowing the addresses of these devices."""
        return self

    def moves(self, before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, str]:
        """The new names of renamed devices, given all devices with their addresses at two times."""
        return {}

    def values_of_marker(self, channel: str, marker: float) -> Sequence[float]:
        """What one of `channels` reads when its device sends a marker that a monitor lists."""
        return (marker,)

    @abstractmethod
    def open(self) -> Reader: ...

    def glance(self) -> Reader:
        """Opens for a single look, to which a last known value is more use than none."""
        return self.open()


class Rows(ABC):
    """An open RowSource."""

    channels: Sequence[Channel] = ()
    dropped = 0

    def notes(self) -> Sequence[str]:
        """Sentences for the log on what has been assumed or skipped so far."""
        return ()

    def problems(self) -> Mapping[str, str]:
        """As a reader's `faults`."""
        return {}

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """InputError ends the source for good."""

    @abstractmethod
    def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class RowSource(ABC):
    """A source of ready-made rows, all of which reach the monitor however long that takes."""

    # A multiple of real time, or None for as fast as the monitors take them.
    speed: float | None = None
    # Whether opening it again gives the same rows again.
    repeatable: ClassVar[bool] = False

    @property
    def channels(self) -> Sequence[Channel] | None:
        return None

    @abstractmethod
    def open(self) -> Rows: ...

    def glance(self) -> Rows:
        return self.open()


def as_pause(value: object) -> float:
    """A duration that is spent within a read, and so must be short."""
    if (seconds := parse_duration(value)) > 5:
        raise InputError('must be at most "5s"')
    return seconds


def read_every(table: Table, default: float = 1.0, least: float = SHORTEST_PERIOD) -> float:
    """The `every` key, held to what the device can do."""
    every = table.duration("every", default)
    if least <= every <= LONGEST_PERIOD:
        return every
    table.complain("every", f'must lie between "{least * 1000:g}ms" and "1d" for this source')
    return default
