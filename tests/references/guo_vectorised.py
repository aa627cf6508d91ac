"""The statistics of guo.py again, with no loop over rows, for millions of them.

Each gives one value a row, and -inf where it decides nothing.
"""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm


def moving_sums(values, length):
    totals = np.append(0, np.cumsum(values))
    return totals[length:] - totals[:-length]


def energy(reference, rows, window):
    """Equation (3)."""
    values = np.full(len(rows), -np.inf)
    if len(rows) < window:
        return values
    between = moving_sums(cdist(rows, reference).mean(axis=1), window) / window
    channels, within = rows.T.copy(), 0
    for lag in range(1, window):
        distances = np.sqrt(((channels[:, lag:] - channels[:, :-lag]) ** 2).sum(axis=0))
        within += moving_sums(distances, window - lag)
    pairs = window * (window - 1) / 2
    values[window - 1 :] = 2 * between - pdist(reference).mean() - within / pairs
    return values


def depth(baseline, rows, run):
    """Algorithm 3, with the greatest depth h of each run as 1 / h - 1."""
    gaps = (rows - baseline.mean(axis=0))[: len(rows) // run * run]
    squares = np.einsum("ij,ij->i", gaps @ np.linalg.inv(np.cov(baseline, rowvar=False)), gaps)
    values = np.full(len(rows), -np.inf)
    values[run - 1 :: run] = squares.reshape(-1, run).min(axis=1)
    return values


def local_cusums(z):
    """For a shift of 1. A CUSUM is its running sum's height above the lowest point so far."""
    totals = np.cumsum(z - 1 / 2, axis=0)
    return totals - np.minimum(np.minimum.accumulate(totals), 0)


def cusum_sum(z):
    return local_cusums(z).sum(axis=1)


@cache
def steady_log_survival(step=0.02, top=30):
    """Of a CUSUM with no change, as a Markov chain whose states are `step` wide."""
    states = np.arange(0, top, step)
    edges = states + step / 2
    beyond = norm.sf(edges[:-1], states[:, None] - 1 / 2)
    moves = -np.diff(beyond, axis=1, prepend=1, append=0)
    # Balance at every state but zero, whose mass is taken as 1 until the end.
    masses = np.linalg.solve(np.eye(len(states) - 1) - moves[1:, 1:].T, moves[0, 1:])
    survival = np.cumsum(masses[::-1])[::-1] / (1 + masses.sum())
    # The chain's top distorts the states near it.
    kept = len(states) // 2
    at_zero = 1.5 * survival[0] - 0.5 * survival[1]
    return np.append(0, edges[:kept]), np.log(np.append(at_zero, survival[:kept]))


def cusum_gof(z):
    cusums = np.sort(local_cusums(z), axis=1)
    points, logs = steady_log_survival()
    # Past the last point the tail falls as exp(-x).
    log_beyond = np.interp(cusums, points, logs + points) - cusums
    below = -np.expm1(log_beyond)
    d, j = z.shape[1], np.arange(1, z.shape[1] + 1)
    terms = log_beyond - np.log(below) - np.log((d - 1 / 2) / (j - 3 / 4) - 1)
    return (terms**2 * (below > (j - 3 / 4) / d)).sum(axis=1)


def rank_ewma(reference, rows, window, weight):
    """A rank less its mean is half the sum of the signs of a value's gaps to all the others."""
    weights = (1 - weight) ** np.arange(window)
    # For each age of the newer of two rows and each lag to the older, the gap in their weights.
    gaps = np.array([np.pad(w - weights[age + 1 :], (0, age)) for age, w in enumerate(weights)])
    total = 0
    for known, values in zip(np.sort(reference.T), rows.T.copy(), strict=True):
        lower, upto = (np.searchsorted(known, values, side) for side in ("left", "right"))
        signs = np.zeros((window - 1, len(values)))
        for lag in range(1, window):
            signs[lag - 1, lag:] = np.sign(values[lag:] - values[:-lag])
        sums = np.convolve(lower + upto - len(known), weights)[: len(values)]
        for age, part in enumerate(gaps[: len(values)] @ signs):
            sums[age:] += part[: len(values) - age]
        total += (sums / 2) ** 2
    return total / (window * (len(reference) + window + 1) * len(reference) / 12)
