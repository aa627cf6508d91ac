"""Finding the columns of numbers that each give a part of a row's time."""

import re

from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.dates import days_since_1970
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.options import how_to_set
from tocsin.agent.recordings.vocabulary import is_called

_LARGEST = {"year": 2199, "month": 12, "day": 31, "yearday": 366, "hour": 24, "minute": 59}
_EARLIEST_YEAR = 1990
# The ways in which rows with no header start. The first is the least likely to fit by chance.
_ORDERS = (
    ("year", "yearday", "month", "day", "hour", "minute", "second"),
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "yearday", "hour", "minute", "second"),
)
# Without an hour before it, "min" is a minimum.
_NEEDS = {"minute": "hour", "second": "minute"}
_PACKED = {"hhmm": r"(?:[01]\d|2[0-4])[0-5]\d", "hhmmss": r"(?:[01]\d|2[0-4])[0-5]\d[0-5]\d"}


def find_parts(grid: Grid, numbers: dict[int, list[str]], notes: Notes) -> dict[str, int]:
    """The column of the year, the month and so on, among those that hold `numbers`."""
    names = grid.layout.names
    if not any(names):
        return _leading_parts(grid, numbers, notes)
    found: dict[str, int] = {}
    for index, cells in numbers.items():
        name = names[index]
        part = next((p for p, called in vocabulary.PARTS.items() if is_called(called, name)), "")
        if name.lower() == "mm" and found:
            part = "minute" if "hour" in found else "month"
        if part and (part not in _NEEDS or _NEEDS[part] in found) and _could_be(part, cells):
            found.setdefault(part, index)
    return found if len(found) > 1 or "hour" in found else {}


def find_packed_clock(grid: Grid, numbers: dict[int, list[str]]) -> dict[str, int]:
    """The column, if any, that gives the time of day as 0930 or 093000."""
    for index, cells in numbers.items():
        declared = is_called(vocabulary.PACKED_CLOCK, grid.layout.names[index])
        if not (declared or is_called(vocabulary.CLOCK, grid.layout.names[index])):
            continue
        # Zeros in front are often lost, so the first rows may not tell the two forms apart.
        skimmed = (cell for (found,) in grid.skim([index]) for cell in found)
        digits = max(map(len, filter(str.isdecimal, skimmed)), default=0)
        form = "hhmmss" if digits > len("hhmm") else "hhmm"
        fits = all(re.fullmatch(_PACKED[form], cell.zfill(len(form))) for cell in cells)
        if fits and (declared or digits > 2):
            return {form: index}
    return {}


def _leading_parts(grid: Grid, numbers: dict[int, list[str]], notes: Notes) -> dict[str, int]:
    """With no names to go by, the rows must start with a recent year and run in order."""
    fitting = [found for order in _ORDERS if (found := _fit(order, numbers))]
    if len(fitting) > 1:
        # The first rows of a January may fit several ways, which the rest of the file settles.
        fitting = [found for found in fitting if _holds_throughout(grid, found)] or fitting
    if not fitting:
        return {}
    best = fitting[0]
    rivals = [found for found in fitting[1:] if len(found) >= len(best)]
    if rivals or "month" not in best:
        notes.say(
            f"the first columns are taken for the {', '.join(best)}; if they are not, add a line "
            f"that names them, or give {how_to_set('time_column', 'none')}"
        )
    return best


def _fit(order: tuple[str, ...], numbers: dict[int, list[str]]) -> dict[str, int]:
    found: dict[str, int] = {}
    rows: list[tuple[int, ...]] = []
    for index, part in enumerate(order):
        cells = numbers.get(index, [""])
        if not all(cell.isdecimal() and len(cell) < 5 for cell in cells):
            break
        longer = list(zip(*(map(int, numbers[at]) for at in range(index + 1)), strict=False))
        # Once rows differ, whatever follows is in order too, and may be a reading.
        settled = len(set(rows)) == len(rows) and "minute" in found
        if settled or not _could_be(part, cells) or longer != sorted(longer):
            break
        found[part], rows = index, longer
    if "minute" not in found or rows[0][0] < _EARLIEST_YEAR:
        return {}
    return found if all(_is_date(dict(zip(found, row, strict=True))) for row in rows) else {}


def _is_date(parts: dict[str, int]) -> bool:
    """Where the date is given in two ways, they must agree."""
    first = days_since_1970(parts["year"], 1, 1)
    if first is None or "month" not in parts:
        return first is not None and parts["yearday"] > 0
    days = days_since_1970(parts["year"], parts["month"], parts["day"])
    return "yearday" not in parts or days == first + parts["yearday"] - 1


def _holds_throughout(grid: Grid, found: dict[str, int]) -> bool:
    return all(
        int(cell[:9]) <= _LARGEST.get(part, 60)
        for skimmed in grid.skim(list(found.values()))
        for part, cells in zip(found, skimmed, strict=True)
        for cell in filter(str.isdecimal, cells)
    )


def _could_be(part: str, cells: list[str]) -> bool:
    """HR is also a humidity or a heart rate."""
    if part not in _LARGEST:
        return True
    whole = [cell.removesuffix(".0") for cell in cells]
    fitting = sum(cell.isdecimal() and int(cell[:9]) <= _LARGEST[part] for cell in whole)
    return fitting >= 0.9 * len(cells)
