# Fixed limits, with hysteresis and a hold time.

from libc.math cimport isnan
from libc.stdint cimport int64_t


# By column. NaN switches a limit off.
cdef struct Limits:
    double* low
    double* high
    # The further level, where `low` or `high` is only a warning.
    double* low_critical
    double* high_critical
    double* hysteresis
    # How long readings must stay beyond a limit, in one of the two; both are 0 for no hold.
    double* hold_rows
    double* hold_seconds
    # -1 below the low limit, 1 above the high one, and the row and clock at which that began.
    int64_t* beyond
    int64_t* beyond_row
    double* beyond_clock
    # The same as `beyond`, once that has lasted for the hold time; doubled past the further level.
    int64_t* breach


cdef inline bint check_limits(
    Limits* limits, Py_ssize_t j, double value, int64_t row, double clock
) noexcept nogil:
    """True if the reading begins, worsens or ends a breach."""
    cdef int64_t side = 0, before = limits.beyond[j]
    if isnan(value):
        return False
    if value > limits.high[j] - (limits.hysteresis[j] if before > 0 else 0):
        side = 1
    elif value < limits.low[j] + (limits.hysteresis[j] if before < 0 else 0):
        side = -1
    if side != before:
        limits.beyond[j], limits.beyond_row[j], limits.beyond_clock[j] = side, row, clock
    before = limits.breach[j]
    if side * before <= 0:
        limits.breach[j] = side if side and has_lasted(limits, j, value, row, clock) else 0
    if limits.breach[j] and (value > limits.high_critical[j] or value < limits.low_critical[j]):
        limits.breach[j] = 2 * side
    return limits.breach[j] != before


cdef inline bint has_lasted(
    const Limits* limits, Py_ssize_t j, double value, int64_t row, double clock
) noexcept nogil:
    """A dip within the hysteresis keeps the hold running, but is not itself a breach."""
    return (
        (value > limits.high[j] or value < limits.low[j])
        and row - limits.beyond_row[j] + 1 >= limits.hold_rows[j]
        # Sums of time steps fall a hair short of the whole.
        and clock - limits.beyond_clock[j] + 1e-6 >= limits.hold_seconds[j]
    )
