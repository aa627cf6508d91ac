"""The vibration features by SciPy, in the samples' own precision."""

import math

import numpy as np
from scipy import fft, signal

BANDS, BLOCKS = 8, 64


class Reference:
    """All that depends only on the length is worked out once, as in the kernel."""

    def __init__(self, length, rate, top):
        self.length, self.size = length, 1 << (length - 1).bit_length()
        self.rate, self.spacing, self.cycle = rate, rate / self.size, self.size / length
        self.bins = int(top / self.spacing + 1e-6)
        self.hertz = fft.rfftfreq(self.size, 1 / rate)
        self.hann = signal.get_window("hann", length).astype("f")
        edge = length // 32
        self.taper = np.ones(length, "f")
        self.taper[:edge] = self.hann[: 16 * edge : 16]
        self.taper[-edge:] = self.taper[:edge][::-1]
        self.block = max(self.bins // (BLOCKS * BANDS) + 1, 4) * BANDS
        widest = 1 << int(math.log2(0.75 * self.bins))
        self.tiers = [self._tier(widest >> n) for n in range(6) if widest >> n >= 32]

    def _tier(self, width):
        hop = min(width // 2, (self.bins - width) // (BANDS - 1))
        shape = signal.get_window(("tukey", 0.5), width)
        steps, span = np.arange(width), width / self.cycle
        hann = np.sin(np.pi * steps / span) ** 2 * (steps < span)
        shape /= math.sqrt(np.sum(shape**2) * self.cycle)
        places = hop * np.arange(BANDS)[:, None] + steps
        return places, shape.astype("f"), (hann / hann.sum()).astype("f")

    def load(self, samples):
        centred = samples - samples.mean()
        spectrum = fft.rfft(centred * self.hann, self.size)
        self.power = np.abs(spectrum) ** 2 * (2 / (0.375 * self.length * self.size))
        self.plain = fft.rfft(centred * self.taper, self.size)[: self.bins]
        self.plain[0] = 0
        starts = np.arange(0, self.bins, self.block)
        sizes = np.diff(starts, append=self.bins)
        powers = np.add.reduceat(np.abs(self.plain) ** 2, starts) / sizes
        self.plain /= np.repeat(np.sqrt(powers + 1e-10 * powers.max()), sizes)

    def velocity(self, low, high):
        """The RMS of the signal's integral."""
        band = slice(math.ceil(low / self.spacing - 1e-6), int(high / self.spacing + 1e-6) + 1)
        return math.sqrt(np.sum(self.power[band] / (math.tau * self.hertz[band]) ** 2))

    def envelopes(self, tier):
        """By band and bin, the amplitude of the squared envelope as a share of its mean."""
        places, shape, hann = self.tiers[tier]
        analytic = fft.ifft(self.plain[places] * shape, norm="forward", overwrite_x=True)
        squared = analytic.real**2 + analytic.imag**2
        squared -= (squared @ hann)[:, None]
        squared *= hann
        return 2 * np.abs(fft.rfft(squared, overwrite_x=True))

    def tone(self, envelopes, low, high):
        """The highest bin of any band over the median around it, without interpolating."""
        first, last = low / self.spacing, high / self.spacing
        middle = (first + last) / 2
        reach = max(middle / 4, 16 * self.cycle)
        peaks = envelopes[:, round(first) : round(last) + 1].max(axis=1)
        near = envelopes[:, max(int(middle - reach), 2) : int(middle + reach + 1)]
        return float(np.max(peaks / np.median(near, axis=1)))
