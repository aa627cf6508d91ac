"""`tocsin.Monitor`: the whole pipeline, for a Python program."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any
from zlib import crc32

import msgpack

from tocsin.agent.config_table import Table
from tocsin.agent.events import Event
from tocsin.agent.monitor.blocking import fit_now
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import read_monitor
from tocsin.agent.printable import as_word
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
        for derived in self._settings.formulas:
            raise InputError(f"channel.{derived}.formula is for a config; give it as a column")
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

    def seen(self, *, by: str | None = None) -> list[Event]:
        """Tells others that someone is on the alarm. Nothing is learnt."""
        return self._obey(self._pipeline.seen(as_word(by, "by")))

    def accept(
        self, id: str | None = None, *, channel: str | None = None, by: str | None = None
    ) -> list[Event]:
        """Adds the present behaviour, of all channels or of one, to normal.

        Given the `id` of a `raised` or `changed` event, it adds that episode, even if it is over.
        """
        words = as_word(id, "id"), as_word(channel, "channel"), as_word(by, "by")
        return self._obey(self._pipeline.accept(*words))

    def undo(self, *, by: str | None = None) -> list[Event]:
        """Takes the last accept back."""
        return self._obey(self._pipeline.undo(as_word(by, "by")) + fit_now(self._pipeline))

    def relearn(self, *, channel: str | None = None, by: str | None = None) -> list[Event]:
        """Starts again, for all channels or for one."""
        return self._obey(self._pipeline.relearn(as_word(channel, "channel"), as_word(by, "by")))

    def _obey(self, events: list[Event]) -> list[Event]:
        self._start(self._pipeline)
        return events

    @property
    def history(self) -> list[dict[str, Any]]:
        return deepcopy(self._pipeline.history.records)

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
