"""Walks a SunSpec device's own list of models, and picks the points to read."""

import math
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
# A reply may be lost once, and that must not cut the list short.
_TRIES = 2
# Still at work, and busy.
_NOT_NOW = (5, 6)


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
    base = _find_base(paced, unit)

    def word(address: int) -> int:
        """One at a time, as the end of the list may have no length after it. 0 past the end."""
        for _ in range(_TRIES if address <= 0xFFFF else 0):
            try:
                return int.from_bytes(paced.ask(_holding(unit, address, 1)))
            except RefusedError as refusal:
                if refusal.code in BAD_SPAN:
                    break
                if refusal.code in _NOT_NOW:
                    raise
            except SilentError:
                pass
            # Raises if it is the unit that has stopped, and not its list.
            paced.ask(_holding(unit, base, 2))
        return 0

    address = base + 2
    for _ in range(_MOST_MODELS):
        if (model := word(address)) in _END:
            return
        length = word(address + 1)
        if address + 2 + length > 0x10000:
            return
        yield model, _holding(unit, address, 2 + length)
        address += 2 + length


def _find_base(paced: PacedUnit, unit: int) -> int:
    """Outside its map a unit may refuse with any code, or keep silent."""
    failures: list[SilentError | RefusedError] = []
    for base in _BASES:
        try:
            if paced.ask(_holding(unit, base, 2)) == _MARK:
                return base
        except (SilentError, RefusedError) as error:
            if not (isinstance(error, RefusedError) and error.code in BAD_SPAN):
                failures.append(error)
    if len(failures) == len(_BASES):
        raise failures[0]
    raise SourceError(
        f"unit {unit} has no SunSpec mark at 40000, 0 or 50000; "
        "turn SunSpec on in the device, or check the unit number"
    )


def _holding(unit: int, address: int, count: int) -> Request:
    return Request(unit, FUNCTIONS["holding"], address, count)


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
