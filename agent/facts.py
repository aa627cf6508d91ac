"""What learning found, in plain values: the part of a model that is not in its kernels."""

from dataclasses import dataclass, field

from tocsin.agent.stored import Schema


@dataclass
class ChannelFacts:
    """What learning found in one channel."""

    # What is watched: "level", "updates", "rate", "switches" or "nothing".
    aspect: str
    readings: int
    constant: bool = False
    followed: bool = False
    # The normal level and spread, and the usual forecast error, in the channel's own units.
    typical: float = 0.0
    spread: float = 0.0
    noise: float = 0.0
    # How much the level over a few readings usually differs from that just before.
    sway: float = 0.0
    step: float = 0.0
    turn: float = 0.0
    order: int = 0
    period: float | None = None
    tails: str | None = None
    reshaped: bool = False
    # How many runs of equal readings there were, and the longest; 0 if sticking cannot be told.
    runs: int = 0
    longest_run: int = 0
    # A reading so far from all others that it may mark a missing one.
    wild: float | None = None
    # The baseline row near which the channel changed.
    change_row: int | None = None
    # How far each mean chart moves, at the most, for a step of one unit.
    responses: list[float] = field(default_factory=list)
    # The range of its levels in the baseline.
    low: float = 0.0
    high: float = 0.0
    # The levels that were normal before the present one.
    levels: list[float] = field(default_factory=list)


@dataclass
class LaneFacts:
    """What calibration measured for one lane's charts."""

    channel: int
    # The channels that a coupling's lane explains its own by; none for a channel's own lane.
    partners: list[int]
    readings: int
    freedom: float
    # By chart and side, in standard deviations: how far it went in all but one period of the
    # baseline.
    peaks: list[float] = field(default_factory=list)
    # How often the channel's charts have crossed in episodes that were learnt.
    lessons: int = 0
    # Set once the channel has outgrown the range that its charts were fitted to.
    retired: bool = False


@dataclass
class Facts:
    """What learning found in a baseline."""

    rows: int
    # The factor on all thresholds that held-out baseline rows called for.
    caution: float
    channels: list[ChannelFacts]
    lanes: list[LaneFacts]


_CHANNEL = Schema(
    ChannelFacts,
    "aspect readings constant followed typical spread noise sway step turn order period tails "
    "reshaped runs longest_run wild responses low high levels",
    renamed={"upset": "change_row"},
)
_LANE = Schema(LaneFacts, "channel partners readings freedom peaks lessons retired")
FACTS = Schema(Facts, "rows caution", nested={"channels": _CHANNEL, "lanes": _LANE})
