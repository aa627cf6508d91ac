"""The hours of the week in which someone may be told, by the gateway's local time."""

import re
import time
from dataclasses import dataclass

from tocsin.agent.config_table import as_list, as_text
from tocsin.kernels.errors import InputError

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY, _WEEK = 1440, 7 * 1440
_TIMES = re.compile(r"(?<!\S)([0-9]{1,2}):([0-5][0-9])-([0-9]{1,2}):([0-5][0-9])$")
_FIX = 'write it as in "08:00-18:00", "Mon-Fri 18:00-08:00" or "Sat,Sun"'


@dataclass(frozen=True)
class Hours:
    # In minutes: each start, counted from Monday's first, and its length.
    spells: tuple[tuple[int, int], ...] = ((0, _WEEK),)

    def include(self, moment: float) -> bool:
        local = time.localtime(moment)
        minute = local.tm_wday * _DAY + local.tm_hour * 60 + local.tm_min
        return any((minute - start) % _WEEK < length for start, length in self.spells)


def as_hours(value: object) -> Hours:
    if not (texts := as_list(value)):
        raise InputError(f"is empty, so nobody would be told; {_FIX}")
    return Hours(tuple(spell for text in texts for spell in _spells(as_text(text))))


def _spells(given: str) -> list[tuple[int, int]]:
    text = re.sub(r" ?([-,]) ?", r"\1", " ".join(given.lower().replace("\u2013", "-").split()))
    start, end = 0, _DAY
    if times := _TIMES.search(text):
        start, end = (int(times[n]) * 60 + int(times[n + 1]) for n in (1, 3))
        text = text[: times.start()].strip() or "mon-sun"
    if start >= _DAY or end > _DAY or start == end:
        raise InputError(f"{given!r} needs two different times from 00:00 to 24:00; {_FIX}")
    days: list[int] = []
    for part in text.split(","):
        first, dash, last = part.partition("-")
        begins, ends = _day(first, given), _day(last if dash else first, given)
        days += range(begins, begins + (ends - begins) % 7 + 1)
    return [(day % 7 * _DAY + start, (end - start) % _DAY or _DAY) for day in days]


def _day(word: str, given: str) -> int:
    for number, name in enumerate(_DAYS):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise InputError(f"cannot read {given!r} as days and times; {_FIX}")
