"""Condenses a learnt channel into the plain facts that the monitor keeps and reports."""

import numpy as np

from tocsin.agent.facts import ChannelFacts
from tocsin.agent.learning.arrays import Reals, robust_spread, window_means
from tocsin.agent.learning.baseline_changes import find_change
from tocsin.agent.learning.channel import Channel
from tocsin.agent.learning.shapes import skew_and_kurtosis
from tocsin.kernels.conditioning.charts import MEAN_COUNT, RECALLED, WEIGHTS
from tocsin.kernels.conditioning.forecast import LAG_COUNT


def channel_facts(channel: Channel, column: Reals, wild: float | None) -> ChannelFacts:
    traits = channel.traits
    if not channel.watched:
        return ChannelFacts(aspect="nothing", readings=int(np.count_nonzero(~np.isnan(column))))
    values = channel.exact
    mapped = bool(channel.shape.score_map.any()) and traits.aspect != "switches"
    return ChannelFacts(
        aspect=traits.aspect,
        readings=len(values),
        constant=traits.constant,
        followed=channel.autoregression.followed,
        typical=float(np.median(values) if mapped or traits.constant else values.mean()),
        spread=0.0 if traits.constant else robust_spread(values),
        noise=channel.shape.unit * channel.error_shape.unit,
        sway=_sway(channel.values),
        step=traits.step,
        turn=traits.turn,
        order=channel.autoregression.order,
        period=channel.period,
        tails=None if traits.constant or traits.aspect == "switches" else _tails(channel),
        reshaped=mapped,
        runs=len(channel.runs),
        longest_run=_longest_run(channel),
        wild=wild if traits.aspect == "level" else None,
        change_row=find_change(channel),
        low=float(np.quantile(values, 0.002)),
        high=float(np.quantile(values, 0.998)),
        responses=_responses(channel),
    )


def _longest_run(channel: Channel) -> int:
    """0 where the channel rests so long that a run says nothing about sticking."""
    longest = int(channel.runs.max())
    if channel.traits.aspect == "switches":
        return longest if len(channel.runs) >= 8 else 0
    return longest if longest <= channel.runs.sum() / 20 else 0


def _sway(values: Reals) -> float:
    levels = window_means(values, LAG_COUNT)
    return robust_spread(levels[2 * LAG_COUNT :] - levels[: -2 * LAG_COUNT])


def _tails(channel: Channel) -> str | None:
    errors = channel.autoregression.errors
    mapped = channel.shape.score_map.any()
    skew, kurtosis = skew_and_kurtosis(channel.values if mapped else errors[~np.isnan(errors)])
    low, middle, high = np.quantile(channel.values, [0.05, 0.5, 0.95])
    if abs(skew) > 0.6 and abs(high + low - 2 * middle) > 0.2 * (high - low):
        return "skew"
    return "heavy tails" if kurtosis > 1.5 else None


def _responses(channel: Channel) -> list[float]:
    """The furthest that each mean chart moves for a step of one of the channel's own units."""
    errors = channel.autoregression.errors_after(np.ones(RECALLED))
    errors /= channel.shape.unit * channel.error_shape.unit
    ages = np.arange(RECALLED)
    return [
        float(np.abs(np.convolve(errors, weight * (1 - weight) ** ages)[:RECALLED]).max())
        for weight in WEIGHTS[:MEAN_COUNT]
    ]
