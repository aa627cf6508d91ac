"""All that one recording of one axis shows: velocity, the shaft's lines, and a diagnosis."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from dataclasses import dataclass

from tocsin.agent.vibration.analysis import Analyser, Tone
from tocsin.agent.vibration.diagnosis import HARMONICS, Diagnosis, diagnose
from tocsin.agent.vibration.machine import MOST_LOST, MULTIPLES, Machine
from tocsin.agent.vibration.units import Unit
from tocsin.kernels.errors import InputError
from tocsin.kernels.vibration.ring import Ring
from tocsin.kernels.vibration.spectra import FEWEST_SAMPLES, MOST_SAMPLES

# Velocity is averaged over stretches of this many cycles of its lowest frequency.
_CYCLES = 10
# No machine holds its speed much longer than so many turns, and its lines would smear.
_TURNS = 200


@dataclass(frozen=True)
class Survey:
    """NaN and None stand for what was not measured, and `lacking` says why."""

    velocity: float
    multiples: dict[str, float]
    tones: dict[str, Tone | None]
    diagnosis: Diagnosis
    lacking: list[str]
    # Still holds the stretch that the diagnosis comes from, which is `samples`.
    analyser: Analyser
    samples: array[float]


def survey(samples: array[float], rate: float, unit: Unit, machine: Machine, rpm: float) -> Survey:
    """`rpm` may be NaN."""
    analyser = _analyser(samples, rate, machine, _TURNS * 60 / rpm if rpm > 0 else 4.0)
    found = [
        (diagnose(analyser), part)
        for part in _stretches(samples, round(analyser.seconds * rate))
        if analyser.load(part, unit, rpm)
    ]
    if not found:
        raise InputError("has too many missing or oversized samples for a spectrum")
    chosen, stretch = _most_telling(found)
    analyser.load(stretch, unit, rpm)
    wanted = ["velocity", *([*MULTIPLES, *machine.bearing] if rpm > 0 else [])]
    lacks = {each: machine.shortfall(each, rpm, analyser.seconds) for each in wanted}
    lacks["velocity"] = machine.shortfall("velocity", rpm, len(samples) / rate)
    return Survey(
        _velocity(samples, rate, unit, machine),
        {name: analyser.value(name) for name in MULTIPLES},
        {part: analyser.tone(part) for part in machine.bearing},
        chosen,
        [f"{feature} {lack}" for feature, lack in lacks.items() if lack],
        analyser,
        stretch,
    )


def _most_telling(found: list[tuple[Diagnosis, array[float]]]) -> tuple[Diagnosis, array[float]]:
    """A part must be named in a third of the stretches, as a long recording has many chances."""
    votes = Counter(diagnosis.part for diagnosis, _ in found if diagnosis.part)
    part, count = next(iter(votes.most_common(1)), (None, 0))
    if 3 * count < len(found):
        part = None
    agreeing = [each for each in found if each[0].part == part]
    if not agreeing:
        return Diagnosis(None, None), found[0][1]
    return max(agreeing, key=lambda each: each[0].tone.ratio if each[0].tone else 0)


def _velocity(samples: array[float], rate: float, unit: Unit, machine: Machine) -> float:
    """By Welch's method, so that all of the recording counts alike."""
    analyser = _analyser(samples, rate, machine, _CYCLES / machine.velocity_band[0])
    squares = [
        analyser.value("velocity") ** 2
        for part in _stretches(samples, round(analyser.seconds * rate))
        if analyser.load(part, unit, math.nan)
    ]
    return math.sqrt(sum(squares) / len(squares)) if squares else math.nan


def _analyser(samples: array[float], rate: float, machine: Machine, seconds: float) -> Analyser:
    length = min(max(round(seconds * rate), FEWEST_SAMPLES), len(samples), MOST_SAMPLES)
    return Analyser(machine, length, rate, HARMONICS)


def _stretches(samples: array[float], length: int) -> list[array[float]]:
    """They overlap by at least half, and reach both ends. Those with many holes are left out."""
    spare = len(samples) - length
    steps = math.ceil(2 * spare / length)
    ring, found = Ring(width=1, length=length), []
    for step in range(steps + 1):
        start = spare * step // max(steps, 1)
        ring.add(part := samples[start : start + length])
        if ring.read(0, part) <= MOST_LOST * length:
            found.append(part)
    return found
