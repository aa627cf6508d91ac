"""What a monitor asks of the sampler, and what it gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tocsin.agent.names import select, suggest
from tocsin.agent.rows import MAX_CHANNELS, Between, Block
from tocsin.agent.sources.contract import SHORTEST_PERIOD, RowSource, Source
from tocsin.agent.sources.registry import SourceSettings

# The rows of a recording handed over so far, and a checksum that tells it from another recording.
Position = tuple[int, int]


@dataclass(frozen=True)
class Demand:
    """`columns` and `position` are those of the last Batch that the monitor's saved state saw.

    A monitor that wants its recording again from the start counts up `rewinds`.
    """

    inputs: tuple[str, ...]
    every: float | None = None
    columns: tuple[str, ...] = field(default=(), compare=False)
    position: Position | None = field(default=None, compare=False)
    rewinds: int = 0
    # Patterns of the channels whose every reading is wanted, for their fixed limits.
    limited: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Batch:
    """Rows on their way to one monitor."""

    monitor: str
    columns: tuple[str, ...]
    block: Block
    position: Position | None = None
    ended: bool = False
    # In a live monitor's first batch: the rows between a column's readings, where that is certain.
    gaps: Mapping[str, float] | None = None
    # Last known values, such as retained ones, which set gates and limits but are no readings.
    known: Mapping[str, float] | None = None
    # False for a recording that is not played in real time, and so can wait for a fit.
    live: bool = True
    between: Between | None = None


def check_demand(demand: Demand, sources: Mapping[str, SourceSettings]) -> list[str]:
    """The mistakes in a monitor's channels that show without opening a device."""
    known = [f"{name}.{bare}" for name, each in sources.items() for bare in each.channels or ["*"]]
    mistakes = [
        no_such_channel(pattern, known)
        for pattern in demand.inputs
        if not candidates([pattern], sources)
    ]
    used = candidates(demand.inputs, sources)
    played = {name: s for name in used if isinstance(s := sources[name].source, RowSource)}
    if played and len(used) > max(sum(each.repeatable for each in played.values()), 1):
        name = min(played, key=lambda name: played[name].repeatable)
        mistakes.append(
            f'source "{name}" brings its own rows and times, so it cannot share a monitor with a '
            f'live one; give it one with channels = ["{name}.*"]'
        )
    mistakes += _device_mistakes(demand.inputs, sources)
    if len(select(demand.inputs, known)) > MAX_CHANNELS:
        mistakes.append(f"matches more than {MAX_CHANNELS} channels; split the monitor")
    if demand.every is not None and demand.every < SHORTEST_PERIOD:
        mistakes.append('cannot be sampled more often than every = "1ms"; use a window')
    return mistakes


def device_sources(sources: Mapping[str, SourceSettings]) -> dict[str, Source]:
    """Those that find devices as they go."""
    live = {name: s for name, each in sources.items() if isinstance(s := each.source, Source)}
    return {name: source for name, source in live.items() if source.device_channels}


def _device_mistakes(patterns: Sequence[str], sources: Mapping[str, SourceSettings]) -> list[str]:
    wild = {n: s for n, s in device_sources(sources).items() if n in candidates(patterns, sources)}
    mistakes = []
    for name, source in wild.items():
        own = [pattern for pattern in patterns if name in candidates([pattern], sources)]
        if len(wild) > 1 or len(candidates(own, sources)) > 1:
            return [
                f'source "{name}" makes a monitor for each device; write "{name}.*" for it, '
                "name any other source apart, and give another with wildcards its own monitor"
            ]
        names = [f"{name}.{kind}" for kind in source.device_channels]
        for pattern in own:
            # With the device's name taken out, if it has one.
            bare = f"{name}.{pattern.split('.', 2)[-1]}"
            if not pattern.endswith("*") and not select([pattern, bare], names):
                mistakes.append(no_such_channel(pattern, names))
    return mistakes


def candidates(patterns: Sequence[str], sources: Mapping[str, SourceSettings]) -> list[str]:
    """The sources that have, or may turn out to have, a channel that matches."""
    return [
        name
        for name, settings in sources.items()
        if any(_may_match(pattern, f"{name}.", settings.channels) for pattern in patterns)
    ]


def no_such_channel(pattern: str, names: Sequence[str]) -> str:
    hint = suggest(pattern, names) if names else "add a [source.NAME] section that has it"
    return f'no channel matches "{pattern}"; {hint}'


def _may_match(pattern: str, prefix: str, channels: Sequence[str] | None) -> bool:
    if channels is not None:
        return bool(select([pattern], [prefix + channel for channel in channels]))
    fixed, star, _ = pattern.partition("*")
    return fixed.startswith(prefix) or (bool(star) and prefix.startswith(fixed))
