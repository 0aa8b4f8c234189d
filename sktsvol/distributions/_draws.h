/* Random words into Hansen's skewed t, of which Student's is the case skew = 0. */
#ifndef WIDTH
#define SIMD_KERNELS "../distributions/_draws.h"
#include "../_simd/_lanes.h"
#define word_lanes(tier, ...) AT_TIER(tier, random_words)(__VA_ARGS__)
#define normal_lanes(tier, ...) AT_TIER(tier, normals)(__VA_ARGS__)
#define skewt_lanes(tier, ...) AT_TIER(tier, skewt)(__VA_ARGS__)
#else
#include "../_simd/_random.h"

/* Bailey's (1994) polar method: for uniform u and w, with w in (-1, 1),
 *     sqrt((nu - 2) (u^(-2 / nu) - 1)) sin(pi w / 2)
 * is a t of unit variance. Nothing is rejected, so every lane keeps its draw. Here w is
 * negative with probability (1 - skew) / 2, and each side is stretched as Hansen's is.
 * 2 n words give n values. Short loops let the processor overlap their iterations. */
KERNEL void NAME(skewt)(ptrdiff_t n, const uint64_t *words, double nu, double skew,
                        double a, double b, double *out) {
    const double power = -2 / nu, scale = sqrt(nu - 2) / b, shift = a / b;
    const double quarter_turn = 1.5707963267948966, below = (1 - skew) / 2;
    const vec left = SPLAT(quarter_turn / below);
    const vec left_scale = SPLAT(scale * (1 - skew));
    const vec right = SPLAT(quarter_turn / (1 - below));
    const vec right_scale = SPLAT(scale * (1 + skew));
    for (ptrdiff_t i = 0; i < n; i += WIDTH)
        AT(out, i) = power * vlog(NAME(uniform)(words + i));
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec x = AT(out, i); /* near 0, exp(x) - 1 would cancel */
        AT(out, i) = WHERE(x < 1e-5, x + 0.5 * x * x, vexp(x) - 1.0);
    }
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec w = NAME(uniform)(words + n + i) - below;
        const vec x = w * WHERE(w < 0.0, left, right), y = x * x, y2 = y * y;
        const vec low = (1.0 - y * (1.0 / 6)) + y2 * (1.0 / 120 - y * (1.0 / 5040));
        const vec high = (1.0 / 362880 - y * (1.0 / 39916800))
            + y2 * (1.0 / 6227020800 - y * (1.0 / 1307674368000));
        const vec sine = x * (low + y2 * y2 * high); /* within 1e-11 */
        const vec stretch = WHERE(w < 0.0, left_scale, right_scale);
        AT(out, i) = vsqrt(AT(out, i)) * (sine * stretch) - shift;
    }
}
#endif
