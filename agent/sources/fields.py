"""How a number lies in a device's bytes, and the channel sections that say so."""

import math
import struct
from dataclasses import dataclass

from tocsin.agent.config_table import Table, as_list, as_number
from tocsin.agent.singles import single_of
from tocsin.agent.sources.contract import Channel
from tocsin.kernels.errors import InputError

# Name -> size in bytes.
FORMATS = {
    **{f"{sign}int{8 * size}": size for size in (1, 2, 3, 4, 8) for sign in ("", "u")},
    "float32": 4,
    "float64": 8,
}
# A is the most significant byte, and the letters are in the order of the wire.
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
MOST_MARKERS = 16
_USUAL_MARKERS = {n for size in (16, 32) for n in ((1 << size) - 1, (1 << size - 1) - 1)} | {
    sign << size - 1 for size in (16, 32) for sign in (1, -1)
}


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
            return single_of(data) if self.count == 32 else float(struct.unpack(">d", data)[0])
        return number - (1 << self.count) if self.signed and number >> self.count - 1 else number

    def holds(self, number: float) -> bool:
        """Whether these bits can come to that number."""
        least = -(1 << self.count - 1) if self.signed else 0
        return self.floating or (number % 1 == 0 and least <= number < least + (1 << self.count))

    def of_marker(self, marker: float) -> float | None:
        """The number that a manual means, which may print 0x8000 for a signed -32768."""
        # No one means 2139095039 itself where a float is concerned, but its bits.
        pattern = marker >= 1 << self.count - 2 if self.floating else not self.holds(marker)
        if pattern and marker % 1 == 0 and -(1 << self.count - 1) <= marker < 1 << self.count:
            return self.of(int(marker) << self.shift)
        return marker if self.holds(marker) else None


@dataclass(frozen=True, slots=True)
class Scaling:
    scale: float = 1.0
    offset: float = 0.0
    # The numbers, before scaling, by which the device says that it has no reading.
    missing: tuple[float, ...] = ()

    def of(self, number: float, exponent: int = 0) -> float:
        if number in self.missing:
            return math.nan
        # Dividing gives 0.3 where multiplying by 0.1 does not.
        value: float = number * 10**exponent if exponent >= 0 else number / 10**-exponent
        return value * self.scale + self.offset

    def values_of_marker(self, marker: float, bits: Bits | None) -> tuple[float, ...]:
        """What a monitor sees of a marker that may be given before scaling or after it.

        One that can be a scaled reading is taken as that, so that no true reading is lost.
        """
        found: tuple[float, ...]
        if bits is None or bits.floating or not self.scale:
            raw = marker if bits is None else bits.of_marker(marker)
            is_raw = raw is not None and (raw != marker or marker in _USUAL_MARKERS)
            found = (marker, self.of(raw)) if raw is not None and is_raw else (marker,)
        elif (steps := self._steps(marker)) is not None and bits.holds(steps):
            found = (self.of(steps),)
        else:
            # A float cannot tell the last few numbers of 64 bits apart.
            given = (int(marker) - 1, int(marker)) if marker >= 2**63 else (marker,)
            found = tuple(self.of(n) for n in map(bits.of_marker, given) if n is not None)
        return tuple(value for value in found if math.isfinite(value)) or (marker,)

    def _steps(self, value: float) -> int | None:
        steps = (value - self.offset) / self.scale
        return round(steps) if abs(steps) < 2**53 and abs(steps - round(steps)) < 1e-5 else None


@dataclass(frozen=True, slots=True)
class Field:
    size: int
    order: str
    bits: Bits
    scaling: Scaling

    def decode(self, data: bytes, at: int, exponent: int = 0) -> float:
        part = data[at : at + self.size]
        if self.order in ("CDAB", "BADC"):
            part = bytes(part[index ^ 1] for index in range(self.size))
        word = int.from_bytes(part, "big" if self.order in ("ABCD", "BADC") else "little")
        return self.scaling.of(self.bits.of(word), exponent)

    def values_of_marker(self, marker: float) -> tuple[float, ...]:
        return self.scaling.values_of_marker(marker, self.bits)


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


def read_scaling(table: Table, bits: Bits | None = None) -> Scaling:
    missing = table.read("missing", lambda given: _as_markers(given, bits), ())
    return Scaling(table.number("scale", 1.0), table.number("offset", 0.0), missing)


def _as_markers(given: object, bits: Bits | None) -> tuple[float, ...]:
    markers = []
    for each in as_list(given):
        # An integer stays one, since a float would blur those of 64 bits.
        marker = each if type(each) is int else as_number(each)
        if (number := bits.of_marker(marker) if bits else marker) is None:
            raise InputError(f"cannot be {each!r} in this format; give the number before scaling")
        markers.append(number)
    if len(markers) > MOST_MARKERS:
        raise InputError(f"takes at most {MOST_MARKERS} numbers; use the monitor's valid instead")
    # Any NaN is missing already, and would make equal settings differ.
    return tuple(marker for marker in markers if marker == marker)


def read_field(table: Table, word: int = 1) -> Field:
    """`word` is the size in bytes of the device's smallest unit."""
    name = table.choice("format", [n for n, size in FORMATS.items() if size % word == 0], "uint16")
    size = FORMATS[name]
    order = table.choice("order", ("ABCD", "DCBA") if size % 2 else ORDERS, "ABCD")
    if name.startswith("float"):
        bits = Bits(0, 8 * size, floating=True)
    else:
        shift = table.integer("shift", 0, 0, 8 * size - 1)
        count = table.integer("bits", 8 * size - shift, 1, 8 * size - shift)
        bits = Bits(shift, count, name.startswith("int"))
    return Field(size, order, bits, read_scaling(table, bits))
