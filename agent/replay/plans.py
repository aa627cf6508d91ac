"""Which of a recording's columns each monitor gets, and under what names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tocsin.agent.monitor.settings import MonitorSettings, names_channel
from tocsin.agent.names import select, suggest
from tocsin.kernels.errors import InputError

# The device of a replay that has no config.
NO_DEVICE = "local"
# By source, its channels; None where only the device or the file can tell.
Sources = Mapping[str, Sequence[str] | None]


@dataclass(frozen=True)
class Plan:
    settings: MonitorSettings
    device: str
    # The monitor's name for each column that it may use -> the column's index.
    columns: Mapping[str, int]


def name_columns(
    patterns: Sequence[str], headings: Sequence[str], sources: Sources
) -> dict[str, int]:
    """A column is a channel by its full name, or else by the part after the source's."""
    if not sources:
        prefixes = (pattern.partition(".")[0] for pattern in patterns if "." in pattern)
        sources = dict.fromkeys(prefix for prefix in prefixes if "*" not in prefix)
    # A source that lists a channel has the better claim to its column.
    claimants = sorted(sources.items(), key=lambda source: source[1] is None)
    columns: dict[str, int] = {}
    for index, heading in enumerate(headings):
        source, dot, _ = heading.partition(".")
        names = [
            f"{source}.{heading}"
            for source, channels in claimants
            if (channels is None or heading in channels) and f"{source}.{heading}" not in headings
        ]
        if (dot and source in sources) or not sources or (heading in patterns and not names):
            names = [heading, *names]
        if names:
            wanted = (name for name in [*names, heading] if name in patterns)
            columns[next(wanted, None) or (select(patterns, names) or names)[0]] = index
    return columns


def watch_only(settings: MonitorSettings, given: str, names: Sequence[str]) -> MonitorSettings:
    """Applies `--channels`, in which a comma may also be part of a name."""
    parts, chosen, names = given.split(","), [], [*names, *settings.formulas]
    while parts:
        runs = (",".join(parts[:count]).strip() for count in range(len(parts), 0, -1))
        run, found = next(((run, found) for run in runs if (found := _named(run, names))), ("", []))
        if not found and parts[0].strip():
            raise InputError(
                f'--channels: no channel is called "{parts[0].strip()}"; {suggest(parts[0], names)}'
            )
        chosen += found
        del parts[: run.count(",") + 1]
    if not chosen:
        raise InputError(f"--channels: name at least one; {suggest('', names)}")
    needed = [*chosen, settings.gate.channel] if settings.gate else chosen
    rules = {p: rule for p, rule in settings.rules.items() if not rule.formula or p in needed}
    settings = replace(settings, channels=tuple(dict.fromkeys(chosen)), rules=rules)
    rules = {
        pattern: rule
        for pattern, rule in settings.rules.items()
        if any(
            names_channel(pattern, name)
            for name in (needed if pattern in settings.limited else [*needed, *settings.inputs])
        )
    }
    return replace(settings, rules=rules)


def _named(text: str, names: Sequence[str]) -> list[str]:
    """Failing an exact match, "temp" will do for the only "Temp (°C)"."""
    if exact := select([text], names) or [name for name in names if names_channel(text, name)]:
        return exact
    stem = re.compile(rf"(?:[^.]+\.)?{re.escape(text)} ?(?:[,(\[].*)?", re.IGNORECASE)
    loose = [name for name in names if text and stem.fullmatch(name)]
    return loose if len(loose) == 1 else []
