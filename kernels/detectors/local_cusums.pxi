# One CUSUM a channel, pooled by their sum (Mei) or by their goodness of fit (Zou et al.).

from libc.math cimport log

cimport cython

from tocsin.kernels.errors import InputError


@cython.final
cdef class LocalCusums(Whitened):
    """If `two_sided`, each channel has a second CUSUM, for falls. With no `knots`, they are summed.

    Otherwise `odds` holds log((1 - U) / U) at that many points, `spacing` apart from zero, where U
    is the distribution function of a CUSUM when nothing changes. Further out its slope is -1.
    """

    cdef Py_ssize_t count, knots
    cdef double shift, spacing
    cdef double* cusums
    cdef double* odds
    cdef double* ordered
    # For each place in the order: the odds below which it counts, and the odds expected there.
    cdef double* cutoffs
    cdef double* expected

    def __init__(self, *, width, dense, shift, two_sided, knots=0, spacing=1.0):
        if not (0.01 <= shift <= 100 and spacing > 0):
            raise InputError("shift must be from 0.01 to 100, and spacing above zero")
        self.setup(width, round(32 / shift**2))
        self.setup_whitening(dense)
        self.count = 2 * self.width if two_sided else self.width
        self.shift = shift
        self.spacing = spacing
        self.cusums = self.reals("cusums", self.count)
        self.odds = self.reals("odds", knots)
        self.knots = knots
        cdef Py_ssize_t j, places = self.count if knots else 0
        self.ordered = self.reals("ordered", places)
        self.cutoffs = self.reals("cutoffs", places)
        self.expected = self.reals("expected", places)
        for j in range(places):
            self.cutoffs[j] = log(places / (j + 0.25) - 1)
            self.expected[j] = log((places - 0.5) / (j + 0.25) - 1)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self.cusums[j] = 0

    cdef double step(self, const double* row) noexcept nogil:
        cdef const double* z = self.whiten(row)
        cdef double total = climb(self.cusums, z, self.shift, self.width)
        if self.count > self.width:
            total += climb(self.cusums + self.width, z, -self.shift, self.width)
        return self.misfit() if self.knots else total

    cdef double misfit(self) noexcept nogil:
        cdef Py_ssize_t j, zeros = self.count
        cdef double value, total = 0
        # About half the CUSUMs rest at zero. They come first, and need no sorting.
        for j in range(self.count):
            self.ordered[zeros - 1] = self.cusums[j]
            zeros -= self.cusums[j] > 0
        sort(self.ordered + zeros, self.count - zeros)
        for j in range(self.count):
            value = self.odds[0] if j < zeros else self.odds_at(self.ordered[j])
            total += (value < self.cutoffs[j]) * (value - self.expected[j]) ** 2
        return total

    cdef inline double odds_at(self, double cusum) noexcept nogil:
        cdef double place = cusum / self.spacing
        cdef Py_ssize_t k = self.knots - 1
        if not 0 <= place < k:
            return self.odds[k] - (cusum - k * self.spacing)
        k = <Py_ssize_t>place
        return self.odds[k] + (place - k) * (self.odds[k + 1] - self.odds[k])


cdef inline double climb(
    double* cusums, const double* z, double shift, Py_ssize_t width
) noexcept nogil:
    """Adds each channel's log-likelihood ratio to its CUSUM, and gives their sum."""
    cdef Py_ssize_t j
    cdef double value, total = 0
    for j in range(width):
        value = cusums[j] + shift * (z[j] - 0.5 * shift)
        cusums[j] = 0.5 * (value + abs(value))  # max(value, 0), with no branch to mispredict
        total += cusums[j]
    return total


cdef void sort(double* values, Py_ssize_t count) noexcept nogil:
    """Shell's sort, since qsort may allocate."""
    cdef Py_ssize_t i, j, gap = 1
    cdef double value
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            value = values[i]
            j = i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3
