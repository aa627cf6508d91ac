from array import array

class LineScanner:
    def __init__(
        self,
        separator: str,
        roles: str,
        words: dict[bytes, float],
        order: str,
        zoned: bool,
        per_second: float,
        groups: dict[bytes, int] | None = None,
        wordy: dict[int, tuple[int, str]] | None = None,
    ) -> None: ...
    def scan(
        self, text: bytes, offset: int, values: array[float], times: array[float], row: int
    ) -> tuple[int, int]: ...

class RowFiller:
    def __init__(self, places: array[float], width: int, window: float) -> None: ...
    def fill(
        self, records: array[float], done: int, values: array[float], times: array[float], used: int
    ) -> tuple[int, int]: ...

def changing_cells(text: bytes, separator: str, columns: list[int]) -> list[list[bytes]]: ...
def next_jump(times: array[float], start: int, most: float) -> int: ...
def readings_of(values: array[float], column: int, width: int) -> list[float]: ...
def sort_records(records: array[float], size: int) -> None: ...
def make_records(
    values: array[float],
    times: array[float],
    number: float,
    turns: bool,
    tallies: array[float],
    counts: array[float],
    records: array[float],
) -> None: ...
