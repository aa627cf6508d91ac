# A channel's usual level by time of day, for two kinds of day and by two clocks.

# A profile waits until it can have seen every weekday.
cdef double PROFILE_DAYS = 6.5
# Two kinds of day must leave less than this share of the error that one leaves.
cdef double TWO_KINDS = 0.85


cdef struct Cell:
    double count
    double total


# By fold, clock, weekday and slot.
ctypedef Cell[FOLDS][2][7][SLOTS] Cells


cdef inline Py_ssize_t slot_of(const Stamp* stamp, int clock, double later) noexcept nogil:
    """`later` is in slots."""
    cdef double days = stamp.phase
    if clock:
        # The same moment in UTC. Zones are whole quarter hours from it.
        days += <int64_t>((stamp.time * (1.0 / 86400) + 7 - days) * 96 + 0.5) * (1.0 / 96)
    return <Py_ssize_t>(<int64_t>((days + 1) * SLOTS + later) % SLOTS)


cdef inline bint has_clock(const Stamp* stamp) noexcept nogil:
    return 0 <= stamp.phase < 7 and 0 < stamp.time < 1e12


cdef inline double by_clock(const Fit* fit, const Stamp* stamp, double level) noexcept nogil:
    """The nearest level that is usual within half a slot, by either clock.

    A timer may run a little late, and may ignore daylight saving.
    """
    cdef int kind, clock
    cdef double before, after, usual, nearest = INFINITY
    if isnan(fit.clock_split) or not has_clock(stamp):
        return NAN
    kind = (<int>fit.second_days >> <int>stamp.phase) & 1
    if stamp.flags & DAY_OFF:
        if not fit.second_days:
            return NAN
        kind = 1
    for clock in range(2):
        before = fit.profile[clock][kind][slot_of(stamp, clock, -0.5)]
        after = fit.profile[clock][kind][slot_of(stamp, clock, 0.5)]
        if isnan(before + after):
            return NAN
        usual = min(max(level, min(before, after)), max(before, after))
        nearest = usual if fabs(usual - level) < fabs(nearest - level) else nearest
    return nearest


cdef void fit_profile(Views views, Py_ssize_t j, const Usable* usable, Fit* fits) noexcept nogil:
    """Fills a fit that leaves out each fold, and then one to all of them."""
    cdef Cells cells
    cdef Cell* cell
    cdef const Stamp* stamp
    cdef Py_ssize_t at, fold, clock, slot, seen = 0, count = count_learnt(usable, j), timed = 0
    cdef double low = INFINITY, high = -INFINITY
    cdef bint keeps_hours
    cdef int days
    memset(cells, 0, sizeof(Cells))
    for at in range(usable.ticks):
        if usable.standing[j * usable.ticks + at] == LEARNT:
            stamp, fold = views.memory.stamps + at, seen * FOLDS // count
            seen += 1
            timed += has_clock(stamp)
            for clock in range(2 * (has_clock(stamp) and not stamp.flags & DAY_OFF)):
                cell = &cells[fold][clock][<int>stamp.phase][slot_of(stamp, clock, 0)]
                cell.count += 1
                cell.total += clipped(views, at, j)
    if timed * views.pace.step < PROFILE_DAYS * 86400:
        return
    days = second_days(cells)
    if not error_left(cells, days) < TWO_KINDS * error_left(cells, 0):
        days = 0
    keeps_hours = error_left(cells, days) < (1 - views.tuning.least_daily) * variation(cells)
    for fold in range(FOLDS + 1):
        fill_profile(cells, days, fold, fits + fold)
        fits[fold].keeps_hours = keeps_hours
    for slot in range(2 * SLOTS):
        low = fmin(low, fits[FOLDS].profile[0][slot // SLOTS][slot % SLOTS])
        high = fmax(high, fits[FOLDS].profile[0][slot // SLOTS][slot % SLOTS])
    for fold in range(FOLDS + 1):
        fits[fold].clock_split = (low + high) / 2


cdef int second_days(Cells cells) noexcept nogil:
    """The weekdays beyond the widest gap in their means. They are the fewer, as weekends are."""
    cdef double[7] means
    cdef double count, gap, widest = 0
    cdef int day, other, above, days = 0, many = 0
    cdef Py_ssize_t fold, slot
    for day in range(7):
        means[day] = count = 0
        for fold in range(FOLDS):
            for slot in range(SLOTS):
                means[day] += cells[fold][0][day][slot].total
                count += cells[fold][0][day][slot].count
        means[day] /= count
    for day in range(7):
        gap, above = INFINITY, 0
        for other in range(7):
            if means[other] > means[day]:
                gap, above = min(gap, means[other] - means[day]), above | 1 << other
        if widest < gap < INFINITY:
            widest, days = gap, above
    for day in range(7):
        many += days >> day & 1
    return days ^ 127 if many > 3 else days


cdef void fill_profile(Cells cells, int days, Py_ssize_t left_out, Fit* fit) noexcept nogil:
    cdef Py_ssize_t clock, slot, fold, day, kind
    cdef Cell[2] sums
    fit.second_days = days
    for clock in range(2):
        for slot in range(SLOTS):
            sums[0] = sums[1] = Cell(0, 0)
            for fold in range(FOLDS):
                for day in range(7 * (fold != left_out)):
                    sums[days >> day & 1].count += cells[fold][clock][day][slot].count
                    sums[days >> day & 1].total += cells[fold][clock][day][slot].total
            for kind in range(2):
                day = kind if sums[kind].count else 1 - kind
                fit.profile[clock][kind][slot] = sums[day].total / sums[day].count


cdef double variation(Cells cells) noexcept nogil:
    """The squared error that the cells have without a profile."""
    cdef const Cell* cell
    cdef Py_ssize_t fold, at
    cdef double count = 0, total = 0, squares = 0
    for fold in range(FOLDS):
        for at in range(7 * SLOTS):
            cell = &cells[fold][0][at // SLOTS][at % SLOTS]
            count, total = count + cell.count, total + cell.total
            squares += cell.total * cell.total / max(cell.count, 1)
    return squares - total * total / count


cdef double error_left(Cells cells, int days) noexcept nogil:
    """The squared error of each fold's cells, as the other folds predict them."""
    cdef Fit fit
    cdef const Cell* cell
    cdef Py_ssize_t fold, day, slot
    cdef double error, total = 0
    for fold in range(FOLDS):
        fill_profile(cells, days, fold, &fit)
        for day in range(7):
            for slot in range(SLOTS):
                cell = &cells[fold][0][day][slot]
                error = cell.total / cell.count - fit.profile[0][days >> day & 1][slot]
                total += 0 if isnan(error) else cell.count * error * error
    return total
