"""Whether 01/02/03 starts with the day, the month or the year."""

import re
from collections.abc import Iterator
from itertools import pairwise

from tocsin.agent.recordings.dates import parse_stamp
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.options import how_to_set
from tocsin.kernels.errors import InputError

_MEANINGS = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}
_DATE = re.compile(r"(?<![\d:.])\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}")
_ENOUGH_DATES = 400
_MONTHS = 12
# A wrong order turns each step of a day into one of a month or a year.
_CLEAR_RATIO = 5


def find_date_order(
    grid: Grid, column: int, given: str | None, subdaily: bool, notes: Notes
) -> str:
    """`subdaily` says that the rows carry times of day that differ."""
    row = next(row for row in grid.layout.sample if _days("".join(row.cells[column:][:1])))
    cell = row.cells[column]
    digits = _DATE.search(cell)
    if digits is None or re.match(r"\d{4}", digits[0]):
        return "ymd"
    orders = list(_days(cell))
    if given:
        return given
    if (declared := _declared(grid.layout.caption(column))) in orders:
        return declared
    dates = []
    for days in _dates(grid, column):
        orders = [order for order in orders if order in days] or orders
        dates.append(days)
        if len(orders) == 1 or len(dates) > _ENOUGH_DATES:
            break
    # Dates that fit none of the remaining orders are refused when their rows are read.
    dates = [days for days in dates if all(order in days for order in orders)]
    if len({tuple(days[order] for days in dates) for order in orders}) == 1:
        return orders[0]
    if subdaily or len(dates) > _MONTHS:
        travel = {
            order: sum(abs(b[order] - a[order]) for a, b in pairwise(dates)) for order in orders
        }
        best, second, *_ = sorted(orders, key=travel.__getitem__)
        if _CLEAR_RATIO * travel[best] < travel[second]:
            return best
    # Wherever dates are written with points, the day comes first, but for a short year.
    if digits[1] == "." and "dmy" in orders:
        if "ymd" in orders:
            notes.say(
                f"the date {quote(digits[0])} is taken to start with the day; "
                f"if it starts with the year, give {how_to_set('date_order', 'ymd')}"
            )
        return "dmy"
    raise InputError(
        f"line {row.line}: the date {quote(digits[0])} could start with "
        f"{' or '.join(_MEANINGS[order] for order in orders)}, and no later date tells which; "
        f"give {' or '.join(how_to_set('date_order', order) for order in orders)}"
    )


def _days(cell: str) -> dict[str, int]:
    stamp = parse_stamp(cell)
    return stamp.days if stamp else {}


def _declared(caption: str) -> str:
    """The order that a name such as "Date (MM/DD/YYYY)" spells out."""
    if caption.startswith("(PDH-"):  # Windows Performance Monitor, in every country
        return "mdy"
    match = re.search(r"\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*\b", caption.lower())
    return "".join(match.groups()) if match else ""


def _dates(grid: Grid, column: int) -> Iterator[dict[str, int]]:
    """The whole file's dates, one for each change."""
    last = ""
    for (cells,) in grid.skim([column]):
        for cell in cells:
            if not (last and cell.startswith(last)) and (digits := _DATE.search(cell)):
                changed, last = digits[0] != last, digits[0]
                if changed and (days := _days(last)):
                    yield days
