/* cut_search.h on SSE2 and AVX2. */

#include <immintrin.h>

#define AVX2 __attribute__((target("avx2")))
#define UPPER _MM_SHUFFLE(3, 1, 3, 1)

static inline __m128 pair_sse2(const CutSearch *search, const double *row, int place) {
    __m128d pair = _mm_set_pd(row[search->channel[place + 1]], row[search->channel[place]]);
    return _mm_castpd_ps(_mm_sub_pd(pair, _mm_loadu_pd(search->origin + place)));
}

static inline __m128 four_sse2(const CutSearch *search, const double *row, int place) {
    return _mm_shuffle_ps(pair_sse2(search, row, place), pair_sse2(search, row, place + 2), UPPER);
}

static inline __m128 mark_sse2(__m128 above, __m128 values, const float *edges, const void *bits) {
    __m128 reached = _mm_cmple_ps(_mm_loadu_ps(edges), values);
    return _mm_or_ps(above, _mm_and_ps(reached, _mm_loadu_ps(bits)));
}

static inline uint32_t union_sse2(__m128 lanes) {
    uint64_t halves = _mm_cvtsi128_si64((__m128i)_mm_or_ps(lanes, _mm_movehl_ps(lanes, lanes)));
    return halves | halves >> 32;
}

static void find_cuts_pairs(const CutSearch *search, const double *row, ptrdiff_t count, int32_t *first) {
    for (ptrdiff_t i = 0; i < count; i++, row += search->width) {
        __m128 above = _mm_setzero_ps();
        for (int g = 0; g < search->groups; g++) {
            __m128 low = four_sse2(search, row, g * LANES);
            __m128 high = four_sse2(search, row, g * LANES + 4);
            for (int k = g * search->depth; k < (g + 1) * search->depth; k++) {
                above = mark_sse2(above, low, search->edge[k], search->bit[k]);
                above = mark_sse2(above, high, search->edge[k] + 4, search->bit[k] + 4);
            }
        }
        first[i] = first_cut(search, union_sse2(above));
    }
}

/* The upper halves come out with the middle two pairs swapped. */
AVX2 INLINE __m256 floats_avx2(__m256d low, __m256d high, const double *origin) {
    return _mm256_shuffle_ps((__m256)_mm256_sub_pd(low, _mm256_loadu_pd(origin)),
                             (__m256)_mm256_sub_pd(high, _mm256_loadu_pd(origin + 4)), UPPER);
}

AVX2 INLINE __m256 run_avx2(const double *values, const double *origin) {
    return floats_avx2(_mm256_loadu_pd(values), _mm256_loadu_pd(values + 4), origin);
}

AVX2 INLINE __m256 gather_avx2(const double *row, const int32_t *at, const double *origin) {
    return floats_avx2(_mm256_set_pd(row[at[3]], row[at[2]], row[at[1]], row[at[0]]),
                       _mm256_set_pd(row[at[7]], row[at[6]], row[at[5]], row[at[4]]), origin);
}

AVX2 INLINE __m256 reached_avx2(const CutSearch *search, __m256 values, int layer) {
    return _mm256_cmp_ps(values, _mm256_loadu_ps(search->edge[layer]), _CMP_GE_OQ);
}

/* The bits of the cuts that a group's values reach, spread over the lanes. */
AVX2 INLINE __m256 marks_avx2(const CutSearch *search, __m256 values, int group, int depth) {
    __m256 above = _mm256_setzero_ps();
    for (int k = group * depth; k < (group + 1) * depth; k++) {
        __m256 bits = _mm256_loadu_ps((const void *)search->bit[k]);
        above = _mm256_or_ps(above, _mm256_and_ps(reached_avx2(search, values, k), bits));
    }
    return above;
}

AVX2 INLINE uint32_t union_avx2(__m256 lanes) {
    return union_sse2(_mm_or_ps(_mm256_castps256_ps128(lanes), _mm256_extractf128_ps(lanes, 1)));
}

/* Four full layers of one group are in the order of the cuts, so their bits need only packing. */
AVX2 INLINE uint32_t packed_avx2(const CutSearch *search, __m256 values) {
    __m256i words[2];
    for (int k = 0; k < 2; k++)
        words[k] = _mm256_packs_epi32((__m256i)reached_avx2(search, values, 2 * k),
                                      (__m256i)reached_avx2(search, values, 2 * k + 1));
    __m256i order = _mm256_set_epi32(7, 3, 6, 2, 5, 1, 4, 0);
    return _mm256_movemask_epi8(
        _mm256_permutevar8x32_epi32(_mm256_packs_epi16(words[0], words[1]), order));
}

/* The largest so far of the values' bits, less their signs. */
AVX2 INLINE __m256i largest_avx2(__m256i largest, __m256 values) {
    return _mm256_max_epu32(largest, _mm256_add_epi32((__m256i)values, (__m256i)values));
}

/* A missing value lies further than 2^256 from any origin. */
AVX2 INLINE int present_avx2(__m256i largest) {
    __m256i bar = _mm256_set1_epi32((int32_t)((1023u + 256) << 21));
    return _mm256_movemask_epi8(_mm256_cmpeq_epi32(_mm256_max_epu32(largest, bar), bar)) == -1;
}

/* A row that fits one vector is loaded whole and shuffled into the order of the cuts. */
AVX2 INLINE int find_cuts_short_rows(
    const CutSearch *search, int width, int packed,
    const double *row, ptrdiff_t count, int32_t *restrict first
) {
    __m256i order = _mm256_permutevar8x32_epi32(_mm256_set_epi32(7, 6, 3, 2, 5, 4, 1, 0),
                                                _mm256_loadu_si256((const void *)search->channel));
    __m256i low = _mm256_cmpgt_epi64(_mm256_set1_epi64x(width), _mm256_set_epi64x(3, 2, 1, 0));
    __m256i high = _mm256_cmpgt_epi64(_mm256_set1_epi64x(width), _mm256_set_epi64x(7, 6, 5, 4));
    __m256i largest = _mm256_setzero_si256();
    __m256 lanes[CUT_SEARCH_ROWS];
#pragma GCC unroll 2
    for (ptrdiff_t i = 0; i < count; i++, row += width) {
        /* Masked loads defeat the prefetcher, so they serve only at the end of the rows. */
        __m256 values = width == LANES || (count - i) * width >= LANES
            ? run_avx2(row, search->row_origin)
            : floats_avx2(_mm256_maskload_pd(row, low), _mm256_maskload_pd(row + 4, high),
                          search->row_origin);
        largest = largest_avx2(largest, values);
        lanes[i] = _mm256_permutevar8x32_ps(values, order);
    }
    /* Two short loops overlap their rows better than one long one. This one has time to ask for
     * the rows that come next; asking never faults. */
#pragma GCC unroll 2
    for (ptrdiff_t i = 0; i < count; i++) {
        __builtin_prefetch((const void *)((uintptr_t)row + i * width * sizeof *row));
        first[i] = first_cut(search, packed
            ? packed_avx2(search, lanes[i])
            : union_avx2(marks_avx2(search, lanes[i], 0, search->depth)));
    }
    return present_avx2(largest);
}

AVX2 INLINE int find_cuts_long_rows(
    const CutSearch *search, int dense, int groups, int depth,
    const double *row, ptrdiff_t count, int32_t *restrict first
) {
    __m256i largest = _mm256_setzero_si256();
    for (ptrdiff_t i = 0; i < count; i++, row += search->width) {
        __m256 above = _mm256_setzero_ps();
        for (int g = 0; g < groups; g++) {
            const int32_t *at = search->channel + g * LANES;
            const double *origin = search->origin + g * LANES;
            __m256 values = dense ? run_avx2(row + *at, origin) : gather_avx2(row, at, origin);
            largest = largest_avx2(largest, values);
            values = (__m256)_mm256_permute4x64_pd((__m256d)values, _MM_SHUFFLE(3, 1, 2, 0));
            above = _mm256_or_ps(above, marks_avx2(search, values, g, depth));
        }
        first[i] = first_cut(search, union_avx2(above));
    }
    return present_avx2(largest);
}

/* The usual shapes are spelt out, so that the compiler unrolls them. */
AVX2 static int find_cuts_avx2(
    const CutSearch *search, int check, const double *rows, ptrdiff_t count, int32_t *first
) {
    int width = search->width, groups = search->groups, depth = search->depth;
    int packed = depth == 4 && search->round == LANES;
    if (width == LANES && packed)
        return find_cuts_short_rows(search, LANES, 1, rows, count, first);
    if (width <= LANES)
        return find_cuts_short_rows(search, width, packed, rows, count, first);
    if (search->dense && groups == 4 && depth == 1)
        return find_cuts_long_rows(search, 1, 4, 1, rows, count, first);
    if (search->dense && groups == 2 && depth == 2)
        return find_cuts_long_rows(search, 1, 2, 2, rows, count, first);
    if (search->dense)
        return find_cuts_long_rows(search, 1, groups, depth, rows, count, first);
    /* Reading the rows in order first is also what brings them into the cache soonest. */
    int whole = !check || all_present(rows, count * width);
    find_cuts_long_rows(search, 0, groups, depth, rows, count, first);
    return whole;
}
