"""Lines that each name their sender and their values, as broker captures and line protocol do."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import PLAIN, WORDS
from tocsin.agent.recordings.series import Key, NamedReadings, Reading
from tocsin.agent.recordings.text import Text
from tocsin.agent.recordings.timing import Timing


class Message(NamedTuple):
    line: int
    # As it is written; empty where there is none.
    time: str
    sender: Key
    fields: list[tuple[str, str]]


class Messages(NamedReadings):
    """The reader works out from `times` how they are written, and calls `take_timing`."""

    # Senders speak at their own pace, so only the file's order says what came together.
    in_turns = False

    def __init__(self, text: Text, notes: Notes) -> None:
        super().__init__(self._read())
        self.text, self.notes = text, notes
        self._timing: Timing | None = None
        # Where set, the time of a message that has none.
        self.fallback: float | None = None

    def times(self) -> Iterator[tuple[int, str]]:
        """Each with its line."""
        raise NotImplementedError

    def messages(self) -> Iterator[Message]:
        raise NotImplementedError

    def take_timing(self, timing: Timing | None, first: list[str]) -> Timing | None:
        """Returns `timing` if it is fit for use, judged by the `first` times."""
        self._timing = timing
        return timing

    def read_time(self, line: int, written: str, sender: str) -> float | None:
        """0 where there are no times."""
        time = self._timing.read([written]) if self._timing else 0.0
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
                value = float(cell) if PLAIN.fullmatch(cell) else WORDS.get(cell.lower())
                yield (
                    (*sender, name),
                    time,
                    cell if value is None or math.isinf(value) else value,
                    line,
                )
