"""The detectors that watch rows whitened by a mean and a covariance, and their base."""

from libc.stdint cimport int64_t

from tocsin.kernels.vector cimport blend, dot, project


cdef class Whitened(Detector):
    cdef int setup_whitening(self, bint dense) except -1:
        self.dense = dense
        self.mean = self.reals("mean", self.width)
        self.whitener = self.reals("whitener", <int64_t>self.width * (self.width if dense else 3))
        self.centred = self.reals("centred", self.width if dense else 0)
        self.white = self.reals("white", self.width)
        return 0

    cdef double* whiten(self, const double* row) noexcept nogil:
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
include "spll.pxi"
include "window_charts.pxi"
