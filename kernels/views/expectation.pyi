from tocsin.kernels.kernel import Kernel

SLOT_COUNT: int

class Expectation(Kernel):
    def __init__(self, *, width: int, count: int, profiles: int) -> None: ...
