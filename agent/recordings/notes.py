"""What a reader assumed or passed over, so that neither happens in silence."""

from dataclasses import dataclass

from tocsin.agent.printable import printable

_MOST_NOTES = 40
_MOST_QUOTED = 60


@dataclass
class _Tally:
    first: str
    count: int = 0


class Notes:
    def __init__(self) -> None:
        self._said: dict[str, None] = {}
        self._tallies: dict[str, _Tally] = {}

    def say(self, sentence: str) -> None:
        if len(self._said) < _MOST_NOTES:
            self._said[sentence] = None

    def count(self, what: str, line: int, text: str, times: int = 1) -> None:
        """Counts one more of a kind, and keeps the first as its example."""
        if what not in self._tallies:
            self._tallies[what] = _Tally(f"line {line}: {quote(text)}")
        self._tallies[what].count += times

    def count_unread(self, channel: str, line: int, text: str, times: int = 1) -> None:
        what = "holds something that is not read as a number, and counts as missing"
        self.count(f"{quote(channel)} {what}", line, text, times)

    def forget_counts(self) -> None:
        self._tallies.clear()

    def sentences(self) -> list[str]:
        counted = [
            f"{what} ({tally.first})"
            if tally.count == 1
            else f"{what} ({tally.count:,} times, first at {tally.first})"
            for what, tally in self._tallies.items()
        ]
        if len(counted) > _MOST_NOTES:
            counted[_MOST_NOTES:] = [f"{len(counted) - _MOST_NOTES} more notes like these"]
        return [*self._said, *counted]


def quote(text: str) -> str:
    return f'"{printable(text[:_MOST_QUOTED])}{"..." if len(text) > _MOST_QUOTED else ""}"'
