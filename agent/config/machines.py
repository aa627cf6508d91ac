"""What a source's `machine` section means for the rest of the config."""

from collections.abc import Mapping

from tocsin.agent.config_table import Table
from tocsin.agent.names import suggest
from tocsin.agent.sources.contract import Source
from tocsin.agent.sources.registry import SourceSettings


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
