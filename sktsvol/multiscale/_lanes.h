/* The kernels that run many parameter sets side by side, one to a vector lane.
 *
 * Each is written once, on the type `vec` of _vector.h, and compiled here for each
 * instruction set. Level 0 runs anywhere; the others are chosen at run time.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Arrays are padded to a multiple of this many lanes. */
#define LANES 8

#if defined(__GNUC__)
#define WIDTH 2
#else
#define WIDTH 1
#endif
#define NAME(name) name##_plain
#define TARGET
#include "_vector.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#include <immintrin.h>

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

static inline int widest_level(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    return __builtin_cpu_supports("avx512dq") ? 2 : 1;
}
#define AT_LEVEL(level, name) \
    ((level) >= 2 ? name##_avx512 : (level) == 1 ? name##_avx2 : name##_plain)
#else
static inline int widest_level(void) { return 0; }
#define AT_LEVEL(level, name) name##_plain
#endif

#define USABLE(level) ((level) < widest_level() ? (level) : widest_level())
#define filter_lanes(level, ...) AT_LEVEL(USABLE(level), filter)(__VA_ARGS__)
#define marginal_lanes(level, ...) AT_LEVEL(USABLE(level), marginal)(__VA_ARGS__)
#define normal_lanes(level, ...) AT_LEVEL(USABLE(level), normals)(__VA_ARGS__)
