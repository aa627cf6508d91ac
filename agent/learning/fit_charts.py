"""From a baseline to the kernels and facts of a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tocsin.agent.facts import Facts, LaneFacts
from tocsin.agent.learning.arrays import Counts, Reals
from tocsin.agent.learning.assembly import (
    build_charts,
    build_couplings,
    build_forecast,
    build_intake,
)
from tocsin.agent.learning.calibration import (
    Trace,
    find_caution,
    measure_freedom,
    measure_variances,
    trace_lane,
)
from tocsin.agent.learning.channel import Channel, learn_channel
from tocsin.agent.learning.channel_facts import channel_facts
from tocsin.agent.learning.partners import Coupling, find_couplings
from tocsin.kernels.conditioning.charts import NAMES
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.watch import Watch
from tocsin.kernels.errors import InputError

# Dither never takes a constant's score past 2, so with this variance it cannot alarm by chance.
_CONSTANT_VARIANCE = 4.0
# The share of its step by which a coarse sensor's mean may move without meaning anything.
_STEP_PLAY = 0.05
_PERIODS = 14
_WILD_RANGES = 100


@dataclass(frozen=True)
class Learnt:
    watch: Watch
    facts: Facts
    # Each channel's held-out scores by row, NaN where there is none.
    scores: Reals


def learn(rows: Reals, lost: Counts, wraps: Sequence[float | None]) -> Learnt:
    length, width = rows.shape
    rows = rows.copy()
    wild = [_drop_wild(column) for column in rows.T]
    channels = [learn_channel(rows[:, j], lost, wraps[j], seed=j) for j in range(width)]
    if not any(channel.watched for channel in channels):
        raise InputError(
            "no channel gave enough readings to learn from; check the sensors, or learn for longer"
        )
    lanes = [(channel, channel.error_shape) for channel in channels]
    trial = build_charts(lanes)
    traces = [trace_lane(trial, j, channel.errors(length)) for j, channel in enumerate(channels)]
    scores = np.column_stack([trace.scores for trace in traces])
    couplings = find_couplings(
        scores,
        followed=np.array([channel.autoregression.followed for channel in channels]),
        eligible=np.array([c.watched and not c.traits.constant for c in channels]),
        seed=width,
    )
    lanes += [(channels[coupling.target], coupling.shape) for coupling in couplings]
    trial = build_charts(lanes)
    traces += [trace_lane(trial, width + at, c.errors) for at, c in enumerate(couplings)]

    variances = [
        np.full(len(NAMES), _CONSTANT_VARIANCE)
        if channel.traits.constant
        else measure_variances(trace, channel.autoregression.followed)
        for (channel, _), trace in zip(lanes, traces, strict=True)
    ]
    described = [channel_facts(c, rows[:, j], wild[j]) for j, c in enumerate(channels)]
    for variance, known in zip(variances, described, strict=False):
        variance[: len(known.responses)] += (
            _STEP_PLAY * known.step * np.array(known.responses)
        ) ** 2
    lane_facts = _lane_facts(channels, couplings, traces)
    watch = Watch(
        intake=build_intake(channels, seed=width),
        forecast=build_forecast(channels),
        couplings=build_couplings(couplings, width, seed=width + 1),
        charts=build_charts(lanes).put(
            base_variance=variances, variance=variances, recent_variance=variances
        ),
        named=None,
    )
    for lane, peaks in zip(lane_facts, _rehearse(watch, rows, lost), strict=True):
        lane.peaks = peaks
    facts = Facts(
        rows=length,
        caution=find_caution(traces, variances, [lane.freedom for lane in lane_facts]),
        channels=described,
        lanes=lane_facts,
    )
    return Learnt(watch, facts, scores)


def _drop_wild(column: Reals) -> float | None:
    """Makes the few readings missing that lie absurdly far from the rest, and gives the first."""
    readings = column[~np.isnan(column)]
    low, high = np.quantile(readings, [0.02, 0.98]) if len(readings) else (0, 0)
    wild = np.abs(column - (low + high) / 2) > _WILD_RANGES * (high - low or np.inf)
    first = float(column[wild][0]) if wild.any() else None
    column[wild] = np.nan
    return first


def _rehearse(watch: Watch, rows: Reals, lost: Counts) -> list[list[float]]:
    """Runs the baseline through. By lane: how far its charts went, leaving out one upset."""
    lanes, peaks = range(watch.charts.lanes), []
    for period in np.array_split(np.arange(len(rows)), _PERIODS):
        watch.rehearse(Feed(watch.width, rows[period]), lost[period].tolist())
        peaks.append([watch.charts.take_peaks(lane) for lane in lanes])
    for lane in lanes:
        watch.charts.clear(lane)
    # An upset may spill over into the next period.
    table, place = np.array(peaks), np.arange(_PERIODS)[:, None, None]
    apart = np.abs(place - table.argmax(axis=0)) > 1
    often: list[list[float]] = np.where(apart, table, 0).max(axis=0).tolist()
    return often


def _lane_facts(
    channels: list[Channel], couplings: list[Coupling], traces: list[Trace]
) -> list[LaneFacts]:
    members: list[tuple[int, list[int]]] = [(j, []) for j in range(len(channels))]
    members += [(coupling.target, coupling.partners) for coupling in couplings]
    return [
        LaneFacts(
            channel=channel,
            partners=sorted({partner % len(channels) for partner in partners}),
            readings=trace.readings,
            freedom=measure_freedom(
                trace,
                channels[channel].autoregression.terms,
                channels[channel].autoregression.followed,
            ),
        )
        for (channel, partners), trace in zip(members, traces, strict=True)
    ]
