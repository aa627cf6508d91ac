"""What a change of settings or channels leaves of a monitor's learning."""

from collections.abc import Sequence

from tocsin.agent.monitor.settings import AUTO, MonitorSettings


def surviving(
    old: MonitorSettings, new: MonitorSettings, before: Sequence[str], after: Sequence[str]
) -> list[str]:
    """Of the channels watched `before` and `after`, those that need not be learnt again."""
    if _method(old) != _method(new) or new.baseline not in (old.baseline, None):
        return []
    kept = [n for n in after if n in before and _meaning(old, n) == _meaning(new, n)]
    # A named detector is one model of all its channels together.
    return kept if new.detector == AUTO or kept == list(before) == list(after) else []


def _meaning(settings: MonitorSettings, channel: str) -> object:
    rules = settings.rules_for(channel)
    return rules.wraps, rules.formula


def _method(settings: MonitorSettings) -> object:
    gate = settings.gate and settings.gate.channel
    return gate, settings.every, settings.detector, settings.options, settings.condition
