/* The causal filter with parameter sets in the lanes, or paths, or rows.
 * _kernels.pyx gives the shapes of the arrays, and _observe.h their order.
 */
#ifndef WIDTH
#define SIMD_KERNELS "_filter.h"
#include "../_simd/_lanes.h"
#define filter_lanes(tier, ...) AT_TIER(tier, filter)(__VA_ARGS__)
#define follow_lanes(tier, ...) AT_TIER(tier, follow)(__VA_ARGS__)
#define log_density_lanes(tier, ...) AT_TIER(tier, log_density)(__VA_ARGS__)
#else
#include "_observe.h"

/* The one compiled copy of the update, so that every kernel gives the same numbers. */
TARGET static void NAME(moments)(
    const vec *row, int leverage, const NAME(student) *t, vec *out
) {
    NAME(update) u = t ? NAME(observe)(row[0], row[2], row[3], leverage, t)
                       : NAME(observe)(row[0], row[2], row[3], leverage, NULL);
    SIGNED_MOMENTS(out, u, value, row[1]);
}

/* Each lane is a parameter set, and all see the same rows. */
KERNEL void NAME(filter)(
    ptrdiff_t n, ptrdiff_t K, ptrdiff_t L, ptrdiff_t used, int student,
    const double *log_squares, const double *signs, const double *params, double *a,
    double *P, double *work, double *out, double *trace
) {
    for (ptrdiff_t l = 0; l < used; l += WIDTH, trace = NULL) {
        NAME(student) tails = {0};
        if (student) tails = NAME(read_student)(K, params + l, L);
        for (ptrdiff_t t = 0; t < n; t++) {
            vec row[4], u[N_MOMENTS];  /* the log square, its sign, m and S */
            row[0] = SPLAT(log_squares[t]), row[1] = SPLAT(signs ? signs[t] : 1.0);
            NAME(forecast)(K, L, AT(params, l), a + l, P + l, row + 2, row + 3);
            if (isnan(log_squares[t])) memset(u, 0, sizeof u);
            else NAME(moments)(row, signs != NULL, student ? &tails : NULL, u);
            AT(out, t * L + l) = row[2];
            AT(out, (n + t) * L + l) = row[3];
            AT(out, (2 * n + t) * L + l) = u[LOGLIK];
            if (trace) {
                memcpy(trace++, u + PULL, sizeof(double));
                memcpy(trace++, u + SHRINK, sizeof(double));
                memcpy(trace++, u + SHOCK_COV, sizeof(double));
                for (ptrdiff_t i = 0; i < K; i++) *trace++ = a[i * L];
                for (ptrdiff_t i = 0; i < K * K; i++) *trace++ = P[i * L];
            }
            NAME(advance)(
                K, L, params + l, L, signs != NULL, u, a + l, P + l, (vec *)work
            );
        }
    }
}

/* Each lane is a path, and takes in one return, `errors`, under one parameter set.
 * `sums` gains the next row's m - `centre`, its square, and S. */
KERNEL void NAME(follow)(
    ptrdiff_t K, ptrdiff_t L, int leverage, int student, const double *errors,
    const double *params, double centre, double *a, double *P, double *work,
    double *sums
) {
    NAME(student) tails = {0};
    if (student) tails = NAME(read_student)(K, params, LANES);
    for (ptrdiff_t l = 0; l < L; l += WIDTH) {
        vec y = AT(errors, l), size = vabs(y), row[4], u[N_MOMENTS], m, S;
        size = WHERE(size > 1e-300, size, SPLAT(0.0));  /* NaN and 0 are missing */
        row[0] = 2.0 * vlog(WHERE(size > 0.0, size, SPLAT(1.0)));
        row[1] = WHERE(size > 0.0, WHERE(y > 0.0, SPLAT(1.0), SPLAT(-1.0)), SPLAT(0.0));
        NAME(forecast)(K, L, AT(params, 0), a + l, P + l, row + 2, row + 3);
        row[0] = WHERE(size > 0.0, row[0], row[2]);
        NAME(moments)(row, leverage, student ? &tails : NULL, u);
        NAME(advance)(K, L, params, LANES, leverage, u, a + l, P + l, (vec *)work);
        NAME(forecast)(K, L, AT(params, 0) - centre, a + l, P + l, &m, &S);
        AT(sums, l) += m;
        AT(sums, L + l) += m * m;
        AT(sums, 2 * L + l) += S;
    }
}

/* Each lane is a row. `rows` holds the log squares, m and S; the first is replaced. */
KERNEL void NAME(log_density)(ptrdiff_t L, const double *constants, double *rows) {
    NAME(student) tails = {0};
    if (constants) {
        tails.nu.value = SPLAT(constants[0]);
        tails.log_height.value = SPLAT(constants[1]);
    }
    for (ptrdiff_t l = 0; l < L; l += WIDTH) {
        vec row[4] = {AT(rows, l), SPLAT(1.0), AT(rows, L + l), AT(rows, 2 * L + l)};
        vec u[N_MOMENTS];
        NAME(moments)(row, 0, constants ? &tails : NULL, u);
        AT(rows, l) = u[LOGLIK];
    }
}
#endif
