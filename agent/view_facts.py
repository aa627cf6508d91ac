"""What the slow views of a channel are, in plain values, and the lengths of time they rest on."""

from dataclasses import dataclass, field

from tocsin.agent.stored import Schema

DAY = 86400.0
# A tick grows to this many seconds or, without times, to the share of the budget that this is of
# 90 days.
LONGEST_TICK = 600.0
TICKS_IN_BUDGET = 90 * DAY / LONGEST_TICK
# Ticks are merged in pairs once there are so many.
MERGE_AT = 512
# The most ticks from one refit to the next: two weeks of the longest.
REFIT_TICKS = 2016
# With fewer ticks, a channel has no views yet.
LEAST_TICKS = 48
# The signals that are in the units of the readings.
LEVELS = ("level", "low", "high")


def youth(timed: bool, budget: float) -> float:
    """The experience below which a monitor is young: about two weeks, or as much of the budget."""
    return 13.5 * DAY if timed else budget * 13.5 / 90


def longest_tick(timed: bool, budget: float) -> float:
    return LONGEST_TICK if timed else max(budget / TICKS_IN_BUDGET, 1.0)


@dataclass
class ViewFacts:
    """What one view watches."""

    signal: str
    # What the signal is held against: "range", "clock", "others" or its level while "running"; or
    # "peak" or "trough" for its extreme over `window` ticks.
    kind: str
    window: int = 0
    partners: list[int] = field(default_factory=list)
    # How many modes share this view's expectation.
    modes: int = 1
    # How far it wanders from one period to the next, if it wanders and does not return.
    drift: float = 0.0


@dataclass
class ChannelViewFacts:
    """A channel's views, and the range that it has shown."""

    views: list[ViewFacts] = field(default_factory=list)
    # The lowest and highest level of any tick, and the usual one.
    low: float = 0.0
    high: float = 0.0
    typical: float = 0.0
    # The lowest and highest reading.
    least: float = 0.0
    most: float = 0.0
    # The two levels of a channel that is either off or on.
    states: list[float] = field(default_factory=list)
    counter: bool = False
    # Whether working days differ from the others.
    weekly: bool = False
    # The most ticks that it may go without a reading and still follow on.
    patience: float = 2.0
    # A lasting step of this size crosses a margin, from wherever the channel stands.
    smallest_step: float | None = None


_VIEW = Schema(ViewFacts, "signal kind window partners modes drift")
CHANNEL_VIEWS = Schema(
    ChannelViewFacts,
    "low high typical least most states counter weekly patience smallest_step",
    nested={"views": _VIEW},
)
