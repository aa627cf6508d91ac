cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t

from tocsin.kernels.conditioning.score_map cimport MAP_SIZE, clamp, normal_score
from tocsin.kernels.kernel cimport Kernel


cdef extern from "conditioning/pairs.h" nogil:
    bint move_six(double*, const double*, double, double, const double*, const double*)


cdef enum:
    # Running means of the score come first, then running means of its size.
    MEANS = 3
    AVERAGES = 5
    # The last chart is the score of a wild value that the next one bore out.
    JUMP = 5
    CHARTS = 6
    # How many past errors a lane keeps; a power of two.
    RECALL = 256


@cython.final
cdef class Charts(Kernel):
    """A lane is one stream of forecast errors, with its charts."""

    cdef readonly Py_ssize_t lanes
    cdef double* weights

    # Fitted, by lane.
    cdef double* score_map
    cdef double* clip
    # Whether the offset, scale and variances slowly follow the stream.
    cdef int64_t* followed
    # By lane and chart: the variance that the baseline showed, and the squared thresholds.
    cdef double* base_variance
    cdef double* upper
    cdef double* lower
    # The lesser of the two.
    cdef double* near

    # By lane: what is taken out of an error before it is scored.
    cdef double* offset
    cdef double* scale
    # Above 0 while offset and scale are being learnt anew: the readings they rest on so far.
    cdef double* age
    cdef double* oldest
    # Set while the lane must not speak.
    cdef int64_t* deaf
    cdef double* value
    cdef double* variance
    cdef double* recent_variance
    # The score of a wild value, which becomes the jump if the next value bears it out.
    cdef double* doubted
    cdef int64_t* count
    cdef double* errors
    # By lane, chart and side (1 is high): the furthest past a threshold, in variances.
    cdef double* peaks

    cdef inline double score(self, Py_ssize_t lane, double error) noexcept nogil:
        return normal_score(
            self.score_map + lane * MAP_SIZE, (error - self.offset[lane]) / self.scale[lane]
        )

    cdef inline double shared(self, Py_ssize_t lane, double score) noexcept nogil:
        """The score as couplings take it: a clip that healthy scores reach would break them."""
        return clamp(score, 2 * self.clip[lane])

    cdef inline bint add(self, Py_ssize_t lane, double error, double score) noexcept nogil:
        """True if a chart is past its threshold. The caller sets the jump chart."""
        cdef Py_ssize_t first = lane * CHARTS
        cdef double* value = self.value + first
        cdef bint crossed = False
        score = clamp(score, self.clip[lane])
        if move_six(
            value, self.weights, score, standard_size(score), self.near + first,
            self.variance + first,
        ):
            crossed = self._note_crossings(lane)
        self.errors[slot(self.count[lane], lane, self.lanes)] = error
        self.count[lane] += 1
        if self.followed[lane] and not self.deaf[lane]:
            self._follow_variances(lane)
        if self.followed[lane] or self.age[lane] > 0:
            self._follow_reference(lane, clamp(score, 4))
        return crossed and not self.deaf[lane]

    cdef inline void _follow_variances(self, Py_ssize_t lane) noexcept nogil:
        """Rises late, so that evidence builds first, and remembers a restless spell for long."""
        cdef Py_ssize_t at
        cdef double recent, rise
        for at in range(lane * CHARTS, lane * CHARTS + AVERAGES):
            recent = self.recent_variance[at]
            recent += (min(self.value[at] * self.value[at], 9 * recent) - recent) * (1.0 / 400)
            self.recent_variance[at] = recent = max(recent, self.base_variance[at])
            rise = recent - self.variance[at]
            self.variance[at] += rise * (1.0 / 64 if rise > 0 else 1.0 / 3000)

    cdef inline void _follow_reference(self, Py_ssize_t lane, double score) noexcept nogil:
        cdef double gain = 0, least = self.followed[lane] * (1.0 / 256)
        if self.age[lane] > 0:
            self.age[lane] = min(self.age[lane] + 1, self.oldest[lane])
            gain = 1 / self.age[lane]
        self.offset[lane] += max(gain, least / 4) * self.scale[lane] * score
        # A scale that is off by 0.7555% moves the standard size by 0.01.
        gain = max(gain, least) * 0.7555
        self.scale[lane] = max(self.scale[lane] * (1 + gain * standard_size(score)), 0.05)

    cdef bint _note_crossings(self, Py_ssize_t lane) noexcept nogil
    cdef Py_ssize_t _checked(self, Py_ssize_t lane) except -1


cdef inline Py_ssize_t slot(int64_t count, Py_ssize_t lane, Py_ssize_t lanes) noexcept nogil:
    """Where a lane's ring holds its `count`th item. Lanes lie side by side, to suit the cache."""
    return (count & (RECALL - 1)) * lanes + lane


cdef inline double standard_size(double score) noexcept nogil:
    """The size of a standard normal score, brought to mean 0 and variance 1."""
    return (fabs(score) - 0.7978845608028654) * 1.658896739970306
