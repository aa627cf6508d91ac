"""Typed reads from one TOML table, which collect every mistake instead of stopping at the first."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from tocsin.agent.names import suggest
from tocsin.agent.spans import Span, parse_duration, parse_span
from tocsin.kernels.errors import InputError

T = TypeVar("T")
V = TypeVar("V")
Keys = tuple[str, ...]

BACKSLASH_FIX = 'write paths with forward slashes, as in "data/rig.csv"'


@dataclass(frozen=True)
class Mistake:
    """One thing wrong in the config, and the key where it is."""

    keys: Keys
    message: str


class Table:
    """A read gives its default where the key is absent or wrong, so that checking can go on.

    Every key that is asked for becomes a valid name; `finish` then reports the others.
    """

    def __init__(
        self,
        values: dict[str, Any],
        folder: Path = Path(),
        keys: Keys = (),
        mistakes: list[Mistake] | None = None,
    ) -> None:
        self.values = values
        self.folder = folder
        self.keys = keys
        self.mistakes = [] if mistakes is None else mistakes
        self._asked: dict[str, None] = {}
        self._children: dict[str, Table] = {}

    def complain(self, key: str | None, message: str) -> None:
        """Records a mistake in `key`, or in the table as a whole. The message gives the fix."""
        self.mistakes.append(Mistake(self.keys if key is None else (*self.keys, key), message))

    def has(self, key: str) -> bool:
        self._asked[key] = None
        return key in self.values

    def require(self, key: str, example: str) -> bool:
        if not self.has(key):
            self.complain(key, f"is missing; add a line such as {key} = {example}")
        return key in self.values

    def read(self, key: str, parse: Callable[[Any], V], default: T) -> V | T:
        """`parse` raises InputError for a value that it cannot take."""
        if not self.has(key):
            return default
        try:
            return parse(self.values[key])
        except InputError as error:
            self.complain(key, str(error))
            return default

    def text(self, key: str, default: T) -> str | T:
        return self.read(key, as_text, default)

    def texts(self, key: str, default: T) -> tuple[str, ...] | T:
        return self.read(key, lambda value: tuple(map(as_text, as_list(value))), default)

    def flag(self, key: str, default: T) -> bool | T:
        return self.read(key, _as_flag, default)

    def number(
        self, key: str, default: T, least: float = -math.inf, most: float = math.inf
    ) -> float | T:
        return self.read(key, lambda value: as_number(value, least, most), default)

    def integer(self, key: str, default: T, least: int, most: int) -> int | T:
        return self.read(key, lambda value: as_integer(value, least, most), default)

    def choice(self, key: str, choices: Sequence[str], default: T) -> str | T:
        return self.read(key, lambda value: as_choice(value, choices), default)

    def span(self, key: str, default: T) -> Span | T:
        return self.read(key, parse_span, default)

    def duration(self, key: str, default: T) -> float | T:
        return self.read(key, parse_duration, default)

    def path(self, key: str, default: T) -> Path | T:
        """A relative path starts from the config file's folder."""
        return self.read(key, lambda value: self.folder / _as_path(value), default)

    def table(self, key: str) -> "Table":
        """The table under `key`, empty if there is none."""
        if key not in self._children:
            values = self.values[key] if self.has(key) else {}
            if not isinstance(values, dict):
                self.complain(key, f"must be a section; write [{'.'.join((*self.keys, key))}]")
                values = {}
            self._children[key] = Table(values, self.folder, (*self.keys, key), self.mistakes)
        return self._children[key]

    def tables(self, key: str) -> dict[str, "Table"]:
        """The tables `[key.NAME]`, by name."""
        parent = self.table(key)
        return {name: parent.table(name) for name in parent.values}

    def take_rest(self) -> dict[str, Any]:
        """The entries not yet asked for, which `finish` then leaves alone."""
        rest = {key: value for key, value in self.values.items() if key not in self._asked}
        self._asked.update(dict.fromkeys(rest))
        return rest

    def finish(self) -> None:
        """Reports the keys, here and below, that nothing asked for."""
        for key in self.values:
            if key not in self._asked:
                self.complain(key, f"is not a known key; {suggest(key, self._asked)}")
        for child in self._children.values():
            child.finish()


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text in quotes, not {value!r}")
    return value


def as_list(value: object) -> list[object]:
    """A lone value stands for a list of one."""
    return list(value) if isinstance(value, list | tuple) else [value]


def as_number(value: object, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        raise InputError(f"must be a number without quotes, not {value!r}")
    if not least <= value <= most:
        raise InputError(f"must lie between {least:.12g} and {most:.12g}, not {value!r}")
    return float(value)


def as_integer(value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise InputError(f"must be a whole number from {least} to {most}, not {value!r}")
    return value


def as_choice(value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"cannot be {value!r}; {suggest(str(value), choices)}")
    return value


def _as_flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false without quotes, not {value!r}")
    return value


def _as_path(value: object) -> str:
    text = as_text(value)
    if not text or "\0" in text:
        raise InputError(f"must name a file or folder, not {text!r}")
    # TOML reads the \r of "data\rig.csv" as a control character; udev's \x20 is a true name.
    if re.search(r"[\x01-\x1f]|\\(?!x[0-9a-f]{2})", text):
        raise InputError(f"has a backslash, as on Windows; {BACKSLASH_FIX}")
    # The service's home is not the user's, and taken literally this would make a folder named ~.
    if text.partition("/")[0] == "~":
        raise InputError('starts with ~; write the whole path, as in "/home/pi/rig.csv"')
    return text
