"""All that decides what is learnt. Ages are experience: seconds or, without times, rows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tocsin.agent.monitor import constants
from tocsin.agent.monitor.normal.calendar import Calendar


@dataclass
class Episode:
    """One channel's part in one alarm."""

    channel: int
    # The number of its alarm.
    alarm: int
    # The ages at which it began to depart, was found wrong, and ended.
    after: float
    opened: float
    until: float = math.inf
    # The most that its size has been, and its excess in margins.
    size: float = 1.0
    excess: float = 0.0
    # The ages at which it last grew, and was last critical.
    grew_at: float = 0.0
    critical_at: float = -math.inf
    # For about how many readings it was wrong, whether its charts crossed, and at what level.
    readings: float = 0.0
    charted: bool = False
    level: float = math.nan
    # Whether the channel has had none before.
    first: bool = False
    # A sensor that never stood still has done so.
    stuck: bool = False
    # Whether a person has taken it in hand, or has called it harmless.
    seen: bool = False
    accepted: bool = False
    # "recovered", "settled" or "accepted", once it has ended.
    outcome: str = ""
    # The age from which it has been learnt.
    learnt_from: float = math.inf


class Terms(NamedTuple):
    """What one channel's learning goes by."""

    calendar: Calendar
    keep_learning: bool = True
    # The ages at which it was first read, and at which its baseline ended.
    born: float = 0.0
    armed_at: float = 0.0

    @property
    def grown_at(self) -> float:
        return self.born + constants.YOUTH * self.calendar.day


def is_critical(size: float) -> bool:
    return size >= constants.CRITICAL


def settles_at(episode: Episode, terms: Terms) -> float:
    """The age at which a standing episode becomes the new normal, if nothing more happens."""
    day = terms.calendar.day
    if episode.seen or episode.stuck or not terms.keep_learning:
        return math.inf
    # The charts speak of channels that are steady, and so have no more sides to show.
    if episode.opened < terms.grown_at and not episode.charted:
        patience = max(constants.YOUNG_PATIENCE * day, terms.armed_at - terms.born)
        return max(episode.opened + patience, episode.critical_at + patience / 8)
    return max(episode.grew_at, episode.critical_at) + constants.PATIENCE * day


def teaches_from(episode: Episode, terms: Terms) -> float:
    """The age from which an episode that has ended is normal; infinite if none of it is."""
    young = episode.opened < terms.grown_at
    if is_wild(episode) or (episode.stuck and not (young and episode.outcome == "recovered")):
        return math.inf
    if episode.accepted:
        return episode.after
    if episode.seen or not terms.keep_learning:
        return math.inf
    # A steady channel's first great upset may be a fault, or a test of the alarm.
    if young and not (episode.first and episode.charted and is_critical(episode.size)):
        return episode.after
    if episode.outcome == "settled":
        return max(episode.after, episode.critical_at)
    # A valve that has come into season is back day after day, and a leak contact is not.
    lasted = episode.until - episode.opened > constants.RELAPSE * terms.calendar.day
    is_contact = episode.excess >= constants.FAR and (episode.first or not lasted)
    return math.inf if is_contact or is_critical(episode.size) else episode.after


def is_wild(episode: Episode) -> bool:
    far = episode.size * constants.SIZE_UNIT > constants.WILD
    return far and episode.outcome != "accepted" and episode.readings <= constants.WILD_READINGS


def hold(earlier: Episode, age: float, calendar: Calendar) -> float:
    """How long a channel that is wrong again must be right, so that a daily fault is one alarm."""
    respite, longest = age - earlier.until, constants.RELAPSE * calendar.short_day
    excused = earlier.learnt_from < math.inf or is_wild(earlier)
    return 0.0 if excused or respite > longest or age < Terms(calendar).grown_at else longest


def quiet_until(age: float, terms: Terms) -> float:
    """The age up to which quiet ticks teach, at an age."""
    delay = constants.DELAY * min(terms.calendar.day, (age - terms.born) / constants.DELAY_AGE)
    return max(age - delay, terms.armed_at) if terms.keep_learning else terms.armed_at


def trusted_until(own: Iterable[Episode], age: float, terms: Terms) -> float:
    """The age up to which a channel's readings are the mark that its creep is measured from."""
    told = (each.until for each in own if each.learnt_from < math.inf)
    return max(terms.armed_at, terms.grown_at if age >= terms.grown_at else 0, *told)


def widening(age: float, room: float, channels: int, terms: Terms) -> float:
    """The factor on margins for all that the channel has yet to show."""
    if age < terms.armed_at:
        return math.inf
    exposure = terms.calendar.budget * math.pow(channels / 4, constants.CHANNELS_POWER)
    factor = math.pow(exposure / max(min(age - terms.born, room), 1e-9), constants.WIDENING_POWER)
    factor *= constants.YOUNG_WIDENING if age < terms.grown_at else 1
    return min(max(factor, constants.LEAST_WIDENING), constants.MOST_WIDENING)


def caution(episodes: Iterable[Episode], age: float, terms: Terms) -> float:
    """The factor on margins for the harmless alarms that have come faster than the budget."""
    harmless = {
        each.alarm: min(each.until, age)
        for each in episodes
        if each.learnt_from < math.inf and each.excess > 1 and each.opened >= terms.grown_at
    }
    debt, before, easing = 0.0, 0.0, constants.FORGOTTEN / terms.calendar.budget
    for ended in sorted(harmless.values()):
        debt = min(max(debt - easing * (ended - before), 0) + 1, constants.MOST_OWED)
        before = ended
    return math.pow(1 + constants.CAUTION, max(debt - easing * (age - before), 0))
