# A channel's level as the others explain it: a few of their levels, lagged or bent at a knot.

cdef enum:
    # Each candidate's level, that beyond its middle, and two lags of it.
    SHAPES = 4
    # Before the terms comes a 1, and after them the level to explain.
    COLUMNS = CANDIDATES * SHAPES + 2
    LEAST_TICKS = 150
    # Sums of products are taken over about so many ticks, to choose partners and to fit.
    SAMPLED = 400
    FITTED = 1500


# A partner must have been read in this share of the channel's ticks.
cdef double LEAST_SHARED = 0.8
# Channels are related if one explains this share of the other's variance.
cdef double RELATED = 0.1
cdef double RIDGE = 1e-4

ctypedef double[COLUMNS][COLUMNS] Products


cdef inline double partner_level(
    Views views, Py_ssize_t k, Py_ssize_t at, const Usable* usable
) noexcept nogil:
    """NaN for a partner that is wrong itself."""
    if usable.standing != NULL and usable.standing[k * usable.ticks + at] < usable.least:
        return NAN
    if usable.least < LEARNT and views.verdicts[k].own > 1:
        return NAN
    return clipped(views, at, k)


cdef inline double term_value(
    const Term* term, double* lag, double level, double passed, double length
) noexcept nogil:
    if not term.least <= level <= term.most:
        return NAN
    lag[0] = smooth(lag[0], level, passed, term.lag * length)
    return bent(term, lag[0])


cdef inline double bent(const Term* term, double level) noexcept nogil:
    return level if isnan(term.knot) else max(level - term.knot, 0)


cdef inline double from_lags(const Fit* fit, const Trace* trace) noexcept nogil:
    cdef double expected = fit.bias
    cdef Py_ssize_t k
    for k in range(<Py_ssize_t>fit.terms):
        expected += fit.term[k].weight * bent(fit.term + k, trace.lags[k])
    return expected


cdef inline double by_others(
    Views views, const Fit* fit, Trace* trace, Py_ssize_t at, const Usable* usable, double passed
) noexcept nogil:
    """NaN too while a lag is catching up with what it missed."""
    cdef double level, longest = 0, expected = fit.bias if fit.terms else NAN
    cdef Py_ssize_t k
    for k in range(<Py_ssize_t>fit.terms):
        level = partner_level(views, <Py_ssize_t>fit.term[k].partner, at, usable)
        longest = max(longest, fit.term[k].lag * views.pace.length)
        expected += fit.term[k].weight * term_value(
            fit.term + k, trace.lags + k, level, passed, views.pace.length
        )
    trace.missed += passed if isnan(expected) else passed - 2 * views.pace.step
    trace.missed = min(max(trace.missed, 0), 2 * longest) if passed >= 0 else 2 * longest
    return NAN if trace.missed > views.pace.step else expected


cdef Py_ssize_t find_candidates(
    Views views, Py_ssize_t j, const Usable* usable, Py_ssize_t* chosen, Fit* fit
) noexcept nogil:
    """The channels that are most like it, of those that are read when it is. Gives their count."""
    cdef double[CANDIDATES + 1] likeness
    cdef double x, y, own, both, sx, sy, sxx, sxy, syy, like
    cdef Py_ssize_t k, at, place, count = 0
    for k in range(views.memory.width):
        if k == j or not views.explains[k]:
            continue
        own = both = sx = sy = sxx = sxy = syy = 0
        at = 0
        while at < usable.ticks:
            if usable.standing[j * usable.ticks + at] == LEARNT:
                own += 1
                x, y = partner_level(views, k, at, usable), clipped(views, at, j)
                if not isnan(x):
                    both, sx, sy = both + 1, sx + x, sy + y
                    sxx, sxy, syy = sxx + x * x, sxy + x * y, syy + y * y
            # An odd stride keeps in step with no daily cycle.
            at += usable.ticks // SAMPLED | 1
        sxy -= sx * sy / both
        like = sxy * sxy / ((sxx - sx * sx / both) * (syy - sy * sy / both))
        if both < LEAST_SHARED * own or not 0 <= like <= 1.001:
            continue
        place = count
        while place and likeness[place - 1] < like:
            likeness[place], chosen[place] = likeness[place - 1], chosen[place - 1]
            place -= 1
        likeness[place], chosen[place] = like, k
        count = min(count + 1, CANDIDATES)
    for place in range(count):
        fit.related[place] = chosen[place] if likeness[place] > RELATED else -1
    return count


cdef void fit_relation(Views views, Py_ssize_t j, const Usable* usable, Fit* fits) noexcept nogil:
    """Fills a fit that leaves out each fold, and then one to all of them."""
    cdef Py_ssize_t[CANDIDATES + 1] partners
    cdef Term[COLUMNS] terms
    cdef Products[FOLDS + 1] products
    cdef Py_ssize_t[TERMS] picked
    cdef double[COLUMNS] weights
    cdef Py_ssize_t k, fold, count, last
    cdef double error = 0, total = 0, low, high
    last = 1 + SHAPES * find_candidates(views, j, usable, partners, fits + FOLDS)
    if last == 1 or count_learnt(usable, j) < LEAST_TICKS:
        return
    for k in range(last - 1):
        low = views.fits[partners[k // SHAPES]].usual_low
        high = views.fits[partners[k // SHAPES]].usual_high
        terms[k + 1] = Term(
            partners[k // SHAPES],
            0 if k % SHAPES < 2 else views.tuning.long_lag / (6 if k % SHAPES == 2 else 1),
            (low + high) / 2 if k % SHAPES == 1 else NAN,
            0,
            low - views.tuning.reach * (high - low),
            high + views.tuning.reach * (high - low),
        )
    sum_products(views, j, usable, terms, last, products)
    count = pick_terms(products[FOLDS], last, views.tuning.least_gain, picked)
    if not count or products[FOLDS][0][0] < LEAST_TICKS / 2:
        return
    for fold in range(FOLDS + 1):
        error += solve(products, fold, last, picked, count, weights)
        fits[fold].bias = weights[0]
        for k in range(count):
            fits[fold].term[k] = terms[picked[k]]
            fits[fold].term[k].weight = weights[picked[k]]
    # Against each fold's own mean, or two channels that merely drift would pass for related.
    for fold in range(FOLDS):
        total += products[fold][last][last]
        total -= products[fold][0][last] ** 2 / max(products[fold][0][0], 1)
    if error < (1 - views.tuning.least_explained) * total:
        for fold in range(FOLDS + 1):
            fits[fold].terms = count
            for k in range(2):
                fits[fold].others_splits[k] = fits.usual_low + (k + 1) * usual_range(fits) / 3


cdef void sum_products(
    Views views, Py_ssize_t j, const Usable* usable, const Term* terms, Py_ssize_t last,
    Products* products,
) noexcept nogil:
    """For each fold, and then for all."""
    cdef double[COLUMNS] lags, row
    cdef Py_ssize_t at, k, other, fold, seen = 0, count = count_learnt(usable, j)
    cdef Py_ssize_t stride = count // FITTED | 1
    cdef double passed, level = 0, total
    cdef const Fit* fit = views.fits + j
    cdef Trace trace
    memset(products, 0, (FOLDS + 1) * sizeof(Products))
    trace.age = trace.time = NAN
    for k in range(last):
        lags[k] = NAN
    for at in range(usable.ticks):
        if usable.standing[j * usable.ticks + at] != LEARNT:
            continue
        passed = elapsed(&trace, views.memory.stamps + at)
        trace.age, trace.time = views.memory.stamps[at].age, views.memory.stamps[at].time
        total = row[0] = 1
        for k in range(1, last):
            if k % SHAPES == 1:
                level = partner_level(views, <Py_ssize_t>terms[k].partner, at, usable)
            row[k] = term_value(terms + k, lags + k, level, passed, views.pace.length)
            total += row[k]
        row[last] = clipped(views, at, j)
        if seen % stride == 0 and not isnan(total) and fit.least < row[last] < fit.most:
            fold = seen * FOLDS // count
            for k in range(last + 1):
                for other in range(k, last + 1):
                    products[fold][k][other] += row[k] * row[other]
        seen += 1
    for fold in range(FOLDS):
        for k in range(last + 1):
            for other in range(k, last + 1):
                products[fold][other][k] = products[fold][k][other]
                products[FOLDS][k][other] += products[fold][k][other]
                products[FOLDS][other][k] = products[FOLDS][k][other]


cdef void eliminate(Products table, Py_ssize_t last, Py_ssize_t pivot) noexcept nogil:
    """One step of Gauss and Jordan's method."""
    cdef Py_ssize_t k, other
    cdef double factor
    for k in range(last + 1):
        if k != pivot:
            factor = table[k][pivot] / table[pivot][pivot]
            for other in range(last + 1):
                table[k][other] -= factor * table[pivot][other]


cdef Py_ssize_t pick_terms(
    Products products, Py_ssize_t last, double least_gain, Py_ssize_t* picked
) noexcept nogil:
    """Forward selection: each term must remove a share of the error that is left."""
    cdef Products table
    cdef double[COLUMNS] least
    cdef double gain, best
    cdef Py_ssize_t k, count
    memcpy(table, products, sizeof(Products))
    eliminate(table, last, 0)
    for k in range(1, last + 1):
        least[k] = max(RIDGE * table[k][k], 1e-12 * products[k][k])
    for count in range(TERMS):
        best, picked[count] = max(least_gain * table[last][last], least[last] / 100), 0
        for k in range(1, last):
            gain = table[k][last] * table[k][last] / table[k][k]
            if table[k][k] > least[k] and gain > best:
                best, picked[count] = gain, k
        if not picked[count]:
            return count
        eliminate(table, last, picked[count])
        least[picked[count]] = INFINITY
    return TERMS


cdef double solve(
    Products* products, Py_ssize_t fold, Py_ssize_t last, const Py_ssize_t* picked,
    Py_ssize_t count, double* weights,
) noexcept nogil:
    """Fits the weights without a fold, and gives the squared error that they make on it."""
    cdef Products table
    cdef Py_ssize_t k, other, term
    cdef double error = 0
    for k in range(last + 1):
        weights[k] = 0
        for other in range(last + 1):
            table[k][other] = products[FOLDS][k][other] - products[fold][k][other] * (fold < FOLDS)
        if 0 < k < last:
            table[k][k] += RIDGE * (
                products[FOLDS][k][k] - products[FOLDS][0][k] ** 2 / products[FOLDS][0][0]
            )
    eliminate(table, last, 0)
    for k in range(count):
        eliminate(table, last, picked[k])
    for k in range(count + 1):
        term = picked[k] if k < count else 0
        weights[term] = table[term][last] / table[term][term]
    weights[last] = -1
    for k in range((last + 1) * (fold < FOLDS)):
        for other in range(last + 1):
            error += weights[k] * weights[other] * products[fold][k][other]
    return error
