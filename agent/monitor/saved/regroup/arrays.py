"""Copies single channels' parts between the arrays of saved kernels."""

from array import array
from collections.abc import Collection, Sequence

from tocsin.agent.stored import Saved

# A saved kernel and a place in it; None leaves the blank kernel's own values.
Pick = tuple[Saved, int] | None


def gather(
    blank: Saved, picks: Sequence[Pick], names: Collection[str], rings: Collection[str] = ()
) -> None:
    """In the `rings` the places lie side by side, and in the other `names` one after another."""
    for name in names:
        target = array("Q", blank["arrays"][name])
        size = len(target) // max(len(picks), 1)
        for place, pick in enumerate(picks):
            if pick is None:
                continue
            source, at = memoryview(pick[0]["arrays"][name]).cast("Q"), pick[1]
            if name in rings:
                target[place :: len(picks)] = array("Q", source[at :: len(source) // size])
            else:
                part = source[at * size : (at + 1) * size]
                target[place * size : (place + 1) * size] = array("Q", part)
        blank["arrays"][name] = target.tobytes()


def splice(
    blank: Saved, old: Saved, picks: Sequence[Pick], shared: str = "", rings: str = ""
) -> Saved:
    """Fills `blank`: its `shared` arrays whole from `old`, and the others by `picks`."""
    whole = shared.split()
    gather(blank, picks, blank["arrays"].keys() - whole, rings.split())
    blank["arrays"] |= {name: old["arrays"][name] for name in whole}
    return blank


def picks_of(old: Saved, order: Sequence[int | None]) -> list[Pick]:
    return [None if at is None else (old, at) for at in order]


def places(order: Sequence[int | None]) -> dict[int, int]:
    """By old place, the new one."""
    return {old: new for new, old in enumerate(order) if old is not None}
