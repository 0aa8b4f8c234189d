/* The log density of Hansen's skewed t, and its derivatives, over many values.
 *
 * With u = (b z + a) / (1 +- skew), by the sign of b z + a, and q = 1 + u^2 / (nu - 2),
 * the log density is  constant - (nu + 1) / 2 log q.  Student's t has skew = a = 0 and
 * b = 1. A `d` is a derivative in nu (entry 0) and in the skew (entry 1).
 */
#ifndef WIDTH
typedef struct {
    double nu, skew, a, b, constant, d_a[2], d_b[2], d_constant[2];
} skewt_shape;

#define SIMD_KERNELS "../distributions/_likelihood.h"
#include "../_simd/_lanes.h"
#define logpdf_lanes(tier, ...) AT_TIER(tier, logpdf)(__VA_ARGS__)
#define score_lanes(tier, ...) AT_TIER(tier, scores)(__VA_ARGS__)
#define sum_lanes(tier, ...) AT_TIER(tier, sums)(__VA_ARGS__)
#else

/* Entries i onward of an array of n, with zeros past its end. */
HELPER vec NAME(load)(const double *x, ptrdiff_t i, ptrdiff_t n) {
    if (i + WIDTH <= n) return AT(x, i);
    double rest[WIDTH] = {0};
    memcpy(rest, x + i, (n - i) * sizeof(double));
    return AT(rest, 0);
}

HELPER void NAME(store)(double *x, ptrdiff_t i, ptrdiff_t n, vec value) {
    double rest[WIDTH];
    if (i + WIDTH <= n) AT(x, i) = value;
    else AT(rest, 0) = value, memcpy(x + i, rest, (n - i) * sizeof(double));
}

/* log(1 + x) for x >= 0, which may be infinite or NaN. */
HELPER vec NAME(log_q)(vec x) { return WHERE(x < INFINITY, vlog1p(x), x); }

KERNEL void NAME(logpdf)(skewt_shape s, ptrdiff_t n, const double *z, double *out) {
    const double m = s.nu - 2;
    const vec left = SPLAT(1 / (m * (1 - s.skew) * (1 - s.skew)));
    const vec right = SPLAT(1 / (m * (1 + s.skew) * (1 + s.skew)));
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec y = s.b * NAME(load)(z, i, n) + s.a;
        const vec log_q = NAME(log_q)(y * y * WHERE(y < 0.0, left, right));
        NAME(store)(out, i, n, s.constant - 0.5 * (s.nu + 1) * log_q);
    }
}

KERNEL void NAME(scores)(skewt_shape s, ptrdiff_t n, const double *z, double *by_nu,
                         double *by_skew) {
    const double inverse_m = 1 / (s.nu - 2), k = (s.nu + 1) * inverse_m;
    const vec left = SPLAT(1 / (1 - s.skew)), right = SPLAT(1 / (1 + s.skew));
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec x = NAME(load)(z, i, n), y = s.b * x + s.a;
        const vec shrink = WHERE(y < 0.0, left, right), u = y * shrink;
        const vec ratio = u * u * inverse_m, weight = 1.0 / (1.0 + ratio);
        const vec slope = -k * u * weight * shrink; /* of the log density, in y */
        NAME(store)(by_nu, i, n, s.d_constant[0] + slope * (s.d_b[0] * x + s.d_a[0])
            + 0.5 * (k * (1.0 - weight) - NAME(log_q)(ratio)));
        NAME(store)(by_skew, i, n,
            s.d_constant[1] + slope * (s.d_b[1] * x + s.d_a[1] - vabs(u)));
    }
}

/* Write the log likelihood of finite values, and its two derivatives. The sum of log q
 * is the log of a product, whose binary exponent is taken out at every step. */
KERNEL void NAME(sums)(skewt_shape s, ptrdiff_t n, const double *z, double *out) {
    const double inverse_m = 1 / (s.nu - 2), k = (s.nu + 1) * inverse_m;
    const double order[LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    const vec left = SPLAT(1 / (1 - s.skew)), right = SPLAT(1 / (1 + s.skew));
    vec product = SPLAT(1.0), share = SPLAT(0.0), pull = share, pull_z = share;
    vec pull_u = share;
    bits exponent = TO_BITS(share);
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec x = NAME(load)(z, i, n);
        vec y = s.b * x + s.a;
        if (RARELY(i + WIDTH > n))
            y = WHERE(AT(order, 0) < (double)(n - i), y, SPLAT(0.0));
        const vec shrink = WHERE(y < 0.0, left, right), u = y * shrink;
        const vec q = 1.0 + u * u * inverse_m, damped = u / q, slope = damped * shrink;
        const bits raw = TO_BITS(product * q);
        exponent += (raw >> 52) - 1023;
        product = TO_VEC((raw & 0x000fffffffffffffu) | 0x3ff0000000000000u);
        share += damped * u;
        pull += slope;
        pull_z += slope * x;
        pull_u += slope * vabs(u);
    }
    const double log_q = vsum(vlog(product))
        + 0.6931471805599453 * vsum(TO_VEC(exponent | 0x4330000000000000u) - 0x1p52);
    out[0] = n * s.constant - 0.5 * (s.nu + 1) * log_q;
    for (int j = 0; j < 2; j++)
        out[1 + j] = n * s.d_constant[j]
            - k * (s.d_b[j] * vsum(pull_z) + s.d_a[j] * vsum(pull));
    out[1] += 0.5 * (k * inverse_m * vsum(share) - log_q);
    out[2] += k * vsum(pull_u);
}
#endif
