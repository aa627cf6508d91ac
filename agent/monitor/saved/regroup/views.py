"""Saved views and their memory, for other channels."""

from array import array
from collections.abc import Mapping, Sequence

from tocsin.agent.monitor.judges.views.model import ViewModel
from tocsin.agent.monitor.saved.regroup.arrays import gather, picks_of, places, splice
from tocsin.agent.stored import Saved
from tocsin.kernels.views.envelopes import Envelopes
from tocsin.kernels.views.memory import Memory
from tocsin.kernels.views.signals import NAMES

# A channel's summary of one tick, in 4-byte words, where it has no reading: its mean is NaN.
_NO_SUMMARY = array("I", [0x7FC00000, 0, 0])
_BY_VIEW = ("signal", "expectation", "recipes", "extreme", "lifetime")


def regroup_views(old: Saved, order: Sequence[int | None]) -> Saved:
    """`order` gives each channel's old place. Views that rest on a lost channel are dropped."""
    blank, kernel = ViewModel.empty(Memory(width=len(order))).save(), old["views"]
    views, facts, moved = blank["views"], blank["facts"], places(order)
    parts, known = views["arguments"], kernel["arguments"]
    splice(views, kernel, picks_of(kernel, order), "counted spell due")
    _regroup_memory(parts["memory"], known["memory"], order)
    _regroup_signals(parts["signals"], known["signals"], order)
    for at, new in moved.items():
        parts["channels"][new], kept = _regroup_channel(known["channels"][at], moved, len(order))
        seen = [old["facts"][at]["views"][view] for view in kept]
        facts[new] = old["facts"][at] | {
            "views": [
                v | {"partners": [moved[j] for j in v["partners"] if j in moved]} for v in seen
            ]
        }
    return old | {"views": views, "facts": facts}


def _regroup_memory(blank: Saved, old: Saved, order: Sequence[int | None]) -> None:
    splice(blank, old, picks_of(old, order), "tick filled stamps summaries")
    ticks, words = array("q", old["arrays"]["filled"])[0], len(_NO_SUMMARY)
    before, after = words * old["arguments"]["width"], words * len(order)
    source, target = array("I", old["arrays"]["summaries"]), _NO_SUMMARY * (ticks * len(order))
    for at, new in places(order).items():
        for word in range(words):
            target[new * words + word :: after] = source[at * words + word :: before][:ticks]
    blank["arrays"]["summaries"] = target.tobytes() + bytes(4 * (len(target) % 2))


def _regroup_signals(blank: Saved, old: Saved, order: Sequence[int | None]) -> None:
    # The last of the values is a constant, which belongs to no channel.
    values = blank["arrays"]["values"]
    blank["arrays"]["values"] = values[:-8]
    splice(blank, old, picks_of(old, order))
    blank["arrays"]["values"] += values[-8:]


def _regroup_channel(old: Saved, moved: Mapping[int, int], width: int) -> tuple[Saved, list[int]]:
    """Also gives the old places of the views that are kept."""
    expectations, broken = [], set()
    for number, expectation in enumerate(old["arguments"]["expectations"], 1):
        factors = array("q", expectation["arrays"]["factors"])
        for at, factor in enumerate(factors):
            channel, signal = divmod(factor, len(NAMES))
            if channel not in moved and channel < expectation["arguments"]["width"]:
                broken.add(number)
            factors[at] = len(NAMES) * moved.get(channel, width) + signal * (channel in moved)
        arguments = expectation["arguments"] | {"width": width}
        arrays = expectation["arrays"] | {"factors": factors.tobytes()}
        expectations.append(expectation | {"arguments": arguments, "arrays": arrays})
    used = array("q", old["arrays"]["expectation"])
    kept = [at for at, number in enumerate(used) if number not in broken]
    envelopes, known = Envelopes(count=len(kept)).save(), old["arguments"]["envelopes"]
    splice(envelopes, known, picks_of(known, kept))
    channel = moved[old["arguments"]["channel"]]
    new = old | {
        "arguments": {"channel": channel, "expectations": expectations, "envelopes": envelopes},
        "arrays": old["arrays"]
        | {n: bytes(len(old["arrays"][n]) // max(len(used), 1) * len(kept)) for n in _BY_VIEW},
    }
    gather(new, picks_of(old, kept), _BY_VIEW)
    return new, kept
