"""What the running daemon would have to learn again, were it given a config."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tocsin.agent.config.load import Config, reread_monitor
from tocsin.agent.config.per_device import for_devices
from tocsin.agent.monitor.alarm.wording import join_names
from tocsin.agent.monitor.saved.survival import surviving
from tocsin.agent.names import select


def reload_cost(config: Config, running: Mapping[str, Any]) -> Iterator[str]:
    """`running` is the daemon's answer to `learnt`."""
    known = {
        name: [f"{name}.{bare}" for bare in source.channels]
        if source.channels is not None
        else running["channels"].get(name, [])
        for name, source in config.sources.items()
    }
    bare = {name: [full[len(name) + 1 :] for full in names] for name, names in known.items()}
    config = for_devices(config, bare)
    channels = [name for names in known.values() for name in names]
    for name, monitor in running["monitors"].items():
        if name not in config.monitors:
            yield f"monitor {name} would stop"
        else:
            yield f"monitor {name} {_cost(config, name, monitor, channels)}"
    for name in config.monitors:
        if name not in running["monitors"]:
            yield f"monitor {name} would start"


def _cost(config: Config, name: str, running: Mapping[str, Any], channels: Sequence[str]) -> str:
    new, before, in_alarm = config.monitors[name], running["channels"], running["in_alarm"]
    # A source that is not running yet has not named its channels.
    after = [n for p in new.channels for n in select([p], channels) or [p]]
    after = list(dict.fromkeys(after))
    kept = surviving(reread_monitor(config, name, running["written"]), new, before, after)
    if kept == before == after:
        return "would keep all that it has learnt" + (", and its alarm" if in_alarm else "")
    if running["plays"] or set(kept).isdisjoint(running["learnt"]):
        clears = ", and clear its alarm; it would learn the fault as normal" if in_alarm else ""
        return f"would learn all its channels again{clears}"
    costs = [f"keep what it has learnt of {join_names(kept)}"]
    if fresh := [channel for channel in after if channel not in kept]:
        costs.append(f"learn {join_names(fresh)} for {new.learn}")
    if gone := [channel for channel in before if channel not in after]:
        costs.append(f"forget {join_names(gone)}")
    if lost := [channel for channel in in_alarm if channel not in kept]:
        costs.append(f"end the alarm in {join_names(lost)}")
    return f"would {'; '.join(costs)}"
