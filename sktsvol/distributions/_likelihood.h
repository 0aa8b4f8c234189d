/* The log density of Hansen's skewed t, and its derivatives, over many values.
 *
 * With u = (b z + a) / (1 +- skew), by the sign of b z + a, and q = 1 + u^2 / (nu - 2),
 * the log density is  c - (nu + 1) / 2 log q.  Student's t has skew = a = 0 and b = 1.
 * _student.h gives a, b and c, and their derivatives.
 */
#ifndef WIDTH
#include "_student.h"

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

KERNEL void NAME(logpdf)(double nu, double skew, ptrdiff_t n, const double *z,
                         double *out) {
    skewt_constants s;
    skewt_prepare(nu, skew, &s);
    const double m = nu - 2;
    const vec left = SPLAT(1 / (m * (1 - skew) * (1 - skew)));
    const vec right = SPLAT(1 / (m * (1 + skew) * (1 + skew)));
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec y = s.b * NAME(load)(z, i, n) + s.a;
        const vec log_q = NAME(log_q)(y * y * WHERE(y < 0.0, left, right));
        NAME(store)(out, i, n, s.c - 0.5 * (nu + 1) * log_q);
    }
}

KERNEL void NAME(scores)(double nu, double skew, ptrdiff_t n, const double *z,
                         double *d_nu,
                         double *d_skew) {
    skewt_constants s;
    skewt_prepare(nu, skew, &s);
    const double inverse_m = 1 / (nu - 2), k = (nu + 1) * inverse_m;
    const vec left = SPLAT(1 / (1 - skew)), right = SPLAT(1 / (1 + skew));
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec x = NAME(load)(z, i, n), y = s.b * x + s.a;
        const vec shrink = WHERE(y < 0.0, left, right), u = y * shrink;
        const vec ratio = u * u * inverse_m, weight = 1.0 / (1.0 + ratio);
        const vec slope = -k * u * weight * shrink; /* of the log density, in y */
        NAME(store)(d_nu, i, n, s.c_n + slope * (s.b_n * x + s.a_n)
            + 0.5 * (k * (1.0 - weight) - NAME(log_q)(ratio)));
        NAME(store)(d_skew, i, n,
            s.c_l + slope * (s.b_l * x + s.a_l - vabs(u)));
    }
}

/* Write the log likelihood of finite values, and its two derivatives. The sum of log q
 * is the log of a product, whose binary exponent is taken out at every step. */
KERNEL void NAME(sums)(double nu, double skew, ptrdiff_t n, const double *z,
                       double *out) {
    skewt_constants s;
    skewt_prepare(nu, skew, &s);
    const double inverse_m = 1 / (nu - 2), k = (nu + 1) * inverse_m;
    const double order[LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    const vec left = SPLAT(1 / (1 - skew)), right = SPLAT(1 / (1 + skew));
    vec product = SPLAT(1.0), sum_square = SPLAT(0.0); /* of u^2 / q */
    vec sum_slope = sum_square, sum_slope_z = sum_square, sum_slope_u = sum_square;
    bits exponent = TO_BITS(sum_square);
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
        sum_square += damped * u;
        sum_slope += slope;
        sum_slope_z += slope * x;
        sum_slope_u += slope * vabs(u);
    }
    const double log_q = vsum(vlog(product))
        + 0.6931471805599453 * vsum(TO_VEC(exponent | 0x4330000000000000u) - 0x1p52);
    out[0] = n * s.c - 0.5 * (nu + 1) * log_q;
    out[1] = n * s.c_n - k * (s.b_n * vsum(sum_slope_z) + s.a_n * vsum(sum_slope));
    out[2] = n * s.c_l - k * (s.b_l * vsum(sum_slope_z) + s.a_l * vsum(sum_slope));
    out[1] += 0.5 * (k * inverse_m * vsum(sum_square) - log_q);
    out[2] += k * vsum(sum_slope_u);
}
#endif
