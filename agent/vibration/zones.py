"""The zones of ISO 20816-3, by a machine's velocity."""

from bisect import bisect_left

from tocsin.agent.config_table import as_choice

# In mm/s: from A to B, from B to C, and from C to D.
Boundaries = tuple[float, float, float]

GROUPS, MOUNTINGS = ("medium", "large"), ("rigid", "flexible")
MEANINGS = {
    "A": "as when new",
    "B": "fit to run without restriction",
    "C": "not fit to run for long",
    "D": "enough to do damage",
}
_LADDER = ((1.4, 2.8, 4.5), (2.3, 4.5, 7.1), (3.5, 7.1, 11.0))


def as_group(value: object) -> str:
    """The standard numbers them, the large machines first."""
    return {"1": "large", "2": "medium"}.get(str(value)) or as_choice(value, GROUPS)


def boundaries(group: str, mounting: str) -> Boundaries:
    return _LADDER[GROUPS.index(group) + MOUNTINGS.index(mounting)]


def zone(velocity: float, edges: Boundaries) -> str:
    return "ABCD"[bisect_left(edges, velocity)]
