"""What a monitor knew just before an accept, kept so that the accept can be taken back."""

import zlib
from dataclasses import dataclass

import msgpack

from tocsin.agent.stored import Saved, Schema

# Going back further would lose too much that was rightly learnt since.
UNDO_SECONDS = 7 * 86400


@dataclass
class UndoPoint:
    """A monitor as it was before something was accepted."""

    # The saved watcher without its views. They are refitted from the memory, which accepts mark.
    packed: bytes
    # The monitor's clock at the accept.
    clock: float
    # The age from which the accept called the memory harmless.
    after: float
    # The row of the accepted alarm's record in the history.
    record: int | None = None


UNDO_POINT = Schema(UndoPoint, "packed clock after record")


def pack(watcher: Saved) -> bytes:
    return zlib.compress(msgpack.packb(watcher | {"views": None}), 1)


def unpack(packed: bytes) -> Saved:
    watcher: Saved = msgpack.unpackb(zlib.decompress(packed))
    return watcher


def as_it_was(point: UndoPoint, memory: Saved, present: Saved | None) -> Saved:
    """The saved watcher before the accept, with this memory and the counts of the `present` one."""
    counts = ("rate", "alarms", "expected", "measured") if present else ()
    return unpack(point.packed) | {"views": memory} | {key: (present or {})[key] for key in counts}
