"""The keys that reduce any fast source to features, and the reduction itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.agent.config_table import Table, as_choice, as_list, as_number
from tocsin.agent.sources.contract import Channel, Source
from tocsin.kernels.errors import InputError
from tocsin.kernels.features import NAMES, Features

FEWEST_SAMPLES = 8
LONGEST_SEGMENT = 4096
MOST_BANDS = 16
_RATIOS = ("crest", "kurtosis")

Band = tuple[float, float]


@dataclass(frozen=True)
class Window:
    """How a fast source's samples are reduced to rows."""

    seconds: float
    rate: float
    features: tuple[str, ...]
    bands: tuple[Band, ...]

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
        names = [*self.features, *(f"{low:g}-{high:g}Hz" for low, high in self.bands)]
        return [
            Channel(f"{channel.name}.{name}", "" if name in _RATIOS else channel.unit)
            for channel in channels
            for name in names
        ]


class Reducer:
    def __init__(self, window: Window, width: int) -> None:
        bands = [window.bins(band) for band in window.bands]
        self._kernel = Features(width=width, segment=window.segment, bands=bands)
        # Features of a few samples scatter more widely, which would look like a change.
        self._least = math.ceil(window.samples / 2)
        stride = len(NAMES) + len(bands)
        chosen = [*map(NAMES.index, window.features), *range(len(NAMES), stride)]
        self._chosen = [channel * stride + index for channel in range(width) for index in chosen]

    def add(self, samples: Sequence[float]) -> None:
        self._kernel.add(samples)

    def take(self) -> list[float]:
        values = self._kernel.take(self._least)
        return [values[index] for index in self._chosen]


def read_window(table: Table, source: Source) -> Window | None:
    features = table.read("features", _as_features, NAMES)
    bands = table.read("bands", _as_bands, ())
    if table.has("features") or table.has("bands"):
        table.require("window", '"1s"')
    seconds = table.duration("window", None)
    if seconds is None:
        return None
    window = Window(seconds, source.sample_rate, features, bands)
    if window.samples < FEWEST_SAMPLES - 1e-6:
        table.complain(
            "window", f"must span {FEWEST_SAMPLES} samples; lengthen it, or sample more often"
        )
        return None
    if not features and not bands:
        table.complain("features", 'is empty; name one such as "rms", or add bands')
    for band in bands:
        _check_band(table, window, band)
    return window


def _check_band(table: Table, window: Window, band: Band) -> None:
    first, past = window.bins(band)
    if band[1] > window.rate / 2:
        table.complain("bands", f"must end by {window.rate / 2:g} Hz, half the sampling rate")
    elif first >= past:
        width = window.rate / window.segment
        table.complain("bands", f"must each be {width:.3g} Hz wide at this window and rate")


def _as_features(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(as_choice(name, NAMES) for name in as_list(value)))


def _as_bands(value: object) -> tuple[Band, ...]:
    bands = [[as_number(edge, 0, 1e9) for edge in as_list(band)] for band in as_list(value)]
    if len(bands) > MOST_BANDS or any(len(band) != 2 or band[0] >= band[1] for band in bands):
        raise InputError(
            f"must be up to {MOST_BANDS} pairs of frequencies, such as [[10, 100], [100, 1000]]"
        )
    return tuple(dict.fromkeys((low, high) for low, high in bands))
