"""1-Wire thermometers such as the DS18B20, through the kernel's w1_therm driver."""

import contextlib
import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import Channel, Reader, Source, SourceError, read_every
from tocsin.agent.sources.fields import channel_sections
from tocsin.agent.sources.sysfs import SYSFS
from tocsin.kernels.errors import InputError

DEVICES = "bus/w1/devices"
# The families of thermometers. Noise on the wire makes up ids of family 00.
_ID = re.compile(r"(10|22|28|3b|42)-[0-9a-f]{12}")
_REPLY = re.compile(r"((?:[0-9a-f]{2} ){9}): crc=[0-9a-f]{2} (YES|NO)\n.* t=(-?\d{1,9})\s*")
# The kernel searches the bus this often, in seconds.
_SEARCH = 10.0
_UNCONVERTED = 0x0C
_POWER_ON = 85000
_UNDERPOWERED = b"\xff\x07"
_WIRING = "check the wiring and the 4.7k pull-up"


@dataclass(frozen=True, kw_only=True)
class OneWire(Source):
    root: Path
    # By id; none means all that are found.
    probes: tuple[tuple[str, Channel], ...]
    grows = True

    @property
    def channels(self) -> list[Channel] | None:
        return [channel for _, channel in self.probes] or None

    def open(self) -> Reader:
        if not (self.root / DEVICES).is_dir():
            raise SourceError("there is no 1-Wire bus; add dtoverlay=w1-gpio to config.txt")
        return _Reader(self)


def configure(table: Table) -> OneWire:
    probes = []
    for channel, section in (channel_sections(table) if table.has("channel") else {}).items():
        section.require("id", '"28-0123456789ab"')
        probes.append((section.read("id", _as_id, ""), Channel(channel.name, "°C")))
    return OneWire(
        root=table.path("root", SYSFS), probes=tuple(probes), every=read_every(table, 5.0, 1.0)
    )


def _as_id(value: object) -> str:
    if not _ID.fullmatch(text := as_text(value).lower()):
        raise InputError(f"{value!r} is no thermometer's id; copy one from tocsin scan")
    return text


def present(root: Path) -> list[str]:
    return sorted(path.name for path in (root / DEVICES).glob("*") if _ID.fullmatch(path.name))


def parse(reply: str) -> float:
    """Degrees Celsius from `w1_slave`, which unlike `temperature` shows what went wrong."""
    match = _REPLY.fullmatch(reply)
    if not match or match[2] == "NO":
        raise SourceError(f"the reply is damaged or empty; {_WIRING}")
    scratchpad, millidegrees = bytes.fromhex(match[1]), int(match[3])
    if not any(scratchpad):
        raise SourceError(f"the data line is held low; {_WIRING}")
    # A true 85 degrees differs from the power-on value in the seventh byte.
    bogus = millidegrees == _POWER_ON or scratchpad.startswith(_UNDERPOWERED)
    if bogus and scratchpad[6] == _UNCONVERTED:
        raise SourceError("the probe lost power while converting; check its supply")
    return millidegrees / 1000


class _Reader(Reader):
    def __init__(self, source: OneWire) -> None:
        self._root = source.root
        self._probes = list(source.probes)
        self._next_search = math.inf if source.probes else 0.0
        self.channels = source.channels or ()

    def read(self) -> Sequence[float]:
        if time.monotonic() >= self._next_search:
            self._search()
        folders = [self._root / DEVICES / name for name, _ in self._probes]
        if len(folders) > 1:
            _convert_all(folders)
        values = []
        faults = {}
        for folder, channel in zip(folders, self.channels, strict=True):
            try:
                values.append(parse((folder / "w1_slave").read_text(errors="replace")))
                continue
            except FileNotFoundError:
                faults[channel.name] = f"{folder.name} is not on the bus; {_WIRING}, or power-cycle"
            except (OSError, SourceError) as error:
                faults[channel.name] = explain(error, folder)
            values.append(math.nan)
        self.faults = faults
        return values

    def _search(self) -> None:
        self._next_search = time.monotonic() + _SEARCH
        known = {name for name, _ in self._probes}
        if new := [name for name in present(self._root) if name not in known]:
            self._probes += [(name, Channel(name, "°C")) for name in new]
            del self._probes[MAX_CHANNELS:]
            self.channels = [channel for _, channel in self._probes]
        if not self._probes:
            raise SourceError(f"no thermometer is on the 1-Wire bus; {_WIRING}")


def _convert_all(probes: Sequence[Path]) -> None:
    """Spends 750 ms once for the whole bus. Where it cannot, each read converts for itself."""
    for master in {probe.resolve().parent for probe in probes}:
        with contextlib.suppress(OSError), (master / "therm_bulk_read").open("r+b", 0) as file:
            # Without the newline the kernel reports success and does nothing.
            file.write(b"trigger\n")
