"""The `glr` chart of wu.py again, with no loop over rows."""

import numpy as np


def glr(z, window=20):
    totals = np.cumsum(np.insert(z, 0, 0, axis=0), axis=0)
    best = np.zeros(len(z))
    for m in range(1, window + 1):
        sums = totals[m:] - totals[:-m]
        best[m - 1 :] = np.maximum(best[m - 1 :], np.einsum("ij,ij->i", sums, sums) / m)
    return best
