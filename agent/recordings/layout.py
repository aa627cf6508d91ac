"""Finding the table among titles, comments and rows of units."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice, pairwise, zip_longest

from tocsin.agent.recordings.header import choose_header, column_names
from tocsin.agent.recordings.kinds import TIMES, VALUES, Kind, kind_of, usual_kind
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.options import MAX_HEADER_LINE, how_to_set
from tocsin.agent.recordings.records import Record
from tocsin.kernels.errors import InputError

MAX_COLUMNS = 4096
SAMPLE_ROWS = 250

# Wide tables are judged from fewer lines.
_HEAD_CELLS = 20_000
_FEWEST_LINES = 40
_PROFILE_ROWS = 50
# So many like rows are data, whatever follows them.
_SURE_ROWS = 5
_LONG_ROW = 30


@dataclass(frozen=True)
class Layout:
    # Empty for a column that has no name.
    names: list[str]
    # The first rows of data.
    sample: list[Record]
    first_line: int
    header_line: int | None = None
    # All that stands above the data.
    preamble: list[Record] = field(default_factory=list)
    # The lines between the header and the data.
    units: list[Record] = field(default_factory=list)
    # True where little speaks for the header but its width.
    doubtful: bool = False

    def column(self, index: int) -> list[str]:
        return [row.cell(index) for row in self.sample]

    def note_doubts(self, header_given: bool, notes: Notes) -> None:
        named = sum(kind_of(name) is Kind.TEXT for name in self.names)
        if len(self.names) > max(2 * named, 3 * len(self.sample), _LONG_ROW):
            notes.say(
                "the table seems to have a row for each channel, but each row is read as one "
                "moment; if so, transpose it and save it again"
            )
        titles = [row.line for row in self.preamble if re.search(r"[^\W\d]", row.text)]
        if titles and self.header_line is None and not header_given:
            notes.say(
                "no line above the rows clearly names the columns, so they are numbered; "
                f"if one does, give its number, as in {how_to_set('header_line', titles[-1])}"
            )
        elif self.doubtful:
            notes.say(
                f"the names are taken from line {self.header_line}, which may be no header; "
                f"give the right line, or {how_to_set('header_line', 0)}"
            )

    def caption(self, index: int) -> str:
        """The column's name, with what the rows of units say of it."""
        below = [row.cells[index] for row in self.units if index < len(row.cells)]
        return " ".join([self.names[index], *below]).strip()


class _Line:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.kinds = [] if record.comment else [kind_of(cell) for cell in record.cells]
        self.values = len(self.kinds) - self.kinds.count(Kind.TEXT) - self.kinds.count(Kind.BLANK)
        self.wordy = not self.values and Kind.TEXT in self.kinds


def find_layout(records: Iterable[Record], separator: str, header_line: int | None) -> Layout:
    lines = _read_head(records)
    above = [line for line in lines if line.record.line <= (header_line or 0)]
    stretches = _stretches(lines[len(above) :])
    if not stretches:
        raise InputError(
            "holds no rows of numbers; if it should, name what parts its columns, "
            f"as in {how_to_set('separator', 'semicolon')}"
            if len(lines) > 1
            else "holds no rows of numbers; record or export it again"
        )
    body = max(stretches, key=_weight)
    profile = _profile(body)
    start = _find_start(lines, stretches[: stretches.index(body) + 1], profile, len(above))
    preamble = [line.record for line in lines[:start]]
    sample = _sample(lines, start, profile) or [line.record for line in body]
    doubtful = False
    if header_line is None:
        header, doubtful = choose_header(preamble, sample, profile, separator)
    else:
        header = above[-1].record if above and above[-1].record.line == header_line else None
        if header is None and header_line:
            raise InputError(f"line {header_line} is blank; give the line that names the columns")
    width = Counter(row.filled for row in sample).most_common(1)[0][0]
    first = lines[start].record.line
    if header is None:
        return Layout([""] * _usual_width(sample, width), sample, first, None, preamble)
    names = column_names(header, preamble, sample, profile, separator)
    units = [row for row in preamble if row.line > header.line]
    names += [""] * (width - len(names))
    return Layout(names, sample, first, header.line, preamble, units, doubtful)


def _sample(lines: list[_Line], start: int, profile: list[Kind]) -> list[Record]:
    """The rows that fit, as far as any table with another header."""
    above = [line.record.cells for line in lines[:start]]
    settings = {line.record.cells[0] for line in lines[:start] if line.kinds[:1] == [Kind.TEXT]}
    names = {cell for cells in above[-1:] for cell in cells if cell}
    rows: list[Record] = []
    for line in lines[start:]:
        cells = line.record.cells
        if rows and line.wordy and cells not in above and not names.isdisjoint(cells):
            break
        if _fits(line, profile) and (cells[0] not in settings or profile[0] is Kind.TEXT):
            rows.append(line.record)
    return rows[:SAMPLE_ROWS]


def _usual_width(sample: list[Record], least: int) -> int:
    """With no header to go by, a column counts if more than one row reaches it."""
    return max([least, *sorted(row.filled for row in sample)[-2:-1]])


def _read_head(records: Iterable[Record]) -> list[_Line]:
    lines: list[_Line] = []
    cells = run = 0
    for record in records:
        if len(record.cells) > MAX_COLUMNS:
            raise InputError(
                f"line {record.line} has over {MAX_COLUMNS} columns; save one column a channel"
            )
        lines.append(_Line(record))
        cells += len(record.cells)
        run = run + 1 if lines[-1].values else 0
        if run >= SAMPLE_ROWS or len(lines) >= MAX_HEADER_LINE + SAMPLE_ROWS:
            break
        if cells > _HEAD_CELLS and run >= _FEWEST_LINES:
            break
    return lines


def _stretches(lines: list[_Line]) -> list[list[_Line]]:
    """The runs of lines with values that lines of mere words divide."""
    stretches: list[list[_Line]] = [[]]
    for line in lines:
        if line.wordy:
            stretches.append([])
        elif line.values:
            stretches[-1].append(line)
    return [stretch for stretch in stretches if stretch]


def _weight(stretch: list[_Line]) -> float:
    """Settings are listed as a word and a value; readings come with a time, or with no words."""
    shapes = Counter(tuple(line.kinds) for line in stretch)
    return sum(
        count**2
        * sum(kind in VALUES for kind in shape)
        * (1 if shape[0] is Kind.TEXT and Kind.DATE not in shape else 20)
        for shape, count in shapes.items()
    )


def _profile(body: list[_Line]) -> list[Kind]:
    """What each column usually holds."""
    unlabelled = [line for line in body if line.kinds[0] is Kind.BLANK]
    # LabVIEW leaves the first column blank, but for the settings between its segments.
    rows = unlabelled if 4 * len(unlabelled) > len(body) and unlabelled[0] is body[0] else body
    rows = rows[len(rows) // 3 :][-_PROFILE_ROWS:]
    columns = zip_longest(*(line.kinds for line in rows), fillvalue=Kind.BLANK)
    width = sorted(len(line.kinds) for line in rows)[len(rows) // 2]
    return [usual_kind(column) for column in islice(columns, width)]


def _fits(line: _Line, profile: list[Kind]) -> bool:
    pairs = [pair for pair in zip(profile, line.kinds, strict=False) if pair[0] in VALUES]
    if any(wanted in TIMES for wanted, _ in pairs):
        return any(wanted is found and found in TIMES for wanted, found in pairs)
    like = sum(wanted is found for wanted, found in pairs)
    unlike = sum(found not in (wanted, Kind.BLANK) for wanted, found in pairs)
    # A word in front of numbers is a label: of a setting, or of columns that are numbered.
    labelled = line.kinds[:1] == [Kind.TEXT] and profile[0] is not Kind.TEXT
    return like >= max(unlike, 1) and not (labelled and not re.search(r"\d", line.record.cells[0]))


def _find_start(
    lines: list[_Line], stretches: list[list[_Line]], profile: list[Kind], least: int
) -> int:
    """The index of the first line of data, looking upwards from the last stretch."""
    *earlier, body = stretches
    width = Counter(len(line.kinds) for line in body).most_common(1)[0][0]
    rows = [line for line in body if _fits(line, profile)] or body
    # A short line at the very top is a serial number or a date, unless a header precedes it.
    words = profile.count(Kind.TEXT) + profile.count(Kind.BLANK)
    first = next(line for line in rows if _is_whole(line, width, words, lines) or line is rows[-1])
    start = lines.index(first)
    for stretch in reversed(earlier):
        rows = [line for line in stretch if _fits(line, profile) and len(line.kinds) == width]
        if not rows:
            continue
        top = lines.index(rows[0])
        seen = [line.record.cells for line in lines[:top]]
        between = [line.record for line in lines[top:start] if line.wordy]
        renamed = any(_names_all(row, width) and row.cells not in seen for row in between)
        if renamed and len(rows) < _SURE_ROWS:
            break
        start = top
    while start > least and set(map(str.lower, lines[start - 1].record.cells)) <= {"nan", "null"}:
        start -= 1
    return start + (start == 0 and _numbers_columns(lines))


def _is_whole(line: _Line, width: int, words: int, lines: list[_Line]) -> bool:
    """`words` is how many columns hold text."""
    above = lines[: lines.index(line)]
    named = any(other.wordy and _names_all(other.record, width) for other in above[-4:])
    titled = len(line.kinds) < width and line.kinds.count(Kind.TEXT) > words
    return named or (2 * len(line.kinds) > width and not titled)


def _names_all(record: Record, width: int) -> bool:
    return width > 1 and len(set(record.cells) - {""}) >= max(2, width - 1)


def _numbers_columns(lines: list[_Line]) -> bool:
    """True for a first line of 0,1,2 above fractions, which is how pandas names columns."""
    cells = [cell for cell in lines[0].record.cells if cell]
    if len(lines) < 2 or len(cells) < 2 or not all(map(str.isdecimal, cells)):
        return False
    counts = cells[0] in "01" and all(b == str(int(a[:9]) + 1) for a, b in pairwise(cells))
    return counts and all("." in cell for cell in lines[1].record.cells[-len(cells) :])
