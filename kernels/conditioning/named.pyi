from array import array

from tocsin.kernels.conditioning.feed import Feed
from tocsin.kernels.detector import Detector
from tocsin.kernels.kernel import Kernel

class NamedDetector(Kernel):
    detector: Detector
    conditioned: bool
    def __init__(self, *, detector: Detector, conditioned: bool) -> None: ...

def whiten(factor: object, scores: Feed) -> array[float]: ...
