"""Reads a lane's recent past for when a change began and what it was, in the channel's units."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from tocsin.agent.facts import ChannelFacts
from tocsin.agent.monitor.judges.averages import mean, median
from tocsin.agent.monitor.judges.charts.limits import is_irregular
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.kernels.conditioning.charts import RECALLED, WEIGHTS

# Keeps a few scores near 0 from passing for a sensor gone quiet.
_LEAST_VARIANCE = 0.05
_CLEAR_EVIDENCE = 12.0
# The readings that give a level before or after.
_LEVEL_READINGS = 32
# So many equal readings look stuck in a channel that seldom repeated at all.
_SUSPICIOUS_REPEATS = 4


def as_move(model: Model, finding: Finding, before: float, after: float) -> Finding:
    """The same finding, told as a move between two levels."""
    counted = model.facts.channels[finding.channel].aspect in ("rate", "switches")
    change = (("fell", "rose"), ("slower", "faster"))[counted][after > before]
    before, after = (as_read(model, finding.channel, level) for level in (before, after))
    return replace(finding, change=change, before=before, after=after)


def is_stuck(model: Model, lane: int) -> bool:
    if lane >= model.watch.width:
        return False
    repeats, limit = model.watch.repeats(lane)
    return 0 < limit <= repeats


def present_level(model: Model, channel: int, readings: int) -> float:
    facts = model.facts.channels[channel]
    return _level(model.watch.history(channel, readings) or [facts.typical], facts)


def examine(model: Model, lane: int, from_normal: bool, since: int | None = None) -> Finding:
    """`from_normal` compares with the learnt normal, where there is one, not the time before.

    `since` counts the readings since the change, where that is known already.
    """
    channel, facts = model.facts.lanes[lane].channel, model.channel_of(lane)
    repeats = model.watch.repeats(channel)[0]
    stuck = is_stuck(model, channel) or (
        0 < facts.longest_run <= 2 and repeats >= _SUSPICIOUS_REPEATS
    )
    length = repeats + 1 if stuck and facts.aspect == "level" else since or _onset(model, lane)
    history = model.watch.history(channel, RECALLED) or [facts.typical]
    recent, earlier = history[-length:], history[:-length][-_LEVEL_READINGS:] or history[:1]
    normal = from_normal and not facts.followed
    level = facts.typical if normal else _level(earlier, facts)
    if stuck:
        change, before, after = "stuck", level, model.watch.last_raw(channel)
    elif (change := _kind(model, lane, length)) in ("noisier", "quieter"):
        spread = _spread_about if change == "noisier" else _spread_without_glitches
        before, after = _spreads(model, channel, recent, None if normal else earlier, spread)
        # The scores are clipped and the readings are not, so the figures have the last word.
        change = "noisier" if after > before else "quieter"
    else:
        before, after = level, _level(recent[-_LEVEL_READINGS:], facts)
    sample, time = model.watch.moment(channel, length)
    partners = model.facts.lanes[lane].partners
    finding = Finding(channel, change, before, after, level, sample, time, partners)
    return as_move(model, finding, before, after) if change == "moved" else finding


def accomplices(model: Model, culprit: Finding, known: set[int]) -> list[Finding]:
    """The other channels that moved with the culprit, though not yet enough to alarm."""
    rows = model.watch.moment(culprit.channel, 1)[0] - culprit.sample + 1
    # About one innocent channel is named in a hundred alarms, whatever the width.
    least = math.sqrt(2 * math.log(30 * model.watch.width))
    found = []
    for channel in sorted(set(range(model.watch.width)) - known):
        length = round(min(rows, RECALLED) * model.facts.lanes[channel].readings / model.facts.rows)
        if length:
            shift, _ = model.charts.departure(channel, length, *model.charts.reference(channel))
            # The allowance for a slow wander matters little over a few readings.
            doubt = 1 + (model.long_run_spreads[channel][0] ** 2 - 1) * min(length / 64, 1)
            evidence = abs(shift) * math.sqrt(length / doubt)
            if evidence > least:
                found.append((evidence, channel, length))
    return [examine(model, j, True, length) for _, j, length in sorted(found, reverse=True)]


def as_read(model: Model, channel: int, level: float) -> float:
    """A level as its sensor would give it: an unwrapped angle goes back into its range."""
    facts = model.facts.channels[channel]
    if not facts.turn or facts.aspect == "rate":
        return level
    signed = model.watch.last_raw(channel) < 0
    return math.remainder(level, facts.turn) if signed else level % facts.turn


def _level(readings: Sequence[float], facts: ChannelFacts) -> float:
    if facts.constant:
        return readings[-1]
    middle = median(readings)
    if facts.reshaped or facts.aspect == "switches":
        return middle if facts.reshaped else mean(readings)
    # One glitch among the readings must not pass for a level.
    strays = [abs(reading - middle) for reading in readings]
    reach = 10 * max(median(strays), facts.spread, facts.step)
    return mean(
        [reading for reading, stray in zip(readings, strays, strict=True) if stray <= reach]
    )


def _onset(model: Model, lane: int) -> int:
    """The most likely number of readings since the lane's mean or its spread changed."""
    if model.charts.strongest(lane)[0] == len(WEIGHTS):
        return 2
    scores = model.charts.scores(lane, RECALLED, *model.charts.reference(lane))
    total = squares = 0.0
    best = (0.0, 1)
    for length, score in enumerate(reversed(scores), 1):
        total, squares = total + score, squares + score * score
        best = max(best, (max(_evidence(length, total, squares)), length))
    return best[1]


def _evidence(length: int, total: float, squares: float) -> tuple[float, float]:
    """Twice the log likelihood ratio for a new mean, and for a new variance."""
    variance = max(squares / length, _LEAST_VARIANCE)
    return total * total / length, squares - squares / variance - length * math.log(variance)


def _kind(model: Model, lane: int, length: int) -> str:
    """Judged by the channel's own scores, whichever chart or coupling crossed."""
    channel = model.facts.lanes[lane].channel
    scores = model.charts.scores(channel, length, *model.charts.reference(channel)) or [0.0]
    squares = sum(score * score for score in scores)
    moved, spread = _evidence(len(scores), sum(scores), squares)
    unclear = max(moved, spread) < _CLEAR_EVIDENCE or is_irregular(model.facts.lanes[channel])
    if lane != channel and unclear:
        return "uncoupled"
    if moved >= spread or model.charts.strongest(lane)[0] == len(WEIGHTS):
        return "moved"
    return "noisier" if squares > len(scores) else "quieter"


def _spreads(
    model: Model,
    channel: int,
    recent: list[float],
    earlier: list[float] | None,
    spread: Callable[[list[float], float], float],
) -> tuple[float, float]:
    facts = model.facts.channels[channel]
    if facts.followed:
        # The readings' own spread would mostly measure the drift.
        offset, scale = model.charts.reference(channel)
        errors = model.charts.recent(channel, len(recent)) or [offset]
        readings = model.watch.history(channel, RECALLED) or [facts.typical]
        # A wild error in a reshaped channel's units can exceed any move of its readings.
        most = max(max(readings) - min(readings), facts.noise)
        return min(facts.noise * scale, most), min(facts.noise * spread(errors, offset), most)
    if earlier is None:
        return facts.spread, spread(recent, facts.typical if len(recent) < 8 else median(recent))
    return spread(earlier, median(earlier)), spread(recent, median(recent))


def _spread_about(values: list[float], centre: float) -> float:
    return math.sqrt(mean([(value - centre) ** 2 for value in values]))


def _spread_without_glitches(values: list[float], centre: float) -> float:
    reach = 10 * median([abs(value - centre) for value in values])
    return _spread_about([value for value in values if abs(value - centre) <= reach], centre)
