# Learns each sensor's pace, and tells when it stops and resumes.

from libc.math cimport fabs
from libc.stdint cimport int64_t


cdef enum:
    # The patience, in rows, with a sensor whose pace is not known yet.
    FIRST_PATIENCE = 100
    READINGS_TO_RECOVER = 3


# By column.
cdef struct Dropouts:
    # Rows since the last reading, with the mean and mean deviation of that gap (0: not known).
    int64_t* missed
    double* usual_gap
    double* gap_spread
    # Readings still needed to end a dropout; 0 for a healthy sensor.
    int64_t* owed


cdef inline bint note_reading(Dropouts* state, Py_ssize_t j) noexcept nogil:
    """True if the reading ends a dropout."""
    cdef double gap, surprise, pace = state.usual_gap[j] + state.gap_spread[j]
    cdef bint resumed = False
    # A sensor that has long given a reading in every row has nothing to teach.
    if not state.missed[j] and not state.owed[j] and 0 < pace < 1.01:
        return False
    gap, state.missed[j] = state.missed[j] + 1, 0
    if state.owed[j]:
        state.owed[j] -= 1
        resumed = state.owed[j] == 0
        # A sensor that came back slower must be able to teach us its new pace.
        if state.owed[j] == READINGS_TO_RECOVER - 1:
            return False
    if state.usual_gap[j] == 0:
        state.usual_gap[j], state.gap_spread[j] = gap, 1
    else:
        surprise = gap - state.usual_gap[j]
        state.usual_gap[j] += surprise / 32
        state.gap_spread[j] += (fabs(surprise) - state.gap_spread[j]) / 32
    return resumed


cdef inline bint note_miss(Dropouts* state, Py_ssize_t j) noexcept nogil:
    """True if the miss begins a dropout."""
    cdef double patience = 5 * state.usual_gap[j] + 20 * state.gap_spread[j]
    state.missed[j] += 1
    if state.missed[j] < (patience if patience else FIRST_PATIENCE):
        return False
    if state.owed[j] == 0:
        state.owed[j] = READINGS_TO_RECOVER
        return True
    if state.owed[j] < READINGS_TO_RECOVER - 1:
        state.owed[j] = READINGS_TO_RECOVER - 1
    return False
