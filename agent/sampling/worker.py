"""The thread that each source gets, so that a slow or dead one delays no other."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from tocsin.agent.sampling.health import Health
from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.registry import SourceSettings

_HANDOVER = 2.0


class Worker(ABC):
    def __init__(self, name: str, settings: SourceSettings, wake: Callable[[], None]) -> None:
        self.name = name
        self.settings = settings
        self.health = Health(name, settings.type)
        # Full names; None until they are known.
        self.channels = None if settings.channels is None else self._full(settings.channels)
        # By full name, once the source has been opened.
        self.units: dict[str, str] = {}
        self.shown: Sequence[Channel] = ()
        self.ended = False
        # Gives its machine's speed, where that is a channel of another source.
        self.tachometer: Callable[[], float] | None = None
        self._wake = wake
        self._predecessor: Worker | None = None
        self._stopping = False
        # Waiting on a bare lock costs a fraction of waiting on an Event.
        self._until_stopped = threading.Lock()
        self._until_stopped.acquire()
        self._thread = threading.Thread(target=self._begin, name=f"source {name}", daemon=True)

    @property
    def alive(self) -> bool:
        return self.ended or self._thread.is_alive()

    @property
    def started(self) -> bool:
        return self._thread.ident is not None

    def start(self, predecessor: "Worker | None") -> None:
        self._predecessor = predecessor
        self._thread.start()

    def stop(self) -> None:
        if not self._stopping:
            self._stopping = True
            self._until_stopped.release()

    def join(self, seconds: float) -> None:
        self._thread.join(max(seconds, 0))

    def _speed(self) -> float:
        tachometer = self.tachometer
        return tachometer() if tachometer else math.nan

    def _begin(self) -> None:
        if self._predecessor:
            # After a reload the old worker may still hold the device.
            self._predecessor.join(_HANDOVER)
            self._predecessor = None
        self._run()

    def _sleep(self, seconds: float) -> None:
        if seconds > 0 and not self._stopping:
            self._until_stopped.acquire(timeout=min(seconds, threading.TIMEOUT_MAX))

    def _name_channels(self, channels: Sequence[Channel]) -> None:
        names = self._full(tuple(channel.name for channel in channels))
        self.units = {n: c.unit for n, c in zip(names, channels, strict=True) if c.unit}
        self.channels, self.shown = names, channels

    def _full(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{self.name}.{name}" for name in names)

    @abstractmethod
    def _run(self) -> None: ...
