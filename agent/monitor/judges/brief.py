"""What the judges are told of a channel, beyond its readings."""

from typing import NamedTuple


class Brief(NamedTuple):
    angle: bool = False
    # It explains others, and is never blamed.
    is_condition: bool = False
    # "up" or "down", if only that way matters, and the least change that does.
    direction: str = ""
    least_change: float = 0.0

    @property
    def is_lenient(self) -> bool:
        return bool(self.direction or self.least_change)

    def excuses(self, change: float, noise: float) -> bool:
        """Whether a move from the normal level does not matter."""
        onward = {"up": change, "down": -change}.get(self.direction, abs(change))
        return self.is_lenient and onward < (self.least_change or noise)
