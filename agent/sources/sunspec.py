"""Walks a SunSpec device's own list of models, and picks the points to read."""

import math
import struct
from collections import Counter
from collections.abc import Iterator, Sequence

from tocsin.agent.names import select, suggest
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.modbus_pace import PacedUnit
from tocsin.agent.sources.modbus_points import MOST_REGISTERS, Point, plan
from tocsin.agent.sources.modbus_reader import BAD_SPAN, explain_refusal
from tocsin.agent.sources.modbus_transport import FUNCTIONS, RefusedError, Request, SilentError
from tocsin.agent.sources.sunspec_models import MEASURING, family, points_of

_BASES = (40000, 0, 50000)
_MARK = b"SunS"
_END = (0xFFFF, 0)
_MOST_MODELS = 64


def find_points(paced: PacedUnit, unit: int, only: Sequence[str] | None) -> list[Point]:
    """Those named in full, and of those that a pattern matches, the ones that have a value now."""
    try:
        offered, measured = _offered(paced, unit)
        for pattern in only or ():
            if not select([pattern], list(offered)):
                raise SourceError(f'it has no point "{pattern}"; {suggest(pattern, offered)}')
        chosen = [offered[name] for name in (select(only, list(offered)) if only else measured)]
        absent = _absent(paced, [each for each in chosen if each.channel.name not in (only or ())])
    except SilentError as error:
        raise SourceError(f"unit {unit}: {error}") from None
    except RefusedError as refusal:
        raise SourceError(f"unit {unit}: {explain_refusal(refusal)}") from None
    points = [point for point in chosen if point not in absent]
    if not 0 < len(points) <= MAX_CHANNELS:
        raise SourceError(
            f"{len(points)} of its points have a value; name from 1 to {MAX_CHANNELS} in channels, "
            f"such as {', '.join(list(offered)[:3]) or 'inverter.W'}"
        )
    return points


def _offered(paced: PacedUnit, unit: int) -> tuple[dict[str, Point], list[str]]:
    """All points by name, and the names of those that measure something."""
    offered: dict[str, Point] = {}
    measured = []
    seen: Counter[str] = Counter()
    for model, extent in _models(paced, unit):
        if (name := family(model)) is None:
            continue
        seen[name] += 1
        for point in points_of(model, f"{name}{seen[name]}" if seen[name] > 1 else name, extent):
            offered[point.channel.name] = point
            if model in MEASURING and point.channel.unit not in ("", "Secs"):
                measured.append(point.channel.name)
    return offered, measured


def _models(paced: PacedUnit, unit: int) -> Iterator[tuple[int, Request]]:
    """Each model's id, and where it lies, with its two registers of heading."""

    def pair(address: int) -> bytes | None:
        try:
            return paced.ask(Request(unit, FUNCTIONS["holding"], address, 2))
        except RefusedError as refusal:
            if refusal.code in BAD_SPAN:
                return None
            raise

    base = next((base for base in _BASES if pair(base) == _MARK), None)
    if base is None:
        raise SourceError(
            f"unit {unit} has no SunSpec mark at 40000, 0 or 50000; "
            "turn SunSpec on in the device, or check the unit number"
        )
    address = base + 2
    for _ in range(_MOST_MODELS):
        # Some devices end the list by refusing to be read any further.
        heading = pair(address) if address < 0xFFFF else None
        model, length = struct.unpack(">HH", heading) if heading else (0, 0)
        if model in _END or address + 2 + length > 0x10000:
            return
        yield model, Request(unit, FUNCTIONS["holding"], address, 2 + length)
        address += 2 + length


def _absent(paced: PacedUnit, points: Sequence[Point]) -> set[Point]:
    absent = set()
    for span in plan(points, MOST_REGISTERS):
        try:
            data = b"" if span.apart else paced.ask(span.request)
        except RefusedError as refusal:
            if refusal.code not in BAD_SPAN:
                raise
            # The reader will split the read, and find out.
            continue
        first = span.request.address
        absent |= {each for each in span.points if data and math.isnan(each.decode(data, first))}
    return absent
