"""The gateway's own load, memory and temperature."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.sources import thermal
from tocsin.agent.sources.contract import Channel, Reader, Source, read_every
from tocsin.agent.sources.sysfs import SYSFS, Attribute, AttributeReader


@dataclass(frozen=True, kw_only=True)
class System(Source):
    root: Path

    def open(self) -> Reader:
        proc = self.root.parent / "proc"
        zones = thermal.devices(self.root)
        zones.sort(key=lambda zone: not re.search("cpu|soc|pkg", zone.name))
        return AttributeReader(
            [
                Attribute(Channel("load"), proc / "loadavg", parse=_load),
                Attribute(Channel("cpu", "%"), proc / "stat", parse=_Busy()),
                Attribute(Channel("memory", "%"), proc / "meminfo", parse=_memory_used),
                *map(thermal.temperature_of, zones[:1]),
            ]
        )


def configure(table: Table) -> System:
    # The kernel works out the load average every five seconds.
    return System(root=table.path("root", SYSFS), every=read_every(table, 5.0, 0.1))


def _load(text: bytes) -> float:
    return float(text.partition(b" ")[0])


def _memory_used(text: bytes) -> float:
    total, available = (int(size) for size in re.findall(rb"Mem(?:Total|Available): *(\d+)", text))
    return 100 * (1 - available / total)


class _Busy:
    """The share of processor time that was not idle since the last reading."""

    def __init__(self) -> None:
        self._total = self._idle = math.nan

    def __call__(self, text: bytes) -> float:
        user, nice, system, idle, waiting, *others = map(int, text.split(maxsplit=9)[1:9])
        total = user + nice + system + idle + waiting + sum(others)
        passed, rested = total - self._total, idle + waiting - self._idle
        self._total, self._idle = total, idle + waiting
        return 100 * (1 - rested / passed) if passed > 0 else math.nan
