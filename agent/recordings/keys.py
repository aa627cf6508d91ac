"""Finding the columns that say which series or device a row belongs to."""

from collections import Counter
from functools import cache
from itertools import groupby, pairwise

from tocsin.agent.recordings import vocabulary
from tocsin.agent.recordings.dates import WEEKDAY
from tocsin.agent.recordings.grid import Grid
from tocsin.agent.recordings.interleaving import readings_in, share_explained
from tocsin.agent.recordings.kinds import is_numeric
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.numbers import MISSING, PLAIN
from tocsin.agent.recordings.options import how_to_set
from tocsin.agent.recordings.records import Record
from tocsin.agent.recordings.timing import Timing
from tocsin.agent.recordings.vocabulary import is_called

_ENOUGH_RUNS = 20
# The id of a message does not come back so often.
_REGULAR = 5
_NEVER = f"{vocabulary.READING}|units?.*|{vocabulary.UNIT_COLUMN}|{vocabulary.QUALITY}"
# So many columns are enough to judge by, and keep a very wide table quick to open.
_COLUMNS_TRIED = 16


class KeyFinder:
    """`cells` are the first of each column that is no time, less the missing ones."""

    def __init__(self, grid: Grid, timing: Timing | None, cells: dict[int, list[str]]) -> None:
        self._grid, self._layout, self._timing, self._cells = grid, grid.layout, timing, cells
        self._names, rows = grid.layout.names, grid.layout.sample
        places = timing.columns if timing else ()
        self._moments = [tuple(map(row.cell, places)) for row in rows]
        self._crowded = timing is not None and len(set(self._moments)) <= 0.6 * len(rows)
        self._numeric = [index for index, found in cells.items() if is_numeric(found)]
        self._has_reading = any(is_called(vocabulary.READING, self._names[at]) for at in cells)
        self._readings = cache(lambda index: readings_in(grid.layout.column(index)))

    def named(self) -> list[int]:
        """The columns that could name a series: by their own name, or by taking turns."""
        called = [index for index in self._cells if self._is_called_key(index)]
        return [at for at in self._cells if at in called or self._takes_turns(at, called)]

    def qualifiers(self) -> list[int]:
        """A radio sensor's id is unique only with its model and its channel."""
        if not all(
            any(is_called(n, self._names[at]) for at in self._cells) for n in ("model", "id")
        ):
            return []
        return [at for at in self._cells if is_called(vocabulary.QUALIFIER, self._names[at])]

    def units(self, keys: list[int]) -> list[int]:
        """The columns of units that change within a series, as no channel has two units."""
        found = []
        for index in self._cells:
            if is_called(vocabulary.UNIT_COLUMN, self._names[index]) and index not in self._numeric:
                rows = (r for r in (*self._layout.sample, *self._grid.spread) if self._is_data(r))
                seen = {(tuple(map(row.cell, keys)), row.cell(index)) for row in rows}
                series = [key for key, unit in seen if unit.lower() not in MISSING]
                found += [index] * (len(set(series)) < len(series))
        return found

    def _is_data(self, row: Record) -> bool:
        """Unlike a header that comes again, or a line of totals."""
        if self._timing is None:
            return is_numeric([row.cell(index) for index in self._numeric])
        return self._timing.read(row.cells) is not None

    def shown_by_readings(self, keys: list[int], notes: Notes) -> list[int]:
        """Any other column with which the readings of what passes for one device jump about."""
        rows = self._layout.sample
        devices = [tuple(map(row.cell, keys)) for row in rows]
        busiest = Counter(devices).most_common(1)[0][0]
        mine = [at for at, device in enumerate(devices) if device == busiest]
        suspects = [at for at in self._cells if at not in keys and self._could_be_label(at)]
        suspects.sort(key=self._numeric.__contains__)
        for index in suspects[:_COLUMNS_TRIED]:
            labels = [rows[at].cell(index) for at in mine]
            others = [at for at in self._numeric if at != index and at not in keys]
            columns = [
                [self._readings(each)[at] for at in mine] for each in others[:_COLUMNS_TRIED]
            ]
            share = share_explained(labels, columns)
            regular = _goes_round(labels) or self._shares_times(index, keys)
            worded = index not in self._numeric
            # Numbers may be a reading that the others follow, unless their name says otherwise.
            called = is_called(f"{vocabulary.DEVICE}|{vocabulary.SERIES}", self._names[index])
            sure = (regular and share > 0 and worded) or (share > 0.5 and (worded or called))
            name = self._names[index] or f"column{index + 1}"
            if sure or (share > 0.5 and regular and self._crowded):
                notes.say(
                    f"{quote(name)} is taken to tell devices apart, as the readings follow it; "
                    f"if it does not, give {how_to_set('series_column', 'none')}"
                )
                return [index]
            if share > 0.5 or (worded and (share > 0 or (regular and len(set(labels)) > 1))):
                notes.say(
                    f"{quote(name)} may tell devices apart, whose readings are now mixed; "
                    f"if it does, give {how_to_set('series_column', name)}"
                )
                break
        return []

    def _could_be_label(self, index: int) -> bool:
        found = self._cells[index]
        return (
            1 < len(set(found)) <= len(found) / 3
            and not _has_fractions(found)
            and self._may_name(index)
        )

    def _is_called_key(self, index: int) -> bool:
        name, found = self._names[index], self._cells[index]
        if is_called(_NEVER, name):
            return False
        series, label = is_called(vocabulary.SERIES, name), is_called(vocabulary.LABEL, name)
        called = is_called(vocabulary.DEVICE, name)
        # Within a nested object, a bare "id" may be anything's.
        inner = name.rpartition(".")[2]
        called |= (
            inner != "id" and is_called(vocabulary.DEVICE, inner) and index not in self._numeric
        )
        called |= series and (self._has_reading or self._crowded)
        if not found:
            return called and label  # the first devices may have none
        few = 2 * len(set(found)) <= max(len(found), 2)
        # A radio also hears many devices just once, as they pass by.
        few |= (
            called
            and label
            and (bool(self.qualifiers()) or max(Counter(found).values()) >= _REGULAR)
        )
        if index in self._numeric:
            # Some devices have a number, and others a hexadecimal one.
            return not _has_fractions(found) and few and called and (self._crowded or label)
        return (series and self._has_reading) or (few and called)

    def _takes_turns(self, index: int, called: list[int]) -> bool:
        """Whatever their column is called, series show by sharing times or by a strict round."""
        found = self._cells[index]
        if not found or index in self._numeric or not self._may_name(index):
            return False
        if 2 * len(set(found)) > max(len(found), 2):
            return False
        rounds = _goes_round(found) and len(self._numeric) == 1
        return rounds or self._shares_times(index, called) or self._starts_again(index)

    def _splits_needlessly(self, index: int, called: list[int]) -> bool:
        """True for a remark that changes within series whose rows already have their own times."""
        series = [tuple(map(row.cell, called)) for row in self._layout.sample]
        apart = len(set(zip(series, self._moments, strict=True))) > 0.6 * len(series)
        labelled = set(zip(series, self._layout.column(index), strict=True))
        return apart and len(labelled) > len(set(series))

    def _may_name(self, index: int) -> bool:
        weekdays = all(is_called(WEEKDAY, cell) for cell in self._cells[index][:7])
        return not weekdays and not is_called(_NEVER, self._names[index])

    def _starts_again(self, index: int) -> bool:
        """True if one label follows another through the same stretch of time."""
        timing, spans = self._timing, []
        if timing is None or not timing.dated:
            return False
        for label, rows in groupby(self._grid.spread, key=lambda row: row.cell(index)):
            first, *others = rows
            ends = [timing.read(row.cells) for row in (first, *others[-1:])]
            if len(known := [end for end in ends if end is not None]) == 2:
                spans.append((label, min(known), max(known)))
        shared = [
            2 * (min(a[2], b[2]) - max(a[1], b[1])) > min(a[2] - a[1], b[2] - b[1])
            for a, b in pairwise(spans)
        ]
        return len({span[0] for span in spans}) == len(spans) and 2 * sum(shared) > len(shared)

    def _shares_times(self, index: int, keys: list[int]) -> bool:
        pairs = set(zip(self._moments, self._layout.column(index), strict=True))
        shared = self._crowded and len(pairs) >= 0.9 * len(self._moments)
        return shared and not self._splits_needlessly(index, keys)


def _goes_round(labels: list[str]) -> bool:
    """But for a slip or two."""
    count = sum(times > 1 for times in Counter(labels).values())
    follows = [
        label == later and label != after
        for label, after, later in zip(labels, labels[1:], labels[count:], strict=False)
    ]
    return count > 1 and sum(follows) >= 0.9 * len(follows)


def _has_fractions(cells: list[str]) -> bool:
    """Or signs, which no label has either."""
    return any(PLAIN.fullmatch(cell.replace(",", ".")) and not cell.isalnum() for cell in cells)


def changing_keys(
    grid: Grid, keys: list[int], cells: dict[int, list[str]], notes: Notes
) -> list[int]:
    """The keys that take a second value somewhere in the file, other than by a stray slip."""
    counts = {index: Counter(cells[index]) for index in keys}
    settled = [
        index
        for index, found in counts.items()
        if sum(count > 1 for count in found.values()) > 1 or 1 < len(found) == len(cells[index])
    ]
    unsure = [index for index in keys if index not in settled]
    known = {cell for row in grid.layout.preamble for cell in row.cells}
    runs: dict[int, list[str]] = {index: [] for index in unsure}
    for skimmed in grid.skim(unsure) if unsure else ():
        for seen, more in zip(runs.values(), skimmed, strict=True):
            if len(seen) < _ENOUGH_RUNS:
                seen += [cell for cell, _ in groupby([*seen[-1:], *more])][bool(seen) :]
        if all(len(seen) >= _ENOUGH_RUNS for seen in runs.values()):
            break
    for index, seen in runs.items():
        usual = max(counts[index], key=counts[index].__getitem__, default="")
        seen = [cell for cell in seen if cell not in known]
        others = [cell for cell in seen if cell != usual]
        name = grid.layout.names[index] or f"column{index + 1}"
        # Nobody types an id, so another one is another device.
        if len(others) > 1 or (
            others and (seen[-1:] == others or is_called(vocabulary.LABEL, name))
        ):
            settled.append(index)
        elif others:
            notes.say(
                f"{quote(others[0])} in {quote(name)} is taken for a slip; if it is another "
                f"device, give {how_to_set('series_column', name)}"
            )
    return sorted(settled)
