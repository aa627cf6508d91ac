cimport cython
from libc.stdint cimport int64_t

from tocsin.kernels.kernel cimport Kernel
from tocsin.kernels.views.envelopes cimport Envelopes
from tocsin.kernels.views.memory cimport Memory
from tocsin.kernels.views.signals cimport Signals


cdef struct Recipe:
    # The view has a value only while what is expected lies from `least` up to `most`: its mode.
    double least
    double most
    # If not 0, the view is the signal's highest over so many ticks, or its lowest if negative.
    double window
    # Its values are held within these, so that no one tick can carry a slower mean far.
    double floor
    double ceiling


@cython.final
cdef class ChannelViews(Kernel):
    cdef readonly Py_ssize_t channel
    cdef readonly list expectations
    cdef readonly Envelopes envelopes
    # By view: its signal, and its expectation counted from 1, or 0 for none.
    cdef int64_t* signal
    cdef int64_t* expectation
    cdef Recipe* recipes
    # By view: the extreme of its window, and the ticks for which that stays in the window.
    cdef double* extreme
    cdef int64_t* lifetime
    # A 0, then the latest value of each expectation.
    cdef double* expected
    # One item each: the ticks for which the quickest views, and the rest, take all as normal.
    cdef int64_t* quick_grace
    cdef int64_t* grace

    cdef double furthest(self) noexcept nogil
    cdef int judge(self, Memory memory, Signals signals) except -1
    cdef double _extreme(self, Py_ssize_t at, Memory memory, Signals signals) noexcept nogil
    cdef void _bound_readings(self, Memory memory) noexcept nogil


@cython.final
cdef class Views(Kernel):
    cdef readonly Memory memory
    cdef readonly Signals signals
    cdef readonly list channels
    # One item each: the ticks so far, those in a spell (0 if nothing is to be learnt), and the
    # count at which to stop in any case.
    cdef int64_t* counted
    cdef int64_t* spell
    cdef int64_t* due
    # By channel: how far its views move the row that a named detector is given.
    cdef double* shifts
    # Whether a view has gone wrong or come right in the latest row.
    cdef readonly bint news

    cdef int judge(self) except -1
