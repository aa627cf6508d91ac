"""Has monitors go by the hours of a recording's zone, and not by those of this computer."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo


@contextmanager
def hours_of(zone: tzinfo) -> Iterator[None]:
    """The kernels ask the C library for the local time, so this sets the zone of the process."""
    before = os.environ.get("TZ")
    os.environ["TZ"] = _as_setting(zone)
    time.tzset()
    try:
        yield
    finally:
        if before is None:
            del os.environ["TZ"]
        else:
            os.environ["TZ"] = before
        time.tzset()


def _as_setting(zone: tzinfo) -> str:
    if (fixed := zone.utcoffset(None)) is None:
        return f":{zone}"
    # POSIX counts westwards.
    minutes = round(fixed.total_seconds() / 60)
    return f"LOC{'-' if minutes > 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
