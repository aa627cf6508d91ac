"""A rolling bearing, as the multiples of the shaft's speed at which each kind of damage strikes."""

import math

from tocsin.agent.config_table import as_choice, as_number
from tocsin.kernels.errors import InputError

# By feature: its words, and the catalogues' name for it.
PARTS = {
    "outer_race": ("outer race", "bpfo"),
    "inner_race": ("inner race", "bpfi"),
    "ball": ("ball", "bsf"),
    "cage": ("cage", "ftf"),
}

# By part. A ball's is twice its spin, as its flaw strikes both races in each turn.
Orders = dict[str, float]

_FORMS = (
    "give the number of balls, their diameter and the pitch diameter, and any contact angle; "
    f"or the fault orders, by the names {', '.join(PARTS)}"
)


def as_bearing(value: object) -> Orders:
    if isinstance(value, dict) and value:
        return _from_orders(value)
    if isinstance(value, list) and len(value) in (3, 4):
        return _from_geometry(*map(as_number, value))
    raise InputError(f"cannot be {value!r}; {_FORMS}")


def parse_bearing(text: str) -> Orders:
    """`9,7.94,39.04` or `outer_race=3.585,inner_race=5.415`."""
    parts = [part.strip() for part in text.split(",")]
    try:
        if "=" not in text:
            return as_bearing([float(part) for part in parts])
        pairs = (part.partition("=") for part in parts)
        return as_bearing({name.strip(): float(order) for name, _, order in pairs})
    except InputError:
        raise
    except ValueError:
        raise InputError(f"cannot be {text!r}; {_FORMS}") from None


def _from_geometry(balls: float, diameter: float, pitch: float, angle: float = 0.0) -> Orders:
    """The inner ring turns, and the outer one stands."""
    if not (balls.is_integer() and 3 <= balls <= 200):
        raise InputError(f"must begin with the number of balls, from 3 to 200, not {balls:g}")
    if not 0 < pitch / 100 <= diameter < pitch:
        raise InputError(
            f"cannot have balls of {diameter:g} on a pitch diameter of {pitch:g}; "
            "give the balls' diameter first, and both in one unit"
        )
    if not 0 <= angle <= 90:
        raise InputError(f"must have a contact angle from 0 to 90 degrees, not {angle:g}")
    share = diameter / pitch * math.cos(math.radians(angle))
    return {
        "outer_race": balls * (1 - share) / 2,
        "inner_race": balls * (1 + share) / 2,
        "ball": pitch / diameter * (1 - share**2),
        "cage": (1 - share) / 2,
    }


def _from_orders(given: dict[str, object]) -> Orders:
    parts = {name: part for part, (_, short) in PARTS.items() for name in (part, short)}
    orders = {parts[as_choice(name.lower(), list(parts))]: order for name, order in given.items()}
    try:
        found = {part: as_number(orders[part], 0.05, 200) for part in PARTS if part in orders}
    except InputError as error:
        raise InputError(f"takes multiples of the shaft's speed, which {error}") from None
    if "ball" in found and not _is_doubled(found):
        found["ball"] *= 2
    return found


def _is_doubled(orders: Orders) -> bool:
    """Some catalogues give a ball's spin, and some twice that. The other orders tell which."""
    if "outer_race" in orders and "inner_race" in orders:
        outer, inner = orders["outer_race"], orders["inner_race"]
        share = abs(inner - outer) / (inner + outer)
    else:
        share = abs(1 - 2 * orders.get("cage", 0.5))
    return orders["ball"] * share > 0.6 * (1 - share**2)
