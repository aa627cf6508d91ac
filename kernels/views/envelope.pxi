# How far each view has gone in the learnt ticks, and the margin beyond that.

cdef enum:
    # A mean must have been seen in so many periods, and have run its span so often.
    LEAST_PERIODS = 3
    LEAST_SPANS = 4
    HEAVIEST = 4
    RANKED = 24
    LANES = VIEWS * 2 * SCALES


# Of one mean's furthest values, period by period.
cdef struct Record:
    double periods
    double[RANKED + 1] furthest
    double last
    double moves
    # The furthest, the next furthest and the period of the first: of all, and of trusted periods.
    double[2] edge
    double[2] second
    Py_ssize_t[2] held_by


cdef void close_period(
    double* tops, Record* records, Py_ssize_t period, bint trusted, bint upset
) noexcept nogil:
    """A period with an upset moves the edges, but says nothing of how far the next may go."""
    cdef Record* record
    cdef Py_ssize_t lane, kind
    for lane in range(LANES):
        record = records + lane
        if tops[lane] == -INFINITY:
            continue
        if not upset:
            rank_period(record, tops[lane])
        for kind in range(1 + trusted):
            record.second[kind] = max(record.second[kind], min(tops[lane], record.edge[kind]))
            if tops[lane] > record.edge[kind]:
                record.edge[kind], record.held_by[kind] = tops[lane], period
        tops[lane] = -INFINITY


cdef inline void rank_period(Record* record, double top) noexcept nogil:
    cdef Py_ssize_t place = <Py_ssize_t>min(record.periods, RANKED)
    while place and record.furthest[place - 1] < top:
        record.furthest[place] = record.furthest[place - 1]
        place -= 1
    record.furthest[place] = top
    record.moves += fabs(top - record.last) if record.periods else 0
    record.periods += 1
    record.last = top


cdef inline void stretch(double[2][SCALES] tops, Py_ssize_t scale, double value) noexcept nogil:
    tops[0][scale] = max(tops[0][scale], -value)
    tops[1][scale] = max(tops[1][scale], value)


cdef void excuse(
    Trace* trace, const double* values, const Record* records, double[VIEWS][2][SCALES] tops
) noexcept nogil:
    """A harmless move may be made back again, and a harmless wait may go on."""
    cdef Py_ssize_t view, scale
    for view in range(VIEWS):
        for scale in range(scales_of(view) * (view == LATELY or view == STEP)):
            if tops[view][0][scale] > -INFINITY:
                stretch(tops[view], scale, -trace.means[view][scale])
    for view in range(STILL, VIEWS):
        if values[view] >= records[(view * 2 + 1) * SCALES].edge[0] > 0:
            trace.excused[view - STILL] = True


cdef void let_stay(const Trace* trace, double[VIEWS][2][SCALES] tops) noexcept nogil:
    """Where a harmless episode left the channel, its slowest mean has yet to follow."""
    cdef Py_ssize_t view
    for view in range(VIEWS):
        if view != LATELY and tops[view][0][SCALES - 1] > -INFINITY:
            stretch(tops[view], SCALES - 1, trace.means[view][SCALES - 2])


cdef Py_ssize_t survey(
    Views views, Py_ssize_t j, const Fit* fits, const Usable* usable, const Refit* refit,
    Record* records, double* counts,
) noexcept nogil:
    """Takes the learnt ticks through the views, each by the fit that has not seen it.

    Leaves the channel's trace as it was before the first tick that waits, and gives that tick.
    """
    cdef double[VIEWS][2][SCALES] tops
    cdef double[VIEWS] values
    cdef Trace trace
    cdef Pace pace = views.pace[0]
    cdef const Stamp* stamp
    cdef const uint8_t* standing = usable.standing + j * usable.ticks
    cdef Py_ssize_t at, view, scale, period = 0, seen = 0, fold = 0, first = usable.ticks
    cdef Py_ssize_t count = count_learnt(usable, j)
    cdef bint trusted = False, upset = False
    cdef double mean
    memset(records, 0, LANES * sizeof(Record))
    for at in range(LANES):
        (<double*>tops)[at] = -INFINITY
        records[at].edge[0] = records[at].edge[1] = -INFINITY
        records[at].second[0] = records[at].second[1] = -INFINITY
    start_trace(&trace)
    for at in range(usable.ticks):
        stamp = views.memory.stamps + at
        if standing[at] == WAITING and at < first:
            first, views.traces[j] = at, trace
        if standing[at] != LEARNT:
            continue
        if stamp.age > (period + 1) * refit.period:
            close_period(<double*>tops, records, period, trusted, upset)
            period, trusted, upset = <Py_ssize_t>ceil(stamp.age / refit.period) - 1, False, False
        trusted |= stamp.age <= refit.trusted_until
        read_views(views, j, fits + fold, &trace, at, usable, values)
        upset |= not fits.least <= views.memory.level(at, j) <= fits.most
        seen += 1
        fold += seen * FOLDS >= (fold + 1) * count
        for view in range(2):
            tops[READING][view][0] = max(tops[READING][view][0], extreme(views.memory, at, j, view))
        for view in range(1, VIEWS):
            if isnan(values[view]):
                continue
            trace.counts[view] += 1
            if scales_of(view) == 1:
                trace.means[view][0] = values[view]
                stretch(tops[view], 0, values[view])
            elif trace.counts[view] * pace.weights[SCALES - 1] >= 1:
                # The usual case, in a form that the compiler turns into vector instructions.
                for scale in range(SCALES):
                    mean = trace.means[view][scale]
                    trace.means[view][scale] = mean + pace.weights[scale] * (values[view] - mean)
                for scale in range(SCALES):
                    stretch(tops[view], scale, trace.means[view][scale])
            else:
                for scale in range(SCALES):
                    average(&trace, view, scale, values[view], &pace)
                    if trace.counts[view] * pace.weights[scale] >= 1:
                        stretch(tops[view], scale, trace.means[view][scale])
        if stamp.flags & HARMLESS:
            excuse(&trace, values, records, tops)
            if at + 1 == usable.ticks or not stamp[1].flags & HARMLESS:
                let_stay(&trace, tops)
    close_period(<double*>tops, records, period, trusted, upset)
    if first == usable.ticks:
        views.traces[j] = trace
    memcpy(counts, trace.counts, sizeof(trace.counts))
    counts[READING] = count
    return first


cdef double least_margin(Views views, Py_ssize_t j, Py_ssize_t view) noexcept nogil:
    cdef const Fit* fit = views.fits + j
    cdef double share = views.tuning.floor * usual_range(fit)
    if view >= STILL:
        return max(views.tuning.still_floor * views.pace.day, 2 * views.pace.step)
    if view == MOVEMENT:
        return share / 10 + fit.resolution / 10
    return share + fit.resolution


cdef void set_limits(
    Views views, Py_ssize_t j, const Record* records, const double* counts, const Refit* refit,
    double* worths,
) noexcept nogil:
    """Adds to `worths`, by period, the margins by which envelopes would shrink without it."""
    cdef const Tuning* tuning = views.tuning
    cdef Limits* limits = views.limits + j
    cdef const Record* record
    cdef Py_ssize_t view, side, scale, kind, rank
    cdef double edge, width, margin, tail, moves, held_by, furthest
    cdef double cap = tuning.cap * (views.fits[j].high - views.fits[j].low) * sqrt(refit.widening)
    cdef bint counter = views.memory.sums[j].fall_weight == 0
    cdef double trace = 1e-9 * fabs(views.memory.origin[j]) + 1e-30
    cdef double vouched = records[READING * 2 * SCALES].edge[1] + views.fits[j].resolution
    vouched += records[(READING * 2 + 1) * SCALES].edge[1]
    for view in range(VIEWS):
        for side in range(2):
            for scale in range(SCALES):
                record = records + (view * 2 + side) * SCALES + scale
                limits.edge[view][side][scale] = edge = record.edge[0]
                limits.margin[view][side][scale] = INFINITY
                if (
                    record.periods < LEAST_PERIODS
                    or counts[view] * views.pace.weights[scale] < LEAST_SPANS
                    or (view >= STILL and not side)
                    or refit.widening == INFINITY
                    # What has rested for a whole day may rest for a season.
                    or (view == AT_REST and edge >= views.pace.day and not counter)
                ):
                    continue
                width = edge + records[(view * 2 + 1 - side) * SCALES + scale].edge[0]
                rank = <Py_ssize_t>min(max(record.periods * tuning.rank, 2), RANKED - 1)
                tail = (record.furthest[0] - record.furthest[rank]) / log(2 * rank + 3)
                moves = record.moves / (record.periods - 1)
                if tail > moves > 0:
                    tail *= pow(min(tail / moves, HEAVIEST), tuning.heavy)
                margin = tuning.tail * tail
                margin += (tuning.wait_width if view >= STILL else tuning.width) * width
                margin *= refit.widening * (1 + tuning.few_periods / record.periods)
                margin *= tuning.relations if is_relation(view) else 1
                if view < STILL:
                    margin = min(margin, cap)
                margin += least_margin(views, j, view) + trace
                furthest = records[(READING * 2 + side) * SCALES].edge[1] + tuning.creep * vouched
                if view == MEAN and vouched > 0 and edge + margin > furthest:
                    # Quiet ticks alone take a level only so far, or slow creep would never be told.
                    margin = min(margin, vouched)
                    edge = furthest - margin
                if view < MOVEMENT:
                    margin = max(margin, views.least_change[j] - width / 2)
                limits.edge[view][side][scale], limits.margin[view][side][scale] = edge, margin
                for kind in range(1 + (view == READING and record.edge[1] > -INFINITY)):
                    held_by = record.held_by[kind] * (refit.period / refit.longest_period)
                    worths[<Py_ssize_t>max(held_by, 0)] += min(
                        (record.edge[kind] - record.second[kind]) / margin, 1
                    )
