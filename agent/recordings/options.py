"""What a user may say about a recording where its contents leave a doubt."""

import codecs
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

from tocsin.agent.config_table import Table, as_choice, as_integer, as_text
from tocsin.agent.names import suggest
from tocsin.agent.recordings.dates import OFFSET, offset_seconds
from tocsin.agent.recordings.notes import quote
from tocsin.kernels.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
MAX_HEADER_LINE = 1000


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """None leaves the matter to be worked out from the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    time_column: str | None = None
    date_order: str | None = None
    timezone: tzinfo | None = None
    sheet: str | None = None
    series_column: str | None = None
    row_order: str | None = None


def read_options(table: Table) -> ReadOptions:
    return ReadOptions(**{key: table.read(key, parse, None) for key, (parse, _) in OPTIONS.items()})


def how_to_set(key: str, value: object) -> str:
    """The flag and the config key, for messages."""
    written = value if isinstance(value, int) else f'"{value}"'
    flag = written if " " in str(value) else value
    return f"--{key.replace('_', '-')} {flag} (in a config: {key} = {written})"


def named_columns(given: str | None, known: Sequence[str] = ()) -> list[str] | None:
    """The names in an option that takes `a+b` or `none`."""
    if given is None:
        return None
    if given in known and given != "none":
        return [given]
    return [] if given == "none" else [name.strip() for name in given.split("+")]


def find_named_columns(given: str | None, names: Sequence[str], what: str) -> list[int] | None:
    known = [name or f"column{index + 1}" for index, name in enumerate(names)]
    wanted = named_columns(given, known)
    for name in wanted or ():
        if name not in known:
            raise InputError(f"has no {what} column {quote(name)}; {suggest(name, known)}")
    return None if wanted is None else [known.index(name) for name in wanted]


def _named(choices: dict[str, str]) -> Callable[[object], str]:
    def parse(value: object) -> str:
        if isinstance(value, str) and value in choices.values():
            return value
        return choices[as_choice(value, list(choices))]

    return parse


def _encoding(value: object) -> str:
    name = as_text(value)
    try:
        "".encode(name)
        b"0000".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f'{name!r} is no encoding; write one such as "cp1252"') from None
    return codecs.lookup(name).name


def parse_timezone(value: object) -> tzinfo:
    name = as_text(value)
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := re.fullmatch(f"(?:UTC|GMT)?{OFFSET}", name.upper()):
        return timezone(timedelta(seconds=offset_seconds(offset)))
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        raise InputError(
            f'{name!r} is not a known time zone; write one such as "Europe/Berlin" or "+02:00"'
        ) from None


# Key -> how its value is checked, and what it means.
OPTIONS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "encoding": (_encoding, "the text's encoding, such as cp1251"),
    "separator": (_named(SEPARATORS), f"what parts the columns: {', '.join(SEPARATORS)}"),
    "decimal": (_named(DECIMALS), "the decimal mark: point or comma"),
    "header_line": (
        lambda value: as_integer(value, 0, MAX_HEADER_LINE),
        "the line that names the columns, from 1; 0 if none does",
    ),
    "time_column": (as_text, "the time's column, or two joined by +, or none"),
    "date_order": (
        lambda value: as_choice(value, ("dmy", "mdy", "ymd")),
        "how to read 01/02/03: dmy, mdy or ymd",
    ),
    "timezone": (
        parse_timezone,
        "the site's zone, and that of times which name none, such as Europe/Berlin or +02:00",
    ),
    "sheet": (as_text, "the sheet of a workbook"),
    "series_column": (as_text, "what tells devices apart: a column, several joined by +, or none"),
    "row_order": (
        lambda value: as_choice(value, ("file", "time")),
        "keep the rows in the order of the file, or sort them by time",
    ),
}
