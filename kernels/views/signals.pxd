cimport cython
from libc.stdint cimport int64_t

from tocsin.kernels.kernel cimport Kernel
from tocsin.kernels.views.memory cimport Memory


# A channel's signals begin with its tick's summaries.
cdef enum:
    # The level's change since the last tick, and its distance from the quickest running mean.
    RATE = 7
    SWING = 8
    # Three running means of the level, which stand for a lag.
    LAGGED = 9
    SIGNALS = 12


cdef struct Recent:
    double level
    double[3] means
    # Ticks since the last one with a reading, and since the last break.
    double missed
    double unbroken
    # More missed ticks than this are a break.
    double patience


@cython.final
cdef class Signals(Kernel):
    cdef readonly Py_ssize_t width
    cdef Recent* recent
    # By channel and signal, for the latest tick; then a 1.
    cdef double* values

    cdef void take(self, Memory memory, Py_ssize_t at) noexcept nogil
