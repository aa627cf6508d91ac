# Which ticks of a channel teach, and what kind of signal they show.

cdef enum:
    LEAST_RISES = 24
    # A wild reading spoils no more ticks than this.
    WILD_TICKS = 2
    # What a channel has reached in no more periods than this is not its everyday range.
    RARE_PERIODS = 3


cdef struct Refit:
    # Ticks up to this age were never judged, and those up to the next are taken on trust.
    double armed_at
    double trusted_until
    # The channel's period, and that by which the memory's worth is counted.
    double period
    double longest_period
    # Infinite while it is still being learnt.
    double widening
    # 1 or 0, or -1 to go by its ticks.
    int counter
    bint in_alarm


cdef Py_ssize_t count_learnt(const Usable* usable, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t at, count = 0
    for at in range(usable.ticks):
        count += usable.standing[j * usable.ticks + at] == LEARNT
    return count


cdef void sort_ticks(Memory memory, Py_ssize_t j, double until, uint8_t* standing) noexcept nogil:
    cdef Py_ssize_t at
    cdef const Stamp* stamp
    for at in range(memory.filled[0]):
        stamp = memory.stamps + at
        standing[at] = LEARNT if stamp.age <= until or stamp.flags & HARMLESS else WAITING
        if isnan(memory.read(at, j, LEVEL)):
            standing[at] = LEFT_OUT


cdef void hold_back(
    Memory memory, double after, double until, uint8_t* standing
) noexcept nogil:
    """An episode that still stands is followed, though not learnt."""
    cdef Py_ssize_t at
    for at in range(memory.filled[0]):
        if after < memory.stamps[at].age <= until:
            standing[at] = min(standing[at], WAITING if until == INFINITY else LEFT_OUT)


cdef bint only_rises(Memory memory, Py_ssize_t j, const uint8_t* standing) noexcept nogil:
    """Whether it is a total: it seldom falls, and then by more than it usually rises."""
    cdef double rises = 0, falls = 0, risen = 0, least_fall = INFINITY, before = NAN, move
    cdef Py_ssize_t at
    for at in range(memory.filled[0]):
        if standing[at] == LEARNT:
            move, before = memory.read(at, j, LEVEL) - before, memory.read(at, j, LEVEL)
            if move > 0:
                rises, risen = rises + 1, risen + move
            elif move < 0:
                falls, least_fall = falls + 1, min(least_fall, -move)
    return rises >= LEAST_RISES and falls <= rises / LEAST_RISES and least_fall > risen / rises / 2


cdef void leave_out_resets(Memory memory, Py_ssize_t j, uint8_t* standing) noexcept nogil:
    """Until a channel was known for a counter, its falls passed for moves."""
    cdef Py_ssize_t at
    for at in range(1, memory.filled[0]):
        if memory.read(at, j, LEVEL) < memory.read(at - 1, j, LEVEL):
            standing[at - 1] = standing[at] = LEFT_OUT
            standing[min(at + 1, memory.filled[0] - 1)] = LEFT_OUT


cdef inline double extreme(Memory memory, Py_ssize_t at, Py_ssize_t j, int side) noexcept nogil:
    """The low side is negated."""
    if memory.sums[j].fall_weight == 0:
        return memory.level(at, j) * (2 * side - 1)
    return memory.read(at, j, HIGH) if side else -memory.read(at, j, LOW)


cdef void leave_out_upset(
    Views views, Py_ssize_t j, const Refit* refit, int side, uint8_t* standing
) noexcept nogil:
    """One excursion far beyond all else sets no normal, if nobody judged it or it is wild."""
    cdef const Stamp* stamps = views.memory.stamps
    cdef Py_ssize_t at, top = -1, ticks = 0, count = views.memory.filled[0]
    cdef double furthest = -INFINITY, edge = -INFINITY, other = -INFINITY, widths
    for at in range(count):
        if standing[at] == LEARNT and extreme(views.memory, at, j, side) > furthest:
            top, furthest = at, extreme(views.memory, at, j, side)
    for at in range(count):
        if standing[at] == LEARNT and fabs(stamps[at].age - stamps[top].age) > refit.period / 2:
            edge = max(edge, extreme(views.memory, at, j, side))
            other = max(other, extreme(views.memory, at, j, 1 - side))
    widths = (furthest - edge) / (edge + other)
    if not views.tuning.upset < widths < INFINITY:
        return
    edge += (edge + other) / 4
    for at in range(count):
        ticks += standing[at] == LEARNT and extreme(views.memory, at, j, side) > edge
    if stamps[top].age <= refit.armed_at or (
        widths > views.tuning.wild and ticks <= WILD_TICKS < count - 1 - top
    ):
        for at in range(count):
            if standing[at] == LEARNT and extreme(views.memory, at, j, side) > edge:
                standing[at] = LEFT_OUT


cdef void find_states(
    Views views, Py_ssize_t j, const uint8_t* standing, double mean, Fit* fit
) noexcept nogil:
    """Whether it is either near 0 or on, with little in between."""
    cdef double[2] counts = [0, 0], totals = [0, 0]
    cdef double on = 0, off = 0, between = 0, high, middle, swing
    cdef Py_ssize_t at, side
    for at in range(views.memory.filled[0]):
        for side in range(2 * (standing[at] == LEARNT)):
            high = (2 * side - 1) * extreme(views.memory, at, j, side)
            counts[side] += high > mean
            totals[side] += high * (high > mean)
    fit.runs_long = counts[0] > counts[1] / 4
    side = not fit.runs_long
    swing = totals[side] / counts[side] - fit.low
    middle = fit.low + swing / 2
    for at in range(views.memory.filled[0]):
        if standing[at] == LEARNT:
            high = extreme(views.memory, at, j, 1)
            on += high > middle
            off += -extreme(views.memory, at, j, 0) < middle
            between += fabs(high - middle) < swing / 6
    if between < views.tuning.two_states * min(on, off):
        if fabs(views.memory.origin[j] + fit.low) < swing / 4:
            fit.middle = middle


cdef void describe(Views views, Py_ssize_t j, const uint8_t* standing, Fit* fit) noexcept nogil:
    """Starts a fit with the channel's range, its resolution, and whether it is either off or on."""
    cdef Py_ssize_t at
    cdef double total = 0, count = 0, leap
    cdef bint stands = False
    memset(fit, 0, sizeof(Fit))
    fit.low, fit.high, fit.resolution = INFINITY, -INFINITY, INFINITY
    fit.middle = fit.clock_split = NAN
    for at in range(CANDIDATES):
        fit.related[at] = -1
    for at in range(views.memory.filled[0]):
        if standing[at] == LEARNT:
            fit.low = min(fit.low, -extreme(views.memory, at, j, 0))
            fit.high = max(fit.high, extreme(views.memory, at, j, 1))
            total, count = total + views.memory.level(at, j), count + 1
            leap = views.memory.read(at, j, LEAP)
            fit.resolution = min(fit.resolution, leap if leap > 0 else INFINITY)
            stands |= views.memory.read(at, j, ACTIVITY) == 0
    find_states(views, j, standing, total / count, fit)
    # Only a sensor that stands still at times shows its resolution.
    if fit.resolution == INFINITY or not stands or not isnan(fit.middle):
        fit.resolution = 0


cdef void find_usual(
    Views views, Py_ssize_t j, double period, const uint8_t* standing, Fit* fit
) noexcept nogil:
    """Levels are clipped a little beyond it, so an accepted upset does not blind the views."""
    cdef double[2][RARE_PERIODS + 1] furthest
    cdef double top, reach, ends = 0
    cdef Py_ssize_t at, side, place, periods = 0
    for side in range(2):
        top, ends, periods = -INFINITY, 0, 0
        for place in range(RARE_PERIODS + 1):
            furthest[side][place] = -INFINITY
        for at in range(views.memory.filled[0] + 1):
            if at < views.memory.filled[0] and standing[at] != LEARNT:
                continue
            if at == views.memory.filled[0] or views.memory.stamps[at].age > ends:
                periods += top > -INFINITY
                for place in range(RARE_PERIODS + 1):
                    if top > furthest[side][place]:
                        top, furthest[side][place] = furthest[side][place], top
                top = -INFINITY
            if at < views.memory.filled[0]:
                if top == -INFINITY:
                    ends = ceil(views.memory.stamps[at].age / period) * period
                top = max(top, extreme(views.memory, at, j, side))
    fit.usual_low, fit.usual_high = -furthest[0][RARE_PERIODS], furthest[1][RARE_PERIODS]
    reach = views.tuning.clip * (fit.usual_high - fit.usual_low)
    fit.least, fit.most = fit.usual_low - reach, fit.usual_high + reach
    if periods < 3 * RARE_PERIODS or not reach > fit.resolution or not isnan(fit.middle):
        fit.usual_low, fit.usual_high = fit.low, fit.high
        fit.least, fit.most = -INFINITY, INFINITY
    if views.memory.sums[j].fall_weight == 0:
        fit.least, fit.most = -INFINITY, INFINITY


cdef inline double usual_range(const Fit* fit) noexcept nogil:
    return fit.usual_high - fit.usual_low


cdef inline double clipped(Views views, Py_ssize_t at, Py_ssize_t j) noexcept nogil:
    cdef double level = views.memory.level(at, j)
    if level < views.fits[j].least:
        return views.fits[j].least
    return views.fits[j].most if level > views.fits[j].most else level
