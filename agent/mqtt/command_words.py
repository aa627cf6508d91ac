"""A command as a person types it, on a phone or with the flags of the command line."""

import re
from collections.abc import Collection

from tocsin.kernels.errors import InputError

_FLAGGED = r"""--{}[ =]+("[^"]*"|'[^']*'|\S+)"""
_BY = (_FLAGGED.format("by"), r"by +(.+?)(?= --|$)")
_ALARM = (_FLAGGED.format("alarm"), r"alarm +([0-9a-f-]{8,})")
_TIME = (r"(?:for +)?([0-9][0-9_.e+-]* *(?:ms|[smhdy]))", r"^ *(off)", r"(off) *$")
_WARNINGS = (r"(?:only +)?(?:--)?(warnings)(?: +only)?",)


def read_words(text: str, channels: Collection[str]) -> dict[object, object]:
    """The same fields as a command in JSON has."""
    verb, *others = text.strip().split(maxsplit=1)
    verb, rest = verb.lower().rstrip(".!"), "".join(others)
    fields: dict[object, object] = {"command": verb}
    # A channel may be called "probe by door".
    if any(rest in (name, name.partition(".")[2]) for name in channels if rest):
        return fields | {"channel": rest}
    wanted = {"by": _BY, "alarm": _ALARM, "for": _TIME}
    if verb == "mute":
        wanted["warnings"] = _WARNINGS
    for key, patterns in wanted.items():
        value, rest = _take(patterns, rest)
        if value is not None:
            fields[key] = True if key == "warnings" else value
    if verb in ("accept", "ack") and rest.lower() in ("undo", "--undo"):
        return fields | {"command": "undo"}
    named = re.fullmatch(r"(?:--channel[ =]|channel ) *(.+)", rest, re.IGNORECASE)
    if not named and rest.startswith("--"):
        raise InputError(
            f"{verb} does not take {rest.split()[0]!r}; write words such as "
            '"seen by ann", "accept flow" or "mute 2h warnings"'
        )
    if rest:
        timeless = verb == "mute" and "for" not in fields and rest[0].isdigit()
        fields["for" if timeless else "channel"] = _unquoted(named[1] if named else rest)
    return fields


def _take(patterns: tuple[str, ...], text: str) -> tuple[str | None, str]:
    """What the first pattern to match whole words finds, and the text without it."""
    for pattern in patterns:
        if found := re.search(rf"(?<!\S){pattern}(?!\S)", text, re.IGNORECASE):
            rest = f"{text[: found.start()].strip()} {text[found.end() :].strip()}"
            return _unquoted(found[1]), rest.strip()
    return None, text


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "\"'" else text
