"""What the machine has done: its rows, summed up tick by tick, in a fixed number of ticks."""

cimport cython
from libc.math cimport INFINITY, NAN, ceil, floor
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memmove
from libc.time cimport time_t, tm

from tocsin.kernels.conditioning.clock cimport ENDLESS

from collections import namedtuple


cdef extern from "<time.h>" nogil:
    tm* localtime_r(const time_t*, tm*)


CAPACITY = TICKS
Tick = namedtuple("Tick", "level low high moves")

# Doubled eight times, this makes ten minutes.
cdef double FIRST_SECONDS = 600.0 / 256
# A board that has never been told the time counts from 1970. This is the year 2000.
cdef double EARLIEST_TIME = 946684800


@cython.final
cdef class Memory(Kernel):
    def __init__(self, *, Py_ssize_t width):
        cdef Py_ssize_t j
        self.width = width
        self.tick = <OpenTick*>self.reals("tick", sizeof(OpenTick) // 8)
        self.sums = <Sums*>self.reals("sums", <int64_t>width * (sizeof(Sums) // 8))
        self.origin = self.reals("origin", width)
        self.filled = self.subscripts("filled", 1, TICKS + 1)
        self.stamps = <Stamp*>self.words("stamps", TICKS * sizeof(Stamp) // 8)
        self.summaries = <Summary*>self.words(
            "summaries", <int64_t>width * (TICKS * sizeof(Summary) // 8)
        )
        self.tick.clock_trusted = self.tick.broken = 1
        self.tick.seconds = NAN
        for j in range(width):
            self.origin[j] = self.sums[j].waiting = self.sums[j].kept = NAN
            self.sums[j].fall_weight = -1
            self.sums[j].least, self.sums[j].most = -INFINITY, INFINITY
        self._reopen()

    cdef Py_ssize_t used(self, str name) except -1:
        if name == "stamps":
            return self.filled[0] * sizeof(Stamp) // 8
        return (self.filled[0] * self.width * sizeof(Summary) + 7) // 8

    cdef Py_ssize_t _checked(self, Py_ssize_t channel) except -1:
        if not 0 <= channel < self.width:
            raise IndexError(channel)
        return channel

    cdef bint add(self, Screen screen, int64_t lost) noexcept nogil:
        """Takes the row that the screen has just admitted. True if it completes a tick."""
        cdef OpenTick* tick = self.tick
        cdef double usual = 1, step = 1, pause = lost
        cdef Py_ssize_t j
        if tick.length == 0:
            tick.timed = not isnan(screen.clock.tick[0])
            tick.ends_at = tick.length = FIRST_SECONDS if tick.timed else 1
        if tick.timed:
            usual = step = screen.clock.usual_step[0]
            pause = 0
            if not isnan(tick.seconds):
                step = screen.admitted_clock[0] - tick.admitted_seconds
                pause = screen.clock.seconds[0] - tick.seconds - step
            tick.admitted_seconds, tick.seconds = screen.admitted_clock[0], screen.clock.seconds[0]
        if lost >= ENDLESS or pause > tick.length:
            tick.broken = 1
            for j in range(self.width):
                self.sums[j].waiting = self.sums[j].kept = NAN
        for j in range(self.width if screen.news else 0):
            # What a channel did during a dropout is no sudden move.
            if screen.dropouts.owed[j]:
                self.sums[j].waiting = self.sums[j].kept = NAN
        if tick.rows == 0:
            tick.time, tick.sample = screen.time[0], screen.seen[0] - 1
        tick.rows += 1
        tick.age += step
        self.add_readings(screen.row)
        if tick.age + usual / 2 < tick.ends_at:
            return False
        self.close(screen.time[0])
        tick.ends_at = (floor((tick.age + usual / 2) / tick.length) + 1) * tick.length
        return True

    cdef void close(self, double time) noexcept nogil:
        cdef OpenTick* tick = self.tick
        cdef Sums* sums
        cdef Stamp* stamp
        cdef Py_ssize_t j
        cdef double[SUMMARIES] values
        cdef double span = time - tick.time
        if self.filled[0] == TICKS:
            self._make_room()
        stamp = self.stamps + self.filled[0]
        stamp.age, stamp.time, stamp.sample = tick.age, tick.time, <int64_t>tick.sample
        stamp.phase = NAN
        if tick.clock_trusted and 0 <= span <= 2 * tick.length:
            stamp.phase = week_phase(time - span / 2)
        stamp.flags = AFTER_BREAK * (tick.broken != 0)
        self._flag_day(stamp)
        for j in range(self.width):
            sums = self.sums + j
            values[LEVEL] = NAN
            if sums.count:
                if isnan(self.origin[j]):
                    self.origin[j] = sums.total / sums.count if isnan(sums.kept) else sums.kept
                values[LEVEL] = sums.total / sums.count - self.origin[j]
                values[LOW], values[HIGH] = sums.low - self.origin[j], sums.high - self.origin[j]
                values[ACTIVITY], values[SPIKE] = sums.moves / sums.count, sums.spike
                values[LEAP] = sums.leap
            self._write(self.filled[0], j, values)
        self.filled[0] += 1
        tick.broken = 0
        self._reopen()

    cdef void _flag_day(self, Stamp* stamp) noexcept nogil:
        cdef double day = floor(stamp.time / 86400 - (stamp.phase - floor(stamp.phase)) + 0.5)
        # Zones lie up to 14 hours from UTC, so the weekday settles it. Day 4 is a Monday.
        cdef double slip = floor(stamp.phase) - (day + 3 - 7 * floor((day + 3) / 7))
        day += slip - 7 * floor(slip / 7 + 0.5) - self.first_day_off
        stamp.flags &= ~DAY_OFF
        if 0 <= day < self.days_listed and self.day_is_off[<int64_t>day]:
            stamp.flags |= DAY_OFF

    cdef void _reopen(self) noexcept nogil:
        cdef Sums* sums
        cdef Py_ssize_t j
        self.tick.rows = 0
        for j in range(self.width):
            sums = self.sums + j
            sums.total = sums.count = sums.moves = sums.leap = sums.spike = 0
            sums.low, sums.high = INFINITY, -INFINITY

    cdef void _write(self, Py_ssize_t at, Py_ssize_t j, const double* values) noexcept nogil:
        cdef Summary* summary = self.summaries + at * self.width + j
        summary[0] = Summary(NAN, 0, 0, 0, 0)
        if not isnan(values[LEVEL]):
            summary.mean = bounded(values[LEVEL])
            summary.below = narrow(values[LEVEL] - values[LOW])
            summary.above = narrow(values[HIGH] - values[LEVEL])
            summary.activity = narrow(values[ACTIVITY])
            if fabs(values[SPIKE]) > values[LEAP]:
                summary.move = narrow(values[SPIKE]) | 1
            else:
                summary.move = narrow(values[LEAP]) & 0xFFFE

    cdef void _move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        self.stamps[target] = self.stamps[source]
        memmove(
            self.summaries + target * self.width, self.summaries + source * self.width,
            self.width * sizeof(Summary),
        )

    cdef void _make_room(self) noexcept nogil:
        """Drops every third stretch of the middle. A refit chooses better, but may not come."""
        cdef Py_ssize_t at, kept = 0, stretch = TICKS // 48
        cdef int32_t dropped = 0
        for at in range(TICKS):
            if TICKS // 4 <= at < TICKS * 3 // 4 and at // stretch % 3 == 0:
                if not self.stamps[at].flags & HARMLESS or at // stretch % 6 == 0:
                    dropped = AFTER_BREAK
                    continue
            self._move(at, kept)
            self.stamps[kept].flags |= dropped
            kept, dropped = kept + 1, 0
        self.filled[0] = kept

    cdef void _merge(self, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t target) noexcept nogil:
        cdef Py_ssize_t at, j, count
        cdef double[SUMMARIES] values
        cdef Stamp stamp = self.stamps[first]
        cdef float last_phase = self.stamps[stop - 1].phase
        for j in range(self.width):
            values[:] = [0, INFINITY, -INFINITY, 0, 0, 0]
            count = 0
            for at in range(first, stop):
                if not isnan(self.read(at, j, LEVEL)):
                    count += 1
                    values[LEVEL] += self.read(at, j, LEVEL)
                    values[LOW] = min(values[LOW], self.read(at, j, LOW))
                    values[HIGH] = max(values[HIGH], self.read(at, j, HIGH))
                    values[ACTIVITY] += self.read(at, j, ACTIVITY)
                    values[LEAP] = max(values[LEAP], self.read(at, j, LEAP))
                    if fabs(self.read(at, j, SPIKE)) > fabs(values[SPIKE]):
                        values[SPIKE] = self.read(at, j, SPIKE)
            values[LEVEL] = values[LEVEL] / count if count else NAN
            values[ACTIVITY] /= max(count, 1)
            self._write(target, j, values)
        for at in range(first, stop):
            stamp.flags |= self.stamps[at].flags
        stamp.age = self.stamps[stop - 1].age
        if not last_phase < stamp.phase:
            stamp.phase = (stamp.phase + last_phase) / 2
        self.stamps[target] = stamp

    def lengthen(self, double length):
        """Merges the ticks into longer ones. `length` is the present one times a power of two."""
        cdef Py_ssize_t at, first = 0, kept = 0, count = self.filled[0]
        cdef double half = self.tick.length / 2
        if not length > self.tick.length:
            return
        for at in range(1, count + 1):
            if at == count or (
                floor((self.stamps[at].age - half) / length)
                != floor((self.stamps[first].age - half) / length)
            ):
                self._merge(first, at, kept)
                first, kept = at, kept + 1
        self.filled[0] = kept
        self.tick.length = length
        self.tick.ends_at = (floor((self.tick.age + half) / length) + 1) * length

    def forget(self, double after, double until):
        """Drops the ticks that ended within a span of ages."""
        cdef Py_ssize_t at, kept = 0
        cdef int32_t dropped = 0
        for at in range(self.filled[0]):
            if after < self.stamps[at].age <= until:
                dropped = AFTER_BREAK
                continue
            self._move(at, kept)
            self.stamps[kept].flags |= dropped
            kept, dropped = kept + 1, 0
        self.filled[0] = kept

    def mark(self, double after, double until, bint harmless):
        """Notes whether the ticks within a span of ages are of an episode that was learnt."""
        for at in range(self.filled[0]):
            if after < self.stamps[at].age <= until:
                self.stamps[at].flags = self.stamps[at].flags & ~HARMLESS | HARMLESS * harmless

    def erase(self, Py_ssize_t channel, double after, double until):
        """Makes one channel missing within a span of ages."""
        self._checked(channel)
        for at in range(self.filled[0]):
            if after < self.stamps[at].age <= until:
                self.summaries[at * self.width + channel].mean = NAN

    def set_days_off(self, days):
        """`days` are local days since 1970. They apply to the ticks that it holds, too."""
        cdef Py_ssize_t at
        self.first_day_off = min(days, default=0)
        listed = range(self.first_day_off, max(days, default=-1) + 1)
        self.days_off = bytes([day in days for day in listed])
        self.day_is_off, self.days_listed = self.days_off, len(listed)
        for at in range(self.filled[0]):
            self._flag_day(self.stamps + at)

    def is_counter(self, Py_ssize_t channel):
        return self.sums[self._checked(channel)].fall_weight == 0

    def end_tick(self):
        """Closes the open tick early, so that its readings can be learnt."""
        if self.tick.rows:
            self.close(NAN)
            if self.tick.ends_at - self.tick.age < self.tick.length / 2:
                self.tick.ends_at += self.tick.length

    def trust_clock(self, bint trusted):
        self.tick.clock_trusted = trusted

    def expect_break(self):
        """The next row comes from another screen."""
        self.tick.seconds, self.tick.broken = NAN, 1
        for j in range(self.width):
            self.sums[j].waiting = self.sums[j].kept = NAN
        self._reopen()

    def __len__(self):
        return self.filled[0]

    @property
    def age(self):
        return self.tick.age

    @property
    def length(self):
        return self.tick.length

    @property
    def timed(self):
        return self.tick.timed != 0

    def origin_of(self, Py_ssize_t channel):
        return self.origin[self._checked(channel)]

    def last_reading(self, Py_ssize_t channel):
        """The latest that is known to be no glitch."""
        return self.sums[self._checked(channel)].kept

    def stamp(self, Py_ssize_t back):
        """The age, time, row and phase of the `back`th latest tick, or of the first."""
        cdef Stamp* stamp = self.stamps + max(self.filled[0] - max(back, 1), 0)
        return stamp.age, stamp.time, stamp.sample, stamp.phase

    def age_at(self, int64_t sample):
        """The age at which the tick that holds a row began."""
        cdef Py_ssize_t at = self.filled[0]
        if at and (sample < self.tick.sample or self.tick.rows == 0):
            at -= 1
            while at and sample < self.stamps[at].sample:
                at -= 1
        return self.stamps[at - 1].age if at else 0.0

    def levels(self, Py_ssize_t channel, double after, double until):
        """One channel's means within a span of ages, without the missing ones."""
        self._checked(channel)
        return [
            self.read(at, channel, LEVEL) + self.origin[channel]
            for at in range(self.filled[0])
            if after < self.stamps[at].age <= until and not isnan(self.read(at, channel, LEVEL))
        ]

    def extent(self, Py_ssize_t channel, double after, double until):
        """One channel's lowest and highest reading within a span of ages, the open tick too."""
        cdef Sums* sums = self.sums + self._checked(channel)
        cdef double low = INFINITY, high = -INFINITY, origin = self.origin[channel]
        cdef Py_ssize_t at = self.filled[0]
        if until >= self.tick.age:
            low, high = sums.low, sums.high
        while at and self.stamps[at - 1].age > after:
            at -= 1
            if self.stamps[at].age <= until and not isnan(self.read(at, channel, LEVEL)):
                low = min(low, self.read(at, channel, LOW) + origin)
                high = max(high, self.read(at, channel, HIGH) + origin)
        return low, high

    def sample_at(self, double age):
        """The first row and the time of the tick that holds an age."""
        cdef Py_ssize_t at = self.filled[0]
        while at and self.stamps[at - 1].age > age:
            at -= 1
        if at == self.filled[0]:
            return <int64_t>self.tick.sample, self.tick.time
        return self.stamps[at].sample, self.stamps[at].time

    def latest(self, Py_ssize_t channel):
        """The channel's last tick with a reading, less its origin."""
        cdef Py_ssize_t at = self.filled[0], j = self._checked(channel)
        while at:
            at -= 1
            if not isnan(self.read(at, j, LEVEL)):
                return Tick(
                    self.level(at, j), self.read(at, j, LOW), self.read(at, j, HIGH),
                    self.read(at, j, ACTIVITY),
                )
        return Tick(NAN, NAN, NAN, NAN)

    def first_read(self, Py_ssize_t channel):
        """The age at which the channel's first tick began; the present one if it has none."""
        cdef Py_ssize_t at, j = self._checked(channel)
        for at in range(self.filled[0]):
            if not isnan(self.read(at, j, LEVEL)):
                return self.stamps[at - 1].age if at else 0.0
        return self.tick.age

    def periods(self, double length):
        """The numbers of the periods of a length that hold ticks."""
        cdef Py_ssize_t at
        return sorted({int(ceil(self.stamps[at].age / length)) - 1 for at in range(self.filled[0])})

    def spacing(self):
        """The usual age from one tick to the next, which sparse rows make longer than `length`."""
        cdef Py_ssize_t at, count = self.filled[0]
        latest = range(max(count - 99, 1), count)
        steps = sorted([self.stamps[at].age - self.stamps[at - 1].age for at in latest])
        return max(steps[len(steps) // 2] if steps else 0, self.tick.length)


cdef inline float bounded(double value) noexcept nogil:
    return <float>min(max(value, -1e36), 1e36)


cdef inline uint16_t narrow(double value) noexcept nogil:
    cdef float single = bounded(value)
    cdef uint32_t bits
    memcpy(&bits, &single, 4)
    return (bits + 0x8000) >> 16


cdef double week_phase(double time) noexcept nogil:
    cdef tm local
    cdef time_t seconds
    if not EARLIEST_TIME <= time < (1e11 if sizeof(time_t) > 4 else 2147483647):
        return NAN
    seconds = <time_t>time
    if localtime_r(&seconds, &local) == NULL:
        return NAN
    return (local.tm_wday + 6) % 7 + (
        3600 * local.tm_hour + 60 * local.tm_min + min(local.tm_sec, 59)
    ) / 86400.0
