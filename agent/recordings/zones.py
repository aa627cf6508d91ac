"""The time zone that a header gives for times that name none, or that their offsets show."""

import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo

from tocsin.agent.recordings.dates import OFFSET, ZONES, offset_seconds
from tocsin.agent.recordings.daylight_saving import zone_with
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.layout import Layout
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.options import how_to_set, parse_timezone
from tocsin.agent.recordings.timing import Timing
from tocsin.kernels.errors import InputError

_PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+")
# Windows Performance Monitor gives the minutes by which UTC is ahead.
_BIAS = re.compile(r"\(PDH-.*\) ?\((-?[0-9]{1,3})\)")
# In capitals, in brackets or after an underscore, since "est" and "west" are also words.
_ABBREVIATION = re.compile(
    r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])|(?<=[(\[_])[A-Za-z]{3,4}(?=[)\] ]|$)"
)
_SETTING = re.compile(r"time ?_?zone|zeitzone|utc[ _]offset", re.IGNORECASE)


def find_zone(layout: Layout, columns: tuple[int, ...], notes: Notes) -> tzinfo | None:
    captions = " ".join(map(layout.caption, columns))
    if place := _PLACE.search(captions):
        with suppress(InputError):
            return parse_timezone(place[0])
    if bias := _BIAS.search(captions):
        return timezone(timedelta(minutes=-int(bias[1])))
    if offset := re.search(f"(?:utc|gmt) ?{OFFSET}", captions.lower()):
        return timezone(timedelta(seconds=offset_seconds(offset)))
    words = [word.lower() for word in _ABBREVIATION.findall(captions)]
    if known := next((word for word in words if word in ZONES), None):
        return timezone(timedelta(hours=ZONES[known]))
    if strange := next((word for word in words if re.fullmatch("[a-z][sd]t", word)), None):
        note_strange_zone(strange, notes)
    elif setting := next((row for row in layout.preamble if _SETTING.search(row.text)), None):
        notes.say(
            f"line {setting.line} speaks of a zone, but times are taken as UTC; "
            f"if they are not, give {how_to_set('timezone', 'Europe/Berlin')}"
        )
    return None


def zone_of_offsets(grid: Grid, timing: Timing, notes: Notes) -> tzinfo:
    """Judged from lines spread over the file. A real zone then places each change exactly."""
    rows = ((timing.read(row.cells), row.cells) for row in grid.spread)
    read = [(time, timing.offset(cells)) for time, cells in rows if time is not None]
    offsets = [(time, offset) for time, offset in read if offset is not None]
    if not offsets:
        return UTC
    if zone := zone_with(offsets):
        return zone
    usual = Counter(offset for _, offset in offsets).most_common(1)[0][0]
    zone = timezone(timedelta(seconds=usual))
    notes.say(
        f"the times' offsets are those of no one zone, so the hours are those of {zone}; "
        f"name the site's zone, as in {how_to_set('timezone', 'Europe/Berlin')}"
    )
    return zone


def note_strange_zone(name: str, notes: Notes) -> None:
    notes.say(
        f"the zone {quote(name.upper())} is unknown or has several meanings, "
        f"so times are taken as UTC; give {how_to_set('timezone', 'America/Chicago')}"
    )
