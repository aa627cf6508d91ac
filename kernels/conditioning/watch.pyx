"""Drives each row through every stage, and stops where the monitor has something to decide."""

cimport cython
from cpython.buffer cimport Py_buffer, PyBuffer_Release
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int64_t

from tocsin.kernels.conditioning.charts cimport CHARTS, JUMP, RECALL, Charts, slot
from tocsin.kernels.conditioning.clock cimport ENDLESS
from tocsin.kernels.conditioning.couplings cimport Couplings
from tocsin.kernels.conditioning.feed cimport Feed
from tocsin.kernels.conditioning.forecast cimport Forecast
from tocsin.kernels.conditioning.intake cimport Intake
from tocsin.kernels.conditioning.named cimport NamedDetector
from tocsin.kernels.conditioning.screen cimport Screen, take_lost
from tocsin.kernels.kernel cimport Kernel, view_doubles
from tocsin.kernels.views.views cimport Views

from tocsin.kernels.errors import InputError

# A score past this waits for the next reading before it is believed.
cdef double WILD = 4.75


@cython.final
cdef class Watch(Kernel):
    """The first lanes of the charts belong to the channels, and the rest to the couplings."""

    cdef readonly Intake intake
    cdef readonly Forecast forecast
    cdef readonly Couplings couplings
    cdef readonly Charts charts
    cdef readonly NamedDetector named
    # The slow views, which are saved apart from the rest.
    cdef Views views
    cdef readonly Py_ssize_t width
    # By channel: the repeats that mean a stuck sensor.
    cdef int64_t* stuck_after
    # By channel: set where its scores are too far from normal to give to a named detector.
    cdef int64_t* unheeded
    # By channel, for the row in hand: the standardised value and its forecast error.
    cdef double* values
    cdef double* errors
    # By channel, in step with its lane's errors: the latest readings, their rows and their times.
    cdef double* readings
    cdef int64_t* samples
    cdef double* times
    # One item each: the row count and the clock at which to stop in any case, and whether the
    # named detector rather than the charts decides.
    cdef int64_t* due_row
    cdef double* due_clock
    cdef int64_t* named_decides
    # Whether the row that stopped the scan held evidence of a change.
    cdef readonly bint alerted

    def __init__(
        self,
        *,
        Intake intake not None,
        Forecast forecast not None,
        Couplings couplings not None,
        Charts charts not None,
        NamedDetector named,
    ):
        cdef int64_t width = intake.width
        if not width == forecast.width == couplings.width == charts.lanes - couplings.count:
            raise ValueError("the stages differ in width")
        self.intake, self.forecast, self.couplings = intake, forecast, couplings
        self.charts, self.width = charts, width
        self.use_named(named)
        self.stuck_after = self.integers("stuck_after", width)
        self.unheeded = self.integers("unheeded", width)
        self.values = self.reals("values", width)
        self.errors = self.reals("errors", width)
        self.readings = self.reals("readings", width * RECALL)
        self.samples = self.integers("samples", width * RECALL)
        self.times = self.reals("times", width * RECALL)
        self.due_row = self.integers("due_row", 1)
        self.due_clock = self.reals("due_clock", 1)
        self.named_decides = self.integers("named_decides", 1)

    def use_named(self, NamedDetector named):
        if named is not None and named.detector.width != self.width:
            raise ValueError("the detector differs in width")
        self.named = self.arguments["named"] = named

    def use_views(self, Views views not None):
        if views.memory.width != self.width:
            raise ValueError("the views differ in width")
        self.views = views

    cdef int _step(self, Screen screen, const double* values, double time, double tick) except -1:
        cdef int64_t lost
        cdef bint views_due = False
        screen.news = self.alerted = False
        if screen.admit(values, time, tick):
            lost = take_lost(screen)
            if self.views is not None:
                views_due = self.views.take(self.views.memory.add(screen, lost))
            self.alerted = self._score(screen.row, lost, screen.seen[0] - 1, time)
        return (
            self.alerted
            or views_due
            or screen.news
            or screen.seen[0] >= self.due_row[0]
            or screen.clock.seconds[0] >= self.due_clock[0]
        )

    cdef bint _score(
        self, const double* row, int64_t lost, int64_t sample, double time
    ) noexcept nogil:
        """Takes all channels through one stage before the next, so that their sums overlap."""
        cdef Py_ssize_t j, lane, width = self.width
        cdef double error
        cdef double* scores = self.couplings.scores
        cdef bint crossed = False
        for j in range(width):
            self.values[j] = self.intake.take(j, row[j], lost)
            crossed |= self.intake.repeats[j] == self.stuck_after[j] and not isnan(row[j])
        for j in range(width):
            self.errors[j] = self._forecast_error(j, self.values[j])
        for j in range(width):
            scores[width + j] = scores[j]
            scores[j] = self.charts.score(j, self.errors[j])
        for j in range(width):
            if not isnan(scores[j]):
                self._keep(j, scores[j], sample, time)
                crossed |= self.charts.add(j, self.errors[j], scores[j])
                scores[j] = self.charts.shared(j, scores[j])
        for lane in range(width, self.charts.lanes):
            error = self.couplings.surprise(lane - width)
            if not isnan(error):
                crossed |= self.charts.add(lane, error, self.charts.score(lane, error))
        if self.named_decides[0] and self.named is not None:
            for j in range(width):
                self.values[j] = NAN if self.unheeded[j] else scores[j]
            return self.named.judge(row, self.values)
        return crossed

    cdef inline double _forecast_error(self, Py_ssize_t j, double value) noexcept nogil:
        cdef int64_t gap = self.intake.gap[j]
        cdef bint jumped
        if isnan(value):
            return NAN
        self.intake.gap[j] = 0
        jumped = self.forecast.in_doubt(j) and self.forecast.settle_doubt(j, value)
        self.charts.value[j * CHARTS + JUMP] = self.charts.doubted[j] if jumped else 0
        return self.forecast.surprise(j, value, gap)

    cdef inline void _keep(
        self, Py_ssize_t j, double score, int64_t sample, double time
    ) noexcept nogil:
        cdef Py_ssize_t at = slot(self.charts.count[j], j, self.width)
        self.readings[at], self.samples[at], self.times[at] = self.intake.reading[j], sample, time
        if fabs(score) > WILD:
            self.forecast.doubted[j], self.charts.doubted[j] = self.values[j], score
        else:
            self.forecast.remember(j, self.values[j])

    def scan(self, Screen screen not None, Feed feed not None):
        """Moves the feed's cursor on. True if it stopped after a row that needs a decision."""
        cdef Py_ssize_t at
        cdef bint stopped = False
        self._require(screen, feed.width)
        while feed.position < feed.length and not stopped:
            at = feed.position
            feed.position += 1
            stopped = self._step(
                screen, feed.values + at * feed.width, feed.time(at), feed.tick(at)
            )
        return stopped

    def push(self, Screen screen not None, row, double time):
        """`scan` for one row, without the cost of a feed."""
        cdef Py_buffer view
        cdef Py_ssize_t count = view_doubles(row, &view)
        try:
            self._require(screen, count)
            return self._step(screen, <const double*>view.buf, time, time) != 0
        finally:
            PyBuffer_Release(&view)

    cdef int _require(self, Screen screen, Py_ssize_t columns) except -1:
        if screen.width != self.width or screen.columns != columns:
            raise InputError(f"each row must hold {screen.columns} values, not {columns}")
        return 0

    def rehearse(self, Feed feed not None, lost):
        """Runs the baseline through, so that watching starts where learning stopped."""
        cdef Py_ssize_t at
        feed.require(self.width)
        for at in range(feed.length):
            self._score(feed.values + at * self.width, lost[at], -1, NAN)

    def let_named_decide(self, bint decides):
        """Whether a named detector, where there is one, speaks in place of the charts."""
        self.named_decides[0] = decides

    def last_raw(self, Py_ssize_t channel):
        self._count(channel)
        return self.intake.last[channel]

    def recentre(self, Py_ssize_t channel, double shift):
        """Moves the channel's score map along with a new normal."""
        self._count(channel)
        self.intake.centre[channel] += shift

    def expect_break(self):
        """The next row does not follow on from the last."""
        for j in range(self.width):
            self.intake.gap[j] = self.intake.raw_gap[j] = ENDLESS

    def stop_at(self, int64_t row, double clock):
        self.due_row[0], self.due_clock[0] = row, clock

    def history(self, Py_ssize_t channel, int64_t length):
        """The channel's latest readings, oldest first."""
        cdef int64_t count = self._count(channel), at
        return [
            self.readings[slot(at, channel, self.width)]
            for at in range(count - min(length, count, RECALL), count)
        ]

    def moment(self, Py_ssize_t channel, int64_t back):
        """The row (-1 in the baseline) and time of the channel's `back`th latest reading."""
        cdef int64_t count = self._count(channel)
        cdef Py_ssize_t at = slot(count - min(back, count, RECALL), channel, self.width)
        return self.samples[at], self.times[at]

    cdef int64_t _count(self, Py_ssize_t channel) except? -1:
        if not 0 <= channel < self.width:
            raise IndexError(channel)
        return self.charts.count[channel]

    def repeats(self, Py_ssize_t channel):
        """How often the channel's last value has repeated, and how often would mean stuck."""
        self._count(channel)
        return self.intake.repeats[channel], self.stuck_after[channel]


include "collect.pxi"
