# The remembered ticks, each with the band that the views expect of it. Nothing is changed.

from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t

from tocsin.kernels.views.envelopes cimport View
from tocsin.kernels.views.expectation cimport Expectation
from tocsin.kernels.views.memory cimport ACTIVITY, AFTER_BREAK, HIGH, LEVEL, LOW, Memory, Sums
from tocsin.kernels.views.signals cimport Signals

from array import array

# A channel's part of a line: its lowest, mean and highest reading, and the two edges of its band.
cdef enum:
    STAMP = 3
    FIELDS = 5
    # The slowest lagged signal has forgotten its start after so many ticks.
    WARM_UP = 200


def tabulate(Memory memory not None, Views views, int64_t since, int64_t rows):
    """A line for each tick that ends after the row `since`, the open one too.

    A line has the tick's first row, the row after its last, its time, and then the channels.
    A counter is given as its increase a reading. `rows` is the monitor's count of them.
    """
    cdef Py_ssize_t at, j, count = memory.filled[0], first = count
    cdef Py_ssize_t length = STAMP + FIELDS * memory.width
    cdef Signals signals = Signals(width=memory.width)
    cdef double* line
    if views is not None and views.memory is not memory:
        raise ValueError("the views are of another memory")
    # The rows of a recorded baseline have a numbering of their own, which ends the search.
    while first and since < _next_row(memory, first - 1, rows) > memory.stamps[first - 1].sample:
        first -= 1
    table = array("d", [NAN]) * ((count - first + (memory.tick.rows > 0)) * length)
    line = <double*><size_t>table.buffer_info()[0]
    for j in range(memory.width if views is not None else 0):
        signals.recent[j].patience = views.signals.recent[j].patience
    for at in range(max(first - WARM_UP, 0), count):
        signals.take(memory, at)
        if at < first:
            continue
        line[0], line[2] = memory.stamps[at].sample, memory.stamps[at].time
        line[1] = _next_row(memory, at, rows)
        if 0 < at < count - 1 and memory.stamps[at + 1].flags & AFTER_BREAK:
            # The ticks that followed may have been forgotten.
            line[1] = min(line[1], line[0] + max(line[0] - memory.stamps[at - 1].sample, 1))
        for j in range(memory.width):
            _read(memory, at, j, line + STAMP + FIELDS * j)
            if views is not None:
                _expect(views.channels[j], memory, signals, at, line + STAMP + FIELDS * j + 3)
        line += length
    if memory.tick.rows > 0:
        line[0], line[1], line[2] = memory.tick.sample, rows, memory.tick.time
        for j in range(memory.width):
            _read_open(memory.sums + j, line + STAMP + FIELDS * j)
    return table


cdef int64_t _next_row(Memory memory, Py_ssize_t at, int64_t rows) noexcept:
    if at + 1 < memory.filled[0]:
        return memory.stamps[at + 1].sample
    return <int64_t>memory.tick.sample if memory.tick.rows > 0 else rows


cdef void _read(Memory memory, Py_ssize_t at, Py_ssize_t j, double* out) noexcept:
    if memory.sums[j].fall_weight == 0:
        out[0] = out[1] = out[2] = memory.read(at, j, ACTIVITY)
        return
    out[0] = memory.origin[j] + memory.read(at, j, LOW)
    out[1] = memory.origin[j] + memory.read(at, j, LEVEL)
    out[2] = memory.origin[j] + memory.read(at, j, HIGH)


cdef void _read_open(const Sums* sums, double* out) noexcept:
    if sums.count and sums.fall_weight == 0:
        out[0] = out[1] = out[2] = sums.moves / sums.count
    elif sums.count:
        out[0], out[1], out[2] = sums.low, sums.total / sums.count, sums.high


cdef int _expect(
    ChannelViews channel, Memory memory, Signals signals, Py_ssize_t tick, double* out
) except -1:
    """The range of readings seen, narrowed by the closest expectation that has a value."""
    cdef Py_ssize_t at, j = channel.channel
    cdef bint counter = memory.sums[j].fall_weight == 0
    cdef int judged = ACTIVITY if counter else LEVEL
    cdef double low = INFINITY, high = -INFINITY, below = -INFINITY, above = INFINITY
    cdef double expected, origin = 0 if counter else memory.origin[j]
    # Expectations are of a tick's mean, around which its readings scatter.
    cdef double scatter = min(
        2 * memory.read(tick, j, ACTIVITY), memory.read(tick, j, HIGH) - memory.read(tick, j, LOW)
    )
    cdef const View* view
    cdef Expectation expectation
    for at in range(channel.envelopes.count):
        view = channel.envelopes.views + at
        if channel.recipes[at].window:
            continue
        if channel.expectation[at] == 0:
            if channel.signal[at] == judged or (channel.signal[at] <= HIGH and not counter):
                low, high = min(low, -view.edges[0][0].seen), max(high, view.edges[0][1].seen)
            elif channel.signal[at] == ACTIVITY:
                scatter = min(scatter, 2 * view.edges[0][1].seen)
        elif channel.signal[at] == judged:
            expectation = channel.expectations[channel.expectation[at] - 1]
            expected = expectation.value(signals.values, memory.stamps[tick].phase)
            if channel.recipes[at].least <= expected < channel.recipes[at].most and (
                view.edges[0][0].seen + view.edges[0][1].seen < above - below
            ):
                below, above = expected - view.edges[0][0].seen, expected + view.edges[0][1].seen
    if counter or isnan(scatter):
        scatter = 0
    if low <= high:
        out[0] = origin + min(max(below - scatter, low), high)
        out[1] = origin + max(min(above + scatter, high), low)
    return 0
