"""The layout of each SunSpec model, from the definitions that come with pysunspec2.

Only its data files are read. Its client could write to a device, and is not imported.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tocsin.agent.sources.contract import Channel, SourceError
from tocsin.agent.sources.fields import Bits, Field, Scaling
from tocsin.agent.sources.modbus_points import Point
from tocsin.agent.sources.modbus_transport import Request

# One name for the models that differ only in their phases, or in holding floats.
_FAMILIES = {
    **dict.fromkeys((101, 102, 103, 111, 112, 113), "inverter"),
    **dict.fromkeys((201, 202, 203, 204, 211, 212, 213, 214), "meter"),
    701: "ac",
    713: "storage",
    714: "dc",
}
# The models whose points are read unless the config names others.
MEASURING = {*_FAMILIES, 160, 302, 303, 307, 308, 401, 402, 403, 404, 802}
_NUMERIC = re.compile(r"(int|uint|acc|enum|bitfield|float)(16|32|64)")
_UNITS = {"C": "°C", "Pct": "%"}

Group = dict[str, Any]


def family(model: int) -> str | None:
    """None for a model that has no public definition."""
    group = _definition(model)
    return _FAMILIES.get(model, group["name"]) if group else None


def points_of(model: int, prefix: str, extent: Request) -> Iterator[Point]:
    """The numbers in the model's fixed part, and in a plain part that repeats after it."""
    group = _definition(model) or {"points": []}
    end = extent.address + extent.count
    places = _places(group, extent.address)
    yield from _points(group, prefix, places, extent)
    inner = group.get("groups", [])
    if len(inner) != 1 or inner[0].get("groups"):
        return
    size = _size(inner[0])
    for number, start in enumerate(range(extent.address + _size(group), end - size + 1, size), 1):
        own = places | _places(inner[0], start)
        yield from _points(inner[0], f"{prefix}.{number}", own, extent)


def _definition(model: int) -> Group | None:
    package = find_spec("sunspec2")
    if package is None or package.origin is None:
        raise SourceError("SunSpec needs the Python package pysunspec2; install it with pip")
    try:
        text = Path(package.origin).with_name("models").joinpath("json", f"model_{model}.json")
        return dict(json.loads(text.read_bytes())["group"])
    except FileNotFoundError:
        return None


def _size(group: Group) -> int:
    return sum(point["size"] for point in group["points"])


def _places(group: Group, start: int) -> dict[str, int]:
    places = {}
    for point in group["points"]:
        places[point["name"]] = start
        start += point["size"]
    return places


def _points(
    group: Group, prefix: str, places: Mapping[str, int], extent: Request
) -> Iterator[Point]:
    # A device may end a model early.
    end = extent.address + extent.count
    for point in group["points"]:
        name, factor, kind = point["name"], point.get("sf"), _NUMERIC.fullmatch(point["type"])
        exponent = places.get(factor, end) if isinstance(factor, str) else None
        cut_off = places[name] + point["size"] > end or (exponent or 0) >= end
        if not kind or name in ("ID", "L") or cut_off:
            continue
        unit = point.get("units", "").strip()
        yield Point(
            Channel(f"{prefix}.{name}", _UNITS.get(unit, unit)),
            replace(extent, address=places[name], count=point["size"]),
            _field(kind[1], int(kind[2]), 10.0**factor if isinstance(factor, int) else 1.0),
            exponent,
        )


def _field(kind: str, bits: int, scale: float) -> Field:
    """Each type has its own marker for "not implemented". A float's is NaN."""
    markers = {"int": (-1 << bits - 1,), "acc": (0,), "float": ()}.get(kind, ((1 << bits) - 1,))
    layout = Bits(0, bits, signed=kind == "int", floating=kind == "float")
    return Field(bits // 8, "ABCD", layout, Scaling(scale, 0.0, markers))
