"""The devices that a wildcard topic has turned up, and the channels that each has shown."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

from tocsin.agent.names import matches
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sources.contract import Channel
from tocsin.kernels.errors import InputError

DEFAULT_DEVICES, MOST_DEVICES = 32, 128
_LONGEST_NAME = 40
_ORDERS = frozenset(("set", "get", "cmd", "cmnd", "command"))


def is_order(levels: Sequence[str]) -> bool:
    """Whether a topic with these levels carries what is said to a device, and not by it."""
    return not _ORDERS.isdisjoint(levels)


def device_name(levels: Sequence[str]) -> str:
    """Fit for a channel's name, a topic and a file. What had to change is marked, to stay apart."""
    whole = "_".join(levels)
    name = "".join(c if c.isprintable() and c not in "/\\+#.*" else "-" for c in whole).strip()
    clear = len(levels) == 1 or not any("_" in level for level in levels)
    if name and name == whole and clear and len(name.encode()) <= _LONGEST_NAME:
        return name
    short = name.encode()[: _LONGEST_NAME - 5].decode(errors="ignore")
    return f"{short}-{zlib.crc32('/'.join(levels).encode()) & 0xFFFF:04x}"


class Roster:
    """Those that are remembered come first, so that newcomers cannot crowd them out."""

    def __init__(
        self, kinds: Sequence[Channel], most: int, exclude: Sequence[str], remembered: Sequence[str]
    ) -> None:
        # Each is named DEVICE.CHANNEL. The list is replaced, never altered.
        self.channels: list[Channel] = []
        self._most = most
        self._exclude = exclude
        self._devices: set[str] = set()
        self._columns: dict[tuple[str, str], int] = {}
        by_name = {kind.name: kind for kind in kinds}
        for device, _, name in (each.partition(".") for each in remembered):
            if name in by_name and not self.excludes(device) and self._has_room(device):
                self.enrol(device, by_name[name])

    def excludes(self, device: str) -> bool:
        return any(matches(pattern, device) for pattern in self._exclude)

    def column(self, device: str, kind: Channel) -> int | None:
        return self._columns.get((device, kind.name))

    def enrol(self, device: str, kind: Channel) -> int:
        if (column := self.column(device, kind)) is not None:
            return column
        if not self._has_room(device):
            raise InputError(
                f"{device} is not watched, as a source has room for {self._most} devices and "
                f"{MAX_CHANNELS} channels; raise max_devices, or list some in exclude"
            )
        self._devices.add(device)
        self._columns[device, kind.name] = len(self.channels)
        self.channels = [*self.channels, replace(kind, name=f"{device}.{kind.name}")]
        return len(self.channels) - 1

    def _has_room(self, device: str) -> bool:
        known = device in self._devices
        return len(self.channels) < MAX_CHANNELS and (known or len(self._devices) < self._most)
