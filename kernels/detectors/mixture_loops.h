/* The loops of mixture.pyx.
 *
 * A rough pass keeps one channel's segments in floats, from longest to shortest. It moves segment
 * i + 1 to place i as it adds a row, and adds log(1 + exp(2h)) to `rough`, where 2h is the
 * log-likelihood ratio plus log(p / (1 - p)). It serves only to rule segments out. */

#include "vectorised.h"

/* How far rough_term may be out; and a ratio, for each row of its segment. */
#define TERM_ERROR 1.25e-3
#define ROW_ERROR 1e-5
/* How many channels add_rows takes at a time. */
#define GROUP 8

INLINE float larger(float a, float b) { return a > b ? a : b; }

/* log(1 + exp(2h)) is h + log(2 cosh h): a minimax polynomial, which further out dives below |h|. */
INLINE float rough_term(float h) {
    float a = fabsf(h), high = (-0.001807814f * a + 0.0298462429f) * a - 0.19455171f;
    return h + larger(((high * a + 0.630801484f) * a - 0.0313629273f) * a + 0.69436005f, a);
}

/* A float's bits are nearly its logarithm; a minimax polynomial in its mantissa adds the rest. */
INLINE float rough_log2(float x) {
    int32_t bits, mantissa;
    float f;
    memcpy(&bits, &x, sizeof bits);
    mantissa = (bits & 0x007fffff) | 0x3f800000;
    memcpy(&f, &mantissa, sizeof f);
    float high = (0.0448785098f * f - 0.416601436f) * f + 1.63126293f;
    float rest = ((high * f - 3.55096221f) * f + 4.09183389f) * f - 1.80039915f;
    return (float)((bits & 0x7fffffff) - 0x3f800000) * 0x1p-23f + rest;
}

/* Sums below `least` count as that. */
VECTORISED_FMA(grow_sums,
            (float *restrict rough, float *restrict sums, const float *restrict gains,
             const float *restrict offsets, float z, float least, ptrdiff_t n),
            (rough, sums, gains, offsets, z, least, n)) {
    for (ptrdiff_t i = 0; i < n; i++) {
        float sum = larger(sums[i] = sums[i + 1] + z, least);
        rough[i] += rough_term(sum * sum * gains[i] + offsets[i]);
    }
}

/* Welford's update, from the `move` since the last row and that row's `leads` over each mean. So
 * no float ever holds a level, which would drown a small spread. */
VECTORISED_FMA(grow_moments,
            (float *restrict rough, float *restrict leads, float *restrict scatters,
             float *restrict costs, const float *restrict keeps, const float *restrict gains,
             const float *restrict offsets, float move, float cost, float *restrict halves,
             ptrdiff_t n),
            (rough, leads, scatters, costs, keeps, gains, offsets, move, cost, halves, n)) {
    for (ptrdiff_t i = 0; i < n; i++) {
        float gap = leads[i + 1] + move, lead = leads[i] = gap * keeps[i];
        float scatter = scatters[i] = scatters[i + 1] + gap * lead;
        halves[i] = (costs[i] = costs[i + 1] + cost) + offsets[i] - gains[i] * rough_log2(scatter);
    }
    /* As one loop, the chain of operations would be too long for the processor to overlap. */
    for (ptrdiff_t i = 0; i < n; i++)
        rough[i] += rough_term(halves[i]);
}

/* Gives the bits of the largest too. Floats that are not negative sort as their bits do, and a
 * maximum of integers needs no fast-math to vectorise. */
VECTORISED(correct,
      (float *restrict rough, const float *restrict corrections, float base, int32_t *largest,
       ptrdiff_t n),
      (rough, corrections, base, largest, n)) {
    int32_t bits, most = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        float value = rough[i] = larger((rough[i] + base) * corrections[i], 0);
        memcpy(&bits, &value, sizeof bits);
        most = bits > most ? bits : most;
    }
    *largest = most;
}

/* Turns rough sums into upper bounds, given `base` with their error in it. Finds the largest. */
INLINE ptrdiff_t bound_segments(int level, float *rough, const float *corrections, float base,
                                ptrdiff_t n) {
    int32_t largest;
    ptrdiff_t i = n - 1;
    correct(level, rough, corrections, base, &largest, n);
    while (i > 0 && memcmp(rough + i, &largest, sizeof largest) != 0)
        i--;
    return i;
}

VECTORISED(count_above, (int32_t *count, const float *restrict rough, float least, ptrdiff_t n),
      (count, rough, least, n)) {
    int32_t total = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        total += rough[i] >= least;
    *count = total;
}

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));

/* Adds n rows of `size` values, less `origin`, to `sums`, and their squares to `squares`. */
VECTORISED(add_rows,
      (double *sums, double *squares, const double *rows, const double *origin, ptrdiff_t size,
       ptrdiff_t n),
      (sums, squares, rows, origin, size, n)) {
    for (ptrdiff_t j = 0; j < size; j += GROUP) {
        quad *sum = (quad *)(sums + j), *square = (quad *)(squares + j);
        const quad *from = (const quad *)(origin + j);
        quad sum0 = sum[0], sum1 = sum[1], square0 = square[0], square1 = square[1];
        for (ptrdiff_t i = 0; i < n; i++) {
            const quad *row = (const quad *)(rows + i * size + j);
            quad gap0 = row[0] - from[0], gap1 = row[1] - from[1];
            sum0 += gap0, sum1 += gap1, square0 += gap0 * gap0, square1 += gap1 * gap1;
        }
        sum[0] = sum0, sum[1] = sum1, square[0] = square0, square[1] = square1;
    }
}
