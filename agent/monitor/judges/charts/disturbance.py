"""One lane, from the moment it crosses a threshold until it is back to normal or has settled.

A disturbed lane is deaf for a few readings, then takes its new offset and scale as its reference.
So one fault speaks once, and a further change can still be seen on top of it.
"""

import math
from dataclasses import dataclass, field

from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.monitor.judges.averages import median
from tocsin.agent.monitor.judges.charts.examine import as_move, examine, is_stuck, present_level
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.judges.finding import FINDING, Finding
from tocsin.agent.stored import Schema
from tocsin.kernels.conditioning.charts import RECALLED
from tocsin.kernels.conditioning.forecast import LAG_COUNT

# Readings from a crossing until the forecast holds only new values, and until the lane hears again.
REFILLED = LAG_COUNT
MEASURED = 20
# A crossing sooner than this after the last is more of the same change.
_CALM = 40
# Readings without a crossing after which a followed lane has settled: more for a larger move.
_SOONEST_SETTLED, _LATEST_SETTLED = 48, 480
_STUCK_SIZE = 2.0
_MEMORY = 128.0
_LEAST_SCALE = 0.05
_ENDLESS = 1e18
# In the lane's long-run spreads: a smaller fault cannot be told from none in any useful time.
_LEAST_FAULT = 0.7
# The latest readings are also judged alone, against a proof that years of trying will not fake.
_LATEST = (16, 32, 64, 128)
_STRONG_PROOF = 6.0


@dataclass
class Disturbance:
    """A lane that has crossed its threshold, until it is normal again."""

    lane: int
    # The lane's offset and scale while it was normal, and its channel's level.
    home: list[float]
    home_level: float
    finding: Finding
    # The threshold that it crossed, in scores. A faint fault takes longer to rule out.
    alarmed_at: float
    # The lane's count of readings when it first crossed.
    born: int
    # The statistic and threshold of its last crossing, as an event gives them.
    evidence: Notice = field(default_factory=dict)
    # "jolted", "measuring", "tracking" or "stuck".
    stage: str = "jolted"
    # The lane's count of readings at its last crossing, and the row of its next review.
    since: int = 0
    due: int = 0
    # The largest departure from home that was measured, in scores and in the channel's units.
    size: float = 0.0
    reach: float = 0.0
    # Whether its last crossing came out of calm, and so may be a change of its own.
    fresh: bool = False
    # Whether it was found to be far larger than first told, which is said only once.
    grew: bool = False
    accepted: bool = False
    # Whether a further change has been found, and has yet to be told.
    news: bool = False

    def age(self, model: Model) -> int:
        return model.charts.seen(self.lane) - self.since

    def jolt(self, model: Model) -> None:
        self.stage = "stuck" if is_stuck(model, self.lane) else "jolted"
        self.since = model.charts.seen(self.lane)

    def cross_again(self, model: Model) -> None:
        self.fresh = self.age(model) >= _CALM
        if self.fresh:
            finding = examine(model, self.lane, from_normal=False)
            # A ramp crosses again and again. Once it has been said to grow, it must first rest.
            onward = not finding.is_move or (
                (finding.after - finding.before) * (finding.before - self.home_level) > 0
            )
            self.fresh = not (onward and self.grew and self.age(model) < 4 * _CALM)
            self.grew |= onward
            self.finding = finding
        self.jolt(model)

    def schedule(self, model: Model, row: int) -> None:
        """Reviews come often while the disturbance is young."""
        readings = min(max(self.age(model) // 8, 4), 64)
        self.due = row + readings * int(model.rows_a_reading(self.lane))

    def advance(self, model: Model) -> bool:
        """Moves on to the next stage, and says so, if its time has come."""
        stage = self.stage
        if is_stuck(model, self.lane):
            self.stage, self.size = "stuck", max(self.size, _STUCK_SIZE)
        elif stage == "stuck":
            self.jolt(model)
        elif stage == "jolted" and self.age(model) >= REFILLED:
            if self.lane < model.watch.width:
                model.watch.forecast.follow(self.lane)
            self.stage = "measuring"
        elif stage == "measuring" and self.age(model) >= MEASURED:
            self._take_reference(model)
            self.stage = "tracking"
        return self.stage != stage

    def _take_reference(self, model: Model) -> None:
        errors = model.charts.recent(self.lane, MEASURED - REFILLED)
        offset = median(errors)
        scale = median([abs(error - offset) for error in errors]) / 0.62
        # So few readings show only a gross change of scale; the rest is learnt as it goes.
        known = (self.home[1], model.charts.reference(self.lane)[1] if self.size else self.home[1])
        nearest = min(known, key=lambda other: abs(math.log((scale or 1e-9) / other)))
        if 0.4 < scale / nearest < 1.6:
            scale = nearest
        scale = max(scale, _LEAST_SCALE)
        fading = self.accepted or model.channel_of(self.lane).followed
        oldest = _ENDLESS if fading else _MEMORY
        model.charts.rebase(self.lane, offset, scale, len(errors), oldest)

    def reconsider(self, model: Model, alone: bool) -> None:
        """At a new stage, sees whether there is news. `alone`: no other channel is still away."""
        finding, fresh, self.fresh = self.finding, self.fresh, False
        level = present_level(model, finding.channel, REFILLED)
        facts = model.channel_of(self.lane)
        sway = facts.sway * max(self.home[1], 1)
        if self.stage == "stuck" and finding.change != "stuck":
            self.news |= self.age(model) >= MEASURED
            self.finding = examine(model, self.lane, from_normal=False)
        elif fresh:
            least = max(2.5 * sway, abs(finding.level - self.home_level) / 5)
            if abs(level - finding.level) > least:
                self.finding = as_move(model, finding, finding.level, level)
                # A return that ends the alarm is for `cleared` to tell.
                self.news |= abs(level - self.home_level) > least or not alone
            elif finding.change == "noisier" and finding.after > 2 * finding.before:
                self.news |= model.charts.departure(self.lane, REFILLED, *self.home)[1] > 1.5
        elif not self.grew and finding.is_move and not facts.turn:
            further = (level - finding.after) * math.copysign(1, finding.after - self.home_level)
            if further > max(abs(finding.after - self.home_level), 3 * sway):
                self.finding = as_move(model, finding, finding.after, level)
                self.news = self.grew = True

    def is_away(self, model: Model) -> bool:
        """Whether an older fault still shows in the very latest readings."""
        if self.age(model) <= MEASURED:
            return False
        if not self.finding.is_move:
            return abs(model.charts.departure(self.lane, REFILLED, *self.home)[1]) > 1
        away = abs(present_level(model, self.finding.channel, REFILLED) - self.home_level)
        return away > abs(self.finding.after - self.home_level) / 2

    def outcome(self, model: Model) -> str | None:
        """How the disturbance ended, if it has, with the lane reset to suit."""
        if self.stage != "tracking":
            return None
        if self.accepted:
            return "accepted"
        if model.channel_of(self.lane).followed:
            return self._followed_outcome(model)
        if not self._is_home(model):
            return None
        model.charts.rebase(self.lane, self.home[0], self.home[1], 0, 0)
        return "recovered"

    def _is_home(self, model: Model) -> bool:
        whole = min(self.age(model) - REFILLED, RECALLED)
        # The errors after a step in a cycle swing through 0 before they come to rest.
        if whole < min(model.channel_of(self.lane).period or 0, RECALLED):
            return False
        # The longer a fault has stood, the more chances it has had to look gone.
        standing = min((model.charts.seen(self.lane) - self.born) / (2 * _CALM), 2.5)
        proof = 2 + standing
        self.size = max(self.size, *(away - 3 * error for away, error in self._gaps(model, whole)))
        return self._fits(model, whole, proof) or any(
            self._fits(model, length, _STRONG_PROOF) for length in _LATEST if length < whole
        )

    def _gaps(self, model: Model, length: int) -> list[tuple[float, float]]:
        """How far the latest scores' mean and size lie from home, each with its standard error."""
        departures = model.charts.departure(self.lane, length, *self.home)
        pairs = zip(departures, model.long_run_spreads[self.lane], strict=True)
        return [(abs(departure), spread / math.sqrt(length)) for departure, spread in pairs]

    def _fits(self, model: Model, length: int, proof: float) -> bool:
        """The latest readings fit the normal, and lie `proof` standard errors from the fault."""
        facts = model.channel_of(self.lane)
        # A coarse sensor is home when it is within half a step.
        play = max(0.3, facts.step * facts.responses[-1] / 2)
        for away, error in self._gaps(model, length):
            least = min(_LEAST_FAULT * error * math.sqrt(length), 0.7 * self.alarmed_at)
            fault = max(self.size, least)
            # With all the readings that we can recall, no more proof will ever come.
            margin = max(fault - proof * error, 1.5 * error * (length == RECALLED))
            if away > min(max(2 * error, min(fault / 4, play)), margin):
                return False
        # A slow channel's errors show only a small part of a step, so look at its level too.
        step = abs(self.finding.after - self.home_level) * self.finding.is_move
        away = abs(present_level(model, self.finding.channel, length) - self.home_level)
        return bool(facts.turn) or away <= max(step / 2, facts.spread, facts.step, facts.noise)

    def _followed_outcome(self, model: Model) -> str | None:
        away = abs(
            present_level(model, self.finding.channel, MEASURED - REFILLED) - self.home_level
        )
        self.reach = max(self.reach, away, abs(self.finding.after - self.finding.before))
        facts = model.channel_of(self.lane)
        usual = 4 * (facts.spread or facts.noise) * max(self.home[1], 1)
        if self.age(model) < min(_SOONEST_SETTLED * max(away / usual, 1), _LATEST_SETTLED):
            return None
        scale = model.charts.reference(self.lane)[1] / self.home[1]
        return "recovered" if away < self.reach / 4 and 0.67 < scale < 1.5 else "settled"


DISTURBANCE = Schema(
    Disturbance,
    "evidence lane home home_level alarmed_at born stage since due size reach fresh grew accepted",
    nested={"finding": FINDING},
)
