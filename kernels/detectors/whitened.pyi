from tocsin.kernels.detector import Detector

class Whitened(Detector): ...

def extreme_value_slope(count: float, rate: float) -> float: ...

class Filtered(Whitened): ...

class WindowCusum(Filtered):
    def __init__(
        self,
        *,
        width: int,
        dense: bool,
        states: int,
        settle: int,
        two_sided: bool,
        window: int,
        exact: bool,
    ) -> None: ...

class ExpandingCusum(Filtered):
    def __init__(
        self,
        *,
        width: int,
        dense: bool,
        states: int,
        settle: int,
        two_sided: bool,
        memory: int,
        drift: float,
        slope: float,
        offset: float,
        rate: float,
    ) -> None: ...

class Depth(Whitened):
    def __init__(self, *, width: int, dense: bool, run: int) -> None: ...

class LocalCusums(Whitened):
    def __init__(
        self,
        *,
        width: int,
        dense: bool,
        shift: float,
        two_sided: bool,
        knots: int = 0,
        spacing: float = 1.0,
    ) -> None: ...

class Mewma(Whitened):
    def __init__(
        self, *, width: int, dense: bool, weight: float, cut: float = 0, odds: float = 0
    ) -> None: ...

class RecursiveCusum(Whitened):
    def __init__(self, *, width: int, dense: bool, shift: float) -> None: ...

class ShiryaevRoberts(Whitened):
    def __init__(
        self, *, width: int, dense: bool, shift: float, summed: bool, two_sided: bool
    ) -> None: ...

class Adaptive(Whitened):
    def __init__(
        self, *, width: int, dense: bool, weight: float, cusum: bool, summed: bool
    ) -> None: ...

class Likelihood(Whitened):
    def scores(self, rows: object) -> list[float]: ...

class Spll(Likelihood):
    def __init__(
        self, *, width: int, dense: bool, components: int, held: int, batch: int
    ) -> None: ...

class SpllCpm(Likelihood):
    def __init__(
        self, *, width: int, dense: bool, components: int, held: int, window: int
    ) -> None: ...

class MovingAverage(Whitened):
    def __init__(self, *, width: int, dense: bool, window: int, cut: float = 0) -> None: ...

class BestWindow(Whitened):
    def __init__(self, *, width: int, dense: bool, window: int, shift: float = 0) -> None: ...

class Screened(Whitened):
    @property
    def change_point(self) -> int | None: ...

class MixtureMean(Screened):
    def __init__(
        self, *, width: int, dense: bool, fraction: float, window: int, two_sided: bool
    ) -> None: ...

class Mixture(Screened):
    def __init__(
        self, *, width: int, dense: bool, fraction: float, window: int, baseline: float
    ) -> None: ...
