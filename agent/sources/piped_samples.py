"""Fast samples on standard input: a WAV stream, or a line for each."""

import time
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from tocsin.agent.recordings.wav import MAGIC, Wav
from tocsin.agent.rows import Block
from tocsin.agent.sources.stdin import LineRows, Stdin, pieces
from tocsin.kernels.errors import InputError


class PipedSamples:
    def __init__(self, pipe: Stdin, rate: float, scale: float | None) -> None:
        rest, head = pieces(), b""
        while len(head) < 4 and (piece := next(rest, None)) is not None:
            head += piece
        self._scale = scale or 1.0
        self._reader: Wav | LineRows
        if head[:4] in MAGIC:
            try:
                self._reader = wav = Wav(chain([head], rest), self._scale)
            except InputError as error:
                raise InputError(f"standard input {error}") from None
            self.channels, self.rate = wav.channels, rate or wav.rate
            if pipe.channels and len(pipe.channels) != len(wav.channels):
                raise InputError(f"the stream has {len(wav.channels)} channels; name as many")
        elif rate:
            self._reader = lines = LineRows(pipe.given, chain([head], rest))
            self.channels, self.rate = [channel.name for channel in lines.channels], rate
        else:
            raise InputError("lines do not say how fast they were sampled; add rate = 12800")

    @property
    def notes(self) -> list[str]:
        return self._reader.notes if isinstance(self._reader, Wav) else self._reader.notes()

    @property
    def dropped(self) -> int:
        return 0 if isinstance(self._reader, Wav) else self._reader.dropped

    def blocks(self) -> Iterator[Block]:
        if isinstance(self._reader, Wav):
            for block in self._reader.blocks(endless=True):
                now = (array("d", [clock()]) * len(block) for clock in (time.time, time.monotonic))
                yield Block(block.width, block.values, *now)
        else:
            for block in self._reader.blocks():
                if self._scale != 1:
                    block = replace(
                        block, values=array("d", map(self._scale.__mul__, block.values))
                    )
                yield block

    def close(self) -> None:
        """Standard input is not ours to close."""
