"""The tests of kuhn.py again, for the last window of many runs at once.

Rows are indexed by run, time and channel.
"""

import numpy as np
from scipy.linalg import solve_discrete_are

from references.kuhn import boundary


def last_alarms(innovations, omega, signature, kind, rate, window):
    """Equation (37)."""
    pull = np.linalg.solve(omega, signature)
    variance = signature @ pull
    ratios = np.cumsum((innovations @ pull)[:, : -window - 1 : -1] - variance / 2, axis=1)
    return (ratios > boundary(kind, np.arange(1, window + 1), window, variance, rate)).any(axis=1)


def kalman(rows, a, b, q, r, state_shift=0, sensor_shift=0):
    """The steady filter's innovations, their covariance, and their lasting mean after a change."""
    sigma = solve_discrete_are(a.T, b.T, q, r)
    omega = b @ sigma @ b.T + r
    gain = sigma @ b.T @ np.linalg.inv(omega)
    states, innovations = np.zeros((len(rows), len(a))), np.empty_like(rows)
    for t in range(rows.shape[1]):
        innovations[:, t] = rows[:, t] - states @ b.T
        states = (states + innovations[:, t] @ gain.T) @ a.T
    missed = np.zeros(len(a))
    for _ in range(1000):
        signature = b @ missed + sensor_shift
        missed = a @ (missed - gain @ signature) + state_shift
    return innovations, omega, signature
