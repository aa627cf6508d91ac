"""A signal as the other channels explain it: lagged, bent at knots, and multiplied together."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from tocsin.agent.learning.arrays import Counts, Flags, Reals
from tocsin.agent.learning.views.expected import Expected
from tocsin.agent.learning.views.history import History
from tocsin.kernels.views.expectation import Expectation
from tocsin.kernels.views.signals import NAMES

_MOST_PARTNERS, _MOST_TERMS = 5, 8
_SIGNALS = ("level", "rate", "span", "short lag", "lag", "long lag")
_KNOTS = (0.25, 0.5, 0.75)
_FOLDS = 4
# A term must remove this share of the error that is left.
_LEAST_GAIN = 0.08
# How far past its range a partner may go, in ranges, before nothing is expected from it.
_REACH = 0.25
_LEAST_TICKS = 200
# Of the moves over so many ticks, a relation may leave no more than this share unexplained.
_MOVE, _MOVES_MISSED = 12, 0.5
# Terms are chosen on about this many ticks.
_TRIAL_TICKS = 1500


class Term(NamedTuple):
    channel: int
    signal: str
    knot: float = math.nan
    # Another channel, whose level multiplies the term.
    times: int | None = None


class Relations:
    def __init__(self, history: History, eligible: Flags) -> None:
        self._history, self._eligible = history, eligible
        self._joined = history.joined_ticks
        levels = history.table[:, 0, self._joined]
        self._present = ~np.isnan(levels)
        counts = np.maximum(self._present.sum(axis=1, keepdims=True), 1)
        centred = np.nan_to_num(
            levels - np.nansum(levels, axis=1, keepdims=True, dtype=float) / counts
        )
        self._levels = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
        self._gram = self._levels @ self._levels.T

    def fit(self, channel: int, values: Reals) -> Expected | None:
        used = self._joined & ~np.isnan(values)
        if used.sum() < _LEAST_TICKS or np.ptp(values[used]) == 0:
            return None
        partners = self._partners(channel, values)
        picked = self._choose(partners, values, np.flatnonzero(used)) if partners else []
        if not picked:
            return None
        table = np.array([*(self._column(term, slice(None)) for term in picked), values])
        whole = used & ~np.isnan(table).any(axis=0)
        if whole.sum() < _LEAST_TICKS:
            return None
        means, sizes = _standardise(table, whole)
        weights, held_out = _held_out(table, whole)
        explained = 1 - float(np.sum((table[-1] - held_out)[whole] ** 2))
        # Two channels that each wander can seem related for ever, but not from move to move.
        moves, missed = (each[_MOVE:] - each[:-_MOVE] for each in (table[-1], table[-1] - held_out))
        if not np.nansum(missed**2) < _MOVES_MISSED * np.nansum(moves[~np.isnan(missed)] ** 2):
            return None
        weights *= sizes[-1] / sizes[:-1]
        kernel = self._kernel(picked, weights, means[-1] - weights @ means[:-1], used)
        partners = [j for term in picked for j in (term.channel, term.times) if j is not None]
        expected = held_out * sizes[-1] + means[-1]
        return Expected(kernel, expected, explained, list(dict.fromkeys(partners)))

    def _partners(self, channel: int, values: Reals) -> list[int]:
        values = values[self._joined]
        known = ~np.isnan(values)
        allowed = self._eligible & (self._present[:, known].mean(axis=1) > 0.8)
        allowed[channel] = False
        others = np.flatnonzero(allowed)
        if len(others) <= _MOST_PARTNERS:
            return [int(other) for other in others]
        target = np.where(known, values - values[known].mean(), 0)
        shared = self._levels[others] @ target / np.linalg.norm(target)
        gram = np.block([[self._gram[np.ix_(others, others)], shared[:, None]], [shared, 1.0]])
        return [int(others[at]) for at in _select(gram, _MOST_PARTNERS, 0.02)]

    def _choose(self, partners: list[int], values: Reals, ticks: Counts) -> list[Term]:
        # An odd stride keeps in step with no daily cycle.
        ticks = ticks[:: len(ticks) // _TRIAL_TICKS | 1]
        terms = []
        for j in partners:
            level = self._column(Term(j, "level"), ticks)
            if np.isnan(level).all():
                continue
            low, high = np.nanmin(level), np.nanmax(level)
            knots = [float(low + share * (high - low)) for share in _KNOTS]
            terms += [Term(j, name) for name in _SIGNALS]
            terms += [Term(j, "level", k) for k in knots if 0.05 < (level > k).mean() < 0.95]
            terms += [Term(j, "level", times=k) for k in partners[: partners.index(j) + 1]]
        table = np.array([*(self._column(term, ticks) for term in terms), values[ticks]])
        # A slow lag is missing for long after every gap.
        usable = np.isnan(table).mean(axis=1) < 0.25
        terms, table = list(compress(terms, usable)), table[usable]
        whole = ~np.isnan(table).any(axis=0)
        if not terms or whole.sum() < _LEAST_TICKS / 2:
            return []
        _standardise(table, whole)
        kept = table[:, whole]
        return [terms[at] for at in _select(kept @ kept.T, _MOST_TERMS, _LEAST_GAIN)]

    def _column(self, term: Term, ticks: slice | Counts) -> Reals:
        table = self._history.table
        column: Reals = table[term.channel, NAMES.index(term.signal), ticks].astype(np.float64)
        if term.times is not None:
            return column * table[term.times, 0, ticks]
        return column if math.isnan(term.knot) else np.maximum(column - term.knot, 0)

    def _kernel(self, terms: list[Term], weights: Reals, bias: float, used: Flags) -> Expectation:
        history, one = self._history, self._history.width * len(NAMES)
        rows, factors = [[bias, math.nan, 1.0, 1.0]], [[one, one]]
        for term, weight in zip(terms, weights.tolist(), strict=True):
            column = history.signal(term.channel, term.signal)[used]
            low, high = np.nanmin(column), np.nanmax(column)
            rows.append(
                [weight, term.knot, low - _REACH * (high - low), high + _REACH * (high - low)]
            )
            second = one if term.times is None else term.times * len(NAMES)
            factors.append([term.channel * len(NAMES) + NAMES.index(term.signal), second])
        kernel = Expectation(width=history.width, count=len(rows), profiles=0)
        return kernel.put(terms=rows, factors=factors)


def _standardise(table: Reals, whole: Flags) -> tuple[Reals, Reals]:
    """Centres and scales each row over the `whole` ticks. Gives its old mean and length."""
    kept = table[:, whole]
    means, sizes = kept.mean(axis=1), np.maximum(kept.std(axis=1) * math.sqrt(whole.sum()), 1e-300)
    table -= means[:, None]
    table /= sizes[:, None]
    return means, sizes


def _select(gram: Reals, most: int, least_gain: float) -> list[int]:
    """Forward selection among columns of unit length, for the last one."""
    gram = gram.copy()
    chosen: list[int] = []
    while len(chosen) < most:
        left = gram.diagonal()[:-1]
        gains = np.where(left > 1e-4, gram[-1, :-1] ** 2 / np.maximum(left, 1e-4), 0)
        best = int(gains.argmax())
        if not gains[best] > max(least_gain * gram[-1, -1], 1e-7):
            break
        gram -= np.outer(gram[best], gram[best]) / gram[best, best]
        chosen.append(best)
    return chosen


def _held_out(table: Reals, whole: Flags) -> tuple[Reals, Reals]:
    """The weights for the last row, and its values as the other stretches of ticks predict them."""
    kept = np.where(whole, table, 0)
    gram = kept @ kept.T

    def solve(part: Reals) -> Reals:
        square = part[:-1, :-1] + 1e-6 * np.eye(len(part) - 1)
        return np.linalg.solve(square, part[:-1, -1]).astype(np.float64)

    predicted = np.empty(len(whole))
    edges = np.linspace(0, len(whole), _FOLDS + 1).astype(int)
    for fold in map(slice, edges, edges[1:]):
        predicted[fold] = solve(gram - kept[:, fold] @ kept[:, fold].T) @ table[:-1, fold]
    return solve(gram), predicted
