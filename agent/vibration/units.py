"""The units in which vibration is measured."""

import re
from typing import NamedTuple

from tocsin.agent.config_table import as_choice, as_text


class Unit(NamedTuple):
    # One of it, in mm/s² or mm/s.
    size: float
    acceleration: bool


UNITS = {
    "g": Unit(9806.65, True),
    "mg": Unit(9.80665, True),
    "m/s²": Unit(1000.0, True),
    "mm/s²": Unit(1.0, True),
    "in/s²": Unit(25.4, True),
    "m/s": Unit(1000.0, False),
    "mm/s": Unit(1.0, False),
    "in/s": Unit(25.4, False),
}
# What else is logged beside vibration.
_OTHERS = ("rpm", "hz", "°c", "°f", "degc", "a", "kw", "bar", "kpa", "nm", "%", "rad/s", "°/s")


def spelt(unit: str) -> str:
    """As in UNITS, if it is one of them."""
    return unit.strip().lower().replace("s^2", "s²").replace("s2", "s²").replace("s/s", "s²")


def unit_in(heading: str) -> str | None:
    """Any unit in brackets that ends a column's heading, as in `Speed (rpm)`."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", heading)
    known = found and (spelt(found[1]) in UNITS or found[1].lower() in _OTHERS)
    return found[1] if found and known else None


def as_unit(value: object) -> str:
    return as_choice(spelt(as_text(value)), list(UNITS))
