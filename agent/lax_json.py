"""JSON as firmware writes it, with C's words for a number that it does not have."""

import re

_STRING_OR_WORD = re.compile(
    r'"(?>(?:[^"\\]|\\.)*)"?'
    r"|(?<![\w.])([+-]?(?:nan(?:\(\w*\))?|inf(?:inity)?|ovf|none|undefined))(?=\s*[,\]}])",
    re.DOTALL | re.IGNORECASE,
)


def with_nulls(text: str) -> str:
    """A bare `nan`, `-inf` or the like becomes null, so that it spoils no other value."""
    return _STRING_OR_WORD.sub(lambda match: "null" if match[1] else match[0], text)
