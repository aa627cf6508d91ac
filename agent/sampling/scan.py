"""What the kernel already exposes, with live values and the config that reads each."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tocsin.agent.config_table import Table
from tocsin.agent.sampling.once import read_once
from tocsin.agent.sources import hwmon, iio_channels, onewire, thermal
from tocsin.agent.sources.registry import read_source
from tocsin.agent.sources.sysfs import SYSFS, in_order, parent_key, text_of

_CAN_HARDWARE = "280"
# Where the chips that have presets can sit.
_PRESET_ADDRESSES = {
    "ina219": range(0x40, 0x50),
    "sht3x": (0x44, 0x45),
    "ads1115": range(0x48, 0x4C),
    "adxl345": (0x1D, 0x53),
}


@dataclass(frozen=True)
class Finding:
    """`settings` are the keys of a [source.NAME]. Without readings, they are only a start."""

    name: str
    title: str
    settings: dict[str, Any]
    readings: dict[str, tuple[float | None, str]] = field(default_factory=dict)
    problem: str | None = None


def scan(root: Path = SYSFS) -> list[Finding]:
    """Reads only what a kernel driver offers: nothing is sent on a bare bus."""
    root = root.absolute()
    elsewhere = {} if root == SYSFS else {"root": str(root)}
    sensors = [replace(each, settings=each.settings | elsewhere) for each in _sensors(root)]
    found = named_apart([*sensors, *_buses(root)])
    sources = {each.name: read_source(Table(each.settings)) for each in found[: len(sensors)]}
    trials = read_once({name: settings for name, settings in sources.items() if settings})
    return [
        replace(each, readings=trial.readings, problem=next(iter(trial.problems), None))
        if (trial := trials.get(each.name))
        else each
        for each in found
    ]


def probe_i2c(path: Path) -> list[Finding]:
    """Reads one byte from every address that no driver owns."""
    from tocsin.agent.sources.i2c import FIRST_ADDRESS, LAST_ADDRESS, I2cBus

    found = []
    with closing(I2cBus(path)) as bus:
        for address in range(FIRST_ADDRESS, LAST_ADDRESS + 1):
            try:
                bus.select(address)
                bus.transfer(b"", 1)
            except OSError:
                continue
            likely = [name for name, where in _PRESET_ADDRESSES.items() if address in where]
            title = f"a chip at {address:#04x} on {path}"
            title += f", perhaps preset {' or '.join(likely)}" if likely else ""
            settings = {"type": "i2c", "path": str(path), "address": address}
            found.append(Finding(f"chip-{address:02x}", title, settings))
    return found


def _sensors(root: Path) -> Iterator[Finding]:
    zones = thermal.devices(root)
    # The kernel shows most thermal zones a second time, as hwmon devices.
    mirrored = {device.name for device in hwmon.devices(root)}
    zones = [zone for zone in zones if zone.name.replace("-", "_") not in mirrored]
    # So it does each 1-Wire thermometer, where a read would take the whole bus for 750 ms.
    chips = [each for each in hwmon.devices(root) if each.name != "w1_slave_temp"]
    kinds = {"iio": iio_channels.devices(root), "hwmon": chips, "thermal": zones}
    for kind, devices in kinds.items():
        for device in devices:
            namesakes = [other for other in devices if other.name == device.name]
            settings = {"type": kind, "name": device.name}
            if len(namesakes) > 1:
                settings["parent"] = parent_key(device, namesakes)
            title = f"{device.name} ({kind}, at {device.parent.name})"
            yield Finding(device.label or device.name, title, settings)
    if onewire.present(root):
        yield Finding("probes", "1-Wire thermometers", {"type": "onewire"})
    if (root.parent / "proc/loadavg").exists():
        yield Finding("gateway", "this gateway", {"type": "system"})


def _buses(root: Path) -> Iterator[Finding]:
    dev = root.parent / "dev"
    for path in in_order(dev.glob("i2c-*")):
        yield Finding(path.name, f"I2C bus {path}", {"type": "i2c", "path": str(path)})
    for path in in_order(path for path in dev.glob("gpiochip*") if not path.is_symlink()):
        title = f"GPIO chip {path}, for contacts and pulses"
        yield Finding(path.name, title, {"type": "gpio", "chip": str(path)})
    for path in in_order(dev.glob("spidev*")):
        yield Finding(path.name, f"SPI device {path}", {"type": "spi", "path": str(path)})
    for path in [*in_order(dev.glob("serial/by-id/*")), *in_order(dev.glob("serial[0-9]"))]:
        title = f"serial port {path}, for lines or Modbus"
        yield Finding("serial", title, {"type": "serial", "path": str(path)})
    for path in in_order(root.glob("class/net/*")):
        if text_of(path / "type") == _CAN_HARDWARE:
            title = f"CAN interface {path.name}"
            yield Finding(path.name, title, {"type": "can", "interface": path.name})


def named_apart(findings: list[Finding]) -> list[Finding]:
    named: dict[str, Finding] = {}
    for finding in findings:
        name = stem = re.sub(r"[^a-z0-9_]+", "-", finding.name.lower())[:40].strip("-") or "sensor"
        number = 1
        while name in named:
            number += 1
            name = f"{stem}-{number}"
        named[name] = replace(finding, name=name)
    return list(named.values())
