"""What a source with wildcard topics has found, and what follows when a device is renamed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tocsin.agent.config.load import Config
from tocsin.agent.config.per_device import for_devices, monitor_name
from tocsin.agent.events import to_json
from tocsin.agent.sampling.demand import candidates, device_sources
from tocsin.agent.sources.contract import Channel


@dataclass(frozen=True)
class Found:
    # Each is named DEVICE.CHANNEL.
    channels: list[str] = field(default_factory=list)
    # Of every device; empty where it has given none.
    addresses: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of(shown: Sequence[Channel]) -> "Found":
        addresses = {each.name.partition(".")[0]: each.address for each in shown}
        return Found([each.name for each in shown], addresses)


@dataclass(frozen=True)
class Renaming:
    """`monitor` is the former name of a monitor whose device was renamed."""

    monitor: str
    source: str
    old: str
    new: str

    def apply(self, value: Any) -> Any:
        """Gives channels their new names, wherever they stand in a state or an event."""
        if isinstance(value, dict):
            return {self.apply(key): self.apply(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [self.apply(each) for each in value]
        if not isinstance(value, str):
            return value
        old, new = f"{self.source}.{self.old}.", f"{self.source}.{self.new}."
        if value.startswith('[["'):
            old, new = to_json(old)[1:-1], to_json(new)[1:-1]
        return re.sub(rf"(?<![\w.-]){re.escape(old)}", lambda _: new, value)

    def of_monitor(self, saved: dict[str, Any]) -> dict[str, Any]:
        # As after any change of channels, the last accept can no longer be undone.
        return dict(self.apply(saved), undo=None)


def expand(config: Config, found: Mapping[str, Found]) -> Config:
    """With a monitor for each device."""
    channels = {name: each.channels for name, each in found.items()}
    return for_devices(config, channels, {name: each.addresses for name, each in found.items()})


def renamings(config: Config, source: str, before: Found, after: Found) -> dict[str, Renaming]:
    """By the name that each monitor of a renamed device now has."""
    origin = config.origin or config
    moves = device_sources(origin.sources)[source].moves(before.addresses, after.addresses)
    return {
        monitor_name(name, new, origin): Renaming(monitor_name(name, old, origin), source, old, new)
        for old, new in moves.items()
        for name, monitor in origin.monitors.items()
        if source in candidates(monitor.channels, origin.sources)
    }
