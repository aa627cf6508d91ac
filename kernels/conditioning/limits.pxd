# Fixed limits, with hysteresis.

from libc.math cimport isnan
from libc.stdint cimport int64_t


# By column. NaN switches a limit off.
cdef struct Limits:
    double* low
    double* high
    double* hysteresis
    # -1 below the low limit, 1 above the high one.
    int64_t* breach


cdef inline bint check_limits(Limits* limits, Py_ssize_t j, double value) noexcept nogil:
    """True if the reading begins or ends a breach."""
    cdef int64_t breach = 0, before = limits.breach[j]
    if isnan(value):
        return False
    if value > limits.high[j] - (limits.hysteresis[j] if before > 0 else 0):
        breach = 1
    elif value < limits.low[j] + (limits.hysteresis[j] if before < 0 else 0):
        breach = -1
    limits.breach[j] = breach
    return breach != before
