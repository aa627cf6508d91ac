"""The forms in which a line holds its values: labelled pairs, or cells between separators."""

import math
import re
from typing import NamedTuple

from tocsin.agent.sources.quantities import is_blank, is_unit, to_quantity, words

_KEY = r"[^\W\d][\w.-]*+"
_IN_BRACKETS = r"(?: ?[(\[][^\s()\[\]]{1,12}[)\]])?"
# A comma before a digit stays in the value, so that 21,5 is refused and not read as 21.
_PAIR = re.compile(
    rf"(?<![\w.-])({_KEY}){_IN_BRACKETS}\s*+[=:]\s*+(?!{_KEY}\s*[=:])"
    r"((?>(?:[^\s,;|]|,(?=[0-9]))*))"
)
_WORDS_BEFORE = re.compile(rf"(?:(?<!\S){_KEY} )+$")
_NEXT_WORD = re.compile(r" ([^\s,;|]+)")
_LOG_LEVELS = words("TRACE DEBUG INFO NOTICE WARN WARNING ERROR OK")
# Words that may begin a line without saying what it is about.
_STATUS = words(
    """ok good bad normal low high alarm fault fail warn warning info debug trace notice st us ol
    stable unstable run stop idle mon tue wed thu fri sat sun jan feb mar apr may jun jul aug sep
    oct nov dec"""
)


class Pair(NamedTuple):
    # With the words before the key, as in "Heat index".
    label: str
    key: str
    value: str


def begins_with_pair(line: str) -> bool:
    return "=" in line or bool(_PAIR.match(line))


def pairs_of(line: str) -> list[Pair]:
    matches = list(_PAIR.finditer(line))
    ends = [*(match.start() for match in matches[1:]), len(line)]
    pairs, used = [], 0
    for match, end in zip(matches, ends, strict=False):
        before = _WORDS_BEFORE.search(line[used : match.start()][-80:])
        lead = [word for word in (before[0].split() if before else ()) if word not in _LOG_LEVELS]
        value, used = match[2], match.end()
        after = _NEXT_WORD.match(line[used:end])
        # The 234 of "1 234 W" is taken in too, so that the value is refused and not read as 1.
        if after and (is_unit(after[1]) or re.fullmatch(r"\d{3}([.,]\d+)?", after[1])):
            value, used = value + after[0], used + after.end()
        pairs.append(Pair(" ".join([*lead, match[1]]), match[1], value))
    return pairs


def cells_of(line: str) -> tuple[list[str], bool]:
    """The cells, and whether only spaces part them."""
    for separator in ";\t":
        if separator in line:
            return [_cell(cell).replace(",", ".") for cell in line.split(separator)], False
    spaced = "," not in line
    return [_cell(cell) for cell in (line.split() if spaced else line.split(","))], spaced


def places_of(text: str) -> list[str]:
    """The cells of a message, each with its unit."""
    cells, spaced = cells_of(text.strip().strip('"') if text.count('"') == 2 else text)
    return with_units(cells) if spaced else cells


def with_units(cells: list[str]) -> list[str]:
    """Joins each unit that a space has parted from its number to it again."""
    joined: list[str] = []
    for cell in cells:
        number, unit = to_quantity(joined[-1]) if joined else (math.nan, "")
        if number == number and not unit and is_unit(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def is_value(cell: str) -> bool:
    return is_blank(cell) or not math.isnan(to_quantity(cell)[0])


def is_label(cell: str) -> bool:
    """Whether it names something, as V, node2 and $T do."""
    return bool(re.match(r"[$#@]?[^\W\d]", cell)) and not is_value(cell)


def is_status(word: str) -> bool:
    return word.lower() in _STATUS or is_blank(word)


def _cell(text: str) -> str:
    return text.strip().strip('"')
