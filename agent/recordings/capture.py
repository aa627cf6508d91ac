"""A broker's capture as channels: one for each topic and path, as the MQTT source has them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, pairwise

from tocsin.agent.names import suggest
from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.capture_lines import Published, published
from tocsin.agent.recordings.dates import parse_stamp
from tocsin.agent.recordings.json_lines import object_pairs
from tocsin.agent.recordings.layout import MAX_COLUMNS, SAMPLE_ROWS
from tocsin.agent.recordings.messages import Message, Messages
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.numbers import PLAIN, WORDS
from tocsin.agent.recordings.options import ReadOptions, how_to_set, named_columns
from tocsin.agent.recordings.series import full_names, without_qualifiers
from tocsin.agent.recordings.text import Text
from tocsin.agent.recordings.timing import Timing
from tocsin.agent.recordings.vocabulary import is_called
from tocsin.agent.rows import MAX_CHANNELS
from tocsin.kernels.errors import InputError

# The MQTT source takes no longer payload.
_LARGEST = 1 << 16
_MOST_LABELS = 1 << 17
_FEW_VALUES = 32
# Clocks that differ by more than this cannot put several devices in order.
_CLOCKS_AGREE = 600.0
_UNIX = re.compile(r"[12][0-9]{9}(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")
_ADVICE = "capture with mosquitto_sub -F '%I %t %p'"


@dataclass
class _Label:
    """What one key of one topic has held."""

    values: set[str] = field(default_factory=set)
    last: str = ""
    count: int = 0
    changes: int = 0

    def add(self, value: str, most: int) -> None:
        self.count += 1
        self.changes += value != self.last
        self.last = value
        if len(self.values) <= most:
            self.values.add(value)

    def recurs(self, most: int) -> bool:
        return 1 < len(self.values) <= min(most, self.count / 2)


class Capture(Messages):
    """`times` is a first pass, which also finds the topics that several devices share."""

    def __init__(self, text: Text, options: ReadOptions, notes: Notes) -> None:
        super().__init__(text, notes)
        self._options = options
        heads = list(islice(published(text, Notes()), SAMPLE_ROWS))
        self._stamped = 2 * sum(bool(each.time) for each in heads) > len(heads)
        self._topics: Counter[str] = Counter()
        self._labels: dict[tuple[str, str], _Label] = defaultdict(_Label)
        self._given = named_columns(options.series_column)
        # The keys that tell devices apart, and the topics in which each does.
        self._keys: dict[str, set[str]] = {}
        self._timed = 0
        self._retained: set[str] = set()
        self._once: set[str] = set()

    def times(self) -> Iterator[tuple[int, str]]:
        sizes: dict[str, int] = {}
        for message, fields in self._decoded():
            topic = message.topic
            if len(self._topics) + len(self._labels) > _MOST_LABELS:
                raise InputError(f"line {message.line} adds to too many topics; capture fewer")
            self._topics[topic] += 1
            sizes[topic] = len(fields)
            for name, value in fields:
                if self._may_be_key(name, value, fields):
                    self._labels[topic, name].add(value, MAX_COLUMNS)
                elif name and "." not in name and not _is_value(value):
                    self._labels[topic, name].add(value, _FEW_VALUES)
            if time := self._time(message, fields):
                self._timed += 1
                yield message.line, time
        self._find_keys()
        once = {topic for topic, count in self._topics.items() if count == 1}
        if sum(sizes.values()) > MAX_CHANNELS and 0 < len(once) < len(sizes):
            self._once = once  # a broker starts by sending all its retained settings

    def take_timing(self, timing: Timing | None, first: list[str]) -> Timing | None:
        if timing and not self._stamped:
            times = [time for cell in first if (time := timing.read([cell])) is not None]
            shared = len(self._topics) > 1
            fall = max((a - b for a, b in pairwise(times)), default=0)
            if 2 * self._timed < self._topics.total() or (shared and fall > _CLOCKS_AGREE):
                timing = None
            elif shared:
                self.notes.say(f"the times are the devices' own; for those of arrival, {_ADVICE}")
            # A message with no time of its own came just after the one before.
            self.fallback = times[0] if times else None
        if timing is None and self._options.time_column is None:
            self.notes.say(f"the capture has no times to go by; to use durations, {_ADVICE}")
        return super().take_timing(timing, first)

    def messages(self) -> Iterator[Message]:
        for message, fields in self._decoded():
            topic, held = message.topic, dict(fields)
            if topic in self._once:
                what = "a topic speaks only once and is left out"
                self.notes.count(what, message.line, topic)
                continue
            keys = [held.get(name, "") * (topic in where) for name, where in self._keys.items()]
            readings = [
                (name, value)
                for name, value in fields
                if topic not in self._keys.get(name, ()) and not _is_no_reading(name, value)
            ]
            yield Message(message.line, self._time(message, fields), (topic, *keys), readings)

    @property
    def topics(self) -> Collection[str]:
        return self._topics.keys() | self._retained

    def arrivals(self) -> Iterator[tuple[float, Published]]:
        """Each message as the broker sent it, at its time as the capture shows that."""
        self.notes.forget_counts()
        own_times = not self._stamped or self._options.time_column is not None
        for message in published(self.text, self.notes):
            is_object = message.payload.startswith(("{", "["))
            fields = object_pairs(message.payload) if own_times and is_object else None
            time = self.read_time(message.line, self._time(message, fields or []), message.topic)
            if time is not None:
                yield time, message

    def names(self) -> list[str]:
        spare = [False, *(self._qualifies(name) for name in self._keys)]
        senders = list(dict.fromkeys(key[:-1] for key in self.keys))
        shown = dict(zip(senders, without_qualifiers(senders, spare), strict=True))
        # The only topic goes without saying, unless it is all that a channel has for a name.
        alone = len(self._topics) == 1
        return full_names(
            [(*shown[key[:-1]][alone and bool(key[-1]) :], key[-1]) for key in self.keys]
        )

    def description(self) -> str:
        return ", ".join(["topic", *self._keys])

    def _decoded(self) -> Iterator[tuple[Published, list[tuple[str, str]]]]:
        self.notes.forget_counts()
        for message in published(self.text, self.notes):
            line, payload = message.line, message.payload
            if message.retained:
                self._retained.update([message.topic] * (len(self._retained) < _MOST_LABELS))
                self.notes.count("a retained message is left out", line, message.topic)
            elif len(payload) > _LARGEST:
                self.notes.count("a message of over 64 KiB is left out", line, message.topic)
            elif not payload.startswith(("{", "[")):
                yield message, _cells(payload)
            elif (fields := object_pairs(payload)) is not None:
                yield message, fields
            else:
                self.notes.count("a payload is damaged JSON and is left out", line, payload)

    def _time(self, message: Published, fields: list[tuple[str, str]]) -> str:
        given = self._options.time_column
        if given not in (None, "time"):
            return dict(fields).get(given, "")
        own = (value for name, value in fields if "." not in name and _is_time(name, value))
        return message.time if self._stamped else next(own, "")

    def _may_be_key(self, name: str, value: str, fields: list[tuple[str, str]]) -> bool:
        if self._given is not None:
            return name in self._given
        if "." in name or not _is_key_name(name):
            return False
        if is_called(vocabulary.QUALIFIER, name) and any(other == "model" for other, _ in fields):
            return True
        if not is_called(vocabulary.DEVICE, name):
            return any(is_called(vocabulary.READING, other) for other, _ in fields)
        # "sensor": 512 is a reading.
        whole = value.isdecimal() and not is_called("sensor|probe|measurement", name)
        return whole or not _is_value(value) or is_called(vocabulary.LABEL, name)

    def _qualifies(self, name: str) -> bool:
        return self._given is None and is_called(vocabulary.QUALIFIER, name)

    def _find_keys(self) -> None:
        known = {name for _, name in self._labels}
        for name in self._given or ():
            if name not in known:
                raise InputError(f"no message has the key {quote(name)}; {suggest(name, known)}")
        for (topic, name), label in self._labels.items():
            named = _is_key_name(name) if self._given is None else name in self._given
            # A radio names the model, and also hears many devices just once, as they pass by.
            radio = (topic, "model") in self._labels and (
                self._qualifies(name) or len(label.values) > 1
            )
            if named and (self._given or radio or label.recurs(MAX_COLUMNS)):
                self._keys.setdefault(name, set()).add(topic)
            elif (
                self._given is None
                and label.recurs(_FEW_VALUES)
                and label.changes > 0.7 * label.count
            ):
                self.notes.say(
                    f"{quote(name)} keeps changing in {quote(topic)}; if it tells devices apart, "
                    f"give {how_to_set('series_column', name)}"
                )


@lru_cache(maxsize=MAX_COLUMNS)
def _is_key_name(name: str) -> bool:
    return is_called(f"{vocabulary.DEVICE}|{vocabulary.SERIES}", name)


def _cells(payload: str) -> list[tuple[str, str]]:
    """Those between semicolons are named by their place."""
    if ";" not in payload:
        return [("", payload)]
    return [(str(at), cell.strip()) for at, cell in enumerate(payload.split(";"))]


def _is_value(text: str) -> bool:
    return bool(PLAIN.fullmatch(text)) or text.lower() in WORDS


def _is_time(name: str, value: str) -> bool:
    if not is_called(f"{vocabulary.HINTS_AT_TIME}|last seen|tst", name):
        return False
    stamp = None if PLAIN.fullmatch(value) else parse_stamp(value)
    return bool(_UNIX.fullmatch(value) or (stamp and stamp.days and stamp.seconds is not None))


def _is_no_reading(name: str, value: str) -> bool:
    last = name.rpartition(".")[2]
    if is_called(vocabulary.LABEL, last):
        return not (PLAIN.fullmatch(value) and "." in value)
    return len(value) >= 10 and _is_time(last, value)
