"""What the charts take from a harmless episode: a further normal, or how far they may go."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.stored import Schema
from tocsin.agent.view_facts import ChannelViewFacts

_MOST_NORMALS = 4
# Two normals lie at least so many spreads apart.
_DISTINCT = 3.0
# A steady channel whose levels come to span this many times its baseline's range is not steady.
_OUTGROWN = 1.5


@dataclass
class Lesson:
    """What a lane should learn if its episode proves harmless."""

    lane: int
    # By chart and side: how far past its threshold the lane went, in standard deviations.
    peaks: list[float]
    # If it moved cleanly from one normal to another: the level and scale of each.
    normals: list[list[float]] = field(default_factory=list)
    # The equal readings in a row, if it seemed stuck.
    run: int = 0


LESSON = Schema(Lesson, "lane peaks normals run")


def teach(model: Model, lessons: Sequence[Lesson], young: bool) -> None:
    """A young monitor's charts have seen too little to be mended, so they give way to the views."""
    facts = model.facts
    clean = {lesson.lane for lesson in lessons if _is_a_further_normal(model, lesson, young)}
    for lesson in lessons:
        lane, channel = facts.lanes[lesson.lane], model.channel_of(lesson.lane)
        lane.lessons += 1
        if lesson.normals and lesson.lane in clean:
            channel.normals = [*(channel.normals or lesson.normals[:1]), lesson.normals[1]]
        elif clean.isdisjoint([lane.channel, *lane.partners]) and any(lesson.peaks):
            known = lane.taught or lesson.peaks
            lane.taught = [max(pair) for pair in zip(known, lesson.peaks, strict=True)]
            _follow(model, lane.channel, retire=young and not lane.partners)
            lane.retired |= young
        if channel.longest_run:
            channel.longest_run = max(channel.longest_run, lesson.run)
    if lessons:
        model.tune(model.budget_rows)


def _is_a_further_normal(model: Model, lesson: Lesson, young: bool) -> bool:
    if not lesson.normals:
        return False
    (before, _), (after, _) = lesson.normals
    channel = model.channel_of(lesson.lane)
    # Small moves, one after another, are a drift that a short baseline could not show.
    drifts = young and abs(after - before) < _DISTINCT * max(channel.spread, channel.step)
    return model.facts.lanes[lesson.lane].lessons < (1 if drifts else _MOST_NORMALS - 1)


def give_way(model: Model, lessons: Sequence[Lesson]) -> None:
    """Leaves to the views the channels that drift, of those whose charts have crossed."""
    lanes = [model.facts.lanes[lesson.lane] for lesson in lessons if any(lesson.peaks)]
    for lane in lanes:
        lane.retired |= model.facts.channels[lane.channel].followed
    model.tune(model.budget_rows)


def learn_run(model: Model, channel: int, run: int) -> None:
    """A sensor that was accepted as stuck has moved again. The first time, it was mended."""
    facts = model.facts.channels[channel]
    facts.false_sticks += 1
    if facts.longest_run and facts.false_sticks > 1:
        facts.longest_run = max(facts.longest_run, 2 * run)
        model.tune(model.budget_rows)


def allow_rests(model: Model, channels: Sequence[int]) -> None:
    """How long an on/off signal may rest is for the views to say, once it has been harmless."""
    for facts in (model.facts.channels[j] for j in channels):
        if facts.aspect == "switches" and facts.longest_run:
            facts.longest_run = 0
            model.tune(model.budget_rows)


def extend_range(model: Model, views: Sequence[ChannelViewFacts], young: bool) -> None:
    """Tells the charts what levels the memory has come to hold."""
    for j, (channel, seen) in enumerate(zip(model.facts.channels, views, strict=True)):
        if seen.views and channel.aspect in ("level", "updates"):
            outgrown = seen.high - seen.low > _OUTGROWN * (channel.high - channel.low)
            if outgrown and not channel.normals:
                _follow(model, j, retire=young)
            if (
                model.budget_is_weeks
                and any(view.kind == "running" for view in seen.views)
                and seen.states
            ):
                # No forecast knows when it will next start or stop.
                model.facts.lanes[j].retired = True
            if channel.followed:
                channel.low, channel.high = min(channel.low, seen.low), max(channel.high, seen.high)
    model.tune(model.budget_rows)


def _follow(model: Model, channel: int, retire: bool) -> None:
    facts = model.facts.channels[channel]
    facts.followed, facts.normals = True, []
    for at, lane in enumerate(model.facts.lanes):
        if lane.channel == channel:
            model.charts.follow(at)
        if retire and not facts.turn and channel in (lane.channel, *lane.partners):
            lane.retired = True
