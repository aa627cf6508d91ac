"""What is added to alarms and the state: the trade's words, and the time left to a limit."""

import math
from collections.abc import Callable

from tocsin.agent.creep import TimeLeft, in_words, time_left
from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.intake.screening import Screening
from tocsin.agent.monitor.settings import ChannelRules
from tocsin.kernels.views.memory import Memory

REMARKED = ("raised", "changed", "limit_exceeded")
# A smaller rise is better told by its readings.
_LEAST_TIMES = 1.15


class Remarks:
    def __init__(self, screening: Callable[[], Screening], memory: Callable[[], Memory]) -> None:
        self._screening, self._memory = screening, memory
        # By channel: what its time left was worked out from, and the result.
        self._known: dict[int, tuple[object, TimeLeft | None]] = {}

    def time_left(self, channel: int, value: float | None) -> TimeLeft | None:
        """To the limits that its present `value` has yet to pass."""
        rules, memory = self._screening().rules[channel], self._memory()
        if value is None or channel >= memory.width or not len(memory):
            return None
        lows = [low for low in (rules.low, rules.low_critical) if low is not None and low < value]
        highs = [
            high for high in (rules.high, rules.high_critical) if high is not None and high > value
        ]
        if not (lows or highs):
            return None
        age, _, rows, _ = memory.stamp(1)
        # The state asks every few seconds, but the answer changes only with each tick.
        key = age, len(memory), lows, highs, rules.hold
        if self._known.get(channel, (None,))[0] != key:
            hold = rules.hold.amount if rules.hold else 0.0
            hold *= age / max(rows, 1) if rules.hold and not rules.hold.timed else 1
            self._known[channel] = key, time_left(memory, channel, lows, highs, hold)
        return self._known[channel][1]

    def add_to(self, notice: Notice) -> Notice:
        """Each remark goes into the summary once, for the first channel that calls for it."""
        screening = self._screening()
        first, also, others = notice["summary"].partition("; also ")
        entries: list[Notice] = []
        worded = foretold = ""
        for entry in notice["channels"]:
            channel = screening.columns.index(entry["name"])
            rules = screening.rules[channel]
            words = self._times_usual(channel, entry, rules) if rules.term else ""
            if rules.term and not entries:
                first = words or first.replace(entry["name"], f"{entry['name']}: {rules.term}", 1)
            elif words:
                worded = worded or f"; {words}"
            value = entry.get("value", screening.screen.get("last")[channel])
            if left := self.time_left(channel, value):
                who = "it" if len(notice["channels"]) == 1 else entry["name"]
                foretold = foretold or f"; at this pace {who} {in_words(left)}"
            entries.append(entry | {"time_left": left} if left else entry)
        return notice | {"channels": entries, "summary": first + also + others + worded + foretold}

    def _times_usual(self, channel: int, entry: Notice, rules: ChannelRules) -> str:
        if entry.get("change") != "rose":
            return ""
        usual = entry["from"]
        # A tone has no unit and depends little on speed or load, so its whole past is its usual.
        if not rules.unit and (levels := sorted(self._memory().levels(channel, 0, math.inf))):
            usual = min(usual, levels[len(levels) // 2])
        if not usual > 0 or (times := entry["to"] / usual) < _LEAST_TIMES:
            return ""
        words = f"{entry['name']}: {rules.term} is {times:.{int(times < 3)}f} times its usual"
        return f"{words}, at {entry['to']:g} {rules.unit}" if rules.unit else words
