"""A signal's profile by time of day, with days of the week apart where that helps."""

import math
from typing import NamedTuple

import numpy as np

from tocsin.agent.learning.arrays import Flags, Reals
from tocsin.agent.learning.views.expected import Expected
from tocsin.agent.learning.views.history import History
from tocsin.agent.view_facts import DAY
from tocsin.kernels.views.expectation import SLOT_COUNT, Expectation

_FOLDS = 5
_LEAST_DAYS = 2.9
# By weekday from Monday: which profile it follows. Simpler weeks come first.
_WEEKS: tuple[tuple[int, ...], ...] = (
    (0, 0, 0, 0, 0, 0, 0),
    (0, 0, 0, 0, 0, 1, 1),
    (0, 0, 0, 0, 0, 0, 1),
    (0, 0, 0, 0, 1, 1, 0),
    (0, 0, 0, 0, 0, 1, 2),
    (0, 1, 2, 3, 4, 5, 6),
)
# A finer week must leave no more than this share of the error.
# The second is for the error's moves over three hours, which do not count if the third is met.
_WORTH, _WORTH_MOVES, _PLAIN = 0.75, 0.9, 0.25


class _Trial(NamedTuple):
    week: tuple[int, ...]
    held_out: Reals
    # The mean squares of the errors, of their means over an hour, and of the moves of those.
    error: float
    hourly: float
    moves: float


class Calendar:
    """Where each tick lies in the week, worked out once for all channels."""

    def __init__(self, history: History) -> None:
        self._width = history.width
        self._known: Flags = ~np.isnan(history.phase)
        self._joined = history.joined_ticks
        phase = np.where(self._known, history.phase, 0.0)
        self._weekday = phase.astype(np.intp)
        place = phase % 1 * SLOT_COUNT
        self._slot, self._past = place.astype(np.intp), place % 1
        self._fold = np.cumsum(np.diff(self._weekday, prepend=0) != 0) % _FOLDS
        self._day_ticks = DAY / history.tick
        # Wide enough to bridge the slots between slow rows.
        reach = max(round(SLOT_COUNT / self._day_ticks), 1)
        apart = np.abs(np.arange(SLOT_COUNT) - np.arange(SLOT_COUNT)[:, None])
        self._blur = np.maximum(reach + 0.3 - np.minimum(apart, SLOT_COUNT - apart), 0)

    def fit(self, values: Reals) -> Expected | None:
        used = self._known & self._joined & ~np.isnan(values)
        if self._day_ticks < 8 or not used.any() or np.ptp(values[used]) == 0:
            return None
        cell = (self._fold * 7 + self._weekday) * SLOT_COUNT
        cells = np.concatenate([(cell + (self._slot + k) % SLOT_COUNT)[used] for k in (0, 1)])
        shares = np.concatenate([1 - self._past[used], self._past[used]])
        shape = (_FOLDS, 7, SLOT_COUNT)
        counts, sums = (
            np.bincount(cells, weights, np.prod(shape)).reshape(shape) @ self._blur
            for weights in (shares, shares * np.tile(values[used], 2))
        )
        days = (counts > 0).mean(axis=2).sum(axis=0)
        if days.sum() < _LEAST_DAYS:
            return None
        trials = (
            self._try(week, values, used, counts, sums)
            for week in _WEEKS
            if np.bincount(week, days).min() >= 1.9
        )
        best = next(trials, None)
        # A weekly rhythm shows as some daily one too.
        if best is None or not best.error < 0.95 * values[used].var():
            return None
        for trial in trials:
            # Two warm weekends are no weekly rhythm, so the day's shape must fit better as well.
            shaped = trial.moves < _WORTH_MOVES * best.moves or trial.hourly < _PLAIN * best.hourly
            best = trial if trial.hourly < _WORTH * best.hourly and shaped else best
        week, held_out, error, *_ = best
        kernel = self._kernel(week, counts.sum(axis=0), sums.sum(axis=0), days)
        return Expected(kernel, held_out, 1 - error / values[used].var(), weekly=max(week) > 0)

    def _try(
        self, week: tuple[int, ...], values: Reals, used: Flags, counts: Reals, sums: Reals
    ) -> _Trial:
        held_out = self._held_out(week, counts, sums)
        errors = (values - held_out)[used]
        known = errors[~np.isnan(errors)]
        if len(known) < 0.9 * len(errors):
            return _Trial(week, held_out, math.inf, math.inf, math.inf)
        lag = max(round(self._day_ticks / 8), 1)
        hourly = np.convolve(known, np.ones(max(lag // 3, 1)) / max(lag // 3, 1), "same")
        moves = hourly[lag:] - hourly[:-lag]
        return _Trial(
            week, held_out, *(float(each @ each) / len(known) for each in (known, hourly, moves))
        )

    def _held_out(self, week: tuple[int, ...], counts: Reals, sums: Reals) -> Reals:
        members = _members(week)
        counts, sums = (members @ (each.sum(axis=0) - each) for each in (counts, sums))
        profiles = np.where(counts > 1e-6, sums / counts, np.nan).ravel()
        day = (self._fold * len(members) + np.array(week)[self._weekday]) * SLOT_COUNT
        before, after = (profiles[day + (self._slot + k) % SLOT_COUNT] for k in (0, 1))
        return np.where(self._known, before + self._past * (after - before), np.nan)

    def _kernel(
        self, week: tuple[int, ...], counts: Reals, sums: Reals, days: Reals
    ) -> Expectation:
        members = _members(week)
        # A working day stands for the others, but nothing stands for a weekend not yet seen.
        seen = (days > 0.9) | (np.arange(7) < 5) & (days[:5].sum() > 0.9)
        return Expectation(width=self._width, count=0, profiles=len(members)).put(
            weekdays=np.where(seen, week, len(members)),
            profile=(members @ sums) / (members @ counts),
        )


def _members(week: tuple[int, ...]) -> Reals:
    members: Reals = (np.arange(max(week) + 1)[:, None] == np.array(week)).astype(np.float64)
    return members
