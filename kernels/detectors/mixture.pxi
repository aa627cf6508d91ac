# Mixture rules, for a change in some fraction of the channels at some row of the window.
#
# Each is a maximum, over segments that end at the last row, of the sum over the channels of
# log(1 - p + p exp(l)), where l is a log-likelihood ratio. A quick pass in floats bounds that sum
# for every segment. Only those that could hold the maximum are then worked out, in doubles from
# the rows.

from libc.math cimport INFINITY, M_LN2, exp, log, log1p
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

cimport cython

from tocsin.kernels.detectors.segments cimport SMALLEST_SCATTER, tame
from tocsin.kernels.vector cimport vector_level

from tocsin.kernels.errors import InputError


cdef extern from "mixture_loops.h" nogil:
    const double TERM_ERROR, ROW_ERROR
    const int GROUP
    void grow_sums(
        int level, float* rough, float* sums, const float* gains, const float* offsets, float z,
        float least, Py_ssize_t n,
    )
    void grow_moments(
        int level, float* rough, float* leads, float* scatters, float* costs, const float* keeps,
        const float* gains, const float* offsets, float move, float cost, float* halves,
        Py_ssize_t n,
    )
    Py_ssize_t bound_segments(
        int level, float* rough, const float* corrections, float base, Py_ssize_t n
    )
    void count_above(int level, int32_t* count, const float* rough, float least, Py_ssize_t n)
    void add_rows(
        int level, double* sums, double* squares, const double* rows, const double* origin,
        Py_ssize_t size, Py_ssize_t n,
    )


cdef class Screened(Whitened):
    """Segment i holds the last `longest` - i rows. A channel's segments lie `window` + 1 apart."""

    cdef Py_ssize_t window, longest
    cdef double fraction, log_fraction
    # One over the Bartlett correction of each segment.
    cdef double* corrections
    cdef int64_t* best_length
    # The rough pass. `base` makes its sum an upper bound.
    cdef float base
    cdef float* rough
    cdef float* gains
    cdef float* offsets
    cdef float* rough_corrections
    # A ring of the last rows, `size` values each, from `newest` back in time.
    cdef double* ring
    cdef int64_t* newest
    cdef Py_ssize_t size
    # Over the last `summed` rows, less the newest row.
    cdef Py_ssize_t summed
    cdef double* sums
    cdef double* squares
    cdef double* ratios

    cdef int setup_segments(self, fraction, window, shortest, size) except -1:
        if not 1e-4 <= fraction <= 1:
            raise InputError(f"fraction must be from 0.0001 to 1, not {fraction}")
        if window < 1:
            raise InputError("window must be at least 1 row")
        self.corrections = self.reals("corrections", window)
        self.window = window
        self.longest = window + shortest - 1
        self.size = (size + GROUP - 1) // GROUP * GROUP
        self.fraction = fraction
        self.log_fraction = log(fraction)
        self.best_length = self.integers("best_length", 1)
        self.rough = self.floats("rough", window)
        self.gains = self.floats("gains", window)
        self.offsets = self.floats("offsets", window)
        self.rough_corrections = self.floats("rough_corrections", window)
        self.ring = self.reals("ring", <int64_t>self.longest * self.size)
        self.newest = self.subscripts("newest", 1, self.longest)
        self.sums = self.reals("sums", self.size)
        self.squares = self.reals("squares", self.size)
        self.ratios = self.reals("ratios", self.width)
        # Past 12 the rough term is a straight line, so larger odds would only cost precision.
        cdef double odds = min(self.log_fraction - log1p(-self.fraction), 12)
        self.base = self.width * (self.log_fraction - odds + TERM_ERROR)
        for i in range(window):
            self.offsets[i] = (odds + ROW_ERROR * (self.longest - i)) / 2
        self.put(corrections=[1.0] * window)
        return 0

    cdef float* floats(self, str name, int64_t length) except NULL:
        return <float*>self.words(name, (length + 1) // 2)

    cdef int refresh(self) except -1:
        cdef Py_ssize_t i
        for i in range(self.window):
            # The margin covers the rounding of large sums.
            self.rough_corrections[i] = self.corrections[i] * (1 + 1e-5)
        return Whitened.refresh(self)

    cdef void clear(self) noexcept nogil:
        self.best_length[0] = 0

    cdef double* begin_row(self) noexcept nogil:
        """Readies the rough pass, and gives the row's place in the ring."""
        memset(self.rough, 0, self.window * sizeof(float))
        self.newest[0] = (self.newest[0] if self.newest[0] else self.longest) - 1
        return self.ring + self.newest[0] * self.size

    cdef Py_ssize_t first_segment(self) noexcept nogil:
        return self.longest - min(self.clock[0], <int64_t>self.longest)

    cdef double maximum(self, Py_ssize_t first) noexcept nogil:
        cdef int level = vector_level()
        cdef Py_ssize_t i, n = self.window - first
        cdef Py_ssize_t top = first + bound_segments(
            level, self.rough + first, self.rough_corrections + first, self.base, n
        )
        cdef int32_t rivals
        self.summed = self.longest + 1
        cdef double value, best = self.exact(top)
        cdef float least = best
        self.best_length[0] = self.longest - top
        self.rough[top] = -1
        count_above(level, &rivals, self.rough + first, least, n)
        i = self.window
        while rivals and i > first:
            i -= 1
            rivals -= self.rough[i] >= least
            if self.rough[i] >= best:
                value = self.exact(i)
                if value > best or (value == best and self.longest - i < self.best_length[0]):
                    best = value
                    self.best_length[0] = self.longest - i
        return best

    cdef double exact(self, Py_ssize_t segment) noexcept nogil:
        """Multiplies the terms where it can, to take one logarithm in place of one a channel."""
        cdef Py_ssize_t j
        cdef double total = 0, product = 1
        self.sum_rows(self.longest - segment)
        self.find_ratios(self.ring + self.newest[0] * self.size, self.summed)
        for j in range(self.width):
            if self.ratios[j] > 50 or self.fraction == 1:
                total += self.ratios[j] + self.log_fraction
                continue
            product *= 1 - self.fraction + self.fraction * exp(self.ratios[j])
            if not 1e-250 < product < 1e250:
                total += log(product)
                product = 1
        return (total + log(product)) * self.corrections[segment]

    cdef void sum_rows(self, Py_ssize_t length) noexcept nogil:
        """Carries on from the last segment, if that was shorter."""
        cdef Py_ssize_t start, count, newest = self.newest[0]
        if self.summed > length:
            memset(self.sums, 0, self.size * sizeof(double))
            memset(self.squares, 0, self.size * sizeof(double))
            self.summed = 1
        while self.summed < length:
            start = newest + self.summed
            start -= self.longest if start >= self.longest else 0
            count = min(length - self.summed, self.longest - start)
            add_rows(
                vector_level(), self.sums, self.squares, self.ring + start * self.size,
                self.ring + newest * self.size, self.size, count,
            )
            self.summed += count

    cdef void find_ratios(self, const double* newest, double length) noexcept nogil:
        pass

    @property
    def change_point(self):
        """The likeliest first changed row, counting the rows scored since the reset from 0."""
        return self.clock[0] - self.best_length[0] if self.best_length[0] else None


@cython.final
cdef class MixtureMean(Screened):
    """For a rise in the mean (Xie and Siegmund), or if `two_sided` a rise or a fall."""

    cdef bint two_sided
    cdef float* rough_sums

    def __init__(self, *, width, dense, fraction, window, two_sided):
        self.setup(width, window)
        self.setup_whitening(dense)
        self.setup_segments(fraction, window, 1, width)
        self.two_sided = two_sided
        self.rough_sums = self.floats("rough_sums", width * (window + 1))
        for i in range(window):
            self.gains[i] = 0.25 / (window - i)

    cdef double step(self, const double* row) noexcept nogil:
        cdef const double* z = self.whiten(row)
        cdef double* kept = self.begin_row()
        cdef Py_ssize_t j, first = self.first_segment()
        cdef int level = vector_level()
        for j in range(self.width):
            kept[j] = tame(z[j])
            grow_sums(
                level, self.rough + first, self.rough_sums + j * (self.window + 1) + first,
                self.gains + first, self.offsets + first, kept[j],
                -INFINITY if self.two_sided else 0, self.window - first,
            )
        return self.maximum(first)

    cdef void find_ratios(self, const double* newest, double length) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total, gain = 0.5 / length
        for j in range(self.width):
            total = self.sums[j] + length * newest[j]
            if not self.two_sided:
                total = 0.5 * (total + abs(total))
            self.ratios[j] = gain * total * total


@cython.final
cdef class Mixture(Screened):
    """For a change in mean, variance or both, against all rows before it.

    Those begin with `baseline` rows whose whitened mean is 0 and sample variance 1. A segment's
    scatter begins at its channel's entry in `floors`, so that equal readings are not infinitely
    unlikely. A row's cost, which follows its values in the ring, is what it added to
    t log(variance of all t rows).
    """

    cdef double baseline
    cdef double* floors
    # Of all rows so far, for each channel.
    cdef double* whole_mean
    cdef double* whole_scatter
    cdef double* log_variance
    # The rough pass. Each channel's last segment holds one row, and is not yet scored.
    cdef float* leads
    cdef float* scatters
    cdef float* costs
    cdef float* keeps
    cdef float* halves

    def __init__(self, *, width, dense, fraction, window, baseline):
        if not baseline >= 2:
            raise InputError("the baseline must hold at least 2 rows")
        self.setup(width, window)
        self.setup_whitening(dense)
        self.setup_segments(fraction, window, 2, 2 * width)
        self.baseline = baseline
        self.floors = self.reals("floors", width)
        self.whole_mean = self.reals("whole_mean", width)
        self.whole_scatter = self.reals("whole_scatter", width)
        self.log_variance = self.reals("log_variance", width)
        self.leads = self.floats("leads", width * (window + 1))
        self.scatters = self.floats("scatters", width * (window + 1))
        self.costs = self.floats("costs", width * (window + 1))
        self.keeps = self.floats("keeps", window)
        self.halves = self.floats("halves", window)
        for i in range(window):
            length = self.longest - i
            self.keeps[i] = 1 - 1.0 / length
            self.gains[i] = length * M_LN2 / 4
            self.offsets[i] += length * log(length) / 4
        self.clear()

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t j
        Screened.clear(self)
        for j in range(self.width):
            self.whole_mean[j] = 0
            self.whole_scatter[j] = self.baseline - 1
            self.log_variance[j] = log1p(-1 / self.baseline)

    cdef double step(self, const double* row) noexcept nogil:
        cdef const double* z = self.whiten(row)
        cdef const double* last = self.ring + self.newest[0] * self.size
        cdef double* kept = self.begin_row()
        cdef double* costs = kept + self.width
        cdef Py_ssize_t j, at, first = self.first_segment(), n = self.window - first
        cdef int level = vector_level()
        cdef double count = self.baseline + self.clock[0], dilution = log1p(-1 / count)
        for j in range(self.width):
            kept[j] = tame(z[j])
            costs[j] = self.absorb(j, kept[j], count, dilution)
        for j in range(self.width):
            at = j * (self.window + 1) + first
            grow_moments(
                level, self.rough + first, self.leads + at, self.scatters + at, self.costs + at,
                self.keeps + first, self.gains + first, self.offsets + first, kept[j] - last[j],
                costs[j] / 4, self.halves, n,
            )
            self.scatters[at + n] = self.floors[j] + SMALLEST_SCATTER
            self.costs[at + n] = costs[j] / 4
        return self.maximum(first) if n else -INFINITY

    cdef inline double absorb(
        self, Py_ssize_t j, double value, double count, double dilution
    ) noexcept nogil:
        """Adds a value to the whole, and gives its cost.

        The two products are never formed: after 10^9 rows their difference would be mostly noise.
        """
        cdef double gap = value - self.whole_mean[j]
        self.whole_mean[j] += gap / count
        cdef double added = gap * (value - self.whole_mean[j])
        cdef double growth = log1p(added / self.whole_scatter[j]) + dilution
        self.whole_scatter[j] += added
        self.log_variance[j] += growth
        return self.log_variance[j] + (count - 1) * growth

    cdef void find_ratios(self, const double* newest, double length) noexcept nogil:
        cdef Py_ssize_t j
        cdef double scatter, cost, inverse = 1 / length
        for j in range(self.width):
            scatter = self.squares[j] - self.sums[j] * self.sums[j] * inverse
            scatter += self.floors[j] + SMALLEST_SCATTER
            cost = self.sums[self.width + j] + length * newest[self.width + j]
            self.ratios[j] = 0.5 * (cost - length * log(scatter * inverse))
