"""Times as the site's own clocks show them. A replay makes its recording's zone the local one."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from tocsin.agent.events import Event


def seconds_of(moment: Event) -> float:
    """NaN if it has no time."""
    try:
        return datetime.fromisoformat(moment["time"] or "").timestamp()
    except ValueError:
        return math.nan


def local(seconds: float) -> datetime | None:
    try:
        return datetime.fromtimestamp(seconds, UTC).astimezone()
    except (ValueError, OverflowError, OSError):
        return None


def show_time(seconds: float) -> str:
    time = local(seconds)
    return f"{time:%a} {time.day} {time:%b %Y, %H:%M}" if time else ""


def show_moment(moment: Event) -> str:
    return show_time(seconds_of(moment)) or f"row {moment['sample']:,}"


def show_zones(moments: Iterable[float]) -> str:
    """Two, where the clocks changed in between."""
    zones = dict.fromkeys(_zone(time) for time in map(local, moments) if time)
    return ", then ".join(zones)


def _zone(time: datetime) -> str:
    offset, name = f"{time:%z}", f"{time:%Z}"
    offset = f"UTC{offset[:3]}:{offset[3:5]}".removesuffix("+00:00")
    # A replay calls any fixed offset LOC.
    return f"{name} ({offset})" if name.isalpha() and name not in ("UTC", "LOC") else offset


def show_length(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.2g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    parts = (
        [(hours // 24, "days"), (hours % 24, "h")]
        if hours >= 48
        else [(hours, "h"), (minutes, "min")]
    )
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
