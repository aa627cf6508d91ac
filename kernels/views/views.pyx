"""Holds each channel against all that it has done before, in several views of it."""

cimport cython
from libc.math cimport INFINITY, NAN, ceil, fabs, fmax, fmin, isnan, log, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from tocsin.kernels.views.memory cimport (
    ACTIVITY,
    AFTER_BREAK,
    DAY_OFF,
    HARMLESS,
    HIGH,
    LEAP,
    LEVEL,
    LOW,
    SPIKE,
    Stamp,
    Sums,
)

from array import array

NAMES = (
    "reading", "level", "running", "lately", "clock", "clock", "others", "others", "others",
    "step", "spike", "movement", "still", "at rest", "not on", "not off",
    "no rest",
)
TUNED = (
    "tail", "width", "floor", "few_periods", "still_floor", "scale_ratio", "lately", "long_lag",
    "least_explained", "least_gain", "least_daily", "wait_width", "heavy", "rank", "cap", "clip",
    "passed_on", "relations", "reach", "two_states", "upset", "wild", "creep", "still_wrong",
    "size_unit", "critical",
)

include "selection.pxi"
include "profile.pxi"
include "series.pxi"
include "relation.pxi"
include "envelope.pxi"


@cython.final
cdef class Views(Kernel):
    def __init__(self, *, Memory memory not None):
        cdef int64_t width = memory.width
        self.memory = memory
        self.tuning = <Tuning*>self.reals("tuning", sizeof(Tuning) // 8)
        self.heeded = self.reals("heeded", width * VIEWS)
        self.explains = self.reals("explains", width)
        self.least_change = self.reals("least_change", width)
        self.pace = <Pace*>self.reals("pace", sizeof(Pace) // 8)
        self.fits = <Fit*>self.words("fits", width * (sizeof(Fit) // 8))
        self.limits = <Limits*>self.reals("limits", width * (sizeof(Limits) // 8))
        self.traces = <Trace*>self.reals("traces", width * (sizeof(Trace) // 8))
        self.verdicts = <Verdict*>self.reals("verdicts", width * (sizeof(Verdict) // 8))
        self.due = self.reals("due", 2)

    cdef int refresh(self) except -1:
        cdef const Fit* fit
        cdef Py_ssize_t j, k
        cdef bint sound = True
        for j in range(self.memory.width):
            fit = self.fits + j
            sound &= 0 <= fit.terms <= TERMS and 0 <= self.verdicts[j].view < VIEWS
            for k in range(TERMS):
                sound &= 0 <= fit.term[k].partner < self.memory.width
            for k in range(VIEWS):
                sound &= 0 <= self.traces[j].lane[k] < 2 * SCALES
        if not sound:
            raise ValueError("the views hold a subscript that is out of range")
        return 0

    cdef bint _judge(self, bint tick_ended) noexcept nogil:
        cdef Usable usable = Usable(NULL, 0, WAITING)
        cdef Py_ssize_t j
        cdef bint news = False, was_out
        self.due[1] = 0
        for j in range(self.memory.width):
            was_out = self.traces[j].excess[READING] > 1
            self._judge_reading(j)
            if not tick_ended and (was_out or self.traces[j].excess[READING] > 1):
                news |= self._weigh(j)
        for j in range(self.memory.width * tick_ended):
            self._follow(j, self.traces + j, self.memory.filled[0] - 1, &usable)
        for j in range(self.memory.width * tick_ended):
            news |= self._weigh(j)
        return news

    cdef void _judge_reading(self, Py_ssize_t j) noexcept nogil:
        cdef const Sums* sums = self.memory.sums + j
        cdef Trace* trace = self.traces + j
        cdef double value = sums.kept - self.memory.origin[j]
        cdef int side = sums.kept > sums.most
        if side or sums.kept < sums.least:
            trace.means[READING][0], trace.lane[READING] = value, side * SCALES
            trace.excess[READING] = (
                (value if side else -value) - self.limits[j].edge[READING][side][0]
            ) / self.limits[j].margin[READING][side][0]
        elif not isnan(sums.kept):
            trace.excess[READING] = 0
        self.due[1] += trace.excess[READING] > 0

    cdef void _follow(
        self, Py_ssize_t j, Trace* trace, Py_ssize_t at, Usable* usable
    ) noexcept nogil:
        """What is far out at one scale does not reach the slower ones."""
        cdef const Limits* limits = self.limits + j
        cdef const Sums* sums = self.memory.sums + j
        cdef double[VIEWS] values
        cdef double excess, gap, doubt, origin = self.memory.origin[j]
        cdef Py_ssize_t view, scale, side
        cdef bint fed
        if isnan(self.memory.read(at, j, LEVEL)):
            return
        # The allowance is for the few bits that a tick keeps of its extremes.
        excess = 0.005 * (self.memory.read(at, j, HIGH) - self.memory.read(at, j, LOW))
        if (
            origin + self.memory.read(at, j, HIGH) - excess > sums.most
            or origin + self.memory.read(at, j, LOW) + excess < sums.least
        ):
            trace.still = (trace.still + self.pace.step) * (self.memory.read(at, j, ACTIVITY) == 0)
            return
        gap = elapsed(trace, self.memory.stamps + at) / self.pace.step - 1.5
        for scale in range(1, SCALES):
            trace.gaps[scale] *= 1 - self.pace.weights[scale]
            if gap > 0:
                trace.gaps[scale] = min(trace.gaps[scale] + gap * self.pace.weights[scale], 1)
        read_views(self, j, self.fits + j, trace, at, usable, values)
        for view in range(1, VIEWS):
            if isnan(values[view]) or (view >= STILL and trace.excused[view - STILL]):
                if scales_of(view) == 1:
                    trace.excess[view] = 0
                continue
            trace.counts[view] += 1
            trace.excess[view], fed = -INFINITY, True
            # A mean that lacks part of a cycle is off by a share of the cycle's swing.
            doubt = (limits.edge[view][0][0] + limits.edge[view][1][0]) / 4
            for scale in range(scales_of(view)):
                if fed:
                    average(trace, view, scale, values[view], self.pace)
                for side in range(2):
                    excess = (2 * side - 1) * trace.means[view][scale]
                    excess -= limits.edge[view][side][scale] + doubt * trace.gaps[scale]
                    excess /= limits.margin[view][side][scale]
                    if excess > trace.excess[view] and heeds(self, j, view, side):
                        trace.excess[view], trace.lane[view] = excess, side * SCALES + scale
                fed = trace.excess[view] <= self.tuning.passed_on

    cdef bint _weigh(self, Py_ssize_t j) noexcept nogil:
        """Gives the channel its size. True if that is news."""
        cdef Verdict* verdict = self.verdicts + j
        cdef const Verdict* partner
        cdef const Trace* trace = self.traces + j
        cdef const Fit* fit = self.fits + j
        cdef double size, age = self.memory.tick.age
        cdef Py_ssize_t view
        cdef bint trusts = True
        if verdict.excess > self.tuning.still_wrong:
            verdict.wrong_at = age
        for view in range(<Py_ssize_t>fit.terms):
            partner = self.verdicts + <Py_ssize_t>fit.term[view].partner
            trusts &= partner.own <= 1 and not partner.absorbing
        verdict.size = verdict.excess = verdict.own = 0
        for view in range(1 if verdict.absorbing else VIEWS):
            if not trace.excess[view] > 0 or (is_relation(view) and not trusts):
                continue
            size = size_of(self, j, view)
            if size > verdict.size:
                verdict.size, verdict.view = size, view
            verdict.excess = max(verdict.excess, trace.excess[view])
            if not is_relation(view):
                verdict.own = max(verdict.own, trace.excess[view])
        verdict.peak_size = max(verdict.peak_size, verdict.size)
        verdict.peak_excess = max(verdict.peak_excess, verdict.excess)
        if verdict.excess > self.tuning.still_wrong:
            verdict.wrong_at = age
        else:
            verdict.right_at = age
        if verdict.size >= self.tuning.critical:
            verdict.critical_at = age
        return verdict.size > verdict.wake

    def refit(self, terms, spans, double day, double period):
        """Learns each channel on its `terms`, without the `spans` of its episodes.

        Gives what each `period` of the memory is worth to the envelopes.
        """
        cdef Py_ssize_t j, scale, ticks = self.memory.filled[0]
        cdef Refit refit
        cdef bytearray table = bytearray(ticks * self.memory.width + 1)
        cdef uint8_t* standing = table
        cdef Usable usable = Usable(standing, ticks, LEARNT)
        if not period * 1e6 > self.memory.tick.age >= 0:
            raise ValueError("the memory's age is out of range")
        for j in range(ticks):
            if not 0 <= self.memory.stamps[j].age <= self.memory.tick.age:
                raise ValueError("a tick's age is out of range")
        worths = array("d", [0]) * int(self.memory.tick.age / period + 2)
        self.pace.step, self.pace.length = self.memory.spacing(), self.memory.tick.length
        self.pace.day = day
        for scale in range(SCALES):
            self.pace.weights[scale] = min(
                self.pace.step / (self.pace.length * self.tuning.scale_ratio ** scale), 1
            )
        for j in range(self.memory.width):
            sort_ticks(self.memory, j, terms[j].quiet_until, standing + j * ticks)
        for channel, after, until in spans:
            hold_back(self.memory, after, until, standing + self.memory._checked(channel) * ticks)
        for j in range(self.memory.width):
            refit = as_refit(terms[j], period)
            prepare(self, j, &refit, standing + j * ticks)
        for j in range(self.memory.width):
            refit = as_refit(terms[j], period)
            learn(self, j, &usable, &refit, <double*><size_t>worths.buffer_info()[0])
        for j in range(self.memory.width):
            self._judge_reading(j)
            self._weigh(j)
        return worths

    def stop_at(self, double age):
        self.due[0] = age

    def wake_above(self, Py_ssize_t channel, double size):
        self.verdicts[self.memory._checked(channel)].wake = size

    def absorb(self, Py_ssize_t channel, bint absorbing):
        """Whether only the range of its readings counts for now."""
        self.verdicts[self.memory._checked(channel)].absorbing = absorbing

    def forget_peaks(self, Py_ssize_t channel):
        cdef Verdict* verdict = self.verdicts + self.memory._checked(channel)
        verdict.peak_size, verdict.peak_excess = verdict.size, verdict.excess

    def verdict(self, Py_ssize_t channel):
        return self.verdicts[self.memory._checked(channel)]

    def sizes(self):
        return [self.verdicts[j].size for j in range(self.memory.width)]

    def lane(self, Py_ssize_t channel, Py_ssize_t view):
        """Of a view's furthest mean: its side, span, value, and the two edges of its envelope."""
        cdef const Trace* trace = self.traces + self.memory._checked(channel)
        cdef Py_ssize_t lane = <Py_ssize_t>trace.lane[checked_view(view)], scale = lane % SCALES
        return (
            lane // SCALES,
            self.pace.step / self.pace.weights[scale] * (view != READING),
            trace.means[view][scale],
            -self.limits[channel].edge[view][0][scale],
            self.limits[channel].edge[view][1][scale],
        )

    def suspicion(self, Py_ssize_t channel):
        """How far it is from the middle of an envelope, in half widths: itself, by others."""
        cdef const Limits* limits = self.limits + self.memory._checked(channel)
        cdef Py_ssize_t view, scale
        cdef double low, high, mean
        cdef double[2] most = [0, 0]
        for view in (LATELY, CLOCK, CLOCK + 1, OTHERS, OTHERS + 1, OTHERS + 2):
            for scale in range(SCALES):
                low = limits.edge[view][0][scale] + limits.margin[view][0][scale] / 8
                high = limits.edge[view][1][scale] + limits.margin[view][1][scale] / 8
                mean = self.traces[channel].means[view][scale]
                most[is_relation(view)] = fmax(
                    most[is_relation(view)], fabs(2 * mean - high + low) / (high + low)
                )
        return most[0], most[1]

    def smallest_step(self, Py_ssize_t channel, Py_ssize_t view):
        """The least lasting step that carries one of a view's means out from anywhere within."""
        cdef const Limits* limits = self.limits + self.memory._checked(channel)
        cdef Py_ssize_t scale
        cdef double step = INFINITY
        for scale in range(scales_of(checked_view(view))):
            step = fmin(
                step,
                limits.edge[view][0][scale] + limits.edge[view][1][scale]
                + max(limits.margin[view][0][scale], limits.margin[view][1][scale]),
            )
        return step

    def stillness(self, Py_ssize_t channel):
        """How long it has stood still, and the longest that it has done so before."""
        cdef const Limits* limits = self.limits + self.memory._checked(channel)
        return self.traces[channel].still, limits.edge[AT_REST][1][0]

    def fit(self, Py_ssize_t channel):
        cdef const Fit* fit = self.fits + self.memory._checked(channel)
        cdef Py_ssize_t k
        return {
            "usual": usual_range(fit),
            "usual_low": fit.usual_low,
            "usual_high": fit.usual_high,
            "low": fit.low,
            "high": fit.high,
            "resolution": fit.resolution,
            "middle": fit.middle,
            "daily": not isnan(fit.clock_split),
            "weekly": fit.second_days != 0,
            "watched": self.limits[channel].margin[MEAN][0][0] < INFINITY,
            "partners": [int(fit.term[k].partner) for k in range(<Py_ssize_t>fit.terms)],
            "related": [int(fit.related[k]) for k in range(CANDIDATES) if fit.related[k] >= 0],
        }

    @property
    def step(self):
        return self.pace.step


cdef Py_ssize_t checked_view(Py_ssize_t view) except -1:
    if not 0 <= view < VIEWS:
        raise IndexError(view)
    return view


cdef inline bint is_relation(Py_ssize_t view) noexcept nogil:
    return OTHERS <= view < STEP


cdef inline bint heeds(Views views, Py_ssize_t j, Py_ssize_t view, Py_ssize_t side) noexcept nogil:
    cdef double sides = views.heeded[j * VIEWS + view]
    return sides == 3 or sides == 1 + side


cdef inline double size_of(Views views, Py_ssize_t j, Py_ssize_t view) noexcept nogil:
    """Margins outside the envelope. Beyond the first, each counts a share of the range at least."""
    cdef double excess = views.traces[j].excess[view], unit = usual_range(views.fits + j)
    cdef Py_ssize_t lane = <Py_ssize_t>views.traces[j].lane[view]
    cdef double margin = views.limits[j].margin[view][lane // SCALES][lane % SCALES]
    if excess <= 1:
        return excess
    if view >= STILL or not unit > 0:
        # Lateness grows without bound, and a constant gives nothing to weigh a move by.
        return 2 - 1 / excess
    return 1 + (excess - 1) * margin / max(
        margin / max(views.fits[j].widening, 1), views.tuning.size_unit * unit
    )


cdef Refit as_refit(terms, double longest):
    cdef double period = max(min(terms.period, longest), longest / 1e6)
    cdef int counter = -1 if terms.counter is None else terms.counter
    return Refit(
        terms.armed_at, terms.trusted_until, period, longest, terms.widening, counter,
        terms.in_alarm,
    )


cdef void prepare(Views views, Py_ssize_t j, const Refit* refit, uint8_t* standing) noexcept nogil:
    cdef bint counter = refit.counter
    if refit.counter < 0:
        counter = only_rises(views.memory, j, standing)
    views.memory.sums[j].fall_weight = 0 if counter else -1
    if counter:
        leave_out_resets(views.memory, j, standing)
    leave_out_upset(views, j, refit, 0, standing)
    leave_out_upset(views, j, refit, 1, standing)
    describe(views, j, standing, views.fits + j)
    views.fits[j].widening = refit.widening
    find_usual(views, j, refit.period, standing, views.fits + j)


cdef void draw_back(Trace* trace, const Limits* limits, Py_ssize_t view) noexcept nogil:
    cdef Py_ssize_t scale
    trace.excess[view] = 0
    for scale in range(SCALES):
        if limits.margin[view][0][scale] < INFINITY:
            trace.means[view][scale] = min(
                max(trace.means[view][scale], -limits.edge[view][0][scale]),
                limits.edge[view][1][scale],
            )


cdef void learn(
    Views views, Py_ssize_t j, const Usable* usable, const Refit* refit, double* worths
) noexcept nogil:
    """Fits the channel, finds its envelopes, and follows it through the ticks that wait."""
    cdef Fit[FOLDS + 1] fits
    cdef Record[LANES] records
    cdef double[VIEWS] counts
    cdef Usable recent = Usable(usable.standing, usable.ticks, WAITING)
    cdef Sums* sums = views.memory.sums + j
    cdef const Limits* limits = views.limits + j
    cdef Py_ssize_t at, first, view
    cdef double reading = views.traces[j].excess[READING]
    for at in range(FOLDS + 1):
        fits[at] = views.fits[j]
    fit_profile(views, j, usable, fits)
    fit_relation(views, j, usable, fits)
    views.fits[j] = fits[FOLDS]
    first = survey(views, j, fits, usable, refit, records, counts)
    set_limits(views, j, records, counts, refit, worths)
    sums.least, sums.most = -INFINITY, INFINITY
    if sums.fall_weight != 0 and limits.margin[READING][0][0] < INFINITY:
        if heeds(views, j, READING, 0):
            sums.least = -limits.edge[READING][0][0] - limits.margin[READING][0][0]
            sums.least += views.memory.origin[j]
        if heeds(views, j, READING, 1):
            sums.most = limits.edge[READING][1][0] + limits.margin[READING][1][0]
            sums.most += views.memory.origin[j]
    for at in range(first, usable.ticks):
        if usable.standing[j * usable.ticks + at] != LEFT_OUT:
            views._follow(j, views.traces + j, at, &recent)
    for view in range(1, STILL * (not refit.in_alarm)):
        # What passed when it came is no alarm now, only because the fit has changed.
        if views.traces[j].excess[view] > 1:
            draw_back(views.traces + j, limits, view)
    if isnan(sums.kept) and reading > 0 and views.verdicts[j].absorbing == 0:
        views.traces[j].excess[READING] = reading


include "retrospect.pxi"
