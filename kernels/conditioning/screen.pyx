"""Takes a row through the checks that need no model, and says whether it is admitted."""

cimport cython
from libc.math cimport NAN, fmax, isnan

from tocsin.kernels.conditioning.clock cimport ENDLESS, advance
from tocsin.kernels.conditioning.dropouts cimport (
    count_reading,
    holds_value,
    note_miss,
    note_reading,
    note_shut_row,
)
from tocsin.kernels.conditioning.feed cimport Feed
from tocsin.kernels.conditioning.gate cimport is_open, pass_gate
from tocsin.kernels.conditioning.limits cimport check_limits
from tocsin.kernels.conditioning.validity cimport MARKERS, bounded, valid

MAX_MARKERS = MARKERS
LONG_BREAK = ENDLESS


@cython.final
cdef class Screen(Kernel):
    def __init__(self, *, Py_ssize_t width, Py_ssize_t columns, Py_ssize_t gate):
        if not 0 < width <= columns or not -1 <= gate < columns:
            raise ValueError("the columns do not hold the channels and the gate")
        self.width, self.columns, self.gate.column = width, columns, gate
        self.validity.markers = self.reals("markers", columns * <int64_t>MARKERS)
        self.validity.least = self.reals("least", columns)
        self.validity.most = self.reals("most", columns)
        self.limits.low = self.reals("low", columns)
        self.limits.high = self.reals("high", columns)
        self.limits.low_critical = self.reals("low_critical", columns)
        self.limits.high_critical = self.reals("high_critical", columns)
        self.limits.hysteresis = self.reals("hysteresis", columns)
        self.limits.hold_rows = self.reals("hold_rows", columns)
        self.limits.hold_seconds = self.reals("hold_seconds", columns)
        self.limits.beyond = self.integers("beyond", columns)
        self.limits.beyond_row = self.integers("beyond_row", columns)
        self.limits.beyond_clock = self.reals("beyond_clock", columns)
        self.gate.rule = self.reals("gate_rule", 4)
        self.row = self.reals("row", columns)
        self.last = self.reals("last", columns)
        self.dropouts.missed = self.integers("missed", columns)
        self.dropouts.usual_gap = self.reals("usual_gap", columns)
        self.dropouts.gap_spread = self.reals("gap_spread", columns)
        self.dropouts.owed = self.integers("owed", columns)
        self.dropouts.silence = self.reals("silence", columns)
        self.dropouts.longest_gap = self.reals("longest_gap", columns)
        self.dropouts.heard = self.integers("heard", columns)
        self.dropouts.switched = self.integers("switched", columns)
        self.dropouts.asleep = self.reals("asleep", 1)
        self.dropouts.allowed_rows = self.reals("allowed_rows", columns)
        self.dropouts.allowed_seconds = self.reals("allowed_seconds", columns)
        self.standing = self.reals("standing", columns)
        self.limits.breach = self.integers("breach", columns)
        self.seen = self.integers("seen", 1)
        self.admitted = self.integers("admitted", 1)
        self.lost = self.integers("lost", 1)
        self.time = self.reals("time", 1)
        self.clock.tick = self.reals("tick", 1)
        self.clock.usual_step = self.reals("usual_step", 1)
        self.clock.seconds = self.reals("clock", 1)
        self.admitted_clock = self.reals("admitted_clock", 1)
        self.gate.opened = self.reals("opened", 2)
        self.put(last=[NAN] * columns, time=[NAN], tick=[NAN], opened=[-1, 0])
        self.put(**dict.fromkeys(("standing", "low_critical", "high_critical"), [NAN] * columns))

    cdef int refresh(self) except -1:
        rules = ("markers", "least", "most", "low", "high")
        self.has_rules = any([not isnan(value) for rule in rules for value in self.get(rule)])
        self.has_rules |= any(self.get("breach")) or any(self.get("beyond"))
        return 0

    cdef bint admit(self, const double* values, double time, double tick) noexcept nogil:
        """Screens one row into `row`. True if it is to be learnt from or scored."""
        cdef Py_ssize_t j
        cdef double value, step = advance(&self.clock, tick, self.lost)
        cdef bint opened = is_open(&self.gate), any_fresh = False
        self.seen[0] += 1
        self.time[0] = time
        for j in range(self.columns):
            value = bounded(values[j])
            if self.has_rules:
                value = valid(&self.validity, j, value)
            self.row[j] = value
            if not isnan(value):
                count_reading(&self.dropouts, j, value, self.last[j], opened)
                self.last[j] = value
                any_fresh |= j < self.width
                if self.has_rules:
                    self.standing[j] = value if holds_value(&self.dropouts, j, value) else NAN
        opened = pass_gate(&self.gate, self.last, step)
        self._note_gaps(opened, step)
        if not opened:
            self.lost[0] = ENDLESS
            if self.has_rules:
                # A hold starts again once the gate opens.
                for j in range(self.width):
                    self.limits.beyond[j] = self.limits.breach[j]
            return False
        if self.has_rules:
            for j in range(self.width):
                value = self.standing[j] if isnan(self.row[j]) else self.row[j]
                self.news |= check_limits(
                    &self.limits, j, value, self.seen[0], self.clock.seconds[0]
                )
        if not any_fresh:
            self.lost[0] += 1
            # The rows between a slow sensor's readings take time too; those of a dropout do not.
            for j in range(self.width):
                if self.dropouts.owed[j] == 0:
                    self.admitted_clock[0] += step
                    break
            return False
        self.admitted[0] += 1
        self.admitted_clock[0] += step
        return True

    cdef inline void _note_gaps(self, bint opened, double step) noexcept nogil:
        cdef Py_ssize_t j, gate = self.gate.column
        cdef bint timed = self.clock.usual_step[0] > 0
        # A gate that has never been read is not known to be shut.
        if not opened and not isnan(self.last[gate]):
            self.news |= note_shut_row(
                &self.dropouts, self.row, self.columns, gate, self.last[gate], step, timed
            )
            return
        self.dropouts.asleep[0] = 0
        for j in range(self.columns):
            if isnan(self.row[j]):
                self.news |= note_miss(&self.dropouts, j, self.last[j], step, timed)
            else:
                self.news |= note_reading(&self.dropouts, j)

    def scan(self, Feed feed not None, double until):
        """Screens rows for no model. True if it stopped at news, or at the clock `until`."""
        cdef Py_ssize_t at
        feed.require(self.columns)
        self.news = False
        while feed.position < feed.length:
            at = feed.position
            feed.position += 1
            self.admit(feed.values + at * self.columns, feed.time(at), feed.tick(at))
            if self.news or self.clock.seconds[0] >= until:
                return True
        return False

    def check_reading(self, Py_ssize_t column, double value, double tick, double gate_value):
        """Holds against the limits a reading that the next row leaves out. True if that is news.

        `gate_value` is that row's: a machine that stops within a row must not breach a limit.
        """
        cdef double clock = self.clock.seconds[0] + fmax(tick - self.clock.tick[0], 0)
        if not 0 <= column < self.width:
            raise IndexError(column)
        if self.gate.column >= 0:
            gate_value = valid(&self.validity, self.gate.column, bounded(gate_value))
            if gate_value <= self.gate.rule[0] or gate_value >= self.gate.rule[1]:
                return False
        value = valid(&self.validity, column, bounded(value))
        if isnan(value) or not is_open(&self.gate):
            return False
        if not isnan(self.standing[column]):
            self.standing[column] = value
        return check_limits(&self.limits, column, value, self.seen[0] + 1, clock)

    def recall(self, Py_ssize_t column, double value):
        """Takes a last known value, which sets the gate and the limits but is no reading."""
        if not 0 <= column < self.columns:
            raise IndexError(column)
        value = valid(&self.validity, column, bounded(value))
        if not isnan(value):
            self.last[column] = self.standing[column] = value

    def skip(self, int64_t rows):
        """Counts rows that were dropped unseen."""
        self.seen[0] += rows
        self.lost[0] += rows

    @property
    def is_open(self):
        return is_open(&self.gate)

    @property
    def rows(self):
        return self.seen[0]

    @property
    def admitted_rows(self):
        return self.admitted[0]

    @property
    def latest_time(self):
        return self.time[0]

    @property
    def seconds(self):
        return self.clock.seconds[0]

    @property
    def admitted_seconds(self):
        """Counts the first row's step too, which no earlier tick measures."""
        return self.admitted_clock[0] + self.clock.usual_step[0]
