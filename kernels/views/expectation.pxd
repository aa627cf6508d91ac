cimport cython
from libc.stdint cimport int64_t

from tocsin.kernels.kernel cimport Kernel


cdef enum:
    SLOTS = 48


# The weight times a signal, or its excess over the knot, times a second signal.
cdef struct Term:
    double weight
    double knot
    # Nothing is expected while the first signal is outside these.
    double least
    double most


@cython.final
cdef class Expectation(Kernel):
    cdef readonly Py_ssize_t width, count, profiles
    cdef Term* terms
    cdef int64_t* factors
    # By weekday: its profile, or `profiles` for a day that has not been seen.
    cdef int64_t* weekdays
    cdef double* profile

    cdef double value(self, const double* signals, double phase) noexcept nogil
