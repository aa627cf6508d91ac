"""Takes each finished tick through every channel's views."""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, fabs, isnan

from tocsin.kernels.views.envelopes cimport SCALES, Edge, View
from tocsin.kernels.views.expectation cimport Expectation
from tocsin.kernels.views.memory cimport HIGH, LEAP, LOW, SUMMARIES, Sums
from tocsin.kernels.views.signals cimport SIGNALS


@cython.final
cdef class ChannelViews(Kernel):
    def __init__(
        self, *, Py_ssize_t channel, list expectations not None, Envelopes envelopes not None
    ):
        cdef int64_t count = envelopes.count
        self.channel, self.expectations, self.envelopes = channel, expectations, envelopes
        self.signal = self.subscripts("signal", count, SIGNALS)
        self.expectation = self.subscripts("expectation", count, len(expectations) + 1)
        self.recipes = <Recipe*>self.reals("recipes", count * (sizeof(Recipe) // 8))
        self.extreme = self.reals("extreme", count)
        self.lifetime = self.integers("lifetime", count)
        self.expected = self.reals("expected", len(expectations) + 1)
        self.quick_grace = self.integers("quick_grace", 1)
        self.grace = self.integers("grace", 1)

    @property
    def excess(self):
        return self.furthest()

    cdef double furthest(self) noexcept nogil:
        """The largest excess of any view, negative on the low side."""
        cdef Py_ssize_t at
        cdef const View* view
        cdef double excess = 0
        for at in range(self.envelopes.count):
            view = self.envelopes.views + at
            if view.excess > fabs(excess):
                excess = view.excess if view.side else -view.excess
        return excess

    cdef int judge(self, Memory memory, Signals signals) except -1:
        """1 if a view has gone wrong or come right."""
        cdef Py_ssize_t at
        cdef const double* own = signals.values + self.channel * SIGNALS
        cdef const Recipe* recipe
        cdef double value, expected, phase = memory.stamps[memory.filled[0] - 1].phase
        cdef Expectation expectation
        cdef int absorbed
        cdef bint news = False
        for at in range(len(self.expectations)):
            expectation = self.expectations[at]
            self.expected[at + 1] = expectation.value(signals.values, phase)
        for at in range(self.envelopes.count):
            recipe, expected = self.recipes + at, self.expected[self.expectation[at]]
            value = own[self.signal[at]] - expected
            absorbed = SCALES if self.grace[0] <= 0 else 0
            if recipe.window:
                value = self._extreme(at, memory, signals)
            elif not recipe.least <= expected < recipe.most:
                value = NAN
            elif self.expectation[at] == 0 and self.signal[at] <= HIGH and self.quick_grace[0] <= 0:
                absorbed = max(absorbed, 1)
            if not isnan(value):
                value = min(max(value, recipe.floor), recipe.ceiling)
            news |= self.envelopes.judge(at, value, absorbed, fabs(recipe.window))
        self.grace[0] -= self.grace[0] > 0
        self.quick_grace[0] -= self.quick_grace[0] > 0
        self._bound_readings(memory)
        return news

    cdef double _extreme(self, Py_ssize_t at, Memory memory, Signals signals) noexcept nogil:
        """Searches the window only when its extreme has left it."""
        cdef double sign = copysign(1, self.recipes[at].window), earlier
        cdef double window = fabs(self.recipes[at].window)
        cdef int which = self.signal[at] % SUMMARIES
        cdef Py_ssize_t back, last = memory.filled[0] - 1
        cdef double value = sign * memory.read(last, self.channel, which)
        self.lifetime[at] -= self.lifetime[at] > 0
        if not window <= min(signals.recent[self.channel].unbroken, last + 1):
            self.lifetime[at] = 0
            return NAN
        if isnan(value):
            return NAN
        if self.lifetime[at] <= 0:
            self.extreme[at] = -INFINITY
            for back in range(1, <Py_ssize_t>window):
                earlier = sign * memory.read(last - back, self.channel, which)
                if earlier > self.extreme[at]:
                    self.extreme[at], self.lifetime[at] = earlier, <int64_t>window - back
        if value >= self.extreme[at]:
            self.extreme[at], self.lifetime[at] = value, <int64_t>window
        return sign * self.extreme[at]

    cdef void _bound_readings(self, Memory memory) noexcept nogil:
        """A reading that would carry the view of lows, highs or leaps out ends the tick."""
        cdef Py_ssize_t at
        cdef Sums* sums = memory.sums + self.channel
        cdef const Edge* edge
        cdef double reach
        sums.least, sums.most, sums.most_move = -INFINITY, INFINITY, INFINITY
        if fabs(self.furthest()) > 1 or self.quick_grace[0] > 0 or memory.ignored[self.channel]:
            return
        for at in range(self.envelopes.count):
            if self.recipes[at].window or self.expectation[at] or self.envelopes.views[at].worst:
                continue
            edge = &self.envelopes.views[at].edges[0][self.signal[at] != LOW]
            # The allowance is for the few bits that a tick keeps.
            reach = edge.seen + 1.05 * edge.margin + 0.02 * fabs(edge.seen)
            if self.signal[at] == HIGH:
                sums.most = memory.origin[self.channel] + reach
            elif self.signal[at] == LOW:
                sums.least = memory.origin[self.channel] - reach
            elif self.signal[at] == LEAP and self.grace[0] <= 0:
                sums.most_move = reach

    def expected_of(self, Py_ssize_t view):
        self.envelopes._view(view)
        return self.expected[self.expectation[view]]

    def absorb(self, int64_t quick_ticks, int64_t ticks):
        """Takes all that comes as normal: for the fewer ticks in the readings' own range."""
        self.quick_grace[0], self.grace[0] = quick_ticks, ticks

    @property
    def absorbing(self):
        return self.quick_grace[0], self.grace[0]


@cython.final
cdef class Views(Kernel):
    def __init__(self, *, Memory memory not None, Signals signals not None, list channels not None):
        if not memory.width == signals.width == len(channels):
            raise ValueError("the views differ in width")
        self.memory, self.signals, self.channels = memory, signals, channels
        for j, views in enumerate(channels):
            self._require(j, views)
        self.counted = self.integers("counted", 1)
        self.spell = self.integers("spell", 1)
        self.due = self.integers("due", 1)
        self.shifts = self.reals("shifts", memory.width)

    def _require(self, Py_ssize_t channel, ChannelViews views not None):
        cdef Expectation each
        if views.channel != channel:
            raise ValueError("the views are of another channel")
        for each in views.expectations:
            if each is None or each.width != self.memory.width:
                raise ValueError("an expectation differs in width")

    cdef int judge(self) except -1:
        """Takes the tick that the memory has just closed. 1 if the monitor has to look."""
        cdef ChannelViews views
        cdef double excess
        self.signals.take(self.memory, self.memory.filled[0] - 1)
        self.counted[0] += 1
        for views in self.channels:
            self.news |= views.judge(self.memory, self.signals)
            # A named detector adds up the least shift, so none comes until near a whole margin.
            excess = views.furthest()
            self.shifts[views.channel] = copysign(min(max(20 * (fabs(excess) - 0.9), 0), 4), excess)
            if self.spell[0] > 0 and self.counted[0] % self.spell[0] == 0:
                views.envelopes.grow()
        return self.news or self.counted[0] >= self.due[0]

    def replace(self, ChannelViews views not None):
        if not 0 <= views.channel < self.memory.width:
            raise IndexError(views.channel)
        self._require(views.channel, views)
        self.channels[views.channel] = views
        views._bound_readings(self.memory)

    def learn_every(self, int64_t ticks):
        self.spell[0] = ticks

    def stop_at(self, int64_t ticks):
        self.due[0] = ticks

    @property
    def ticks(self):
        return self.counted[0]


include "retrospect.pxi"
