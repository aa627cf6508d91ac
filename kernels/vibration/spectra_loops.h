/* The loops of spectra.pyx. Sums go lane by lane, so that all paths agree to the bit. */

#include "fourier.h"

INLINE double across(const double *lanes) {
    double total = 0;
    for (int j = 0; j < LANES; j++)
        total += lanes[j];
    return total;
}

VECTORISED(add_up, (double *total, const double *x, ptrdiff_t n), (total, x, n)) {
    double sums[LANES] = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (int j = 0; j < LANES; j++)
            sums[j] += x[i + j];
    for (; i < n; i++)
        sums[0] += x[i];
    *total = across(sums);
}

/* Two real signals share one transform: the samples under a Hann window, and as they are. */
VECTORISED(pack, (Parts z, const double *x, double mean, const float *hann, ptrdiff_t n),
           (z, x, mean, hann, n)) {
    APART for (ptrdiff_t i = 0; i < n; i++) {
        float value = (float)(x[i] - mean);
        z.re[i] = value * hann[i];
        z.im[i] = value;
    }
}

/* Parts them again, into the first one's power and twice the second one's transform. */
VECTORISED(unpack, (float *power, Parts plain, Parts z, float scale, ptrdiff_t size),
           (power, plain, z, scale, size)) {
    APART for (ptrdiff_t k = 1; k <= size / 2; k++) {
        float re = z.re[k] + z.re[size - k], im = z.im[k] - z.im[size - k];
        power[k] = (re * re + im * im) * scale;
        plain.re[k] = z.im[k] + z.im[size - k];
        plain.im[k] = z.re[size - k] - z.re[k];
    }
}

VECTORISED(energy, (double *total, const float *re, const float *im, ptrdiff_t n),
           (total, re, im, n)) {
    double sums[LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i += LANES)
        for (int j = 0; j < LANES; j++)
            sums[j] += re[i + j] * re[i + j] + im[i + j] * im[i + j];
    *total = across(sums);
}

VECTORISED(amplify, (float *re, float *im, float gain, ptrdiff_t n), (re, im, gain, n)) {
    APART for (ptrdiff_t i = 0; i < n; i++) {
        re[i] *= gain;
        im[i] *= gain;
    }
}

/* Lays LANES bands of `n` bins, `hop` apart, side by side. Swapping the real and imaginary parts
 * makes the forward transform an inverse one, as far as magnitudes go. */
VECTORISED(gather, (Parts z, Parts plain, const float *shape, ptrdiff_t hop, ptrdiff_t n),
           (z, plain, shape, hop, n)) {
    APART for (ptrdiff_t k = 0; k < n; k++)
        for (int j = 0; j < LANES; j++) {
            z.re[k * LANES + j] = plain.im[j * hop + k] * shape[k];
            z.im[k * LANES + j] = plain.re[j * hop + k] * shape[k];
        }
}

/* Each band's squared envelope, less its mean, under `hann`. Even points go to the real part of
 * `e` and odd ones to the imaginary, which halves the transform that follows. */
VECTORISED(square, (Parts e, Parts z, const float *hann, ptrdiff_t n), (e, z, hann, n)) {
    float means[LANES] = {0};
    for (ptrdiff_t t = 0; t < n; t += 2) {
        APART for (int j = 0; j < LANES; j++) {
            ptrdiff_t a = t * LANES + j, b = a + LANES, to = t / 2 * LANES + j;
            float even = e.re[to] = z.re[a] * z.re[a] + z.im[a] * z.im[a];
            float odd = e.im[to] = z.re[b] * z.re[b] + z.im[b] * z.im[b];
            means[j] += even * hann[t] + odd * hann[t + 1];
        }
    }
    for (ptrdiff_t t = 0; t < n; t += 2) {
        APART for (int j = 0; j < LANES; j++) {
            ptrdiff_t to = t / 2 * LANES + j;
            e.re[to] = (e.re[to] - means[j]) * hann[t];
            e.im[to] = (e.im[to] - means[j]) * hann[t + 1];
        }
    }
}

/* Undoes that halving, for the squared amplitudes of the bins from 1 to before `count`. */
VECTORISED(amplitudes,
           (float *out, Parts z, Parts turns, ptrdiff_t step, ptrdiff_t half, ptrdiff_t count),
           (out, z, turns, step, half, count)) {
    for (ptrdiff_t k = 1; k < count; k++) {
        float c = turns.re[k * step], s = turns.im[k * step];
        APART for (int j = 0; j < LANES; j++) {
            ptrdiff_t a = k * LANES + j, b = (half - k) * LANES + j;
            float odd_re = z.im[a] + z.im[b], odd_im = z.re[b] - z.re[a];
            float re = (z.re[a] + z.re[b]) + (odd_re * c - odd_im * s);
            float im = (z.im[a] - z.im[b]) + (odd_re * s + odd_im * c);
            out[a] = re * re + im * im;
        }
    }
}
