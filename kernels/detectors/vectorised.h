/* Compiles one plain loop for each path of vector.pyx, and leaves the vectorising to the compiler.
 * Such a loop must treat its items apart (no sum across them), so that all paths agree to the bit.
 *
 *     VECTORISED(name, (parameters), (arguments)) { body }
 *
 * defines `void name(int level, parameters)`, where `level` is what vector_level() gives.
 * VECTORISED_FMA may also fuse multiplies with adds, for results whose last bits decide nothing. */

#ifndef TOCSIN_VECTORISED_H
#define TOCSIN_VECTORISED_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define SPREAD(...) __VA_ARGS__

#ifdef __clang__
#define ONE_LANE
#define FUSED
#else
#define ONE_LANE __attribute__((optimize("no-tree-vectorize", "fp-contract=off")))
#define FUSED __attribute__((optimize("fp-contract=fast")))
#endif

#ifdef __x86_64__
#define WIDE __attribute__((target("avx2")))
#define WIDE_FUSED FUSED __attribute__((target("avx2,fma")))
#define CAN_FUSE __builtin_cpu_supports("fma")
#else
#define WIDE
#define WIDE_FUSED
#define CAN_FUSE 0
#endif

#define PATHS(name, parameters, arguments, narrow, wide, can_widen)                              \
    INLINE void name##_body parameters;                                                          \
    ONE_LANE static void name##_scalar parameters { name##_body arguments; }                     \
    narrow static void name##_narrow parameters { name##_body arguments; }                       \
    wide static void name##_wide parameters { name##_body arguments; }                           \
    static inline void name(int level, SPREAD parameters) {                                      \
        (level == 2 && can_widen ? name##_wide : level ? name##_narrow : name##_scalar) arguments; \
    }                                                                                            \
    INLINE void name##_body parameters

#define VECTORISED(name, parameters, arguments) PATHS(name, parameters, arguments, , WIDE, 1)
#define VECTORISED_FMA(name, parameters, arguments)                                                 \
    PATHS(name, parameters, arguments, FUSED, WIDE_FUSED, CAN_FUSE)

#endif
