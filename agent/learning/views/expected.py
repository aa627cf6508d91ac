"""What one signal was expected to be, as the fits give it."""

from dataclasses import dataclass, field

import numpy as np

from tocsin.agent.learning.arrays import Flags, Reals
from tocsin.kernels.views.expectation import Expectation

# The expected values from the first up to the second.
Mode = tuple[float, float]


@dataclass(frozen=True)
class Expected:
    kernel: Expectation
    # By tick, from a fit that had not seen the tick; NaN where nothing is expected.
    values: Reals
    # The share of the signal's variance that those values explain.
    explained: float
    partners: list[int] = field(default_factory=list)
    weekly: bool = False

    def within(self, mode: Mode) -> Flags:
        return (self.values >= mode[0]) & (self.values < mode[1])

    def plus(self, daily: "Expected") -> "Expected":
        """These terms, and a daily profile of what they leave unexplained."""
        profiles = daily.kernel.arguments["profiles"]
        kernel = Expectation(**self.kernel.arguments | {"profiles": profiles}).put(
            **{name: self.kernel.get(name) for name in ("terms", "factors")},
            **{name: daily.kernel.get(name) for name in ("weekdays", "profile")},
        )
        explained = 1 - (1 - self.explained) * (1 - daily.explained)
        return Expected(kernel, self.values + daily.values, explained, self.partners, daily.weekly)


def find_modes(expected: Reals, most: int) -> list[float]:
    """The borders between the levels at which the expected values gather, by Lloyd's method."""
    values = np.sort(expected[~np.isnan(expected)])
    values = values[:: max(len(values) // 512, 1)]
    shares = (np.arange(most) + 0.5) / most
    starts = (np.linspace(values[0], values[-1], most), values[(shares * len(values)).astype(int)])
    _, borders = min((_settle(values, centres) for centres in starts), key=lambda trial: trial[0])
    kept: list[float] = []
    least, done = len(values) / 16, 0
    for border, below in zip(borders.tolist(), np.searchsorted(values, borders), strict=True):
        if below - done >= least and len(values) - below >= least:
            kept.append(border)
            done = below
    return kept


def _settle(values: Reals, centres: Reals) -> tuple[float, Reals]:
    for _ in range(6):
        nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, values)
        counts = np.bincount(nearest, minlength=len(centres))
        sums = np.bincount(nearest, values, len(centres))
        centres = np.where(counts > 0, sums / np.maximum(counts, 1), centres)
    return float(np.square(values - centres[nearest]).sum()), (centres[1:] + centres[:-1]) / 2
