"""What views are made of: each tick's summaries, and how they have moved of late."""

cimport cython
from libc.math cimport NAN, isnan

from tocsin.kernels.views.memory cimport AFTER_BREAK, LEVEL, SUMMARIES

from array import array

NAMES = (
    "level", "low", "high", "activity", "leap", "spike", "span", "rate", "swing",
    "short lag", "lag", "long lag",
)
LAGS = (3, 10, 36)

cdef double[3] lags = LAGS


@cython.final
cdef class Signals(Kernel):
    def __init__(self, *, Py_ssize_t width):
        self.width = width
        self.recent = <Recent*>self.reals("recent", <int64_t>width * (sizeof(Recent) // 8))
        self.values = self.reals("values", <int64_t>width * SIGNALS + 1)
        self.values[width * SIGNALS] = 1

    cdef void take(self, Memory memory, Py_ssize_t at) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef Recent* recent
        cdef double* values
        cdef double level
        for j in range(self.width):
            recent, values = self.recent + j, self.values + j * SIGNALS
            if memory.stamps[at].flags & AFTER_BREAK or recent.missed > recent.patience:
                recent.unbroken = 0
            for k in range(SIGNALS):
                values[k] = memory.read(at, j, k) if k < SUMMARIES else NAN
            level = values[LEVEL]
            if isnan(level):
                recent.missed += 1
                continue
            if recent.unbroken:
                values[RATE] = (level - recent.level) / (recent.missed + 1)
                values[SWING] = level - recent.means[0]
                recent.unbroken += recent.missed
            for k in range(3):
                recent.means[k] += (level - recent.means[k]) / min(lags[k], recent.unbroken + 1)
                if recent.unbroken >= lags[k]:
                    values[LAGGED + k] = recent.means[k]
            recent.level, recent.missed = level, 0
            recent.unbroken += 1

    def restart(self, Py_ssize_t channel):
        """What the channel did until now says nothing of what follows."""
        self.recent[self._checked(channel)].unbroken = 0

    def expect_gaps(self, Py_ssize_t channel, double ticks):
        self.recent[self._checked(channel)].patience = ticks

    def latest(self, Py_ssize_t channel, Py_ssize_t signal):
        return self.values[self._checked(channel) * SIGNALS + signal % SIGNALS]

    def _checked(self, Py_ssize_t channel):
        if not 0 <= channel < self.width:
            raise IndexError(channel)
        return channel

    def trace(self, Memory memory not None):
        """Takes every tick. By channel: each signal's series, then that of the unbroken ticks."""
        cdef Py_ssize_t at, j, k, count = memory.filled[0]
        if memory.width != self.width:
            raise ValueError("the memory differs in width")
        table = array("f", [0]) * (self.width * (SIGNALS + 1) * count)
        cdef float* out = <float*><size_t>table.buffer_info()[0]
        for at in range(count):
            self.take(memory, at)
            for j in range(self.width):
                for k in range(SIGNALS):
                    out[(j * (SIGNALS + 1) + k) * count + at] = self.values[j * SIGNALS + k]
                out[(j * (SIGNALS + 1) + SIGNALS) * count + at] = self.recent[j].unbroken
        return table
