"""The channels that a topic's messages hold, with the keys that would read each."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.mqtt_batches import to_time
from tocsin.agent.sources.picks import Found, Pick, offered_paths
from tocsin.agent.sources.quantities import to_quantity, words
from tocsin.agent.sources.senders import names_sender
from tocsin.kernels.errors import InputError

_TIMES = ("ts", "time", "timestamp", "t", "datetime")
# Numbers about the device or its link, and not about what it measures.
_HOUSEKEEPING = words(
    """linkquality rssi snr noise freq freq1 freq2 channel battery battery_ok battery_low mic
    protocol uptime uptimesec heap sleep loadavg mqttcount wifi update update_available last_seen
    time timestamp ts seq sequence fcnt version schema period online connected port
    by_minute"""
)
_STAMP = re.compile(r"(?:ts|time|stamp|_at|epoch)$", re.IGNORECASE)
_MOST_PATHS = 64


@dataclass(frozen=True)
class Sighting:
    topic: str
    name: str
    value: float
    unit: str
    path: str | None = None
    where: dict[str, object] = field(default_factory=dict)
    # The path of each reading's time, in a batch.
    time: str | None = None
    # The levels of its topic, the steps of its path and its sender's ids, ending in its own key.
    place: tuple[str, ...] = ()


def sightings(topic: str, documents: Sequence[object]) -> list[Sighting]:
    """The latest of each."""
    found = [each for document in documents for each in _of_message(topic, document)]
    ids = [str(each.where) for each in found if each.path == found[0].path]
    if len(set(ids)) == len(ids) > 4 and not any("*" in (each.path or "") for each in found):
        # No id has come twice, so it counts messages.
        found = [replace(each, name=each.path or "", where={}, time=None) for each in found]
    return list({each.name: each for each in found}.values())[:_MOST_PATHS]


def _of_message(topic: str, document: object) -> Iterator[Sighting]:
    if not isinstance(document, dict | list):
        value, unit = to_quantity(document)
        levels = tuple(topic.split("/"))
        if not math.isnan(value) and _is_reading(levels[-1], value):
            yield Sighting(topic, "value", value, unit, place=levels)
        return
    for path in offered_paths(document):
        steps = path.split(".")
        if "*" in path or not path.isprintable() or any(map(_is_housekeeping, steps)):
            continue
        for found in Pick(Channel(path), path).find(document):
            if _is_reading(found.name, to_quantity(found.value)[0]):
                yield from _of_value(topic, path, found)


def _of_value(topic: str, path: str, found: Found) -> Iterator[Sighting]:
    value, unit = to_quantity(found.value)
    holder = found.around[0]
    own = holder if isinstance(holder, dict) else {}
    where = {k: v for k, v in own.items() if names_sender(k) and type(v) in (str, int)}
    listed = len(found.around) > 1 and isinstance(found.around[1], list)
    time = next((key for key in _TIMES if listed and _is_time(own.get(key))), None)
    if found.name == time:
        return
    name, ids = path, [str(each) for each in where.values()]
    place = (*topic.split("/"), *ids, *path.split("."))
    # An id that the topic gives too, as that of switch:0, tells nothing apart.
    if set(ids) <= set(re.split("[/:]", topic)):
        where, ids = {}, []
    if len(found.around) > 1 and (where or time):
        # Its place may change, as that of a Tasmota's probe does.
        outer = path.removesuffix(found.name).removesuffix(".").rpartition(".")[0]
        path = ".".join(filter(None, (outer, "*", found.name)))
        name = found.name
    name = re.sub(r"[^\w.-]+", "-", "-".join([*ids, name]))
    yield Sighting(topic, name, value, unit, path, where, time, place)


def _is_reading(key: str, value: float) -> bool:
    stamp = _STAMP.search(key) and _is_time(value)
    return not (stamp or names_sender(key) or _is_housekeeping(key))


def _is_housekeeping(key: str) -> bool:
    return key.lower() in _HOUSEKEEPING


def _is_time(value: object) -> bool:
    try:
        return to_time(value) > 0
    except InputError:
        return False
