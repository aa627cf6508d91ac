"""JSON Lines, an array of objects, or one object that wraps rows or columns."""

import codecs
import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from tocsin.agent.lax_json import with_nulls
from tocsin.agent.recordings.entries import Entry
from tocsin.agent.recordings.notes import Notes
from tocsin.agent.recordings.records import plain_decimal
from tocsin.agent.recordings.text import MAX_LINE_BYTES, Text
from tocsin.kernels.errors import InputError

_START = re.compile(rb'(?>(?:[ \t]*(?:(?:#|//|```).*)?\n)*)[ \t]*(?:\[\s*)*\{\s*["}]')
_BETWEEN = re.compile(r"(?>(?:[\s,\[\]]+|(?:#|//|```).*\n)*)")
_DEEPEST = 8
_TOLERATED_LINES = 25
# Numbers stay as they were written.
_DECODER = json.JSONDecoder(
    parse_float=plain_decimal, parse_int=str, parse_constant=str, strict=False
)


def is_json(head: bytes) -> bool:
    return _START.match(head) is not None


def json_entries(text: Text, notes: Notes) -> Iterator[Entry]:
    objects = json_objects(text, notes)
    first = list(islice(objects, 2))
    if len(first) == 1:
        line, wrapper = first[0]
        rows, *others = sorted([*_tables(wrapper, _DEEPEST), [wrapper]], key=len, reverse=True)
        if others and len(others[0]) > 1:
            notes.say("the object holds several tables, and only the longest is read")
        first = [(line, row) for row in rows]
    for line, entry in chain(first, objects):
        yield line, _leaves(entry, "", _DEEPEST)


def _tables(value: object, depth: int) -> Iterator[list[Any]]:
    """The rows within an object: of an array of them, or of columns side by side."""
    if not depth or not isinstance(value, dict | list):
        return
    if isinstance(value, dict):
        columns = {name: cells for name, item in value.items() if (cells := _column(item))}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            rows = zip(*columns.values(), strict=True)
            yield [dict(zip(columns, row, strict=True)) for row in rows]
            return
    items = list(value.values()) if isinstance(value, dict) else value
    inner = [table for item in items for table in _tables(item, depth - 1)]
    if isinstance(value, list) and len(value) >= max(map(len, inner), default=1):
        named = [row for row in value if isinstance(row, dict)]
        listed = (row for row in value if isinstance(row, list))
        yield named or [{f"column{at}": cell for at, cell in enumerate(row, 1)} for row in listed]
    else:
        yield from inner


def _column(value: object) -> list[Any]:
    """pandas writes a column as an object whose names count the rows."""
    if isinstance(value, dict) and list(value) == list(map(str, range(len(value)))):
        value = list(value.values())
    plain = isinstance(value, list) and not any(isinstance(cell, dict | list) for cell in value)
    return value if plain and isinstance(value, list) else []


def object_pairs(line: str) -> list[tuple[str, str]] | None:
    """The names and values of text that is one JSON object."""
    try:
        entry, end = _decode(line, 0)
    except (ValueError, RecursionError):
        return None
    return None if line[end:].strip() else list(_leaves(entry, "", _DEEPEST))


def _decode(text: str, start: int) -> tuple[Any, int]:
    """The value at `start`, and where it ends."""
    try:
        return _DECODER.raw_decode(text, start)
    except ValueError:
        end = text.find("\n", start) + 1 or len(text)
        return _DECODER.decode(with_nulls(text[start:end].rstrip(", \t\n"))), end


def json_objects(text: Text, notes: Notes) -> Iterator[tuple[int, dict[str, Any]]]:
    pieces = codecs.iterdecode(text.pieces(), "utf-8", "replace")
    buffer, at, line, more = "", 0, 1, True
    credit = _TOLERATED_LINES
    while more or at < len(buffer):
        between = _BETWEEN.match(buffer, at)
        start = between.end() if between else at
        try:
            entry, end = _decode(buffer, start)
        except (ValueError, RecursionError):
            if more and len(buffer) - at < MAX_LINE_BYTES:
                piece = next(pieces, None)
                buffer, at, more = buffer[at:] + (piece or ""), 0, piece is not None
                continue
            entry, end = None, buffer.find("\n", start) + 1 or len(buffer)
            if more and end == len(buffer) and start < end and "\n" not in buffer[at:]:
                raise InputError(
                    f"line {line} holds an object of over {MAX_LINE_BYTES >> 20} MiB; "
                    "write one object a row"
                ) from None
        line += buffer.count("\n", at, start)
        if isinstance(entry, dict):
            credit += 1
            yield line, entry
        elif start < end:
            credit -= 1
            if credit < 0:
                raise InputError(
                    f"line {line} and many others are no JSON objects; export it again"
                )
            notes.say(f"line {line} is no JSON object and is left out")
        line += buffer.count("\n", start, end)
        at = end


def _leaves(value: object, name: str, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        if depth:
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from _leaves(item, f"{name}.{key}" if name else str(key), depth - 1)
    else:
        yield name, "" if value is None else str(value)
