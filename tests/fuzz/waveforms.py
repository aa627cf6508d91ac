"""Any WAV file, as `spectrum` reads it."""

import contextlib
import io
import json
import math
import struct
import tempfile
from pathlib import Path

from tocsin.agent.cli.main import main

SAVED = (Path(__file__).parents[1] / "fixtures" / "waveform-1.wav").read_bytes()
FLAGS = ["--unit", "g", "--rpm", "9000", "--bearing", "9,7.94,39.04"]


def waveforms(data):
    with tempfile.NamedTemporaryFile() as file:
        file.write(b"RIFF" + data[4:])
        file.flush()
        out, flags = io.StringIO(), FLAGS * (b"tocs" not in data)
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
            status = main(["spectrum", file.name, "--json", "--report", "/dev/null", *flags])
    assert status in (0, 2)
    return not status and "diagnosis" in json.loads(out.getvalue())


def integers(size, kind=1):
    form = struct.pack("<HHIIHH8xH14x", kind, 1, 2500, 0, size, 8 * size, 1)
    tone = (round(100 + 90 * math.sin(n / 2.65)) << 8 * size - 8 for n in range(300))
    body = b"".join(value.to_bytes(size, "little") for value in tone)
    return b"RIFF\0\0\0\0WAVEfmt (\0\0\0" + form + b"data" + struct.pack("<I", len(body)) + body


TARGETS = {"waveforms": (waveforms, [SAVED[:3000], integers(1), integers(3, 0xFFFE)])}
