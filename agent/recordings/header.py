"""Choosing the line that names the columns, and making a usable name for each."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from tocsin.agent.recordings.kinds import TIMES, VALUES, Kind, kind_of
from tocsin.agent.recordings.options import how_to_set
from tocsin.agent.recordings.records import Record
from tocsin.agent.recordings.vocabulary import CLOCK, ELAPSED, HINTS_AT_TIME, UNIT, is_called
from tocsin.kernels.errors import InputError

_LINES_TRIED = 12
_LONGEST_NAME = 200
# "[Channel 1]", "Unit =m" or "Serial number: 7".
_SETTING = re.compile(r"^\[[^\[\]]+\]$|(?<!\S)=|=(?!\S)|^[^:(\[]*[^\W\d] ?: +\S")
_FILLERS = frozenset(("the", "of", "for", "is", "was", "by", "with", "and"))


def choose_header(
    preamble: list[Record], sample: list[Record], profile: list[Kind], separator: str
) -> tuple[Record | None, bool]:
    """The header, and whether it is in doubt."""
    wanted = [index for index, kind in enumerate(profile) if kind in VALUES]
    nearest_first = preamble[: -_LINES_TRIED - 1 : -1]
    merits, doubts = {}, {}
    for place, record in enumerate(nearest_first):
        names = _aligned(record, profile, separator, _has_row_names(sample))
        if len(names) <= max(wanted, default=0) or (record.comment and _is_prose(names)):
            continue
        named = sum(bool(names[index]) for index in wanted)
        fractions = all(re.fullmatch(r"-?\d*\.\d+\S*", names[index]) for index in wanted)
        if 2 * named < len(wanted) or fractions or (separator == " " and _is_setting(record)):
            continue
        doubt = _is_doubtful(names, profile, nearest_first[:place])
        # Any sentence or comment may have as many words as the table has columns.
        loose = (separator == " " or record.comment) and any(kind in TIMES for kind in profile)
        if doubt and (loose or (record.comment and _has_numbers(names))):
            continue
        merits[record.line] = _merit(names, profile) - record.comment - doubt / 2
        doubts[record.line] = doubt
    if not merits:
        _refuse_split_decimals(nearest_first, sample, separator)
    candidates = [record for record in nearest_first if record.line in merits]
    best = max(candidates, key=lambda record: merits[record.line], default=None)
    return best, best is not None and doubts[best.line]


def column_names(
    header: Record,
    preamble: list[Record],
    sample: list[Record],
    profile: list[Kind],
    separator: str,
) -> list[str]:
    names = _aligned(header, profile, separator, _has_row_names(sample))
    upper = next((row for row in preamble if row.line == header.line - 1), None)
    if upper and upper.comment == header.comment:
        groups = _other_halves(upper, header, names, separator)
        names = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)]
    lower = next((row for row in preamble if row.line == header.line + 1), None)
    worded = lower and any(kind_of(c) is Kind.TEXT and not UNIT.fullmatch(c) for c in lower.cells)
    if lower and worded and _repeats(names) and lower.text[:1].isspace():
        rests = _other_halves(lower, header, names, separator)
        names = [f"{name} {rest}" for name, rest in zip(names, rests, strict=True)]
    names = [tidy_name(name) for name in _unnumbered(names, header, preamble)]
    while names and not names[-1]:
        names.pop()
    return names


def tidy_name(name: str) -> str:
    """A space takes the place of a line break, and of whatever could steer a terminal."""
    shown = (char if char.isprintable() else " " for char in name[:_LONGEST_NAME])
    return unicodedata.normalize("NFC", "".join(shown)).strip()


def distinct(names: Sequence[str]) -> list[str]:
    """A second `temp` becomes `temp_2`."""
    taken = set(names)
    seen: Counter[str] = Counter()
    found = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}_{seen[name]}" in taken:
            seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
        taken.add(found[-1])
    return found


def _numbered(names: list[str]) -> list[int]:
    """The columns after the time's, if the header only numbers them."""
    worded = [at for at, name in enumerate(names) if name and not name.isdecimal()]
    if not worded or not is_called(HINTS_AT_TIME, names[worded[-1]]):
        return []
    return [at for at in range(worded[-1] + 1, len(names)) if names[at]]


def _unnumbered(names: list[str], header: Record, preamble: list[Record]) -> list[str]:
    """A header that only numbers the channels leaves their names to the last row of words."""
    if not (places := _numbered(names)):
        return names
    for row in reversed([row for row in preamble if row.line > header.line]):
        cells = [row.cell(at) for at in places]
        if all(kind_of(cell) is Kind.TEXT and not UNIT.fullmatch(cell) for cell in cells):
            return [row.cell(at) if at in places else name for at, name in enumerate(names)]
    return names


def _repeats(names: list[str]) -> bool:
    return max(Counter(filter(None, names)).values(), default=0) > 1


def _other_halves(other: Record, header: Record, names: list[str], separator: str) -> list[str]:
    """What the line next to the header adds to each name: its other half, or its group."""
    repeats = _repeats(names)
    none = [""] * len(names)
    if separator != " ":
        fits = len(other.cells) == len(names) and any(other.cells[1:]) and not other.comment
        return other.cells if repeats and fits else none
    spans, at = {}, 0
    for index, name in enumerate(names):
        if name and (start := header.text.find(name, at)) >= 0:
            at = start + len(name)
            spans[index] = (start, at)
    groups, flush = none[:], 0
    words = list(re.finditer(r"[^\s#]+", other.text)) if spans else []
    for word in words:
        # The name that it overlaps most or is nearest to; of two, the later.
        overlaps = {i: min(b, word.end()) - max(a, word.start()) for i, (a, b) in spans.items()}
        index = max(reversed(overlaps), key=overlaps.__getitem__)
        groups[index] = f"{groups[index]} {word[0]}".strip()
        flush += word.start() == spans[index][0] or word.end() == spans[index][1]
    # A title has single spaces between its words, wherever the columns are.
    spread = len(words) > 1 and "  " in other.text.strip() and not _is_setting(other)
    if spread and (repeats or (flush >= 0.8 * len(words) and 2 * len(words) >= len(names))):
        return groups
    return other.cells if repeats and len(other.cells) == len(names) else none


def _is_setting(record: Record) -> bool:
    return _SETTING.search(record.text.strip()) is not None


def _names_time(names: list[str], profile: list[Kind]) -> bool:
    pairs = zip(names, profile, strict=False)
    return any(
        is_called(HINTS_AT_TIME if kind in TIMES else ELAPSED, name)
        for name, kind in pairs
        if kind in VALUES
    )


def _is_doubtful(names: list[str], profile: list[Kind], below: list[Record]) -> bool:
    """A real header names the time, or else holds just names and has only its units below it."""
    if _names_time(names, profile):
        return False
    apart = any(
        re.search(r"\w", row.text)
        and ((row.comment and _has_numbers(row.cells)) or not _could_be_units(row, len(profile)))
        for row in below
    )
    sentence = not _FILLERS.isdisjoint(names)
    return apart or sentence or _has_numbers(names)


def _could_be_units(row: Record, width: int) -> bool:
    cells = [cell for cell in row.cells if cell.strip("#")]
    return not _is_setting(row) and (len(row.cells) >= width or all(map(UNIT.fullmatch, cells)))


def _has_numbers(names: list[str]) -> bool:
    """Among words, that is: columns may all be numbered."""
    kinds = [kind_of(name) for name in names if name.strip("#")]
    return Kind.TEXT in kinds and any(kind in (Kind.NUMBER, *TIMES) for kind in kinds)


def _has_row_names(sample: list[Record]) -> bool:
    """R numbers its rows in quotes, and gives that column no name."""
    return all(re.match(r'"[0-9]+"', row.text) for row in sample[:3])


def _aligned(record: Record, profile: list[Kind], separator: str, numbered_rows: bool) -> list[str]:
    """The record's cells, moved to stand above the columns that they name."""
    names = list(record.cells)
    if record.comment and (names[0] != "#" or len(names) > len(profile)):
        names[0] = names[0].lstrip("# ")
        names = names[separator == " " and not names[0] :]
    if separator == " ":
        names = _regrouped(names, record.text, profile)
    split_time = TIMES in pairwise(profile)
    width = max((at + 1 for at, kind in enumerate(profile) if kind is not Kind.BLANK), default=0)
    if numbered_rows and names and names[0] and len(names) < width <= len(names) + 1 + split_time:
        names.insert(0, "")
    for index, pair in enumerate(pairwise(profile)):
        if pair != TIMES or not index < len(names) < width:
            continue
        half = profile[index + 2 : index + 3] == [Kind.TEXT]
        if is_called(CLOCK, "".join(names[index + 1 : index + 2])):
            names[index + 2 : index + 2] = [""] * half
        else:
            # One name for the date, the time and any AM or PM.
            names[index + 1 : index + 1] = [""] * (1 + (half and len(names) < width - 1))
    return names


def _regrouped(tokens: list[str], text: str, profile: list[Kind]) -> list[str]:
    """The names in a header parted by spaces, where one may be "Temp (C)" or "Outside temp"."""
    # A date and its time are two cells, but may have one name.
    split_time = TIMES in pairwise(profile)
    shared = split_time and sum(is_called(HINTS_AT_TIME, token) for token in tokens) == 1
    if len(tokens) <= len(profile) - shared:
        return tokens
    with_units = re.sub(r"\n(?=[(\[])", " ", "\n".join(tokens)).split("\n")
    with_numbers = re.sub(r"\n(?=[0-9]{1,2}$)", " ", "\n".join(with_units), flags=re.M).split("\n")
    widely_parted = re.split(r"\s{2,}|\t", text.strip("# \t"))
    for count in (len(profile) - shared, len(profile), len(profile) - split_time):
        for names in (tokens, with_units, widely_parted, with_numbers):
            apart = sum(is_called(HINTS_AT_TIME, name) for name in names[:2]) == 2
            if len(names) == count and not (apart and count < len(profile)):
                return names
    return []


def _is_prose(names: list[str]) -> bool:
    return any(name.endswith((":", ",")) or ": " in name for name in names) or names[0].startswith(
        "```"
    )


def _merit(names: list[str], profile: list[Kind]) -> float:
    cells = {name for name in names[: len(profile)] if re.search(r"\w", name)}
    merit = sum(0.3 if UNIT.fullmatch(name) or kind_of(name) in VALUES else 1.0 for name in cells)
    timed = [name for name, kind in zip(names, profile, strict=False) if kind in TIMES]
    if timed == ["UTC"] and all(map(UNIT.fullmatch, cells - {"UTC"})):
        return merit  # a row of units
    counted = (name for name, kind in zip(names, profile, strict=False) if kind is Kind.NUMBER)
    merit += any(len(name) > 2 and is_called(ELAPSED, name) for name in counted)
    # Above times in any spelling, "Time, 1, 2" is a header, while "Time, 30" may be a setting.
    counts = [names[at] for at in _numbered(names)][:2] == ["1", "2"]
    return merit + len(profile) * (counts or any(is_called(HINTS_AT_TIME, name) for name in timed))


def _refuse_split_decimals(above: list[Record], sample: list[Record], separator: str) -> None:
    """Under too few names, 21,5 between commas is more likely one number than two."""
    names = next((row for row in above if not row.comment), None)
    if separator != "," or names is None or names.filled < 2:
        return
    if any(kind_of(cell) in TIMES for cell in names.cells):  # a setting, not a header
        return
    for row in sample:
        if any(re.fullmatch(r"-?\d+,\d+", f"{a},{b}") for a, b in pairwise(row.cells)):
            raise InputError(
                f"line {row.line} has {row.filled} cells but line {names.line} names "
                f"{names.filled}, as when commas part both the columns and the decimals; export "
                f"it with semicolons, or number the columns with {how_to_set('header_line', 0)}"
            )
