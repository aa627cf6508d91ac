"""Everything that is learnt about one channel from its own column."""

from dataclasses import dataclass, replace

import numpy as np

from tocsin.agent.learning.arrays import Counts, Flags, Reals, robust_spread, run_lengths
from tocsin.agent.learning.autoregression import Autoregression, Series
from tocsin.agent.learning.cycles import find_cycle
from tocsin.agent.learning.shapes import (
    Shape,
    fit_shape,
    mapped_shape,
    plain_shape,
    skew_and_kurtosis,
)
from tocsin.agent.learning.traits import LEAST_READINGS, Traits, find_traits
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.forecast import LAG_COUNT
from tocsin.kernels.conditioning.intake import Intake


@dataclass(frozen=True)
class Channel:
    traits: Traits
    # The rows with a fresh value, and those values in the channel's own units: dithered, and not.
    rows: Counts
    values: Reals
    exact: Reals
    usual_gap: int
    shape: Shape
    autoregression: Autoregression
    error_shape: Shape
    period: float | None
    # The lengths of the runs of equal readings.
    runs: Counts

    @property
    def watched(self) -> bool:
        return self.traits.aspect != "nothing"

    def errors(self, length: int) -> Reals:
        """Held-out errors as the kernel would give them, in their rows of the baseline."""
        errors = np.full(length, np.nan)
        if self.watched:
            errors[self.rows] = (
                self.autoregression.errors - self.error_shape.centre
            ) / self.error_shape.unit
        return errors


def learn_channel(column: Reals, lost: Counts, wraps: float | None, seed: int) -> Channel:
    readings = column[~np.isnan(column)]
    traits = find_traits(readings, wraps)
    rows, values = _fresh_values(column, lost, traits, seed)
    if len(rows) < LEAST_READINGS:
        return _unwatched(seed)
    gaps = np.diff((np.arange(len(column)) + np.cumsum(lost))[rows], prepend=-1)
    usual_gap = int(np.quantile(gaps, 0.9, method="lower"))
    unbroken = _unbroken(gaps, usual_gap)
    shape, autoregression, period = _fit_forecast(values, unbroken, traits)
    errors = autoregression.errors[unbroken]
    error_shape = plain_shape(errors) if traits.constant else fit_shape(errors)
    if not shape.score_map.any() and 100 * traits.dither < shape.unit * error_shape.unit:
        # The channel's own noise drowns the dither, which would only cost time.
        traits = replace(traits, dither=0.0)
    return Channel(
        replace(traits, turns_freely=traits.turns_freely or autoregression.followed),
        rows,
        values,
        _fresh_values(column, lost, replace(traits, dither=0.0), seed)[1],
        usual_gap,
        shape,
        autoregression,
        error_shape,
        period,
        run_lengths(readings),
    )


def _unwatched(seed: int) -> Channel:
    """Harmless numbers for the kernels, which will never be given a value of this channel."""
    noise = np.random.default_rng(seed).normal(size=4 * LEAST_READINGS)
    stand_in = learn_channel(noise, np.zeros(len(noise), np.int64), None, seed)
    return replace(stand_in, traits=Traits("nothing"), rows=stand_in.rows[:0])


def _fresh_values(column: Reals, lost: Counts, traits: Traits, seed: int) -> tuple[Counts, Reals]:
    arrays = {name: [value] for name, value in traits.arrays().items()}
    intake = Intake(width=1).put(random=[seed], **arrays)
    values = np.asarray(intake.trace(Feed(1, np.ascontiguousarray(column)), lost.tolist()))
    rows = np.flatnonzero(~np.isnan(values)).astype(np.int64)
    return rows, values[rows]


def _unbroken(gaps: Counts, usual_gap: int) -> Flags:
    """Whether each value can be forecast from those just before it."""
    long = gaps > (LAG_COUNT + 1) * usual_gap
    long[0] = True
    refilling = np.convolve(long, np.ones(LAG_COUNT))[: len(gaps)] > 0
    unbroken: Flags = ~refilling & (gaps < 2 * usual_gap)
    return unbroken if unbroken.sum() >= len(gaps) / 3 else np.arange(len(gaps)) >= LAG_COUNT


def _fit_forecast(
    values: Reals, unbroken: Flags, traits: Traits
) -> tuple[Shape, Autoregression, float | None]:
    plain = replace(plain_shape(values), centre=float(np.median(values)))
    linear = Series(plain.scores(values), unbroken)
    if traits.constant:
        return plain, linear.fit_steady(cyclic=False), None
    skew, kurtosis = skew_and_kurtosis(values)
    shape = mapped_shape(values) if abs(skew) > 0.6 or kurtosis > 1.5 else plain
    scores = shape.scores(values)
    series = linear if shape is plain else Series(scores, unbroken)
    if traits.aspect == "switches":
        return shape, series.fit_steady(cyclic=False), None
    cycle = find_cycle(scores)
    period = cycle.period if cycle else None
    coarse = traits.step > robust_spread(np.diff(values)) / 4
    if (Series(cycle.remainder, unbroken) if cycle else series).drifts(
        coarse=coarse, cyclic=bool(cycle)
    ):
        # A map of the baseline's range is of no use to a channel that will leave it.
        return plain, linear.fit_followed(), period
    return shape, series.fit_steady(cyclic=cycle is not None), period
