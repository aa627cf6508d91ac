"""A simulated pump's acceleration in g: shaft, vanes, mains, flow noise and a damaged bearing."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

G = 9806.65
GEOMETRY = (9, 7.94, 39.04)


def orders(balls, diameter, pitch):
    cage = (1 - diameter / pitch) / 2
    spin = pitch / diameter * (1 - (diameter / pitch) ** 2) / 2
    races = {"outer_race": balls * cage, "inner_race": balls * (1 - cage)}
    return races | {"ball": 2 * spin, "cage": cage}


@dataclass
class Pump:
    rate: int = 12_800
    rpm: float = 1780.0
    geometry: tuple = GEOMETRY
    # In mm/s RMS, at each multiple of the shaft's speed.
    multiples: tuple = (1.0, 0.3, 0.15, 0.0, 0.0, 0.0, 0.2)
    noise: float = 0.05
    resonance: float = 3300.0
    # How much slower than its geometry says the cage runs, and the scatter of each impact.
    skid: float = 0.005
    jitter: float = 0.005

    def run(self, rng, seconds, part=None, severity=0.0):
        """`severity` is the RMS of the impacts over that of the noise."""
        time = np.arange(round(seconds * self.rate)) / self.rate
        shaft = self.rpm / 60
        shake = 1 + self.noise * rng.normal(size=len(time))
        tones = [(h * shaft, speed) for h, speed in enumerate(self.multiples, 1)] + [(120, 0.05)]
        for hertz, speed in tones:
            size = speed * math.sqrt(2) * math.tau * hertz / G
            shake += size * np.sin(math.tau * (hertz * time + rng.random()))
        if part:
            shake += severity * self.noise * self._damage(rng, seconds, part)
        return shake

    def _damage(self, rng, seconds, part):
        shaft, order = self.rpm / 60, orders(*self.geometry)
        cage = order["cage"] * (1 - self.skid) * shaft
        hertz = order[part] * (1 - self.skid) * shaft
        if part == "inner_race":
            hertz = self.geometry[0] * (shaft - cage)
        # A flaw that turns passes through the load, and strikes harder there.
        passing = {"inner_race": shaft, "ball": cage}.get(part, 0)
        return self.impacts(rng, seconds, hertz, passing)

    def impacts(self, rng, seconds, hertz, passing=0.0, jitter=None):
        """Of unit RMS."""
        jitter = self.jitter if jitter is None else jitter
        gaps = rng.normal(1, jitter, math.ceil(seconds * hertz * 1.1) + 2) / hertz
        times = np.cumsum(gaps) - rng.random() / hertz
        sizes = rng.lognormal(0, 0.2, len(times)) * (1 + 0.8 * np.cos(math.tau * passing * times))
        # Four times finer, so that an impact need not fall on a sample.
        fine = np.zeros(4 * round(seconds * self.rate))
        places = (times * 4 * self.rate).astype(int)
        inside = (places >= 0) & (places < len(fine))
        fine[places[inside]] = sizes[inside]
        ringing = signal.lfilter(*signal.iirpeak(self.resonance, 10, 4 * self.rate), fine)[::4]
        return ringing / ringing.std()


def any_pump(rng):
    """Another speed, bearing, sensor and housing each time."""
    rate = int(rng.choice([12_000, 20_000, 25_600, 48_828]))
    return Pump(
        rate=rate,
        rpm=rng.uniform(900, 3600),
        geometry=(int(rng.integers(7, 18)), rng.uniform(0.1, 0.27), 1),
        multiples=tuple(rng.uniform(0, 1, 7) * [3, 0.5, 0.3, 0.1, 0, 0, 0.2]),
        resonance=rng.uniform(0.1, 0.4) * rate,
        skid=rng.uniform(0, 0.012),
        jitter=rng.uniform(0.002, 0.012),
    )


def wearing_out(rng, rate, sound, failing):
    """Five seconds at a time: a sound pump, whose outer race then fails ever faster.

    The impacts grow first, and the play that they leave then makes the shaft shake.
    """
    for second in range(0, sound + failing, 5):
        wear = max(second - sound, 0) / failing
        load = 1 + 0.04 * math.sin(second / 40)
        multiples = (1.6 * load + 3.6 * wear**3, 0.4 + wear**3, 0.15, 0, 0, 0, 0.3 * load)
        rpm = 1500 - 20 * load
        pump = Pump(rate, rpm, multiples=multiples, noise=0.02 * load, resonance=0.35 * rate)
        yield pump.run(rng, 5, "outer_race" if wear else None, 5 * wear)
