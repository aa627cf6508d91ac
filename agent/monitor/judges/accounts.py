"""What a view has found, as a person would put it: the reading, what is usual, and since when."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tocsin.agent.monitor.alarm.wording import Voice, join_names
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.monitor.judges.views import as_read, present_level
from tocsin.agent.spans import format_duration
from tocsin.kernels.views.views import NAMES, Views

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_WAITS = {
    "not on": "has not started",
    "not off": "has not stopped",
    "no rest": "no longer rests: it has not stood still",
}


class Account(NamedTuple):
    usual: float
    seen: float
    # The sentence without the channel's name.
    words: str
    # Where it is neither a rise nor a fall.
    change: str = ""


def examine(
    views: Views, channel: int, voices: Sequence[Voice], began: float, view: str | None = None
) -> Finding:
    """By the view in which the channel lies furthest out, unless one is named."""
    sight = _Sight(views, channel, voices, began, view)
    usual, seen, words, change = sight.account()
    level = sight.latest if change else usual
    ways = ("slower", "faster") if views.memory.is_counter(channel) else ("fell", "rose")
    sample, time = views.memory.sample_at(began)
    partners = sight.partners if sight.view == "others" else []
    text = f"{voices[channel].label} {words}"
    return Finding(
        channel, change or ways[seen > usual], usual, seen, level, sample, time, partners, text
    )


class _Sight:
    def __init__(
        self, views: Views, channel: int, voices: Sequence[Voice], began: float, view: str | None
    ) -> None:
        self._views, self._memory, self._channel = views, views.memory, channel
        at = NAMES.index(view) if view else int(views.verdict(channel)["view"])
        self._fit, self._voices, self._began = views.fit(channel), voices, began
        self.view, self.partners = NAMES[at], list(dict.fromkeys(self._fit["partners"]))
        self._rose, self._span, self._mean, self._low, self._high = views.lane(channel, at)
        self._counter = views.memory.is_counter(channel)
        step = 0.0 if self._counter else voices[channel].step or self._last_digit()
        self._voice = voices[channel]._replace(step=step)
        self._tick, self.latest = views.memory.latest(channel), present_level(views, channel)

    def _last_digit(self) -> float:
        """The worth of the last digit that the sensor gives, if it gives few."""
        readings = self._memory.last_reading(self._channel), self._memory.origin_of(self._channel)
        few = (p for p in range(4) if all(abs(round(r, p) - r) < 1e-9 for r in readings))
        return math.pow(10, -next(few, math.inf))

    def _read(self, level: float) -> float:
        return as_read(self._views, self._channel, level)

    def account(self) -> Account:
        if self.view in ("still", "at rest") or (self.view == "movement" and not self._tick.moves):
            return self._stood_still()
        if self.view in _WAITS:
            return self._waited()
        if self.view in ("reading", "level", "running"):
            return self._out_of_range()
        if self.view in ("step", "spike"):
            return self._jumped()
        return self._swung() if self.view == "movement" else self._unexpected()

    def _stood_still(self) -> Account:
        still = self._lasting(self._views.stillness(self._channel)[0])
        _, _, _, low, high = self._views.lane(self._channel, NAMES.index("level"))
        usual = self._possible(self._read((low + high) / 2))
        if self._counter:
            return Account(usual, 0.0, f"has not counted for {still}", "slower")
        reading = f"{self.latest:.12g} {self._voice.unit}".rstrip()
        return Account(usual, self.latest, f"has stayed at {reading} for {still}", "stuck")

    def _waited(self) -> Account:
        usual = self._read(self._fit["usual_high" if self.view == "not on" else "usual_low"])
        words = f"{_WAITS[self.view]} for {self._lasting(self._mean)}"
        words += f", where {self._lasting(self._high)} was the longest"
        return Account(usual, self.latest, words, "faster" * (self.view == "no rest"))

    def _swung(self) -> Account:
        span = self._span + self._views.step
        low, high = self._memory.extent(self._channel, self._memory.age - span, math.inf)
        origin = self._memory.origin_of(self._channel)
        low, high = self._read(low - origin), self._read(high - origin)
        words = f"has been {'less steady' if self._rose else 'steadier'} than usual for"
        words += f" {self._lasting(span)}, between {self._voice.figure(low, high)} and"
        change = "noisier" if self._rose else "quieter"
        return Account(low, high, f"{words} {self._voice.amount(high, low)}", change)

    def _jumped(self) -> Account:
        level = self._read(self._tick.level)
        if self.view == "spike":
            usual, seen, verb = level, level + self._mean, "spiked"
        else:
            usual, seen, verb = level - self._mean, level, "jumped" if self._rose else "dropped"
        figures = self._voice.figure(usual, seen), self._voice.amount(seen, usual)
        return Account(usual, seen, f"{verb} from {figures[0]} to {figures[1]}")

    def _out_of_range(self) -> Account:
        seen, low, high = map(self._read, (self._mean, self._low, self._high))
        now, voice = self._amount(seen, high if self._rose else low), self._voice
        if self.view == "running":
            state = f"runs at {now}"
        elif self._span > self._views.step:
            state = f"has averaged {now} over {self._lasting(self._span)}"
        else:
            state = f"{'counts' if self._counter else 'is'} {now}"
        usual = f"{voice.figure(low, high)} to " * (low < high) + voice.figure(high, seen)
        return Account((low + high) / 2, seen, f"{state}, where {usual} is usual{self._since()}")

    def _unexpected(self) -> Account:
        seen, state = self._read(self._tick.level), "counts" if self._counter else "is"
        usual = self._possible(seen - self._mean)
        if (seen - usual) * self._mean < self._mean**2 / 4 and not self._counter:
            # The latest tick shows little of it, as in a machine that cycles.
            since = self._memory.age - self._span
            levels = self._memory.levels(self._channel, since, math.inf) or [seen]
            seen, state = sum(levels) / len(levels), "has averaged"
            usual = self._possible(seen - self._mean)
        then = self._voice.figure(usual, seen)
        state = f"{state} {self._amount(seen, usual)}, where"
        if self.view == "lately":
            return Account(usual, seen, f"{state} it has been about {then} of late{self._since()}")
        if self.view == "others":
            others = join_names([self._voices[j].label for j in self.partners[:3]])
            words = f"{state} {then} is usual for the present {others}{self._since()}"
        elif abs(seen) < usual / 50 and not self._has_run(usual / 50):
            words = (
                f"has not started by {self._clock(0)}, when {self._amount(usual, seen)} is usual"
            )
        else:
            words = f"{state} {then} is usual at {self._clock(0)}"
        return Account(usual, seen, words)

    def _possible(self, level: float) -> float:
        return min(max(level, self._read(self._fit["low"])), self._read(self._fit["high"]))

    def _amount(self, value: float, beside: float) -> str:
        return self._voice.amount(value, beside) + " a reading" * self._counter

    def _has_run(self, level: float) -> bool:
        since = self._memory.age - 6 * self._views.step - 3 * self._span
        return max(self._memory.levels(self._channel, since, math.inf), default=0) > level

    def _since(self) -> str:
        ago = self._memory.age - self._began
        if not 0 <= self._memory.stamp(1)[3] < 7 or ago < 2 * max(self._views.step, 600):
            return ""
        return f"; it began about {self._clock(ago)}"

    def _clock(self, ago: float) -> str:
        phase = self._memory.stamp(1)[3]
        if not 0 <= phase < 7:
            return "this hour"
        phase = (phase - ago / 86400) % 7
        minutes = int(phase % 1 * 144) * 10
        day = _WEEKDAYS[int(phase) % 7]
        day = f" on {day}" * (ago > 43200) if ago else f" on a {day}" * self._fit["weekly"]
        return f"{minutes // 60:02}:{minutes % 60:02}{day}"

    def _lasting(self, length: float) -> str:
        if not self._memory.timed:
            return f"{length:,.0f} row{'s' * (length > 1)}"
        if 7200 < length < 3 * 86400:
            return f"{length / 3600:.0f} hours"
        return f"{length / 86400:.0f} days" if length > 86400 else format_duration(length)
