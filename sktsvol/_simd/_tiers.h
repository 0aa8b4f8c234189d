/* The instruction sets that kernels are compiled for, and the widest that can run. */
#ifndef SKTSVOL_TIERS_H
#define SKTSVOL_TIERS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Arrays are padded to a multiple of this many lanes, the width of the widest tier. */
#define LANES 8

#define TIER_PLAIN 0 /* standard C, one double at a time */
#define TIER_PAIRS 1 /* the compiler's vectors of two: SSE2 or NEON */
#define TIER_AVX2 2
#define TIER_AVX512 3

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#include <immintrin.h>
#define SIMD_COMPILED TIER_AVX512
#define AT_TIER(tier, name) \
    ((tier) == TIER_AVX512 ? name##_avx512 : (tier) == TIER_AVX2 ? name##_avx2 \
     : (tier) == TIER_PAIRS ? name##_pairs : name##_plain)
#elif defined(__GNUC__)
#define SIMD_COMPILED TIER_PAIRS
#define AT_TIER(tier, name) ((tier) == TIER_PAIRS ? name##_pairs : name##_plain)
#else
#define SIMD_COMPILED TIER_PLAIN
#define AT_TIER(tier, name) name##_plain
#endif

static inline int widest_tier(void) {
#if SIMD_COMPILED == TIER_AVX512
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return TIER_PAIRS;
    if (!__builtin_cpu_supports("avx512dq")) return TIER_AVX2;
#endif
    return SIMD_COMPILED;
}

/* A KERNEL is called through AT_TIER; a HELPER is compiled into the kernel using it. */
#define KERNEL TARGET static inline
#if defined(__GNUC__)
#define HELPER TARGET static inline __attribute__((always_inline))
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#define HELPER static inline
#define RARELY(condition) (condition)
#endif

#define SPLAT(x) ((x) - (vec){0})
#define AT(array, index) (*(vec *)((array) + (index)))

#endif
