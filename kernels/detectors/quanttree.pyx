"""Detectors that count rows in the bins of a QuantTree histogram.

Frittoli, Carrera and Boracchi, "Change Detection in Multivariate Datastreams Controlling False
Alarms", and Boracchi, Carrera, Cervellera and Maccio, "QuantTree: Histograms for Change Detection
in Multivariate Data Streams".
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from tocsin.kernels.detector cimport Detector
from tocsin.kernels.rng cimport next_uniform
from tocsin.kernels.vector cimport vector_level

from tocsin.kernels.errors import InputError


cdef extern from "cut_search.h" nogil:
    enum: CUT_SEARCH_CUTS, CUT_SEARCH_ROWS
    ctypedef struct Cut:
        double side
        double edge
        int64_t channel
    ctypedef struct CutSearch:
        pass

    Cut make_cut(double side, double edge, int64_t channel)
    bint is_beyond(const Cut* cut, const double* row)
    void lay_out_cuts(CutSearch* search, const Cut* cuts, int count, int turns, int width)
    bint find_cuts(
        const CutSearch* search, int level, bint check,
        const double* rows, Py_ssize_t count, int32_t* first,
    )


cdef extern from *:
    bint expect "__builtin_expect"(bint condition, bint usually) nogil
    int leading_zeros "__builtin_clzll"(uint64_t word) nogil


cdef struct Sums:
    # The averages are kept undecayed, so that a row touches one bin: it adds `gain` to that.
    double gain
    # The sum of their squares over the expected shares.
    double total


cdef int MOST_BINS = 1024
# Each time the gain passes this, the decay is applied and the total is summed afresh.
cdef double LARGEST_GAIN = 1e120


cdef class Histogram(Detector):
    """A row's bin is the first cut that it is beyond, or else the last bin.

    The cuts take `channels` in turn. A row is beyond cut k if sides[k] times its value exceeds
    edges[k], or equals it while the row's random lot is at least lots[k].
    """

    cdef Py_ssize_t bins, watched
    cdef int64_t* channels
    cdef double* sides
    cdef double* edges
    cdef double* lots
    cdef double* expected
    cdef uint64_t* random
    # Rebuilt from the above and not saved, so that their layout is free to change.
    cdef bytearray derived
    cdef Cut* cuts
    cdef CutSearch* searches

    cdef int plant(self, int64_t width, int64_t bins, int64_t memory) except -1:
        if not 2 <= bins <= MOST_BINS:
            raise InputError(f"bins must be from 2 to {MOST_BINS}, not {bins}")
        self.setup(width, memory)
        self.bins = bins
        self.watched = min(width, bins - 1)
        self.channels = self.subscripts("channels", self.watched, width)
        self.sides = self.reals("sides", bins - 1)
        self.edges = self.reals("edges", bins - 1)
        self.lots = self.reals("lots", bins - 1)
        self.expected = self.reals("expected", bins)
        self.random = self.words("random", 1)
        cdef Py_ssize_t searches = (bins - 2) // CUT_SEARCH_CUTS + 1
        self.derived = bytearray(bins * sizeof(Cut) + searches * sizeof(CutSearch))
        self.cuts = <Cut*><char*>self.derived
        self.searches = <CutSearch*>(self.cuts + bins)
        return 0

    @property
    def nbytes(self):
        return super().nbytes + len(self.derived or b"")

    cdef int refresh(self) except -1:
        cdef Py_ssize_t k, count = self.bins - 1
        for k in range(count):
            self.cuts[k] = make_cut(self.sides[k], self.edges[k], self.channels[k % self.watched])
        # Every row is beyond this one, which spares the search a test for the last bin.
        self.cuts[count] = make_cut(1, -INFINITY, 0)
        for k in range(0, count, CUT_SEARCH_CUTS):
            lay_out_cuts(
                self.searches + k // CUT_SEARCH_CUTS, self.cuts + k,
                min(count - k, CUT_SEARCH_CUTS), self.watched, self.width,
            )
        return Detector.refresh(self)


cdef inline Py_ssize_t bin_of(Histogram tree, const double* row) noexcept nogil:
    cdef int32_t first
    search(tree, False, row, 1, &first)
    return settle(tree, row, first)


cdef inline bint search(
    Histogram tree, bint check, const double* rows, Py_ssize_t count, int32_t* first
) noexcept nogil:
    """As `find_cuts`, for any number of cuts: a row that passes one search meets the next."""
    cdef int level = vector_level()
    cdef const double* row
    cdef Py_ssize_t i, k = CUT_SEARCH_CUTS
    cdef bint whole = find_cuts(tree.searches, level, check, rows, count, first)
    while k < tree.bins - 1:
        for i in range(count):
            if first[i] == k:
                row = rows + i * tree.width
                find_cuts(tree.searches + k // CUT_SEARCH_CUTS, level, False, row, 1, first + i)
                first[i] += k
        k += CUT_SEARCH_CUTS
    return whole


cdef inline Py_ssize_t settle(Histogram tree, const double* row, Py_ssize_t k) noexcept nogil:
    """The row's bin, given that it is beyond no cut before k."""
    cdef double lot = -1
    while expect(not is_beyond(tree.cuts + k, row), False) and k < tree.bins - 1:
        if tree.cuts[k].side * row[tree.cuts[k].channel] == tree.cuts[k].edge:
            if lot < 0:
                lot = next_uniform(tree.random)
            if lot >= tree.lots[k]:
                break
        k += 1
    return k


@cython.final
cdef class Pearson(Histogram):
    """Pearson's statistic on the bins' counts, at the end of each batch of rows.

    It moves in steps too large to keep a budget, so a part of a step is taken off, by a hash of the
    order in which the bins came.
    """

    cdef int64_t batch
    cdef double* counts
    cdef uint64_t* order

    def __init__(self, *, int64_t width, int64_t bins, int64_t batch):
        if batch < 2:
            raise InputError(f"batch must be at least 2, not {batch}")
        self.plant(width, bins, batch)
        self.batch = batch
        self.counts = self.reals("counts", bins)
        self.order = self.words("order", 1)
        self.refresh()

    cdef void clear(self) noexcept nogil:
        memset(self.counts, 0, self.bins * sizeof(double))
        self.order[0] = 0

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j = bin_of(self, row)
        self.counts[j] += 1
        self.order[0] = self.order[0] * 0x100000001B3ULL + j
        if self.clock[0] % self.batch:
            return -INFINITY
        cdef double statistic = -self.batch - next_uniform(self.order) * 2 * self.bins / self.batch
        for j in range(self.bins):
            statistic += self.counts[j] * self.counts[j] / (self.batch * self.expected[j])
        self.clear()
        return statistic


cdef inline void tally(Sums* sums, double growth, double* average, double inverse) noexcept nogil:
    cdef double gain = sums.gain * growth, before = average[0], after = before + gain
    average[0] = after
    sums.gain = gain
    sums.total += (before + after) * (gain * inverse)


@cython.final
cdef class QtEwma(Histogram):
    """Pearson's statistic on a moving average of each bin's share: equations (4) to (6).

    The first `refine` rows also count towards the expected shares: `inertia` of them count as much
    as the baseline.
    """

    cdef double weight, growth, batch_growth
    cdef int64_t inertia, refine
    cdef double* averages
    cdef double* shares
    cdef double* inverses
    cdef Sums* sums

    def __init__(
        self, *, int64_t width, int64_t bins, double weight, int64_t inertia, int64_t refine
    ):
        if not 0.001 <= weight <= 0.5:
            raise InputError(f"weight must be from 0.001 to 0.5, not {weight}")
        self.plant(width, bins, <int64_t>(2 / weight))
        self.weight, self.inertia, self.refine = weight, inertia, refine
        self.growth = 1 / (1 - weight)
        self.batch_growth = self.growth ** (CUT_SEARCH_ROWS + 1)
        self.averages = self.reals("averages", bins)
        self.shares = self.reals("shares", bins)
        self.inverses = self.reals("inverses", bins)
        self.sums = <Sums*>self.reals("sums", 2)
        self.refresh()

    cdef int refresh(self) except -1:
        self.invert()
        return Histogram.refresh(self)

    cdef void invert(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.bins):
            self.inverses[j] = 1 / self.shares[j]

    cdef void clear(self) noexcept nogil:
        memcpy(self.averages, self.expected, self.bins * sizeof(double))
        memcpy(self.shares, self.expected, self.bins * sizeof(double))
        self.invert()
        self.sums[0] = Sums(self.weight, 1)

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j = bin_of(self, row)
        if self.clock[0] <= self.refine:
            self.learn(j)
        elif self.sums.gain > LARGEST_GAIN:
            self.decay()
        tally(self.sums, self.growth, self.averages + j, self.inverses[j])
        return self.pearson(self.sums[0])

    cdef void learn(self, Py_ssize_t bin_hit) noexcept nogil:
        cdef Py_ssize_t j
        cdef double say = 1 / (<double>self.inertia + self.clock[0])
        for j in range(self.bins):
            self.shares[j] *= 1 - say
        self.shares[bin_hit] += say
        self.invert()
        self.decay()

    cdef inline double pearson(self, Sums sums) noexcept nogil:
        cdef double scale = self.weight / sums.gain
        return sums.total * (scale * scale) - 1

    cdef void decay(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0, scale = self.weight / self.sums.gain
        for j in range(self.bins):
            self.averages[j] *= scale
            total += self.averages[j] * self.averages[j] * self.inverses[j]
        self.sums[0] = Sums(self.weight, total)

    cdef Py_ssize_t run(self, const double* rows, Py_ssize_t count) noexcept nogil:
        cdef int32_t first[CUT_SEARCH_ROWS]
        cdef Py_ssize_t done = 0, size, alarm
        cdef int64_t until = 0
        cdef double floor = 0
        cdef const double* batch
        while done < count:
            if self.clock[0] >= until:
                until = self.next_corner()
                floor = self.lowest_limit(until)
            batch = rows + done * self.width
            size = min(count - done, until - self.clock[0], CUT_SEARCH_ROWS)
            if (
                self.clock[0] >= self.refine
                and self.sums.gain * self.batch_growth <= LARGEST_GAIN
                and search(self, True, batch, size, first)
            ):
                alarm = self.run_batch(batch, size, first, floor)
            else:
                alarm = Detector.run(self, batch, size)
            if alarm >= 0:
                return done + alarm
            done += size
        return -1

    cdef Py_ssize_t run_batch(
        self, const double* row, Py_ssize_t size, const int32_t* first, double floor
    ) noexcept nogil:
        """Works out the statistic and the threshold only for rows that may be above `floor`."""
        cdef int64_t start = self.clock[0] + 1
        cdef Sums sums = self.sums[0]
        cdef Py_ssize_t i, alarm = -1
        # The total that gives the floor, undecayed too, less a margin for rounding.
        cdef double scale = sums.gain / self.weight, rise = self.growth * self.growth
        cdef double bar = (1 + floor) * (1 - 1e-9) * scale * scale
        # Copies, which the compiler can keep in registers.
        cdef Py_ssize_t j, width = self.width
        cdef double growth = self.growth
        cdef double* averages = self.averages
        cdef const double* inverses = self.inverses
        cdef const Cut* cuts = self.cuts
        for i in range(size):
            j = first[i]
            if expect(not is_beyond(cuts + j, row), False):
                j = settle(self, row, j)
            tally(&sums, growth, averages + j, inverses[j])
            bar *= rise
            if expect(sums.total > bar, False) and self.pearson(sums) > self.limit_at(start + i):
                alarm = i
                break
            row += width
        self.sums[0] = sums
        self.latest[0] = self.pearson(sums)
        self.clock[0] += size if alarm < 0 else alarm + 1
        return alarm

    cdef int64_t next_corner(self) noexcept nogil:
        """The last row of the quiet ones, or of this stretch of the threshold's broken line."""
        cdef int64_t row = self.clock[0] - self.quiet[0]
        if row < 0:
            return self.quiet[0]
        # The corners are the numbers with two significant bits.
        return self.quiet[0] + (row | (((1LL << (63 - leading_zeros(row | 2))) >> 1) - 1)) + 1

    cdef double lowest_limit(self, int64_t until) noexcept nogil:
        """On a straight stretch the lowest threshold is at an end; of a curve, nothing is known."""
        if self.terms > 1:
            return -INFINITY
        return min(self.limit_at(self.clock[0] + 1), self.limit_at(until))
