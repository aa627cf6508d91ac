"""What every recording of many series offers, and how its series are named."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice

from tocsin.agent.recordings.header import distinct, tidy_name
from tocsin.agent.rows import Block
from tocsin.kernels.errors import InputError

# The parts of a name, of which the last is always used.
Key = tuple[str, ...]
# A series, a time, a value or else the word that stood in its place, and the line.
Reading = tuple[Key, float, float | str, int]

# Most of these may turn out to hold no numbers.
_MOST_SERIES = 1 << 17
_BLOCK_ROWS = 1024


class Series:
    """Rows that each belong to a group, such as a device, and have `width` readings.

    A series is one reading of one group, and has the number group * width + place.
    """

    width = 1
    # True where the second row that a group has at some time goes with the others' second rows.
    in_turns = True

    def __init__(self) -> None:
        self.keys: dict[Key, int] = {}
        # The line and the text of the first word in a series.
        self.wordy: dict[int, tuple[int, str]] = {}

    def blocks(self) -> Iterator[Block]:
        """One pass. Each row ends in its group's number, and infinity stands for a word."""
        raise NotImplementedError

    def names(self) -> list[str]:
        """After the pass, a name for each series."""
        return short_names(list(self.keys))

    def description(self) -> str:
        """What tells the series apart."""
        return "field and tags"

    def group(self, key: Key) -> int:
        if key not in self.keys and len(self.keys) * self.width >= _MOST_SERIES:
            raise InputError(f"holds over {_MOST_SERIES:,} series; export fewer")
        return self.keys.setdefault(key, len(self.keys))

    def word(self, series: int, line: int, text: str) -> float:
        self.wordy.setdefault(series, (line, text))
        return math.inf


class NamedReadings(Series):
    """Readings that each name their series in full."""

    def __init__(self, readings: Iterator[Reading], in_turns: bool = True) -> None:
        super().__init__()
        self._readings, self.in_turns = readings, in_turns

    def blocks(self) -> Iterator[Block]:
        while batch := list(islice(self._readings, _BLOCK_ROWS)):
            values, times = array("d"), array("d")
            for key, time, value, line in batch:
                group = self.group(key)
                values.append(self.word(group, line, value) if isinstance(value, str) else value)
                values.append(group)
                times.append(time)
            yield Block(2, values, times)


def without_qualifiers(keys: list[Key], spare: list[bool]) -> list[Key]:
    """Drops empty parts, and the `spare` ones where the others tell keys apart."""
    mains = [
        tuple(p for p, extra in zip(key, spare, strict=True) if p and not extra) for key in keys
    ]
    alike: dict[Key, set[tuple[int, str]]] = defaultdict(set)
    for key, main in zip(keys, mains, strict=True):
        alike[main].update(enumerate(key))
    differing = {main: Counter(at for at, _ in parts) for main, parts in alike.items()}
    return [
        tuple(
            part
            for at, part in enumerate(key)
            if part and not (spare[at] and main and differing[main][at] == 1)
        )
        for key, main in zip(keys, mains, strict=True)
    ]


def short_names(keys: list[Key]) -> list[str]:
    """The last part of each, after those of its other parts that tell it from its namesakes."""
    common: dict[str, set[str]] = {}
    for key in keys:
        common[key[-1]] = common.get(key[-1], set(key[:-1])).intersection(key[:-1])
    short = [(*(part for part in key[:-1] if part not in common[key[-1]]), key[-1]) for key in keys]
    uses = Counter(short)
    return full_names([s if uses[s] == 1 else key for s, key in zip(short, keys, strict=True)])


def full_names(keys: list[Key]) -> list[str]:
    return distinct([tidy_name(".".join(filter(None, key))) or "unnamed" for key in keys])
