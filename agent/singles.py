"""Numbers that devices send in 32 bits."""

import struct

_SINGLE = struct.Struct(">f")


def single_of(data: bytes) -> float:
    return shortest_single(_SINGLE.unpack(data)[0])


def shortest_single(exact: float) -> float:
    """A float32 as its device means it: 230.1, and not 230.100006."""
    short = float(f"{exact:.7g}")
    fits = abs(short) < 3.4e38 and _SINGLE.unpack(_SINGLE.pack(short))[0] == exact
    return short if fits else exact
