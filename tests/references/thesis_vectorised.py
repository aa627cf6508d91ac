"""The rules of thesis.py again, with all the segments that end at a row scored at once.

Each is given the `history` before a change, of which the last `watched` rows may begin a segment.
It yields its statistic at each of the later `rows`, from index `first` on.
"""

from functools import cache

import numpy as np
from scipy.special import digamma
from scipy.stats import chi2, norm

WINDOW = 200


def running_totals(values):
    return np.cumsum(np.insert(values, 0, 0, axis=0), axis=0)


def segment_lengths(watched, shortest):
    return np.arange(shortest, min(watched, WINDOW + (shortest > 1)) + 1)


def mixed(ratios, fraction):
    """log(1 - fraction + fraction exp(ratio)), without overflow."""
    return ratios + np.log(fraction + (1 - fraction) * np.exp(-ratios))


def mean_scores(history, watched, rows, first):
    """Each segment's sum over the root of its length."""
    totals = running_totals(np.vstack([history[-watched:], rows]))
    for t in range(watched + first + 1, len(totals)):
        m = segment_lengths(t, 1)
        yield (totals[t] - totals[t - m]) / np.sqrt(m)[:, None]


def mixture_mean(history, watched, fraction, rows, first):
    """(3.7)"""
    for u in mean_scores(history, watched, rows, first):
        yield mixed(np.maximum(u, 0) ** 2 / 2, fraction).sum(axis=1).max()


def projection_mean(history, watched, basis, rows, first):
    """(3.17)"""
    orthonormal = np.linalg.qr(basis)[0]
    for u in mean_scores(history @ orthonormal, watched, rows @ orthonormal, first):
        yield (u**2).sum(axis=1).max() / 2


def bias(n, size):
    """The expectation of n log|covariance| over n white rows."""
    n = np.atleast_1d(n)
    return n * (digamma((n[:, None] - np.arange(1, size + 1)) / 2).sum(1) + size * np.log(2 / n))


@cache
def mixture_corrections(fraction):
    """C from 2 rows up, after an endless history: an integral over the normal scores of a
    segment's mean and of its scatter.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(32)
    m = np.arange(2, WINDOW + 2)[:, None]
    tails = norm.sf(abs(nodes))
    scatter = np.where(nodes < 0, chi2.ppf(tails, m - 1), chi2.isf(tails, m - 1))
    ratios = ((scatter - m - m * np.log(scatter / m))[:, :, None] + nodes**2) / 2
    means = mixed(ratios, fraction) @ weights @ weights
    return means / means[-1]


def mixture(history, watched, fraction, rows, first):
    """(3.24)"""
    x = np.vstack([history, rows])
    sums, squares = running_totals(x), running_totals(x**2)

    def cost(start, end):
        n = np.atleast_1d(end - start)[:, None]
        variances = (squares[end] - squares[start]) / n - ((sums[end] - sums[start]) / n) ** 2
        return n * np.log(variances)

    for t in range(len(history) + first + 1, len(x) + 1):
        m = segment_lengths(t - len(history) + watched, 2)
        ratios = (cost(0, t) - cost(0, t - m) - cost(t - m, t)) / 2
        yield np.max(mixed(ratios, fraction).sum(axis=1) / mixture_corrections(fraction)[m - 2])


def least_varying(rows, size):
    """The principal components of the standardised rows, to multiply a raw row by."""
    vectors = np.linalg.eigh(np.corrcoef(rows, rowvar=False))[1]
    return vectors[:, :size] / rows.std(axis=0)[:, None]


def products(y):
    """With a 1 before each row, so that their sum holds the count, the sums and the squares."""
    extended = np.insert(y, 0, 1, axis=1)
    return extended[:, :, None] * extended[:, None, :]


def covariances(moments):
    scaled = moments / moments[:, :1, :1]
    return scaled[:, 1:, 1:] - scaled[:, 1:, :1] * scaled[:, :1, 1:]


def costs(moments):
    """n log|covariance|. The moments' determinant is that of the covariance, times n^(size + 1)."""
    n = moments[:, 0, 0]
    return n * (np.linalg.slogdet(moments)[1] - moments.shape[1] * np.log(n))


class Projection:
    """(3.35) with (3.33), for twice the ratio. A class, as one history serves many changes.

    With `short`, the means and the gains of regularised segments, those are scored too.
    """

    def __init__(self, history, watched, basis, short=None):
        self.basis, self.short = basis, short
        self.moments = np.cumsum(products(history @ basis), axis=0)[-watched - 1 :]
        self.costs = costs(self.moments)

    def __call__(self, rows, first):
        later = self.moments[-1] + np.cumsum(products(rows @ self.basis), axis=0)
        # No segment that ends at `first` or after reaches further back.
        unused = max(first - WINDOW - 1, 0)
        moments = np.concatenate([self.moments, later])
        so_far = np.concatenate([self.costs, np.full(unused, np.nan), costs(later[unused:])])
        for end in range(len(self.moments) + first, len(moments)):
            m = segment_lengths(end, 2)
            added = so_far[end] - so_far[end - m]
            yield self.best(moments[end], moments[end] - moments[end - m], m, added)

    def best(self, whole, segments, m, added):
        t, size = whole[0, 0], len(whole) - 1
        freedom, expected = size * (size + 3) / 2, bias(t, size) - bias(t - m, size)
        full, short = slice(size - 1, None), slice(size - 1)
        ratios = added[full] - costs(segments[full])
        scores = freedom * ratios / (expected[full] - bias(m[full], size))
        if self.short is not None:
            m, (means, gains) = m[short], self.short
            share = (m / (m + size))[:, None, None]
            pooled = share * covariances(segments[short]) + (1 - share) * covariances(whole[None])
            ratios = added[short] - m * np.linalg.slogdet(pooled)[1]
            finite = expected[short] - m / t * (bias(t, size) + (m - 1) * (m + 4) / 8)
            scores = np.append(scores, freedom + (ratios - finite - means) * gains)
        return scores.max(initial=-np.inf)


def regularised_ratios(rng, size, length, count):
    """Twice the ratio of `count` regularised segments of white rows, after an endless history."""
    y = rng.standard_normal((count, length, size))
    centred = y - y.mean(axis=1, keepdims=True)
    pooled = (centred.transpose(0, 2, 1) @ centred + size * np.eye(size)) / (length + size)
    return (y**2).sum(axis=(1, 2)) - length * (size + np.linalg.slogdet(pooled)[1])
