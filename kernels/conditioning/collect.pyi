from array import array

from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.screen import Screen

def collect(
    screen: Screen,
    feed: Feed,
    kept: array[float],
    breaks: array[int],
    until_rows: int,
    until_seconds: float,
) -> None: ...
