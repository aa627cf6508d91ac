"""What a source's `machine` section means for the rest of the config."""

from collections.abc import Mapping
from dataclasses import replace

from tocsin.agent.config_table import Table
from tocsin.agent.monitor.settings import ChannelRules
from tocsin.agent.names import suggest
from tocsin.agent.sources.contract import Source
from tocsin.agent.sources.registry import SourceSettings
from tocsin.agent.spans import Span

# A knock on the housing, or a start, is no reason to leave a zone.
_ISO_HOLD, _ISO_HYSTERESIS = Span(3), 0.05


def implied_rules(sources: Mapping[str, SourceSettings]) -> dict[str, ChannelRules]:
    """By pattern: the words for each feature, and the limits of the machine's group."""
    rules = {}
    for name, settings in sources.items():
        if settings.any_window and (keys := settings.any_window.vibration):
            for feature, term in keys.terms().items():
                unit = "mm/s" if feature not in keys.bearing else None
                rules[f"{name}.*.{feature}"] = ChannelRules(term=term, unit=unit)
            if keys.boundaries:
                _, warning, critical = keys.boundaries
                velocity = f"{name}.*.velocity"
                rules[velocity] = replace(
                    rules[velocity],
                    high=warning,
                    high_critical=critical,
                    hold=_ISO_HOLD,
                    hysteresis=_ISO_HYSTERESIS * warning,
                )
    return rules


def check_tachometers(tables: Table, sources: Mapping[str, SourceSettings]) -> None:
    for name, settings in sources.items():
        if settings.tachometer and (mistake := _tachometer_mistake(settings, sources)):
            tables.table(name).table("machine").complain("rpm", mistake)


def _tachometer_mistake(settings: SourceSettings, sources: Mapping[str, SourceSettings]) -> str:
    name, _, channel = (settings.tachometer or "").partition(".")
    if name not in sources:
        return f'there is no source "{name}"; {suggest(name, sources)}'
    recording = not isinstance(settings.source, Source) and settings.source.repeatable
    if recording or not isinstance(sources[name].source, Source):
        return "can come from another source only if both are live; make it a column of this one"
    if sources[name].tachometer:
        return f'cannot come from source "{name}", which takes its own from another; name that'
    if (known := sources[name].channels) is not None and channel not in known:
        return f'source "{name}" has no channel "{channel}"; {suggest(channel, known)}'
    return ""
