"""The vibration features of each axis, window after window."""

import math
from array import array
from collections import deque
from collections.abc import Sequence
from typing import Any

from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.machine_keys import Speed
from tocsin.agent.sources.window import Window
from tocsin.agent.vibration.analysis import Analyser
from tocsin.agent.vibration.machine import MOST_LOST, SLIP
from tocsin.agent.vibration.units import UNITS
from tocsin.kernels.vibration.ring import Ring

# How far a sensor's own clock may be from its stated rate; within that, its true rate is used.
_MOST_CLOCK_ERROR, _LEAST_CLOCK_ERROR = 0.12, 0.003
_COUNTED_WINDOWS, _FEWEST_COUNTED = 64, 8


class VibrationFeatures:
    def __init__(self, window: Window, channels: Sequence[Channel], ring: Ring) -> None:
        assert window.vibration
        self._keys = keys = window.vibration
        self._window, self._ring = window, ring
        self._axes = {at: UNITS[u] for at, each in enumerate(channels) if (u := keys.unit_of(each))}
        self._speed_at = next((at for at, each in enumerate(channels) if keys.is_speed(each)), None)
        self._samples = array("d", [0]) * round(window.samples)
        self._counts: deque[int] = deque(maxlen=_COUNTED_WINDOWS)
        self._taken = 0
        self._rpm = keys.rpm if isinstance(keys.rpm, float) else math.nan
        self.rate = window.rate
        self._analyser = Analyser(keys.machine(self.rate), len(self._samples), self.rate)
        # Each is worded once, since a new figure would be a new line in the log.
        self.faults: dict[str, str] = {}

    def take(self, speed: float) -> dict[int, list[float]]:
        """By the channel's index. What was not measured is NaN."""
        fresh = self._ring.count - self._taken
        # The first window begins when the device opens, and so is short.
        wrong_rate = self._count(fresh) if fresh and self._taken else ""
        self._taken += fresh
        faults = {"spectrum": wrong_rate} if wrong_rate and len(self._counts) > 2 else {}
        usable = not wrong_rate and 2 * fresh >= len(self._samples)
        values: dict[int, list[float]] = {}
        rpm = self._steady_rpm(speed, usable, values)
        for at, unit in self._axes.items():
            values[at] = [math.nan] * len(self._keys.features)
            if not usable:
                continue
            if self._ring.read(at, self._samples) > MOST_LOST * len(self._samples):
                if self._ring.count >= len(self._samples):
                    faults["spectrum"] = "too many samples are lost; lower the rate, or the load"
            elif self._analyser.load(self._samples, unit, rpm):
                values[at] = list(map(self._analyser.value, self._keys.features))
        faults |= self._beyond_reach(rpm)
        self.faults = {name: self.faults.get(name, cause) for name, cause in faults.items()}
        return values

    def resume(self) -> None:
        self._taken = self._ring.count

    def about(self) -> dict[str, Any]:
        """What `tocsin spectrum` needs to know of a waveform."""
        keys = self._keys
        about = {
            "rpm": abs(self._rpm) if abs(self._rpm) >= 1 else None,
            "bearing": keys.bearing,
            "bandwidth": keys.bandwidth if keys.bandwidth < math.inf else None,
            "velocity_band": keys.velocity_band,
            "group": keys.iso and keys.iso[0],
            "mounting": keys.iso and keys.iso[1],
        }
        return {key: value for key, value in about.items() if value}

    def _count(self, fresh: int) -> str:
        """Follows the sensor's true rate by the samples in each window. Says if it is far out."""
        counts, window = self._counts, self._window
        counts.append(fresh)
        usual = sorted(counts)[len(counts) // 2]
        regular = [count for count in counts if abs(count - usual) <= usual / 2]
        found = sum(regular) / len(regular) / len(self._samples) * window.rate
        # Samples that come in batches fall now into one window, and now into the next.
        doubt = 2 * (max(regular) - min(regular) + 1) / sum(regular)
        if abs(found / window.rate - 1) > _MOST_CLOCK_ERROR + doubt:
            return (
                f"about {found:.0f} samples a second arrive, not {window.rate:g}; correct the rate"
            )
        if len(regular) >= _FEWEST_COUNTED and (
            abs(found / self.rate - 1) > _LEAST_CLOCK_ERROR + doubt
        ):
            self.rate = found
            self._analyser = Analyser(self._keys.machine(found), len(self._samples), found)
        return ""

    def _steady_rpm(self, speed: float, usable: bool, values: dict[int, list[float]]) -> float:
        """NaN while the speed changes, which would smear every line."""
        if not isinstance(self._keys.rpm, Speed):
            return self._rpm
        scale = self._keys.rpm.scale
        before, after = self._rpm, speed * scale
        if self._speed_at is not None:
            self._ring.read(self._speed_at, self._samples)
            half = len(self._samples) // 2
            halves = self._samples[:half], self._samples[half:]
            before, after = (
                scale * sum(each) / len(each) if usable else math.nan for each in halves
            )
            values[self._speed_at] = [(before + after) / 2 / scale]
        self._rpm = after
        if abs(after - before) > SLIP * abs(after):
            return math.nan
        return after if math.isnan(before) else (before + after) / 2

    def _beyond_reach(self, rpm: float) -> dict[str, str]:
        """A machine that stands, or changes speed, is no fault."""
        analyser, running = self._analyser, abs(rpm) >= 1
        lacks = {
            feature: analyser.machine.shortfall(feature, abs(rpm), analyser.seconds)
            for feature in self._keys.features
            if running or feature == "velocity"
        }
        return {feature: f"{lack}, so it is left out" for feature, lack in lacks.items() if lack}
