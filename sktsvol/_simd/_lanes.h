/* Compile a header of kernels once for each tier, and choose among them at run time.
 *
 * A kernel is written once, on the types of _vector.h. Its header names itself:
 *
 *     #ifndef WIDTH
 *     #define SIMD_KERNELS "_double.h"
 *     #include "../_simd/_lanes.h"
 *     #define double_lanes(tier, ...) AT_TIER(tier, twice)(__VA_ARGS__)
 *     #else
 *     KERNEL void NAME(twice)(ptrdiff_t n, double *x) {
 *         for (ptrdiff_t i = 0; i < n; i += WIDTH) AT(x, i) *= 2.0;
 *     }
 *     #endif
 *
 * Cython passes `tier()` from _tier.pxd. One module may use several such headers.
 */
#include "_tiers.h"

/* Each tier has its own types and functions under these names. */
#define vec NAME(vec)
#define bits NAME(bits)
#define quad NAME(quad)
#define vmin NAME(vmin)
#define vmax NAME(vmax)
#define vsqrt NAME(vsqrt)
#define vabs NAME(vabs)
#define vsum NAME(vsum)
#define vexp NAME(vexp)
#define vlog NAME(vlog)
#define vlog1p NAME(vlog1p)

#define WIDTH 1
#define NAME(name) name##_plain
#define TARGET
#include "_vector.h"

#if SIMD_COMPILED >= TIER_PAIRS
#define WIDTH 2
#define NAME(name) name##_pairs
#define TARGET
#include "_vector.h"
#endif

#if SIMD_COMPILED >= TIER_AVX512
#define WIDTH 4
#define NATIVE(name) _mm256_##name##_pd
#define NAME(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#include "_vector.h"

#define WIDTH 8
#define NATIVE(name) _mm512_##name##_pd
#define NAME(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#include "_vector.h"
#endif

#define SIMD_FUNCTIONS_DEFINED
#undef SIMD_KERNELS
#undef vec
#undef bits
#undef quad
#undef vmin
#undef vmax
#undef vsqrt
#undef vabs
#undef vsum
#undef vexp
#undef vlog
#undef vlog1p
