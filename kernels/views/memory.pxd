cimport cython
from libc.math cimport fabs, isnan
from libc.stdint cimport int32_t, int64_t, uint16_t

from tocsin.kernels.conditioning.screen cimport Screen
from tocsin.kernels.kernel cimport Kernel


cdef enum:
    TICKS = 8192
    # A tick's flags: it does not follow on from the one before; a person or the monitor has found
    # it harmless; it shows an accepted change that is there to stay.
    AFTER_BREAK = 1
    HARMLESS = 2
    LASTING = 4


# What a tick says of a channel. signals.pxd goes on from here.
cdef enum:
    LEVEL = 0
    LOW = 1
    HIGH = 2
    ACTIVITY = 3
    # The largest move from one reading to the next that stayed, and the largest that did not.
    LEAP = 4
    SPIKE = 5
    # From the lowest reading to the highest.
    SPAN = 6
    SUMMARIES = 7


cdef struct Stamp:
    # The experience at the tick's end, in seconds or, without times, in rows.
    double age
    # The time and the row at its start.
    double time
    int64_t sample
    # Local days since Monday's midnight, or NaN.
    float phase
    int32_t flags


# The mean is less the channel's origin, and the rest are the upper halves of floats.
cdef struct Summary:
    float mean
    uint16_t below
    uint16_t above
    uint16_t activity
    # The larger of the leap and the spike; odd for a spike.
    uint16_t move


# One channel's part of the open tick.
cdef struct Sums:
    # The latest reading, which waits for the next one to show it is no glitch; the one before it.
    double waiting
    double kept
    double usual_move
    double total
    double count
    double low
    double high
    double moves
    double leap
    double spike
    # 0 for a counter, whose falls are resets, and otherwise -1.
    double fall_weight
    # A reading or a move beyond these ends the tick at once, so that it is judged without delay.
    double least
    double most
    double most_move


cdef struct OpenTick:
    double age
    double length
    double ends_at
    double time
    double sample
    double rows
    double broken
    # The screen's two clocks at the last row.
    double admitted_seconds
    double seconds
    double timed
    double clock_trusted


@cython.final
cdef class Memory(Kernel):
    cdef readonly Py_ssize_t width
    cdef OpenTick* tick
    cdef Sums* sums
    cdef double* origin
    # Set for a channel that is not to be remembered at present.
    cdef int64_t* ignored
    cdef int64_t* filled
    cdef Stamp* stamps
    cdef Summary* summaries

    cdef inline bint add_readings(self, const double* row) noexcept nogil:
        """True if one of them ends the tick early."""
        cdef Py_ssize_t j
        cdef Sums* sums
        cdef double value, before, middle, move
        cdef bint beyond = False
        for j in range(self.width):
            if isnan(row[j]):
                continue
            sums = self.sums + j
            value, before, sums.waiting = sums.waiting, sums.kept, row[j]
            if isnan(before):
                sums.kept = value
                continue
            middle = min(max(value, min(before, row[j])), max(before, row[j]))
            # A glitch stands far from both its neighbours, which stand together.
            if fabs(value - middle) > max(6 * sums.usual_move, 2 * fabs(row[j] - before)):
                if fabs(value - middle) > fabs(sums.spike):
                    sums.spike = value - middle
                value = middle
            move = max(value - before, sums.fall_weight * (value - before))
            sums.usual_move += (move - sums.usual_move) * (1.0 / 64)
            sums.kept = value
            sums.total += value
            sums.count += 1
            sums.moves += move
            sums.leap = max(sums.leap, move)
            sums.low, sums.high = min(sums.low, value), max(sums.high, value)
            beyond |= (value < sums.least) | (value > sums.most) | (move > sums.most_move)
        return beyond

    cdef bint add(self, Screen screen, int64_t lost) noexcept nogil
    cdef void close(self, double time, double unspent) noexcept nogil
    cdef void _reopen(self) noexcept nogil
    cdef double read(self, Py_ssize_t at, Py_ssize_t j, int which) noexcept nogil
    cdef void _write(self, Py_ssize_t at, Py_ssize_t j, const double* values) noexcept nogil
    cdef void _move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil
    cdef void _merge(self, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t target) noexcept nogil
    cdef void _make_room(self) noexcept nogil
    cdef Py_ssize_t _checked(self, Py_ssize_t channel) except -1
