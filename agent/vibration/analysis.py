"""The vibration features of one stretch of one axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tocsin.agent.vibration.bearing import PARTS
from tocsin.agent.vibration.machine import (
    LEAST_RPM,
    MOST_RPM,
    MULTIPLES,
    SKID,
    SLIP,
    Machine,
)
from tocsin.agent.vibration.units import Unit
from tocsin.kernels.vibration.spectra import Spectra

# The multiples of the shaft's speed that the kernel looks for, and the tones that may mimic them.
_HARMONICS = range(2, 9)
_MIMICS = (1, 2)


class Tone(NamedTuple):
    """A line of an envelope spectrum."""

    # Its amplitude over the median of those around it. Noise alone reaches about 3.
    ratio: float
    hertz: float
    # Its amplitude as a share of the envelope's mean.
    depth: float
    band: int


class Analyser:
    """After `load`, each feature is NaN unless what was measured covers it."""

    def __init__(self, machine: Machine, length: int, rate: float, harmonics: float = 1) -> None:
        """`harmonics` is how far the envelope spectra go, in multiples of the highest tone."""
        self.machine = machine
        self.seconds = length / rate
        self.spectra = Spectra(length=length, rate=rate, top=min(machine.top, rate / 2))
        # In Hz, or NaN: as stated, and as the spectrum shows it.
        self.stated = self.found = math.nan
        self._harmonics = harmonics
        self._unit = Unit(1.0, True)
        self._demodulated = False
        races = [machine.bearing.get(part, 0) for part in ("outer_race", "inner_race")]
        self._mimicked = sum(
            1 << h
            for h in _HARMONICS
            if any(abs(m * order / h - 1) < SKID for order in races for m in _MIMICS)
        )

    @property
    def shaft(self) -> float:
        return self.stated if math.isnan(self.found) else self.found

    def load(self, samples: Sequence[float], unit: Unit, rpm: float) -> bool:
        """`rpm` may be NaN. False if the samples cannot be used."""
        self._unit, self._demodulated = unit, False
        self.stated = abs(rpm) / 60 if LEAST_RPM <= abs(rpm) <= MOST_RPM else math.nan
        self.found = math.nan
        if not self.spectra.load(samples):
            return False
        if self.covers("rpm"):
            low, high = self.stated * (1 - SLIP), self.stated * (1 + SLIP)
            self.found = self.spectra.shaft(low, high, self._mimicked)
        return True

    def covers(self, feature: str) -> bool:
        known = feature not in PARTS or feature in self.machine.bearing
        return known and self.machine.covers(feature, 60 * self.stated, self.seconds)

    def value(self, feature: str) -> float:
        if not self.covers(feature):
            return math.nan
        if feature == "velocity":
            return self._velocity(*self.machine.velocity_band)
        if feature == "rpm":
            return 60 * self.found
        if feature in MULTIPLES:
            # A Hann window spreads a line over two cycles of the stretch on either side.
            place = MULTIPLES[feature] * self.shaft
            reach = 2.5 / self.seconds + place * (SLIP if math.isnan(self.found) else 0.002)
            return self._velocity(place - reach, min(place + reach, self.machine.top))
        tone = self.tone(feature)
        return tone.ratio if tone else math.nan

    def tone(self, part: str, band: int | None = None) -> Tone | None:
        """In one band, or else in that where it stands out most."""
        if not self.covers(part):
            return None
        if not self._demodulated:
            highest = max(self.machine.bearing.values()) * self.shaft * self._harmonics * 1.1
            self.spectra.demodulate(max(map(self.bands, self.machine.bearing)), highest)
            self._demodulated = True
        place = self.machine.bearing[part] * self.shaft
        reach = place * (SLIP if math.isnan(self.found) else SKID)
        first, stop = (0, self.bands(part)) if band is None else (band, band + 1)
        shaft = 0.0 if math.isnan(self.found) else self.found
        found = self.spectra.tone(place - reach, place + reach, first, stop, shaft)
        return Tone(*found) if found else None

    def bands(self, part: str) -> int:
        """How many of the kernel's bands suit its tone."""
        return self.spectra.bands(self.machine.highest(part, 60 * self.stated))

    def line(self, low: float, high: float, band: int) -> Tone | None:
        """Any line at all, once `tone` has been called."""
        found = self.spectra.tone(low, high, band, band + 1)
        return Tone(*found) if found else None

    def in_velocity(self, hertz: float) -> float:
        """What turns the signal's amplitude at a frequency into mm/s."""
        return self._unit.size / (math.tau * hertz if self._unit.acceleration else 1)

    def _velocity(self, low: float, high: float) -> float:
        return self._unit.size * self.spectra.rms(low, high, self._unit.acceleration)
