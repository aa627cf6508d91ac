"""Hands a source with a window the shaft's speed, from a channel of another source."""

import math
from collections import deque

from tocsin.agent.sampling.live import Inbox, LiveWorker

_KEPT = 64


class Tachometer(Inbox):
    def __init__(self, worker: LiveWorker, channel: str) -> None:
        super().__init__()
        self.queue = deque(maxlen=_KEPT)
        self.columns = frozenset([channel])
        self.worker, self.channel = worker, channel
        self._speed = worker.latest.get(channel, math.nan)

    def __call__(self) -> float:
        """The latest reading. One that a sender has pushed holds until it sends another."""
        self._speed = self.known.pop(self.channel, self._speed)
        while self.queue:
            _, names, values = self.queue.popleft()
            value = values[names.index(self.channel)] if self.channel in names else math.nan
            if not (self.worker.pushed and math.isnan(value)):
                self._speed = value
        return math.nan if self.worker.health.state == "failed" else self._speed
