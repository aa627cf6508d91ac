"""Gives each line's values to the channels that they clearly belong to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tocsin.agent.config_table import Table, as_list, as_text
from tocsin.agent.mqtt.payloads import parse_json
from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.fields import channel_sections
from tocsin.agent.sources.line_forms import (
    Pair,
    begins_with_pair,
    cells_of,
    is_label,
    is_status,
    is_value,
    pairs_of,
    with_units,
)
from tocsin.agent.sources.nmea import SENTENCE, Sentences, as_document
from tocsin.agent.sources.picks import Found, Pick, Where, read_pick, read_where
from tocsin.agent.sources.senders import OneSender
from tocsin.agent.sources.takers import Taker
from tocsin.agent.sources.telegrams import OBIS_LINE, obis_value
from tocsin.kernels.errors import InputError

SKIP = "-"


@dataclass(frozen=True)
class LineChannels:
    picks: tuple[Pick, ...]
    # The names of a line's cells, with SKIP; empty if the channels go only by their paths.
    columns: tuple[str, ...]

    @property
    def channels(self) -> list[Channel]:
        return [pick.channel for pick in self.picks]


def of_columns(columns: tuple[str, ...], where: Where = ()) -> LineChannels:
    picks = tuple(Pick(Channel(name), name, where) for name in columns if name != SKIP)
    return LineChannels(picks, columns)


def of_picks(picks: Sequence[Pick]) -> LineChannels:
    """Channels without a path of their own are also the cells of a line, in order."""
    in_order = all(pick.path == pick.channel.name for pick in picks)
    return LineChannels(tuple(picks), tuple(pick.channel.name for pick in picks if in_order))


def read_line_channels(table: Table) -> LineChannels | None:
    """From the list `channels`, or from channel sections. None if there is neither."""
    where = read_where(table)
    if not table.has("channel"):
        columns = table.read("channels", as_columns, None)
        return None if columns is None else of_columns(columns, where)
    if table.has("channels"):
        table.complain("channels", "cannot go with channel sections; keep one or the other")
    sections = channel_sections(table).items()
    return of_picks([read_pick(each, channel, where, channel.name) for channel, each in sections])


def as_columns(value: object) -> tuple[str, ...]:
    columns = tuple(map(as_text, as_list(value)))
    names = [name for name in columns if name != SKIP]
    if not names or not all(names) or len(set(names)) < len(names):
        raise InputError(f'must list distinct names, with "{SKIP}" for a cell to be skipped')
    return columns


class LineReader:
    """`wary` is for a device, which may send lines of several kinds that look alike."""

    def __init__(self, channels: LineChannels, wary: bool) -> None:
        self.takers = [Taker(pick) for pick in channels.picks]
        # Why a value of the last line was left out.
        self.doubts: list[str] = []
        # What the last line held by name, if it named its values.
        self.document: object = None
        self._columns = channels.columns
        self._wary = wary
        self._sentences = Sentences()
        self._tags = OneSender(wary=True)
        self._labels = {pick.path: OneSender(wary) for pick in channels.picks}
        self._exact: set[str | None] = set()

    def read(self, line: str | dict[str, object]) -> list[float] | None:
        """A value or NaN for each channel; None if the line is about something else.

        Raises InputError for one that makes no sense.
        """
        self.doubts, self.document = [], None
        record = self._parse(line) if isinstance(line, str) else line
        if record is None:
            return None
        if isinstance(record, tuple):
            found = [self._take(t, cell) for t, cell in zip(self.takers, record, strict=True)]
        else:
            self.document = record
            found = [self._take(taker, None) for taker in self.takers]
        if all(value is None for value in found):
            return None
        return [math.nan if value is None else value for value in found]

    def _take(self, taker: Taker, cell: str | None) -> float | None:
        try:
            return taker.take(self.document) if cell is None else taker.value_of(Found(cell, ()))
        except InputError as error:
            self.doubts.append(str(error))
            return math.nan

    def _parse(self, line: str) -> object:
        """A document, or as a tuple a cell for each channel."""
        if line.startswith(("{", "[{")):
            return parse_json(line.encode())
        if match := SENTENCE.fullmatch(line):
            fields = self._sentences.verify(match)
            if SKIP in self._columns[:1]:
                return self._in_order([line[0] + fields[0], *fields[1:]], wary=True)
            return as_document(fields)
        if match := OBIS_LINE.fullmatch(line):
            return {match[1]: obis_value(match[2])}
        if begins_with_pair(line):
            return self._labelled(pairs_of(line))
        return self._separated(line)

    def _separated(self, line: str) -> object:
        cells, spaced = cells_of(line)
        forms = (cells, with_units(cells)) if spaced else (cells,)
        for each in forms:
            if self._fits(each, spaced):
                return self._in_order(each, self._wary)
        if pairs := pairs_of(line):
            return self._labelled(pairs)
        for each in forms:
            keys, values = each[::2], each[1::2]
            paired = len(keys) == len(values) and all(map(is_label, keys))
            if paired and (not spaced or all(map(is_value, values))):
                pairs = [Pair(key, key, value) for key, value in zip(keys, values, strict=True)]
                places = {f"{keys[0]}.{at}": cell for at, cell in enumerate(each) if at % 2}
                return self._labelled(pairs) | {
                    k: v for k, v in places.items() if k in self._labels
                }
        cells = forms[-1]
        if len(cells) > 1 and is_label(cells[0]) and any(map(is_value, cells[1:])):
            return {cells[0]: {str(at): cell for at, cell in enumerate(cells) if at}}
        count = f"{len(self._columns)} numbers" if self._columns else "a key for each value"
        raise InputError(f"it does not have {count}; check baud and channels")

    def _fits(self, cells: list[str], spaced: bool) -> bool:
        """Whether the cells are the columns, and not a key with its value, or a sentence."""
        columns = self._columns
        if len(cells) == len(columns) + 1 and not cells[-1]:
            cells = cells[:-1]
        if len(cells) != len(columns) or not cells:
            return False
        taken = [cell for name, cell in zip(columns, cells, strict=True) if name != SKIP]
        if spaced:
            return all(map(is_value, taken))
        # A table may have a column of words first, but two such cells are a key and its value.
        return columns[0] == SKIP or not is_label(cells[0]) or (not self._wary and len(cells) > 2)

    def _in_order(self, cells: list[str], wary: bool) -> tuple[str, ...] | None:
        columns = self._columns
        if len(cells) < len(columns) or any(cells[len(columns) :]):
            return None
        tag = cells[0]
        if wary and is_label(tag) and not is_status(tag) and not self._tags.admits(f'"{tag}"'):
            if self._tags.rivals:
                example = f"{tag.lstrip('$!') if SENTENCE.match(tag + ',') else tag}.1"
                raise InputError(
                    f"lines that begin with {self._tags.rivals} fit channels; "
                    f'name a value by that word and its place, as in channels = ["{example}"]'
                )
            return None
        return tuple(cell for name, cell in zip(columns, cells, strict=False) if name != SKIP)

    def _labelled(self, pairs: list[Pair]) -> dict[str, object]:
        """A channel named Temp may take "Room Temp", unless there is also a "Max Temp"."""
        if not pairs:
            raise InputError("it holds none of the channels; check baud and channels")
        document: dict[str, object] = {}
        for label, _, value in pairs:
            document[label] = f"{document[label]} and {value}" if label in document else value
        self._exact |= self._labels.keys() & document.keys()
        for label, key, _ in pairs:
            if key in self._labels and key not in self._exact:
                senders = self._labels[key]
                alone = sum(pair.key == key for pair in pairs) == 1
                if senders.admits(f'"{label}"') and alone:
                    document[key] = document[label]
                elif senders.rivals:
                    self.doubts.append(
                        f"{key} is the end of {senders.rivals}; give the whole label"
                    )
        # The rest of a line keeps its short keys, for `where`.
        return {key: value for _, key, value in pairs if key not in self._labels} | document
