"""What a judge found in one channel, and the words for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.agent.monitor.alarm.wording import Notice, Voice, join_names, rounded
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

    def entry(self, voices: Sequence[Voice]) -> Notice:
        return {
            "name": voices[self.channel].name,
            "change": self.change,
            "from": rounded(self.before, self.after),
            "to": rounded(self.after, self.before),
        }

    def sentence(self, voices: Sequence[Voice]) -> str:
        voice = voices[self.channel]
        if self.text:
            return self.text
        if self.change == "uncoupled":
            partners = join_names([voices[partner].label for partner in self.partners])
            return f"{voice.label} no longer moves with {partners} as it did"
        # A spread may be less than the sensor's step.
        voice = voice if self.is_move else voice._replace(step=0)
        numbers = voice.figure(self.before, self.after), voice.amount(self.after, self.before)
        return f"{voice.label} {_PHRASES[self.change].format(*numbers)}"


FINDING = Schema(Finding, "channel change before after level sample time partners text")
