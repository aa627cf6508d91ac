"""Numbers that come with a unit, such as "13.4 V", and keeping a channel to one unit."""

import math
import re

from tocsin.agent.sources.payloads import to_number
from tocsin.kernels.errors import InputError

_QUANTITY = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?) *(\S{1,16})")
_POWERS = {
    "n": -9,
    "u": -6,
    "µ": -6,
    "\u03bc": -6,
    "m": -3,
    "c": -2,
    "h": 2,
    "k": 3,
    "M": 6,
    "G": 9,
}


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_PREFIXED = words("V A W Wh VA VAh var varh VAr VArh Ah Hz Pa bar g m s J K l L N Nm Ω Ohm S T Sv")
# Only a known unit may follow a number, so that "404 Error" and "1.5k" are no readings.
_PLAIN = words(
    """% %rh rh percent pct c f °c °f ℃ ℉ *c *f degc degf deg degree degrees ° celsius fahrenheit
    db dbm dba db(a) ppm ppb ppt rpm psi atm inhg mmhg mmh2o lx lux lm in ft lb lbs oz gal t kn kt
    kts knots mph kph min h hr d sec ph ntu bpm cpm lpm gpm cfm m2 m² m3 m³ s2 s² volt volts vdc
    vac amp amps watt watts ohm ohms v kw kwh hz hpa kpa rad count counts"""
)
_SPELLINGS = {
    **dict.fromkeys(("c", "°c", "*c", "℃", "degc", "celsius"), "°C"),
    **dict.fromkeys(("f", "°f", "*f", "℉", "degf", "fahrenheit"), "°F"),
    **dict.fromkeys(("%rh", "rh", "percent", "pct"), "%"),
}
# Units of one quantity that differ by more than a prefix, with the size of each.
_CONVERTIBLE = (
    {"m/s": 1.0, "mph": 0.44704}
    | dict.fromkeys(("km/h", "kph"), 1 / 3.6)
    | dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600),
    {"Pa": 1.0, "hPa": 100.0, "kPa": 1000.0, "mbar": 100.0, "bar": 1e5},
)
# What senders put where they have no reading.
_BLANKS = words("nan inf infinity ovf null none nil na n/a err error unknown unavailable undefined")


def is_unit(text: str) -> bool:
    parts = text.removeprefix("/").split("/")
    return all(part.lower() in _PLAIN or _base(part)[0] in _PREFIXED for part in parts)


def is_blank(value: object) -> bool:
    """Whether the sender itself says that it has no reading."""
    if isinstance(value, str):
        word = value.strip(" \t\r\n\0+-").partition(" ")[0].rstrip("%").lower()
        return not word or word in _BLANKS
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def to_quantity(value: object, unit: str | None = None) -> tuple[float, str]:
    """The number, or NaN, and the unit that follows it: a known one, `unit`, or none."""
    if not isinstance(value, str):
        return to_number(value), ""
    text = value.strip(" \t\r\n\0")
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1].strip()
    if not math.isnan(number := to_number(text)):
        return number, ""
    match = _QUANTITY.fullmatch(text)
    if match and (match[2] == unit or is_unit(match[2])):
        return to_number(match[1]), match[2]
    return math.nan, ""


class OneUnit:
    """Holds a channel to the unit that the config gives, or else to the first that comes."""

    def __init__(self, unit: str | None) -> None:
        self.unit = unit

    def convert(self, number: float, unit: str) -> float:
        if not unit or unit == self.unit:
            return number
        self.unit = self.unit or unit
        for sizes in _CONVERTIBLE:
            if unit in sizes and self.unit in sizes:
                return float(f"{number * sizes[unit] / sizes[self.unit]:.15g}")
        (base, power), (own_base, own_power) = _base(unit), _base(self.unit)
        if base != own_base:
            raise InputError(
                f"it is in {unit}, and not in {self.unit}; set sent_in to the right one"
            )
        return float(f"{number * 10.0 ** (power - own_power):.15g}")


def _base(unit: str) -> tuple[str, int]:
    if unit not in _PREFIXED and unit[:1] in _POWERS and unit[1:] in _PREFIXED:
        return unit[1:], _POWERS[unit[0]]
    return _SPELLINGS.get(unit.lower(), unit), 0
