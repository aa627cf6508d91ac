cimport cython
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t
from libc.string cimport memcpy

from tocsin.kernels.conditioning.screen cimport Screen
from tocsin.kernels.kernel cimport Kernel


cdef enum:
    TICKS = 8192
    # A tick's flags: it does not follow on from the one before; it is of an episode that was
    # learnt.
    AFTER_BREAK = 1
    HARMLESS = 2
    # It lies in a day that the technician named as a day off.
    DAY_OFF = 8
    # A total that stays lower for more readings than this has been reset.
    LONGEST_DIP = 6


# What a tick says of a channel.
cdef enum:
    LEVEL = 0
    LOW = 1
    HIGH = 2
    ACTIVITY = 3
    # The largest move from one reading to the next that stayed, and the largest that did not.
    LEAP = 4
    SPIKE = 5
    SUMMARIES = 6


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
    # A reading beyond these is judged at once, without waiting for the tick to end.
    double least
    double most
    # For how many readings a counter has been below its total.
    double dipped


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
    cdef int64_t* filled
    # A byte for each local day from `first_day_off` on.
    cdef bytes days_off
    cdef const char* day_is_off
    cdef int64_t first_day_off, days_listed
    cdef Stamp* stamps
    cdef Summary* summaries

    # Whether a reading of the last row lay beyond its bounds.
    cdef bint beyond

    cdef inline void add_readings(self, double* row) noexcept nogil:
        """A total that has dipped is made missing in `row`, for the charts too."""
        cdef Py_ssize_t j
        cdef Sums* sums
        cdef double value, before, middle, move
        cdef bint beyond = False
        for j in range(self.width):
            if isnan(row[j]):
                continue
            sums = self.sums + j
            if sums.fall_weight == 0:
                row[j] = self.add_total(sums, row[j])
                continue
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
            move = fabs(value - before)
            sums.usual_move += (move - sums.usual_move) * (1.0 / 64)
            sums.kept = value
            sums.total += value
            sums.count += 1
            sums.moves += move
            sums.leap = max(sums.leap, move)
            sums.low, sums.high = min(sums.low, value), max(sums.high, value)
            beyond |= (value < sums.least) | (value > sums.most)
        self.beyond = beyond

    cdef inline double add_total(self, Sums* sums, double value) noexcept nogil:
        """A rise counts once the next reading bears it out. One across a dip is shared out."""
        cdef double rise
        if value < sums.waiting and value >= sums.kept:
            sums.waiting = sums.kept
        elif value < sums.waiting and sums.dipped < LONGEST_DIP:
            sums.dipped += 1
            return NAN
        elif value < sums.waiting:
            sums.waiting = NAN
        rise = sums.waiting - sums.kept
        if rise >= 0:
            sums.total += sums.waiting
            sums.count += 1
            sums.moves += rise
            sums.low, sums.high = min(sums.low, sums.waiting), max(sums.high, sums.waiting)
        sums.kept = sums.waiting + (value - sums.waiting) * (1 - 1 / (1 + sums.dipped))
        sums.waiting, sums.dipped = value, 0
        return value

    cdef inline double read(self, Py_ssize_t at, Py_ssize_t j, int which) noexcept nogil:
        cdef const Summary* summary = self.summaries + at * self.width + j
        if which == LEVEL or isnan(summary.mean):
            return summary.mean
        if which == LOW:
            return summary.mean - widen(summary.below)
        if which == HIGH:
            return summary.mean + widen(summary.above)
        if which == ACTIVITY:
            return widen(summary.activity)
        return widen(summary.move & 0xFFFE) if (summary.move & 1) == (which == SPIKE) else 0

    cdef inline double level(self, Py_ssize_t at, Py_ssize_t j) noexcept nogil:
        """What is watched of a channel: its mean, or a counter's increase a reading."""
        return self.read(at, j, ACTIVITY if self.sums[j].fall_weight == 0 else LEVEL)

    cdef bint add(self, Screen screen, int64_t lost) noexcept nogil
    cdef void close(self, double time) noexcept nogil
    cdef void _flag_day(self, Stamp* stamp) noexcept nogil
    cdef void _reopen(self) noexcept nogil
    cdef void _write(self, Py_ssize_t at, Py_ssize_t j, const double* values) noexcept nogil
    cdef void _move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil
    cdef void _merge(self, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t target) noexcept nogil
    cdef void _make_room(self) noexcept nogil
    cdef Py_ssize_t _checked(self, Py_ssize_t channel) except -1


cdef inline double widen(uint16_t half) noexcept nogil:
    cdef uint32_t bits = <uint32_t>half << 16
    cdef float single
    memcpy(&single, &bits, 4)
    return single
