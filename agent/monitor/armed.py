"""The `armed` event: what learning found and did, what it can catch, and where to be wary."""

import math
from collections.abc import Iterator, Sequence

from tocsin.agent.facts import ChannelFacts
from tocsin.agent.monitor.alarm.wording import Notice, join_names, rounded, show
from tocsin.agent.monitor.judges.charts.model import Model
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.kernels.views.views import NAMES, Views

_SHORT_BASELINE = 300
# A budget of more baselines than this rests on theory that the baseline cannot test.
_VERIFIABLE = 100
_NOTABLE_CAUTION = 1.2

_ASPECTS = {
    "updates": ("values held between updates", "counts only the updates"),
    "rate": ("a counter", "watches its increase per row"),
    "switches": ("on/off", "watches how often it switches and how long it stays"),
    "nothing": ("too few readings", "does not watch it"),
}


def armed_notice(
    model: Model, views: Views, names: Sequence[str], settings: MonitorSettings
) -> Notice:
    facts = model.facts
    partners = {lane.channel: lane.partners for lane in facts.lanes if lane.partners}
    # The charts' account of a machine that cycles is no description of it.
    cycling = [views.fit(j)["watched"] and not model.describes(j) for j in range(len(names))]
    channels = []
    for j, step in enumerate(model.smallest_steps()):
        coupled = [names[k] for k in partners.get(j, [])]
        notes = [*_notes(facts.channels[j], coupled, cycling[j]), *_view_notes(views, j, names)]
        steps = [
            s
            for s in (step, _smallest_step(views, j))
            if s is not None and settings.detector == AUTO
        ]
        channels.append(_describe(names[j], facts.channels[j], notes, min(steps, default=None)))
    if not settings.condition:
        for channel in channels:
            channel["done"] = []
    summary = f"learnt {len(names)} channel{'s' * (len(names) != 1)} from {facts.rows:,} rows"
    summary += f"; at most one false alarm in {settings.budget}"
    return {
        "event": "armed",
        "detector": settings.detector,
        "baseline_rows": facts.rows,
        "budget_rows": round(model.budget_rows),
        "channels": channels,
        "warnings": list(_warnings(model, cycling, names, settings)),
        "summary": summary,
    }


def narrowed(armed: Notice, names: Sequence[str], rows: int) -> Notice:
    """The notice for channels that were learnt later than the others, from so many rows."""
    return armed | {
        "baseline_rows": rows,
        "channels": [channel for channel in armed["channels"] if channel["name"] in names],
        "summary": f"learnt {join_names(names)} from {rows:,} rows",
    }


def _describe(
    name: str, facts: ChannelFacts, notes: list[tuple[str, str]], step: float | None
) -> Notice:
    watched = facts.aspect != "nothing"
    level = rounded(facts.typical, facts.typical + (facts.spread or 1e-7 * facts.typical))
    return {
        "name": name,
        "level": level if watched else None,
        "spread": rounded(facts.spread) if watched else None,
        "followed": facts.followed,
        "found": [found for found, _ in notes],
        "done": [done for _, done in notes],
        "smallest_step": None if step is None or facts.aspect == "switches" else rounded(step),
    }


def _notes(facts: ChannelFacts, partners: list[str], cycling: bool) -> Iterator[tuple[str, str]]:
    """Each thing that was found, with what is done about it."""
    if facts.aspect in _ASPECTS:
        yield _ASPECTS[facts.aspect]
    if facts.turn:
        yield f"an angle that wraps at {show(facts.turn)}", "unwraps it"
    if facts.constant:
        yield "constant", "alarms on any move"
        return
    if cycling:
        yield "large moves of its own", "holds them against those that it has shown"
        return
    if facts.followed:
        yield "drift", "follows it within the range that it has shown"
    if facts.period:
        yield f"a cycle of {show(facts.period)} readings", "forecasts the cycle"
    if facts.order:
        yield "serial dependence", f"forecasts from its last {facts.order} readings"
    if facts.step > facts.noise / 4:
        yield f"steps of {show(facts.step)}", "dithers them"
    if facts.tails:
        yield facts.tails, "maps it to normal scores"
    if partners:
        yield f"moves with {join_names(partners)}", "watches that coupling"


def _view_notes(views: Views, channel: int, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    fit = views.fit(channel)
    if fit["daily"] and _step_in(views, channel, "clock") < _step_in(views, channel, "level"):
        rhythm = "a weekly rhythm" if fit["weekly"] else "a daily rhythm"
        yield rhythm, "holds it against the time of day"
    if fit["partners"]:
        partners = join_names([names[partner] for partner in dict.fromkeys(fit["partners"])])
        yield f"depends on {partners}", "holds it against them"
    if not math.isnan(fit["middle"]):
        yield "a duty cycle", "watches its share of time on, and that it starts and stops"


def _smallest_step(views: Views, channel: int) -> float | None:
    step = min(_step_in(views, channel, name) for name in ("level", "clock", "others"))
    return step if step < math.inf else None


def _step_in(views: Views, channel: int, name: str) -> float:
    """The step that carries a view out from anywhere in its envelope, in each mode that it has."""
    modes = [views.smallest_step(channel, at) for at, each in enumerate(NAMES) if each == name]
    return max((step for step in modes if step < math.inf), default=math.inf)


def _warnings(
    model: Model, cycling: list[bool], names: Sequence[str], settings: MonitorSettings
) -> Iterator[Notice]:
    facts = model.facts
    channels = list(zip(names, facts.channels, strict=True))
    if unwatched := [name for name, channel in channels if channel.aspect == "nothing"]:
        then = ", and it will be learnt" if settings.detector == AUTO else ", then relearn"
        yield _warning(
            "unwatched",
            f"{join_names(unwatched)} gave too few readings to learn from, so only dropouts and "
            f"limits are reported; mend the sensor{then}",
        )
    fewest = min(c.readings for _, c in channels if c.aspect != "nothing")
    if fewest < _SHORT_BASELINE:
        yield _warning(
            "short_baseline",
            f"the baseline is short, with only {fewest} readings of some channel; thresholds are "
            f"wider for it. Learn from {_SHORT_BASELINE} or more, and over a few whole cycles",
        )
    for (name, channel), cycles in zip(channels, cycling, strict=True):
        if channel.wild is not None:
            yield _warning(
                "wild_value",
                f"{name} gave {channel.wild:.12g} in the baseline; if that stands for no reading, "
                "list it under missing or set valid, then relearn",
            )
        elif channel.change_row is not None and not cycles:
            yield _warning(
                "change_in_baseline",
                f"{name} changed near row {channel.change_row} of the baseline, which may blunt "
                "the monitor; if that was not normal running, relearn",
            )
    if facts.caution > _NOTABLE_CAUTION and not any(cycling):
        yield _warning(
            "restless_baseline",
            f"the baseline was more restless than its model explains, so thresholds are "
            f"{facts.caution - 1:.0%} wider",
        )
    if model.budget_rows > _VERIFIABLE * facts.rows:
        yield _warning(
            "budget_beyond_baseline",
            f"the budget is {model.budget_rows / facts.rows:,.0f} times the baseline, which cannot "
            "verify it; until more has been seen, something new but harmless may alarm",
        )
    if not settings.condition:
        yield _warning(
            "unconditioned",
            "conditioning is off, so the budget holds only if rows are independent and steady",
        )


def _warning(code: str, message: str) -> Notice:
    return {"code": code, "message": message}
