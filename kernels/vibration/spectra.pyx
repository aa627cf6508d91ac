"""The spectrum of one stretch of vibration, and the spectra of its envelope in many bands.

A damaged bearing rings the housing at each impact, in a band that nobody knows beforehand. So the
spectrum is levelled, cut into bands of several widths, and each is demodulated. See Randall and
Antoni, "Rolling element bearing diagnostics: a tutorial", for the squared envelope.
"""

cimport cython
from cpython.buffer cimport Py_buffer, PyBuffer_Release
from libc.math cimport (
    M_PI, NAN, ceil, cos, exp, fabs, fmax, fmin, isfinite, log, remainder, sin, sqrt,
)
from libc.string cimport memset

from tocsin.kernels.kernel cimport Kernel, view_doubles
from tocsin.kernels.vector cimport vector_level

from array import array

from tocsin.kernels.errors import InputError

include "peaks.pxi"


cdef extern from "spectra_loops.h" nogil:
    enum:
        LANES
    ctypedef struct Parts:
        float* re
        float* im

    void transform(int, Parts*, Parts*, Parts, Py_ssize_t, Py_ssize_t, Py_ssize_t)
    void add_up(int, double*, const double*, Py_ssize_t)
    void pack(int, Parts, const double*, double, const float*, Py_ssize_t)
    void unpack(int, float*, Parts, Parts, float, Py_ssize_t)
    void energy(int, double*, const float*, const float*, Py_ssize_t)
    void amplify(int, float*, float*, float, Py_ssize_t)
    void gather(int, Parts, Parts, const float*, Py_ssize_t, Py_ssize_t)
    void square(int, Parts, Parts, const float*, Py_ssize_t)
    void amplitudes(int, float*, Parts, Parts, Py_ssize_t, Py_ssize_t, Py_ssize_t)


cdef enum:
    FEWEST = 64
    MOST = 1 << 20
    MOST_TIERS = 6
    NARROWEST = 32
    # The spectrum is levelled in up to this many blocks.
    BLOCKS = 64
    HARMONICS = 8

FEWEST_SAMPLES, MOST_SAMPLES = FEWEST, MOST

# A peak of this many times the median power is no noise; and above the cap, all count alike.
cdef double CLEAR = 12, CAP = 1000
# Single precision leaves dust this far below the strongest block, which must not be amplified.
cdef double DUST = 1e-10
# The worth of a line at a multiple of the mains, which would pass for a motor that did not slip.
cdef double HUM = 0.1


cdef inline bint is_hum(double hertz) noexcept nogil:
    return fmin(fabs(remainder(hertz, 50)), fabs(remainder(hertz, 60))) < 0.001 * hertz


# LANES bands of one width.
cdef struct Tier:
    # In bins: each band's width, the step to the next, and the extent of its envelope spectrum.
    Py_ssize_t width
    Py_ssize_t hop
    Py_ssize_t filled
    # Half the median power that white noise would give its envelope spectrum.
    double least_floor
    float* shape
    float* hann
    # Bin after bin, for each band the squared amplitude, as a share of the envelope's mean.
    float* envelopes


@cython.final
cdef class Spectra(Kernel):
    """For `length` samples at `rate`, measured up to `top` Hz. All its arrays are scratch."""

    # Hz from one bin to the next.
    cdef readonly double spacing
    cdef Py_ssize_t length, size, bins, tier_count, block
    # The bins to one cycle in the whole stretch; over 1, as the transform pads it.
    cdef double cycle
    cdef float* hann
    cdef float* power
    cdef Parts turns, work, spare, plain
    cdef Tier tiers[MOST_TIERS]

    def __init__(self, *, Py_ssize_t length, double rate, double top):
        if not (FEWEST <= length <= MOST and 0 < top <= rate / 2 < 1e12):
            raise InputError(f"a spectrum takes {FEWEST} to {MOST} samples, up to half their rate")
        self.length = length
        self.size = 1 << (<object>length - 1).bit_length()
        self.spacing = rate / self.size
        self.cycle = <double>self.size / length
        self.bins = <Py_ssize_t>(top / self.spacing + 1e-6)
        self.block = max(self.bins // (BLOCKS * LANES) + 1, 4) * LANES
        self.hann = self.floats("hann", length)
        self.power = self.floats("power", self.size // 2 + 1)
        self.turns = self.parts("turns", self.size // 2)
        self.plain = self.parts("plain", self.size // 2 + self.block + 1)
        cdef Py_ssize_t i, width = 1
        while 8 * width <= 3 * self.bins:
            width *= 2
        self.work = self.parts("work", max(self.size, LANES * width))
        self.spare = self.parts("spare", max(self.size, LANES * width))
        for i in range(self.size // 2):
            self.turns.re[i] = cos(2 * M_PI * i / self.size)
            self.turns.im[i] = -sin(2 * M_PI * i / self.size)
        for i in range(length):
            self.hann[i] = sin(M_PI * i / length) ** 2
        while width >= NARROWEST and self.tier_count < MOST_TIERS:
            self.setup_tier(width)
            width //= 2

    cdef float* floats(self, str name, Py_ssize_t count) except NULL:
        return <float*>self.reals(name, count // 2 + 1)

    cdef Parts parts(self, str name, Py_ssize_t count) except *:
        return Parts(self.floats(f"{name} re", count), self.floats(f"{name} im", count))

    cdef int setup_tier(self, Py_ssize_t width) except -1:
        cdef Tier* tier = &self.tiers[self.tier_count]
        cdef Py_ssize_t i
        cdef double squares = 0, fourths = 0, total = 0, span = width / self.cycle
        self.tier_count += 1
        tier.width = width
        tier.hop = min(width // 2, (self.bins - width) // (LANES - 1))
        tier.shape = self.floats(f"shape {width}", width)
        tier.hann = self.floats(f"hann {width}", width)
        tier.envelopes = self.floats(f"envelopes {width}", LANES * width // 2)
        for i in range(width):
            # Flat over the middle half.
            tier.shape[i] = sin(2 * M_PI * fmin(fmin(i, width - i) / width, 0.25)) ** 2
            tier.hann[i] = sin(M_PI * i / span) ** 2 if i < span else 0
            squares += tier.shape[i] ** 2
            fourths += tier.shape[i] ** 4
            total += tier.hann[i]
        for i in range(width):
            tier.shape[i] /= sqrt(squares * self.cycle)
            tier.hann[i] /= total
        tier.least_floor = 0.5 * log(2) * 6 * self.cycle * fourths / (squares * squares)
        return 0

    def load(self, samples):
        """Takes the next stretch. False if a sample is not finite, or too large to work with."""
        cdef Py_buffer view
        cdef bint usable
        cdef Py_ssize_t count = view_doubles(samples, &view)
        try:
            if count != self.length:
                raise InputError(f"the spectrum needs {self.length} samples, not {count}")
            with nogil:
                usable = self._load(<const double*>view.buf)
        finally:
            PyBuffer_Release(&view)
        return usable

    cdef bint _load(self, const double* samples) noexcept nogil:
        cdef int level = vector_level()
        cdef Py_ssize_t i, n = self.length, edge = n // 32
        cdef double total
        add_up(level, &total, samples, n)
        pack(level, self.work, samples, total / n, self.hann, n)
        # An abrupt end would spread a strong low tone over all the bands.
        for i in range(edge):
            self.work.im[i] *= self.hann[16 * i]
            self.work.im[n - 1 - i] *= self.hann[16 * i]
        memset(self.work.re + n, 0, (self.size - n) * sizeof(float))
        memset(self.work.im + n, 0, (self.size - n) * sizeof(float))
        transform(level, &self.work, &self.spare, self.turns, self.size, self.size, 1)
        # The squares of a Hann window add up to 3/8 of its length.
        unpack(level, self.power, self.plain, self.work, 0.5 / (0.375 * n * self.size), self.size)
        for i in range(self.tier_count):
            self.tiers[i].filled = 0
        return self._level()

    cdef bint _level(self) noexcept nogil:
        """Gives every block a power of 1, so that no loud part of a band hides the rest."""
        cdef double powers[BLOCKS]
        cdef double gain, most = 0
        cdef Py_ssize_t i, at, count = (self.bins + self.block - 1) // self.block
        memset(self.plain.re + self.bins, 0, self.block * sizeof(float))
        memset(self.plain.im + self.bins, 0, self.block * sizeof(float))
        for i in range(count):
            at = i * self.block
            energy(vector_level(), powers + i, self.plain.re + at, self.plain.im + at, self.block)
            if not isfinite(powers[i]):
                return False
            powers[i] /= min(self.block, self.bins - at)
            most = fmax(most, powers[i])
        for i in range(count):
            at = i * self.block
            gain = 1 / sqrt(powers[i] + DUST * most + 1e-60)
            amplify(vector_level(), self.plain.re + at, self.plain.im + at, gain, self.block)
        return True

    def rms(self, double low, double high, bint integrated):
        """From `low` to `high` Hz; of the signal's integral over time, if `integrated`."""
        cdef double total = 0, pace = 2 * M_PI * self.spacing
        cdef Py_ssize_t k
        if not 0 < low < high < (self.bins + 1) * self.spacing:
            return NAN
        for k in range(
            <Py_ssize_t>fmax(ceil(low / self.spacing - 1e-6), 1),
            <Py_ssize_t>fmin(high / self.spacing + 1e-6, self.bins) + 1,
        ):
            total += self.power[k] / ((pace * k) * (pace * k) if integrated else 1)
        return sqrt(total)

    def shaft(self, double low, double high, unsigned skipped=0):
        """The rate from `low` to `high` Hz whose multiples stand out most; NaN if none do.

        Bit h of `skipped` leaves out multiple h, as a bearing's tone could pass for it.
        """
        cdef double floors[HARMONICS + 1]
        cdef double first = low / self.spacing, last = high / self.spacing, place, score, best = 0
        cdef double middle = 0.5 * (first + last), found = NAN, refined = NAN
        cdef Py_ssize_t h, k, count = 0
        cdef Peak peak
        if not 2 <= first <= last <= 2 * first:
            return NAN
        while count < HARMONICS and (count + 1) * last + 2 < self.bins:
            count += 1
            floors[count] = 1e-60 + median_near(
                self.power, 1, self.bins, count * middle, fmax(middle / 2, 8), self.spare.re
            )
        # Each clear peak might be a multiple of the shaft's rate.
        for h in range(1, count + 1):
            for k in range(<Py_ssize_t>(h * first), <Py_ssize_t>(h * last) + 2):
                if skipped >> h & 1 or self.power[k] < 0.5 * CLEAR * floors[h]:
                    continue
                peak = peak_at(self.power, 1, k)
                place = peak.place / h
                if peak.power > CLEAR * floors[h] and first <= place <= last:
                    score = self._comb(place, floors, count, skipped, &refined)
                    if score > best:
                        best, found = score, refined
        return found * self.spacing

    cdef double _comb(
        self, double place, const double* floors, Py_ssize_t count, unsigned skipped,
        double* refined,
    ) noexcept nogil:
        """The evidence for a shaft at bin `place`. One line is enough only if it is the first."""
        cdef double score = 0, moment = 0, weight = 0, height, near
        cdef Py_ssize_t h, lines = 0
        cdef bint hum
        cdef Peak peak
        for h in range(1, count + 1):
            near = 0.4 * self.cycle + 5e-4 * h * place
            peak = highest_peak(self.power, 1, self.bins, h * place - near, h * place + near, 0, 0)
            height = fmin(peak.power / floors[h], CAP)
            if height > CLEAR and not skipped >> h & 1:
                hum = is_hum(peak.place * self.spacing)
                lines += 2 if h == 1 else 0 if hum else 1
                # Other things than the shaft have more of their lines among the high multiples.
                score += log(height) / h * (HUM if hum else 1)
                height = 1 if hum else height
                moment += height * h * peak.place
                weight += height * h * h
        if lines < 2:
            return 0
        refined[0] = moment / weight
        return score

    def bands(self, double narrowest):
        """How many are at least that many Hz wide, or else of the widest. Those come first."""
        cdef Py_ssize_t count = min(self.tier_count, 1)
        while count < self.tier_count and self.tiers[count].width * self.spacing >= narrowest:
            count += 1
        return count * LANES

    def demodulate(self, Py_ssize_t bands, double highest):
        """Makes the envelope spectra of the first `bands`, up to `highest` Hz."""
        cdef Py_ssize_t i
        cdef double count = fmax(1.25 * highest / self.spacing + 16 * self.cycle + 4, 4)
        with nogil:
            for i in range(min(bands // LANES, self.tier_count)):
                self._demodulate(&self.tiers[i], count)

    cdef void _demodulate(self, Tier* tier, double count) noexcept nogil:
        cdef int level = vector_level()
        cdef Py_ssize_t n = tier.width
        tier.filled = <Py_ssize_t>fmin(count, n // 2)
        gather(level, self.spare, self.plain, tier.shape, tier.hop, n)
        transform(level, &self.spare, &self.work, self.turns, self.size, n, LANES)
        square(level, self.work, self.spare, tier.hann, n)
        transform(level, &self.work, &self.spare, self.turns, self.size, n // 2, LANES)
        amplitudes(
            level, tier.envelopes, self.work, self.turns, self.size // n, n // 2, tier.filled
        )

    def tone(self, double low, double high, Py_ssize_t band, Py_ssize_t stop, double shaft=0):
        """The envelope's line from `low` to `high` Hz that stands highest above its floor.

        It looks from `band` to before `stop`, and leaves out multiples of `shaft` Hz. It gives
        that ratio, the frequency, the amplitude as a share of the envelope's mean, and the band;
        or None if no band's spectrum goes so far.
        """
        cdef double slack = 0.3 * self.cycle, floor, ratio, best = -1
        cdef double first = low / self.spacing - slack, last = high / self.spacing + slack
        cdef double middle = 0.5 * (first + last), reach = fmax(middle / 4, 16 * self.cycle)
        cdef Py_ssize_t at, chosen = -1
        cdef const Tier* tier
        cdef const float* power
        cdef Peak peak, found = Peak(0, 0)
        for at in range(max(band, 0), min(stop, self.tier_count * LANES)):
            tier = &self.tiers[at // LANES]
            if not 0 < middle < tier.filled - 2:
                continue
            power = tier.envelopes + at % LANES
            peak = highest_peak(
                power, LANES, tier.filled, first, last, shaft / self.spacing, 0.4 * self.cycle
            )
            if peak.power > best * tier.least_floor:
                floor = median_near(power, LANES, tier.filled, middle, reach, self.spare.re)
                ratio = peak.power / fmax(floor, tier.least_floor)
                if ratio > best:
                    best, found, chosen = ratio, peak, at
        if chosen < 0:
            return None
        return sqrt(best), found.place * self.spacing, sqrt(found.power), chosen

    def edges(self, Py_ssize_t band):
        """In Hz."""
        cdef const Tier* tier = self._tier(band)
        cdef Py_ssize_t first = band % LANES * tier.hop
        return first * self.spacing, (first + tier.width) * self.spacing

    def envelope(self, Py_ssize_t band):
        """By bin, the amplitude of a band's squared envelope as a share of its mean."""
        cdef const Tier* tier = self._tier(band)
        cdef const float* power = tier.envelopes + band % LANES
        return array("d", [sqrt(power[k * LANES]) for k in range(tier.filled)])

    def spectrum(self):
        """By bin, the RMS of a sine that would give its power."""
        return array("d", [sqrt(1.5 * self.cycle * self.power[k]) for k in range(self.bins)])

    cdef const Tier* _tier(self, Py_ssize_t band) except NULL:
        if not 0 <= band < self.tier_count * LANES:
            raise IndexError(f"there is no band {band}")
        return &self.tiers[band // LANES]
