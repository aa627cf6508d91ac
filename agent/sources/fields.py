"""How a number lies in a device's bytes, and the channel sections that say so."""

import struct
from dataclasses import dataclass

from tocsin.agent.config_table import Table
from tocsin.agent.sources.contract import Channel

# Name -> size in bytes.
FORMATS = {
    **{f"{sign}int{8 * size}": size for size in (1, 2, 3, 4, 8) for sign in ("", "u")},
    "float32": 4,
    "float64": 8,
}
# A is the most significant byte, and the letters are in the order of the wire.
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


@dataclass(frozen=True, slots=True)
class Bits:
    """`count` bits of an integer, `shift` bits above its lowest."""

    shift: int
    count: int
    signed: bool = False
    floating: bool = False

    def of(self, word: int) -> float:
        number = word >> self.shift & ((1 << self.count) - 1)
        if self.floating:
            data = number.to_bytes(self.count // 8)
            return _single(data) if self.count == 32 else float(struct.unpack(">d", data)[0])
        return number - (1 << self.count) if self.signed and number >> self.count - 1 else number


def _single(data: bytes) -> float:
    """A float32 as its device means it: 230.1, and not 230.100006."""
    exact: float = struct.unpack(">f", data)[0]
    short = float(f"{exact:.7g}")
    return short if struct.pack(">f", short) == data else exact


@dataclass(frozen=True, slots=True)
class Scaling:
    scale: float = 1.0
    offset: float = 0.0

    def of(self, number: float) -> float:
        return number * self.scale + self.offset


@dataclass(frozen=True, slots=True)
class Field:
    size: int
    order: str
    bits: Bits
    scaling: Scaling

    def decode(self, data: bytes, at: int) -> float:
        part = data[at : at + self.size]
        if self.order in ("CDAB", "BADC"):
            part = bytes(part[index ^ 1] for index in range(self.size))
        word = int.from_bytes(part, "big" if self.order in ("ABCD", "BADC") else "little")
        return self.scaling.of(self.bits.of(word))


def channel_sections(table: Table) -> dict[Channel, Table]:
    """The [channel.NAME] sections of a source that cannot do without them."""
    sections = table.tables("channel")
    if not sections:
        example = ".".join((*table.keys, "channel", "NAME"))
        table.complain("channel", f"is missing; add a section [{example}] for each reading")
    for name, section in sections.items():
        if not name or "*" in name or not name.isprintable():
            section.complain(None, "needs a name of printable characters without a *")
    return {Channel(name, each.text("measured_in", "")): each for name, each in sections.items()}


def read_scaling(table: Table) -> Scaling:
    return Scaling(table.number("scale", 1.0), table.number("offset", 0.0))


def read_field(table: Table, word: int = 1) -> Field:
    """`word` is the size in bytes of the device's smallest unit."""
    name = table.choice("format", [n for n, size in FORMATS.items() if size % word == 0], "uint16")
    size = FORMATS[name]
    order = table.choice("order", ("ABCD", "DCBA") if size % 2 else ORDERS, "ABCD")
    if name.startswith("float"):
        return Field(size, order, Bits(0, 8 * size, floating=True), read_scaling(table))
    shift = table.integer("shift", 0, 0, 8 * size - 1)
    count = table.integer("bits", 8 * size - shift, 1, 8 * size - shift)
    return Field(size, order, Bits(shift, count, name.startswith("int")), read_scaling(table))
