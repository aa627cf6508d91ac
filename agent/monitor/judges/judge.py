"""The one seam between what judges rows and the alarm's life."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.judges.finding import Finding


@dataclass(kw_only=True)
class Concern:
    """Something wrong in one channel, which keeps the alarm up for as long as it lasts."""

    finding: Finding
    # The channel's level before it.
    home_level: float
    # The statistic and threshold of its last crossing, as an event gives them.
    evidence: Notice = field(default_factory=dict)
    # Whether subscribers know of it, and whether they are due an event about it.
    told: bool = False
    owed: bool = False


class Ending(NamedTuple):
    channel: int
    # The channel's level before the concern.
    level: float
    # "recovered", "settled" or "accepted".
    outcome: str


class Judge(Protocol):
    @property
    def due(self) -> float:
        """The count of rows at which `review` must next be called, evidence or none."""

    def review(self, rows: int, spoke_at: int | None) -> list[Ending]:
        """Acts on the `rows`th row. `spoke_at` is the row of the standing alarm's last event."""

    def concerns(self) -> Sequence[Concern]: ...

    def established(self) -> Sequence[Concern]:
        """The concerns that have lasted too long to be the tail of another."""

    def explain(self) -> tuple[list[Finding], Notice]:
        """The findings of the owed concerns, most responsible first, and the evidence for it."""

    def accept(self) -> list[Ending]:
        """Takes the present readings as normal, which ends every concern."""

    def follow_alarm(self, standing: bool) -> None:
        """Called after every decision, with whether an alarm now stands."""

    def levels(self, channel: int, before: float) -> tuple[float, float]:
        """An earlier level and the present one, as the sensor would give them."""

    def closeness(self) -> float:
        """The strongest evidence over its threshold: an alarm comes at 1."""
