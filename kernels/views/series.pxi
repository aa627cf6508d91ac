# From one tick of a channel to the value of each of its views.

# A counter that has not counted for so many ticks' lengths has had a rest.
cdef double REST_TICKS = 5.5
# A gap hides what was awaited if it is longer than this share of the wait so far.
cdef double HIDING_GAP = 0.02
# A level within this share of its range from either end is one to rest at.
cdef double RESTING_END = 0.05


cdef void start_trace(Trace* trace) noexcept nogil:
    memset(trace, 0, sizeof(Trace))
    trace.age = trace.time = trace.level = NAN
    trace.expected[0] = trace.expected[1] = trace.lately = NAN
    for term in range(TERMS):
        trace.lags[term] = NAN


cdef inline double elapsed(const Trace* trace, const Stamp* stamp) noexcept nogil:
    """Gaps and a shut gate add to the time, but not to the age."""
    cdef double passed = stamp.age - trace.age
    return stamp.time - trace.time if stamp.time - trace.time > 2 * passed else passed


cdef inline double smooth(double mean, double value, double passed, double span) noexcept nogil:
    if isnan(mean) or not span > 0:
        return value
    return mean + (value - mean) * passed / (passed + span)


cdef void read_views(
    Views views, Py_ssize_t j, const Fit* fit, Trace* trace, Py_ssize_t at, const Usable* usable,
    double* values,
) noexcept nogil:
    """NaN for a view that rests. The tick must hold a reading of the channel."""
    cdef const Stamp* stamp = views.memory.stamps + at
    cdef double level = clipped(views, at, j), passed = elapsed(trace, stamp)
    cdef double expected, error, span = views.tuning.lately * views.pace.length
    cdef bint follows = passed <= 2.5 * views.pace.step and not stamp.flags & AFTER_BREAK
    cdef Py_ssize_t view
    for view in range(VIEWS):
        values[view] = NAN
    values[MEAN] = level
    if follows:
        values[STEP] = level - trace.level
    if views.memory.sums[j].fall_weight != 0:
        values[MOVEMENT] = views.memory.read(at, j, ACTIVITY)
        values[LONE_SPIKE] = views.memory.read(at, j, SPIKE)
    expected = trace.expected[0] = by_clock(fit, stamp, level)
    if not isnan(expected) and fit.keeps_hours and fit.least < level < fit.most:
        # The mode is as the whole memory has it, so that an error is held against its like.
        view = CLOCK + (by_clock(views.fits + j, stamp, level) > fit.clock_split)
        values[view] = level - expected
    error = level if isnan(fit.clock_split) else level - expected
    # The slow mean stands still while its view is out, or it would come to hold the fault.
    error = NAN if stamp.flags & DAY_OFF else error
    if not isnan(error) and (trace.excess[LATELY] <= 1 or isnan(trace.lately)):
        trace.lately = smooth(trace.lately, error, passed, span)
    values[LATELY] = error - trace.lately
    expected = trace.expected[1] = by_others(views, fit, trace, at, usable, passed)
    if not isnan(expected) and fit.least < level < fit.most:
        values[others_view(fit, from_lags(views.fits + j, trace))] = level - expected
    read_waits(views, j, fit, trace, at, passed, values)
    if stamp.flags & DAY_OFF:
        # A shutdown may outlast any weekend, so nothing that adds up over days goes on.
        values[MEAN] = values[MOVEMENT] = NAN
    trace.age, trace.time, trace.level = stamp.age, stamp.time, level


cdef inline Py_ssize_t others_view(const Fit* fit, double expected) noexcept nogil:
    return OTHERS + (expected > fit.others_splits[0]) + (expected > fit.others_splits[1])


cdef inline void read_waits(
    Views views, Py_ssize_t j, const Fit* fit, Trace* trace, Py_ssize_t at, double passed,
    double* values,
) noexcept nogil:
    """How long it has stood still, and how long since it was on, was off, and had a rest."""
    cdef double level = views.memory.level(at, j)
    cdef double step = 0 if views.memory.stamps[at].flags & DAY_OFF else views.pace.step
    cdef double end = RESTING_END * (fit.high - fit.low) + fit.resolution
    cdef bint at_end = not fit.low + end < level < fit.high - end
    cdef bint[3] came
    cdef Py_ssize_t k
    trace.still = trace.still + step if views.memory.read(at, j, ACTIVITY) == 0 else 0
    values[STILL], values[AT_REST] = trace.still * (not at_end), trace.still
    came[0] = views.memory.read(at, j, HIGH) > fit.middle
    came[1] = views.memory.read(at, j, LOW) < fit.middle
    came[2] = trace.still >= REST_TICKS * views.pace.length
    for k in range(3):
        if came[k] or not passed - 1.5 * views.pace.step <= HIDING_GAP * trace.since[k]:
            trace.since[k] = 0
        else:
            trace.since[k] += step
    if views.memory.sums[j].fall_weight == 0:
        values[NO_REST] = trace.since[2]
    elif not isnan(fit.middle):
        values[NOT_ON], values[NOT_OFF] = trace.since[0], trace.since[1]
        # The lowest reading of a tick is free of the surge at a start.
        level = views.memory.read(at, j, LOW if fit.runs_long else HIGH)
        values[RUNNING] = level if level > fit.middle else NAN
    for k in range(STILL, VIEWS):
        trace.excused[k - STILL] *= values[k] > 0


cdef inline int scales_of(Py_ssize_t view) noexcept nogil:
    return 1 if view == READING or view == STEP or view == LONE_SPIKE or view >= STILL else SCALES


cdef inline void average(
    Trace* trace, Py_ssize_t view, Py_ssize_t scale, double value, const Pace* pace
) noexcept nogil:
    cdef double weight = pace.weights[scale]
    if weight * trace.counts[view] < 1:
        weight = 1 / trace.counts[view]
    trace.means[view][scale] += weight * (value - trace.means[view][scale])
