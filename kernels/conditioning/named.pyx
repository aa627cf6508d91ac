"""A named detector in a monitor, fed whitened scores or, with conditioning off, the raw rows."""

cimport cython
from libc.math cimport M_PI, cos, isnan, log, sqrt
from libc.stdint cimport int64_t

from tocsin.kernels.conditioning.feed cimport Feed
from tocsin.kernels.rng cimport next_uniform

from array import array

from tocsin.kernels.conditioning.couplings import DITHER

cdef double dither = DITHER


@cython.final
cdef class NamedDetector(Kernel):
    def __init__(self, *, Detector detector not None, bint conditioned):
        self.detector, self.conditioned = detector, conditioned
        self.factor = self.reals("factor", <int64_t>detector.width * detector.width * conditioned)
        self.whitened = self.reals("whitened", detector.width)
        self.random = self.words("random", 1)

    cdef bint judge(self, const double* raw, const double* scores) noexcept nogil:
        if not self.conditioned:
            return self.detector.feed(raw)
        whiten_row(self.factor, self.detector.width, scores, self.whitened, self.random)
        return self.detector.feed(self.whitened)


cdef void whiten_row(
    const double* factor, Py_ssize_t width, const double* scores, double* out, uint64_t* random
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double rest
    for j in range(width):
        if isnan(scores[j]):
            # The detector needs a full row. Pure noise is no evidence; a 0 would look stuck.
            rest = sqrt(-2 * log(next_uniform(random)))
            out[j] = rest * cos(2 * M_PI * next_uniform(random))
            continue
        rest = scores[j] + dither * (next_uniform(random) - 0.5)
        for k in range(j):
            rest -= factor[j * width + k] * out[k]
        out[j] = rest / factor[j * width + j]


def whiten(factor, Feed scores):
    """The rows that a conditioned detector would be fed for these scores."""
    cdef Py_ssize_t at, width = scores.width
    cdef Feed lower = Feed(width * width, factor)
    cdef uint64_t random = 1
    if lower.length != 1:
        raise ValueError("the factor must be square")
    rows = array("d", bytes(sizeof(double) * width * scores.length))
    cdef double* out = <double*><size_t>rows.buffer_info()[0]
    for at in range(scores.length):
        whiten_row(lower.values, width, scores.values + at * width, out + at * width, &random)
    return rows
