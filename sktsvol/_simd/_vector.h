/* One tier's types and elementary functions, and then the kernels built on them.
 * _lanes.h includes this once for each tier, so it has no guard.
 *
 * A `vec` is WIDTH doubles and `bits` as many 64-bit words. A `quad` is four doubles
 * at every tier, for a recursion that carries four derivatives of one number.
 */
#if WIDTH > 1
#define TO_BITS(x) ((bits)(x))
#define TO_VEC(x) ((vec)(x))
#define WHERE(test, yes, no) \
    TO_VEC(((bits)(test) & TO_BITS(yes)) | (~(bits)(test) & TO_BITS(no)))
#define QUAD(a, b, c, d) ((quad){a, b, c, d})
#define AXPY(a, x, y) ((a) * (x) + (y))
#define LANE(x, i) ((x)[i])
#else
#define TO_BITS(x) (((union { double real; uint64_t raw; }){.real = (x)}).raw)
#define TO_VEC(x) (((union { double real; uint64_t raw; }){.raw = (x)}).real)
#define WHERE(test, yes, no) ((test) ? (yes) : (no))
#define QUAD(a, b, c, d) ((quad){{a, b, c, d}})
#define AXPY(a, x, y) NAME(axpy)(a, x, y)
#define LANE(x, i) ((x).lane[i])
#endif

#ifndef SIMD_FUNCTIONS_DEFINED
#if WIDTH > 1
typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef double quad __attribute__((vector_size(32)));
#else
typedef double vec;
typedef uint64_t bits;
typedef struct { double lane[4]; } quad;

HELPER quad NAME(axpy)(double a, quad x, quad y) {
    for (int i = 0; i < 4; i++) y.lane[i] += a * x.lane[i];
    return y;
}
#endif

/* vmin and vmax keep a NaN. */
#if defined(NATIVE)
HELPER vec vmin(vec x, double most) { return NATIVE(min)(SPLAT(most), x); }
HELPER vec vmax(vec x, double least) { return NATIVE(max)(SPLAT(least), x); }
HELPER vec vsqrt(vec x) { return NATIVE(sqrt)(x); }
#else
HELPER vec vmin(vec x, double most) { return WHERE(x > most, SPLAT(most), x); }
HELPER vec vmax(vec x, double least) { return WHERE(x < least, SPLAT(least), x); }
#if WIDTH == 2
HELPER vec vsqrt(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
#else
HELPER vec vsqrt(vec x) { return sqrt(x); }
#endif
#endif

HELPER vec vabs(vec x) { return TO_VEC(TO_BITS(x) & 0x7fffffffffffffffu); }

HELPER double vsum(vec x) {
    double lanes[WIDTH], sum = 0;
    AT(lanes, 0) = x;
    for (int i = 0; i < WIDTH; i++) sum += lanes[i];
    return sum;
}

/* exp(x), held between exp(-300) and exp(300) so that products stay normal numbers.
 * Adding 1.5 * 2^52 rounds to an integer and leaves that in the low bits; the rest is
 * a Taylor series. */
HELPER vec vexp(vec x) {
    x = vmax(vmin(x, 300.0), -300.0);
    vec shifted = x * 1.4426950408889634 + 0x1.8p52, n = shifted - 0x1.8p52;
    vec r = x - n * 0x1.62e42fee00000p-1 - n * 0x1.a39ef35793c76p-33;
    vec r2 = r * r, r4 = r2 * r2;
    vec low = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    vec mid = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    vec top = (1.0 / 40320 + r * (1.0 / 362880))
        + r2 * (1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600));
    return (low + r4 * (mid + r4 * top)) * TO_VEC((TO_BITS(shifted) + 1023) << 52);
}

/* log(x) for positive normal x = m 2^e, with m within a factor sqrt(2) of 1, by the
 * series of 2 atanh((m - 1) / (m + 1)). */
HELPER vec vlog(vec x) {
    bits biased = (TO_BITS(x) + (0x3ff0000000000000u - 0x3fe6a09e667f3bcdu)) >> 52;
    vec e = TO_VEC(biased | 0x4330000000000000u) - (0x1p52 + 1023);
    vec m = TO_VEC(TO_BITS(x) - ((biased - 1023) << 52));
    vec f = (m - 1.0) / (m + 1.0), g = f * f, g2 = g * g, g4 = g2 * g2;
    vec low = (2.0 + g * (2.0 / 3)) + g2 * (2.0 / 5 + g * (2.0 / 7));
    vec mid = (2.0 / 9 + g * (2.0 / 11)) + g2 * (2.0 / 13 + g * (2.0 / 15));
    vec top = 2.0 / 17 + g * (2.0 / 19);
    return e * 0.6931471805599453 + f * (low + g4 * (mid + g4 * top));
}

/* log(1 + x) for finite x > -1; the second term restores what the sum rounded off. */
HELPER vec vlog1p(vec x) {
    vec sum = 1.0 + x;
    return vlog(sum) + (x - (sum - 1.0)) / sum;
}

#include "_normals.h"
#endif

#include SIMD_KERNELS

#undef TO_BITS
#undef TO_VEC
#undef WHERE
#undef QUAD
#undef AXPY
#undef LANE
#undef WIDTH
#undef NAME
#undef NATIVE
#undef TARGET
