# Detectors that watch how unlikely each row is under a Gaussian mixture.
#
# Kuncheva, "Change Detection in Streaming Multivariate Data Using Likelihood Detectors", as
# Frittoli, Carrera and Boracchi run it on a stream.

cimport cython
from cpython.buffer cimport Py_buffer, PyBuffer_Release
from libc.math cimport INFINITY, exp, log, nextafter
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memmove

from tocsin.kernels.kernel cimport view_doubles
from tocsin.kernels.rng cimport next_uniform
from tocsin.kernels.vector cimport distances, vector_level

from tocsin.kernels.errors import InputError


cdef extern from "rank_loops.h" nogil:
    void place(
        int level, const double* scores, double score, Py_ssize_t n, int64_t* below, int64_t* ties
    )
    void rerank(int level, double* ranks, double left, double entered, Py_ssize_t n)


cdef class Likelihood(Whitened):
    """A row's score is -2 log of its density, less a constant. The components share a covariance.

    `held` are the scores of baseline rows that took no part in the fit.
    """

    cdef Py_ssize_t components, held_count
    # One whitened centre a column, and -2 log of each one's weight.
    cdef double* centres
    cdef double* penalties
    cdef double* costs
    cdef double* held
    cdef uint64_t* random

    cdef int setup_mixture(self, bint dense, int64_t components, int64_t held) except -1:
        if components < 1 or held < 1:
            raise InputError("a mixture needs at least one component and one held-out row")
        self.setup_whitening(dense)
        self.penalties = self.reals("penalties", components)
        self.centres = self.reals("centres", components * self.width)
        self.costs = self.reals("costs", components)
        self.held = self.reals("held", held)
        self.random = self.words("random", 1)
        self.components, self.held_count = components, held
        return 0

    cdef double score(self, const double* row) noexcept nogil:
        cdef Py_ssize_t c
        cdef double least = 1e300, total = 0
        distances(self.costs, self.centres, self.whiten(row), self.width, self.components)
        for c in range(self.components):
            self.costs[c] += self.penalties[c]
            if self.costs[c] < least:
                least = self.costs[c]
        if self.components == 1 or least == 1e300:
            return least
        for c in range(self.components):
            total += exp(0.5 * (least - self.costs[c]))
        return least - 2 * log(total)

    def scores(self, rows):
        """The score of each of an array's rows."""
        cdef Py_buffer view
        cdef Py_ssize_t i, count = view_doubles(rows, &view) // self.width
        try:
            return [self.score(<const double*>view.buf + i * self.width) for i in range(count)]
        finally:
            PyBuffer_Release(&view)

    cdef Py_ssize_t untied(self, Py_ssize_t below, Py_ssize_t ties) noexcept nogil:
        """How many scores a new one is above, once it has a random place among its equals."""
        return below + <Py_ssize_t>(next_uniform(self.random) * (ties + 1)) if ties else below


@cython.final
cdef class Spll(Likelihood):
    """The mean over each batch of rows of worths[r], where a row outscores r of the held ones.

    The held scores are in rising order.
    """

    cdef int64_t batch
    cdef double* worths
    cdef double* total

    def __init__(
        self, *, int64_t width, bint dense, int64_t components, int64_t held, int64_t batch
    ):
        if batch < 1:
            raise InputError(f"batch must be at least 1, not {batch}")
        self.setup(width, batch)
        self.setup_mixture(dense, components, held)
        self.batch = batch
        self.worths = self.reals("worths", held + 1)
        self.total = self.reals("total", 1)

    cdef void clear(self) noexcept nogil:
        self.total[0] = 0

    cdef double step(self, const double* row) noexcept nogil:
        cdef double mean, score = self.score(row)
        cdef Py_ssize_t ties = 0, below = count_below(self.held, self.held_count, score)
        if below < self.held_count and self.held[below] == score:
            ties = count_below(self.held, self.held_count, nextafter(score, INFINITY)) - below
        self.total[0] += self.worths[self.untied(below, ties)]
        if self.clock[0] % self.batch:
            return -INFINITY
        mean, self.total[0] = self.total[0] / self.batch, 0
        return mean


cdef inline Py_ssize_t count_below(
    const double* rising, Py_ssize_t count, double value
) noexcept nogil:
    cdef Py_ssize_t half, low = 0
    while count > 1:
        half = count >> 1
        low += half * (rising[low + half - 1] < value)
        count -= half
    return low + (rising[low] < value)


@cython.final
cdef class SpllCpm(Likelihood):
    """The largest of Lepage's statistics over the splits of a sliding window of scores.

    The window starts with the held scores, so that a change at the first row can be seen, and is
    split only where the stream has begun.
    """

    cdef Py_ssize_t window
    # The window, oldest first, and each score's rank in it, from 0.
    cdef double* recent
    cdef double* ranks
    cdef double* held_ranks
    cdef double* reciprocals

    def __init__(
        self, *, int64_t width, bint dense, int64_t components, int64_t held, int64_t window
    ):
        if not 3 <= held <= window:
            raise InputError(f"a window of {window} cannot start with {held} rows")
        self.setup(width, window)
        self.setup_mixture(dense, components, held)
        self.recent = self.reals("recent", window)
        self.ranks = self.reals("ranks", window)
        self.held_ranks = self.reals("held_ranks", held)
        self.reciprocals = self.reals("reciprocals", window)
        self.window = window
        for m in range(1, window):
            self.reciprocals[m] = 1.0 / m

    cdef void clear(self) noexcept nogil:
        memcpy(self.recent, self.held, self.held_count * sizeof(double))
        memcpy(self.ranks, self.held_ranks, self.held_count * sizeof(double))

    cdef double step(self, const double* row) noexcept nogil:
        cdef double score = self.score(row), left = INFINITY
        cdef Py_ssize_t older = min(self.held_count + self.clock[0] - 1, self.window)
        cdef int64_t below, ties
        if older == self.window:
            left, older = self.ranks[0], older - 1
            memmove(self.recent, self.recent + 1, older * sizeof(double))
            memmove(self.ranks, self.ranks + 1, older * sizeof(double))
        place(vector_level(), self.recent, score, older, &below, &ties)
        self.recent[older], self.ranks[older] = score, self.untied(below, ties)
        rerank(vector_level(), self.ranks, left, self.ranks[older], older)
        return self.lepage(older + 1, min(self.clock[0], older))

    cdef double lepage(self, Py_ssize_t n, Py_ssize_t most) noexcept nogil:
        """Mann and Whitney's statistic and Mood's for the last m, standardised and squared."""
        cdef double middle = (n - 1) / 2.0, spread = (<double>n * n - 1) / 12
        cdef double level_gain = 12.0 / (n + 1), spread_gain = 180 / ((n + 1) * (<double>n * n - 4))
        cdef double gap, both, levels = 0, spreads = 0, best = 0
        cdef Py_ssize_t m
        for m in range(1, most + 1):
            gap = self.ranks[n - m] - middle
            levels += gap
            spreads += gap * gap - spread
            both = level_gain * levels * levels + spread_gain * spreads * spreads
            best = max(best, both * (self.reciprocals[m] + self.reciprocals[n - m]))
        return best / n
