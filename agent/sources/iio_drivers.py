"""Where a driver departs from what the kernel documents for Industrial I/O."""

import re
from pathlib import Path
from typing import NamedTuple

from tocsin.agent.sources.sysfs import text_of


class Departure(NamedTuple):
    driver: str
    kind: str
    # From what the driver gives to our unit.
    factor: float
    # Where later kernels mend it: only a scale within these bounds is the wrong one.
    scales: tuple[float, float] | None = None


_DEPARTURES = (
    # Percent, degrees and volts, where thousandths are due.
    Departure("bme68[08]", "humidityrelative", 1.0),
    Departure("hts221", "humidityrelative", 1.0, (0, 0.1)),
    Departure("hts221", "temp", 1.0, (0, 0.5)),
    Departure(r"hdc302\d", "humidityrelative", 1.0, (0, 0.01)),
    Departure(r"hdc302\d", "temp", 1.0, (0, 0.01)),
    Departure(r"mcp342\w", "voltage", 1.0, (0, 0.0011)),
    # A fraction, where percent is due.
    Departure("sgp30|sgpc3", "concentration", 1e6),
    # Tens of microtesla, where gauss are due.
    Departure("bno055", "magn", 10.0, (0.006, 0.007)),
)


def is_driven_by(folder: Path, pattern: str) -> bool:
    """Some drivers name a device by its address, such as 1-0068, so its parent is asked too."""
    parent = folder.resolve().parent
    names = [text_of(folder / "name"), text_of(parent / "name"), (parent / "driver").resolve().name]
    return any(re.match(pattern, name) for name in names)


def unit_factor(folder: Path, kind: str, scale: float | None) -> float | None:
    """None where the driver keeps to the documented unit."""
    for each in _DEPARTURES:
        if each.kind == kind and is_driven_by(folder, each.driver):
            least, most = each.scales or (0, 0)
            if not each.scales or (scale is not None and least < abs(scale) < most):
                return each.factor
    return None


def seconds_cached(folder: Path) -> float:
    """For how long the driver repeats a reading instead of taking another."""
    # A little over its two seconds, which it counts from the end of a transfer.
    return 2.1 if is_driven_by(folder, "dht11") else 0.0


def streams_one_channel(folder: Path) -> bool:
    return is_driven_by(folder, "ads1[01]15|tla2024")


def needs_own_trigger(folder: Path) -> bool:
    return is_driven_by(folder, r"mpu[69]\d{3}|icm20[67]\d\d|inv-mpu6")
