/* The passes of projection.pyx over its segments, which run from longest to shortest. Each moves
 * segment i + 1 to place i as it adds the row.
 *
 * A scatter matrix is kept as L D L', and takes a row by Gentleman's rotations without square
 * roots: O(M^2) a segment, where factoring it anew would be O(M^3). */

#include "vectorised.h"

/* The logarithm of a positive, normal double, to its last bit or two. */
INLINE double lane_log(double x) {
    uint64_t bits, exponent;
    double k, f;
    memcpy(&bits, &x, sizeof bits);
    bits += 0x3ff0000000000000 - 0x3fe6a09e667f3bcd;
    exponent = (bits >> 52) | 0x4330000000000000;
    bits = (bits & 0x000fffffffffffff) + 0x3fe6a09e667f3bcd;
    memcpy(&k, &exponent, sizeof k);
    memcpy(&f, &bits, sizeof f);
    /* x = 2^k f with f near 1, and log f = 2 atanh s. */
    double s = (f - 1) / (f + 1), q = s * s, r = q * q;
    double even = 1 + r * (1. / 5 + r * (1. / 9 + r * (1. / 13 + r * (1. / 17))));
    double odd = 1. / 3 + r * (1. / 7 + r * (1. / 11 + r * (1. / 15 + r * (1. / 19))));
    return (k - (0x1p52 + 1023)) * 0.6931471805599453 + 2 * s * (even + q * odd);
}

INLINE void centre(double *restrict means, double *restrict gaps, const double *restrict inverses,
                   double y, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        gaps[i] = y - means[i + 1];
        means[i] = means[i + 1] + gaps[i] * inverses[i];
    }
}

INLINE void pivot(double *restrict diagonal, const double *restrict gaps, double *restrict weights,
                  double *restrict keep, double *restrict take, double *restrict products,
                  ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double old = diagonal[i + 1], pull = weights[i] * gaps[i];
        double grown = diagonal[i] = old + pull * gaps[i], inverse = 1 / grown;
        keep[i] = old * inverse;
        take[i] = pull * inverse;
        weights[i] *= keep[i];
        products[i] *= grown;
    }
}

INLINE void rotate(double *restrict lower, double *restrict gaps, const double *restrict leading,
                   const double *restrict keep, const double *restrict take, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double old = lower[i + 1], gap = gaps[i];
        gaps[i] = gap - leading[i] * old;
        lower[i] = keep[i] * old + take[i] * gap;
    }
}

/* Adds y to n segments, and gives the log determinants of their scatters. All matrices have rows
 * `stride` apart: `means` has `size` of them, `work` four more, and `factors` one for each entry
 * of D and of L, column by column. */
VECTORISED(grow_scatters,
      (double *restrict logs, double *means, double *factors, double *work, const double *inverses,
       const double *y, ptrdiff_t size, ptrdiff_t stride, ptrdiff_t n),
      (logs, means, factors, work, inverses, y, size, stride, n)) {
    double *weights = work + size * stride, *keep = weights + stride, *take = keep + stride;
    double *products = take + stride;
    for (ptrdiff_t i = 0; i < n; i++) {
        weights[i] = 1 - inverses[i];
        products[i] = 1;
        logs[i] = 0;
    }
    for (ptrdiff_t j = 0; j < size; j++)
        centre(means + j * stride, work + j * stride, inverses, y[j], n);
    for (ptrdiff_t j = 0; j < size; j++) {
        pivot(factors, work + j * stride, weights, keep, take, products, n);
        factors += stride;
        for (ptrdiff_t k = j + 1; k < size; k++, factors += stride)
            rotate(factors, work + k * stride, work + j * stride, keep, take, n);
        if (j % 8 == 7 || j == size - 1)
            for (ptrdiff_t i = 0; i < n; i++) {
                logs[i] += lane_log(products[i]);
                products[i] = 1;
            }
    }
}

/* The same for one matrix: adds weight * gaps gaps' to it, and spoils `gaps`. `growth` is by what
 * fraction its determinant grew. */
VECTORISED(grow_scatter,
      (double *growth, double *restrict factors, double *restrict gaps, double weight,
       ptrdiff_t size),
      (growth, factors, gaps, weight, size)) {
    double total = 0, first_weight = weight;
    for (ptrdiff_t j = 0; j < size; factors += size - j, j++) {
        double leading = gaps[j], old = factors[0], pull = weight * leading;
        double inverse = 1 / (factors[0] = old + pull * leading);
        double keep = old * inverse, take = pull * inverse;
        total += leading * leading / old;
        weight *= keep;
        for (ptrdiff_t k = 1; k < size - j; k++) {
            double lower = factors[k], gap = gaps[j + k];
            gaps[j + k] = gap - leading * lower;
            factors[k] = keep * lower + take * gap;
        }
    }
    *growth = first_weight * total;
}

/* Adds z to a channel's sums, and `seen` to its counts; adds sum^2 / count to `scores`. */
VECTORISED(grow_counted,
      (double *restrict scores, double *restrict sums, double *restrict counts, double z,
       double seen, ptrdiff_t n),
      (scores, sums, counts, z, seen, n)) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double sum = sums[i] = sums[i + 1] + z, count = counts[i] = counts[i + 1] + seen;
        scores[i] += sum * sum / (count + 1e-300); /* 0, not NaN, for a channel never seen */
    }
}

VECTORISED(grow_squares,
      (double *restrict scores, double *restrict sums, const double *restrict inverses, double z,
       ptrdiff_t n),
      (scores, sums, inverses, z, n)) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double sum = sums[i] = sums[i + 1] + z;
        scores[i] += sum * sum * inverses[i];
    }
}
