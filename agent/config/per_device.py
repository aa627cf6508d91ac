"""Makes a monitor for each device out of one that watches a source with wildcard topics."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tocsin.agent.config.load import MAX_NAME_BYTES, Config, reread_monitor
from tocsin.agent.monitor.settings import MonitorSettings, names_channel
from tocsin.agent.names import matches
from tocsin.agent.sampling.demand import candidates, device_sources


def for_devices(
    config: Config,
    found: Mapping[str, Sequence[str]],
    addresses: Mapping[str, Mapping[str, str]] | None = None,
) -> Config:
    """`found` has each such source's channels, as DEVICE.CHANNEL, and `addresses` its devices'."""
    origin = config.origin or config
    wild = device_sources(origin.sources)
    if not wild:
        return config
    sources, devices = dict(origin.sources), dict[str, dict[str, list[str]]]()
    for name, source in wild.items():
        knowing = source.knowing((addresses or {}).get(name, {}))
        remembering, channels = knowing.remembering(found.get(name, ()))
        sources[name] = replace(sources[name], source=remembering)
        for device, _, channel in (each.partition(".") for each in channels):
            devices.setdefault(name, {}).setdefault(device, []).append(channel)
    monitors, recorded, written, listening = {}, {}, {}, set()
    ungated: list[str] = []
    for name, monitor in origin.monitors.items():
        used = next((each for each in candidates(monitor.channels, sources) if each in wild), None)
        made = {name: origin.written[name]}
        if used:
            listening.add(used)
            made = dict(_made(origin, monitor, used, devices.get(used, {}), ungated))
        for each, keys in made.items():
            monitors[each] = reread_monitor(origin, each, keys) if used else monitor
            recorded[each], written[each] = origin.recorded[name], keys
    return replace(
        origin,
        sources=sources,
        monitors=monitors,
        recorded=recorded,
        written=written,
        origin=origin,
        listening=frozenset(listening),
        ungated=tuple(ungated),
    )


def _made(
    origin: Config,
    monitor: MonitorSettings,
    source: str,
    devices: Mapping[str, list[str]],
    ungated: list[str],
) -> Iterator[tuple[str, dict[str, Any]]]:
    shared = [p for p in monitor.channels if source not in candidates([p], origin.sources)]
    kinds = device_sources(origin.sources)[source].device_channels
    for device, channels in devices.items():
        own = _own(monitor.channels, source, device, [kind for kind in kinds if kind in channels])
        keys: dict[str, Any] = origin.written[monitor.name] | {"channels": own + shared}
        if monitor.gate and _is_each_devices(monitor.gate.channel, source, kinds):
            gates = _own([monitor.gate.channel], source, device, channels)
            if not gates:
                ungated += [monitor_name(monitor.name, device, origin)] * bool(own)
                continue
            keys["gate"] = keys["gate"] | {"channel": gates[0]}
        inputs = [*own, keys.get("gate", {}).get("channel", "")]
        # A rule for a channel that only other devices have is no mistake.
        keys["channel"] = {
            _with_device(pattern, source, device, kinds): rules
            for pattern, rules in keys.get("channel", {}).items()
            if not _is_of(pattern, kinds)
            or any(names_channel(_with_device(pattern, source, device, kinds), c) for c in inputs)
        }
        if own:
            yield monitor_name(monitor.name, device, origin), keys


def _own(patterns: Sequence[str], source: str, device: str, channels: Sequence[str]) -> list[str]:
    """A pattern may leave the device's name out."""
    return [
        f"{source}.{device}.{channel}"
        for channel in channels
        if any(
            matches(pattern, f"{source}.{device}.{channel}")
            or matches(pattern, f"{source}.{channel}")
            for pattern in patterns
        )
    ]


def _is_each_devices(pattern: str, source: str, kinds: Sequence[str]) -> bool:
    return bool(_own([pattern], source, "\0", kinds))


def _with_device(pattern: str, source: str, device: str, kinds: Sequence[str]) -> str:
    bare = pattern.removeprefix(f"{source}.")
    return f"{source}.{device}.{bare}" if bare != pattern and bare in kinds else pattern


def _is_of(pattern: str, kinds: Sequence[str]) -> bool:
    last = pattern.rpartition(".")[2]
    return any(matches(last, kind.rpartition(".")[2]) for kind in kinds)


def monitor_name(monitor: str, device: str, origin: Config) -> str:
    name = f"{monitor}-{device}"
    # Of the monitors a and a-b, the device b-c of one would take the name of the other's c.
    rival = any(f"{name}-".startswith(f"{other}-") for other in origin.monitors if other > monitor)
    if len(name.encode()) <= MAX_NAME_BYTES and not rival:
        return name
    short = name.encode()[: MAX_NAME_BYTES - 9].decode(errors="ignore")
    return f"{short}-{zlib.crc32(f'{monitor}/{device}'.encode()):08x}"
