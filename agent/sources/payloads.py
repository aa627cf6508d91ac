"""Numbers out of the lines and messages that devices send, within stated limits."""

import math
import re
from collections.abc import Iterator

MAX_LINE_BYTES = 4096

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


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


def decode(data: bytes) -> str:
    """Small devices often write the degree sign in Latin-1."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def quoted(text: str) -> str:
    return f'"{text[:80]}{"..." * (len(text) > 80)}"'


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
            decode(line).strip(" \ufeff\0") if len(line) <= MAX_LINE_BYTES else None
            for line in whole
        ]
        if len(self._rest) > MAX_LINE_BYTES:
            if not self._overlong:
                lines.append(None)
            self._rest, self._overlong = b"", True
        return [line for line in lines if line != ""]
