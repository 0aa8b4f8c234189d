/* The causal filter: a Gaussian for the factors, updated by the exact density of the
 * return through five Gauss-Hermite nodes around the mode. doc/multiscale.md has the
 * equations, and `run_filter` in _kernels.pyx the shapes of the arrays.
 */

/* What one return says of x, the error in its forecast log variance. */
typedef struct {
    vec loglik;
    vec pull;       /* E(x) / S */
    vec shrink;     /* (S - Var(x)) / S^2 */
    vec shock;      /* E|eps| */
    vec shock_var;  /* Var|eps| - 1 */
    vec shock_cov;  /* Cov(|eps|, x) / S */
} NAME(update);

HELPER NAME(update) NAME(observe)(double log_square, vec m, vec S, int leverage) {
    static const double node[2] = {1.355626179974266, 2.8569700138728056};
    /* Each weight is relative to that of the middle node, 8/15. */
    static const double weight[2] = {0.4163923537605237, 0.021107646239476292};
    NAME(update) found = {0};
    vec inverse = 1.0 / S, log_k = log_square - 0.6931471805599453 - m;
    vec z = log_k + 0.5 * S;
    vec l = vlog(1.0 + S * vexp(z)) + vmax(z - 300.0, 0.0);
    vec W = l - l / (2.0 + l) * vlog(1.0 + l);  /* close to Lambert's W */
    vec mode = W - 0.5 * S, narrow = 1.0 / (1.0 + W), sd = vsqrt(S * narrow);
    vec eps = vexp(vmin(0.5 * (log_k - mode), 100.0)), k = eps * eps;
    vec slope = (0.5 + mode * inverse) * sd;

    /* Sums over the nodes n of p, p n, p n^2, and the same with q = eps_n / eps. */
    vec p0 = SPLAT(1.0), p1 = SPLAT(0.0), p2 = p1, q0 = p0, q1 = p1, q2 = p0;
    for (int j = 0; j < 2; j++) {
        double n = node[j];
        vec up = vexp(vmax(-0.5 * n * sd, -100.0)), down = 1.0 / up;
        vec even = 0.5 * n * n * (1.0 - narrow);
        vec above = even - n * slope - k * (up * up - 1.0);
        vec below = even + n * slope - k * (down * down - 1.0);
        above = weight[j] * vexp(above);
        below = weight[j] * vexp(below);
        p0 += above + below;
        p1 += n * (above - below);
        p2 += n * n * (above + below);
        q0 += above * up + below * down;
        q1 += n * (above * up - below * down);
        q2 += above * up * up + below * down * down;
    }
    vec share = 1.0 / p0, centre = p1 * share;
    found.pull = (mode + sd * centre) * inverse;
    found.shrink = (1.0 - narrow * (p2 * share - centre * centre)) * inverse;
    found.loglik = 0.5 * (vlog(p0 * p0 * narrow) - m - mode * (1.0 + mode * inverse))
        - k - 1.547547192627047;  /* log(8/15) - log(2 pi) / 2 */
    if (leverage) {
        vec scale = 1.4142135623730951 * eps * share;
        found.shock = scale * q0;
        found.shock_var = 2.0 * k * share * q2 - found.shock * found.shock - 1.0;
        found.shock_cov = scale * (q1 - q0 * centre) * sd * inverse;
    }
    return found;
}

/* Filter WIDTH lanes. Arrays have L lanes innermost and point at the first of these. */
HELPER void NAME(filter_group)(
    ptrdiff_t n, ptrdiff_t K, ptrdiff_t L, const double *log_squares,
    const double *signs, const double *params, double *a, double *P, double *c,
    double *out, double *trace
) {
    const double *phi = params + L, *sigma = phi + K * L, *rho = sigma + K * L;
    for (ptrdiff_t t = 0; t < n; t++) {
        vec m = AT(params, 0), S = SPLAT(0.0);
        for (ptrdiff_t i = 0; i < K; i++) {
            vec sum = AT(P, i * K * L);
            for (ptrdiff_t j = 1; j < K; j++) sum += AT(P, (i * K + j) * L);
            AT(c, i * L) = sum * AT(phi, i * L);
            S += sum;
            m += AT(a, i * L);
        }
        S = vmax(S, 1e-30);
        NAME(update) u = {0};
        if (!isnan(log_squares[t])) {
            u = NAME(observe)(log_squares[t], m, S, signs != NULL);
            if (signs) u.shock *= signs[t], u.shock_cov *= signs[t];
        }
        AT(out, t * L) = m;
        AT(out, (n + t) * L) = S;
        AT(out, (2 * n + t) * L) = u.loglik;
        if (trace) {
            memcpy(trace++, &u.pull, sizeof(double));
            memcpy(trace++, &u.shrink, sizeof(double));
            memcpy(trace++, &u.shock_cov, sizeof(double));
            for (ptrdiff_t i = 0; i < K; i++) *trace++ = a[i * L];
            for (ptrdiff_t i = 0; i < K * K; i++) *trace++ = P[i * L];
        }
        for (ptrdiff_t i = 0; i < K; i++) {
            vec ci = AT(c, i * L), si = AT(sigma, i * L), bi = si * AT(rho, i * L);
            AT(a, i * L) = AT(phi, i * L) * AT(a, i * L) + ci * u.pull + bi * u.shock;
            for (ptrdiff_t j = 0; j <= i; j++) {
                vec cj = AT(c, j * L), bj = AT(sigma, j * L) * AT(rho, j * L);
                vec next = AT(phi, i * L) * AT(phi, j * L) * AT(P, (i * K + j) * L);
                if (i == j) next += si * si;
                next -= ci * cj * u.shrink;
                if (signs) {
                    next += bi * bj * u.shock_var + (ci * bj + bi * cj) * u.shock_cov;
                }
                AT(P, (i * K + j) * L) = AT(P, (j * K + i) * L) = next;
            }
        }
    }
}

TARGET static inline void NAME(filter)(
    ptrdiff_t n, ptrdiff_t K, ptrdiff_t L, ptrdiff_t used, const double *log_squares,
    const double *signs, const double *params, double *a, double *P, double *c,
    double *out, double *trace
) {
    for (ptrdiff_t l = 0; l < used; l += WIDTH) {
        NAME(filter_group)(
            n, K, L, log_squares, signs, params + l, a + l, P + l, c + l, out + l,
            l ? NULL : trace
        );
    }
}
