"""What one signal should be, given the other channels or the time of the week."""

cimport cython
from libc.math cimport NAN, isnan

from tocsin.kernels.views.signals cimport SIGNALS

SLOT_COUNT = SLOTS


@cython.final
cdef class Expectation(Kernel):
    def __init__(self, *, Py_ssize_t width, Py_ssize_t count, Py_ssize_t profiles):
        self.width, self.count, self.profiles = width, count, profiles
        self.terms = <Term*>self.reals("terms", <int64_t>count * (sizeof(Term) // 8))
        self.factors = self.subscripts("factors", 2 * <int64_t>count, width * SIGNALS + 1)
        self.weekdays = self.subscripts("weekdays", 7, profiles + 1)
        self.profile = self.reals("profile", <int64_t>profiles * SLOTS)

    cdef double value(self, const double* signals, double phase) noexcept nogil:
        """NaN where something that it needs is missing, or is far from all that was seen."""
        cdef Py_ssize_t k, slot
        cdef const Term* term
        cdef const double* day
        cdef double factor, place, total = 0
        if self.profiles:
            if not 0 <= phase < 7 or self.weekdays[<int>phase] == self.profiles:
                return NAN
            day = self.profile + self.weekdays[<int>phase] * SLOTS
            place = (phase - <int>phase) * SLOTS
            slot = <Py_ssize_t>place
            total = day[slot] + (place - slot) * (day[(slot + 1) % SLOTS] - day[slot])
        for k in range(self.count):
            term, factor = self.terms + k, signals[self.factors[2 * k]]
            if not term.least <= factor <= term.most:
                return NAN
            if not isnan(term.knot):
                factor = max(factor - term.knot, 0)
            total += term.weight * factor * signals[self.factors[2 * k + 1]]
        return total
