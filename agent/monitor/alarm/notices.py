"""The wording of `raised`, `changed` and `cleared`."""

from collections.abc import Mapping, Sequence

from tocsin.agent.events import format_time
from tocsin.agent.monitor.alarm.wording import Notice, join_names, rounded, show
from tocsin.agent.monitor.judges.concern import Ending
from tocsin.agent.monitor.judges.finding import Finding

_MOST_LISTED = 8
# Of its channels' outcomes, the first of these is the reason why an alarm cleared.
_REASONS = ("relearnt", "removed", "accepted", "settled", "recovered")


def alarm_notice(
    event: str, findings: Sequence[Finding], evidence: Notice, names: Sequence[str]
) -> Notice:
    """`findings` come most responsible first, and a channel may have several."""
    first: dict[int, Finding] = {}
    for finding in findings:
        first.setdefault(finding.channel, finding)
    culprit, *others = first.values()
    also = join_names([names[finding.channel] for finding in others])
    return {
        "event": event,
        "began": {"sample": culprit.sample, "time": format_time(culprit.time)},
        **evidence,
        "channels": [finding.entry(names) for finding in (culprit, *others)[:_MOST_LISTED]],
        "summary": culprit.sentence(names) + (f"; also {also}" if also else ""),
    }


def cleared_notice(endings: Mapping[str, Ending]) -> Notice:
    channels, moved = [], []
    for name, (_, before, after, outcome) in endings.items():
        levels = {"from": rounded(before, after), "to": rounded(after, before)}
        channels.append({"name": name, "change": outcome, **levels})
        if outcome in ("relearnt", "removed"):
            moved.append(f"{name} {'is learnt again' if outcome == 'relearnt' else 'was removed'}")
        elif outcome != "recovered":
            moved.append(f"{name} {outcome} at {show(after, before)}")
    outcomes = [outcome for *_, outcome in endings.values()]
    back = f"{join_names(list(endings))} back to normal"
    return {
        "event": "cleared",
        "reason": next(r for r in _REASONS if r in outcomes),
        "channels": sorted(channels, key=lambda entry: entry["change"] == "recovered"),
        "summary": join_names(moved) or back,
    }
