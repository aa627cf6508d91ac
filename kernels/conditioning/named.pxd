cimport cython
from libc.stdint cimport uint64_t

from tocsin.kernels.detector cimport Detector
from tocsin.kernels.kernel cimport Kernel


@cython.final
cdef class NamedDetector(Kernel):
    cdef readonly Detector detector
    cdef readonly bint conditioned
    # The lower Cholesky factor of the scores' covariance, and one row whitened by it.
    cdef double* factor
    cdef double* whitened
    cdef uint64_t* random

    cdef bint judge(self, const double* raw, const double* scores) noexcept nogil
