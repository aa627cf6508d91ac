# Learns each sensor's pace, and tells when it stops and resumes.

from libc.math cimport INFINITY, fabs, fmax, fmin
from libc.stdint cimport int64_t


cdef enum:
    # The patience with a sensor whose pace is not known yet: so many rows and, if they have
    # times, so many seconds too, since rows may be far closer together than a sender's reports.
    FIRST_PATIENCE = 100
    FIRST_SECONDS = 25 * 3600
    READINGS_TO_KNOW = 8
    READINGS_TO_RECOVER = 3
    # How long all channels may be silent behind a shut gate, as an inverter is at night.
    LONGEST_SLEEP = 3 * 86400


# By column.
cdef struct Dropouts:
    # Rows and seconds since the last reading.
    int64_t* missed
    double* silence
    # In rows: the mean and mean deviation of the gaps (0: not known), and the longest of late.
    double* usual_gap
    double* gap_spread
    double* longest_gap
    # Readings so far, and those of them that were a change to 0 or to 1.
    int64_t* heard
    int64_t* switched
    # Readings still needed to end a dropout; 0 for a healthy sensor.
    int64_t* owed
    # The silence that the config allows, in one of the two; both are 0 where it is to be learnt.
    double* allowed_rows
    double* allowed_seconds
    # One item: the seconds for which nothing at all has been read behind a shut gate.
    double* asleep


cdef inline bint is_told(const Dropouts* state, Py_ssize_t j) noexcept nogil:
    return state.allowed_rows[j] > 0 or state.allowed_seconds[j] > 0


cdef inline bint is_contact(const Dropouts* state, Py_ssize_t j, double last) noexcept nogil:
    """One that speaks only when it moves, so that its silence says nothing."""
    return (last == 0 or last == 1) and 4 * state.switched[j] >= 3 * (state.heard[j] - 1)


cdef inline bint holds_value(const Dropouts* state, Py_ssize_t j, double last) noexcept nogil:
    """Whether the last reading stays true through a silence."""
    return state.allowed_rows[j] == INFINITY or is_contact(state, j, last)


cdef inline double patience(const Dropouts* state, Py_ssize_t j) noexcept nogil:
    return fmax(5 * state.usual_gap[j] + 20 * state.gap_spread[j], 3 * state.longest_gap[j])


cdef inline bint recover(Dropouts* state, Py_ssize_t j) noexcept nogil:
    """Counts a reading against a dropout. True if that ends it."""
    state.missed[j], state.silence[j] = 0, 0
    if not state.owed[j]:
        return False
    state.owed[j] = 0 if is_told(state, j) else state.owed[j] - 1
    return state.owed[j] == 0


cdef inline void count_reading(
    Dropouts* state, Py_ssize_t j, double value, double last, bint opened
) noexcept nogil:
    cdef bint switched = value != last and (value == 0 or value == 1)
    # Readings behind a shut gate teach no pace, so they must not make it count as known.
    state.heard[j] += opened or switched or state.heard[j] >= READINGS_TO_KNOW
    state.switched[j] += switched


cdef inline bint note_reading(Dropouts* state, Py_ssize_t j) noexcept nogil:
    """True if the reading ends a dropout."""
    cdef double gap = state.missed[j] + 1, pace = state.usual_gap[j] + state.gap_spread[j]
    # A sensor that has long given a reading in every row has nothing to teach.
    if gap == 1 and not state.owed[j] and 0 < pace < 1.01 and state.longest_gap[j] <= 1:
        return False
    # The dropout itself is no gap, but one that came back slower must teach us its new pace.
    if state.owed[j] < READINGS_TO_RECOVER:
        learn_gap(state, j, gap)
    elif state.usual_gap[j] > 2 and state.gap_spread[j] > state.usual_gap[j] / 2:
        # An irregular sender may only have had nothing to say.
        state.longest_gap[j] = fmin(gap, 4 * patience(state, j))
    return recover(state, j)


cdef inline void learn_gap(Dropouts* state, Py_ssize_t j, double gap) noexcept nogil:
    cdef double surprise = gap - state.usual_gap[j]
    # It fades over 32 times its own length, so a weekend is remembered for months.
    state.longest_gap[j] = fmax(gap, state.longest_gap[j] - gap / 32)
    if state.usual_gap[j] == 0:
        state.usual_gap[j], state.gap_spread[j] = gap, 1
    else:
        state.usual_gap[j] += surprise / 32
        state.gap_spread[j] += (fabs(surprise) - state.gap_spread[j]) / 32


cdef inline bint is_overdue(
    const Dropouts* state, Py_ssize_t j, double last, bint timed
) noexcept nogil:
    cdef int64_t heard = state.heard[j]
    if is_told(state, j):
        return (
            state.missed[j] >= state.allowed_rows[j]
            and state.silence[j] >= state.allowed_seconds[j]
        )
    if heard >= 3 and state.longest_gap[j] <= 1 and state.usual_gap[j]:
        return state.missed[j] >= patience(state, j)
    if is_contact(state, j, last):
        return False
    if (heard < READINGS_TO_KNOW or not state.usual_gap[j]) and (
        state.missed[j] < FIRST_PATIENCE or (timed and state.silence[j] < FIRST_SECONDS)
    ):
        return False
    return state.missed[j] >= patience(state, j)


cdef inline bint note_miss(
    Dropouts* state, Py_ssize_t j, double last, double step, bint timed
) noexcept nogil:
    """True if the miss begins a dropout, or ends one that the config has since ruled out."""
    state.missed[j] += 1
    state.silence[j] += step
    if state.owed[j] and state.allowed_rows[j] == INFINITY:
        return recover(state, j)
    return is_overdue(state, j, last, timed) and drop_out(state, j)


cdef inline bint drop_out(Dropouts* state, Py_ssize_t j) noexcept nogil:
    if state.owed[j] == 0:
        state.owed[j] = READINGS_TO_RECOVER
        return True
    if state.owed[j] < READINGS_TO_RECOVER - 1:
        state.owed[j] = READINGS_TO_RECOVER - 1
    return False


cdef inline bint note_shut_row(
    Dropouts* state, const double* row, Py_ssize_t columns, Py_ssize_t gate, double last,
    double step, bint timed,
) noexcept nogil:
    """Behind a shut gate only the gate's own channel can drop out, and no pace is learnt.

    Even that one may sleep while all the others do. True if a dropout begins or ends.
    """
    cdef Py_ssize_t j
    cdef bint news = False, awake = False
    for j in range(columns):
        if row[j] == row[j]:
            awake = True
            news |= recover(state, j)
        elif j != gate:
            state.missed[j], state.silence[j] = 0, 0
    state.asleep[0] = 0 if awake else state.asleep[0] + step
    if row[gate] == row[gate]:
        return news
    if awake or is_told(state, gate):
        return note_miss(state, gate, last, step, timed) | news
    if state.asleep[0] >= LONGEST_SLEEP and not is_contact(state, gate, last):
        return drop_out(state, gate)
    return False
