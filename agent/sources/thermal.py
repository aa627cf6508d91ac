"""The kernel's thermal zones."""

from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources.contract import Channel, Reader, Source, read_every
from tocsin.agent.sources.sysfs import (
    Attribute,
    AttributeReader,
    Device,
    Selector,
    in_order,
    parent_of,
    read_selector,
    text_of,
)


@dataclass(frozen=True, kw_only=True)
class Thermal(Source):
    selector: Selector

    def open(self) -> Reader:
        zone = self.selector.pick(devices(self.selector.root), "thermal")
        self.selector.keep(["temperature"], zone)
        return AttributeReader([temperature_of(zone)])


def configure(table: Table) -> Thermal:
    return Thermal(selector=read_selector(table, "cpu-thermal"), every=read_every(table))


def devices(root: Path) -> list[Device]:
    zones = in_order((root / "class/thermal").glob("thermal_zone*"))
    return [Device(zone, text_of(zone / "type"), parent_of(zone)) for zone in zones]


def temperature_of(zone: Device) -> Attribute:
    return Attribute(Channel("temperature", "°C"), zone.folder / "temp", 1e-3)
