from array import array
from collections.abc import Sequence

from tocsin.kernels.conditioning.charts import Charts
from tocsin.kernels.conditioning.couplings import Couplings
from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.conditioning.forecast import Forecast
from tocsin.kernels.conditioning.intake import Intake
from tocsin.kernels.conditioning.named import NamedDetector
from tocsin.kernels.conditioning.screen import Screen
from tocsin.kernels.kernel import Kernel
from tocsin.kernels.views.memory import Memory
from tocsin.kernels.views.views import Views

class Watch(Kernel):
    intake: Intake
    forecast: Forecast
    couplings: Couplings
    charts: Charts
    named: NamedDetector | None
    width: int
    alerted: bool
    def __init__(
        self,
        *,
        intake: Intake,
        forecast: Forecast,
        couplings: Couplings,
        charts: Charts,
        named: NamedDetector | None,
    ) -> None: ...
    def use_named(self, named: NamedDetector | None) -> None: ...
    def use_views(self, views: Views) -> None: ...
    def scan(self, screen: Screen, feed: Feed) -> bool: ...
    def push(self, screen: Screen, row: object, time: float) -> bool: ...
    def rehearse(self, feed: Feed, lost: Sequence[int]) -> None: ...
    def let_named_decide(self, decides: bool) -> None: ...
    def last_raw(self, channel: int) -> float: ...
    def recentre(self, channel: int, shift: float) -> None: ...
    def expect_break(self) -> None: ...
    def stop_at(self, row: int, clock: float) -> None: ...
    def history(self, channel: int, length: int) -> list[float]: ...
    def moment(self, channel: int, back: int) -> tuple[int, float]: ...
    def repeats(self, channel: int) -> tuple[int, int]: ...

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
