"""Simulated machines that cycle, keep hours and feel the weather, one row a minute from a Monday.

Each takes a `Calendar`, which holds the randomness and the fault, and gives its channels.
"""

from typing import NamedTuple

import numpy as np

from support.signals import serial

DAY = 1440
MONDAY = 1767571200.0


class Run(NamedTuple):
    names: list[str]
    rows: np.ndarray
    times: np.ndarray


class Calendar:
    def __init__(self, rng, length, fault, onset):
        self.rng, self.length, self._fault = rng, length, fault
        self.minute = np.arange(length)
        self.hour, self.weekday = self.minute % DAY / 60, self.minute // DAY % 7
        self._days = (self.minute - onset) / DAY

    def fault(self, name, days=1e-9):
        """0 while healthy, and rising to 1 over `days`."""
        return np.clip(self._days / days + 1e-9, 0, 1).round(6) * (name == self._fault)

    def drift(self, minutes):
        return serial(self.rng, (self.length, 1), np.exp(-1 / minutes))[:, 0]

    def outdoors(self):
        year = np.cos(2 * np.pi * (self.minute / (365 * DAY) + self.rng.random()))
        fronts = smooth(self.drift(2.5 * DAY), 180)
        return 10 - 8 * year - 3.5 * np.cos(2 * np.pi * (self.hour - 4) / 24) + 3.2 * fronts

    def read(self, values, noise, decimals):
        return (values + self.rng.normal(0, noise, self.length)).round(decimals)


def smooth(values, minutes):
    """A first-order lag, as a convolution."""
    weights = (1 - 1 / minutes) ** np.arange(10 * minutes)
    padded = np.concatenate([np.full(len(weights) - 1, values[0]), values])
    size = 1 << len(padded).bit_length()
    lagged = np.fft.irfft(np.fft.rfft(padded, size) * np.fft.rfft(weights / weights.sum(), size))
    return lagged[len(weights) - 1 : len(padded)]


def compressor(c):
    """Loads and unloads between two pressures, for two shifts on working days."""
    shift = (c.weekday < 5) & (c.hour >= 6) & (c.hour < 22)
    use = 0.012 + shift * np.clip(0.11 + 0.035 * c.drift(45), 0.02, 0.2)
    use = use + 0.035 * c.fault("a hose leaks")
    delivery = 0.3 * (1 - 0.35 * c.fault("the inlet filter clogs", 12))
    bar, loaded, states = 7.0, False, []
    for out, into in zip(use.tolist(), delivery.tolist(), strict=True):
        loaded = bar < (8 if loaded else 6.5)
        bar = max(bar + into * loaded - out, 0)
        states.append((bar, loaded))
    pressure, running = np.array(states).T
    cooling = 1 + 0.6 * c.fault("the oil cooler fouls", 12)
    oil = smooth(30 + 0.4 * c.outdoors() + 55 * running * cooling, 25)
    return {
        "pressure": c.read(pressure, 0.01, 2),
        "power": c.read(15 + 0.9 * pressure, 0.2, 1) * running,
        "oil": c.read(oil, 0.1, 1),
    }


def heat_pump(c):
    """Heats a house along a weather curve, and a hot-water tank each morning and evening."""
    outside = c.outdoors()
    water = ((c.hour >= 5) & (c.hour < 6)) | ((c.hour >= 17) & (c.hour < 17.75))
    water &= c.fault("the hot water timer fails") == 0
    heat = np.where(water, 7.0, np.clip(0.28 * (24 - smooth(outside, 120)), 1.0, 9))
    supply = smooth(np.where(water, 52, 24 + 2.6 * heat), 6)
    flow = 1 - 0.3 * c.fault("the circulation drops")
    efficiency = (6.6 - 0.09 * (supply - outside)).clip(1.8) * (
        1 - 0.3 * c.fault("charge is lost", 12)
    )
    return {
        "outside": c.read(outside, 0.05, 1),
        "supply": c.read(supply, 0.08, 1),
        "return": c.read(supply - smooth(0.9 * heat / flow, 4), 0.08, 1),
        "power": c.read(heat / efficiency * (1 + 0.02 * c.drift(90)), 0.02, 2),
    }


def lift_station(c):
    """Two sewage pumps take turns to empty a well, which fills by day and when it rains."""
    daily = (
        1 + 0.5 * np.sin(2 * np.pi * (c.hour - 8) / 24) + 0.25 * np.sin(np.pi * (c.hour - 5) / 6)
    )
    rain = smooth(np.maximum(c.drift(600) - 1.3, 0), 90)
    inflow = 0.02 * daily * np.exp(0.1 * c.drift(30)) + 0.02 * np.minimum(rain, 1.5)
    ragged = c.fault("a pump is ragged")
    failed = c.fault("a pump fails")
    level, turn, running, states = 1.0, 0, False, []
    for into, rag, dead in zip(inflow.tolist(), ragged.tolist(), failed.tolist(), strict=True):
        if not running and level > 1.8:
            turn = 0 if dead else 1 - turn
        running = level > (0.6 if running else 1.8)
        second = running and turn == 1
        level += into - 0.12 * running * (1 - 0.3 * rag * second)
        states.append((level, running and not second, second * (1 + 0.2 * rag)))
    well, first, other = np.array(states).T
    well = c.read(well, 0.004, 3) + 0.9 * c.fault("the level sensor drifts", 12)
    return {
        "level": well,
        "pump_1": c.read(11 * first, 0.15, 1) * (first > 0),
        "pump_2": c.read(11.4 * other, 0.15, 1) * (other > 0),
    }


def server_room(c):
    """An office's load with a nightly backup, and a chiller that works harder in warm weather."""
    outside = c.outdoors()
    busy = smooth(1.0 * ((c.weekday < 5) & (c.hour >= 8) & (c.hour < 18)), 40)
    backup = (c.hour >= 1) & (c.hour < 2.5) & (c.fault("the backup stops") == 0)
    load = 9 + 3 * busy * (1 + 0.15 * c.drift(120)) + 2.5 * backup + 0.15 * c.drift(20)
    air = 1 - 0.25 * c.fault("a fan fails")
    lift = (0.2 + 0.006 * smooth(outside, 30)) * (1 + 0.4 * c.fault("the condenser fouls", 12))
    cold = 19 + 0.3 * np.sin(2 * np.pi * c.minute / 37) + 0.15 * c.drift(300)
    return {
        "outside": c.read(outside, 0.05, 1),
        "load": c.read(load, 0.05, 2),
        "cold_aisle": c.read(cold, 0.04, 1),
        "hot_aisle": c.read(cold + smooth(0.95 * load / air, 10), 0.04, 1),
        "chiller": c.read(smooth(load, 15) * lift, 0.04, 2),
    }


# By machine: its faults, each with the hours within which it should be told.
FAULTS = {
    compressor: {"a hose leaks": 72, "the inlet filter clogs": 288, "the oil cooler fouls": 240},
    heat_pump: {
        "the circulation drops": 12,
        "the hot water timer fails": 36,
        "charge is lost": 288,
    },
    lift_station: {"a pump is ragged": 24, "a pump fails": 24, "the level sensor drifts": 240},
    server_room: {"a fan fails": 3, "the backup stops": 48, "the condenser fouls": 240},
}


def simulate(machine, seed, days, fault="", onset=0):
    channels = machine(Calendar(np.random.default_rng(seed), round(days * DAY), fault, onset))
    rows = np.column_stack(list(channels.values()))
    return Run(list(channels), rows, MONDAY + 60.0 * np.arange(len(rows)))
