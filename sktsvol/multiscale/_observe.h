/* One row of the causal filter; doc/multiscale.md has the equations.
 *
 * The forecast of the log variance is N(m, S), and x is its error. The return's exact
 * density gives the moments of x, by five Gauss-Hermite nodes around its mode.
 */
#include "_dual.h"

/* What one return says of x and of eps, the normal part of its own shock. */
typedef struct {
    dual loglik;
    dual pull;       /* E(x) / S */
    dual shrink;     /* (S - Var(x)) / S^2 */
    dual shock;      /* E|eps| */
    dual shock_var;  /* Var|eps| - 1 */
    dual shock_cov;  /* Cov(|eps|, x) / S */
} NAME(update);

/* A t of unit variance; `t_constants` in _kernels.pyx gives the last two. */
typedef struct {
    dual nu, log_height, mean_size;
} NAME(student);

/* Nearly the W that solves W exp(W) = S exp(z): Winitzki's form of Lambert's W. */
HELPER dual NAME(lambert)(dual S, dual z) {
    dual l = d_log(d_line(1.0, d_mul(S, d_exp(z)), 1.0));
    l.value += vmax(z.value - 300.0, 0.0);  /* what vexp cut off */
    dual ratio = d_mul(l, d_inv(d_line(1.0, l, 2.0)));
    return d_sub(l, d_mul(ratio, d_log(d_line(1.0, l, 1.0))));
}

/* Update by a return whose square has the logarithm `log_square`. Its error is normal,
 * or Student's if `t` is not NULL. */
HELPER NAME(update) NAME(observe)(
    vec log_square, vec mean, vec variance, int leverage, const NAME(student) *t
) {
    static const double node[2] = {1.355626179974266, 2.8569700138728056};
    /* Each weight is relative to that of the middle node, 8/15. */
    static const double weight[2] = {0.4163923537605237, 0.021107646239476292};
    const dual zero = d_const(SPLAT(0.0)), one = d_const(SPLAT(1.0));
    dual m = d_const(mean), S = d_const(variance);
    m.dm = S.dS = SPLAT(1.0);

    /* With k = exp(log_k - x), the log density is -x / 2 - k for a normal error and
     * -x / 2 - power log(1 + k) for a t. The mode of x is W - S / 2. */
    dual log_k = d_sub(d_const(log_square), m), power = zero, W, curvature = zero;
    if (t) {
        power = d_line(0.5, t->nu, 0.5);
        log_k = d_sub(log_k, d_log(d_line(1.0, t->nu, -2.0)));
        /* W = most k / (1 + k): start between its two limits, then Newton steps. */
        dual most = d_mul(power, S), z = d_axpy(0.5, S, log_k);
        W = NAME(lambert)(most, z);
        W = d_mul(d_mul(W, most), d_inv(d_add(W, most)));
        for (int step = 0; step < 2; step++) {
            dual share = d_inv(d_add(one, d_exp(d_sub(W, z))));
            dual target = d_mul(most, share);
            curvature = d_mul(target, d_sub(one, share));
            W = d_add(W, d_mul(d_sub(target, W), d_inv(d_add(one, curvature))));
        }
    } else {
        log_k.value -= 0.6931471805599453;
        curvature = W = NAME(lambert)(S, d_axpy(0.5, S, log_k));
    }
    dual inverse = d_inv(S), mode = d_axpy(-0.5, S, W);
    dual narrow = d_inv(d_line(1.0, curvature, 1.0)), sd = d_sqrt(d_mul(S, narrow));
    dual half = d_line(0.5, d_sub(log_k, mode), 0.0);
    half.value = vmin(half.value, 100.0);
    dual root = d_exp(half), k = d_mul(root, root), tilt = d_mul(mode, inverse);
    dual slope = d_mul(d_line(1.0, tilt, 0.5), sd);

    /* At node n, x = mode + n sd and k grows by the factor u^2. |eps| there has a mean
     * in proportion to `size`, and a mean square to its square. */
    dual loss = k, size = one;
    if (t) {
        dual sum = d_line(1.0, k, 1.0);
        loss = d_mul(power, d_log(sum));
        size = d_inv(d_sqrt(sum));
    }
    /* Sums of the nodes' probabilities p, p n, p n^2, p size, p size n and p size^2. */
    dual p0 = one, p1 = zero, p2 = zero, q0 = size, q1 = zero, q2 = d_mul(size, size);
    for (int j = 0; j < 2; j++) {
        const double n = node[j];
        dual log_u = d_line(-0.5 * n, sd, 0.0), p[2], q[2];
        log_u.value = vmax(log_u.value, -100.0);
        dual u = d_exp(log_u);
        dual even = d_add(d_line(-0.5 * n * n, narrow, 0.5 * n * n), loss);
#define AT_NODE(side, sign) { \
            dual there = d_mul(k, d_mul(u, u)); \
            size = u; \
            if (t) { \
                dual sum = d_line(1.0, there, 1.0); \
                there = d_mul(power, d_log(sum)); \
                size = d_mul(u, d_inv(d_sqrt(sum))); \
            } \
            p[side] = d_exp(d_sub(d_axpy(-(sign) * n, slope, even), there)); \
            q[side] = d_mul(p[side], size); \
            q2 = d_axpy(weight[j], d_mul(q[side], size), q2); \
        }
        AT_NODE(0, 1.0)
        u = d_inv(u);
        AT_NODE(1, -1.0)
#undef AT_NODE
        p0 = d_axpy(weight[j], d_add(p[0], p[1]), p0);
        p1 = d_axpy(weight[j] * n, d_sub(p[0], p[1]), p1);
        p2 = d_axpy(weight[j] * n * n, d_add(p[0], p[1]), p2);
        q0 = d_axpy(weight[j], d_add(q[0], q[1]), q0);
        q1 = d_axpy(weight[j] * n, d_sub(q[0], q[1]), q1);
    }

    NAME(update) found = {zero, zero, zero, zero, zero, zero};
    dual share = d_inv(p0), centre = d_mul(p1, share), step = d_mul(sd, inverse);
    dual spread = d_sub(d_mul(p2, share), d_mul(centre, centre));
    found.pull = d_add(tilt, d_mul(step, centre));
    found.shrink = d_mul(d_sub(one, d_mul(narrow, spread)), inverse);
    dual twice = d_sub(d_log(d_mul(d_mul(p0, p0), narrow)), m);
    twice = d_sub(twice, d_mul(mode, d_line(1.0, tilt, 1.0)));
    found.loglik = d_sub(d_line(0.5, twice, -0.6286086594223741), loss);  /* log 8/15 */
    if (t) found.loglik = d_add(found.loglik, t->log_height);
    else found.loglik.value -= 0.9189385332046727;  /* log(2 pi) / 2 */
    if (leverage) {
        dual scale = d_line(1.4142135623730951, d_mul(root, share), 0.0);
        dual square = d_mul(d_mul(k, share), q2);
        if (t) scale = d_mul(scale, t->mean_size), square = d_mul(square, power);
        found.shock = d_mul(scale, q0);
        found.shock_var = d_sub(d_line(2.0, square, -1.0), d_mul(found.shock, found.shock));
        found.shock_cov = d_mul(d_mul(scale, step), d_sub(q1, d_mul(q0, centre)));
    }
    return found;
}

/* The values of an update, in the same order, with the return's sign put back. */
#ifndef N_MOMENTS
#define N_MOMENTS 6
enum { LOGLIK, PULL, SHRINK, SHOCK, SHOCK_VAR, SHOCK_COV };
#endif

/* Write one `part` of each dual of `u` to `out`. `sign` is 0 for a missing row. */
#define SIGNED_MOMENTS(out, u, part, sign) do { \
    vec seen = (sign) * (sign); \
    (out)[LOGLIK] = seen * (u).loglik.part; \
    (out)[PULL] = seen * (u).pull.part; \
    (out)[SHRINK] = seen * (u).shrink.part; \
    (out)[SHOCK] = (sign) * (u).shock.part; \
    (out)[SHOCK_VAR] = seen * (u).shock_var.part; \
    (out)[SHOCK_COV] = (sign) * (u).shock_cov.part; \
} while (0)

/* From here on, `params` has a row for mu, each phi, each sigma and each rho, and under
 * t errors for the three numbers of a `student`; rows are `stride` apart. The state is
 * the factors' mean a and covariance P, whose entries are `L` apart. */

HELPER NAME(student) NAME(read_student)(
    ptrdiff_t K, const double *params, ptrdiff_t stride
) {
    const double *rows = params + (1 + 3 * K) * stride;
    return (NAME(student)){
        d_const(AT(rows, 0)), d_const(AT(rows, stride)), d_const(AT(rows, 2 * stride))
    };
}

/* Write the forecast m and S of the log variance. */
HELPER void NAME(forecast)(
    ptrdiff_t K, ptrdiff_t L, vec mu, const double *a, const double *P, vec *m, vec *S
) {
    vec total = SPLAT(0.0);
    for (ptrdiff_t i = 0; i < K; i++) {
        vec sum = AT(P, i * K * L);
        for (ptrdiff_t j = 1; j < K; j++) sum += AT(P, (i * K + j) * L);
        total += sum, mu += AT(a, i * L);
    }
    *m = mu, *S = vmax(total, 1e-30);
}

/* Move the state past a row that gave the moments `u`. `c` is room for K vectors. */
HELPER void NAME(advance)(
    ptrdiff_t K, ptrdiff_t L, const double *params, ptrdiff_t stride, int leverage,
    const vec *u, double *a, double *P, vec *c
) {
    const double *phi = params + stride, *sigma = phi + K * stride;
    const double *rho = sigma + K * stride;
    for (ptrdiff_t i = 0; i < K; i++) {
        vec sum = AT(P, i * K * L);
        for (ptrdiff_t j = 1; j < K; j++) sum += AT(P, (i * K + j) * L);
        c[i] = sum * AT(phi, i * stride);
    }
    for (ptrdiff_t i = 0; i < K; i++) {
        vec fi = AT(phi, i * stride), si = AT(sigma, i * stride);
        vec bi = si * AT(rho, i * stride);
        AT(a, i * L) = fi * AT(a, i * L) + c[i] * u[PULL] + bi * u[SHOCK];
        for (ptrdiff_t j = 0; j <= i; j++) {
            vec bj = AT(sigma, j * stride) * AT(rho, j * stride);
            vec next = fi * AT(phi, j * stride) * AT(P, (i * K + j) * L);
            if (i == j) next += si * si;
            next -= c[i] * c[j] * u[SHRINK];
            if (leverage) {
                next += bi * bj * u[SHOCK_VAR] + (c[i] * bj + bi * c[j]) * u[SHOCK_COV];
            }
            AT(P, (i * K + j) * L) = AT(P, (j * K + i) * L) = next;
        }
    }
}
