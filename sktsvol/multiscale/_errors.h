/* What t errors and leverage add to a sweep, with rows in the lanes.
 *
 * `n` is a multiple of LANES, and `signs` is 0 where a row is missing. eps is the normal
 * part of a return's error, r = log(eps^2), and eta is rho times the factors' next
 * shocks. Given eps, eta is N(R eps, R (1 - R)), where R is the sum of the rho^2.
 */
#ifndef WIDTH
#define SIMD_KERNELS "_errors.h"
#include "../_simd/_lanes.h"
#define linearise_lanes(tier, ...) AT_TIER(tier, linearise)(__VA_ARGS__)
#define line_weight_lanes(tier, ...) AT_TIER(tier, line_weight)(__VA_ARGS__)
#define redraw_lanes(tier, ...) AT_TIER(tier, redraw)(__VA_ARGS__)
#define nu_target_lanes(tier, ...) AT_TIER(tier, nu_target)(__VA_ARGS__)
#else

/* The log density of eta, but for terms without eps. */
HELPER vec NAME(link)(vec eps, vec eta, double R) {
    return eps * (eta - 0.5 * R * eps) * (1.0 / (1.0 - R));
}

/* Fit a line to eps = sign exp(r / 2), where r = ys - x is the component's mean plus
 * xi = z - x, and xi is N(0, v). It is the least-squares line if x is also N(`mean`,
 * `variance`) a priori; an infinite variance gives that of Omori and others (2007).
 * Then eps = shift + slope xi = offset + slope r. */
KERNEL void NAME(linearise)(
    ptrdiff_t n, const double *signs, const double *ys, const double *z, const double *v,
    const double *mean, const double *variance, double *shift, double *slope,
    double *offset
) {
    for (ptrdiff_t t = 0; t < n; t += WIDTH) {
        vec sign = AT(signs, t), zero = SPLAT(0.0);
        vec share = WHERE(sign != 0.0, AT(v, t) / (AT(v, t) + AT(variance, t)), zero);
        vec component = WHERE(sign != 0.0, AT(ys, t) - AT(z, t), zero);
        vec xi = share * (AT(z, t) - AT(mean, t));
        vec log_size = 0.5 * (component + xi) + 0.125 * share * AT(variance, t);
        vec half = 0.5 * sign * vexp(vmin(log_size, 3.0));
        AT(slope, t) = half;
        AT(shift, t) = half * (2.0 - xi);
        AT(offset, t) = half * (2.0 - xi - component);
    }
}

/* Sum the log density of eta given the true eps, less that given the line's. */
KERNEL double NAME(line_weight)(
    ptrdiff_t n, const double *signs, const double *r, const double *eta, double R,
    const double *slope, const double *offset
) {
    vec total = SPLAT(0.0);
    for (ptrdiff_t t = 0; t < n; t += WIDTH) {
        vec sign = AT(signs, t), x = WHERE(sign != 0.0, AT(r, t), SPLAT(0.0));
        total += NAME(link)(sign * vexp(0.5 * x), AT(eta, t), R)
            - NAME(link)(AT(offset, t) + AT(slope, t) * x, AT(eta, t), R);
    }
    return vsum(total);
}

/* A t error is eps / sqrt(lambda). Given its square q, and but for leverage, lambda is
 * gamma with shape (nu + 1) / 2 and rate (nu - 2 + q) / 2. Write lambda = d c^3 / rate,
 * with d = shape - 1/3 and c = 1 + u / sqrt(9 d). Then u has the log density
 * d (3 log c - c^3) plus a constant, and is close to standard normal for any nu
 * (Marsaglia and Tsang 2000). */

/* Write q, and u after one Metropolis step that proposes `normals`. */
KERNEL void NAME(redraw)(
    ptrdiff_t n, const double *signs, const double *r, const double *log_lambda,
    const double *eta, double R, double nu, const double *normals,
    const double *uniforms, double *squares, double *u
) {
    const double d = 0.5 * (nu + 1) - 1.0 / 3, root = 3 * sqrt(d);
    for (ptrdiff_t t = 0; t < n; t += WIDTH) {
        vec sign = AT(signs, t), x = WHERE(sign != 0.0, AT(r, t), SPLAT(0.0));
        vec q = vexp(x - AT(log_lambda, t)), rate = (nu - 2 + q) * (0.5 / d);
        vec log_c = (AT(log_lambda, t) + vlog(rate)) * (1.0 / 3), c = vexp(log_c);
        vec old = (c - 1.0) * root, next = AT(normals, t);
        vec b = vmax(1.0 + next * (1.0 / root), 1e-100), unit = q / rate;
        vec gain = 0.5 * (next * next - old * old)
            + d * (3.0 * (vlog(b) - log_c) - b * b * b + c * c * c);
        if (R > 0) {
            gain += NAME(link)(sign * b * vsqrt(unit * b), AT(eta, t), R)
                - NAME(link)(sign * c * vsqrt(unit * c), AT(eta, t), R);
        }
        gain = WHERE(b > 1e-100, gain, SPLAT(-INFINITY));
        AT(u, t) = sign * sign * WHERE(vlog(AT(uniforms, t)) < gain, next, old);
        AT(squares, t) = q;
    }
}

/* Sum the rows' log density of q, u and eta at `nu`, but for the constants of the t and
 * of u; write the lambda that go with them. */
KERNEL double NAME(nu_target)(
    ptrdiff_t n, const double *signs, const double *squares, const double *u,
    const double *eta, double R, double nu, double *log_lambda
) {
    const double shape = 0.5 * (nu + 1), d = shape - 1.0 / 3, scale = 2 * d / (nu - 2);
    const double step = 1 / (3 * sqrt(d)), log_scale = log(scale);
    vec total = SPLAT(0.0);
    for (ptrdiff_t t = 0; t < n; t += WIDTH) {
        vec sign = AT(signs, t), c = vmax(1.0 + AT(u, t) * step, 1e-100);
        vec sum = 1.0 + AT(squares, t) * (1 / (nu - 2)), log_sum = vlog(sum);
        vec cube = c * c * c, log_cube = 3.0 * vlog(c);
        vec term = d * (log_cube - cube + 1.0) - shape * log_sum;
        if (R > 0) {
            vec eps = sign * vsqrt(AT(squares, t) / sum * scale * cube);
            term += NAME(link)(eps, AT(eta, t), R);
        }
        total += WHERE(c > 1e-100, sign * sign * term, SPLAT(-INFINITY));
        AT(log_lambda, t) = sign * sign * (log_scale + log_cube - log_sum);
    }
    return vsum(total);
}
#endif
