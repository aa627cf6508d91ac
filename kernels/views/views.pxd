cimport cython
from libc.stdint cimport uint8_t

from tocsin.kernels.kernel cimport Kernel
from tocsin.kernels.views.memory cimport Memory


# The views of a channel. views.pyx has their names, and docs/method.md their meanings.
cdef enum:
    # Single readings, which are judged row by row.
    READING = 0
    MEAN = 1
    RUNNING = 2
    LATELY = 3
    # One for each mode.
    CLOCK = 4
    OTHERS = 6
    STEP = 9
    LONE_SPIKE = 10
    MOVEMENT = 11
    # These five are lengths of time.
    STILL = 12
    AT_REST = 13
    NOT_ON = 14
    NOT_OFF = 15
    NO_REST = 16
    VIEWS = 17


cdef enum:
    # Each view is averaged over so many lengths of time.
    SCALES = 4
    SLOTS = 48
    TERMS = 6
    # The channels that are tried as a channel's partners.
    CANDIDATES = 6
    # Each stretch of the memory is judged by fits to the other stretches.
    FOLDS = 4


# What a tick of a channel is to a refit.
cdef enum:
    LEFT_OUT = 0
    WAITING = 1
    LEARNT = 2


# See agent/monitor/constants.py.
cdef struct Tuning:
    double tail
    double width
    double floor
    double few_periods
    double still_floor
    double scale_ratio
    double lately
    double long_lag
    double least_explained
    double least_gain
    double least_daily
    double wait_width
    double heavy
    double rank
    double cap
    double clip
    double passed_on
    double relations
    double reach
    double two_states
    double upset
    double wild
    double creep
    double still_wrong
    double size_unit
    double critical


# Lengths are in seconds or, without times, in rows.
cdef struct Pace:
    # From one tick to the next, and the length that the views' spans are counted in.
    double step
    double length
    double day
    double[SCALES] weights


cdef struct Term:
    double partner
    # The partner's level is smoothed over so many ticks, and counts from a knot on, if not NaN.
    double lag
    double knot
    double weight
    # Nothing is expected from a partner beyond these.
    double least
    double most


# What is expected of a channel. Levels are less its origin.
cdef struct Fit:
    double low
    double high
    # Its everyday range, which a few upsets do not widen, and the bounds that it is clipped to.
    double usual_low
    double usual_high
    double least
    double most
    double resolution
    # The factor on its margins.
    double widening
    # The level between off and on, or NaN, and whether it runs for whole ticks.
    double middle
    double runs_long
    # A bit for each weekday that has the second profile, from Monday on.
    double second_days
    # The expected levels between the modes. NaN where there is no profile, or no relation.
    double clock_split
    # Whether the profile explains enough for its errors to be a view.
    double keeps_hours
    double[2] others_splits
    double terms
    double bias
    Term[TERMS] term
    # The channels that move with it, then -1.
    double[CANDIDATES] related
    # By clock (local, UTC), kind of day and slot.
    float[2][2][SLOTS] profile


# By view, side and scale. The low side comes first, and is negated.
cdef struct Limits:
    double[VIEWS][2][SCALES] edge
    double[VIEWS][2][SCALES] margin


# How a channel has been of late.
cdef struct Trace:
    double age
    double time
    double level
    # The expected level, by the clock and by the others, and the slow mean of the first's error.
    double[2] expected
    double lately
    double[TERMS] lags
    # How far the lags are behind, and by scale the share of a mean that gaps have taken.
    double missed
    double[SCALES] gaps
    double still
    double[3] since
    # By wait: it is the longest yet and has been found harmless, so it may go on.
    double[VIEWS - STILL] excused
    double[VIEWS] counts
    double[VIEWS][SCALES] means
    # By view: the margins by which its furthest mean lies outside, and that one's side and scale.
    double[VIEWS] excess
    double[VIEWS] lane


cdef struct Verdict:
    double size
    double excess
    double view
    # The excess in the views that rest on no other channel.
    double own
    # The most that size and excess have been since the monitor last asked.
    double peak_size
    double peak_excess
    # The ages at which it was last right, wrong, and critical.
    double right_at
    double wrong_at
    double critical_at
    # The size at which the monitor must look, and whether only single readings count for now.
    double wake
    double absorbing


# Which ticks of which channels may be used. `standing` is NULL for the live tick.
cdef struct Usable:
    const uint8_t* standing
    Py_ssize_t ticks
    int least


@cython.final
cdef class Views(Kernel):
    cdef readonly Memory memory
    cdef Tuning* tuning
    # By channel and view: the sides that may speak, 1 for low and 2 for high.
    cdef double* heeded
    # By channel: whether it may be another's partner, and the least departure that matters.
    cdef double* explains
    cdef double* least_change
    cdef Pace* pace
    cdef Fit* fits
    cdef Limits* limits
    cdef Trace* traces
    cdef Verdict* verdicts
    # The age at which the monitor must look, and whether a reading is beyond its bounds.
    cdef double* due

    cdef inline bint take(self, bint tick_ended) noexcept nogil:
        """Judges the row that the memory has just taken. True if the monitor has to look."""
        if tick_ended or self.memory.beyond or self.due[1]:
            return self._judge(tick_ended) or self.memory.tick.age >= self.due[0]
        return self.memory.tick.age >= self.due[0]

    cdef bint _judge(self, bint tick_ended) noexcept nogil
    cdef void _judge_reading(self, Py_ssize_t j) noexcept nogil
    cdef void _follow(
        self, Py_ssize_t j, Trace* trace, Py_ssize_t at, Usable* usable
    ) noexcept nogil
    cdef bint _weigh(self, Py_ssize_t j) noexcept nogil
