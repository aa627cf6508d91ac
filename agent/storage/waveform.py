"""A few seconds of a fast signal, stored as a WAV file that says what it holds."""

from __future__ import annotations

import json
import struct
from array import array
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 1
# Other programs pass over a chunk that they do not know.
CHUNK = b"tocs"
_FLOATING = 3


class Waveform(NamedTuple):
    rate: float
    channels: list[str]
    # Sample after sample, in single precision. NaN stands for one that was lost.
    values: array[float]
    # The units, and what the config knew of sensor and machine, under its own keys.
    about: dict[str, Any]


def write_waveform(path: Path, waveform: Waveform) -> None:
    width, rate = len(waveform.channels), max(round(waveform.rate), 1)
    about = {"format": FORMAT, "rate": waveform.rate, "channels": waveform.channels}
    text = json.dumps(about | waveform.about).encode()
    chunks = {
        b"fmt ": struct.pack(
            "<HHIIHHH", _FLOATING, width, rate, 4 * width * rate, 4 * width, 32, 0
        ),
        b"fact": struct.pack("<I", len(waveform.values) // width),
        CHUNK: text + b" " * (len(text) % 2),
        b"data": waveform.values.tobytes(),
    }
    with path.open("wb") as file:
        size = 4 + sum(8 + len(chunk) for chunk in chunks.values())
        file.write(struct.pack("<4sI4s", b"RIFF", size, b"WAVE"))
        for name, chunk in chunks.items():
            file.writelines([struct.pack("<4sI", name, len(chunk)), chunk])
