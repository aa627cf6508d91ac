"""What the views say of a channel: how far out it is, and how a person would put that."""

import math
from collections.abc import Sequence

from tocsin.agent.monitor import constants
from tocsin.agent.monitor.alarm.wording import Notice, join_names, rounded, show
from tocsin.agent.monitor.judges.finding import Finding
from tocsin.agent.spans import format_duration
from tocsin.kernels.views.views import NAMES, TUNED, Views

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_WAITS = {
    "not on": "has not started",
    "not off": "has not stopped",
    "no rest": "no longer rests: it has not stood still",
}
# A level within this share of its range from 0 is 0.
_TRACE = 3e-4
# A sensor is stuck after so many ticks without a move, if it never went as many without one.
_STUCK_TICKS = 3
_BOTH_SIDES, _NO_SIDE, _NO_PARTNER = 3, 0, -1
# Which views are looked at. `make ablation` takes each away in turn.
HEEDED = set(NAMES)


def set_up(views: Views, angles: Sequence[bool], spikes: bool) -> None:
    """An angle's mean means nothing, so it is only watched for standing still."""
    heeded = HEEDED - (set() if spikes else {"spike"})
    views.put(
        tuning=[getattr(constants, name.upper()) for name in TUNED],
        heeded=[
            [
                _NO_PARTNER
                if angle and name not in ("still", "at rest")
                else _BOTH_SIDES
                if name in heeded
                else _NO_SIDE
                for name in NAMES
            ]
            for angle in angles
        ],
    )


def is_stuck(views: Views, channel: int) -> bool:
    """It has stood still, and never did before, or far longer than ever."""
    still, longest = views.stillness(channel)
    verdict = views.verdict(channel)
    long = NAMES[int(verdict["view"])] == "still" and verdict["excess"] >= constants.CRITICAL
    return long or 0 <= longest < _STUCK_TICKS * views.step <= still


def evidence(views: Views, channel: int) -> Notice:
    verdict = views.verdict(channel)
    size = rounded(min(verdict["size"], 1e300), 1)
    return {"chart": NAMES[int(verdict["view"])], "statistic": size, "threshold": 1}


def present_level(views: Views, channel: int) -> float:
    """The latest reading, or a counter's latest increase a reading."""
    return _Sight(views, channel, []).latest


def examine(
    views: Views, channel: int, names: Sequence[str], began: float, view: str | None = None
) -> Finding:
    sight = _Sight(views, channel, names, view)
    change, usual, seen, words = sight.account()
    sample, time = views.memory.sample_at(began)
    level = usual if change in ("rose", "fell", "faster", "slower") else sight.latest
    partners = sight.partners if sight.view.startswith("others") else []
    text = f"{names[channel]} {words}"
    return Finding(channel, change, usual, seen, level, sample, time, partners, text)


class _Sight:
    """The view in which a channel lies furthest out, as it stands."""

    def __init__(
        self, views: Views, channel: int, names: Sequence[str], view: str | None = None
    ) -> None:
        self._views, self._memory, self._channel, self._names = views, views.memory, channel, names
        at = NAMES.index(view) if view else int(views.verdict(channel)["view"])
        self._fit = views.fit(channel)
        self.view, self.partners = NAMES[at], list(dict.fromkeys(self._fit["partners"]))
        self._rose, self._span, self._mean, self._low, self._high = views.lane(channel, at)
        self._counter = views.memory.is_counter(channel)
        self._tick = views.memory.latest(channel)
        reading = views.memory.last_reading(channel)
        self.latest = (
            self._as_read(self._tick.level) if self._counter or math.isnan(reading) else reading
        )

    def _as_read(self, level: float) -> float:
        """Ticks keep few digits, and from an origin, so a reading of 0 comes back as a trace."""
        level += 0 if self._counter else self._memory.origin_of(self._channel)
        return (
            0.0
            if abs(level) < _TRACE * (self._fit["high"] - self._fit["low"]) < math.inf
            else level
        )

    def account(self) -> tuple[str, float, float, str]:
        """The change, what was usual, what was seen, and the sentence without the name."""
        if self.view in ("still", "at rest") or (self.view == "movement" and not self._tick.moves):
            still = self._lasting(self._views.stillness(self._channel)[0])
            if self._counter:
                return "slower", self._middle(), 0.0, f"has not counted for {still}"
            return (
                "stuck",
                self._middle(),
                self.latest,
                f"has stayed at {self.latest:.12g} for {still}",
            )
        if self.view == "movement":
            change, usual = ("quieter", "noisier")[self._rose], (self._low + self._high) / 2
            low, high = self._as_read(self._tick.low), self._as_read(self._tick.high)
            words = f"is {'more restless' if self._rose else 'steadier'} than usual, between"
            return change, usual, self._mean, f"{words} {show(low, high)} and {show(high, low)}"
        usual, seen, words = self._waited() if self.view in _WAITS else self._departed()
        changes = ("slower", "faster") if self._counter else ("fell", "rose")
        return changes[seen > usual], usual, seen, words

    def _middle(self) -> float:
        _, _, _, low, high = self._views.lane(self._channel, NAMES.index("level"))
        return self._as_read((low + high) / 2)

    def _waited(self) -> tuple[float, float, str]:
        usual = self._as_read(self._fit["high" if self.view == "not on" else "low"])
        words = f"{_WAITS[self.view]} for {self._lasting(self._mean)}"
        return usual, self.latest, f"{words}, where {self._lasting(self._high)} was the longest"

    def _departed(self) -> tuple[float, float, str]:
        if self.view in ("reading", "level", "running"):
            return self._out_of_range()
        level = self._as_read(self._tick.level)
        if self.view == "spike":
            seen = level + self._mean
            return level, seen, f"spiked from {show(level, seen)} to {show(seen, level)}"
        if self.view == "step":
            usual, verb = level - self._mean, "rose" if self._rose else "fell"
            return (
                usual,
                level,
                f"{verb} suddenly from {show(usual, level)} to {show(level, usual)}",
            )
        return self._unexpected(level)

    def _out_of_range(self) -> tuple[float, float, str]:
        seen, low, high = map(self._as_read, (self._mean, self._low, self._high))
        now, over = show(seen, high if self._rose else low), self._over()
        if self._counter:
            state = f"counts {now} a reading{over}"
        elif self.view == "running":
            state = f"runs at {now}"
        else:
            state = f"has averaged {now}{over}" if over else f"is {now}"
        usual = f"{show(low, high)} to {show(high, low)}" if low < high else show(low, seen)
        return (low + high) / 2, seen, f"{state}, where {usual} is usual"

    def _unexpected(self, seen: float) -> tuple[float, float, str]:
        # The latest tick may show less than the mean of the errors does.
        error = self._mean - (self._low + self._high) / 2
        least, most = self._as_read(self._fit["low"]), self._as_read(self._fit["high"])
        usual = min(max(seen - error, min(least, seen)), max(most, seen))
        if (usual < seen) != bool(self._rose) or usual == seen:
            usual = seen - error
        now, then = show(seen, usual), show(usual, seen)
        state = f"counts {now} a reading" if self._counter else f"is {now}"
        if self.view == "lately":
            return usual, seen, f"{state}, where it has been about {then} of late"
        if self.view != "clock":
            others = join_names([self._names[j] for j in self.partners[:3]])
            return usual, seen, f"{state}, where {then} is usual for the present {others}"
        if abs(seen) < usual / 50 and not self._has_run(usual / 50):
            return usual, seen, f"has not started by {self._clock()}, when {then} is usual"
        return usual, seen, f"{state}, where {then} is usual at {self._clock()}"

    def _has_run(self, level: float) -> bool:
        since = self._memory.age - 6 * self._views.step - 3 * self._span
        return max(self._memory.levels(self._channel, since, math.inf), default=0) > level

    def _clock(self) -> str:
        phase = self._memory.stamp(1)[3]
        if not 0 <= phase < 7:
            return "this hour"
        minutes = int(phase % 1 * 144) * 10
        day = f" on a {_WEEKDAYS[int(phase)]}" if self._fit["weekly"] else ""
        return f"{minutes // 60:02}:{minutes % 60:02}{day}"

    def _over(self) -> str:
        return f" over {self._lasting(self._span)}" if self._span > self._views.step else ""

    def _lasting(self, length: float) -> str:
        if not self._memory.timed:
            return f"{length:,.0f} row{'s' * (length > 1)}"
        return format_duration(round(length / 3600) * 3600 if 7200 < length < 86400 else length)
