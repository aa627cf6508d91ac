"""The detectors that watch rows whitened by a mean and a covariance, and their base."""

from libc.stdint cimport int64_t

from tocsin.kernels.detector cimport Detector
from tocsin.kernels.vector cimport blend, dot, project


cdef class Whitened(Detector):
    cdef bint dense
    cdef double* mean
    # Dense: z = (x - mean) @ whitener. Otherwise three rows: scales s and vectors u and v, with
    # y = s * (x - mean) and z = y + (y . u) v.
    cdef double* whitener
    cdef double* centred
    cdef double* white

    cdef int setup_whitening(self, bint dense) except -1:
        """Call after `setup`."""
        self.dense = dense
        self.mean = self.reals("mean", self.width)
        self.whitener = self.reals("whitener", <int64_t>self.width * (self.width if dense else 3))
        self.centred = self.reals("centred", self.width if dense else 0)
        self.white = self.reals("white", self.width)
        return 0

    cdef double* whiten(self, const double* row) noexcept nogil:
        """The whitened row, which lasts until the next call."""
        cdef Py_ssize_t j, width = self.width
        cdef double common
        if self.dense:
            for j in range(width):
                self.centred[j] = row[j] - self.mean[j]
            project(self.white, self.whitener, self.centred, width, width)
            return self.white
        for j in range(width):
            self.white[j] = (row[j] - self.mean[j]) * self.whitener[j]
        common = dot(self.white, self.whitener + width, width)
        if common != 0:
            blend(self.white, 1, self.whitener + 2 * width, common, width)
        return self.white


include "cusum.pxi"
include "depth.pxi"
include "local_cusums.pxi"
include "mean_charts.pxi"
include "mixture.pxi"
include "spll.pxi"
include "window_charts.pxi"
