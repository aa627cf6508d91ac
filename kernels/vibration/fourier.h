/* The discrete Fourier transform in single precision, by Stockham's self-sorting passes of radix 4.
 *
 * Real and imaginary parts lie in arrays of their own. `lanes` transforms run side by side, point
 * after point, so the innermost loops have no shuffles and suit any vector width. */

#include "../detectors/vectorised.h"

enum { LANES = 8 };

#ifdef __clang__
#define APART _Pragma("clang loop vectorize(assume_safety)")
#else
/* The items of the loop that follows do not overlap, which the compiler cannot see. */
#define APART _Pragma("GCC ivdep")
#endif

typedef struct {
    float *re, *im;
} Parts;

/* Four points `in` apart give four points `out` apart, turned by the powers of (c, s). */
INLINE void butterfly(const float *xr, const float *xi, ptrdiff_t in, float *yr, float *yi,
                      ptrdiff_t out, float c, float s) {
    float c2 = c * c - s * s, s2 = 2 * c * s, c3 = c * c2 - s * s2, s3 = c * s2 + s * c2;
    float ar = xr[0] + xr[2 * in], ai = xi[0] + xi[2 * in];
    float br = xr[0] - xr[2 * in], bi = xi[0] - xi[2 * in];
    float cr = xr[in] + xr[3 * in], ci = xi[in] + xi[3 * in];
    float dr = xi[in] - xi[3 * in], di = xr[3 * in] - xr[in];
    yr[0] = ar + cr;
    yi[0] = ai + ci;
    yr[out] = (br + dr) * c - (bi + di) * s;
    yi[out] = (br + dr) * s + (bi + di) * c;
    yr[2 * out] = (ar - cr) * c2 - (ai - ci) * s2;
    yi[2 * out] = (ar - cr) * s2 + (ai - ci) * c2;
    yr[3 * out] = (br - dr) * c3 - (bi - di) * s3;
    yi[3 * out] = (br - dr) * s3 + (bi - di) * c3;
}

/* One pass over 4 * `count` runs of `run` values. Run p is turned by `turns` at p * `step`. */
VECTORISED(quarter, (Parts x, Parts y, Parts turns, ptrdiff_t step, ptrdiff_t count, ptrdiff_t run),
           (x, y, turns, step, count, run)) {
    if (run == 1) {
        APART for (ptrdiff_t p = 0; p < count; p++)
            butterfly(x.re + p, x.im + p, count, y.re + 4 * p, y.im + 4 * p, 1, turns.re[p],
                      turns.im[p]);
        return;
    }
    for (ptrdiff_t p = 0; p < count; p++) {
        float c = turns.re[p * step], s = turns.im[p * step];
        ptrdiff_t from = p * run, to = 4 * p * run;
        APART for (ptrdiff_t q = 0; q < run; q++)
            butterfly(x.re + from + q, x.im + from + q, count * run, y.re + to + q, y.im + to + q,
                      run, c, s);
    }
}

VECTORISED(halve, (float *x, ptrdiff_t run), (x, run)) {
    APART for (ptrdiff_t q = 0; q < run; q++) {
        float a = x[q], b = x[run + q];
        x[q] = a + b;
        x[run + q] = a - b;
    }
}

/* Transforms `n` points of `lanes` values, in `x`. It may swap `x` and `spare`.
 * `turns` holds exp(-2 pi i k / size) up to half of `size`, which one lane needs to equal `n`. */
static void transform(int level, Parts *x, Parts *spare, Parts turns, ptrdiff_t size, ptrdiff_t n,
                      ptrdiff_t lanes) {
    ptrdiff_t run = lanes;
    for (; n >= 4; n /= 4, run *= 4) {
        Parts from = *x;
        quarter(level, from, *spare, turns, size / n, n / 4, run);
        *x = *spare;
        *spare = from;
    }
    if (n == 2) {
        halve(level, x->re, run);
        halve(level, x->im, run);
    }
}
