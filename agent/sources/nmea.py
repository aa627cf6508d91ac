"""NMEA 0183 sentences, as tables of their fields."""

import re
from functools import reduce
from operator import xor

from tocsin.kernels.errors import InputError

SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9]{3,7}),([^*]*)(\*.*)?")
# The field that says whether a sentence is to be believed, and what it holds when not.
_VOID = {
    "GGA": (6, "0"),
    "GLL": (6, "V"),
    "MWV": (5, "V"),
    "RMC": (2, "V"),
    "ROT": (2, "V"),
    "RPM": (5, "V"),
    "RSA": (2, "V"),
}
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
        at, void = _VOID.get(match[1][2:], (0, ""))
        return [match[1]] + [""] * (len(fields) - 1) if fields[at : at + 1] == [void] else fields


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
