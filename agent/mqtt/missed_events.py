"""Events that Home Assistant may have missed, as the broker keeps none for it while it is away."""

import math
import time
from collections import deque

from tocsin.agent.mqtt.latest_messages import Notice

MOST_KEPT = 100
# After a power cut, it may take so many seconds longer than the broker to come back.
PATIENCE = 600.0


class MissedEvents:
    """Others should not wait for it, so events go out at once, and again when it says "online"."""

    def __init__(self) -> None:
        self._kept: dict[str, Notice] = {}
        self._due: deque[Notice] = deque()
        # Until then, it may not be listening.
        self._doubt_ends = -math.inf

    def connected(self) -> None:
        """The broker may have restarted, and then nothing says that Home Assistant has gone."""
        self._forget_if_heard()
        self._due.clear()
        self._doubt_ends = time.monotonic() + PATIENCE

    def left(self) -> None:
        self._forget_if_heard()
        self._doubt_ends = math.inf

    def returned(self, retained: bool) -> None:
        """A retained "online" may be from before the outage, so it settles nothing."""
        self._forget_if_heard()
        if self._kept:
            self._due = deque(self._kept.values())
        self._doubt_ends = time.monotonic() + PATIENCE if retained else -math.inf

    def sent(self, identity: str, notice: Notice) -> None:
        if time.monotonic() < self._doubt_ends:
            self._kept[identity] = notice
            if len(self._kept) > MOST_KEPT:
                del self._kept[next(iter(self._kept))]

    def take(self) -> Notice | None:
        return self._due.popleft() if self._due else None

    def _forget_if_heard(self) -> None:
        if time.monotonic() >= self._doubt_ends:
            self._kept.clear()
