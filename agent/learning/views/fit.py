"""From the memory to every channel's views. The same memory always gives the same views."""

import math
from typing import Any

import numpy as np

from tocsin.agent.facts import ChannelFacts
from tocsin.agent.learning.views.channel import build_views, choose_views, describe
from tocsin.agent.learning.views.history import History, merge_ticks, read_history
from tocsin.agent.learning.views.profiles import Calendar
from tocsin.agent.learning.views.relations import Relations
from tocsin.agent.learning.views.retention import spare_spans
from tocsin.agent.learning.views.subject import Subject, View
from tocsin.agent.view_facts import CHANNEL_VIEWS, DAY, LEAST_TICKS
from tocsin.kernels.kernel import load_as
from tocsin.kernels.views.memory import Memory

# Margins are as fitted for a budget of so many times the experience, and follow a power of that.
_USUAL_REACH, _REACH_POWER, _UNTIMED_POWER = 6.5, 0.35, 0.7
# The records that so many channels then set within one budget.
_USUAL_WIDTH, _RECORDS = 5, 260
_MOST_WIDENING = 4.0
# Relations wait for so many days of experience, or for one part in so many of the budget.
_FIRST_DAYS, _FIRST_SHARE = 2.5, 36


def fit_views(request: dict[str, Any], channels: list[ChannelFacts]) -> dict[str, Any]:
    """`channels` is what the charts know of each."""
    memory, budget = load_as(request["memory"], Memory), request["budget"]
    for channel, after, until in request["masks"]:
        memory.erase(channel, after, until)
    if request["merge"]:
        merge_ticks(memory, budget)
    with np.errstate(all="ignore"):
        history = read_history(memory, request["armed_at"], budget, request["pinned"])
        counters = [_is_counter(history, j) for j in range(memory.width)]
        for channel in np.flatnonzero(counters).tolist():
            history.leave_out_resets(channel)
        experience = request["armed_at"] if request["pinned"] else memory.age
        widening = _widening(budget, experience, memory)
        if request["named"]:
            # The detector spends the budget, so the views must add little of their own.
            widening = max(widening, 1.0)
        origins = [memory.origin_of(j) for j in range(memory.width)]
        known = channels if request["wanted"] else []
        # In its first days, any two channels that follow the sun seem related.
        relating = not memory.timed or experience >= min(_FIRST_DAYS * DAY, budget / _FIRST_SHARE)
        views = _choose(history, origins, known, counters, widening * request["caution"], relating)
        facts = [describe(history, j, origins[j], each) for j, each in enumerate(views)]
        forgotten = spare_spans(history, [view for each in views for view in each])
    for each, counter in zip(facts, counters, strict=True):
        each.counter = counter
    spell = 2 * history.period_ticks
    if memory.timed:
        spell = min(spell, max(round(2 * DAY / history.tick), 8))
    return {
        "channels": [build_views(j, each).save() for j, each in enumerate(views)],
        "facts": [CHANNEL_VIEWS.save(each) for each in facts],
        "signals": history.signals.save(),
        "length": memory.length,
        "tick": history.tick,
        "widening": widening,
        "spell": 0 if request["pinned"] else spell,
        "forgotten": forgotten,
    }


def _widening(budget: float, experience: float, memory: Memory) -> float:
    """The factor on all margins: by how far the budget reaches, and over how many views."""
    # Past two weeks, more experience brings more seasons, not better knowledge of one.
    experience = min(experience, 14 * DAY) if memory.timed else experience
    reach = budget / (_USUAL_REACH * max(experience, memory.length, 1e-9))
    # With light tails, a margin need grow only as the log of the records that the budget will see.
    views = min((memory.width / _USUAL_WIDTH) ** 2, memory.width / 3)
    # Without times, nothing says that the experience has spanned even one day.
    power = _REACH_POWER if memory.timed else _UNTIMED_POWER
    light = math.log1p(_RECORDS * reach * views) / math.log1p(_RECORDS)
    return min(max(light, min(reach, reach**power)), _MOST_WIDENING)


def _choose(
    history: History,
    origins: list[float],
    channels: list[ChannelFacts],
    counters: list[bool],
    widening: float,
    relating: bool,
) -> list[list[View]]:
    if len(history.age) < LEAST_TICKS or not channels:
        return [[] for _ in origins]
    # The mean of an angle says little.
    eligible = np.array([not facts.turn for facts in channels]) & ~np.array(counters) & relating
    calendar, relations = Calendar(history), Relations(history, eligible)
    views: list[list[View]] = []
    for j, facts in enumerate(channels):
        subject = Subject(history, j, origins[j], counters[j], facts.step, widening)
        views.append(
            [] if facts.turn else choose_views(subject, facts.followed, calendar, relations)
        )
    return views


def _is_counter(history: History, channel: int) -> bool:
    """It rises often, and falls only by far more than it ever rises."""
    rate = history.signal(channel, "rate")
    # Single precision can fake a fall of a few parts in a hundred million.
    noise = 1e-6 * np.fmax.reduce(np.abs(history.signal(channel, "level")), initial=0)
    rises, falls = rate[rate > noise], -rate[rate < -noise]
    if len(rises) < LEAST_TICKS / 2 or len(falls) > len(rate) / 30:
        return False
    return bool(not len(falls) or np.median(falls) > 3 * np.quantile(rises, 0.95))
