"""What a sketch or a script prints: "10:24:33 temp=21.5 rh=40", or "10:24:33 -> 21.5,40"."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from tocsin.agent.recordings.dates import parse_stamp
from tocsin.agent.recordings.entries import Entry
from tocsin.agent.recordings.header import distinct
from tocsin.agent.recordings.json_lines import object_pairs
from tocsin.agent.recordings.kinds import Kind, kind_of
from tocsin.agent.recordings.layout import MAX_COLUMNS, SAMPLE_ROWS
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.numbers import MISSING, PLAIN, parse_number
from tocsin.agent.recordings.text import Text

LEVELS = ("INFO", "DEBUG", "WARN", "WARNING", "ERROR")

_LONGEST = 2000
_LINES_TRIED = 10
_LEADING_TIME = re.compile(r"\[?[0-9][0-9:./T_ ,+-]*(?<=[0-9])(?: ?[AP]M|Z)?\]?")
_LEADING_UNIX = re.compile(r"[(\[]?([0-9]{10,19}(?:\.[0-9]+)?)[)\]]?(?![\w./])")
_UP_TO_CLOCK = re.compile(
    r"\[?[\w ./-]{0,20}?[0-9]:[0-9]{1,2}(?::[0-9]{1,2}(?:[.,][0-9]+)?)?"
    r"(?: ?[AP]M|Z|[+-][0-9:]{4,5}|(?<=[0-9])(?: [A-Z]{3,4})? 20[0-9]{2}(?= ))?\]?(?=:?[ \t])"
)
_FRACTION = re.compile(r"(?<=:[0-9]{2})[.,][0-9]+")
# A space, a colon or a dash, and the level that a logging library adds.
_JOINT = re.compile(r":? +(?:- +)?(?:(?:INFO|DEBUG):? +(?:- +)?)?")
_READING = re.compile(rf"{PLAIN.pattern}(?: ?[^\s\d.;|]{{1,5}})?")
_ZONE = re.compile(r"[+-](?:0[0-9]|1[0-4](?:00|30|45)(?![0-9.]))")
_SENDER = re.compile(r"\W*([^\W\d][\w./-]*)[:\]]? +(?=[^\W\d][\w./-]* *[=:])")
_LIST = re.compile(r"[(\[]([^()\[\]]+)[)\]],?")
_PAIR = re.compile(
    r"(?<![\w.])([^\W\d][\w./-]{0,40}(?: [^\W\d][\w./-]{0,40}){0,3}) *[=:] *"
    r"([+-]?[0-9][0-9:.eE+-]*(?:,[0-9]+)?|[^\s,;=]+)"
    r"(?: ?[^\s\d,;|=:]{1,5}(?![^\s,;|])(?! *[=:]))?"  # a unit
)


def is_log(head: bytes) -> bool:
    tail = head[-8192:].decode(errors="replace").split("\n")[-_LINES_TRIED:]
    lines = [line for line in tail if not _is_blank(line)]
    senders = _has_senders(lines)
    return sum(bool(_pairs(line, senders)) for line in lines) > 0.7 * len(lines) and len(lines) > 1


def log_entries(text: Text, notes: Notes) -> Iterator[Entry]:
    """Lines that follow each other with other names, in the same second, make one row."""
    first = 0
    row: dict[str, str] = {}
    for number, pairs in _lines(text, notes):
        if row and not _continues(row, pairs):
            yield first, row.items()
            row = {}
        first = first if row else number
        row = row | {name: value for name, value in pairs.items() if name not in row}
    if row:
        yield first, row.items()


def _continues(row: dict[str, str], pairs: dict[str, str]) -> bool:
    seconds = {_FRACTION.sub("", each.get("time", "")) for each in (row, pairs)}
    return len(seconds) == 1 and row.keys() & pairs.keys() <= {"time"} and len(row) < MAX_COLUMNS


def _lines(text: Text, notes: Notes) -> Iterator[tuple[int, dict[str, str]]]:
    senders = _has_senders([line for _, line in islice(text.lines(), SAMPLE_ROWS)])
    for number, line in text.lines():
        if pairs := _pairs(line, senders):
            yield number, pairs
        elif not _is_blank(line):
            notes.say(f"line {number} holds no named readings and is left out")


def _has_senders(lines: list[str]) -> bool:
    """True where different words stand before the same readings: "shed temp=4 rh=80"."""
    found = (pairs for line in lines if (pairs := _pairs(line, True)) and "sender" in pairs)
    shapes = {(pairs["sender"], frozenset(pairs) - {"sender", "time"}) for pairs in found}
    shared = Counter(names for _, names in shapes if len(names) > 1)
    return max(shared.values(), default=0) > 1


def _is_blank(line: str) -> bool:
    return not line.rpartition(" ->")[2].strip()


def _pairs(line: str, senders: bool) -> dict[str, str] | None:
    """None unless every digit of the line is accounted for."""
    if len(line) > _LONGEST or line.startswith("#"):
        return None
    if listed := _LIST.fullmatch(line):
        cells = [cell.strip("'\" ") for cell in listed[1].split(",")]
        if all(kind_of(cell) is not Kind.TEXT for cell in cells):
            return dict(_numbered(cells, 1))
    time, rest = split_time(line)
    sender = _SENDER.match(rest) if senders else None
    if sender and sender[1] not in LEVELS and (named := _named(rest[sender.end() :])):
        found: list[tuple[str, str]] | None = [("sender", sender[1]), *named]
    else:
        found = (_bare(rest) if time else None) or _in_json(rest) or _named(rest)
    if not found:
        return None
    names, values = zip(*([("time", time)] if time else []), *found, strict=True)
    return dict(zip(distinct(names), values, strict=True))


def split_time(line: str) -> tuple[str, str]:
    if unix := _LEADING_UNIX.match(line):
        return unix[1], line[unix.end() :]
    for pattern in (_UP_TO_CLOCK, _LEADING_TIME):
        stamp = pattern.match(line)
        if stamp and parse_stamp(stamp[0]):
            return stamp[0], line[stamp.end() :]
    return "", line


def _bare(rest: str) -> list[tuple[str, str]] | None:
    """Readings with no names, set off from the time in another way than from each other."""
    if rest.startswith(" -> "):
        cells = re.split(r"[,;\s]+", rest.removeprefix(" -> ").strip())
        return _numbered(cells, 2) if all(map(PLAIN.fullmatch, cells)) else None
    joint = _JOINT.match(rest)
    readings = rest[joint.end() :].strip() if joint else ""
    cells = re.split(", +" if ", " in readings else ",", readings)
    # Alone, 21,5 is one number.
    parted = len(cells) > 1 and parse_number(readings) is None
    sound = all(_READING.fullmatch(cell) or cell.lower() in MISSING for cell in cells)
    return _numbered(cells, 2) if parted and sound and not _ZONE.match(readings) else None


def _in_json(rest: str) -> list[tuple[str, str]] | None:
    """An object after the time, or after an MQTT topic."""
    before, brace, after = rest.partition('{"')
    pairs = object_pairs(brace + after) if brace and "," not in before else None
    topics = [("topic", word) for word in before.split() if "/" in word]
    return pairs and topics + pairs


def _named(rest: str) -> list[tuple[str, str]] | None:
    named = _PAIR.findall(rest)
    numeric = any(re.search("[0-9]", value) for _, value in named)
    return named if numeric and not re.search("[0-9]", _PAIR.sub("", rest)) else None


def _numbered(cells: list[str], first: int) -> list[tuple[str, str]]:
    return [(f"column{index}", cell) for index, cell in enumerate(cells, first)]
