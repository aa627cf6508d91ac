"""Dates and times of day as they are written in a cell."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY = 86400

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen jan jän",
    "february februar février févr febrero febbraio feb fev",
    "march märz mars marzo mar mär mrz mrt",
    "april avril abril aprile apr avr abr",
    "may mai mayo maggio mag mei",
    "june juni juin junio giugno giu jun",
    "july juli juillet juil julio luglio lug jul",
    "august août agosto aug ago",
    "september septembre septiembre settembre sept sep set",
    "october oktober octobre octubre ottobre oct okt ott",
    "november novembre noviembre nov",
    "december dezember décembre diciembre dicembre dec dez déc dic",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
WEEKDAY = "(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
_FILLER = re.compile(f"{WEEKDAY}|t|at|of|de|st|nd|rd|th|uhr")
# Hours east of UTC. Names with several meanings in use, such as CST and IST, are left out.
ZONES = (
    {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
    | {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9}
    | {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
    | {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
    | {"akst": -9, "akdt": -8, "hst": -10, "awst": 8}
)

OFFSET = r"(?P<sign>[+-])(?P<hours>0?[0-9]|1[0-4])(?::?(?P<minutes>[0-5][0-9]))?(?![0-9])"
_CLOCK = re.compile(
    r"(?<![0-9:])(?P<hour>[0-9]{1,4}):(?P<minute>[0-5]?[0-9])"
    r"(?::(?P<second>60|[0-5]?[0-9])(?:[.,](?P<fraction>[0-9]+)|:(?P<milli>[0-9]{3}))?)?(?![0-9:])"
    r"(?: ?(?P<half>[ap])(?:\.? ?m)?\b\.?)?"
    # After the name of a zone, a full offset has the last word.
    rf"(?: ?(?:utc|gmt|(?:z|[a-z]{{2,4}}[tz])(?= ?[+-][0-9]{{2}}:?[0-9]{{2}}))? ?{OFFSET})?"
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[ t_:-]?(\d\d)(\d\d)?(\d\d)?(\.\d+)?(z|[+-]\d{4})?)?", re.ASCII
)
_DOTTED_CLOCK = re.compile(r"(?<=\d)[ t_](\d\d?)([.-])(\d\d)(?:\2(\d\d))?(?![\d:])", re.ASCII)
_FULL_DATE = r"\d{4}[-./]\d\d[-./]\d\d|\d\d[-./]\d\d[-./]\d{4}"
# Forms that are rewritten as ordinary ones.
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in {
        r"^(\d{4})[_:](\d\d)[_:](\d\d)": r"\1-\2-\3",
        rf"^({_FULL_DATE})[-_. ](\d\d)[-_.](\d\d)[-_.](\d\d(?:\.\d+)?)$": r"\1 \2:\3:\4",
        rf"^({_FULL_DATE})[-_.](\d\d)[-_.:](\d\d(?::\d\d)?)$": r"\1 \2:\3",
        r"([-/]\d{4}):(?=\d\d:)": r"\1 ",
        r"(?<![^ ])(\d\d?)h(\d\d)$": r"\1:\2",
        r"(?<=\d) (\d\d?) ?([ap]m)$": r" \1:00 \2",
        # AM and PM as Windows writes them in Chinese, Japanese, Korean, Czech, Greek and others.
        r"(?:上午|午前|오전) ?([\d:.]+)$": r" \1 am",
        r"(?:下午|午後|오후) ?([\d:.]+)$": r" \1 pm",
        r" (?:上午|午前|오전|dop|vorm|fm|π\.?μ)\.?$": " am",
        r" (?:下午|午後|오후|odp|nachm|em|μ\.?μ)\.?$": " pm",
    }.items()
]
_DAYS_ELAPSED = re.compile(r"(\d{1,3}) days?,? (\d\d?)(:.*)", re.ASCII)
_DIGITS_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_ZONE_REMARK = re.compile(r"(?<=[0-9]{2}) ?(?:\([a-z ]+\)|\[[a-z_/]+\])$")
_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST = 80


class Stamp(NamedTuple):
    # Days since 1970 under each order (dmy, mdy, ymd) that makes sense; empty if there is no date.
    # A date that needs no order is given under all three.
    days: dict[str, int]
    seconds: int | None
    fraction: float
    # Seconds east of UTC, or else any zone name that is not known.
    offset: int | None
    strange_zone: str


def parse_stamp(cell: str) -> Stamp | None:
    """A date, a time of day, or both."""
    if len(cell) > _LONGEST:
        return None
    text = _tidy(cell)
    return _parse(text) or _parse(_respelt(text))


def _parse(text: str) -> Stamp | None:
    clock = _CLOCK.search(text)
    rest = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    calendar = _parse_date(rest)
    if calendar is None or not (clock or calendar[0]):
        return None
    days, zone = calendar
    offset = 3600 * ZONES[zone] if zone in ZONES else None
    if clock is None:
        return None if zone else Stamp(days, None, 0.0, None, "")
    seconds = _seconds(clock)
    # Without a date it may be a stopwatch, which runs past a day.
    if seconds is None or (days and seconds > DAY):
        return None
    if clock["sign"]:
        offset = offset_seconds(clock)
    digits = (clock["fraction"] or clock["milli"] or "0")[:9]
    return Stamp(days, seconds, int(digits) / 10 ** len(digits), offset, zone * (offset is None))


def offset_seconds(match: re.Match[str]) -> int:
    """For a match of OFFSET."""
    size = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
    return -size if match["sign"] == "-" else size


def days_since_1970(year: int, month: int, day: int) -> int | None:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1800 <= year < 2200 else None
    except (ValueError, OverflowError):
        return None


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[年月]", "-", unicodedata.normalize("NFKC", cell)).replace("日", " ")
    text = _ZONE_REMARK.sub("", cell.lower().strip("' ")).strip("[]")
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, fraction, zone = compact.groups("")
        clock = f" {hour}:{minute or 0}:{second or 0}{fraction}{zone}" if hour else ""
        return f"{year}-{month}-{day}{clock}"
    if ":" not in text:
        return _DOTTED_CLOCK.sub(lambda at: f" {at[1]}:{at[3]}:{at[4] or 0}", text, count=1)
    return text


def _respelt(text: str) -> str:
    if span := _DAYS_ELAPSED.fullmatch(text):
        return f"{24 * int(span[1]) + int(span[2])}{span[3]}"
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    return text


def _seconds(clock: re.Match[str]) -> int | None:
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    elif clock["half"] == "a":
        return None
    return 3600 * hour + 60 * int(clock["minute"]) + int(clock["second"] or 0)


@lru_cache(maxsize=64)
def _parse_date(text: str) -> tuple[dict[str, int], str] | None:
    """The days by order, and any word that may name a zone."""
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    zone = " ".join(word for word in words if word not in _MONTHS)
    if len(months) > 1 or not re.fullmatch("|z|[a-z]{2,4}t|utc|msk|mes?z", zone):
        return None
    rest = re.sub(r"[^\W\d_]+", " ", text).strip(" ,_@-()")
    if months:
        days = _with_month(months[0], re.findall("[0-9]+", rest))
    elif digits := _DIGITS_DATE.fullmatch(rest):
        days = _in_digits(digits[1], digits[3], digits[4])
    else:
        return None if rest else ({}, zone)
    return (days, zone) if days else None


def _with_month(month: int, numbers: list[str]) -> dict[str, int]:
    if len(numbers) != 2:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    days = days_since_1970(int(year), month, int(day)) if len(year) in (2, 4) else None
    return {} if days is None else dict.fromkeys(("dmy", "mdy", "ymd"), days)


def _in_digits(first: str, second: str, third: str) -> dict[str, int]:
    readings = {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
        "ymd": (first, second, third),
    }
    found = {}
    for order, (year, month, day) in readings.items():
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            days = days_since_1970(int(year), int(month), int(day))
            if days is not None:
                found[order] = days
    return dict.fromkeys(readings, found["ymd"]) if len(first) == 4 and found else found
