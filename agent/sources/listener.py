"""What the readers of pushed sources share: a limit on rate, and a note of what was refused."""

import math
import time
from collections.abc import Mapping
from types import MappingProxyType

from tocsin.agent.sources.contract import Reader

# A busy sender is read in bursts this many seconds apart, and not once for each message.
_PACE = 0.02
_REMEMBERED = 10.0


class Guard:
    faults: Mapping[str, str] = MappingProxyType({})
    dropped = 0

    def __init__(self, what: str, most_a_second: int) -> None:
        self._what = what
        self._most = most_a_second
        self._allowance = float(most_a_second)
        self._last = time.monotonic()
        self._causes: dict[str, str] = {}
        self._until: dict[str, float] = {}

    def _pace(self) -> None:
        """Begins each read."""
        if (early := self._last + _PACE - time.monotonic()) > 0:
            time.sleep(early)
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._last) * self._most, self._most)
        self._last = now
        if self.faults:
            self.faults = {
                part: why for part, why in self.faults.items() if self._until.get(part, now) >= now
            }

    def _admit(self, cost: int = 1) -> bool:
        if self._allowance < cost:
            self._refuse("rate", f"more than {self._most} {self._what} a second; slow the sender")
            return False
        self._allowance -= cost
        return True

    def _refuse(self, part: str, cause: str) -> None:
        self.dropped += 1
        self._doubt(part, cause)

    def _forgive(self, part: str) -> None:
        if part in self.faults:
            self.faults = {other: why for other, why in self.faults.items() if other != part}

    def _doubt(self, part: str, cause: str) -> None:
        """The first cause stands for later ones, so that varied garbage is still logged once."""
        self._until[part] = time.monotonic() + _REMEMBERED
        if part not in self.faults:
            self.faults = {**self.faults, part: self._causes.setdefault(part, cause)}


class Listener(Guard, Reader):
    """The reader of a pushed source."""


def add_value(samples: list[float], width: int, column: int, value: float) -> None:
    """Channels that come in different messages share a sample until one of them comes again."""
    if not samples or not math.isnan(samples[column - width]):
        samples += [math.nan] * width
    samples[column - width] = value
