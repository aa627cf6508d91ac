"""What a judge found in one channel, and the words for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.agent.monitor.alarm.wording import Notice, join_names, rounded, show
from tocsin.agent.stored import Schema

_PHRASES = {
    "rose": "rose from {} to {}",
    "fell": "fell from {} to {}",
    "faster": "sped up from {} to {} a row",
    "slower": "slowed from {} to {} a row",
    "noisier": "grew noisier, its spread from {} to {}",
    "quieter": "grew quieter, its spread from {} to {}",
    "stuck": "is stuck at {1}",
}


@dataclass
class Finding:
    """One channel's change, in its own units."""

    channel: int
    change: str
    before: float
    after: float
    # The channel's level before the change, whatever the change was in.
    level: float
    sample: int
    time: float
    partners: list[int]
    # Its own wording, where the change's usual phrase would say too little.
    text: str = ""

    @property
    def is_move(self) -> bool:
        return self.change in ("rose", "fell", "faster", "slower")

    def entry(self, names: Sequence[str]) -> Notice:
        return {
            "name": names[self.channel],
            "change": self.change,
            "from": rounded(self.before, self.after),
            "to": rounded(self.after, self.before),
        }

    def sentence(self, names: Sequence[str]) -> str:
        if self.text:
            return self.text
        if self.change == "uncoupled":
            partners = join_names([names[partner] for partner in self.partners])
            return f"{names[self.channel]} no longer moves with {partners} as it did"
        numbers = show(self.before, self.after), show(self.after, self.before)
        return f"{names[self.channel]} {_PHRASES[self.change].format(*numbers)}"


FINDING = Schema(Finding, "channel change before after level sample time partners text")
