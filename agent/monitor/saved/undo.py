"""What a monitor knew just before an accept, kept so that the accept can be taken back."""

import math
import zlib
from dataclasses import dataclass

import msgpack

from tocsin.agent.stored import Saved, Schema
from tocsin.agent.view_facts import DAY

# Going back further would lose too much that was rightly learnt since.
UNDO_SECONDS = 7 * DAY


@dataclass
class UndoPoint:
    """A monitor as it was before something was accepted."""

    # The saved watcher without its memory, which is large and which an accept only marks.
    packed: bytes
    # The monitor's clock at the accept.
    clock: float
    # The ages between which the accept called the memory harmless.
    after: float
    until: float
    # The length of the ticks that its views were fitted to.
    tick_length: float
    # The row of the accepted alarm's record in the history.
    record: int | None = None


UNDO_POINT = Schema(UndoPoint, "packed clock after until tick_length record")


def pack(watcher: Saved) -> bytes:
    watcher["views"]["views"]["arguments"]["memory"] = None
    refits = {"job": None, "answer": None, "at": [0, math.inf], "hastened": True}
    watcher["experience"]["refits"] = refits
    return zlib.compress(msgpack.packb(watcher), 1)


def unpack(point: UndoPoint, present: Saved | None) -> Saved:
    """The saved watcher as it was, with the memory and the counts of the `present` one."""
    old: Saved = msgpack.unpackb(zlib.decompress(point.packed))
    if present is None:
        return old | {"views": None}
    views, now = old["views"]["views"], present["views"]["views"]
    views["arguments"] |= {part: now["arguments"][part] for part in ("memory", "signals")}
    views["arrays"]["counted"] = now["arrays"]["counted"]
    return old | {key: present[key] for key in ("rate", "alarms", "expected", "measured")}
