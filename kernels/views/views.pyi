from array import array

from tocsin.kernels.kernel import Kernel
from tocsin.kernels.views.envelopes import Envelopes
from tocsin.kernels.views.expectation import Expectation
from tocsin.kernels.views.memory import Memory
from tocsin.kernels.views.signals import Signals

class ChannelViews(Kernel):
    channel: int
    expectations: list[Expectation]
    envelopes: Envelopes
    excess: float
    absorbing: tuple[int, int]
    def __init__(
        self, *, channel: int, expectations: list[Expectation], envelopes: Envelopes
    ) -> None: ...
    def expected_of(self, view: int) -> float: ...
    def absorb(self, quick_ticks: int, ticks: int) -> None: ...

class Views(Kernel):
    memory: Memory
    signals: Signals
    channels: list[ChannelViews]
    news: bool
    ticks: int
    def __init__(
        self, *, memory: Memory, signals: Signals, channels: list[ChannelViews]
    ) -> None: ...
    def replace(self, views: ChannelViews) -> None: ...
    def learn_every(self, ticks: int) -> None: ...
    def stop_at(self, ticks: int) -> None: ...

def tabulate(memory: Memory, views: Views | None, since: int, rows: int) -> array[float]: ...
