"""The keys that describe a vibration sensor and the machine that it is on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.agent.config_table import Table, as_text
from tocsin.agent.sources.contract import Channel
from tocsin.agent.vibration.bearing import PARTS, Orders, as_bearing
from tocsin.agent.vibration.machine import (
    ISO_BAND,
    MULTIPLES,
    SLOW_BAND,
    Band,
    Machine,
    as_band,
    as_rpm,
    iso_band,
)
from tocsin.agent.vibration.units import UNITS, as_unit, spelt, unit_in
from tocsin.agent.vibration.zones import MOUNTINGS, Boundaries, as_group, boundaries
from tocsin.kernels.errors import InputError
from tocsin.kernels.vibration.spectra import FEWEST_SAMPLES, MOST_SAMPLES


@dataclass(frozen=True)
class Speed:
    """A channel which, times `scale`, is the shaft's rpm."""

    # Its full name, or its bare one if it is `own`: among the source's samples.
    channel: str
    scale: float
    own: bool


@dataclass(frozen=True)
class Vibration:
    features: tuple[str, ...]
    # For the channels that have no unit of their own.
    unit: str | None
    bandwidth: float
    velocity_band: Band
    rpm: float | Speed | None
    bearing: Orders
    # The machine's group and mounting under ISO 20816-3.
    iso: tuple[str, str] | None

    @property
    def tachometer(self) -> str | None:
        return self.rpm.channel if isinstance(self.rpm, Speed) and not self.rpm.own else None

    @property
    def boundaries(self) -> Boundaries | None:
        return self.iso and boundaries(*self.iso)

    def terms(self) -> dict[str, str]:
        """By the end of a channel's name, the trade's words for it."""
        terms = {self.name_of("velocity"): "the velocity"}
        for feature, order in (MULTIPLES | self.bearing).items():
            what = f"{PARTS[feature][0]} tone" if feature in PARTS else f"{feature} line"
            if isinstance(self.rpm, float):
                what += f" ({order * self.rpm / 60:.0f} Hz)"
            elif feature in PARTS:
                what += f" ({order:.2f}x)"
            terms[feature] = f"the {what}"
        return terms

    def machine(self, rate: float) -> Machine:
        return Machine(min(self.bandwidth, rate / 2), self.velocity_band, self.bearing)

    def is_speed(self, channel: Channel) -> bool:
        return isinstance(self.rpm, Speed) and self.rpm.own and self.rpm.channel == channel.name

    def unit_of(self, channel: Channel) -> str | None:
        """None for a channel that is no vibration, such as a gyroscope's."""
        unit = spelt(channel.unit or unit_in(channel.name) or self.unit or "")
        return unit if unit in UNITS and not self.is_speed(channel) else None

    def name_of(self, feature: str) -> str:
        """Only the standard's bands go by the bare name, so that no other passes for one."""
        if feature == "velocity" and self.velocity_band not in (ISO_BAND, SLOW_BAND):
            return "velocity_{:g}-{:g}Hz".format(*self.velocity_band)
        return feature

    def describe(self, channel: Channel) -> list[Channel]:
        units = dict.fromkeys(PARTS, "") | {"rpm": "rpm"}
        return [
            Channel(f"{channel.name}.{self.name_of(feature)}", units.get(feature, "mm/s"))
            for feature in (self.features if self.unit_of(channel) else ())
        ]

    def rate_mistakes(self, rate: float, seconds: float) -> list[tuple[str, str]]:
        """By key, what a sensor at this rate cannot give. A speed that varies is checked later."""
        if not FEWEST_SAMPLES <= round(rate * seconds) <= MOST_SAMPLES:
            size = f"{FEWEST_SAMPLES} to {MOST_SAMPLES:,} samples, not {rate * seconds:,.0f}"
            return [("window", f"must span {size}, for a spectrum; change it or the rate")]
        machine = self.machine(rate)
        rpm = self.rpm if isinstance(self.rpm, float) else 0.0
        mistakes = []
        for feature in self.features:
            if (rpm or feature == "velocity") and (
                lack := machine.shortfall(feature, rpm, seconds)
            ):
                if machine.highest(feature, rpm) <= machine.top:
                    mistakes.append(("window", f"{feature} {lack}; lengthen it"))
                else:
                    mistakes.append(("features", f"{feature} {lack}{self._fix(feature, rate)}"))
        return mistakes

    def channel_mistakes(self, channels: Sequence[Channel]) -> list[tuple[str, str]]:
        names = ", ".join(channel.name for channel in channels[:12])
        if isinstance(self.rpm, Speed) and self.rpm.own and not any(map(self.is_speed, channels)):
            return [("machine", f'there is no "{self.rpm.channel}" for rpm; choose from {names}')]
        if not any(map(self.unit_of, channels)):
            fix = 'add a line such as measured_in = "g", or choose other channels'
            return [("measured_in", f"none of {names} is an acceleration or a velocity; {fix}")]
        return []

    def _fix(self, feature: str, rate: float) -> str:
        cause = "the sensor's bandwidth" if self.bandwidth < rate / 2 else "half the sampling rate"
        fix = f" ({cause}); use a faster sensor, or list features without it"
        top = math.floor(self.machine(rate).top)
        if feature == "velocity" and top > (low := self.velocity_band[0]):
            fix += f", or set velocity_band = [{low:g}, {top}], which is not the ISO figure"
        return fix


def read_vibration(table: Table, features: Sequence[str] | None) -> Vibration:
    """Without `features`, they are all that the machine's keys allow."""
    machine = table.table("machine")
    rpm = machine.read("rpm", lambda given: _as_speed(given, table), None)
    bearing = machine.read("bearing", as_bearing, {})
    if features is None:
        features = ("velocity", *(MULTIPLES if machine.has("rpm") else ()), *bearing)
    if set(features) - {"velocity"}:
        machine.require("rpm", "1780")
    if (parts := [part for part in PARTS if part in features]) and machine.require(
        "bearing", "[9, 7.94, 39.04]"
    ):
        for part in (part for part in parts if bearing and part not in bearing):
            machine.complain("bearing", f"has no order for {part}; add it, or drop that feature")
    band = table.read("velocity_band", as_band, iso_band(rpm if isinstance(rpm, float) else None))
    iso = _read_iso(machine)
    if iso and ("velocity" not in features or band not in (ISO_BAND, SLOW_BAND)):
        machine.complain(
            "group", "sets limits on the feature velocity, from 10 or 2 Hz to 1000; add that"
        )
    unit = table.read("measured_in", as_unit, None)
    bandwidth = table.number("bandwidth", math.inf, 1, 1e9)
    return Vibration(tuple(features), unit, bandwidth, band, rpm, bearing, iso)


def _read_iso(machine: Table) -> tuple[str, str] | None:
    if not (machine.has("group") or machine.has("mounting")):
        return None
    machine.require("group", '"medium"')
    machine.require("mounting", '"rigid"')
    return machine.read("group", as_group, "medium"), machine.choice("mounting", MOUNTINGS, "rigid")


def _as_speed(given: object, source: Table) -> float | Speed:
    if not isinstance(given, str | dict):
        return as_rpm(given)
    keys = Table(given if isinstance(given, dict) else {"channel": given})
    name, scale = keys.read("channel", as_text, ""), keys.number("scale", 1.0, 1e-6, 1e6)
    keys.finish()
    if keys.mistakes or not name or name.replace(".", "").isdecimal():
        raise InputError(
            'must be a number without quotes, a channel such as "drive.rpm", '
            'or { channel = "drive.hertz", scale = 29.7 }'
        )
    first, dot, bare = name.partition(".")
    if not dot or (first,) == source.keys[-1:]:
        return Speed(bare or name, scale, own=True)
    return Speed(name, scale, own=False)
