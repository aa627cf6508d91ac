# The monitor's own clock: the seconds that its rows span, which no jump in their times upsets.

from libc.math cimport fmin, isnan
from libc.stdint cimport int64_t


cdef enum:
    # More lost rows than any forecast bridges.
    ENDLESS = 1 << 30


# One item each.
cdef struct Clock:
    double* tick
    double* usual_step
    double* seconds


cdef inline double advance(Clock* clock, double tick, int64_t* lost) noexcept nogil:
    """The seconds that this row stands for. A break before it is left out, and counts as lost."""
    cdef double step = tick - clock.tick[0], usual = clock.usual_step[0]
    if isnan(tick):
        return 0
    clock.tick[0] = tick
    if step < -10 * usual:
        lost[0] = ENDLESS
    if not 0 < step <= 1e50:
        return 0
    clock.seconds[0] += step
    if usual == 0:
        clock.usual_step[0] = step
        return step
    clock.usual_step[0] += (fmin(step, 10 * usual) - usual) / 16
    if step > 4 * usual:
        lost[0] += <int64_t>fmin(step / usual - 1, ENDLESS)
    return step if step <= 10 * usual else usual
