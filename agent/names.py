"""Matching the names that users type against those that exist."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

_MOST_LISTED = 12


def suggest(name: str, valid: Iterable[str]) -> str:
    """The fix for a wrong name: the nearest valid one, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in valid}
    # Only a mistake needs this, and the daemon is smaller without it.
    from difflib import get_close_matches

    if nearest := get_close_matches(name[:200].casefold(), by_folded, n=1, cutoff=0.55):
        return f'did you mean "{by_folded[nearest[0]]}"?'
    choices = list(by_folded.values())
    if not choices:
        return "remove it"
    more = ", ..." if len(choices) > _MOST_LISTED else ""
    return f"choose from {', '.join(choices[:_MOST_LISTED])}{more}"


def matches(pattern: str, name: str) -> bool:
    """Only `*` is special, since channel names often hold brackets and question marks."""
    return fnmatchcase(name, pattern.replace("[", "[[]").replace("?", "[?]"))


def select(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """The names that match, in the order of the patterns and without repeats."""
    found = (name for pattern in patterns for name in names if matches(pattern, name))
    return list(dict.fromkeys(found))
