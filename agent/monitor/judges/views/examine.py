"""What a view shows and what was expected, in the channel's units and in plain words."""

import math
from collections.abc import Sequence

from tocsin.agent.monitor.alarm.wording import join_names, show
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.spans import format_duration
from tocsin.agent.view_facts import LEVELS
from tocsin.kernels.views.signals import NAMES

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MOVEMENTS = ("activity", "span")
# A level within this share of its range from 0 is 0.
_TRACE = 3e-4

# What was expected, what was seen, and the sentence without the channel's name.
Account = tuple[float, float, str]


def examine(model: ViewModel, channel: int, at: int, names: Sequence[str]) -> Finding:
    sight = _Sight(model, channel, at, names)
    view, facts = sight.view, sight.facts
    usual, seen, words = sight.account()
    changes = ("fell", "rose")
    if view.signal in _MOVEMENTS:
        changes = ("slower", "faster") if facts.counter else ("quieter", "noisier")
    _, time, sample, _ = model.memory.stamp(
        round(sight.unusual + min(sight.span / 2, sight.unusual / 2) + view.window)
    )
    level = facts.typical if view.signal in (*_MOVEMENTS, "rate") else usual
    text = f"{names[channel]} {words}"
    return Finding(
        channel, changes[seen > usual], usual, seen, level, sample, time, view.partners, text
    )


class _Sight:
    """One view, as it stands."""

    def __init__(self, model: ViewModel, channel: int, at: int, names: Sequence[str]) -> None:
        self._model, self._channel, self._names = model, channel, names
        self.facts, kernel = model.facts[channel], model.views.channels[channel]
        self.view = self.facts.views[at]
        self.span, self._mean, self._low, self._high, _, self.unusual = kernel.envelopes.furthest(
            at
        )
        self._expected = self._as_read(kernel.expected_of(at), self.view.signal)

    def account(self) -> Account:
        if self.view.window:
            return self._missed()
        if self.view.kind == "running":
            return self._running()
        if self.view.kind != "range":
            return self._unexpected()
        if self.view.signal in ("swing", "leap", "spike"):
            return self._moved()
        return self._out_of_range()

    def _latest(self, signal: str) -> float:
        value = self._model.views.signals.latest(self._channel, NAMES.index(signal))
        value = 0.0 if math.isnan(value) else value
        return self._as_read(value, signal)

    def _as_read(self, value: float, signal: str) -> float:
        """Ticks keep few digits, and from an origin, so a reading of 0 comes back as a trace."""
        if signal not in LEVELS:
            return value
        value += self._model.memory.origin_of(self._channel)
        return 0.0 if abs(value) < _TRACE * (self.facts.most - self.facts.least) else value

    def _out_of_range(self) -> Account:
        signal, over = self.view.signal, self._over()
        seen, low, high = (self._as_read(v, signal) for v in (self._mean, self._low, self._high))
        edge, middle = high if seen > high else low, (low + high) / 2
        now, then = show(seen, edge), show(edge, seen)
        if signal == "span":
            return edge, seen, f"swings by {now} within {self._ticks(1)}, where {then} was the most"
        if signal == "activity":
            return middle, seen, f"{self._pace(seen)}{over}, where {show(middle)} is usual"
        if signal != "level":
            reach = f"has kept reaching {now}{over}" if over else f"reached {now}"
            beyond = "above" if signal == "high" else "below"
            return edge, seen, f"{reach}, where it has not gone {beyond} {then}"
        if over and (duty := self._duty(seen, middle)):
            return middle, seen, duty
        state = f"averages {now}{over}" if over else f"is {now}"
        return middle, seen, f"{state}, where {show(low, high)} to {show(high, low)} is usual"

    def _moved(self) -> Account:
        level, memory = self._latest("level"), self._model.memory
        if self.view.signal == "spike":
            usual, seen, verb = level, level + self._mean, "spiked"
        elif self.view.signal == "leap":
            low, high, seen = (
                self._latest("low"),
                self._latest("high"),
                memory.last_reading(self._channel),
            )
            rose = self._latest("swing") > 0 if low == high else seen > (low + high) / 2
            seen = high if rose else low
            usual = seen - self._mean if rose else seen + self._mean
            verb = "rose suddenly" if rose else "fell suddenly"
        else:
            earlier = memory.levels(self._channel, memory.stamp(round(self.span) + 3)[0], math.inf)
            origin = memory.origin_of(self._channel)
            usual, seen = self._as_read(earlier[0] - origin, "level") if earlier else level, level
            verb = f"{'rose' if seen > usual else 'fell'} unusually fast"
        return usual, seen, f"{verb} from {show(usual, seen)} to {show(seen, usual)}"

    def _unexpected(self) -> Account:
        signal, error = self.view.signal, self._mean - (self._low + self._high) / 2
        seen, usual = self._latest(signal), self._expected
        if not (seen - usual) * error >= error * error / 4:
            # The latest tick happens not to show it, or belongs to another mode.
            way = "above" if error > 0 else "below"
            what = "has been" if signal == "level" else f"has had {self._noun()}"
            words = f"{what} {show(abs(error))} {way} what is usual{self._circumstances()}"
            return seen - error, seen, f"{words}{self._over()}"
        now, then = show(seen, usual), show(usual, seen)
        stopped = abs(seen) < usual / 50 and self.facts.least > -usual / 50
        if signal == "level" and self.view.kind == "clock" and stopped:
            earlier = self._model.memory.stamp(round(self.unusual + self.span) + 6)[0]
            if (
                max(self._model.memory.levels(self._channel, earlier, math.inf), default=0)
                < usual / 50
            ):
                return usual, seen, f"has not started by {self._clock()}, when {then} is usual"
        state = {"level": f"is {now}", "rate": f"changes by {now} in {self._ticks(1)}"}
        words = state.get(signal) or self._pace(seen)
        return usual, seen, f"{words}, where {then} is usual{self._circumstances()}"

    def _running(self) -> Account:
        latest, usual = self._latest(self.view.signal), self._expected
        seen = latest if (latest - usual) / self._mean > 1 else usual + self._mean
        return usual, seen, f"runs at {show(seen, usual)}, where {show(usual, seen)} is usual"

    def _missed(self) -> Account:
        peak, states = self.view.kind == "peak", self.facts.states
        edge = self._low if peak else self._high
        seen, usual = (self._as_read(v, self.view.signal) for v in (self._mean, edge))
        now, then, length = show(seen, usual), show(usual, seen), self._ticks(self.view.window)
        if self.view.signal == "span":
            return usual, seen, f"has not come to rest for {length}"
        if self.view.signal == "activity" and self.facts.counter and not seen:
            return usual, seen, f"has not counted for {length}"
        if self.view.signal == "activity":
            words = f"has had {self._noun()} of at most {now}"
        elif states and (seen < states[1] / 2) == peak:
            return usual, seen, f"has not {'started' if peak else 'stopped'} for {length}"
        else:
            words = f"has stayed {'below' if peak else 'above'} {now}"
        return usual, seen, f"{words} for {length}, where it usually reaches {then}"

    def _duty(self, seen: float, usual: float) -> str | None:
        if not self.facts.states:
            return None
        off, on = self.facts.states
        now, then = ((level - off) / (on - off) for level in (seen, usual))
        # An average beyond the two states, or a running level that has moved, is no duty.
        if not (0 <= now <= 1 and self._latest("high") < 1.2 * on):
            return None
        return f"is on {now:.0%} of the time, {'up' if now > then else 'down'} from {then:.0%}"

    def _pace(self, value: float) -> str:
        return f"{'counts up' if self.facts.counter else 'moves'} by {show(value)} a reading"

    def _noun(self) -> str:
        if self.view.signal == "rate":
            return f"a change in {self._ticks(1)}"
        return "an increase a reading" if self.facts.counter else "a move between readings"

    def _circumstances(self) -> str:
        partners = join_names([self._names[j] for j in self.view.partners[:3]])
        others = f" for the present {partners}" if partners else ""
        return others + (f" at {self._clock()}" if "clock" in self.view.kind else "")

    def _clock(self) -> str:
        phase = self._model.memory.stamp(1)[3]
        if not 0 <= phase < 7:
            return "this hour"
        minutes = int(phase % 1 * 144) * 10
        day = f" on a {_WEEKDAYS[int(phase)]}" if self.facts.weekly else ""
        return f"{minutes // 60:02}:{minutes % 60:02}{day}"

    def _over(self) -> str:
        return f" over {self._ticks(self.span)}" if self.span > 4 else ""

    def _ticks(self, count: float) -> str:
        length = count * self._model.tick
        if not self._model.memory.timed:
            return f"{length:,.0f} row{'s' * (length > 1)}"
        return format_duration(round(length / 3600) * 3600 if 7200 < length < 86400 else length)
