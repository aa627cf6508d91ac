"""NMEA 0183 sentences, as tables of their fields."""

import re
from collections.abc import Sequence
from functools import reduce
from operator import xor

from tocsin.kernels.errors import InputError

SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9]{3,7}),([^*]*)(\*.*)?")
_ALL = range(1, 100)
# Each field that says whether others are to be believed, what it holds when not, and those others.
_VOID: dict[str, list[tuple[int, str, Sequence[int]]]] = {
    "GGA": [(6, "0", _ALL)],
    "GLL": [(6, "V", _ALL), (7, "N", _ALL)],
    "MWV": [(5, "V", _ALL)],
    "RMC": [(2, "V", _ALL), (12, "N", _ALL)],
    "ROT": [(2, "V", _ALL)],
    "RPM": [(5, "V", _ALL)],
    "RSA": [(2, "V", [1]), (4, "V", [3])],
    "THS": [(2, "V", _ALL)],
    "VBW": [(3, "V", [1, 2]), (6, "V", [4, 5]), (8, "V", [7]), (10, "V", [9])],
    "VTG": [(9, "N", _ALL)],
    "XTE": [(1, "V", _ALL), (2, "V", _ALL)],
}
_SPEEDS = {"N": "kn", "K": "km/h", "M": "m/s", "S": "mph"}
# By a transducer's type, the units between which it may choose.
_TRANSDUCERS = {"P": {"B": "bar", "P": "Pa"}, "C": {"C": "°C", "F": "°F", "K": "K"}}
# The fields that say which of several things a sentence is about.
_SUBJECT = {"MWV": (2,), "RPM": (1, 2)}


class Sentences:
    def __init__(self) -> None:
        self._checked = False

    def verify(self, match: re.Match[str]) -> list[str]:
        """The fields, counted from 1. Once a talker has sent a checksum it must always do so."""
        given = match[3]
        if given or self._checked:
            due = reduce(xor, f"{match[1]},{match[2]}".encode(errors="replace"))
            if (given or "").strip().upper() != f"*{due:02X}":
                raise InputError("its checksum is wrong or missing; check baud and the wiring")
            self._checked = True
        fields = [match[1], *match[2].split(",")]
        return fields if match[1].startswith("P") else _with_units(_without_void(fields))


def _without_void(fields: list[str]) -> list[str]:
    rules = _VOID.get(fields[0][2:], ())
    void = {at for status, mark, of in rules if fields[status : status + 1] == [mark] for at in of}
    return ["" if at in void else field for at, field in enumerate(fields)]


def _with_units(fields: list[str]) -> list[str]:
    """Where the talker chooses the unit, a number is followed by it, as in "10.0 kn"."""
    kind, units = fields[0][2:], {}
    if kind == "MWV" and len(fields) > 4:
        units[3] = _SPEEDS.get(fields[4], fields[4])
    elif kind == "XDR":
        for at in range(2, len(fields) - 1, 4):
            units[at] = _TRANSDUCERS.get(fields[at - 1], {}).get(fields[at + 1], "")
    return [f"{f} {units[at]}" if f and units.get(at) else f for at, f in enumerate(fields)]


def as_document(fields: list[str]) -> dict[str, object]:
    """Under its address, such as IIMTW, and under its type alone."""
    address, kind = fields[0], fields[0][2:]
    table: dict[str, object] = {str(number): text for number, text in enumerate(fields) if number}
    if kind == "XDR":
        # In fours: the type, the value, the unit and the name, in whatever order they come.
        named = list(zip(fields[4::4], fields[2::4], strict=False))
        names = [name for name, _ in named]
        table = {name: value for name, value in named if names.count(name) == 1}
    elif kind in _SUBJECT:
        table = {"".join("".join(fields[at : at + 1]) for at in _SUBJECT[kind]): table}
    return {address: table} if address.startswith("P") else {kind: table, address: table}
