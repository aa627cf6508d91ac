"""How far the times in events can be trusted, on a board that may boot with no clock."""

import ctypes
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from tocsin.agent.rate_limit import RateLimit

RTCS = Path("/sys/class/rtc")

# The kernel's bound on its own error stops growing here, in microseconds; timedatectl uses it too.
_UNSYNCED_ERROR = 16_000_000
# struct timex begins with modes, offset, freq and maxerror, each in the space of a long.
_Timex = ctypes.c_long * 64
_MAXERROR = 3
_LIBC = ctypes.CDLL(None)
# Seconds by which two clocks may differ and still tell the same time of day.
_CLOSE = 900.0
# A Pi 5 gives its clock's cell in microvolts, and a good one has about 3 V.
_FLAT_CELL = 2_000_000
_NTP = "turn on NTP with `sudo timedatectl set-ntp true`"
_SET = "set it with `sudo date -s` and `sudo hwclock -w`"


def clock_synced() -> bool | None:
    """Whether a time service is steering the clock. None if the kernel will not say."""
    timex = _Timex()
    if _LIBC.adjtimex(timex) < 0:
        return None
    return bool(timex[_MAXERROR] < _UNSYNCED_ERROR)


class Clock:
    """Trusted once it is synchronised, or a chip has kept it and it is past the last save."""

    def __init__(self, state_dir: Path) -> None:
        # The least that the clock may show, on the monotonic scale: waiting mends no slow clock.
        self._least = _last_saved(state_dir) - time.monotonic() - _CLOSE
        self._looks = RateLimit(1, 1 / 60)
        self._doubt: str | None = ""

    def doubt(self) -> str | None:
        """Why the time of day cannot be used, and the fix. None if it can."""
        # A clock that has been right drifts by seconds a day, so it stays good enough.
        if self._doubt is None or clock_synced():
            self._doubt = None
        elif self._looks.admits():
            self._doubt = self._unkept()
        return self._doubt and f"the time of day is not used, as {self._doubt}"

    def _unkept(self) -> str | None:
        faults = [_chip_fault(chip) for chip in sorted(RTCS.glob("rtc*"))]
        if all(faults):
            absent = f"there is no clock chip; {_NTP}, or fit one with a battery"
            return f"the clock is not synchronised and {next(iter(faults), absent)}"
        if time.time() - time.monotonic() < self._least:
            return f"the clock is behind the last saved state; {_NTP}, or {_SET}"
        return None


def _chip_fault(chip: Path) -> str | None:
    """That the kernel took its time proves nothing, as it takes one that began at 1970 too."""
    with suppress(OSError, ValueError):
        if int((chip / "battery_voltage").read_text()) < _FLAT_CELL:
            return f"its chip has no battery, or a flat one; {_NTP}, or fit a battery"
    # A driver refuses to give the time of a chip that has stopped.
    with suppress(OSError, ValueError):
        if abs(int((chip / "since_epoch").read_text()) - time.time()) < _CLOSE:
            return None
    return f"its chip has lost the time; {_NTP}, or renew the battery and {_SET}"


def _last_saved(state_dir: Path) -> float:
    try:
        return max((path.stat().st_mtime for path in state_dir.glob("*.state")), default=0.0)
    except OSError:
        return 0.0


@cache
def boot_id() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
