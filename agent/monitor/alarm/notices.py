"""The wording of `raised`, `changed` and `cleared`."""

from collections.abc import Iterable, Mapping, Sequence

from tocsin.agent.events import format_time
from tocsin.agent.monitor.alarm.wording import Notice, Voice, join_names, rounded
from tocsin.agent.monitor.judges.concern import Ending
from tocsin.agent.monitor.judges.finding import Finding

_MOST_LISTED = 8
# Of its channels' outcomes, the first of these is the reason why an alarm cleared.
_REASONS = ("relearnt", "removed", "accepted", "settled", "recovered")


def alarm_notice(
    event: str, findings: Sequence[Finding], evidence: Notice, voices: Sequence[Voice]
) -> Notice:
    """`findings` come most responsible first, and a channel may have several."""
    first: dict[int, Finding] = {}
    for finding in findings:
        first.setdefault(finding.channel, finding)
    culprit, *others = first.values()
    also = join_names([voices[finding.channel].label for finding in others])
    return {
        "event": event,
        "began": {"sample": culprit.sample, "time": format_time(culprit.time)},
        **evidence,
        "channels": [finding.entry(voices) for finding in (culprit, *others)[:_MOST_LISTED]],
        "summary": culprit.sentence(voices) + (f"; also {also}" if also else ""),
    } | advice_of(voices[finding.channel] for finding in first.values())


def advice_of(voices: Iterable[Voice]) -> Notice:
    advice = " ".join(dict.fromkeys(voice.advice for voice in voices if voice.advice))
    return {"advice": advice} if advice else {}


def cleared_notice(endings: Mapping[Voice, Ending]) -> Notice:
    channels, moved = [], []
    for voice, (_, before, after, outcome) in endings.items():
        name = voice.label
        levels = {"from": rounded(before, after), "to": rounded(after, before)}
        channels.append({"name": voice.name, "change": outcome, **levels})
        if outcome in ("relearnt", "removed"):
            moved.append(f"{name} {'is learnt again' if outcome == 'relearnt' else 'was removed'}")
        elif outcome != "recovered":
            moved.append(f"{name} {outcome} at {voice.amount(after, before)}")
    outcomes = [outcome for *_, outcome in endings.values()]
    back = f"{join_names([voice.label for voice in endings])} back to normal"
    return {
        "event": "cleared",
        "reason": next(r for r in _REASONS if r in outcomes),
        "channels": sorted(channels, key=lambda entry: entry["change"] == "recovered"),
        "summary": join_names(moved) or back,
    }
