# The energy distance between a fixed reference and a sliding window (Guo and Modarres, (3)).

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

cimport cython

from tocsin.kernels.detector cimport Detector
from tocsin.kernels.vector cimport blend, distances, dot, vector_level

from tocsin.kernels.errors import InputError


cdef extern from * nogil:
    """
    #include "detectors/vectorised.h"
    VECTORISED(take_roots, (double *values, ptrdiff_t n), (values, n)) {
        for (ptrdiff_t i = 0; i < n; i++)
            values[i] = sqrt(values[i]);
    }
    """
    void take_roots(int level, double* values, Py_ssize_t n)


@cython.final
cdef class Energy(Detector):
    """Each row of the window owns its distances to the reference and to the rows after it.

    They leave with it, so nothing is ever subtracted and no rounding error outlives the window.
    """

    cdef Py_ssize_t reference, window
    cdef double* mean
    cdef double* scale
    # One column a row: the reference, then the window as a ring.
    cdef double* points
    cdef double* shares
    cdef double* within_reference
    cdef double* point
    cdef double* gaps
    cdef double* ones

    def __init__(self, *, width, reference, window):
        if min(reference, window) < 2:
            raise InputError("reference and window must each be at least 2 rows")
        self.setup(width, window)
        self.points = self.reals("points", width * (reference + window))
        self.reference = reference
        self.window = window
        self.mean = self.reals("mean", width)
        self.scale = self.reals("scale", width)
        self.shares = self.reals("shares", window)
        self.within_reference = self.reals("within_reference", 1)
        self.point = self.reals("point", width)
        self.gaps = self.reals("gaps", reference + window)
        self.ones = self.reals("ones", max(reference, window))
        self.put(ones=[1.0] * max(reference, window))

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j, columns = self.reference + self.window
        cdef Py_ssize_t slot = <int64_t>(self.clock[0] - 1) % self.window
        cdef double pairs = 0.5 * self.window * (self.window - 1)
        for j in range(self.width):
            self.point[j] = (row[j] - self.mean[j]) * self.scale[j]
        distances(self.gaps, self.points, self.point, self.width, columns)
        take_roots(vector_level(), self.gaps, columns)
        blend(self.shares, 1, self.gaps + self.reference, -1 / pairs, self.window)
        self.shares[slot] = (
            dot(self.gaps, self.ones, self.reference) * (2.0 / self.reference / self.window)
        )
        for j in range(self.width):
            self.points[j * columns + self.reference + slot] = self.point[j]
        if self.clock[0] < self.window:
            return -INFINITY
        return dot(self.shares, self.ones, self.window) - self.within_reference[0]
