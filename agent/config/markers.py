"""Lets a monitor's `missing` list a marker as the device's manual prints it, before scaling."""

from collections.abc import Mapping
from dataclasses import replace

from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.names import select
from tocsin.agent.sources.contract import Source
from tocsin.agent.sources.registry import SourceSettings
from tocsin.kernels.conditioning.screen import MAX_MARKERS


def with_markers(
    monitor: MonitorSettings, sources: Mapping[str, SourceSettings]
) -> MonitorSettings:
    if not any(rules.missing for rules in monitor.rules.values()):
        return monitor
    scaled = {}
    for name, settings in sources.items():
        source = settings.source
        if settings.window or not isinstance(source, Source):
            continue
        for channel in select(monitor.inputs, [f"{name}.{c}" for c in settings.channels or ()]):
            given, bare = monitor.rules_for(channel), channel.partition(".")[2]
            found = (v for marker in given.missing for v in source.values_of_marker(bare, marker))
            markers = tuple(dict.fromkeys(found))
            if markers != given.missing and len(markers) <= MAX_MARKERS:
                scaled[channel] = markers
    return replace(monitor, markers=scaled)
