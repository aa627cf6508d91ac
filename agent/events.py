"""What a monitor tells the world, and how its times and numbers are written."""

import json
import math
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

Event = dict[str, Any]

SCHEMA = 1
# These two spend the false-alarm budget.
ALARMS = ("raised", "changed")
# The lesser first.
SEVERITIES = ("warning", "critical")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(seconds: float | None) -> str | None:
    """RFC 3339 in UTC, with milliseconds where there are any."""
    if seconds is None or not math.isfinite(seconds):
        return None
    try:
        minute, milliseconds = divmod(round(seconds * 1000), 60_000)
        start = _format_minute(minute)
    except OverflowError:
        return None
    # The leading 1 keeps the zeros.
    digits = str(100_000 + milliseconds)
    return f"{start}:{digits[1:3]}.{digits[3:]}Z".replace(".000Z", "Z")


@lru_cache(maxsize=1)
def _format_minute(minute: int) -> str:
    return (_EPOCH + timedelta(minutes=minute)).isoformat(timespec="minutes").removesuffix("+00:00")


def to_json(payload: object) -> str:
    """One line of strict JSON."""
    return json.dumps(payload, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
