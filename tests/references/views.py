"""Ticks, views, envelopes and margins, straight from their formulas."""

from itertools import pairwise

import numpy as np

from tocsin.agent.monitor import constants

SCALES = 4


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
    """By tick: the lowest, mean and highest reading, and the mean move.

    A reading counts one row late, once the next has borne it out.
    """
    kept, _ = without_glitches(readings)
    tick = np.arange(2, len(readings)) // rows_a_tick
    table = []
    for at in range(len(readings) // rows_a_tick):
        values, moves = kept[1:][tick == at], np.abs(np.diff(kept))[tick == at]
        table.append([values.min(), values.mean(), values.max(), moves.mean()])
    return np.array(table)


def running_means(values):
    """By tick and scale. Until a mean has run its span it is NaN."""
    spans = constants.SCALE_RATIO ** np.arange(SCALES)
    means, table = np.zeros(SCALES), []
    for count, value in enumerate(values, 1):
        means = means + (value - means) / np.minimum(spans, count)
        table.append(np.where(count >= spans, means, np.nan))
    return np.array(table)


def off_lately(errors):
    slow, table = errors[0], []
    for error in errors:
        slow += (error - slow) / (1 + constants.LATELY)
        table.append(error - slow)
    return np.array(table)


def by_clock(levels, slots, held_out):
    """The nearest level to each that is usual within half a slot, where local time is UTC.

    Held out, a tick's own quarter of the ticks has no part in what is usual.
    """
    folds, own = np.arange(len(levels)) * 4 // len(levels), np.int64(slots)
    means = np.array(
        [
            [levels[(own == slot) & ~(held_out & (folds == fold))].mean() for slot in range(48)]
            for fold in range(4)
        ]
    )
    near = [means[folds, np.int64(slots + 48 + half) % 48] for half in (-0.5, 0.5)]
    return np.clip(levels, np.min(near, axis=0), np.max(near, axis=0))


def envelope(means, periods, widening, floor, cap):
    """Of one scale's means, by side with the low one negated: the edges and the margins."""
    known = ~np.isnan(means)
    tops = np.array(
        [
            [-means[chosen].min(), means[chosen].max()]
            for period in np.unique(periods[known])
            for chosen in [known & (periods == period)]
        ]
    )
    edges, rank = tops.max(axis=0), int(min(max(len(tops) * constants.RANK, 2), 23))
    tail = (edges - -np.sort(-tops, axis=0)[rank]) / np.log(2 * rank + 3)
    heavy = np.clip(tail / np.abs(np.diff(tops, axis=0)).mean(axis=0), 1, 4) ** constants.HEAVY
    margins = constants.TAIL * tail * heavy + constants.WIDTH * edges.sum()
    margins *= widening * (1 + constants.FEW_PERIODS / len(tops))
    return edges, np.minimum(margins, cap) + floor
