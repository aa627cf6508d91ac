"""The ensemble behind `auto`: running means of each lane's score and of its size, and its jumps."""

cimport cython
from libc.math cimport isnan, sqrt

from tocsin.kernels.conditioning.feed cimport Feed

from array import array

NAMES = ("fast mean", "mean", "slow mean", "fast spread", "spread", "jump")
WEIGHTS = (1.0 / 4, 1.0 / 16, 1.0 / 64, 1.0 / 8, 1.0 / 32)
MEAN_COUNT = MEANS
RECALLED = RECALL


@cython.final
cdef class Charts(Kernel):
    def __init__(self, *, Py_ssize_t lanes):
        cdef int64_t charts = <int64_t>lanes * CHARTS
        self.lanes = lanes
        self.weights = self.reals("weights", AVERAGES)
        self.score_map = self.reals("score_map", <int64_t>lanes * MAP_SIZE)
        self.clip = self.reals("clip", lanes)
        self.followed = self.integers("followed", lanes)
        self.base_variance = self.reals("base_variance", charts)
        self.upper = self.reals("upper", charts)
        self.lower = self.reals("lower", charts)
        self.near = self.reals("near", charts)
        self.offset = self.reals("offset", lanes)
        self.scale = self.reals("scale", lanes)
        self.age = self.reals("age", lanes)
        self.oldest = self.reals("oldest", lanes)
        self.deaf = self.integers("deaf", lanes)
        self.value = self.reals("value", charts)
        self.variance = self.reals("variance", charts)
        self.recent_variance = self.reals("recent_variance", charts)
        self.doubted = self.reals("doubted", lanes)
        self.count = self.integers("count", lanes)
        self.errors = self.reals("errors", <int64_t>lanes * RECALL)
        self.peaks = self.reals("peaks", 2 * charts)
        self.put(weights=WEIGHTS, scale=[1] * lanes)

    cdef int refresh(self) except -1:
        cdef Py_ssize_t at
        for at in range(self.lanes * CHARTS):
            self.near[at] = min(self.upper[at], self.lower[at])
        return 0

    cdef bint _note_crossings(self, Py_ssize_t lane) noexcept nogil:
        cdef Py_ssize_t at
        cdef double square
        cdef bint high, crossed = False
        for at in range(lane * CHARTS, (lane + 1) * CHARTS):
            square, high = self.value[at] * self.value[at], self.value[at] > 0
            if square > (self.upper if high else self.lower)[at] * self.variance[at]:
                crossed = True
                self.peaks[2 * at + high] = max(
                    self.peaks[2 * at + high], square / self.variance[at]
                )
        return crossed

    cdef Py_ssize_t _checked(self, Py_ssize_t lane) except -1:
        if not 0 <= lane < self.lanes:
            raise IndexError(lane)
        return lane

    def strongest(self, Py_ssize_t lane):
        """The chart nearest its threshold, with its value and that threshold in its own sds."""
        cdef Py_ssize_t chart, at, best = 0, first = self._checked(lane) * CHARTS
        cdef double value, limit, best_value = 0, best_limit = sqrt(self.upper[first])
        for chart in range(CHARTS):
            at = first + chart
            value = self.value[at] / sqrt(self.variance[at])
            limit = sqrt(self.upper[at] if value > 0 else self.lower[at])
            if fabs(value) / limit > fabs(best_value) / best_limit:
                best, best_value, best_limit = chart, value, limit
        return best, best_value, best_limit

    def seen(self, Py_ssize_t lane):
        return self.count[self._checked(lane)]

    def reference(self, Py_ssize_t lane):
        """The offset and scale in force."""
        return self.offset[self._checked(lane)], self.scale[lane]

    def recent(self, Py_ssize_t lane, int64_t length):
        """The latest errors, oldest first."""
        cdef int64_t count = self.count[self._checked(lane)], at
        return [
            self.errors[slot(at, lane, self.lanes)]
            for at in range(count - min(length, count, RECALL), count)
        ]

    def scores(self, Py_ssize_t lane, int64_t length, double offset, double scale):
        """The clipped scores of the latest errors, as judged against an offset and a scale."""
        cdef double error
        cdef const double* score_map = self.score_map + self._checked(lane) * MAP_SIZE
        return [
            clamp(normal_score(score_map, (error - offset) / scale), 4)
            for error in self.recent(lane, length)
        ]

    def departure(self, Py_ssize_t lane, int64_t length, double offset, double scale):
        """The mean and the mean standard size of `scores`: both near 0 where nothing changed."""
        cdef int64_t count = self.count[self._checked(lane)], at
        cdef double error, score, mean = 0, size = 0
        length = min(length, count, RECALL)
        for at in range(count - length, count):
            error = self.errors[slot(at, lane, self.lanes)]
            score = normal_score(self.score_map + lane * MAP_SIZE, (error - offset) / scale)
            mean += clamp(score, 4) / length
            size += standard_size(clamp(score, 4)) / length
        return mean, size

    def rebase(self, Py_ssize_t lane, double offset, double scale, double age, double oldest):
        """Starts the lane's charts afresh from a reference, which is fixed if `age` is 0."""
        self.offset[self._checked(lane)], self.scale[lane] = offset, scale
        self.age[lane], self.oldest[lane] = age, oldest
        self.clear(lane)

    def take_peaks(self, Py_ssize_t lane):
        """By chart and side: the furthest past a threshold since the last call, in sds."""
        cdef double* peaks = self.peaks + 2 * CHARTS * self._checked(lane)
        taken = [sqrt(peaks[at]) for at in range(2 * CHARTS)]
        for at in range(2 * CHARTS):
            peaks[at] = 0
        return taken

    def follow(self, Py_ssize_t lane):
        self.followed[self._checked(lane)] = True

    def silence(self, Py_ssize_t lane, bint deaf):
        self.deaf[self._checked(lane)] = deaf

    def clear(self, Py_ssize_t lane):
        self.doubted[self._checked(lane)] = 0
        for chart in range(CHARTS):
            self.value[lane * CHARTS + chart] = 0

    def trace(self, Py_ssize_t lane, errors):
        """Feeds errors to one lane. For each: its score, then the running means, row by row."""
        cdef Feed feed = Feed(1, errors)
        cdef Py_ssize_t at
        cdef double score
        cdef double* value = self.value + self._checked(lane) * CHARTS
        traced = array("d")
        for at in range(feed.length):
            score = feed.values[at]
            if not isnan(score):
                score = self.shared(lane, self.score(lane, score))
                self.add(lane, feed.values[at], score)
            traced.append(score)
            traced.frombytes((<char*>value)[:AVERAGES * sizeof(double)])
        return traced
