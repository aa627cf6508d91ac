/* cut_search.h on NEON, for 64-bit and 32-bit ARM. */

#include <arm_neon.h>

#ifdef __aarch64__
#define NEON
#define at_least_neon vcgeq_f32

static inline float64x2_t pair_neon(const CutSearch *search, const double *row, int place) {
    float64x2_t pair = {row[search->channel[place]], row[search->channel[place + 1]]};
    return vsubq_f64(pair, vld1q_f64(search->origin + place));
}

static inline float32x4_t four_neon(const CutSearch *search, const double *row, int place) {
    return vuzp2q_f32(vreinterpretq_f32_f64(pair_neon(search, row, place)),
                      vreinterpretq_f32_f64(pair_neon(search, row, place + 2)));
}

static inline uint32_t sum_neon(uint32x4_t bits) {
    return vaddvq_u32(bits);
}

#else
/* On 32-bit ARM, NEON is optional and has no doubles. */
#define NEON __attribute__((target("fpu=neon")))

NEON static inline float32x4_t four_neon(const CutSearch *search, const double *row, int place) {
    const int32_t *at = search->channel + place;
    const double *origin = search->origin + place;
    typedef double Pair __attribute__((vector_size(16)));
    Pair low = {row[at[0]] - origin[0], row[at[1]] - origin[1]};
    Pair high = {row[at[2]] - origin[2], row[at[3]] - origin[3]};
    return vuzpq_f32((float32x4_t)low, (float32x4_t)high).val[1];
}

/* For vcgeq_f32, gcc compares the lanes one by one, lest NEON take a tiny float for zero. */
NEON static inline uint32x4_t at_least_neon(float32x4_t values, float32x4_t edges) {
    uint32x4_t above;
    __asm__("vcge.f32 %q0, %q1, %q2" : "=w"(above) : "w"(values), "w"(edges));
    return above;
}

NEON static inline uint32_t sum_neon(uint32x4_t bits) {
    uint32x2_t pair = vadd_u32(vget_low_u32(bits), vget_high_u32(bits));
    return vget_lane_u32(vpadd_u32(pair, pair), 0);
}
#endif

NEON static inline uint32x4_t mark_neon(
    uint32x4_t above, float32x4_t values, const float *edges, const uint32_t *bits
) {
    return vbslq_u32(vld1q_u32(bits), at_least_neon(values, vld1q_f32(edges)), above);
}

NEON INLINE void find_cuts_shaped(
    const CutSearch *search, int groups, int depth,
    const double *row, ptrdiff_t count, int32_t *restrict first
) {
    for (ptrdiff_t i = 0; i < count; i++, row += search->width) {
        uint32x4_t above = vdupq_n_u32(0);
        for (int g = 0; g < groups; g++) {
            float32x4_t low = four_neon(search, row, g * LANES);
            float32x4_t high = four_neon(search, row, g * LANES + 4);
            for (int k = g * depth; k < (g + 1) * depth; k++) {
                above = mark_neon(above, low, search->edge[k], search->bit[k]);
                above = mark_neon(above, high, search->edge[k] + 4, search->bit[k] + 4);
            }
        }
        first[i] = first_cut(search, sum_neon(above));
    }
}

/* The usual shape is spelt out, so that the compiler unrolls it. */
NEON static void find_cuts_pairs(
    const CutSearch *search, const double *rows, ptrdiff_t count, int32_t *first
) {
    if (search->groups == 1 && search->depth == 4)
        find_cuts_shaped(search, 1, 4, rows, count, first);
    else
        find_cuts_shaped(search, search->groups, search->depth, rows, count, first);
}
