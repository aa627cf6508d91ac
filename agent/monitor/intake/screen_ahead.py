"""Tells of limits and dropouts at once, in rows that must wait for a model."""

from collections.abc import Iterator

from tocsin.agent.monitor.alarm.mute import Mute
from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.intake.screening import Screening
from tocsin.agent.monitor.intake.sensor_health import SensorHealth
from tocsin.agent.rows import Block
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.kernel import load_as


class ScreenAhead:
    """A copy of a monitor's screen, which has seen every waiting row.

    The screen itself must stay in step with the model. It sees those rows later, and says nothing
    of them. The copy has the limits' part of the mute, which it ends on its own clock.
    """

    def __init__(self, behind: Screening, mute: Mute, saved_screen: Saved | None = None) -> None:
        self.screening = behind.copy(load_as(saved_screen or behind.screen.save(), Screen))
        self.screen = self.screening.screen
        self.health = SensorHealth(self.screening)
        self.mute = mute

    def feed(self, block: Block) -> Iterator[list[Notice]]:
        """The notices of each row that has any. The screen rests at that row meanwhile."""
        screen, mute = self.screen, self.mute
        feed = Feed(block.width, block.values, block.times, block.ticks)
        while screen.scan(feed, mute.due):
            released = mute.end() if screen.seconds >= mute.due else []
            yield released + self.health.news()

    def save(self) -> Saved:
        return {"screen": self.screen.save(), "mute": self.mute.save()}

    @classmethod
    def load(cls, behind: Screening, saved: Saved) -> "ScreenAhead":
        mute = Mute()
        mute.restore(saved["mute"])
        return cls(behind, mute, saved["screen"])
