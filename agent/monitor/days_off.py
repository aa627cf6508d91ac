"""The days on which a site is shut: dates, ranges of them, and iCalendar files."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from tocsin.agent.config_table import as_list
from tocsin.kernels.errors import InputError

FIRST, LAST = date(2000, 1, 1), date(2099, 12, 31)
MOST_BYTES = 2_000_000
_EPOCH = date(1970, 1, 1).toordinal()
_RANGE = re.compile(r"(\S+?)\s*(?:/|\.\.| to )\s*(\S+)")
_WEEKDAYS = ("MO", "TU", "WE", "TH", "FR", "SA", "SU")
_RULE_PARTS = {"FREQ", "INTERVAL", "COUNT", "UNTIL", "BYMONTH", "BYMONTHDAY", "BYDAY", "WKST"}


def read_days_off(given: object, folder: Path) -> frozenset[int]:
    """As days since 1970."""
    days: set[date] = set()
    for entry in as_list(given):
        if isinstance(entry, str | Path) and str(entry).lower().endswith((".ics", ".ical")):
            days.update(_read_calendar(folder / entry))
        else:
            days.update(_read_dates(str(entry)))
    return frozenset(day.toordinal() - _EPOCH for day in days)


def _read_dates(text: str) -> Iterator[date]:
    found = _RANGE.fullmatch(text.strip())
    try:
        first, last = map(date.fromisoformat, found.groups() if found else [text.strip()] * 2)
    except ValueError:
        raise InputError(
            f'cannot hold {text!r}; write "2027-05-01", "2027-08-02/2027-08-13" or a file.ics'
        ) from None
    if not FIRST <= first <= last <= LAST:
        raise InputError(f"cannot hold {text!r}; a range runs forwards, within 2000 to 2099")
    return _between(first, last)


def _between(first: date, last: date) -> Iterator[date]:
    first, last = max(first, FIRST), min(last, LAST)
    return (first + timedelta(later) for later in range((last - first).days + 1))


def _read_calendar(path: Path) -> Iterator[date]:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check the path") from None
    text = re.sub(r"\r?\n[ \t]", "", data.decode("utf-8-sig", "replace"))
    if len(data) > MOST_BYTES or not text.lstrip().upper().startswith("BEGIN:VCALENDAR"):
        raise InputError(f"{path} is no iCalendar file of up to 2 MB; export it again as .ics")
    for body in re.findall(r"^BEGIN:VEVENT\s*$(.*?)^END:VEVENT", text, re.S | re.M | re.I):
        body = re.sub(r"BEGIN:VALARM.*?END:VALARM", "", body, flags=re.S | re.I)
        lines = re.findall(r'^([\w-]+)(?:"[^"]*"|[^:"\n])*:(.*?)\s*$', body, re.M)
        event = {name.upper(): value for name, value in lines}
        left_out = ",".join(value for name, value in lines if name.upper() == "EXDATE")
        try:
            yield from _days_of(event, {_day(each) for each in left_out.split(",") if each})
        except (KeyError, OverflowError, ValueError) as error:
            raise InputError(
                f"{path}: cannot read the event {event.get('SUMMARY', '')!r} ({error}); "
                "list its dates instead"
            ) from None


def _day(value: str, before: int = 0) -> date:
    """The local day of a date or a time, or of so many seconds before it."""
    moment = datetime.fromisoformat(value) - timedelta(seconds=before)
    return (moment.astimezone() if moment.tzinfo == UTC else moment).date()


def _days_of(event: dict[str, str], left_out: set[date]) -> Iterator[date]:
    if event.get("STATUS", "").upper() == "CANCELLED":
        return
    first = last = _day(event["DTSTART"])
    if "DTEND" in event:
        last = max(_day(event["DTEND"], before=1), first)
    elif found := re.match(r"P(\d+)([DW])", event.get("DURATION", "")):
        last += timedelta(max(int(found[1]) * (7 if found[2] == "W" else 1) - 1, 0))
    for start in _repeats(first, event["RRULE"]) if "RRULE" in event else [first]:
        if start not in left_out:
            yield from _between(start, start + (last - first))


def _repeats(first: date, text: str) -> list[date]:
    rule = dict(part.split("=") for part in text.upper().split(";") if part)
    if rule.keys() - _RULE_PARTS or rule["FREQ"] not in ("YEARLY", "WEEKLY"):
        raise ValueError("it repeats neither yearly nor weekly")
    last, every = min(_day(rule.get("UNTIL", "20991231")), LAST), int(rule.get("INTERVAL", 1))
    if rule["FREQ"] == "WEEKLY":
        named = rule.get("BYDAY", _WEEKDAYS[first.weekday()]).split(",")
        mondays = range(-first.weekday(), (last - first).days + 1, 7 * every)
        days = [first + timedelta(at + _WEEKDAYS.index(n)) for at in mondays for n in named]
    else:
        months = [int(month) for month in rule.get("BYMONTH", str(first.month)).split(",")]
        years = range(first.year, last.year + 1, every)
        days = [d for y in years for m in months for d in _in_month(date(y, m, 1), rule, first)]
    return sorted(day for day in days if first <= day <= last)[: int(rule.get("COUNT", 10**6))]


def _in_month(start: date, rule: dict[str, str], first: date) -> list[date]:
    days = [day for day in _between(start, start + timedelta(30)) if day.month == start.month]
    if "BYMONTHDAY" in rule or "BYDAY" not in rule:
        numbers = [int(number) for number in rule.get("BYMONTHDAY", str(first.day)).split(",")]
        days = [day for day in days if day.day in numbers or day.day - len(days) - 1 in numbers]
    if "BYDAY" not in rule:
        return days
    chosen = []
    for named in rule["BYDAY"].split(","):
        alike = [day for day in days if day.weekday() == _WEEKDAYS.index(named[-2:])]
        place = int(named[:-2] or 0)
        chosen += alike[place - (place > 0) :][:1] if place else alike
    return chosen
