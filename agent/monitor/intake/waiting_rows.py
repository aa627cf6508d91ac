"""The rows that wait while a model is being fitted."""

from array import array
from collections import deque
from collections.abc import Iterator
from typing import Any

from tocsin.agent.rows import Block

MOST_VALUES = 1 << 20
# Each block also costs about as much as so many values.
BLOCK_COST = 40


class WaitingRows:
    """Past its bound it drops the oldest rows, and counts them."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._blocks: deque[Block] = deque()
        self.rows = 0
        self.dropped = 0

    def add(self, block: Block) -> None:
        self._blocks.append(block)
        self.rows += len(block)
        while (
            len(self._blocks) > 1
            and self.rows * self._width + BLOCK_COST * len(self._blocks) > MOST_VALUES
        ):
            lost = len(self._blocks.popleft())
            self.rows -= lost
            self.dropped += lost

    def __iter__(self) -> Iterator[Block]:
        return iter(self._blocks)

    def drain(self) -> tuple[int, list[Block]]:
        """The count of rows dropped, and the blocks that came after them."""
        drained = self.dropped, list(self._blocks)
        self._blocks.clear()
        self.rows = self.dropped = 0
        return drained

    def save(self) -> dict[str, Any]:
        blocks = [
            [None if part is None else part.tobytes() for part in (b.values, b.times, b.ticks)]
            for b in self._blocks
        ]
        return {"blocks": blocks, "dropped": self.dropped}

    def restore(self, saved: dict[str, Any]) -> None:
        self.dropped = int(saved["dropped"])
        for values, *clocks in saved["blocks"]:
            times, ticks = (None if part is None else array("d", part) for part in clocks)
            self.add(Block(self._width, array("d", values), times, ticks))
