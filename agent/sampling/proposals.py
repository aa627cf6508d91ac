"""From the points that a server has to the sources that would read them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tocsin.agent.rows import MAX_CHANNELS
from tocsin.agent.sampling.scan import Finding, named_apart
from tocsin.agent.sources.points import as_unit

MOST_POINTS = 4 * MAX_CHANNELS
_LONGEST_NAME = 80


class Offer(NamedTuple):
    # The server's names for it, outermost first.
    names: Sequence[str]
    # Those of its [channel.NAME].
    keys: Mapping[str, object]
    # NaN while it has none.
    value: float
    unit: str


def propose(
    name: str, title: str, keys: Mapping[str, object], offers: Sequence[Offer], cut: str | None
) -> list[Finding]:
    """`cut` says why there may be more."""
    named: dict[str, Offer] = {}
    for offer in offers:
        levels = ("_".join(re.findall(r"[^\W_]+", level)) for level in offer.names)
        channel = stem = ".".join(filter(None, levels))[-_LONGEST_NAME:] or "point"
        number = 1
        while channel in named:
            number += 1
            channel = f"{stem}_{number}"
        named[channel] = offer
    points, findings = list(named.items()), []
    for at in range(0, len(points), MAX_CHANNELS):
        part = points[at : at + MAX_CHANNELS]
        settings = {**keys, "channel": {channel: dict(offer.keys) for channel, offer in part}}
        readings = {c: (None if math.isnan(o.value) else o.value, as_unit(o.unit)) for c, o in part}
        findings.append(Finding(name, title, settings, readings, cut))
    return named_apart(findings)
