"""Looks for a change inside the baseline itself, which would then be learnt as normal."""

import numpy as np

from tocsin.agent.learning.arrays import Reals, robust_spread, window_means
from tocsin.agent.learning.channel import Channel

_WINDOW = 32
_STEP_SPREADS = 6.0
_SPREAD_RATIO = 2.0


def find_change(channel: Channel) -> int | None:
    """The baseline row near which the channel's level or spread changed."""
    if not channel.watched or channel.traits.constant or channel.traits.aspect == "switches":
        return None
    if len(channel.values) < 6 * _WINDOW:
        return None
    at = _level_step(channel.shape.scores(channel.values))
    if at is None:
        errors = channel.autoregression.errors
        known = np.flatnonzero(~np.isnan(errors))
        at = _spread_step(np.minimum(np.abs(channel.error_shape.scores(errors[known])), 3))
        at = None if at is None else int(known[at])
    return None if at is None else int(channel.rows[at])


def _level_step(values: Reals) -> int | None:
    means = window_means(values, _WINDOW)
    steps = means[_WINDOW:] - means[:-_WINDOW]
    sizes = np.abs(steps - np.median(steps))
    at = int(sizes.argmax())
    return at + _WINDOW if sizes[at] > _STEP_SPREADS * robust_spread(steps) else None


def _spread_step(sizes: Reals) -> int | None:
    margin = max(2 * _WINDOW, len(sizes) // 10)
    splits = np.arange(margin, len(sizes) - margin)
    if not len(splits):
        return None
    sums = np.cumsum(sizes)[splits - 1]
    before, after = sums / splits + 1e-9, (sizes.sum() - sums) / (len(sizes) - splits) + 1e-9
    best = int((splits * np.log(before) + (len(sizes) - splits) * np.log(after)).argmin())
    ratio = max(before[best] / after[best], after[best] / before[best])
    return int(splits[best]) if ratio > _SPREAD_RATIO else None
