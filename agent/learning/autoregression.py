"""Fits one channel's forecast, and decides whether its level is steady or must be followed."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tocsin.agent.learning.arrays import Flags, Reals, robust_spread, window_means
from tocsin.agent.learning.regression import Fit, Regression
from tocsin.kernels.conditioning.forecast import LAG_COUNT, memories

_QUICK_RATES = (1 / 4, 1 / 12, 1 / 40)
# The slowest smoothed level is the one that a followed channel is held to.
_FOLLOW_RATES = (1 / 128, 1 / 512, 1 / 2048)
_TERMS = LAG_COUNT + len(_QUICK_RATES) + 1
_LAG_SETS = [list(range(order)) for order in range(LAG_COUNT + 1)]
_SMOOTHER_SETS = [
    list(chosen)
    for count in range(4)
    for chosen in combinations(range(LAG_COUNT, _TERMS - 1), count)
]
_ALL_SETS = [lags + smoothers for lags in _LAG_SETS for smoothers in _SMOOTHER_SETS]

# The statistic of Kwiatkowski, Phillips, Schmidt and Shin passes this for 1% of steady channels.
_DRIFT = 0.74
# However sure a long baseline makes it, a wander of this share of the noise is no drift.
_SLIGHT = 0.05
# With fewer independent looks at its level than this, a baseline cannot show that it is steady.
_LEAST_LOOKS = 25
# How much better, by Schwarz's criterion, smoothed levels must forecast to show a slow wander.
_WANDER = 4.0


@dataclass(frozen=True)
class Autoregression:
    followed: bool
    weights: Reals
    bias: float
    rates: tuple[float, ...]
    # Forecast errors on rows that the weights were not fitted to; NaN where there is no forecast.
    errors: Reals
    stray: Reals
    start: float

    @property
    def terms(self) -> int:
        return int(np.count_nonzero(self.weights))

    @property
    def order(self) -> int:
        return int(np.count_nonzero(self.weights[:LAG_COUNT]))

    def errors_after(self, values: Reals) -> Reals:
        """The errors, less those of a channel at rest, that `values` would cause."""
        return values - _memories(values, self.rates, 0.0) @ self.weights

    def widening(self) -> Reals:
        """How much the error grows with 0 to LAG_COUNT missed readings."""
        response = np.zeros(LAG_COUNT + 1)
        response[0] = 1.0
        for ahead in range(1, len(response)):
            response[ahead] = _memories(response, self.rates, 0.0)[ahead] @ self.weights
        return np.sqrt(np.cumsum(response**2))


class Series:
    """One channel's standardised values. `unbroken` marks those that follow their own past."""

    def __init__(self, values: Reals, unbroken: Flags) -> None:
        self._values = values
        self._unbroken = unbroken
        self._clean = _without_glitches(values)
        self._trusted = unbroken & (self._clean == values)
        self._start = float(np.median(self._clean[:16]))

    def drifts(self, coarse: bool, cyclic: bool) -> bool:
        """Leans to drift: calling a drifting channel steady ends in an alarm without end."""
        regression = self._about_mean()
        full = regression.best([*lags, _TERMS] for lags in _LAG_SETS)
        # Many lags can soak up a slow drift, so the test is on few.
        short = regression.best([*lags, _TERMS] for lags in _LAG_SETS[:3])
        errors = regression.errors(short)[self._trusted]
        errors = np.clip(errors, *np.quantile(errors, [0.005, 0.995]))
        walk = np.cumsum(errors - errors.mean())
        # Half the evidence will do where coarse steps or intricate dynamics could hide the rest.
        bar = 0.5 if coarse or cyclic or len(full.columns) > len(short.columns) else 1.0
        least = max(_DRIFT, len(errors) * _SLIGHT**2 / 10)
        if np.mean(walk**2) > bar * least * len(errors) * errors.var():
            return True
        pull = _pull(full)
        # A cycle that is more than a fixed wave in noise will change with the seasons.
        if pull * bar * np.sqrt(len(errors)) < 1 or (cyclic and pull < 0.5):
            return True
        level_error = regression.errors(full)[self._trusted].var() / len(errors)
        if _LEAST_LOOKS * level_error > bar * pull**2 * self._clean.var():
            return True
        rich = regression.best([*columns, _TERMS] for columns in _ALL_SETS)
        return rich.cost < short.cost - _WANDER and _pull(rich) < 0.6 * _pull(short)

    def fit_steady(self, cyclic: bool) -> Autoregression:
        regression = self._about_mean()
        fit = regression.best([*terms, _TERMS] for terms in (_ALL_SETS if cyclic else _LAG_SETS))
        weights = _spread_out(fit, _TERMS + 1)
        return self._model(False, regression, fit, weights[:-1], weights[-1], _FOLLOW_RATES[0])

    def fit_followed(self) -> Autoregression:
        trials: list[tuple[Fit, Regression, float]] = []
        for rate in _FOLLOW_RATES:
            if trials and rate * len(self._values) < 8:
                break
            terms = self._terms(rate)
            regression = self._regression(
                terms[:, :-1] - terms[:, -1:], self._values - terms[:, -1]
            )
            trials.append((regression.best(_ALL_SETS), regression, rate))
        fit, regression, rate = min(trials, key=lambda trial: trial[0].cost)
        weights = _spread_out(fit, _TERMS)
        weights[-1] = 1 - weights.sum()
        return self._model(True, regression, fit, weights, 0.0, rate)

    def _terms(self, follow_rate: float) -> Reals:
        return _memories(self._clean, (*_QUICK_RATES, follow_rate), self._start)

    def _about_mean(self) -> Regression:
        terms = np.column_stack([self._terms(_FOLLOW_RATES[0]), np.ones(len(self._values))])
        return self._regression(terms, self._values)

    def _regression(self, terms: Reals, response: Reals) -> Regression:
        """Leaves out the rows that a first fit cannot explain at all, such as a step."""
        first = Regression(terms, response, self._trusted)
        errors = first.errors(first.fit(range(terms.shape[1])))
        sizes = np.abs(errors - np.median(errors))
        tame = sizes <= 3 * np.quantile(sizes[self._trusted], 0.98)
        return Regression(terms, response, self._trusted & tame)

    def _model(
        self,
        followed: bool,
        regression: Regression,
        fit: Fit,
        weights: Reals,
        bias: float,
        follow_rate: float,
    ) -> Autoregression:
        errors = np.where(self._unbroken, regression.held_out_errors(fit), np.nan)
        recent = window_means(self._clean, LAG_COUNT)[:-1, None]
        lags_behind = np.abs(recent - self._terms(follow_rate)[LAG_COUNT:, LAG_COUNT:])
        stray = 2 * np.quantile(lags_behind, 0.9, axis=0)
        rates = (*_QUICK_RATES, follow_rate)
        return Autoregression(followed, weights, float(bias), rates, errors, stray, self._start)


def _memories(values: Reals, rates: tuple[float, ...], start: float) -> Reals:
    return np.asarray(memories(np.ascontiguousarray(values), rates, start)).reshape(-1, _TERMS)


def _spread_out(fit: Fit, length: int) -> Reals:
    weights = np.zeros(length)
    weights[fit.columns] = fit.weights
    return weights


def _without_glitches(values: Reals) -> Reals:
    """Replaces lone wild values, as the kernel will, so that they do not bend the weights."""
    padded = np.pad(values, 1, mode="reflect")
    middle = np.median([padded[:-2], values, padded[2:]], axis=0)
    moves = np.diff(values)
    usual = max(robust_spread(moves), float(np.quantile(np.abs(moves), 0.95)) / 2)
    return np.where(np.abs(values - middle) > 5 * usual, middle, values)


def _pull(fit: Fit) -> float:
    """The share of a lasting step that stays in the errors. The last weight is the constant's."""
    return 1 - float(fit.weights[:-1].sum())
