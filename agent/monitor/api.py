"""`tocsin.Monitor`: the whole pipeline, for a Python program."""

import math
from collections.abc import Sequence
from typing import Any
from zlib import crc32

import msgpack

from tocsin.agent.config_table import Table
from tocsin.agent.events import Event
from tocsin.agent.monitor.blocking import fit_now
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import read_monitor
from tocsin.kernels.errors import InputError

# These concern sources and files, which the caller stands in for.
_DAEMON_KEYS = {"channels", "every", "baseline"}


class Monitor:
    """Learns from the first rows that it is given, then reports changes as events.

    `settings` are the keys of a config's monitor section.

    >>> import random
    >>> random.seed(1)
    >>> monitor = Monitor(["flow"], learn=500, false_alarm_every=100_000)
    >>> rows = [[random.gauss(32 if row < 600 else 29, 0.5)] for row in range(700)]
    >>> [(event["event"], event["sample"]) for event in monitor.scan(rows)]
    [('armed', 499), ('raised', 601)]
    """

    def __init__(
        self, channels: Sequence[str], *, name: str = "monitor", device: str = "", **settings: Any
    ) -> None:
        names = list(channels)
        named = all(isinstance(channel, str) for channel in names)
        if isinstance(channels, str) or not names or not named or len(set(names)) < len(names):
            raise InputError('channels must be a list of distinct names, such as ["flow", "amps"]')
        for key in _DAEMON_KEYS & settings.keys():
            raise InputError(f"{key} is a setting of the daemon; give the rows to scan instead")
        table = Table(settings)
        self._settings = read_monitor(name, table)
        table.finish()
        for mistake in table.mistakes:
            raise InputError(f"{'.'.join(mistake.keys)} {mistake.message}")
        self._names, self._device = names, device
        self._start(Pipeline(self._settings, names, device))

    def _start(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._push = pipeline.shortcut()

    def update(self, row: object, time: float = math.nan) -> list[Event]:
        """Takes one row, with NaN for a missing value, at a Unix time."""
        if self._push is None:
            return self.scan([row], None if math.isnan(time) else [time])
        if not self._push(row, time):
            return []
        events = self._pipeline.decide()
        self._start(self._pipeline)
        return events

    def scan(self, rows: object, times: object = None) -> list[Event]:
        """Takes many rows, and gives the events of all of them."""
        try:
            return self._pipeline.feed_rows(rows, times) + fit_now(self._pipeline)
        finally:
            self._start(self._pipeline)

    def accept(self, id: str | None = None) -> list[Event]:
        """Adds the present behaviour to normal, which clears the alarm.

        Given the `id` of a `raised` or `changed` event, it adds that episode, even if it is over.
        """
        events = self._pipeline.accept(id)
        self._start(self._pipeline)
        return events

    def relearn(self) -> list[Event]:
        self._push = None
        return self._pipeline.relearn()

    @property
    def state(self) -> dict[str, Any]:
        return self._pipeline.state()

    def save(self) -> bytes:
        packed: bytes = msgpack.packb(self._pipeline.save())
        return packed + _checksum(packed)

    def restore(self, saved: bytes) -> None:
        """Carries on from `save`. The channels and the detector must be the same."""
        pipeline = Pipeline(self._settings, self._names, self._device)
        packed = saved[:-4]
        if not packed or saved[-4:] != _checksum(packed):
            raise InputError("this is not a saved monitor, or it is damaged; learn it again")
        if not pipeline.restore(msgpack.unpackb(packed)):
            raise InputError("the saved monitor has other channels or another detector")
        fit_now(pipeline)
        self._start(pipeline)


def _checksum(packed: bytes) -> bytes:
    return crc32(packed).to_bytes(4, "little")
