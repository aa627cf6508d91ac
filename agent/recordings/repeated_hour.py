"""The hour that comes twice in autumn, once sorting has laid its two halves side by side."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from itertools import groupby, pairwise

from tocsin.agent.recordings.daylight_saving import HOUR, is_change_night
from tocsin.agent.rows import Block

# Two rows for each second.
_MOST_HELD = 7200


def part_repeated_hours(blocks: Iterable[Block], zone: tzinfo | None) -> Iterator[Block]:
    """2:00, 2:00, 2:30, 2:30 becomes 2:00, 2:30, 2:00, 2:30, or true times if `zone` made them."""
    held: Block | None = None
    before = array("d")
    for block in blocks:
        times = block.times or array("d")
        if held and held.times:
            times = held.times + times
            block = Block(block.width, held.values + block.values, times)
        cut, hour = len(times), times[-1] // HOUR
        if _may_repeat(hour, zone):  # it may go on in the next block
            while cut and times[cut - 1] // HOUR == hour:
                cut -= 1
            cut = cut if len(times) - cut <= _MOST_HELD else len(times)
        held = block.rows(cut) if cut < len(times) else None
        if cut:
            yield _parted(block.rows(0, cut) if held else block, before, zone)
            before = (before + times[max(cut - 2, 0) : cut])[-2:]
    if held:
        yield _parted(held, before, zone)


def _parted(block: Block, before: array[float], zone: tzinfo | None) -> Block:
    times = block.times or array("d")
    if not any(_may_repeat(hour, zone) for hour in _hours(times)):
        return block
    order, moments, start = list(range(len(times))), times[:], 0
    for hour, group in groupby(times, key=lambda time: time // HOUR):
        found = list(group)
        stop, firsts = start + len(found), found[::2]
        ahead = (before + times[max(start - 2, 0) : start])[-2:]
        if _is_doubled(found) and len(set(ahead)) == len(ahead) and _may_repeat(hour, zone):
            order[start:stop] = [*range(start, stop, 2), *range(start + 1, stop, 2)]
            moments[start:stop] = array("d", [*firsts, *(t + HOUR * bool(zone) for t in firsts)])
        start = stop
    return Block(block.width, array("d", b"".join(map(block.row, order))), moments)


def _hours(times: array[float]) -> Iterable[float]:
    """Those that the times may lie in, found without looking at each where they are close."""
    first, last = times[0] // HOUR, times[-1] // HOUR
    if 0 <= last - first < 24:
        return range(int(first), int(last) + 1)
    return {a // HOUR for a, b in pairwise(times) if a == b}


def _is_doubled(times: list[float]) -> bool:
    """True if each time comes twice, and they fill the hour evenly."""
    steps = {b - a for a, b in pairwise(times[::2])}
    return times[::2] == times[1::2] and steps == {2 * HOUR / len(times)}


def _may_repeat(hour: float, zone: tzinfo | None) -> bool:
    if zone is None or abs(hour) > 1e7:
        return is_change_night(hour * HOUR, -HOUR)
    early, late = (datetime.fromtimestamp(at * HOUR, zone) for at in (hour, hour + 1))
    return early.hour == late.hour
