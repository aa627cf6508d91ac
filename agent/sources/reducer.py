"""Reduces a fast source's samples to a row of features for each window."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from tocsin.agent.sources.contract import Channel, Rows
from tocsin.agent.sources.window import Window
from tocsin.agent.storage.waveform import Waveform
from tocsin.kernels.errors import InputError
from tocsin.kernels.features import NAMES, Features

if TYPE_CHECKING:
    from tocsin.agent.sources.vibration_features import VibrationFeatures
    from tocsin.kernels.vibration.ring import Ring

# A slower signal is no waveform to anyone.
LEAST_RECORDED_RATE = 100
MOST_RECORDED_VALUES = 1 << 19
_MOST_SPARE_VALUES = 1 << 22


class ReducedRows(Rows):
    """An open source of rows that has a window."""

    # Gives the shaft's speed, where that is a channel of a live source.
    speed: Callable[[], float] | None = None

    @abstractmethod
    def waveform(self, rows: int) -> Waveform | None:
        """As it was at the last of so many rows."""


class Reducer:
    """Its worker's thread feeds it, and any thread may ask for the waveform."""

    def __init__(self, window: Window, channels: Sequence[Channel], ahead: int = 0) -> None:
        """`ahead` is by how many windows it may have outrun an alarm that wants the waveform."""
        for key, message in window.mistakes(channels):
            raise InputError(f"{key}: {message}")
        self._window, self._channels = window, channels
        width, length = len(channels), round(window.samples)
        bands = [window.bins(band) for band in window.bands]
        self._kernel = None
        if window.features or bands:
            self._kernel = Features(width=width, segment=window.segment, bands=bands)
        # Features of a few samples scatter more widely, which would look like a change.
        self._least = math.ceil(window.samples / 2)
        self._stride = len(NAMES) + len(bands)
        self._chosen = [*map(NAMES.index, window.features), *range(len(NAMES), self._stride)]
        recorded = round(window.recorded * window.rate) * (window.rate >= LEAST_RECORDED_RATE)
        self._recorded = min(recorded, MOST_RECORDED_VALUES // width)
        self._since = 0
        self._ring: Ring | None = None
        self._vibration: VibrationFeatures | None = None
        if self._recorded or window.vibration:
            from tocsin.kernels.vibration import ring

            spare = min(ahead * length, _MOST_SPARE_VALUES // width) if self._recorded else 0
            held = max(self._recorded + spare, length if window.vibration else 0)
            self._ring = ring.Ring(width=width, length=held)
            if window.vibration:
                from tocsin.agent.sources import vibration_features

                self._vibration = vibration_features.VibrationFeatures(window, channels, self._ring)

    @property
    def stretch(self) -> range:
        """The numbers of the samples since the last break, for `waveform`."""
        return range(self._since, self._ring.count if self._ring else 0)

    @property
    def faults(self) -> Mapping[str, str]:
        """Why features are missing."""
        return self._vibration.faults if self._vibration else {}

    def add(self, samples: Sequence[float]) -> None:
        if self._kernel:
            self._kernel.add(samples)
        if self._ring:
            self._ring.add(samples)

    def skip(self, samples: int) -> None:
        """Stands for samples that were lost, so that the rest keep their places in time."""
        if self._ring:
            self._ring.skip(samples)

    def resume(self) -> None:
        """After a break in the samples, those of the unfinished window are of no use."""
        self._since = self.stretch.stop
        if self._vibration:
            self._vibration.resume()
        # The second time, it finds the channels silent, and forgets their segments too.
        for _ in range(2 if self._kernel else 0):
            self._plain()

    def take(self, speed: Callable[[], float] | None = None) -> list[float]:
        """`speed` gives the channel of another source from which the shaft's rpm comes."""
        plain = self._plain()
        special = self._vibration.take(speed() if speed else math.nan) if self._vibration else {}
        vibration, values = self._window.vibration, []
        for at, channel in enumerate(self._channels):
            if not (vibration and vibration.is_speed(channel)):
                values += [plain[at * self._stride + index] for index in self._chosen]
            values += special.get(at, ())
        return values

    def waveform(self, stretch: range | None = None) -> Waveform | None:
        """The end of the present `stretch`, or of an earlier one."""
        if not self._ring:
            return None
        stretch = self.stretch if stretch is None else stretch
        values = self._ring.copy(stretch.stop, min(self._recorded, stretch.stop - stretch.start))
        about = {"units": [self._window.unit_of(channel) for channel in self._channels]}
        vibration, names = self._vibration, [channel.name for channel in self._channels]
        rate = vibration.rate if vibration else self._window.rate
        known = vibration.about() if vibration else {}
        return Waveform(rate, names, values, about | known) if values else None

    def _plain(self) -> Sequence[float]:
        return self._kernel.take(self._least) if self._kernel else ()
