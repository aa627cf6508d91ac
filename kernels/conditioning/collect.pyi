from array import array

from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.views.memory import Memory

def collect(
    screen: Screen,
    feed: Feed,
    memory: Memory,
    kept: array[float],
    breaks: array[int],
    until_rows: int,
    until_seconds: float,
    until_ticks: int,
) -> None: ...
