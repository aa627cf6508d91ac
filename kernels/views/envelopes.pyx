"""Each view at five scales, against the furthest that it has gone before."""

cimport cython
from libc.math cimport INFINITY, NAN, isinf, isnan

from tocsin.kernels.conditioning.feed cimport Feed

from array import array

# The ticks that each running mean spans.
SPANS = (1, 4, 16, 64, 256)
# The share of an envelope's growth that is added to its margin.
MARGIN_SHARE = 0.25

cdef double[SCALES] spans = SPANS
cdef double margin_share = MARGIN_SHARE
# A view that is wrong again within this many ticks was cleared too soon.
cdef double RELAPSE = 14
cdef double LONGEST_HOLD = 200
# A view over a window cannot go wrong again within it, so both are longer by this many windows.
cdef double RELAPSE_WINDOWS = 4


@cython.final
cdef class Envelopes(Kernel):
    def __init__(self, *, Py_ssize_t count):
        self.count = count
        self.views = <View*>self.reals("views", <int64_t>count * (sizeof(View) // 8))

    cdef bint judge(self, Py_ssize_t at, double value, int absorbed, double window) noexcept nogil:
        """True if the view has just gone wrong or come right. Scales from `absorbed` on learn."""
        cdef View* view = self.views + at
        cdef Edge* edge
        cdef int k, side
        cdef double signed_mean
        view.ended = 0
        if isnan(value):
            view.idle += 1
            # A window takes its own length to fill again after an alarm.
            view.since_ended += window > 0
            return False
        view.idle = view.excess = 0
        for k in range(SCALES):
            view.means[k] += (value - view.means[k]) * (1 / spans[k])
            for side in range(2):
                edge, signed_mean = &view.edges[k][side], view.means[k] * (2 * side - 1)
                edge.recent = max(edge.recent, signed_mean)
                if signed_mean > edge.seen:
                    if k >= absorbed:
                        extend(edge, signed_mean)
                    elif signed_mean - edge.seen > view.excess * edge.margin:
                        view.excess = (signed_mean - edge.seen) / edge.margin
                        view.scale, view.side = k, side
        view.unusual = (view.unusual + 1) * (view.excess > 0)
        if view.worst > 0:
            return follow_fault(view, value, window)
        view.since_ended += 1
        if view.excess > 1:
            open_fault(view, window)
        return view.worst > 0

    cdef void grow(self) noexcept nogil:
        """Ends a spell. The one before it joins experience, unless something has gone wrong."""
        cdef Py_ssize_t at
        cdef int k, side
        cdef Edge* edge
        cdef bint wrong = False
        for at in range(self.count):
            wrong |= self.views[at].worst > 0
        for at in range(self.count):
            for k in range(SCALES):
                for side in range(2):
                    edge = &self.views[at].edges[k][side]
                    if not wrong:
                        extend(edge, min(edge.waiting, edge.cap))
                    edge.waiting, edge.recent = -INFINITY if wrong else edge.recent, -INFINITY

    cdef View* _view(self, Py_ssize_t at) except NULL:
        if not 0 <= at < self.count:
            raise IndexError(at)
        return self.views + at

    def prepare(self, Py_ssize_t at, means, edges):
        """`edges` holds seen, margin, cap and waiting, by scale and side."""
        cdef View* view = self._view(at)
        view.since_ended = INFINITY
        for k in range(SCALES):
            view.means[k] = means[k]
            for side in range(2):
                seen, margin, cap, waiting = edges[k][side]
                view.edges[k][side] = Edge(seen, margin, cap, -INFINITY, waiting)

    def excess(self, Py_ssize_t at):
        return self._view(at).excess

    def status(self, Py_ssize_t at):
        """The worst excess of an open spell and of one just clearly ended, and the idle ticks."""
        cdef View* view = self._view(at)
        return view.worst, view.ended, view.idle

    def is_mending(self, Py_ssize_t at):
        return self._view(at).streak > 0

    def furthest(self, Py_ssize_t at):
        """Where the excess is: the span, the mean, the range seen, the margin and its ticks."""
        cdef View* view = self._view(at)
        cdef int k = clamp_scale(view.scale)
        return (
            spans[k], view.means[k], -view.edges[k][0].seen, view.edges[k][1].seen,
            view.edges[k][view.side > 0].margin, view.unusual,
        )

    def usual(self, Py_ssize_t at):
        """The range that single ticks have shown."""
        return -self._view(at).edges[0][0].seen, self._view(at).edges[0][1].seen

    def suspect(self, Py_ssize_t at):
        """Opens a spell on another detector's word."""
        if self._view(at).worst == 0 and self.views[at].excess > 0:
            open_fault(self.views + at, 0)

    def linger(self, Py_ssize_t at):
        """Opens a spell if the latest value would be far out, were it to stay. True if so."""
        cdef View* view = self._view(at)
        cdef const Edge* edge
        for side in range(2):
            edge, mean = &view.edges[2][side], (2 * side - 1) * view.means[1]
            if view.worst == 0 and mean > edge.seen + edge.margin / 4:
                view.excess, view.scale, view.side, view.means[2] = 0.5, 1, side, view.means[1]
                open_fault(view, 0)
                return True
        return False

    def reset(self, Py_ssize_t at):
        """Forgets a spell of being wrong, and all that the view has shown of late."""
        close_fault(self._view(at), 0)
        self.views[at].ended = 0


cdef inline int clamp_scale(double scale) noexcept nogil:
    return <int>scale if 0 <= scale < SCALES else 0


cdef inline void extend(Edge* edge, double reach) noexcept nogil:
    if reach > edge.seen:
        edge.margin += margin_share * (reach - edge.seen)
        edge.seen = reach


cdef inline double room(const View* view, int k, int side) noexcept nogil:
    """A scale's margin. Single ticks that cannot raise an alarm can still show a recovery."""
    if k == 0 and isinf(view.edges[0][side].margin):
        k = 1
    return view.edges[k][side].margin


cdef void open_fault(View* view, double window) noexcept nogil:
    cdef bint relapsed = view.since_ended < RELAPSE + RELAPSE_WINDOWS * window
    cdef int k = clamp_scale(view.scale)
    view.worst, view.wrong_side, view.slowest = view.excess, view.side, k
    view.fault, view.weight = view.means[k], spans[k]
    view.streak = view.streak_total = 0
    view.longest = max(view.longest, view.since_ended) if relapsed else 0


cdef bint follow_fault(View* view, double value, double window) noexcept nogil:
    """True once the view has been right for long enough at a scale that can show the fault."""
    cdef int k, telling = 0, side = view.wrong_side > 0
    cdef double sign = 2 * side - 1, hold, margin
    cdef const Edge* edge
    view.worst = max(view.worst, view.excess)
    if view.excess > 1:
        view.slowest = max(view.slowest, view.scale)
    for k in range(min(clamp_scale(view.slowest) + 2, SCALES)):
        if not isinf(room(view, k, side)):
            telling = k
            if sign * view.fault > view.edges[k][side].seen + room(view, k, side) / 2:
                break
    edge, margin = &view.edges[telling][side], room(view, telling, side)
    # The plainer the fault, the less nearly normal the view need come to have left it.
    margin /= 2 if sign * view.fault > edge.seen + 2 * margin else 8
    view.streak += 1
    view.streak_total += value
    if sign * view.means[telling] > edge.seen + margin or (
        -sign * view.means[telling]
        > view.edges[telling][1 - side].seen + room(view, telling, 1 - side)
    ):
        view.weight = min(view.weight, 256) + view.streak
        view.fault += (view.streak_total - view.streak * view.fault) / view.weight
        view.longest = max(view.longest, view.streak - 1)
        view.streak = view.streak_total = 0
        return False
    hold = max(2 + min(view.weight / 4, 2) + min(spans[telling] / 2, 16), 1.5 * view.longest)
    if view.streak < min(hold, LONGEST_HOLD + RELAPSE_WINDOWS * window):
        return False
    # What is left of the fault must not be enough to carry a slower mean out again.
    edge = &view.edges[min(telling + 2, SCALES - 1)][side]
    if telling < 2 and sign * view.means[telling] > edge.seen + edge.margin:
        return False
    close_fault(view, telling)
    # A fault that only the slowest means could tell from normal has not clearly ended.
    view.ended *= telling < 3
    return True


cdef void close_fault(View* view, int telling) noexcept nogil:
    cdef int k, side
    cdef double low, high
    view.ended, view.since_ended = view.worst, view.streak
    view.worst = view.excess = view.unusual = 0
    for k in range(SCALES):
        low, high = -view.edges[k][0].seen, view.edges[k][1].seen
        if k >= telling and not low <= view.means[k] <= high:
            view.means[k] = (low + high) / 2
        for side in range(2):
            view.edges[k][side].recent = view.edges[k][side].waiting = -INFINITY


def extremes(values, periods, Py_ssize_t count, double start):
    """How far a series' running means go from `start`, and where they end.

    `periods` numbers each value's period. The table is by period, scale and side, as in an `Edge`.
    """
    cdef Feed series = Feed(1, values, periods)
    cdef Py_ssize_t at
    cdef int k
    cdef double[SCALES] means = [start, start, start, start, start]
    cdef double* edges
    table = array("d", [-INFINITY]) * (count * SCALES * 2)
    cdef double* out = <double*><size_t>table.buffer_info()[0]
    for at in range(series.length):
        if isnan(series.values[at]) or not 0 <= series.time(at) < count:
            continue
        edges = out + <Py_ssize_t>series.times[at] * SCALES * 2
        for k in range(SCALES):
            means[k] += (series.values[at] - means[k]) * (1 / spans[k])
            edges[2 * k] = max(edges[2 * k], -means[k])
            edges[2 * k + 1] = max(edges[2 * k + 1], means[k])
    return table, means


def peaks(values, Py_ssize_t window):
    """The largest of the last `window` values, at each value that is not missing."""
    cdef Feed series = Feed(1, values)
    cdef Py_ssize_t at, k, best = -1
    table = array("d", [NAN]) * series.length
    cdef double* out = <double*><size_t>table.buffer_info()[0]
    for at in range(series.length):
        if isnan(series.values[at]):
            continue
        if best < 0 or best <= at - window:
            best = at
            for k in range(at - 1, max(at - window, -1), -1):
                best = k if series.values[k] > series.values[best] else best
        elif series.values[at] >= series.values[best]:
            best = at
        out[at] = series.values[best]
    return table
