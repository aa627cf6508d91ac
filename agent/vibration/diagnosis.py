"""Names the damaged part of a bearing from one stretch, with no history to compare it with.

A part is named only if its tone stands well clear of the floor, has a harmonic, and is not the
by-product of a stronger train of impacts at another rate.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from tocsin.agent.vibration.analysis import Analyser, Tone
from tocsin.agent.vibration.machine import SKID, SLIP

# How far the envelope spectra must go for this, in multiples of the highest tone.
HARMONICS = 3.2
# Ratios to the floor: of a tone, and of a line at a place that is known beforehand.
_CLEAR, _PRESENT = 6.0, 3.0
# Depths: of a train that may explain a tone away, and of damage. A sound bearing's balls pass
# through the load too, which gives tones of up to about 0.2 that a long recording shows clearly.
_FAINT, _DAMAGE = 0.15, 0.3
# By how much a rival must be stronger, and by how much more if it is in another band.
_STRONGER, _ELSEWHERE = 1.2, 2.5
# A motor hums at twice the mains, and a drive's rectifier at six times.
_MAINS = (50, 60, 100, 120, 300, 360)


@dataclass(frozen=True)
class Diagnosis:
    part: str | None
    # That part's tone; without a part, any clear train of impacts that fits none.
    tone: Tone | None


def diagnose(analyser: Analyser) -> Diagnosis:
    parts = [part for part in analyser.machine.bearing if analyser.tone(part)]
    if not parts:
        return Diagnosis(None, None)
    bands = [_Band(analyser, number) for number in range(max(map(analyser.bands, parts)))]
    widest = bands[: analyser.spectra.bands(math.inf)]
    fitting, others = [], [tone for band in widest for tone in band.trains]
    for part in parts:
        if (tone := _train_of(part, analyser, bands)) is None:
            continue
        band = bands[tone.band]
        strength = band.strength(tone)
        rivals = band.rivals(part, tone, strength)
        rivals += [r for each in widest for r in each.rivals(part, tone, _ELSEWHERE * strength)]
        others += rivals
        if not rivals and band.has_sidebands_of(part, tone):
            # A damaged ball or race often shakes the cage too, so that comes last.
            fitting.append((part != "cage", band.look(tone) == part, strength, part, tone))
    if fitting:
        return Diagnosis(*max(fitting)[3:])
    return Diagnosis(None, max((tone for tone in others if tone.depth >= _DAMAGE), default=None))


def _train_of(part: str, analyser: Analyser, bands: list["_Band"]) -> Tone | None:
    """Of the bands where its tone is nearly at its clearest, the first that shows impacts."""
    found = (analyser.tone(part, band) for band in range(analyser.bands(part)))
    tones = sorted(filter(None, found), reverse=True)
    clearest = (tone for tone in tones if tone.ratio >= 0.6 * tones[0].ratio)
    deep = (tone for tone in clearest if tone.depth >= _DAMAGE)
    return next((tone for tone in deep if bands[tone.band].is_train(tone)), None)


class _Band:
    """One band's envelope spectrum."""

    def __init__(self, analyser: Analyser, number: int) -> None:
        self._analyser, self._number = analyser, number
        # Lines closer than this, in Hz, cannot be told apart.
        self._blur = 0.4 / analyser.seconds
        stated = analyser.stated
        own = analyser.line(stated * (1 - SLIP), stated * (1 + SLIP), number)
        # The envelope may show the shaft where the spectrum does not.
        self._shafts = [] if math.isnan(analyser.found) else [analyser.found]
        if own and own.ratio >= _CLEAR:
            self._shafts.append(own.hertz)

    def is_train(self, tone: Tone) -> bool:
        """Whether it comes of repeated impacts that neither the shaft nor the mains explains."""
        return (
            tone.ratio >= _CLEAR
            and tone.depth >= _FAINT
            and any(self._at(h * tone.hertz).ratio >= _PRESENT for h in (2, 3))
            and not any(self._multiple(tone.hertz, shaft) for shaft in self._shafts)
            and all(abs(tone.hertz - hum) > self._blur / 4 + hum / 1000 for hum in _MAINS)
        )

    def strength(self, tone: Tone) -> float:
        """A geometric mean, which a sideband's missing harmonics pull down."""
        lines = (tone, self._at(2 * tone.hertz), self._at(3 * tone.hertz))
        floor = tone.depth / tone.ratio
        return float(math.prod(max(line.depth, floor) for line in lines) ** (1 / 3))

    @cached_property
    def trains(self) -> list[Tone]:
        found, low = [], 0.2 * self._analyser.shaft
        highest = 2 * max(self._analyser.machine.bearing.values()) * self._analyser.shaft
        while low < highest:
            high = low * 1.02 + self._blur
            if (tone := self._analyser.line(low, high, self._number)) and self.is_train(tone):
                found.append(tone)
            low = high
        return found

    def rivals(self, part: str, tone: Tone, strength: float) -> list[Tone]:
        """The trains that a tone of this strength is more likely to come of."""
        rivals = []
        for other in self.trains:
            if self._multiple(other.hertz, tone.hertz):
                continue
            multiple = self._multiple(tone.hertz, other.hertz)
            # A ball's own spin, and the cage that carries it round, belong to its damage.
            if part == "ball" and (multiple == 2 or (self._is_cage(other) and not multiple)):
                continue
            if self.strength(other) > strength * (1 / _STRONGER if multiple else _STRONGER):
                rivals.append(other)
        return rivals

    def has_sidebands_of(self, part: str, tone: Tone) -> bool:
        """An inner race's lie at the shaft's rate, and a ball's at the cage's.

        A load along the shaft gives none, and imbalance gives an outer race some. So only a tone
        that is off its place is held to this, and one so faint that they would be lost is not.
        """
        shaft, orders = self._analyser.shaft, self._analyser.machine.bearing
        by_shaft, by_cage = self._sidebands(tone)
        if part == "ball" and by_shaft >= max(_PRESENT, 1.5 * by_cage):
            return False
        in_place = abs(tone.hertz / (orders[part] * shaft) - 1) <= SKID / 2
        if part == "cage" or in_place or not self._shafts or tone.ratio < 3 * _CLEAR:
            return True
        if part == "outer_race":
            return by_shaft < tone.ratio / 4
        return (by_cage if part == "ball" else by_shaft) >= _PRESENT

    def look(self, tone: Tone) -> str:
        """The part that its sidebands suggest, for a bearing where two have the same tone."""
        by_shaft, by_cage = self._sidebands(tone)
        if max(by_shaft, by_cage) < max(_PRESENT, tone.ratio / 4):
            return "outer_race"
        return "inner_race" if by_shaft > by_cage else "ball"

    def _sidebands(self, tone: Tone) -> list[float]:
        """The ratio of the weaker of each pair: at the shaft's rate, and at the cage's."""
        shaft = self._analyser.shaft
        return [
            min(self._at(tone.hertz + way * spacing, SLIP * spacing).ratio for way in (-1, 1))
            for spacing in (shaft, self._analyser.machine.bearing.get("cage", 0.4) * shaft)
        ]

    def _is_cage(self, tone: Tone) -> bool:
        return tone.hertz < 0.5 * self._analyser.shaft

    def _at(self, hertz: float, reach: float = 0.0) -> Tone:
        reach = reach or self._blur + hertz / 500
        found = self._analyser.line(hertz - reach, hertz + reach, self._number)
        return found or Tone(0.0, hertz, 0.0, self._number)

    def _multiple(self, hertz: float, base: float) -> int:
        """Which multiple of `base` it is, or 0."""
        times = round(hertz / base)
        return times if abs(hertz - times * base) <= self._blur + hertz / 700 else 0
