"""The commented config that `tocsin init` writes."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tocsin.agent.printable import printable

_MONITOR_HELP = """\
# A monitor learns what is normal for its channels, then alarms when that changes.
#   channels           what to watch, as source.channel; * stands for anything
#   learn              how much normal running to learn from: a time, or a number of rows.
#                      Cover every normal state; a daily rhythm takes several days.
#   false_alarm_every  how rare a false alarm must be. Rarer alarms come a little later."""

_NO_BROKER = """\
# Until this is filled in, events go to standard output, which under systemd is the journal.
# [mqtt]
# url = "mqtt://broker.local:1883\""""

_MQTT_EXTRAS = """\
# username = "tocsin"
# password_file = "/etc/tocsin/password"
# home_assistant = true"""


@dataclass(frozen=True)
class Section:
    """One that is not `active` is written as comments, for the user to complete."""

    name: str
    keys: Mapping[str, object]
    notes: Sequence[str] = ()
    active: bool = True


def write_draft(
    state_dir: str,
    broker: Mapping[str, object] | None,
    sources: Sequence[Section],
    monitors: Sequence[Section],
) -> str:
    device = [
        "[device]",
        '# name = "pump-house"  # in MQTT topics; the host name if left out',
        f"state_dir = {_value(state_dir)}",
    ]
    mqtt = _NO_BROKER if broker is None else "\n".join(["[mqtt]", *key_lines(broker)])
    extras = [line for line in _MQTT_EXTRAS.split("\n") if line.split()[1] not in (broker or ())]
    parts = [
        "# Tocsin's config. After a change: tocsin check, then sudo systemctl reload tocsin",
        "\n".join(device),
        "\n".join([mqtt, *extras]),
        *(_section("source", source) for source in sources),
        _MONITOR_HELP,
        *(_section("monitor", monitor) for monitor in monitors),
    ]
    return "\n\n".join(parts) + "\n"


def key_lines(keys: Mapping[str, object]) -> list[str]:
    """A table of tables gets a line for each."""
    lines = []
    for key, value in keys.items():
        if isinstance(value, dict):
            lines += [f"{key}.{_key(name)} = {_value(each)}" for name, each in value.items()]
        else:
            lines.append(f"{key} = {_value(value)}")
    return lines


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _section(kind: str, section: Section) -> str:
    notes = [f"# {printable(note)}" for note in section.notes]
    lines = [f"[{kind}.{section.name}]", *key_lines(section.keys)]
    return "\n".join(notes + [line if section.active else f"# {line}" for line in lines])


def _value(value: object) -> str:
    """TOML takes JSON's strings, numbers and lists, but for a raw DEL."""
    if isinstance(value, dict):
        entries = ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items())
        return f"{{ {entries} }}" if entries else "{}"
    indent = 4 if isinstance(value, list) and len(value) > 1 else None
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False, indent=indent))
