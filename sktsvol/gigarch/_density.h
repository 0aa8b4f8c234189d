/* Each row's log density and its derivatives, and the sums that a Hessian is made of.
 *
 * A row's term is f(z) - log(h) / 2 with z = e / sqrt(h). For Hansen's skewed t,
 *     f(z) = c(nu) + log b + g(u),   g(u) = -(nu + 1) / 2 log(1 + u^2 / (nu - 2)),
 * where u = (b z + a) / (1 + side lambda), and side is the sign of b z + a. Student's t
 * is the case lambda = a = 0 and b = 1. All else is the chain rule. A suffix names the
 * variables of a derivative: e, h, z, u, n for nu and l for lambda.
 */
#ifndef WIDTH
#include "../distributions/_student.h"

/* The rows of `terms`: derivatives of each row's term, all zero at a missing row. */
enum { D_E, D_H, D_EE, D_EH, D_HH, D_N, D_L, D_EN, D_EL, D_HN, D_HL, N_TERMS };

#define SIMD_KERNELS "_density.h"
#include "../_simd/_lanes.h"
#define density_lanes(tier, ...) AT_TIER(tier, density)(__VA_ARGS__)
#define cross_lanes(tier, ...) AT_TIER(tier, cross)(__VA_ARGS__)
#else

/* `n_shapes` is a constant at each call, so each law gets a loop of its own. */
HELPER double NAME(density_of)(const int n_shapes, ptrdiff_t n, const double *errors,
                               const double *variances, const double *seen, double nu,
                               double lambda, double *terms, double *shape_hessian) {
    skewt_constants k = {0};
    if (n_shapes) skewt_prepare(nu, lambda, &k);
    const double m = nu - 2, per_m = 1 / m, nu1 = nu + 1;
    const vec left = SPLAT(1 / (1 - lambda)), right = SPLAT(1 / (1 + lambda));
    vec total = {0}, sum_nn = {0}, sum_nl = {0}, sum_ll = {0};
    for (ptrdiff_t t = 0; t < n; t += WIDTH) {
        const vec weight = AT(seen, t), h = vmax(AT(variances, t), 1e-300);
        const vec root = 1.0 / vsqrt(h), z = AT(errors, t) * root;
        const vec per_e = weight * root, per_h = -0.5 * per_e * root;
        vec f = -0.5 * (LOG_2PI + z * z), f_z = -z, f_zz = SPLAT(-1.0);
        if (n_shapes) {
            const vec shifted = k.b * z + k.a;
            const vec shrink = WHERE(shifted < 0.0, left, right);
            vec u = z;
            if (n_shapes == 2) u = shifted * shrink;
            const vec q = 1.0 / (m + u * u), r = u * u * q;
            const vec tail = vlog(1.0 + u * u * per_m);
            const vec g_u = -nu1 * u * q, g_uu = -nu1 * q * (1.0 - 2.0 * r);
            const vec g_un = -(u + g_u) * q;
            vec f_n = k.c_n - 0.5 * tail + (0.5 * nu1 * per_m) * r, f_zn = g_un;
            vec f_nn = k.c_nn + per_m * r * (1.0 - nu1 * per_m * (1.0 - 0.5 * r));
            f = k.c - 0.5 * nu1 * tail, f_z = g_u, f_zz = g_uu;
            if (n_shapes == 2) {
                const vec turn = WHERE(shifted < 0.0, -left, right); /* side * shrink */
                const vec u_z = k.b * shrink, u_n = (k.b_n * z + k.a_n) * shrink;
                const vec u_l = (k.b_l * z + k.a_l) * shrink - u * turn;
                const vec u_nl = (k.b_nl * z + k.a_nl) * shrink - u_n * turn;
                const vec u_ll = k.b_ll * z * shrink - 2.0 * u_l * turn;
                const vec total_un = g_un + g_uu * u_n;
                const vec f_zl = (g_uu * u_l - g_u * turn) * u_z + g_u * k.b_l * shrink;
                f_z *= u_z, f_zz *= u_z * u_z, f_n += g_u * u_n;
                f_zn = total_un * u_z + g_u * k.b_n * shrink;
                f_nn += (g_un + total_un) * u_n + g_u * (k.b_nn * z + k.a_nn) * shrink;
                sum_nl += weight * (k.c_nl + total_un * u_l + g_u * u_nl);
                sum_ll += weight * (k.c_ll + g_uu * u_l * u_l + g_u * u_ll);
                AT(terms, D_L * n + t) = weight * (k.c_l + g_u * u_l);
                AT(terms, D_EL * n + t) = per_e * f_zl;
                AT(terms, D_HL * n + t) = per_h * z * f_zl;
            }
            sum_nn += weight * f_nn;
            AT(terms, D_N * n + t) = weight * f_n;
            AT(terms, D_EN * n + t) = per_e * f_zn;
            AT(terms, D_HN * n + t) = per_h * z * f_zn;
        }
        /* vlog is finite at inf and NaN, which the product with 0 lets through. */
        total += weight * (f - 0.5 * vlog(h) + 0.0 * (h + z * z));
        AT(terms, D_E * n + t) = per_e * f_z;
        AT(terms, D_H * n + t) = per_h * (1.0 + z * f_z);
        AT(terms, D_EE * n + t) = per_e * root * f_zz;
        AT(terms, D_EH * n + t) = per_h * root * (f_z + z * f_zz);
        AT(terms, D_HH * n + t) = per_h * per_h * (2.0 + z * (3.0 * f_z + z * f_zz));
    }
    shape_hessian[0] = vsum(sum_nn);
    shape_hessian[1] = shape_hessian[2] = vsum(sum_nl);
    shape_hessian[3] = vsum(sum_ll);
    return vsum(total);
}

/* Return the log likelihood of n rows, a multiple of LANES; `seen` is 1 or 0. Write
 * `terms`, (N_TERMS, n), and the Hessian in nu and lambda, (2, 2). `n_shapes` is 0 for
 * the normal, 1 for the t and 2 for the skewed t. */
KERNEL double NAME(density)(int n_shapes, ptrdiff_t n, const double *e, const double *h,
                            const double *seen, double nu, double lambda, double *terms,
                            double *shape_hessian) {
    if (n_shapes == 2)
        return NAME(density_of)(2, n, e, h, seen, nu, lambda, terms, shape_hessian);
    if (n_shapes == 1)
        return NAME(density_of)(1, n, e, h, seen, nu, 0, terms, shape_hessian);
    return NAME(density_of)(0, n, e, h, seen, 3, 0, terms, shape_hessian);
}

/* Add scale * sum_t x[t] y[t] rows[i][t] to out[i], for rows of shape (count, n). */
KERNEL void NAME(cross)(ptrdiff_t n, double scale, const double *x, const double *y,
                        const double *rows, ptrdiff_t count, double *out) {
    ptrdiff_t i = 0;
    for (; i + 1 < count; i += 3) { /* three rows share each product; two repeat one */
        const double *a = rows + i * n, *b = a + n, *c = i + 2 < count ? b + n : b;
        vec sum_a = {0}, sum_b = {0}, sum_c = {0};
        for (ptrdiff_t t = 0; t < n; t += WIDTH) {
            const vec product = AT(x, t) * AT(y, t);
            sum_a += product * AT(a, t);
            sum_b += product * AT(b, t);
            sum_c += product * AT(c, t);
        }
        out[i] += scale * vsum(sum_a);
        out[i + 1] += scale * vsum(sum_b);
        if (i + 2 < count) out[i + 2] += scale * vsum(sum_c);
    }
    if (i < count) {
        vec sum = {0};
        for (ptrdiff_t t = 0; t < n; t += WIDTH)
            sum += AT(x, t) * AT(y, t) * AT(rows, i * n + t);
        out[i] += scale * vsum(sum);
    }
}
#endif
