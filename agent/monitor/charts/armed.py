"""The `armed` event: what learning found and did, what it can catch, and where to be wary."""

from collections.abc import Iterator, Sequence

from tocsin.agent.facts import ChannelFacts
from tocsin.agent.monitor.charts.model import Model
from tocsin.agent.monitor.settings import AUTO, MonitorSettings
from tocsin.agent.monitor.wording import Notice, join_names, rounded, show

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


def armed_notice(model: Model, names: Sequence[str], settings: MonitorSettings) -> Notice:
    facts = model.facts
    partners = {lane.channel: lane.partners for lane in facts.lanes if lane.partners}
    steps = model.smallest_steps() if settings.detector == AUTO else [None] * len(names)
    channels = [
        _describe(names[j], channel, [names[k] for k in partners.get(j, [])], steps[j])
        for j, channel in enumerate(facts.channels)
    ]
    if not settings.condition:
        for channel in channels:
            channel["done"] = []
    summary = f"learnt {len(names)} channel{'s' * (len(names) != 1)} from {facts.rows:,} rows"
    summary += f"; at most one false alarm in {settings.budget}"
    if followed := [channel["name"] for channel in channels if channel["followed"]]:
        summary += f"; slow drift of {join_names(followed)} is followed and will not alarm"
    return {
        "event": "armed",
        "detector": settings.detector,
        "baseline_rows": facts.rows,
        "budget_rows": round(model.budget_rows),
        "channels": channels,
        "warnings": list(_warnings(model, names, settings)),
        "summary": summary,
    }


def _describe(name: str, facts: ChannelFacts, partners: list[str], step: float | None) -> Notice:
    notes = list(_notes(facts, partners))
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


def _notes(facts: ChannelFacts, partners: list[str]) -> Iterator[tuple[str, str]]:
    """Each thing that was found, with what is done about it."""
    if facts.aspect in _ASPECTS:
        yield _ASPECTS[facts.aspect]
    if facts.turn:
        yield f"an angle that wraps at {show(facts.turn)}", "unwraps it"
    if facts.constant:
        yield "constant", "alarms on any move"
        return
    if facts.followed:
        yield "drift", "follows its level and spread, so slow change will not alarm"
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


def _warnings(model: Model, names: Sequence[str], settings: MonitorSettings) -> Iterator[Notice]:
    facts = model.facts
    channels = list(zip(names, facts.channels, strict=True))
    if unwatched := [name for name, channel in channels if channel.aspect == "nothing"]:
        yield _warning(
            "unwatched",
            f"{join_names(unwatched)} gave too few readings to learn from, so only dropouts and "
            "limits are reported; mend the sensor or learn for longer, then relearn",
        )
    fewest = min(c.readings for _, c in channels if c.aspect != "nothing")
    if fewest < _SHORT_BASELINE:
        yield _warning(
            "short_baseline",
            f"the baseline is short, with only {fewest} readings of some channel; thresholds are "
            f"wider for it. Learn from {_SHORT_BASELINE} or more, and over a few whole cycles",
        )
    for name, channel in channels:
        if channel.wild is not None:
            yield _warning(
                "wild_value",
                f"{name} gave {channel.wild:.12g} in the baseline; if that stands for no reading, "
                "list it under missing or set valid, then relearn",
            )
        elif channel.change_row is not None:
            yield _warning(
                "change_in_baseline",
                f"{name} changed near row {channel.change_row} of the baseline, which blunts the "
                "monitor; if that was not normal running, relearn",
            )
    if facts.caution > _NOTABLE_CAUTION:
        yield _warning(
            "restless_baseline",
            f"the baseline was more restless than its model explains, so thresholds are "
            f"{facts.caution - 1:.0%} wider",
        )
    if model.budget_rows > _VERIFIABLE * facts.rows:
        yield _warning(
            "budget_beyond_baseline",
            f"the budget is {model.budget_rows / facts.rows:,.0f} times the baseline, which cannot "
            "verify it; it holds only if the future brings nothing that the baseline lacked",
        )
    if not settings.condition:
        yield _warning(
            "unconditioned",
            "conditioning is off, so the budget holds only if rows are independent and steady",
        )


def _warning(code: str, message: str) -> Notice:
    return {"code": code, "message": message}
