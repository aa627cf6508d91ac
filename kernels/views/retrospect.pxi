# The remembered ticks, each with the band that the views expect of it. Nothing is changed.

# A channel's part of a line: its lowest, mean and highest reading, and the two edges of its band.
cdef enum:
    STAMP = 3
    FIELDS = 5
    # The slowest lag has forgotten its start after so many ticks.
    WARM_UP = 100


def tabulate(Memory memory not None, Views views, int64_t since, int64_t rows):
    """A line for each tick that ends after the row `since`, the open one too.

    A line has the tick's first row, the row after its last, its time, and then the channels.
    A counter is given as its increase a reading. `rows` is the monitor's count of them.
    """
    cdef Py_ssize_t at, j, count = memory.filled[0], first = count
    cdef Py_ssize_t length = STAMP + FIELDS * memory.width
    cdef double* line
    if views is not None and views.memory is not memory:
        raise ValueError("the views are of another memory")
    # The rows of a recorded baseline have a numbering of their own, which ends the search.
    while first and since < _next_row(memory, first - 1, rows) > memory.stamps[first - 1].sample:
        first -= 1
    table = array("d", [NAN]) * ((count - first + (memory.tick.rows > 0)) * length)
    line = <double*><size_t>table.buffer_info()[0]
    for j in range(memory.width if views is not None else 0):
        _expect(views, j, first, line + STAMP + FIELDS * j + 3, length)
    for at in range(first, count):
        line[0], line[2] = memory.stamps[at].sample, memory.stamps[at].time
        line[1] = _next_row(memory, at, rows)
        if 0 < at < count - 1 and memory.stamps[at + 1].flags & AFTER_BREAK:
            # The ticks that followed may have been forgotten.
            line[1] = min(line[1], line[0] + max(line[0] - memory.stamps[at - 1].sample, 1))
        for j in range(memory.width):
            _read(memory, at, j, line + STAMP + FIELDS * j)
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


def band(Views views not None, Py_ssize_t channel):
    """The lowest and highest reading that is usual at present, or NaN."""
    cdef double[2] edges = [NAN, NAN]
    cdef Py_ssize_t last = views.memory.filled[0] - 1
    _band(views, views.memory._checked(channel), views.traces + channel, max(last, 0), edges)
    return edges[0], edges[1]


cdef void _expect(
    Views views, Py_ssize_t j, Py_ssize_t first, double* out, Py_ssize_t stride
) noexcept:
    cdef Usable usable = Usable(NULL, 0, LEARNT)
    cdef double[VIEWS] values
    cdef Trace trace
    cdef Py_ssize_t at
    start_trace(&trace)
    for at in range(max(first - WARM_UP, 0), views.memory.filled[0]):
        if not isnan(views.memory.read(at, j, LEVEL)):
            read_views(views, j, views.fits + j, &trace, at, &usable, values)
        if at >= first:
            _band(views, j, &trace, at, out + (at - first) * stride)


cdef void _band(Views views, Py_ssize_t j, const Trace* trace, Py_ssize_t at, double* out) noexcept:
    """The range of readings seen, narrowed by the closest expectation that has a value."""
    cdef const Fit* fit = views.fits + j
    cdef const Limits* limits = views.limits + j
    cdef bint counter = views.memory.sums[j].fall_weight == 0
    cdef double below = -INFINITY, above = INFINITY, expected, low, high
    cdef double origin = 0 if counter else views.memory.origin[j]
    cdef Py_ssize_t which, view
    # Expectations are of a tick's mean, around which its readings scatter.
    cdef double scatter = fmin(
        2 * fmin(views.memory.read(at, j, ACTIVITY), limits.edge[MOVEMENT][1][0]),
        views.memory.read(at, j, HIGH) - views.memory.read(at, j, LOW),
    )
    if not (fit.low <= fit.high and limits.margin[MEAN][0][0] < INFINITY):
        return
    for which in range(2):
        expected = trace.expected[which]
        view = others_view(fit, expected) if which else CLOCK + (expected > fit.clock_split)
        low, high = expected - limits.edge[view][0][0], expected + limits.edge[view][1][0]
        if 0 <= high - low < above - below:
            below, above = low, high
    scatter = 0 if counter else scatter
    out[0] = origin + min(max(below - scatter, fit.low), fit.high)
    out[1] = origin + max(min(above + scatter, fit.high), fit.low)
