"""Keeps text from a file or a device from steering the terminal or forging a line."""

from tocsin.kernels.errors import InputError

_LONGEST_WORD = 128


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def as_word(value: object, what: str) -> str | None:
    """A name or an id that came with a command, if one did."""
    if value is None or (
        isinstance(value, str) and len(value) <= _LONGEST_WORD and value.isprintable()
    ):
        return value
    raise InputError(f"{what} must be text of up to {_LONGEST_WORD} printable characters")
