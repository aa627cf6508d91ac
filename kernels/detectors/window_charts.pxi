# The charts of Wu and Wu that look back over a window of whitened rows.

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from tocsin.kernels.vector cimport accumulate

from tocsin.kernels.errors import InputError


cdef int check_window(int64_t window) except -1:
    if not 1 <= window <= 1 << 24:
        raise InputError(f"a window holds 1 to {1 << 24} rows, not {window}")
    return 0


cdef class MovingAverage(Whitened):
    """The squared length of the window's mean, over the channels further than `cut` from zero."""

    cdef Py_ssize_t window
    cdef double cut
    cdef double* ring
    cdef double* total
    # The sum since the ring last wrapped. It then replaces `total`, so rounding never builds up.
    cdef double* lap
    cdef int64_t* slot

    def __init__(self, *, int64_t width, bint dense, int64_t window, double cut=0):
        check_window(window)
        self.setup(width, 2 * window)
        self.setup_whitening(dense)
        self.window, self.cut = window, cut
        self.ring = self.reals("ring", window * width)
        self.total = self.reals("total", width)
        self.lap = self.reals("lap", width)
        self.slot = self.subscripts("slot", 1, window)

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j
        cdef double mean, squares = 0, share = 1.0 / self.window
        cdef double* z = self.whiten(row)
        cdef double* oldest = self.ring + self.slot[0] * self.width
        for j in range(self.width):
            self.total[j] += z[j] - oldest[j]
            self.lap[j] += z[j]
            oldest[j] = z[j]
        self.slot[0] += 1
        if self.slot[0] == self.window:
            self.slot[0] = 0
            memcpy(self.total, self.lap, self.width * sizeof(double))
            memset(self.lap, 0, self.width * sizeof(double))
        for j in range(self.width):
            mean = self.total[j] * share
            squares += mean * mean * (fabs(mean) > self.cut)
        return squares

    cdef void clear(self) noexcept nogil:
        memset(self.ring, 0, self.window * self.width * sizeof(double))
        memset(self.total, 0, self.width * sizeof(double))
        memset(self.lap, 0, self.width * sizeof(double))
        self.slot[0] = 0


cdef class BestWindow(Whitened):
    """The best of the sums of the last 1 to `window` rows: a CUSUM for `shift`, or at 0 the GLR.

    Each start has its own sum, so nothing is ever subtracted. Before the window has filled, the
    unused sums repeat the longest one with a larger penalty, and so never win.
    """

    cdef Py_ssize_t window
    cdef double shift
    cdef double* sums
    cdef double* squares
    # By length, from `window` down to 1 and then again, so that any turn of the ring is one run.
    cdef double* penalties
    cdef int64_t* slot

    def __init__(self, *, int64_t width, bint dense, int64_t window, double shift=0):
        cdef int64_t i, length
        check_window(window)
        self.setup(width, 2 * window)
        self.setup_whitening(dense)
        self.window, self.shift = window, shift
        self.sums = self.reals("sums", window * width)
        self.squares = self.reals("squares", window)
        self.penalties = self.reals("penalties", 2 * window)
        self.slot = self.subscripts("slot", 1, window)
        for i in range(2 * window):
            length = window - i % window
            self.penalties[i] = 1.0 / length if shift == 0 else 0.5 * shift * length

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t i, window = self.window, slot = self.slot[0]
        cdef double best = -INFINITY
        cdef const double* penalties = self.penalties + window - 1 - slot
        accumulate(self.squares, self.sums, self.whiten(row), self.width, window)
        slot = slot + 1 if slot + 1 < window else 0
        for i in range(self.width):
            self.sums[i * window + slot] = 0
        self.slot[0] = slot
        if self.shift == 0:
            for i in range(window):
                best = max(best, self.squares[i] * penalties[i])
        else:
            for i in range(window):
                best = max(best, sqrt(self.squares[i]) - penalties[i])
        return best

    cdef void clear(self) noexcept nogil:
        memset(self.sums, 0, self.window * self.width * sizeof(double))
        self.slot[0] = 0
