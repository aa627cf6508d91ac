/* The loops of spll.pyx that keep the ranks of a sliding window. */

#include "vectorised.h"

/* Counts the scores below `score`, and those equal to it. */
VECTORISED(place,
      (const double *restrict scores, double score, ptrdiff_t n, int64_t *below, int64_t *ties),
      (scores, score, n, below, ties)) {
    int64_t lower = 0, equal = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        lower += scores[i] < score;
        equal += scores[i] == score;
    }
    *below = lower;
    *ties = equal;
}

/* Closes the gap at the rank that left, then opens one at the rank that entered. */
VECTORISED(rerank, (double *restrict ranks, double left, double entered, ptrdiff_t n),
      (ranks, left, entered, n)) {
    /* Where the newcomer lies among the ranks as they were. */
    double among = entered > left ? entered + 1 : entered;
    for (ptrdiff_t i = 0; i < n; i++) {
        double up = ranks[i] >= among ? 1 : 0, down = ranks[i] > left ? 1 : 0;
        ranks[i] += up - down;
    }
}
