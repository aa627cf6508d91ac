"""How far the times in events can be trusted, on a board that may boot with no clock."""

import ctypes
from functools import cache
from pathlib import Path

# The kernel's bound on its own error stops growing here, in microseconds; timedatectl uses it too.
_UNSYNCED_ERROR = 16_000_000
# struct timex begins with modes, offset, freq and maxerror, each in the space of a long.
_Timex = ctypes.c_long * 64
_MAXERROR = 3
_LIBC = ctypes.CDLL(None)


def clock_synced() -> bool | None:
    """Whether a time service is steering the clock. None if the kernel will not say."""
    timex = _Timex()
    if _LIBC.adjtimex(timex) < 0:
        return None
    return bool(timex[_MAXERROR] < _UNSYNCED_ERROR)


def clock_trusted() -> bool:
    """Whether the time of day is steered, or came from a battery-backed clock."""
    return clock_synced() is not False or _set_from_hardware()


@cache
def _set_from_hardware() -> bool:
    try:
        return Path("/sys/class/rtc/rtc0/hctosys").read_text().strip() == "1"
    except OSError:
        return False


@cache
def boot_id() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
