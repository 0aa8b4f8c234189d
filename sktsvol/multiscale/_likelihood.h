/* The causal filter with its derivatives; each lane is a stretch of the series.
 *
 * Derivatives are carried forward with the state, in D directions: mu, each phi, each
 * sigma^2, with leverage each b = sigma rho, and under t errors nu. `state` has shape
 * (1 + D, K + K^2, LANES): a and P, and then their derivatives. `sums` of shape
 * (1 + D + D^2, LANES) takes the log likelihood, its gradient, and the lower triangle
 * of the rows' outer product. `slopes` are those in nu of a t's two constants.
 */
#ifndef WIDTH
#define SIMD_KERNELS "_likelihood.h"
#include "../_simd/_lanes.h"
#define sweep_lanes(tier, ...) AT_TIER(tier, sweep)(__VA_ARGS__)
#else
#include "_observe.h"

/* A row's moments, and their derivatives in m, in S and in nu. */
typedef struct {
    vec value[N_MOMENTS], dm[N_MOMENTS], dS[N_MOMENTS], dnu[N_MOMENTS];
} NAME(row);

/* Differentiate `advance`, and write the row's score in each direction. */
HELPER void NAME(advance_slopes)(
    ptrdiff_t K, ptrdiff_t D, int leverage, int student, const double *params,
    const NAME(row) *row, double *state, vec *score, vec *work
) {
    const ptrdiff_t L = LANES, size = (K + K * K) * L;
    const double *a = state, *P = a + K * L;
    const vec *u = row->value;
    /* P 1; phi P 1; what a change in c and in b is multiplied by; the change in c. */
    vec *phi = work, *b = phi + K, *sum = b + K, *c = sum + K, *with_c = c + K;
    vec *with_b = with_c + K, *dc = with_b + K;
    for (ptrdiff_t i = 0; i < K; i++) {
        phi[i] = AT(params, (1 + i) * L);
        b[i] = AT(params, (1 + K + i) * L) * AT(params, (1 + 2 * K + i) * L);
        sum[i] = AT(P, i * K * L);
        for (ptrdiff_t j = 1; j < K; j++) sum[i] += AT(P, (i * K + j) * L);
        c[i] = phi[i] * sum[i];
        with_c[i] = b[i] * u[SHOCK_COV] - c[i] * u[SHRINK];
        with_b[i] = b[i] * u[SHOCK_VAR] + c[i] * u[SHOCK_COV];
    }
    /* First what reaches the next state through this one ... */
    for (ptrdiff_t d = 0; d < D; d++) {
        double *da = state + (1 + d) * size, *dP = da + K * L;
        vec dm = SPLAT(d ? 0.0 : 1.0), dS = SPLAT(0.0), du[N_MOMENTS];
        for (ptrdiff_t i = 0; i < K; i++) {
            vec total = AT(dP, i * K * L);
            for (ptrdiff_t j = 1; j < K; j++) total += AT(dP, (i * K + j) * L);
            dm += AT(da, i * L), dS += total, dc[i] = phi[i] * total;
        }
        for (int k = 0; k < N_MOMENTS; k++) du[k] = row->dm[k] * dm + row->dS[k] * dS;
        if (student && d == D - 1) {
            for (int k = 0; k < N_MOMENTS; k++) du[k] += row->dnu[k];
        }
        score[d] = du[LOGLIK];
        for (ptrdiff_t i = 0; i < K; i++) {
            AT(da, i * L) = phi[i] * AT(da, i * L) + dc[i] * u[PULL] + c[i] * du[PULL]
                + b[i] * du[SHOCK];
            vec of_c = b[i] * du[SHOCK_COV] - c[i] * du[SHRINK];
            vec of_b = b[i] * du[SHOCK_VAR] + c[i] * du[SHOCK_COV];
            for (ptrdiff_t j = 0; j <= i; j++) {
                AT(dP, (i * K + j) * L) = AT(dP, (j * K + i) * L) =
                    phi[i] * phi[j] * AT(dP, (i * K + j) * L) + dc[i] * with_c[j]
                    + with_c[i] * dc[j] + of_c * c[j] + of_b * b[j];
            }
        }
    }
    /* ... and then each parameter's own terms, in row and column i. */
    for (ptrdiff_t i = 0; i < K; i++) {
        double *of_phi = state + (2 + i) * size, *of_var = of_phi + K * size;
        AT(of_phi, i * L) += AT(a, i * L) + sum[i] * u[PULL];
        AT(of_var, (K + i * K + i) * L) += 1.0;
        for (ptrdiff_t j = 0; j < K; j++) {
            vec term = phi[j] * AT(P, (i * K + j) * L) + sum[i] * with_c[j];
            AT(of_phi, (K + i * K + j) * L) += term;
            AT(of_phi, (K + j * K + i) * L) += term;
        }
        if (!leverage) continue;
        double *of_b = of_var + K * size;
        AT(of_b, i * L) += u[SHOCK];
        for (ptrdiff_t j = 0; j < K; j++) {
            AT(of_b, (K + i * K + j) * L) += with_b[j];
            AT(of_b, (K + j * K + i) * L) += with_b[j];
        }
    }
}

/* `signs` is 0 where a row is missing. `work` has room for 8 K + D vectors. */
KERNEL void NAME(sweep)(
    ptrdiff_t steps, ptrdiff_t K, int leverage, int student, const double *log_squares,
    const double *signs, const double *params, const double *slopes, double *state,
    double *sums, double *work
) {
    const ptrdiff_t L = LANES, D = 1 + (2 + leverage) * K + student;
    vec *score = (vec *)work, *spare = score + D;
    NAME(row) row = {0};
    NAME(student) tails = {0};
    if (student) {
        tails = NAME(read_student)(K, params, L);
        tails.nu.dnu = SPLAT(1.0);
        tails.log_height.dnu = SPLAT(slopes[0]), tails.mean_size.dnu = SPLAT(slopes[1]);
    }
    memset(sums, 0, (1 + D + D * D) * L * sizeof(double));
    for (ptrdiff_t l = 0; l < L; l += WIDTH) {
        double *a = state + l, *P = a + K * L;
        for (ptrdiff_t t = 0; t < steps; t++) {
            vec m, S, y = AT(log_squares, t * L + l), sign = AT(signs, t * L + l);
            NAME(forecast)(K, L, AT(params, 0), a, P, &m, &S);
            if (student) {
                NAME(update) u = NAME(observe)(y, m, S, leverage, &tails);
                SIGNED_MOMENTS(row.value, u, value, sign);
                SIGNED_MOMENTS(row.dm, u, dm, sign);
                SIGNED_MOMENTS(row.dS, u, dS, sign);
                SIGNED_MOMENTS(row.dnu, u, dnu, sign);
            } else {
                NAME(update) u = NAME(observe)(y, m, S, leverage, NULL);
                SIGNED_MOMENTS(row.value, u, value, sign);
                SIGNED_MOMENTS(row.dm, u, dm, sign);
                SIGNED_MOMENTS(row.dS, u, dS, sign);
            }
            /* With K known, the loops unroll and the work stays in registers. */
#define STEP(K, room) do { \
    NAME(advance_slopes)(K, D, leverage, student, params, &row, a, score, room); \
    NAME(advance)(K, L, params, L, leverage, row.value, a, P, room); \
} while (0)
            vec few[14];
            if (K == 1) STEP(1, few);
            else if (K == 2 && WIDTH > 2) STEP(2, few);
            else STEP(K, spare);
#undef STEP
            AT(sums, l) += row.value[LOGLIK];
            for (ptrdiff_t i = 0; i < D; i++) {
                double *outer = sums + (1 + D + i * D) * L + l;
                const vec own = score[i];
                AT(sums, (1 + i) * L + l) += own;
                for (ptrdiff_t j = 0; j <= i; j++) AT(outer, j * L) += own * score[j];
            }
        }
    }
}
#endif
