"""Recognising a log of raw CAN frames, whose bytes would otherwise pass for readings."""

import re

from tocsin.kernels.errors import InputError

_JOINED = re.compile(r"(?<!\S)[0-9A-F]{3}(?:[0-9A-F]{5})?#(?:R|#?[0-9A-F]*)(?!\S)", re.IGNORECASE)
_INTERFACE = re.compile(r"can[0-9]+ ")
# A length, and then just so many bytes. Without a letter among them, they may be readings.
_COUNTED = re.compile(
    r"(?<![\w.:])\[?0?([1-8])\]?(?=((?:[ \t,;]+[0-9A-F]{2}(?![\w.:]))+))", re.IGNORECASE
)


def refuse_can_frames(lines: list[str]) -> None:
    data = [line for line in lines if len(line) < 400 and re.match(r"\W*\w*\d", line)]
    joined = [line for line in data if _JOINED.search(line)]
    counted = {line: found for line in data if (found := _bytes(line))}
    frames = joined or [line for line in data if line in counted]
    lettered = any(re.search("[A-Fa-f]", found) for found in counted.values())
    if (joined or lettered or any(_INTERFACE.search(line) for line in frames)) and 2 * len(
        frames
    ) > len(lines):
        raise InputError(
            "holds raw CAN frames, which are no readings until a DBC file decodes them; "
            'decode them to CSV, or play them with canplayer to a source of type "can"'
        )


def _bytes(line: str) -> str:
    counted = _COUNTED.findall(line)
    return next(
        (rest for count, rest in counted if len(re.findall(r"\w+", rest)) == int(count)), ""
    )
