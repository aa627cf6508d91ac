"""From what a broker carries to the sources that would read it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tocsin.agent.mqtt.topics import wildcard_levels
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sampling.repeats import Topics, without_repeats
from tocsin.agent.sampling.scan import Finding, named_apart
from tocsin.agent.sampling.sightings import Sighting, sightings
from tocsin.agent.sources.mqtt_devices import DEFAULT_DEVICES, MOST_DEVICES, device_name
from tocsin.agent.sources.quantities import words

# Most senders report about this often, and a monitor learns the true pace.
_EVERY = "10s"
# A level after one of these names one of a device's quantities, as in shed/sensor/humidity/state.
_COMPONENTS = words("sensor binary_sensor switch number light fan cover climate valve")
_QUANTITIES = words("temperature humidity pressure power energy voltage current")


def describe(heard: Mapping[str, Sequence[object]], login: Mapping[str, object]) -> list[Finding]:
    """`login` holds the keys that reach the broker."""
    topics = {topic: found for topic in sorted(heard) if (found := sightings(topic, heard[topic]))}
    topics = without_repeats(topics)
    start = {"type": "mqtt", **login}
    findings = [
        _batches(topic, topics.pop(topic), start) for topic in list(topics) if topics[topic][0].time
    ]
    while family := _largest_family(topics):
        members = {t: topics.pop(t) for t in list(topics) if wildcard_levels(family, t) is not None}
        findings.append(_devices(family, members, start))
    return named_apart([*findings, *_singles(topics, start)])


def _largest_family(topics: Topics) -> str | None:
    """A filter with one wildcard, for topics of which at least two carry the same value."""
    members: defaultdict[str, list[str]] = defaultdict(list)
    for topic in topics:
        levels = topic.split("/")
        for at in range(1, len(levels)):
            members["/".join([*levels[:at], "+", *levels[at + 1 :]])].append(topic)

    def is_family(wildcard: str) -> bool:
        found = [each for topic in members[wildcard] for each in topics[topic]]
        paths = [each.path for each in found]
        plain = None in paths and (_names_quantity(wildcard, members) or len(set(paths)) > 1)
        small = len(members[wildcard]) <= MOST_DEVICES
        apart = not any(each.where for each in found)
        return small and apart and not plain and len(set(paths)) < len(paths)

    return max(filter(is_family, members), key=lambda each: len(members[each]), default=None)


def _names_quantity(wildcard: str, members: Mapping[str, list[str]]) -> bool:
    """Whether the + in the topic of a plain number says what it is, and not whose."""
    levels = wildcard.split("/")
    at = levels.index("+")
    if at == len(levels) - 1 or (at > 1 and levels[at - 1] in _COMPONENTS):
        return True
    return any(topic.split("/")[at].lower() in _QUANTITIES for topic in members[wildcard])


def _devices(wildcard: str, members: Topics, start: Mapping[str, object]) -> Finding:
    channels, readings = {}, {}
    for topic, found in members.items():
        device = device_name(wildcard_levels(wildcard, topic) or ())
        for each in found:
            name = each.name if each.path else _tidy(wildcard.rpartition("/")[2])
            channels[name] = _keys(each)
            readings[f"{device}.{name}"] = each.value, each.unit
    settings: dict[str, Any] = {**start, "topic": wildcard, "every": _EVERY}
    if len(members) > DEFAULT_DEVICES:
        settings["max_devices"] = min(2 * len(members), MOST_DEVICES)
    name = "-".join(level for level in wildcard.split("/") if level != "+")
    title = f"{len(members)} devices under {wildcard}, each with a monitor of its own"
    return Finding(name, title, settings | {"channel": channels}, dict(readings))


def _batches(topic: str, found: list[Sighting], start: Mapping[str, object]) -> Finding:
    timed = [each for each in found if each.time == found[0].time]
    channels = {each.name: _keys(each) for each in timed}
    settings = {**start, "topic": topic, "time": found[0].time, "channel": channels}
    readings = {each.name: (each.value, each.unit) for each in timed}
    return Finding(topic, f"batches on {topic}", settings, dict(readings))


def _singles(topics: Topics, start: Mapping[str, object]) -> Iterator[Finding]:
    """One source, and so one connection, for all that share a first level."""
    groups: defaultdict[str, dict[str, Sighting]] = defaultdict(dict)
    for topic, found in topics.items():
        first, _, rest = topic.partition("/")
        for each in (each for each in found if not each.time):
            place = _tidy(rest or first)
            name = f"{place}.{each.name}" if each.path else place
            while name in groups[first]:
                name += "_"
            groups[first][name] = each
    for first, group in groups.items():
        names = list(group)
        for part in (names[at : at + MAX_CHANNELS] for at in range(0, len(names), MAX_CHANNELS)):
            channels = {name: {"topic": group[name].topic, **_keys(group[name])} for name in part}
            readings = {name: (group[name].value, group[name].unit) for name in part}
            settings = {**start, "every": _EVERY, "channel": channels}
            yield Finding(first, f"topics under {first}", settings, dict(readings))


def _keys(each: Sighting) -> dict[str, object]:
    keys = {"path": each.path, "where": each.where, "sent_in": each.unit}
    return {key: value for key, value in keys.items() if value}


def _tidy(text: str) -> str:
    return re.sub(r"[^\w-]+", "-", text).strip("-") or "value"
