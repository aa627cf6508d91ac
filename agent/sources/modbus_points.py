"""Where each channel lies among a unit's registers, and how few requests can fetch them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.fields import Field
from tocsin.agent.sources.modbus_transport import Request

MOST_REGISTERS = 125
MOST_BITS = 2000
# SunSpec's bound, which also rules out 0x8000, its marker for none.
_LARGEST_EXPONENT = 10


@dataclass(frozen=True)
class Point:
    channel: Channel
    request: Request
    # None for a coil or a discrete input.
    field: Field | None
    # The register, in the same table, that holds the power of ten to multiply by.
    exponent_address: int | None = None

    @property
    def extent(self) -> Request:
        """The one read that holds both the value and its exponent, however long that is."""
        own, other = self.request, self.exponent_address
        if other is None:
            return own
        first = min(own.address, other)
        return replace(own, address=first, count=max(own.address + own.count, other + 1) - first)

    def decode(self, data: bytes, first: int) -> float:
        """From the reply to a read that begins at `first` and holds the extent."""
        place = self.request.address - first
        if self.field is None:
            return float(data[place // 8] >> place % 8 & 1)
        if self.exponent_address is None:
            return self.field.decode(data, 2 * place)
        at = 2 * (self.exponent_address - first)
        return self.scaled(data[2 * place :], data[at : at + 2])

    def scaled(self, value: bytes, exponent: bytes) -> float:
        power = int.from_bytes(exponent, signed=True)
        if self.field is None or abs(power) > _LARGEST_EXPONENT:
            return math.nan
        return self.field.decode(value, 0, power)


@dataclass
class Span:
    """One request, and the points that its reply holds."""

    request: Request
    points: list[Point]
    # For a lone point that cannot be read in one request with its exponent.
    apart: bool = False


def plan(points: Iterable[Point], gap: int) -> list[Span]:
    """Merges reads that lie within `gap` addresses of each other, up to the protocol's limit."""
    spans: list[Span] = []
    far = []
    for point in sorted(points, key=lambda p: (p.extent.unit, p.extent.function, p.extent.address)):
        new = point.extent
        if new.count > MOST_REGISTERS:
            far.append(Span(point.request, [point], apart=True))
            continue
        old = spans[-1].request if spans else None
        if old and (old.unit, old.function) == (new.unit, new.function):
            count = max(old.count, new.address + new.count - old.address)
            near = new.address <= old.address + old.count + gap
            if near and count <= (MOST_BITS if old.of_bits else MOST_REGISTERS):
                spans[-1] = Span(replace(old, count=count), [*spans[-1].points, point])
                continue
        spans.append(Span(new, [point]))
    return spans + far


def split(span: Span) -> list[Span]:
    """Smaller reads to try in place of one that was refused; none if there are none."""
    first, half = span.points[0], len(span.points) // 2
    if half:
        return plan(span.points[:half], 0) + plan(span.points[half:], 0)
    apart = first.exponent_address is not None and not span.apart
    return [Span(first.request, [first], apart=True)] if apart else []
