"""Lines that each name their sender and their values, as broker captures and line protocol do."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import PLAIN, WORDS, parse_number
from tocsin.agent.recordings.series import Key, NamedReadings, Reading
from tocsin.agent.recordings.text import Text
from tocsin.agent.recordings.timing import Timing

# Unlike 21.5C or 40 %, 12ab is more likely a code.
_MEASURE = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]|[ %°])")


class Message(NamedTuple):
    line: int
    # As it is written; empty where there is none.
    time: str
    sender: Key
    fields: list[tuple[str, str]]


class Messages(NamedReadings):
    """The reader works out from `times` how they are written, and calls `take_timing`."""

    def __init__(self, text: Text, notes: Notes) -> None:
        # Senders speak at their own pace, so only the file's order says what came together.
        super().__init__(self._read(), in_turns=False)
        self.text, self.notes = text, notes
        self._units: dict[Key, str] = {}
        self.timing: Timing | None = None
        # Where set, the time of a message that has none.
        self.fallback: float | None = None

    def times(self) -> Iterator[tuple[int, str]]:
        """Each with its line."""
        raise NotImplementedError

    def messages(self) -> Iterator[Message]:
        raise NotImplementedError

    def take_timing(self, timing: Timing | None, first: list[str]) -> Timing | None:
        """Returns `timing` if it is fit for use, judged by the `first` times."""
        self.timing = timing
        return timing

    def read_time(self, line: int, written: str, sender: str) -> float | None:
        """0 where there are no times."""
        time = self.timing.read([written]) if self.timing else 0.0
        if self.fallback is not None:
            time = self.fallback = self.fallback if time is None else time
        if time is None:
            self.notes.count(
                "a line has no time that can be read and is left out", line, written or sender
            )
        return time

    def _read(self) -> Iterator[Reading]:
        for line, written, sender, fields in self.messages():
            if (time := self.read_time(line, written, sender[0])) is None:
                continue
            for name, cell in fields:
                key = (*sender, name)
                value = float(cell) if PLAIN.fullmatch(cell) else WORDS.get(cell.lower())
                value = self._measure(key, cell) if value is None else value
                yield key, time, cell if value is None or math.isinf(value) else value, line

    def _measure(self, key: Key, cell: str) -> float | None:
        """A number with a unit, which must be the first that its series had."""
        number = parse_number(cell) if _MEASURE.match(cell) else None
        if number is None or ("," in number.digits and number.doubtful):
            return None
        return (
            number.value(".") if self._units.setdefault(key, number.unit) == number.unit else None
        )
