"""Payloads to bytes and back. What comes in is refused past a size and a depth."""

import json
import re
from contextlib import suppress

import msgpack

from tocsin.agent.events import to_json
from tocsin.agent.lax_json import with_nulls
from tocsin.kernels.errors import InputError

LARGEST_INBOUND = 65536
_STRING_OR_BRACKET = re.compile(r'"(?>(?:[^"\\]|\\.)*)"?|[\[\]{}]', re.DOTALL)


def encode(payload: object, form: str) -> bytes:
    return bytes(msgpack.packb(payload)) if form == "msgpack" else to_json(payload).encode()


def parse_json(payload: bytes, largest: int = LARGEST_INBOUND, deepest: int = 8) -> object:
    check_size(payload, largest)
    try:
        text = payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("the payload is not UTF-8 text") from None
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if depth > deepest:
            raise _too_deep(deepest)
    with suppress(ValueError):
        return json.loads(text)
    try:
        return json.loads(with_nulls(text))
    except ValueError as error:
        raise InputError(f"the payload is not JSON: {error}") from None


def parse_msgpack(payload: bytes, largest: int, deepest: int) -> object:
    check_size(payload, largest)
    try:
        value = msgpack.unpackb(payload)
    except (ValueError, TypeError):
        raise InputError("the payload is not msgpack") from None
    layer = [value]
    for _ in range(deepest):
        layer = [inner for outer in layer for inner in _contents(outer)]
    if any(isinstance(inner, dict | list) for inner in layer):
        raise _too_deep(deepest)
    return value


def check_size(payload: bytes, largest: int) -> None:
    if len(payload) > largest:
        raise InputError(f"the payload is larger than {largest} bytes")


def _contents(value: object) -> list[object]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []


def _too_deep(deepest: int) -> InputError:
    return InputError(f"the payload is nested more than {deepest} deep")
