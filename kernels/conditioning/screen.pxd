cimport cython
from libc.stdint cimport int64_t

from tocsin.kernels.conditioning.clock cimport Clock
from tocsin.kernels.conditioning.dropouts cimport Dropouts
from tocsin.kernels.conditioning.gate cimport Gate
from tocsin.kernels.conditioning.limits cimport Limits
from tocsin.kernels.conditioning.validity cimport Validity
from tocsin.kernels.kernel cimport Kernel


@cython.final
cdef class Screen(Kernel):
    # The first `width` columns are watched. A further one may serve only as the gate.
    cdef readonly Py_ssize_t width, columns
    cdef bint has_rules

    cdef Clock clock
    cdef Validity validity
    cdef Dropouts dropouts
    cdef Gate gate
    cdef Limits limits

    # By column: the screened row, and the last good reading.
    cdef double* row
    cdef double* last
    # A value that limits are held against until the next reading, or NaN.
    cdef double* standing

    # One item each. `seen` counts all rows, `admitted` those that passed the gate with a reading.
    cdef int64_t* seen
    cdef int64_t* admitted
    # Rows lost since the last admitted one, to a shut gate, a dropout or a jump in time.
    cdef int64_t* lost
    # The time of the last row, and the seconds that admitted rows span.
    cdef double* time
    cdef double* admitted_clock

    # Set when a sensor or a limit changed state, for the caller to reset.
    cdef bint news

    cdef bint admit(self, const double* values, double time, double tick) noexcept nogil
    cdef inline void _note_gaps(self, bint opened, double step) noexcept nogil


cdef inline int64_t take_lost(Screen screen) noexcept nogil:
    cdef int64_t lost = screen.lost[0]
    screen.lost[0] = 0
    return lost
