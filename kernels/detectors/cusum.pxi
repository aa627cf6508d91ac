# The CUSUM tests of Kuhn, Mandjes and Taimre, "False Alarm Control for Change Point Detection:
# Beyond Average Run Length", on the innovations of a Kalman filter that may have no states.

from libc.math cimport INFINITY, M_PI, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset

from tocsin.kernels.vector cimport dot, project

from tocsin.kernels.errors import InputError

# A random walk's convex hull has about ln(t) corners, so this is ample for any uptime.
cdef enum:
    PIECES = 48


cpdef double extreme_value_slope(double count, double rate) noexcept nogil:
    """The bracket of equation (25), with `rate` in place of -ln(1 - alpha)."""
    cdef double logged = log(max(count, 2.0)), root = sqrt(2 * logged)
    return root - (0.5 * log(4 * M_PI * logged) + log(rate / count)) / root


cdef class Filtered(Whitened):
    """The filter has its steady gain from the start, so the first `settle` rows only feed it."""

    cdef Py_ssize_t states
    cdef int64_t settle
    cdef double* observe
    cdef double* advance
    # The predicted state followed by the innovation, which together give the next state.
    cdef double* known
    cdef double* predicted

    cdef int setup_filter(self, bint dense, int64_t states, int64_t settle) except -1:
        if not 0 <= states <= 1024:
            raise InputError(f"a model has at most 1024 states, not {states}")
        if not 0 <= settle <= 1 << 24:
            raise InputError(f"a filter cannot take {settle} rows to settle")
        self.setup_whitening(dense)
        self.states, self.settle = states, settle
        self.observe = self.reals("observe", states * self.width)
        self.advance = self.reals("advance", (states + self.width) * states)
        self.known = self.reals("known", states + self.width if states else 0)
        self.predicted = self.reals("predicted", states)
        return 0

    cdef inline double* innovation(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j
        cdef double* white = self.whiten(row)
        cdef double* surprise = self.known + self.states
        if self.states == 0:
            return white
        project(surprise, self.observe, self.known, self.states, self.width)
        for j in range(self.width):
            surprise[j] = white[j] - surprise[j]
        project(self.predicted, self.advance, self.known, self.states + self.width, self.states)
        memcpy(self.known, self.predicted, self.states * sizeof(double))
        return surprise

    cdef void clear(self) noexcept nogil:
        memset(self.known, 0, self.states * sizeof(double))


cdef class WindowCusum(Filtered):
    """How far the best of the sums of the last 1 to `window` rows rises above its `barrier`.

    `signature` has one column, or if `exact` one for each row since the change.
    """

    cdef Py_ssize_t window
    cdef bint exact, two_sided
    cdef double* signature
    cdef double* barrier
    cdef double* increments
    cdef double* sums

    def __init__(
        self, *, int64_t width, bint dense, int64_t states, int64_t settle, bint two_sided,
        int64_t window, bint exact,
    ):
        if not 1 <= window <= 1 << 24:
            raise InputError(f"a window holds 1 to {1 << 24} rows, not {window}")
        self.setup(width, min(settle, 1 << 24) + 2 * window)
        self.setup_filter(dense, states, settle)
        self.window, self.exact, self.two_sided = window, exact, two_sided
        self.signature = self.reals("signature", width * (window if exact else 1))
        self.barrier = self.reals("barrier", window)
        self.increments = self.reals("increments", window if exact else 0)
        self.sums = self.reals("sums", window)

    cdef double step(self, const double* row) noexcept nogil:
        cdef double* z = self.innovation(row)
        if self.clock[0] <= self.settle:
            return -INFINITY
        cdef Py_ssize_t m, count = min(self.clock[0] - self.settle, <int64_t>self.window)
        cdef double increment = 0, shorter = 0, total, best = -INFINITY
        if self.exact:
            project(self.increments, self.signature, z, self.width, self.window)
        else:
            increment = dot(self.signature, z, self.width)
        for m in range(count):
            total = shorter + (self.increments[m] if self.exact else increment)
            shorter = self.sums[m]
            self.sums[m] = total
            best = max(best, (fabs(total) if self.two_sided else total) - self.barrier[m])
        return best


cdef class ExpandingCusum(Filtered):
    """The same over all rows so far, for a barrier of drift * m + slope * sqrt(m) + offset.

    With no slope this is Page's recursion. Otherwise the best start is always a corner of the
    convex hull of the running sum, so only the pieces between corners are kept. With a `rate`,
    the slope follows equation (25) as the rows add up, and the barrier stays fixed at m = 1.
    """

    cdef double drift, slope, offset, rate
    cdef int sides
    cdef bint curved
    cdef double* signature
    # For each side: the pieces' sums and lengths, oldest first, and their number.
    cdef double* sums
    cdef double* lengths
    cdef int64_t* pieces

    def __init__(
        self, *, int64_t width, bint dense, int64_t states, int64_t settle, bint two_sided,
        int64_t memory, double drift, double slope, double offset, double rate,
    ):
        self.setup(width, memory)
        self.setup_filter(dense, states, settle)
        self.drift, self.slope, self.offset, self.rate = drift, slope, offset, rate
        self.sides = 1 + two_sided
        self.curved = slope != 0
        self.signature = self.reals("signature", width)
        self.sums = self.reals("sums", 2 * PIECES if self.curved else 2)
        self.lengths = self.reals("lengths", 2 * PIECES if self.curved else 0)
        self.pieces = self.subscripts("pieces", 2, PIECES)

    cdef double step(self, const double* row) noexcept nogil:
        cdef int side
        cdef double best = -INFINITY, slope = self.slope, offset = self.offset
        cdef double increment = dot(self.signature, self.innovation(row), self.width)
        if self.clock[0] <= self.settle:
            return -INFINITY
        if self.rate > 0:
            slope *= extreme_value_slope(self.clock[0] - self.settle, self.rate)
            offset -= slope
        for side in range(self.sides):
            if self.curved:
                best = max(best, self.best_corner(side, increment, slope))
            else:
                self.sums[side] = max(self.sums[side], 0.0) + increment - self.drift
                best = max(best, self.sums[side])
            increment = -increment
        return best - offset

    cdef double best_corner(self, int side, double increment, double slope) noexcept nogil:
        cdef double* sums = self.sums + side * PIECES
        cdef double* lengths = self.lengths + side * PIECES
        cdef Py_ssize_t k, last = self.pieces[side]
        cdef double total = increment, length = 1, best = increment - slope
        for k in range(last - 1, -1, -1):
            total += sums[k]
            length += lengths[k]
            best = max(best, total - slope * sqrt(length))
        total, length = increment, 1
        while last > 0 and sums[last - 1] * length >= total * lengths[last - 1]:
            last -= 1
            total += sums[last]
            length += lengths[last]
        sums[last], lengths[last] = total, length
        # A start that has lost ground never beats a later one.
        if sums[0] <= 0 or last == PIECES - 1:
            memmove(sums, sums + 1, last * sizeof(double))
            memmove(lengths, lengths + 1, last * sizeof(double))
            last -= 1
        self.pieces[side] = last + 1
        return best

    cdef void clear(self) noexcept nogil:
        Filtered.clear(self)
        self.sums[0] = self.sums[1] = 0
        self.pieces[0] = self.pieces[1] = 0
