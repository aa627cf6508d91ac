from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.kernel import Kernel

MAX_MARKERS: int
LONG_BREAK: int

class Screen(Kernel):
    width: int
    columns: int
    is_open: bool
    rows: int
    admitted_rows: int
    latest_time: float
    seconds: float
    admitted_seconds: float
    def __init__(self, *, width: int, columns: int, gate: int) -> None: ...
    def scan(self, feed: Feed, until: float) -> bool: ...
    def check_reading(self, column: int, value: float, tick: float, gate_value: float) -> bool: ...
    def recall(self, column: int, value: float) -> None: ...
    def skip(self, rows: int) -> None: ...
