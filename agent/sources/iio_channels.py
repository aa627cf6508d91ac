"""The devices and channels of Linux Industrial I/O, and their units."""

import re
from pathlib import Path

from tocsin.agent.sources.contract import Channel, SourceError
from tocsin.agent.sources.iio_drivers import unit_factor
from tocsin.agent.sources.sysfs import Attribute, Device, in_order, text_of

DEVICES = "bus/iio/devices"

# From the kernel's unit for each type to ours.
_UNITS = {
    "accel": (1.0, "m/s²"),
    "altvoltage": (1e-3, "V"),
    "angl": (1.0, "rad"),
    "anglvel": (1.0, "rad/s"),
    "capacitance": (1.0, "nF"),
    "concentration": (1e4, "ppm"),
    "current": (1e-3, "A"),
    "distance": (1.0, "m"),
    "electricalconductivity": (1.0, "S/m"),
    "energy": (1.0, "J"),
    "gravity": (1.0, "m/s²"),
    "humidityrelative": (1e-3, "%"),
    "illuminance": (1.0, "lx"),
    "magn": (100.0, "µT"),
    "massconcentration": (1.0, "µg/m³"),
    "power": (1e-3, "W"),
    "pressure": (1.0, "kPa"),
    "resistance": (1.0, "Ω"),
    "temp": (1e-3, "°C"),
    "velocity": (1.0, "m/s"),
    "voltage": (1e-3, "V"),
}


def devices(root: Path) -> list[Device]:
    return [
        Device(folder, text_of(folder / "name"), folder.resolve().parent, text_of(folder / "label"))
        for folder in in_order((root / DEVICES).glob("iio:device*"))
    ]


def attributes(folder: Path) -> dict[str, Attribute]:
    """By channel name. Where a driver gives both, its own scaling is preferred to ours."""
    found = {}
    for path in in_order(folder.glob("in_*")):
        name, _, suffix = path.name.removeprefix("in_").rpartition("_")
        if suffix == "input":
            factor, unit = _unit(folder, name, None)
            found[name] = Attribute(Channel(name, unit), path, factor)
        elif suffix == "raw" and name not in found:
            found[name] = raw_attribute(folder, name)
    return found


def raw_attribute(folder: Path, name: str) -> Attribute:
    """A channel without a scale is in counts."""
    path = folder / f"in_{name}_raw"
    scale, offset = number(folder, name, "scale"), number(folder, name, "offset") or 0.0
    if scale is None:
        return Attribute(Channel(name), path, 1.0, offset)
    factor, unit = _unit(folder, name, scale)
    return Attribute(Channel(name, unit), path, scale * factor, offset)


def setting(folder: Path, name: str, what: str) -> Path | None:
    """A channel's own file, or else the one it shares with its type or with the whole device."""
    kind = re.sub(r"\d+", "", name.partition("_")[0])
    paths = (folder / f"{prefix}{what}" for prefix in (f"in_{name}_", f"in_{kind}_", "in_", ""))
    return next(filter(Path.exists, paths), None)


def number(folder: Path, name: str, what: str) -> float | None:
    path = setting(folder, name, what)
    try:
        return None if path is None else float(path.read_bytes())
    except ValueError:
        raise SourceError(f"{path} does not hold a number; check the driver") from None


def _unit(folder: Path, name: str, scale: float | None) -> tuple[float, str]:
    kind = re.sub(r"[^a-z].*", "", name)
    factor, unit = _UNITS.get(kind, (1.0, ""))
    return unit_factor(folder, kind, scale) or factor, unit
