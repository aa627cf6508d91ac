# The recursive charts of Wu and Wu, "Sequential Detection of Common Change in High-dimensional
# Data Stream with Cross-Sectional Dependence". Each costs a few operations a channel.

from libc.math cimport exp, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from tocsin.kernels.vector cimport blend, dot

# A likelihood ratio stops here, so that it can fall again after a long alarm.
cdef double HIGHEST_RATIO = 1e100


cdef inline double roberts(double ratio, double increment) noexcept nogil:
    ratio = (1 + ratio) * exp(increment)
    return ratio if ratio < HIGHEST_RATIO else HIGHEST_RATIO


cdef int64_t settling(double rate) except -1:
    """Rows to cover `rate` a row, within what a simulation can afford."""
    return <int64_t>(1 / rate) + 1 if rate > 1e-6 else 1000000


cdef class Mewma(Whitened):
    """The squared length of the EWMA, in which channels may count by their size.

    Those within `cut` of zero count for nothing; with `odds`, small ones count for less.
    """

    cdef double weight, cut, odds
    cdef double* average

    def __init__(self, *, int64_t width, bint dense, double weight, double cut=0, double odds=0):
        self.setup(width, settling(weight / 3))
        self.setup_whitening(dense)
        self.weight, self.cut, self.odds = weight, cut, odds
        self.average = self.reals("average", width)

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j
        cdef double square, total
        total = blend(self.average, 1 - self.weight, self.whiten(row), self.weight, self.width)
        if self.cut == 0 and self.odds == 0:
            return total
        total = 0
        for j in range(self.width):
            square = self.average[j] * self.average[j]
            if self.odds != 0:
                total += square / (1 + self.odds * exp(-0.5 * square))
            else:
                total += square * (fabs(self.average[j]) > self.cut)
        return total

    cdef void clear(self) noexcept nogil:
        memset(self.average, 0, self.width * sizeof(double))


cdef class RecursiveCusum(Whitened):
    """Pignatiello and Runger's chart: the sum of the rows since the statistic was last zero."""

    cdef double shift
    cdef double* total
    cdef int64_t* summed

    def __init__(self, *, int64_t width, bint dense, double shift):
        # Even with no change, a sum lasts about 4 width / shift^2 rows.
        self.setup(width, settling(shift * shift / (8.0 * width + 60)))
        self.setup_whitening(dense)
        self.shift = shift
        self.total = self.reals("total", width)
        self.summed = self.subscripts("summed", 1, 1LL << 62)

    cdef double step(self, const double* row) noexcept nogil:
        cdef double length = sqrt(blend(self.total, 1, self.whiten(row), 1, self.width))
        self.summed[0] += 1
        cdef double statistic = length - 0.5 * self.shift * self.summed[0]
        if statistic > 0:
            return statistic
        self.clear()
        return 0

    cdef void clear(self) noexcept nogil:
        memset(self.total, 0, self.width * sizeof(double))
        self.summed[0] = 0


cdef class ShiryaevRoberts(Whitened):
    """One ratio for a shift along `direction`, or the sum of one for each channel.

    The two-sided form is the mean of the charts for a rise and for a fall.
    """

    cdef double shift
    cdef bint summed, two_sided
    cdef Py_ssize_t count
    cdef double* direction
    cdef double* ratios

    def __init__(self, *, int64_t width, bint dense, double shift, bint summed, bint two_sided):
        self.setup(width, settling(shift * shift / 60))
        self.setup_whitening(dense)
        self.shift, self.summed, self.two_sided = shift, summed, two_sided
        self.count = width if summed else 1
        self.direction = self.reals("direction", 0 if summed else width)
        self.ratios = self.reals("ratios", self.count * (1 + self.two_sided))

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j
        cdef double along, total = 0, drift = 0.5 * self.shift * self.shift
        cdef double* scores = self.whiten(row)
        cdef double* falls = self.ratios + self.count
        if not self.summed:
            along = dot(scores, self.direction, self.width)
            scores = &along
        for j in range(self.count):
            self.ratios[j] = roberts(self.ratios[j], self.shift * scores[j] - drift)
            total += self.ratios[j]
            if self.two_sided:
                falls[j] = roberts(falls[j], -self.shift * scores[j] - drift)
                total += falls[j]
        return 0.5 * total if self.two_sided else total

    cdef void clear(self) noexcept nogil:
        memset(self.ratios, 0, self.count * (1 + self.two_sided) * sizeof(double))


cdef class Adaptive(Whitened):
    """A CUSUM or Shiryaev-Roberts chart for the shift that the EWMA showed before this row."""

    cdef double weight
    cdef bint cusum
    cdef Py_ssize_t count
    cdef double* average
    cdef double* evidence

    def __init__(self, *, int64_t width, bint dense, double weight, bint cusum, bint summed):
        self.setup(width, settling(weight / 12))
        self.setup_whitening(dense)
        self.weight, self.cusum = weight, cusum
        self.count = width if summed else 1
        self.average = self.reals("average", width)
        self.evidence = self.reals("evidence", self.count)

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        cdef double* z = self.whiten(row)
        cdef double* y = self.average
        if self.count == 1:
            total = self.add(0, dot(y, z, self.width) - 0.5 * dot(y, y, self.width))
        else:
            for j in range(self.count):
                total += self.add(j, y[j] * (z[j] - 0.5 * y[j]))
        blend(y, 1 - self.weight, z, self.weight, self.width)
        return total

    cdef inline double add(self, Py_ssize_t j, double increment) noexcept nogil:
        cdef double total = self.evidence[j] + increment
        if self.cusum:
            self.evidence[j] = total if total > 0 else 0
        else:
            self.evidence[j] = roberts(self.evidence[j], increment)
        return self.evidence[j]

    cdef void clear(self) noexcept nogil:
        memset(self.average, 0, self.width * sizeof(double))
        memset(self.evidence, 0, self.count * sizeof(double))
