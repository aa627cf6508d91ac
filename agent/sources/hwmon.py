"""Linux hardware monitoring: temperatures, voltages, currents, fans."""

import re
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources.contract import Channel, Reader, Source, read_every
from tocsin.agent.sources.sysfs import (
    Attribute,
    AttributeReader,
    Device,
    Selector,
    SlowChip,
    in_order,
    parent_of,
    read_selector,
    text_of,
)

# From the kernel's milli- and micro-units to ours.
_KINDS = {
    "temp": (1e-3, "°C"),
    "in": (1e-3, "V"),
    "curr": (1e-3, "A"),
    "power": (1e-6, "W"),
    "energy": (1e-6, "J"),
    "humidity": (1e-3, "%"),
    "fan": (1.0, "rpm"),
    "freq": (1.0, "Hz"),
}
_READING = re.compile(rf"(({'|'.join(_KINDS)})\d+)_(input|average|lcrit_alarm)")


@dataclass(frozen=True, kw_only=True)
class Hwmon(Source):
    """A chip under /sys/class/hwmon."""

    selector: Selector

    def open(self) -> Reader:
        device = self.selector.pick(devices(self.selector.root), "hwmon")
        found = _attributes(device.folder)
        attributes = [found[name] for name in self.selector.keep(list(found), device)]
        interval = text_of(device.folder / "update_interval")
        if interval.isdecimal() and int(interval) / 1000 > self.every:
            return SlowChip(attributes, int(interval) / 1000 - self.every / 2)
        return AttributeReader(attributes)


def configure(table: Table) -> Hwmon:
    return Hwmon(selector=read_selector(table, "cpu_thermal"), every=read_every(table))


def devices(root: Path) -> list[Device]:
    return [
        Device(
            folder,
            text_of(folder / "name"),
            parent_of(folder),
            text_of(folder / "label"),
        )
        for folder in in_order((root / "class/hwmon").glob("*"))
    ]


def _attributes(folder: Path) -> dict[str, Attribute]:
    found = {}
    for path in in_order(folder.iterdir()):
        match = _READING.fullmatch(path.name)
        if not match:
            continue
        name, kind, suffix = match.groups()
        if suffix != "input" and (folder / f"{name}_input").exists():
            continue
        if suffix == "lcrit_alarm":
            # All that a Raspberry Pi tells of its supply is this flag of undervoltage.
            found[path.name] = Attribute(Channel(path.name), path)
            continue
        scale, unit = _KINDS[kind]
        fault = folder / f"{name}_fault"
        found[name] = Attribute(
            Channel(name, unit), path, scale, fault=fault if fault.exists() else None
        )
    return found
