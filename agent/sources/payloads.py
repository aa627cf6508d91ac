"""Numbers out of the lines and messages that devices send, within stated limits."""

import math
import re
from collections.abc import Iterator, Sequence

from tocsin.agent.config_table import as_list, as_text
from tocsin.agent.mqtt.payloads import parse_json
from tocsin.kernels.errors import InputError

MAX_LINE_BYTES = 4096
SKIP = "-"

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_KEY = r"[^\W\d][\w.-]*+"
# A comma before a digit stays in the value, so that 21,5 is refused and not read as 21.
_PAIR = re.compile(
    rf"(?<![\w.-])({_KEY})\s*+[=:]\s*+(?!{_KEY}\s*[=:])((?>(?:[^\s,;]|,(?=[0-9]))*))"
)


def to_number(value: object) -> float:
    """NaN for whatever is not plainly a finite number, or on or off."""
    if isinstance(value, str):
        text = value.strip()
        value = float(text) if _NUMBER.fullmatch(text) else _WORDS.get(text.lower())
    if isinstance(value, int | float) and abs(value) < 1e308:
        return float(value)
    return math.nan


def follow(document: object, path: str) -> object:
    """What lies at a dotted path, or None. Keys may hold dots themselves; lists count from 0."""
    if isinstance(document, dict) and path in document:
        return document[path]
    for dot in re.finditer(r"\.|$", path):
        step, rest = path[: dot.start()], path[dot.end() :]
        if isinstance(document, list) and step.isdecimal() and int(step[:9]) < len(document):
            item = document[int(step[:9])]
            return follow(item, rest) if rest else item
        if isinstance(document, dict) and step in document:
            return follow(document[step], rest)
    return None


def paths(document: object, prefix: str = "") -> Iterator[str]:
    """The paths of the numbers in a document."""
    if isinstance(document, dict | list):
        for key, item in document.items() if isinstance(document, dict) else enumerate(document):
            yield from paths(item, f"{prefix}{key}.")
    elif not math.isnan(to_number(document)):
        yield prefix[:-1]


def parse_line(line: str) -> dict[str, object] | list[str]:
    """The entries of a JSON or key=value line, or the cells of a separated one."""
    if line.startswith("{"):
        document = parse_json(line.encode())
        return document if isinstance(document, dict) else {}
    if "=" in line or _PAIR.match(line):
        return dict(_PAIR.findall(line))
    for separator in ";\t":
        if separator in line:
            return [_cell(cell).replace(",", ".") for cell in line.split(separator)]
    return [_cell(cell) for cell in (line.split(",") if "," in line else line.split())]


def values_of(line: str, columns: Sequence[str]) -> list[float]:
    """A value for each column that is not SKIP."""
    record = parse_line(line)
    if isinstance(record, dict):
        return [to_number(follow(record, name)) for name in columns if name != SKIP]
    if len(record) == len(columns) + 1 and not record[-1]:
        record.pop()
    if len(record) != len(columns):
        raise InputError(f"it does not have {len(columns)} cells")
    return [to_number(cell) for name, cell in zip(columns, record, strict=True) if name != SKIP]


def as_columns(value: object) -> tuple[str, ...]:
    columns = tuple(map(as_text, as_list(value)))
    names = [name for name in columns if name != SKIP]
    if not names or not all(names) or len(set(names)) < len(names):
        raise InputError(f'must list distinct names, with "{SKIP}" for a cell to be skipped')
    return columns


def _cell(text: str) -> str:
    return text.strip().strip('"')


class Splitter:
    """Cuts a stream into lines, holding at most one. An overlong line comes out as None."""

    def __init__(self) -> None:
        self._rest = b""
        self._overlong = False

    def feed(self, data: bytes) -> list[str | None]:
        *whole, self._rest = re.split(rb"[\r\n]+", self._rest + data)
        if whole and self._overlong:
            self._overlong = False
            del whole[0]
        lines = [
            line.decode(errors="replace").strip(" \ufeff\0")
            if len(line) <= MAX_LINE_BYTES
            else None
            for line in whole
        ]
        if len(self._rest) > MAX_LINE_BYTES:
            if not self._overlong:
                lines.append(None)
            self._rest, self._overlong = b"", True
        return [line for line in lines if line != ""]
