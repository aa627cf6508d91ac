"""What is known of a machine and its sensor, and which features that allows."""

import math
from dataclasses import dataclass, field

from tocsin.agent.config_table import as_list, as_number
from tocsin.agent.vibration.bearing import PARTS, Orders
from tocsin.kernels.errors import InputError

Band = tuple[float, float]

ISO_BAND, SLOW_BAND = (10.0, 1000.0), (2.0, 1000.0)
SLOW_RPM = 600
LEAST_RPM, MOST_RPM = 1.0, 200_000.0
MULTIPLES = {"1x": 1, "2x": 2, "3x": 3}
# How far the shaft may be from its stated speed, and a bearing's tone from its geometry's.
SLIP, SKID = 0.04, 0.02
# The share of a stretch's samples that may be missing. Each is taken to repeat the one before.
MOST_LOST = 0.02
# The cycles of its lowest frequency, and the turns of the shaft, that a feature needs to see.
CYCLES, TURNS = 4, 10
# A band should be this many times as wide as a tone is high. In a narrower one, the beat of two
# steady lines passes for a train of impacts.
ROOM = 8
# The cage's slow tone is looked for in bands as wide as a race's.
LEAST_ORDER = 3.0


@dataclass(frozen=True)
class Machine:
    """`top` is the highest frequency that the sensor and its rate measure."""

    top: float
    velocity_band: Band = ISO_BAND
    bearing: Orders = field(default_factory=dict)

    def highest(self, feature: str, rpm: float) -> float:
        """The Hz that must have been measured."""
        if feature == "velocity":
            return self.velocity_band[1]
        if feature in PARTS:
            return ROOM * max(self.bearing[feature], LEAST_ORDER) * rpm / 60
        return (MULTIPLES.get(feature, 1) + 0.5) * rpm / 60

    def shortest(self, feature: str, rpm: float) -> float:
        """The seconds of signal that it needs."""
        if feature == "velocity":
            return CYCLES / self.velocity_band[0]
        return TURNS * 60 / rpm

    def covers(self, feature: str, rpm: float, seconds: float) -> bool:
        long_enough = seconds >= 0.999 * self.shortest(feature, rpm)
        return long_enough and self.highest(feature, rpm) <= self.top * (1 + 1e-9)

    def shortfall(self, feature: str, rpm: float, seconds: float) -> str:
        """In words, what a feature lacks; nothing if it is covered."""
        speed = "" if feature == "velocity" else f" at {rpm:.0f} rpm"
        if self.covers(feature, rpm, seconds):
            return ""
        if (needed := self.highest(feature, rpm)) > self.top:
            return f"needs {math.ceil(needed)} Hz{speed}, but only {self.top:g} Hz is measured"
        return f"needs {self.shortest(feature, rpm):.2g} s of signal{speed}, not {seconds:.2g} s"


def as_rpm(value: object) -> float:
    return as_number(value, LEAST_RPM, MOST_RPM)


def as_band(value: object) -> Band:
    edges = [as_number(edge, 0.1, 1e6) for edge in as_list(value)]
    if len(edges) != 2 or edges[0] >= edges[1]:
        raise InputError("must be two frequencies in Hz, the lower first, such as 2 and 1000")
    return edges[0], edges[1]


def iso_band(rpm: float | None) -> Band:
    return SLOW_BAND if rpm is not None and rpm < SLOW_RPM else ISO_BAND
