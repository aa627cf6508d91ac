"""The keys that reduce any fast source to features."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tocsin.agent.config_table import Mistake, Table, as_choice, as_list, as_number
from tocsin.agent.sources.contract import Channel, RowSource
from tocsin.agent.spans import parse_duration
from tocsin.kernels.errors import InputError
from tocsin.kernels.features import NAMES

if TYPE_CHECKING:
    from tocsin.agent.sources.machine_keys import Vibration

FEWEST_SAMPLES = 8
LONGEST_SEGMENT = 4096
MOST_BANDS = 16
VIBRATION = ("velocity", "rpm", "1x", "2x", "3x", "outer_race", "inner_race", "ball", "cage")
_RATIOS = ("crest", "kurtosis")
_RECORDED_SECONDS = 4.0

Band = tuple[float, float]


@dataclass(frozen=True)
class Window:
    """How a fast source's samples are reduced to rows."""

    seconds: float
    # 0 until a recording has shown it.
    rate: float
    features: tuple[str, ...]
    bands: tuple[Band, ...]
    vibration: "Vibration | None" = None
    # The seconds of waveform that the flight recorder gets.
    recorded: float = 0.0
    # The sensor's, in Hz.
    bandwidth: float = math.inf

    @property
    def samples(self) -> float:
        return self.seconds * self.rate

    @property
    def segment(self) -> int:
        """At most half a window, so that even a short window holds a whole one."""
        return min(1 << int(math.log2(self.samples / 2 + 1e-6)), LONGEST_SEGMENT)

    def bins(self, band: Band) -> list[int]:
        return [math.ceil(edge * self.segment / self.rate - 1e-9) for edge in band]

    def describe(self, channels: Sequence[Channel]) -> list[Channel]:
        """A shaft's speed among the samples keeps its name, and is given as its mean."""
        names = [*self.features, *(f"{low:g}-{high:g}Hz" for low, high in self.bands)]
        described = []
        for channel in channels:
            if self.vibration and self.vibration.is_speed(channel):
                described.append(channel)
                continue
            described += [
                Channel(f"{channel.name}.{name}", "" if name in _RATIOS else self.unit_of(channel))
                for name in names
            ]
            described += self.vibration.describe(channel) if self.vibration else []
        return described

    def unit_of(self, channel: Channel) -> str:
        return channel.unit or (self.vibration and self.vibration.unit_of(channel)) or ""

    def mistakes(self, channels: Sequence[Channel] | None) -> list[tuple[str, str]]:
        """By key, as far as the rate and the channels are known."""
        vibration = self.vibration
        found = vibration.channel_mistakes(channels) if vibration and channels else []
        if not self.rate:
            return found
        if self.samples < FEWEST_SAMPLES - 1e-6:
            fix = "lengthen it, or sample more often"
            return [*found, ("window", f"must span {FEWEST_SAMPLES} samples; {fix}")]
        found += [("bands", lack) for band in self.bands if (lack := self._band_mistake(band))]
        return found + (vibration.rate_mistakes(self.rate, self.seconds) if vibration else [])

    def _band_mistake(self, band: Band) -> str:
        first, past = self.bins(band)
        if band[1] > self.rate / 2:
            return f"must end by {self.rate / 2:g} Hz, half the sampling rate"
        if first >= past:
            return f"must each be {self.rate / self.segment:.3g} Hz wide at this window and rate"
        return ""


@dataclass(frozen=True, kw_only=True)
class Windowed(RowSource):
    """A source of rows that are the features of faster samples, each first times `scale`."""

    window: Window
    scale: float | None


def read_window(table: Table, rate: float, channels: Sequence[Channel] | None) -> Window | None:
    features = table.read("features", _as_features, None)
    bands = table.read("bands", _as_bands, ())
    # A source from another package may have keys of these two names, with meanings of its own.
    machine = table.has("machine") and isinstance(table.values["machine"], dict)
    bandwidth = table.values["bandwidth"] if table.has("bandwidth") else None
    if table.has("features") or table.has("bands") or machine:
        table.require("window", '"1s"')
    seconds = table.duration("window", None)
    if seconds is None:
        if machine:
            table.table("machine").take_rest()
        return None
    vibration = None
    special = features and [name for name in features if name in VIBRATION]
    if special or machine:
        from tocsin.agent.sources.machine_keys import read_vibration

        vibration = read_vibration(table, special)
    plain = [name for name in features or () if name in NAMES]
    window = Window(
        seconds,
        rate,
        NAMES if features is None and not machine else tuple(plain),
        bands,
        vibration,
        table.read("record_waveform", _as_recorded, max(_RECORDED_SECONDS, seconds)),
        bandwidth if isinstance(bandwidth, int | float) else math.inf,
    )
    if features == () and not bands:
        table.complain("features", 'is empty; name one such as "rms", or add bands')
    # What is at fault in the machine's keys would only be said twice.
    if not any("machine" in mistake.keys[len(table.keys) :] for mistake in _own(table)):
        for key, message in window.mistakes(channels):
            table.complain(key, message)
    return window


def _own(table: Table) -> list[Mistake]:
    return [each for each in table.mistakes if each.keys[: len(table.keys)] == table.keys]


def _as_recorded(value: object) -> float:
    return 0.0 if value is False else parse_duration(value)


def _as_features(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(as_choice(name, NAMES + VIBRATION) for name in as_list(value)))


def _as_bands(value: object) -> tuple[Band, ...]:
    bands = [[as_number(edge, 0, 1e9) for edge in as_list(band)] for band in as_list(value)]
    if len(bands) > MOST_BANDS or any(len(band) != 2 or band[0] >= band[1] for band in bands):
        raise InputError(
            f"must be up to {MOST_BANDS} pairs of frequencies, such as [[10, 100], [100, 1000]]"
        )
    return tuple(dict.fromkeys((low, high) for low, high in bands))
