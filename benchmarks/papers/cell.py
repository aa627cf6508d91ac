"""One figure of a paper beside ours, and what ours must be where the two may differ."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Band:
    """What `source` says our figure should be. `error` is the difference's standard error."""

    source: str
    value: float
    error: float

    def holds(self, ours: float) -> bool:
        """Within three standard errors, and the rounding of a sum."""
        return abs(ours - self.value) <= 3 * self.error + 1e-9 * abs(self.value)


def same_rows(ours, plain) -> Band:
    """The mean of a plain implementation's runs, each on the rows of one of ours.

    Only runs that end differently add to the error, so it is usually zero. Wrong results would
    widen their own band that way, so it reaches at most half the plain mean's standard error.
    NaN marks a run that does not count.
    """
    ours, plain = np.asarray(ours, float), np.asarray(plain, float)
    if np.isnan(plain).all():
        return Band("plain", math.nan, 0)
    error = np.linalg.norm(deviations(ours) - deviations(plain))
    return Band("plain", np.nanmean(plain), min(error, np.linalg.norm(deviations(plain)) / 6))


def deviations(values):
    """What each run adds to the error of the mean."""
    counted = ~np.isnan(values)
    if not counted.any():
        return np.zeros(len(values))
    return np.where(counted, values - values[counted].mean(), 0) / counted.sum()


@dataclass(frozen=True)
class Cell:
    """`error` is the standard error of the difference: ours, and the paper's where it is known.

    `reason` explains a known disagreement, which the paper's page under docs/methods repeats. It
    counts only with a `band`, and a band must hold even where the cell agrees with the paper.
    """

    table: str
    label: str
    paper: float
    ours: float
    error: float = 0.0
    reason: str = ""
    band: Band | None = None

    @property
    def agrees(self) -> bool:
        """Within 5%, or three standard errors."""
        gap = abs(self.ours - self.paper)
        return math.isfinite(gap) and gap <= max(0.05 * abs(self.paper), 3 * self.error)

    @property
    def passes(self) -> bool:
        if self.band is None:
            return self.agrees
        return self.band.holds(self.ours) and (self.agrees or bool(self.reason))

    @property
    def line(self) -> str:
        verdict = "ok" if self.agrees else f"differs: {self.reason or 'UNEXPLAINED'}"
        if self.band:
            verdict += f" [{self.band.source} {self.band.value:.5g} ± {3 * self.band.error:.2g}]"
        gap = self.ours / self.paper - 1 if self.paper else math.nan
        return (
            f"{self.label:<52} {self.paper:>9.5g} {self.ours:>9.5g} {self.error:>8.2g} "
            f"{gap:>+7.1%}  {verdict}{'' if self.passes else '  FAILS'}"
        )
