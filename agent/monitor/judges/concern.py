"""What the judges hand to the alarm."""

from dataclasses import dataclass
from typing import NamedTuple

from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.judges.finding import FINDING, Finding
from tocsin.agent.stored import Schema


@dataclass
class Concern:
    """Something wrong in one channel, which keeps the alarm up for as long as it lasts."""

    finding: Finding
    # The statistic and threshold of its last crossing, as an event gives them.
    evidence: Notice
    # The channel's level before it.
    home_level: float
    # The most that its size has been, and what that was when it last counted as having grown.
    size: float = 1.0
    grown_to: float = 1.0
    # The size of the move that the charts last found.
    moved: float = 0.0
    # How long the views must find it right before it is over, at the least.
    hold: float = 0.0
    # Whether an event has named it, and whether subscribers are due one.
    told: bool = False
    owed: bool = True


class Ending(NamedTuple):
    channel: int
    # The channel's level before the concern, and now.
    before: float
    after: float
    # "recovered", "settled", "accepted", "relearnt" or "removed".
    outcome: str


CONCERN = Schema(
    Concern, "evidence home_level size grown_to moved hold told owed", nested={"finding": FINDING}
)
