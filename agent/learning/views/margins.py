"""From a view's past to its envelope: how far it has gone, and how much further it may."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tocsin.agent.learning.arrays import Counts, Flags, Reals
from tocsin.agent.learning.views.history import History
from tocsin.agent.view_facts import REFIT_TICKS
from tocsin.kernels.views.envelopes import SPANS, extremes

# A margin is the sum of: a share of the envelope's width; a multiple of the distance from the
# median period's extreme to the worst, over the log of their number; and a multiple of how far the
# view's level moves from one period to the next.
_WIDTH, _TAIL, _WANDER = 0.35, 2.4, 2.0
# A running mean needs so many of its spans behind it, and so many periods, before it is judged.
_LEAST_SPANS, _LEAST_PERIODS = 5, 3
# A period is an upset if it lies this many margins beyond all but its neighbours.
_UPSET = 3.0
_LEAST_LASTING = 4
_FEW_SPANS = 3
# Unless vouched for, an envelope grows by at most so many margins, plus its drift.
_FREE_GROWTH = 1.0
_DRIFT, _ONWARD = 1.1, 8.0
# An accepted exception widens only its own side, and by this share of its size.
_EXCEPTION_MARGIN = 0.5


@dataclass(frozen=True)
class Envelope:
    """Arrays are by scale and side, with the low side negated."""

    means: list[float]
    seen: Reals
    margin: Reals
    cap: Reals
    waiting: Reals
    # By period as well.
    reached: Reals
    # The range of single ticks, without the exceptions.
    size: float
    # How far its level moves from one period to the next, and whether those moves add up.
    step: float
    drifts: bool

    @property
    def drift(self) -> float:
        return self.step * self.drifts

    def edges(self) -> list[list[list[float]]]:
        table: Reals = np.stack([self.seen, self.margin, self.cap, self.waiting], axis=-1)
        return [[list(map(float, side)) for side in scale] for scale in table.tolist()]


class _Past(NamedTuple):
    """All but `means` are by period."""

    reached: Reals
    means: list[float]
    present: Flags
    counts: Counts
    levels: Reals


class _Drift(NamedTuple):
    """How far the level moves from period to period, and the shares that stay and that go on."""

    step: float
    persistence: float
    onward: float


def find_envelope(
    values: Reals, history: History, widening: Reals, floor: Reals, tail_share: float
) -> Envelope | None:
    """By scale: `widening` is a factor on the margins, and `floor` the least that means anything.

    `tail_share` falls below 1 where the budget is too short to meet a long tail.
    """
    if (past := _read_past(values, history, floor)) is None:
        return None
    reached, present = past.reached, past.present
    vouched = present & history.vouched
    if vouched.sum() < _LEAST_PERIODS:
        vouched = present
    drift = _find_drift(past.levels[vouched & (past.counts > past.counts.max() / 4)], history)
    usual = _without_exceptions(reached, present, history, floor[:, None])
    free = usual[vouched].max(axis=0) + _FREE_GROWTH * _margin(usual[vouched])[1]
    cap = np.maximum(reached[vouched].max(axis=0), free) + _allowance(drift, vouched, history)
    seen = np.minimum(reached[present].max(axis=0), cap)
    usually, margin = _margin(np.minimum(usual[present], cap), tail_share)
    margin += _EXCEPTION_MARGIN * tail_share * (seen - usually)
    looks = past.counts[present].sum() / np.array(SPANS)
    # A mean that has run its span only a few times has not shown how far it can go.
    widening = widening * (1 + _FEW_SPANS / looks)
    margin = widening[:, None] * margin + _wander(drift, widening)[:, None]
    margin = np.maximum(margin, floor[:, None])
    margin[looks < _LEAST_SPANS * (1 if history.in_days else 2)] = np.inf
    return Envelope(
        means=past.means,
        seen=seen,
        margin=margin,
        cap=cap,
        waiting=reached[~history.joined].max(axis=0, initial=-np.inf),
        reached=reached,
        size=float(usually[0].sum()),
        step=drift.step,
        drifts=drift.persistence > 0.4,
    )


def _read_past(values: Reals, history: History, floor: Reals) -> _Past | None:
    known = ~np.isnan(values)
    reached, means = _extremes(values, known, history)
    present = history.joined & (reached[:, 0, 0] > -np.inf)
    if present.sum() < _LEAST_PERIODS:
        return None
    upsets = _find_upsets(reached, present, history, floor[:3, None])
    if upsets.any():
        values = np.where(history.of_ticks(upsets), np.nan, values)
        known, present = ~np.isnan(values), present & ~upsets
        reached, means = _extremes(values, known, history)
    periods = history.period[known].astype(np.intp)
    counts = np.bincount(periods, minlength=history.periods)
    levels = np.bincount(periods, values[known], history.periods) / np.maximum(counts, 1)
    for stretch in history.lasting:
        # The slowest means have yet to reach an accepted level.
        if len(shown := values[stretch][known[stretch]]) >= _LEAST_LASTING:
            period = int(history.period[stretch][known[stretch]][-1])
            reached[period] = np.maximum(reached[period], np.array([-1, 1]) * shown.mean())
    return _Past(reached, means, present, counts, levels)


def _allowance(drift: _Drift, vouched: Flags, history: History) -> float:
    """How far drift may have gone since the last vouched period, by the time of the next refit."""
    since = history.age[-1] - history.age[history.of_ticks(vouched)][-1]
    ticks = since / history.tick + min(history.age[-1] / history.tick, REFIT_TICKS)
    periods = float(ticks) / history.period_ticks
    walk = _DRIFT * (1 + drift.persistence) * math.sqrt(periods)
    return drift.step * (walk + drift.onward * periods)


def _wander(drift: _Drift, widening: Reals) -> Reals:
    """Drift does not wait for a long budget to show, so a short one narrows this part less."""
    lasting = drift.persistence * np.maximum(widening, drift.persistence)
    return drift.step * np.maximum(_WANDER * (0.3 * widening + lasting), _ONWARD * drift.onward)


def _without_exceptions(reached: Reals, present: Flags, history: History, floor: Reals) -> Reals:
    """`reached`, with the rare and far excursions of accepted periods cut back to the others."""
    if present.sum() < 8 or not (present & history.harmless).any():
        return reached
    ordered = np.sort(reached[present], axis=0)
    seen, margin = _margin(ordered[: len(ordered) * 4 // 5])
    exception = (reached > seen + _UPSET * np.maximum(margin, floor)) & history.harmless[
        :, None, None
    ]
    others = np.where(exception, -np.inf, reached)[present].max(axis=0)
    return np.where(exception, np.minimum(reached, others), reached)


def _find_upsets(reached: Reals, present: Flags, history: History, floor: Reals) -> Flags:
    """The periods of one excursion in the baseline, far beyond all else at a quick scale."""
    upsets = np.zeros(len(present), bool)
    if present.sum() < 8 or not history.unjudged.any():
        return upsets
    quick = reached[:, :3]
    ordered = np.sort(quick[present], axis=0)
    # Most views have no period that stands apart even from the fourth.
    width = ordered[-4].sum(axis=-1, keepdims=True)
    apart = ordered[-1] - ordered[-4] > _UPSET * np.maximum(_WIDTH * width, floor)
    for top in set(np.flatnonzero(present)[quick[present].argmax(axis=0)][apart].tolist()):
        if history.unjudged[top]:
            near = np.abs(np.arange(len(present)) - top) <= 1
            seen, margin = _margin(quick[present & ~near])
            beyond = (quick - seen) / np.maximum(margin, floor)
            if beyond[top].max() > _UPSET:
                upsets |= near & history.unjudged & (beyond.max(axis=(1, 2)) > 1)
    return upsets


def _extremes(values: Reals, known: Flags, history: History) -> tuple[Reals, list[float]]:
    first = np.sort(values[known][: 4 * SPANS[-1]])
    # An upset must not set where the slow means begin.
    start = (
        float(first[len(first) // 50 : len(first) - len(first) // 50].mean()) if len(first) else 0.0
    )
    table, means = extremes(values, history.period, history.periods, start)
    return np.asarray(table).reshape(history.periods, len(SPANS), 2), means


def _margin(reached: Reals, tail_share: float = 1.0) -> tuple[Reals, Reals]:
    """`reached` is by period, scale and side."""
    ordered = np.sort(reached, axis=0)
    seen = ordered[-1]
    tail = (seen - ordered[len(ordered) // 2]) / np.log(max(len(ordered), 3))
    return seen, (_WIDTH * seen.sum(axis=-1, keepdims=True) + _TAIL * tail_share * tail)


def _find_drift(levels: Reals, history: History) -> _Drift:
    if len(levels) < 4 or not (variance := levels.var()):
        return _Drift(0.0, 0.0, 0.0)
    moves = np.abs(np.diff(levels))
    # A move to an accepted level is no drift.
    square = float(np.mean(np.minimum(moves, 4 * np.sort(moves)[len(moves) // 2]) ** 2))
    persistence = max(1 - float(np.mean(moves**2) / (2 * variance)), 0.0)
    # Over days, drift is the weather's and comes back. Over less, it may go on as it began.
    return _Drift(math.sqrt(square), persistence, 0.0 if history.in_days else persistence**4)
