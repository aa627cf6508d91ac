"""Deciding what each column is: a channel, the name of a series, or something to leave out."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.decimals import find_styles
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.header import distinct
from tocsin.agent.recordings.keys import KeyFinder, changing_keys
from tocsin.agent.recordings.kinds import is_numeric
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.numbers import MISSING, NumberStyle
from tocsin.agent.recordings.options import ReadOptions, find_named_columns
from tocsin.agent.recordings.time_columns import TimeFinder
from tocsin.agent.recordings.timing import Timing
from tocsin.agent.recordings.vocabulary import is_called

EMPTY, COUNTER, LABEL = "empty", "counts the rows", "a label"

_ENOUGH_CELLS = 200
# A column of so few words may be a sensor that has not started yet.
_FEW_WORDS = 5
# So many steps of one are no coincidence.
_LONG_COUNT = 20
# No sensor reads to so many digits, but a meter's or a modem's number has them.
_CODE_DIGITS = 13
_NEARLY_NUMBER = re.compile(r"\d[.:]\d|^\W*\d+\W*$")
_TIMELY = f"{vocabulary.ELAPSED}|{vocabulary.HINTS_AT_TIME}"
_INFLUX_COLUMNS = ("result", "table", "_start", "_stop")


@dataclass
class Columns:
    names: list[str]
    timing: Timing | None
    channels: dict[int, NumberStyle] = field(default_factory=dict)
    # Why each of the others is no channel.
    left_out: dict[int, str] = field(default_factory=dict)
    # The columns that say which series a row belongs to, where one file holds several.
    keys: list[int] = field(default_factory=list)
    # Those of the keys that a name needs only where the others are alike.
    qualifiers: list[int] = field(default_factory=list)


def find_columns(grid: Grid, options: ReadOptions, notes: Notes) -> Columns:
    layout = grid.layout
    times = TimeFinder(grid, options, notes)
    names = distinct([name or f"column{index + 1}" for index, name in enumerate(layout.names)])
    columns = Columns(names, times.timing)
    used = times.timing.columns if times.timing else ()
    columns.left_out = {index: "another time" for index in times.columns if index not in used}
    if "_start" in names or names[1:3] == ["result", "table"]:
        columns.left_out |= {
            names.index(n): "describes the query" for n in _INFLUX_COLUMNS if n in names
        }
    rest = [at for at in range(len(names)) if at not in used and at not in columns.left_out]
    cells = {index: [c for c in layout.column(index) if c.lower() not in MISSING] for index in rest}
    keys = _find_keys(grid, columns, cells, options.series_column, notes)
    _look_further(grid, cells)
    reasons = {
        at: _why_not(grid, at, cells[at], at < min(used, default=0))
        for at in rest
        if at not in columns.keys
    }
    reading = _reading_column(layout.names, rest, keys)
    named = [
        index
        for index in keys
        if is_called(vocabulary.SERIES, names[index]) and index not in columns.qualifiers
    ]
    if reading is not None and named:
        reasons |= {
            at: "a quality code" for at in reasons if is_called(vocabulary.QUALITY, names[at])
        }
        if columns.keys or all(why for index, why in reasons.items() if index != reading):
            columns.keys = sorted({*columns.keys, named[0]})
            # The first series may be one of words.
            reasons |= {reading: None, named[0]: None}
    columns.left_out |= {index: why for index, why in reasons.items() if why}
    _note_near_misses(columns, cells, notes)
    chosen = {at: cells[at] for at in rest if at not in columns.left_out and at not in columns.keys}
    columns.channels = find_styles(grid, chosen, names, options.decimal, notes, bool(columns.keys))
    columns.left_out |= {at: "mixes units" for at in chosen if at not in columns.channels}
    return columns


def _find_keys(
    grid: Grid, columns: Columns, cells: dict[int, list[str]], option: str | None, notes: Notes
) -> list[int]:
    """Sets the keys. Returns them, with any that would be keys if they ever changed."""
    given = find_named_columns(option, columns.names, "series")
    if given is not None:
        columns.keys = sorted({index for index in given if index in cells})
        return columns.keys
    finder = KeyFinder(grid, columns.timing, cells)
    named, qualifiers = finder.named(), finder.qualifiers()
    keys = changing_keys(grid, [at for at in named if at not in qualifiers], cells, notes)
    # Devices of one model may differ only in their channel.
    if keys or changing_keys(grid, qualifiers, cells, notes):
        keys += qualifiers
    aliases = [at for at in keys if is_called(vocabulary.ALIAS, columns.names[at])]
    columns.qualifiers = [*qualifiers, *aliases]
    keys += finder.shown_by_readings([*keys, *finder.units(keys)], notes)
    columns.keys = sorted({*keys, *finder.units(keys)})
    return named


def _note_near_misses(columns: Columns, cells: dict[int, list[str]], notes: Notes) -> None:
    """Owns up to a column of text that may have been meant as times or readings."""
    for index in (index for index, why in columns.left_out.items() if why == "text"):
        name, found = columns.names[index], cells[index]
        timely = is_called(_TIMELY, name) and re.search(r"\d", found[0])
        if timely or (len(set(found)) > 1 and all(_NEARLY_NUMBER.search(cell) for cell in found)):
            notes.say(f"{quote(name)} is left out: {quote(found[0])} is no number or time")


def _look_further(grid: Grid, cells: dict[int, list[str]]) -> None:
    """Adds what the whole file holds in the columns of which its first rows say too little."""
    unsure = [
        at for at, found in cells.items() if len(set(found)) <= _FEW_WORDS and not is_numeric(found)
    ]
    if not unsure:
        return
    known = {cell for row in grid.layout.preamble for cell in row.cells}
    further: dict[int, dict[str, None]] = {index: {} for index in unsure}
    for skimmed in grid.skim(unsure):
        for found, more in zip(further.values(), skimmed, strict=True):
            if len(found) < _ENOUGH_CELLS:
                found.update((c, None) for c in more if c.lower() not in MISSING and c not in known)
        if all(len(found) >= _ENOUGH_CELLS for found in further.values()):
            break
    for index, found in further.items():
        cells[index] = list(dict.fromkeys([*cells[index], *found]))[: 2 * _ENOUGH_CELLS]


def _why_not(grid: Grid, index: int, cells: list[str], ahead_of_time: bool) -> str | None:
    name = grid.layout.names[index]
    if not cells:
        return EMPTY
    if not is_numeric(cells):
        return "text"
    whole = [cell.removesuffix(".0") for cell in cells]
    if not all(cell.isdecimal() and len(cell) < 30 for cell in whole):
        return None
    if _counts_rows(grid.layout.names, index, list(map(int, whole)), ahead_of_time):
        return COUNTER
    few = len(set(cells)) <= _FEW_WORDS
    if few and 2 * len(set(cells)) <= len(cells) and min(map(len, whole)) >= _CODE_DIGITS:
        return LABEL
    # Id is also a motor's direct-axis current, which unlike a label keeps changing.
    settled = few or not is_called("id", name)
    return LABEL if settled and is_called(vocabulary.LABEL, name) else None


def _counts_rows(names: list[str], index: int, numbers: list[int], ahead_of_time: bool) -> bool:
    name = names[index]
    steps = [b - a for a, b in pairwise(numbers)]
    by_one = bool(steps) and max(steps.count(1), steps.count(-1)) >= 0.9 * len(steps)
    one_way = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    if name and is_called(vocabulary.ROW_COUNTER, name):
        return by_one or one_way
    if not name and index == 0 and len(names) > 1:
        # The index of a data frame has gaps once rows are dropped, and restarts once joined.
        return (by_one or one_way) if names[1] else (by_one and one_way)
    # Ahead of the time a counter goes by any name: EasyLog gives it the logger's.
    suspect = ahead_of_time or (index == 0 and is_called(vocabulary.TALLY, name))
    return suspect and set(steps) == {1} and len(steps) >= (2 if numbers[0] <= 1 else _LONG_COUNT)


def _reading_column(names: list[str], rest: list[int], keys: list[int]) -> int | None:
    called = [at for at in rest if at not in keys and is_called(vocabulary.READING, names[at])]
    # Beside a value, a state is only a remark.
    return min(called, key=lambda index: is_called("state", names[index]), default=None)
