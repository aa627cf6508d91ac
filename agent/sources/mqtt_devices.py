"""The devices that a wildcard topic has turned up, and the channels that each has shown."""

import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tocsin.agent.names import matches
from tocsin.agent.sources.contract import Channel

DEFAULT_DEVICES, MOST_DEVICES = 32, 1000
_LONGEST_NAME = 40
_ORDERS = frozenset(("set", "get", "cmd", "cmnd", "command"))
# Of Zigbee and LoRaWAN. An id or a MAC is as often that of a gateway, which many devices share.
_ADDRESS = re.compile(
    rb'"(?:ieee_?addr(?:ess)?|dev_?eui)"\s*:\s*"([\w:+/=-]{1,40})"', re.IGNORECASE
)
_MOST_REFUSED = 10_000


def is_order(levels: Sequence[str]) -> bool:
    """Whether a topic with these levels carries what is said to a device, and not by it."""
    return not _ORDERS.isdisjoint(levels)


def address_in(payload: bytes) -> str:
    """Empty unless the message names exactly one."""
    found = set(_ADDRESS.findall(payload))
    return found.pop().decode() if len(found) == 1 else ""


def device_name(levels: Sequence[str]) -> str:
    """Fit for a channel's name, a topic and a file. What had to change is marked, to stay apart."""
    whole = "_".join(levels)
    name = "".join(c if c.isprintable() and c not in "/\\+#.*" else "-" for c in whole).strip()
    clear = len(levels) == 1 or not any("_" in level for level in levels)
    if name and name == whole and clear and len(name.encode()) <= _LONGEST_NAME:
        return name
    short = name.encode()[: _LONGEST_NAME - 5].decode(errors="ignore")
    return f"{short}-{zlib.crc32('/'.join(levels).encode()) & 0xFFFF:04x}"


def find_moves(
    before: Mapping[str, str], after: Mapping[str, str], renamed: Mapping[str, str]
) -> dict[str, str]:
    """Old names and their new ones, from each device's address and from what the config says."""
    counts = Counter(before.values())
    arrived = {address: name for name, address in after.items() if before.get(name) != address}
    moves = {
        name: arrived[address]
        for name, address in before.items()
        if address and address in arrived and counts[address] == 1 and after.get(name) != address
    }
    return moves | {old: new for old, new in renamed.items() if old in before and new in after}


class Roster:
    """Those that are remembered come first, so that newcomers cannot crowd them out."""

    def __init__(
        self,
        kinds: Sequence[Channel],
        most: int,
        exclude: Sequence[str],
        remembered: Sequence[str] = (),
        addresses: Mapping[str, str] | None = None,
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        # Each is named DEVICE.CHANNEL. The list is replaced, never altered.
        self.channels: list[Channel] = []
        self.renamed = renamed or {}
        # By device; empty where it has not given one.
        self.addresses: dict[str, str] = {}
        self._most = most
        self._exclude = exclude
        self._columns: dict[tuple[str, str], int] = {}
        self._refused: dict[str, None] = {}
        # By address: the names that it has left, and how often it has gone back to one.
        self._left: dict[str, list[str]] = {}
        self._returns = Counter[str]()
        by_name = {kind.name: kind for kind in kinds}
        for device, _, name in (each.partition(".") for each in remembered):
            if name in by_name and not self.excludes(device):
                self.enrol(device, by_name[name], (addresses or {}).get(device, ""))

    @property
    def refusal(self) -> str | None:
        if not self._refused:
            return None
        others = len(self._refused) - 1
        more = f", nor {'are' if others > 1 else 'is'} {others:,} more" if others else ""
        fix = "raise it" if self._most < MOST_DEVICES else "give some a source of their own"
        return (
            f"{next(iter(self._refused))} is not watched{more}, as max_devices is {self._most}; "
            f"{fix}, or list some in exclude"
        )

    def excludes(self, device: str) -> bool:
        return any(matches(pattern, device) for pattern in self._exclude)

    def column(self, device: str, kind: Channel) -> int | None:
        return self._columns.get((device, kind.name))

    def enrol(self, device: str, kind: Channel, address: str = "") -> bool:
        """False if there is no room for the device. One that has room has it for all channels."""
        if device not in self.addresses and len(self.addresses) >= self._most:
            if len(self._refused) < _MOST_REFUSED:
                self._refused[device] = None
            return False
        self._refused.pop(device, None)
        address = self.addresses.setdefault(device, address)
        if self._columns.setdefault((device, kind.name), len(self.channels)) == len(self.channels):
            channel = replace(kind, name=f"{device}.{kind.name}", address=address)
            self.channels = [*self.channels, channel]
        return True

    def former_name(self, device: str, address: str) -> str | None:
        """What the device that now speaks under this name was called, if anything else."""
        holders = [name for name, its in self.addresses.items() if its == address]
        # Topics that share an address are no renaming: both are known, or they take turns.
        if len(holders) != 1 or self.addresses.get(device) == "":
            return None
        left = self._left.setdefault(address, [])
        self._returns[address] += device in left
        left[:] = [*left[-15:], holders[0]]
        return holders[0] if self._returns[address] < 2 else None

    def move(self, old: str, new: str, address: str) -> None:
        """Gives a device its name and address. One that had that name is forgotten."""
        channels: list[Channel] = []
        self._columns = {}
        for channel in self.channels:
            device, _, kind = channel.name.partition(".")
            if device == old:
                self._columns[new, kind] = len(channels)
                channels.append(replace(channel, name=f"{new}.{kind}", address=address))
            elif device != new:
                self._columns[device, kind] = len(channels)
                channels.append(channel)
        del self.addresses[old]
        self._refused.pop(new, None)
        self.addresses[new], self.channels = address, channels
