"""Leaves out the second of two sightings of one quantity: on another topic, or in another unit."""

import re
from collections import defaultdict

from tocsin.agent.sampling.sightings import Sighting
from tocsin.agent.sources.quantities import words

Topics = dict[str, list[Sighting]]

# These say by which way a value comes, and neither whose it is nor what.
_WAYS = words("events event status state states rpc params devices json data")
_FAHRENHEIT = re.compile(r"(?:F|_f|[fF]ahrenheit)$")
_CELSIUS = {"F": "C", "_f": "_c", "fahrenheit": "celsius", "Fahrenheit": "Celsius"}


def without_repeats(topics: Topics) -> Topics:
    """Of two topics with the same quantity, the one that carries more keeps it."""
    # By first level and own key.
    kept: defaultdict[tuple[str, str], list[Sighting]] = defaultdict(list)
    left: Topics = {}
    places = {each.place for found in topics.values() for each in found}
    for topic in sorted(topics, key=lambda topic: (-len(topics[topic]), not topics[topic][0].path)):
        found = [each for each in topics[topic] if _in_celsius(each) not in places]
        left[topic] = [
            each for each in found if not any(_repeats(each, other) for other in kept[_kind(each)])
        ]
        for each in left[topic]:
            kept[_kind(each)].append(each)
    return {topic: left[topic] for topic in topics if left[topic]}


def _kind(each: Sighting) -> tuple[str, str]:
    return each.place[0], each.place[-1]


def _repeats(one: Sighting, other: Sighting) -> bool:
    if not (one.path or other.path):
        return False
    own, others = (set(each.place) - _WAYS for each in (one, other))
    # A topic may spell out more of a sender than its message's ids do, such as a radio's channel.
    return own == others or (bool(other.where) and others < own)


def _in_celsius(each: Sighting) -> tuple[str, ...] | None:
    """Where a temperature in Fahrenheit would have its twin."""
    twin, count = _FAHRENHEIT.subn(lambda unit: _CELSIUS[unit[0]], each.place[-1])
    return (*each.place[:-1], twin) if count else None
