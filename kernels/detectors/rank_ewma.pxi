# An exponentially weighted rank-sum test on each channel (Chen, Zi and Zou).

from libc.math cimport NAN, pow

cimport cython

from tocsin.kernels.detector cimport Detector
from tocsin.kernels.vector cimport dot, vector_level

from tocsin.kernels.errors import InputError


cdef extern from * nogil:
    """
    #include "detectors/vectorised.h"
    INLINE double half_sign(double a, double b) { return (a > b ? 0.5 : 0) - (a < b ? 0.5 : 0); }

    /* Drops values[0], moves the rest down, and ranks them against `entering` in its place. */
    VECTORISED(slide, (double *restrict values, double *restrict ranks, double *restrict above,
                  double entering, ptrdiff_t n), (values, ranks, above, entering, n)) {
        double leaving = values[0];
        for (ptrdiff_t i = 0; i < n; i++) {
            double value = values[i] = values[i + 1];
            above[i] = half_sign(value, entering);
            ranks[i] = ranks[i + 1] + above[i] - half_sign(value, leaving);
        }
    }
    """
    void slide(
        int level, double* values, double* ranks, double* above, double entering, Py_ssize_t n
    )


@cython.final
cdef class RankEwma(Detector):
    """Ranks each row of the window among the window and a fixed `reference`; ties share a rank."""

    cdef Py_ssize_t reference, window
    # One row a channel. The window runs from old to new, with NaN, which outranks nothing, in
    # the places not yet filled. Ranks are less their mean: multiples of a half, and so exact.
    cdef double* history
    cdef double* values
    cdef double* ranks
    cdef double* weights
    cdef double* above
    cdef double* ones

    def __init__(self, *, width, reference, window, weight):
        if min(reference, window) < 1:
            raise InputError("reference and window must each be at least 1 row")
        self.setup(width, window)
        self.history = self.reals("history", width * reference)
        self.values = self.reals("values", width * window)
        self.ranks = self.reals("ranks", width * window)
        self.weights = self.reals("weights", window)
        self.above = self.reals("above", window)
        self.ones = self.reals("ones", window)
        self.reference = reference
        self.window = window
        cdef double spread = (window * (reference + window + 1) * reference / 12) ** 0.5
        cdef Py_ssize_t i
        for i in range(self.window):
            self.weights[i] = pow(1 - weight, self.window - 1 - i) / spread
            self.ones[i] = 1
        self.clear()

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.width * self.window):
            self.values[i] = NAN
            self.ranks[i] = 0

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j, last = self.window - 1
        cdef int level = vector_level()
        cdef double score, total = 0
        cdef double* values
        cdef double* ranks
        for j in range(self.width):
            values = self.values + j * self.window
            ranks = self.ranks + j * self.window
            slide(level, values, ranks, self.above, row[j], last)
            values[last] = row[j]
            ranks[last] = centred_rank(self.history + j * self.reference, self.reference, row[j])
            ranks[last] -= dot(self.above, self.ones, last)
            score = dot(ranks, self.weights, last) + ranks[last] * self.weights[last]
            total += score * score
        return total


cdef inline double centred_rank(const double* ordered, Py_ssize_t n, double value) noexcept nogil:
    """Half of how many more of `ordered` lie below the value than above it."""
    cdef Py_ssize_t half, below = 0, upto = 0, span = n
    while span > 1:
        half = span >> 1
        below += half * (ordered[below + half - 1] < value)
        upto += half * (ordered[upto + half - 1] <= value)
        span -= half
    below += ordered[below] < value
    upto += ordered[upto] <= value
    return 0.5 * (below + upto - n)
