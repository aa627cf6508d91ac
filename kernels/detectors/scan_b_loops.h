/* The loops of scan_b.pyx. A point is its channels and then its squared length, in floats. A tile
 * holds the first of these for TILE points, then the second, and so on. */

#include "vectorised.h"

enum { TILE = 64 };

/* 2^-x for x from 0 up, to a part in five million. It stays at 2^-100 from there on. */
INLINE float halved(float x) {
    const float rounder = 0x1.8p23f;
    int32_t bits, whole, most = 0x42c80000;
    memcpy(&bits, &x, sizeof bits);
    bits = bits < most ? bits : most;
    memcpy(&x, &bits, sizeof x);
    float rounded = x + rounder, f = (rounded - rounder) - x;
    float high = (0.00132764715f * f + 0.00967554152f) * f + 0.0555071328f;
    float power = ((high * f + 0.240221197f) * f + 0.693146967f) * f + 1.00000007f;
    memcpy(&whole, &rounded, sizeof whole);
    memcpy(&bits, &power, sizeof bits);
    bits = (int32_t)((uint32_t)bits - ((uint32_t)whole << 23));
    memcpy(&power, &bits, sizeof power);
    return power;
}

/* Expands the square, which saves a third of the work and is as exact while x is short. */
INLINE void expanded(float *restrict out, const float *tile, const float *x, ptrdiff_t width) {
    /* Starting from the first channel, not from zeros, spares a slow fill of memory. */
    float products[TILE];
    for (int k = 0; k < TILE; k++)
        products[k] = x[0] * tile[k];
    tile += TILE;
    for (ptrdiff_t j = 1; j < width; j++, tile += TILE)
        for (int k = 0; k < TILE; k++)
            products[k] += x[j] * tile[k];
    for (int k = 0; k < TILE; k++)
        out[k] = (x[width] + tile[k]) - (products[k] + products[k]);
}

INLINE void exact(float *restrict out, const float *tile, const float *x, ptrdiff_t width) {
    float squares[TILE];
    for (int k = 0; k < TILE; k++)
        squares[k] = (x[0] - tile[k]) * (x[0] - tile[k]);
    tile += TILE;
    for (ptrdiff_t j = 1; j < width; j++, tile += TILE)
        for (int k = 0; k < TILE; k++)
            squares[k] += (x[j] - tile[k]) * (x[j] - tile[k]);
    memcpy(out, squares, sizeof squares);
}

/* out[i] = 2^-(the squared distance from x to point i); sums[k] adds up lane k of every tile. */
VECTORISED(likeness,
      (float *restrict out, float *restrict sums, const float *restrict points,
       const float *restrict x, ptrdiff_t width, ptrdiff_t tiles),
      (out, sums, points, x, width, tiles)) {
    float totals[TILE];
    for (ptrdiff_t i = 0; i < tiles * TILE; i += TILE)
        if (x[width] < 4)
            expanded(out + i, points + i * (width + 1), x, width);
        else
            exact(out + i, points + i * (width + 1), x, width);
    for (int k = 0; k < TILE; k++)
        totals[k] = out[k] = halved(out[k]);
    for (ptrdiff_t i = TILE; i < tiles * TILE; i += TILE)
        for (int k = 0; k < TILE; k++)
            totals[k] += out[i + k] = halved(out[i + k]);
    memcpy(sums, totals, sizeof totals);
}
