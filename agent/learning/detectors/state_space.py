"""Linear state-space models, given or fitted, and their steady Kalman filters.

state <- transition @ state + process noise;  row = mean + observation @ state + sensor noise
"""

from dataclasses import dataclass

import numpy as np

from tocsin.agent.learning.detectors.normal_state import Baseline
from tocsin.agent.learning.detectors.whitening import Whitening, whiten
from tocsin.kernels.errors import InputError
from tocsin.thresholds.streams import Array

MOST_LAGS = 8
MOST_FITTED_STATES = 64
LONGEST_SETTLING = 20_000


@dataclass(frozen=True)
class Filter:
    """`gain` takes an innovation to the next state; `whitening` is that of the innovations.

    They have their steady variance, to within 2%, after the first `settle` rows.
    """

    whitening: Whitening
    transition: Array
    observation: Array
    gain: Array
    settle: int

    @property
    def arrays(self) -> dict[str, Array]:
        """As the kernels take them."""
        matrix = self.whitening.matrix
        from_white = np.linalg.solve(matrix, self.gain.T)
        return {
            "observe": (self.observation.T @ matrix).ravel(),
            "advance": np.vstack([self.transition.T, from_white]).ravel(),
        }

    def signature(self, state_shift: Array, sensor_shift: Array, rows: int) -> tuple[Array, Array]:
        """The whitened innovations' mean in the first rows after a change, and in the long run."""
        closed = self.transition - self.gain @ self.observation
        push = state_shift - self.gain @ sensor_shift
        errors: list[Array] = [np.zeros(len(closed))]
        for _ in range(rows - 1):
            errors.append(closed @ errors[-1] + push)
        errors.append(np.linalg.inv(np.eye(len(closed)) - closed) @ push)
        means = (np.array(errors) @ self.observation.T + sensor_shift) @ self.whitening.matrix
        return means[:-1], means[-1]


def no_filter(whitening: Whitening, settle: int = 0) -> Filter:
    width = len(whitening.mean)
    return Filter(whitening, np.empty((0, 0)), np.empty((width, 0)), np.empty((0, width)), settle)


def steady_filter(
    mean: Array, transition: Array, observation: Array, process: Array, sensor: Array
) -> Filter:
    """Runs the Riccati recursion to its end, from the state's own variance."""
    start = error = _stationary(transition, process)
    for _ in range(LONGEST_SETTLING):
        innovations = observation @ error @ observation.T + sensor
        gain = transition @ error @ observation.T @ np.linalg.pinv(innovations, hermitian=True)
        after = transition @ error @ transition.T + process - gain @ innovations @ gain.T
        if np.abs(after - error).max() <= 1e-12 * np.abs(error).max():
            break
        error = (after + after.T) / 2
    whitening = whiten(Baseline(len(mean), None, mean, (innovations + innovations.T) / 2))
    seen, closed = observation.T @ whitening.matrix, transition - gain @ observation
    excess = start - error
    for settle in range(LONGEST_SETTLING):
        if np.trace(seen.T @ excess @ seen) < 0.02:
            return Filter(whitening, transition, observation, gain, settle)
        excess = closed @ excess @ closed.T
    raise InputError(f"the filter does not settle in {LONGEST_SETTLING} rows; check the model")


def fitted_filter(baseline: Baseline, lags: int | None = None) -> Filter:
    """An autoregression, whose state is the last rows. It can mimic any stable model.

    The Yule-Walker fit is always stable. Unless given, the lags are chosen by Schwarz's criterion.
    """
    plain = whiten(baseline)
    width, count = baseline.width, baseline.count
    most = min(MOST_LAGS, max(MOST_FITTED_STATES // width, 1), count // (10 * width))
    if lags:
        baseline.require(4 * width * (lags + 1), f"a model of {lags} lags and {width} channels")
    if lags == 0 or (lags is None and most == 0):
        return no_filter(plain)
    # Whitened rows keep the equations well conditioned, whatever the units.
    rows = (baseline.rows - baseline.mean) @ plain.matrix
    lagged = [rows[lag:].T @ rows[: count - lag] / count for lag in range((lags or most) + 1)]
    if lags is None:
        costs = [
            count * np.linalg.slogdet(_yule_walker(lagged, order)[1])[1]
            + order * width**2 * np.log(count)
            for order in range(most + 1)
        ]
        return fitted_filter(baseline, int(np.argmin(costs)))
    weights, residual = _yule_walker(lagged, lags)
    back = np.linalg.inv(plain.matrix).T
    innovations = back @ residual @ back.T * count / (count - 1 - width * lags)
    entering = np.eye(width * lags, width)
    return Filter(
        whiten(Baseline(width, None, baseline.mean, (innovations + innovations.T) / 2)),
        np.vstack([weights, np.eye(width * (lags - 1), width * lags)]),
        back @ weights,
        entering @ plain.matrix.T,
        lags,
    )


def _yule_walker(lagged: list[Array], order: int) -> tuple[Array, Array]:
    """The weights of the last rows, newest first, and the covariance that they leave."""
    if order == 0:
        return np.empty((len(lagged[0]), 0)), lagged[0]
    between = np.block(
        [[lagged[j - i] if j >= i else lagged[i - j].T for j in range(order)] for i in range(order)]
    )
    ahead = np.hstack(lagged[1 : order + 1])
    weights = np.linalg.solve(between, ahead.T).T
    return weights, lagged[0] - weights @ ahead.T


def _stationary(transition: Array, process: Array) -> Array:
    if np.abs(np.linalg.eigvals(transition)).max() >= 1:
        raise InputError(
            "the transition must be stable, with all eigenvalues inside the unit circle"
        )
    for _ in range(40):
        process = process + transition @ process @ transition.T
        transition = transition @ transition
    return process
