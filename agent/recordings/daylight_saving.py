"""When clocks are changed, and where."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from tocsin.agent.recordings.options import parse_timezone
from tocsin.kernels.errors import InputError

HOUR = 3600.0
_EPOCH = datetime(1970, 1, 1)
# One for each rule that changes clocks on a Sunday, or did so of late.
_EXAMPLES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "Atlantic/Azores"),
    *("America/Chicago", "America/Mexico_City", "America/Havana", "America/Santiago"),
    *("America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland", "Asia/Beirut"),
)


def as_datetime(wall: float) -> datetime:
    return _EPOCH + timedelta(seconds=min(max(wall, -1e10), 1e10))


def shift_at(wall: float, zone: tzinfo) -> float:
    """An hour if the zone's clocks skip this time, minus one if they show it twice, or else 0."""
    first, second = (zone.utcoffset(as_datetime(wall).replace(fold=fold)) for fold in (0, 1))
    return ((second or timedelta()) - (first or timedelta())).total_seconds()


def offset_at(time: float, zone: tzinfo) -> float:
    """The seconds that the zone is east of UTC at this Unix time."""
    local = as_datetime(time).replace(tzinfo=UTC).astimezone(zone)
    return (local.utcoffset() or timedelta()).total_seconds()


def zone_changing_at(wall: float, shift: float) -> str | None:
    """The name of a zone whose clocks skip or repeat this very time."""
    return next((str(each) for each in _zones(_EXAMPLES) if shift_at(wall, each) == shift), None)


def is_change_night(wall: float, shift: float) -> bool:
    """Whether clocks move so somewhere that night. A logger may follow them a little late."""
    moment = as_datetime(wall + HOUR)
    midnight = (wall + HOUR) // (24 * HOUR) * 24 * HOUR
    return moment.weekday() == 6 and moment.hour <= 5 and _changes_around(midnight, shift)


@lru_cache(maxsize=256)
def _changes_around(midnight: float, shift: float) -> bool:
    return any(zone_changing_at(midnight + hour * HOUR, shift) for hour in range(-1, 4))


def zone_with(offsets: Sequence[tuple[float, int]]) -> tzinfo | None:
    """A zone that is so many seconds east of UTC at each of these Unix times."""
    from zoneinfo import available_timezones

    if len({offset for _, offset in offsets}) == 1:
        return timezone(timedelta(seconds=offsets[0][1]))
    zones = _zones([*_EXAMPLES, *sorted(available_timezones())])
    return next((z for z in zones if all(offset_at(at, z) == east for at, east in offsets)), None)


def _zones(names: Sequence[str]) -> Iterator[tzinfo]:
    for name in names:
        with suppress(InputError):
            yield parse_timezone(name)
