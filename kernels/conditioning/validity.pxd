# Which values count as readings.

from libc.math cimport NAN, fabs


cdef enum:
    MARKERS = 8


# By column. NaN switches a rule off.
cdef struct Validity:
    double* markers
    double* least
    double* most


cdef inline double bounded(double value) noexcept nogil:
    """A huge reading is missing and a tiny one is 0, so that no ratio squared can overflow."""
    value = value if fabs(value) <= 1e50 else NAN
    return 0 if fabs(value) < 1e-50 else value


cdef inline double valid(const Validity* rules, Py_ssize_t j, double value) noexcept nogil:
    cdef Py_ssize_t k
    cdef bint missing = value < rules.least[j] or value > rules.most[j]
    for k in range(MARKERS):
        missing |= value == rules.markers[j * MARKERS + k]
    return NAN if missing else value
