"""TOML that knows the line of each key, and explains its syntax errors to a non-programmer."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from tocsin.agent.config_table import BACKSLASH_FIX, Keys

_MOST_SYNTAX_ERRORS = 20
_DEEPEST = 16

_QUOTED = r""""(?>(?:[^"\\\n]|\\.)*)"|'[^'\n]*+'"""
_PART = rf"(?:[A-Za-z0-9_-]++|{_QUOTED})"
_KEY = rf"[ \t]*+({_PART}(?>(?:[ \t]*+\.[ \t]*+{_PART})*))[ \t]*+"
_HEADER = re.compile(rf"[ \t]*\[\[?{_KEY}\]")
_ASSIGNMENT = re.compile(rf"{_KEY}=")
_LONG = r"(?s:\"{3}.*?\"{3}|'{3}.*?'{3})"
_STRING_OR_COMMENT = re.compile(rf"(?P<string>{_LONG}|{_QUOTED})|(?P<unclosed>[\"'].*)|#.*")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")

# Each is tried on a faulty line whose strings and comment were taken out. The line itself is never
# shown, since it may hold a secret.
_HINTS = (
    (
        "[\u2018-\u201f\u00ab\u00bb\u2033\udc91-\udc94]",
        'has curly quotes, as a word processor writes them; retype them as straight ones: "',
    ),
    (
        "[\u00a0\u2000-\u200f\u202f\u3000\ufeff\udca0]",
        "has an invisible or non-breaking space, as from a web page; retype the line",
    ),
    ("[\u2010-\u2015\u2212]", "has a typographic dash; retype it as a plain minus: -"),
    (r"^\s*(;|//)", "is not a comment; start comments with #"),
    (r"^\s*\[[^]]*$", "lacks the closing ] of its section"),
    (r"^\s*\[.*\w\s+\w.*]", "has a space in a section name; write names such as pump-house"),
    (r"^[^=]*:", "has a colon; write key = value"),
    (r"[\"']", "has a quote that is not closed"),
    (r"=\s*$", "has no value; give one, or remove the line"),
    (r"=\s*(?!true|false)(?i:true|false|yes|no|on|off)\s*$", "write true or false, in lower case"),
    (r"=\s*-?\d+,\d+\s*$", "has a comma in a number; write 1.5 or 1000"),
    (r"=\s*0\d+\s*$", "has a number with a leading zero; remove the zero"),
    (r"=\s*(?!true|false)(\d+\s*)?[A-Za-z/]", 'has text without quotes; write key = "text"'),
)


class Document:
    """`errors` holds (line, message). `values` is None where they left too little to check."""

    def __init__(self, text: str) -> None:
        self.errors: list[tuple[int, str]] = []
        self._lines: dict[Keys, int] = {}
        self._spans: dict[int, int] = {}
        self.values: dict[str, Any] | None = None
        self._find_keys(text)
        if not self.errors:
            self._parse(text.split("\n"))

    def line(self, keys: Keys) -> int | None:
        """Where the key is written, or else the nearest table around it."""
        prefixes = (keys[:length] for length in range(len(keys), 0, -1))
        return next((self._lines[prefix] for prefix in prefixes if prefix in self._lines), None)

    def _find_keys(self, text: str) -> None:
        section: Keys = ()
        for first, last, line in _statements(text):
            header = _HEADER.match(line)
            if not (match := header or _ASSIGNMENT.match(line)):
                continue
            keys = tuple(part.strip("\"'") for part in re.findall(_PART, match[1]))
            if len(keys) > _DEEPEST:
                self.errors.append((first, f"has a name of more than {_DEEPEST} parts"))
                return
            if header:
                section = keys
            else:
                keys = section + keys
                self._spans[first] = last
            for length in range(1, len(keys) + 1):
                self._lines.setdefault(keys[:length], first)

    def _parse(self, lines: list[str]) -> None:
        """Leaves out each faulty one-line setting in turn, to find the mistakes after it too."""
        while len(self.errors) < _MOST_SYNTAX_ERRORS:
            try:
                self.values = tomllib.loads("\n".join(lines))
            except tomllib.TOMLDecodeError as error:
                position = _POSITION.search(str(error))
                number = int(position[1]) if position and position[1] else self._last_setting()
                self.errors.append((number, _explain(lines[number - 1], str(error))))
                if self._spans.get(number) == number and lines[number - 1]:
                    lines[number - 1] = ""
                    continue
            except (RecursionError, ValueError):
                self.errors.append((1, "holds a value that is too long or too deeply nested"))
            return

    def _last_setting(self) -> int:
        return max(self._spans, default=1)


def _statements(text: str) -> Iterator[tuple[int, int, str]]:
    """The first and last line number of each statement, and its first line."""
    lines = text.split("\n")
    bare = _STRING_OR_COMMENT.sub(lambda match: "\0\n" * match[0].count("\n"), text)
    first, depth = 1, 0
    for number, line in enumerate(bare.split("\n"), 1):
        depth += line.count("[") - line.count("]")
        if number == len(lines) or (depth <= 0 and not line.endswith("\0")):
            yield first, number, lines[first - 1]
            first, depth = number + 1, 0


def _explain(line: str, complaint: str) -> str:
    complaint = _POSITION.sub("", complaint)
    if "\\" in line and re.search("escape|hex value", complaint, re.IGNORECASE):
        return f"has a backslash between double quotes; {BACKSLASH_FIX}"
    if re.search("twice|overwrite", complaint):
        return "repeats a key or section that is given above; keep one of them"
    if "array" in complaint and not re.search(_HINTS[0][0], line):
        return 'has a faulty list here or just above; write ["one", "two"]'
    bare = _STRING_OR_COMMENT.sub(
        lambda found: "~" if found["string"] else found["unclosed"] or "", line
    )
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, bare[:400]))
    return next(hints, f"is not valid TOML ({complaint}); write [section] or key = value")
