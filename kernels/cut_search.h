/* The branch-free search of up to 32 of a QuantTree's cuts.
 *
 * Each watched channel is loaded once, moved to its own origin, cut to its upper 32 bits and
 * compared with all of its cuts at once, which gives one bit for each cut. Read as floats, upper
 * halves keep the order of their doubles, so the search never passes over a cut that the row is
 * beyond. It may stop early, at one that the row only ties with or nearly reaches; the caller
 * settles that exactly.
 */

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* For a function that must be compiled anew for each caller's constants or instructions. */
#define INLINE __attribute__((always_inline)) static inline

enum { LANES = 8, CUT_SEARCH_CUTS = 32, CUT_SEARCH_ROWS = 64, MOST_LAYERS = 8 };

/* A row is beyond a cut if `side` times its value in `channel` exceeds `edge`. */
typedef struct {
    double side, edge;
    int64_t channel;
    /* The same test on the value's bits, for `is_beyond`. */
    int64_t flip, key;
} Cut;

static Cut make_cut(double side, double edge, int64_t channel) {
    Cut cut = {side < 0 ? -1 : 1, edge == 0 ? 0 : edge, channel, 0, 0};
    /* Negative doubles are in the reverse order of their bits. */
    int64_t reverse = cut.edge < 0 ? INT64_MAX : 0;
    memcpy(&cut.key, &cut.edge, sizeof cut.key);
    cut.key ^= reverse;
    cut.flip = (side < 0 ? INT64_MIN : 0) ^ reverse;
    return cut;
}

/* In integers, as the floating-point units are the busy ones. */
static inline int is_beyond(const Cut *cut, const double *row) {
    int64_t bits;
    memcpy(&bits, row + cut->channel, sizeof bits);
    return (bits ^ cut->flip) > cut->key;
}

/* The channels take turns, so every `round` cuts use the same ones. These have places in `groups`
 * vectors, each of which meets `depth` layers of edges. The places are in the order of the cuts,
 * unless the search is `dense`: then each group is a run of neighbouring channels, loaded whole. */
typedef struct {
    double origin[CUT_SEARCH_CUTS];
    int32_t channel[CUT_SEARCH_CUTS];
    float edge[MOST_LAYERS][LANES];
    uint32_t bit[MOST_LAYERS][LANES];
    /* The origins by channel, for rows that fit one vector. */
    double row_origin[LANES];
    /* Flips the bits of the cuts that take the low side, and sets the one after the last cut. */
    uint64_t flip;
    int32_t width, round, groups, depth, dense;
} CutSearch;

static inline float upper_half(double value) {
    union { double whole; uint64_t bits; } wide = {value};
    union { uint32_t bits; float half; } narrow = {wide.bits >> 32};
    return narrow.half;
}

/* At or below an edge is the same as not at or above this. The tiny floats are skipped, as 32-bit
 * NEON takes them for zero. */
static float just_above(float edge) {
    float above = nextafterf(edge, INFINITY);
    return fabsf(above) < FLT_MIN ? FLT_MIN : above;
}

static void lay_out(CutSearch *search, int count, int turns, int width) {
    memset(search, 0, sizeof *search);
    search->width = width;
    search->dense = LANES < width && width <= CUT_SEARCH_CUTS;
    search->round = width <= LANES ? LANES / turns * turns : turns < count ? turns : count;
    search->groups = ((search->dense ? width : search->round) + LANES - 1) / LANES;
    search->depth = (count + search->round - 1) / search->round;
    search->flip = (uint64_t)1 << count;
    for (int k = 0; k < MOST_LAYERS * LANES; k++)
        search->edge[k / LANES][k % LANES] = NAN;
    /* The last run overlaps the one before, so as to end with the row. */
    for (int place = 0, places = search->groups * LANES; search->dense && place < places; place++)
        search->channel[place] = place < places - LANES ? place : place - places + width;
}

static int place_of(const CutSearch *search, const Cut *cuts, int k) {
    if (!search->dense)
        return k % search->round;
    int place = 0;
    while (search->channel[place] != cuts[k].channel)
        place++;
    return place;
}

/* The cuts' channels repeat after every `turns`, which is the lesser of the width and all cuts. */
static void lay_out_cuts(CutSearch *search, const Cut *cuts, int count, int turns, int width) {
    lay_out(search, count, turns, width);
    for (int k = 0; k < count; k++) {
        int place = place_of(search, cuts, k);
        int layer = place / LANES * search->depth + k / search->round;
        const Cut *first = cuts + k % turns;
        double origin = first->side * first->edge;
        float edge = upper_half(cuts[k].side * cuts[k].edge - origin);
        search->channel[place] = cuts[k].channel;
        search->origin[place] = origin;
        if (width <= LANES)
            search->row_origin[cuts[k].channel] = origin;
        search->edge[layer][place % LANES] = cuts[k].side < 0 ? just_above(edge) : edge;
        search->bit[layer][place % LANES] = (uint32_t)1 << k;
        search->flip |= (uint64_t)(cuts[k].side < 0) << k;
    }
}

static inline int32_t first_cut(const CutSearch *search, uint64_t above) {
#ifdef __arm__
    /* In 64 bits this would be a library call. */
    uint32_t beyond = above ^ search->flip;
    return beyond ? __builtin_ctz(beyond) : CUT_SEARCH_CUTS;
#else
    return __builtin_ctzll(above ^ search->flip);
#endif
}

/* True if the values are all far from missing. Many sums, so that none waits for another. */
INLINE int all_present(const double *values, ptrdiff_t count) {
#ifdef __arm__
    /* More would not fit its registers. */
    enum { SUMS = 4 };
#else
    enum { SUMS = 16 };
#endif
    double sums[SUMS] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + SUMS <= count; i += SUMS)
        for (int k = 0; k < SUMS; k++)
            sums[k] += values[i + k] * values[i + k];
    for (; i < count; i++)
        total += values[i] * values[i];
    for (int k = 0; k < SUMS; k++)
        total += sums[k];
    return total < 1e199;
}

#if defined(__x86_64__)
#include "cut_search_x86.h"
#elif defined(__aarch64__) || defined(__ARM_PCS_VFP)
#include "cut_search_neon.h"
#else
#define SCALAR_ONLY
#endif

/* For up to CUT_SEARCH_ROWS rows, sets first[i] to a cut no later than the first that row i is beyond.
 * `level` is that of `vector_level`; the scalar path leaves the whole search to the caller. With
 * `check`, it is false if a value may be missing. */
static inline int find_cuts(
    const CutSearch *search, int level, int check, const double *rows, ptrdiff_t count, int32_t *first
) {
#ifdef __x86_64__
    if (level == 2)
        return find_cuts_avx2(search, check, rows, count, first);
#endif
    int whole = !check || all_present(rows, count * search->width);
#ifndef SCALAR_ONLY
    if (level == 1) {
        find_cuts_pairs(search, rows, count, first);
        return whole;
    }
#endif
    memset(first, 0, count * sizeof *first);
    return whole;
}
