"""Ticks, signals, expectations and envelopes of the slow views, straight from their formulas."""

from itertools import pairwise

import numpy as np

SPANS = np.array([1, 4, 16, 64, 256])
LAGS = (3, 10, 36)


def without_glitches(readings):
    """Each reading but the first and last, and by how much it was moved to join its neighbours."""
    kept, spikes, usual = [readings[0]], [], 0.0
    for value, following in pairwise(readings[1:]):
        middle = float(np.median([kept[-1], value, following]))
        lone = abs(value - middle) > max(6 * usual, 2 * abs(following - kept[-1]))
        spikes.append(value - middle if lone else 0.0)
        kept.append(middle if lone else value)
        usual += (abs(kept[-1] - kept[-2]) - usual) / 64
    return np.array(kept), np.array(spikes)


def summaries(readings, rows_a_tick):
    """By tick. A reading counts one row late, once the next has borne it out."""
    kept, spikes = without_glitches(readings)
    tick = np.arange(2, len(readings)) // rows_a_tick
    table = []
    for at in range(len(readings) // rows_a_tick):
        values, moves = kept[1:][tick == at], np.abs(np.diff(kept))[tick == at]
        spike = max(spikes[tick == at], key=abs)
        leap, spike = (0, spike) if abs(spike) > moves.max() else (moves.max(), 0)
        table.append(
            [values.mean(), values.min(), values.max(), moves.mean(), leap, spike, np.ptp(values)]
        )
    return np.array(table)


def derived(levels):
    """By tick: the rate, the swing and the three lagged levels, NaN until each is known."""
    table, means = [], np.zeros(len(LAGS))
    for count, level in enumerate(levels):
        moves = [level - levels[count - 1], level - means[0]] if count else [np.nan] * 2
        means += (level - means) / np.minimum(LAGS, count + 1)
        table.append([*moves, *np.where(count >= np.array(LAGS), means, np.nan)])
    return np.array(table)


def expected(kernel, signals, phase):
    """`signals` are those of all the channels, and then a 1."""
    total = 0.0
    if kernel.arguments["profiles"]:
        if np.isnan(phase):
            return np.nan
        day = np.reshape(kernel.get("profile"), (-1, 48))[kernel.get("weekdays")[int(phase)]]
        total = np.interp(phase % 1 * 48, np.arange(48), day, period=48)
    terms = np.reshape(kernel.get("terms"), (-1, 4))
    factors = np.reshape(kernel.get("factors"), (-1, 2))
    for (weight, knot, least, most), (first, second) in zip(terms, factors, strict=True):
        if not least <= signals[first] <= most:
            return np.nan
        bent = signals[first] if np.isnan(knot) else max(signals[first] - knot, 0)
        total += weight * bent * signals[second]
    return total


def running_means(values, start):
    """By value that is not missing, and scale."""
    means, table = np.zeros(len(SPANS)) + start, []
    for value in values[~np.isnan(values)]:
        means = means + (value - means) / SPANS
        table.append(means)
    return np.reshape(table, (-1, len(SPANS)))


def excess(means, seen, margin):
    """`seen` and `margin` are by scale and side, with the low side negated."""
    return max(((np.stack([-means, means], axis=1) - seen) / margin).max(), 0)
