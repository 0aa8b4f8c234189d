/* The passes over the data of a GJR-GARCH(1,1) fit; _garch11.pyx drives them.
 *
 * A point is (mu, omega, alpha, gamma, beta, 1/nu). The series has unit variance, and
 * NaN is a missing row. A quad holds the derivatives in omega, alpha, gamma and beta.
 */
#ifndef WIDTH
#include <stddef.h>

#include "../distributions/_student.h"

#define G11_SIZE 6
#define G11_STARTS 8
#define G11_BLOCK 128 /* rows, whose work arrays stay in the first cache */

typedef struct {
    const double *y;
    ptrdiff_t n, n_observed;
    double mean, variance, largest; /* of the observed rows; the largest square */
    double initial_variance;        /* NaN stands for mean((y - mu)^2) */
    int student;
} g11_data;

/* Return the value of every pre-sample square and variance. */
static inline double g11_start_up(const g11_data *data, double mu) {
    if (!isnan(data->initial_variance)) return data->initial_variance;
    return data->variance + (mu - data->mean) * (mu - data->mean);
}

/* Logarithms are dear, so a sum of them is kept as a product times LARGE^count. */
#define LARGE 1e150
#define SHRINK(product, count) \
    if (RARELY((product) > LARGE)) (product) *= 1 / LARGE, (count)++
#define RESCALE(product, count) \
    SHRINK(product, count); \
    else if (RARELY((product) < 1 / LARGE)) (product) *= LARGE, (count)--
#define LOG_OF(product, count) (log(product) + (count) * log(LARGE))

#define SIMD_KERNELS "_garch11.h"
#include "../_simd/_lanes.h"
/* A quad fills an AVX2 register, so the wider tier has little to add to that pass. */
#define g11_loss_lanes(tier, ...) \
    AT_TIER((tier) < TIER_AVX2 ? (tier) : TIER_AVX2, g11_loss)(__VA_ARGS__)
#define g11_scan_lanes(tier, ...) \
    AT_TIER((tier) < TIER_AVX2 ? (tier) : TIER_AVX2, g11_scan)(__VA_ARGS__)
#else

/* Return minus the log likelihood, and write its gradient and Hessian. `student` and
 * `gaps` are constants at each call, so each case gets a loop of its own.
 *
 * A row's term l depends on the parameters through e, h and nu. So its gradient is
 * l_h dh + l_e de, and its Hessian is l_hh dh dh' + l_h d2h and like terms in e and nu.
 * Differentiating the recursion of h gives those of dh and d2h (Fiorentini, Calzolari
 * and Panattoni 1996). As h is linear in omega, alpha and gamma, d2h is zero outside
 * the rows of mu and beta, until a missing row makes alpha and gamma act as beta does.
 *
 * Only the recursions must go row by row, so each block of rows takes three loops.
 */
HELPER double NAME(g11_pass)(const g11_data *data, const double *x, double *g,
                             double *H, const int student, const int gaps) {
    const double mu = x[0], omega = x[1], alpha = x[2], gamma = x[3], beta = x[4];
    const double nu = student ? 1 / x[5] : 0, m = nu - 2, nu1 = nu + 1;
    const double per_m = student ? 1 / m : 0, persistence = alpha + gamma / 2 + beta;
    const double s = g11_start_up(data, mu), moves = isnan(data->initial_variance);
    const double ds = 2 * moves * (mu - data->mean);
    const double is_down[2] = {0, 1}, n = (double)data->n_observed;
    const quad zero = QUAD(0, 0, 0, 0);

    /* The variance h and its derivatives: d in the quad, m in mu, b in beta, and p in
     * the weight that a missing row adds to beta. */
    double next_h = omega + persistence * s;
    double next_hm = persistence * ds, next_hmm = 2 * moves * persistence;
    quad hd = QUAD(1, s, s / 2, s), hdm = QUAD(0, ds, ds / 2, ds);
    quad hdb = zero, hdp = zero;

    /* Sums over the rows of the derivatives of l, with the same letters and n for nu.
     * Under the t, z is e^2 / ((nu - 2) h + e^2); under the normal, e^2 / h. */
    quad ld = zero, ldm = zero, ldb = zero, ldp = zero, ldn = zero;
    quad ldd[4] = {zero, zero, zero, zero};
    vec lm = SPLAT(0.0), lmm = lm, lmn = lm, lanes_z = lm, lanes_zz = lm;
    double product_h = 1, product_tail = 1;
    int count_h = 0, count_tail = 0;

    for (ptrdiff_t start = 0; start < data->n; start += G11_BLOCK) {
        const ptrdiff_t left = data->n - start;
        const ptrdiff_t size = left < G11_BLOCK ? left : G11_BLOCK;
        struct { /* a missing row, and the padding, have an e and a `seen` of zero */
            double e[G11_BLOCK], seen[G11_BLOCK], down[G11_BLOCK];
            double h[G11_BLOCK], hm[G11_BLOCK], hmm[G11_BLOCK], tail[G11_BLOCK];
            double lh[G11_BLOCK], lhh[G11_BLOCK], lhm[G11_BLOCK], lhn[G11_BLOCK];
        } row;

        /* The recursions of single numbers. */
        for (ptrdiff_t t = 0; t < size; t++) {
            const double e = data->y[start + t] - mu;
            row.h[t] = next_h, row.hm[t] = next_hm, row.hmm[t] = next_hmm;
            if (gaps && e != e) {
                row.e[t] = row.seen[t] = 0;
                next_hmm *= persistence;
                next_hm *= persistence;
                next_h = omega + persistence * next_h;
                continue;
            }
            product_h *= next_h;
            RESCALE(product_h, count_h);
            const double down = is_down[e < 0], news = alpha + gamma * down;
            row.e[t] = e, row.seen[t] = 1, row.down[t] = down;
            next_hmm = beta * next_hmm + 2 * news;
            next_hm = beta * next_hm - 2 * (news * e);
            next_h = beta * next_h + (omega + news * e * e);
        }
        for (ptrdiff_t t = size; t % WIDTH; t++)
            row.h[t] = 1, row.e[t] = row.seen[t] = row.hm[t] = row.hmm[t] = 0;

        /* Each row's own term, for WIDTH rows at once. */
        for (ptrdiff_t t = 0; t < size; t += WIDTH) {
            const vec e = AT(row.e, t), e2 = e * e;
            const vec h = AT(row.h, t), hm = AT(row.hm, t);
            vec per_h, p, z = SPLAT(0.0); /* the term's derivative in e is -p e */
            if (student) {
                const vec spread = m * h + e2, both = AT(row.seen, t) / (h * spread);
                const vec u = both * h;
                per_h = both * spread;
                p = nu1 * u;
                z = e2 * u;
                const vec k = 1.0 - nu1 * per_m * (1.0 - z), lhn = 0.5 * per_h * z * k;
                lmn += lhn * hm + e * u * k;
                lanes_z += z;
                lanes_zz += z * z;
                AT(row.lhn, t) = lhn;
                AT(row.tail, t) = 1.0 + e2 * per_h * per_m;
            } else {
                p = per_h = AT(row.seen, t) / h;
                lanes_z += e2 * p;
            }
            const vec r = p * e2, pe = p * e, lh = 0.5 * per_h * (r - 1.0);
            const vec lhh = per_h * per_h * (0.5 - r * (1.0 - 0.5 * z));
            const vec leh = pe * per_h * (1.0 - z), lhm = lhh * hm - leh;
            lm += lh * hm + pe;
            lmm += (lhm - leh) * hm + lh * AT(row.hmm, t) - p * (1.0 - 2.0 * z);
            AT(row.lh, t) = lh, AT(row.lhh, t) = lhh, AT(row.lhm, t) = lhm;
        }

        /* The recursions of quads, and the sums that they enter. */
        for (ptrdiff_t t = 0; t < size; t++) {
            const double h = row.h[t], hm = row.hm[t], lh = row.lh[t];
            if (gaps && !row.seen[t]) {
                hdb = AXPY(persistence, hdb, hd);
                hdp = AXPY(persistence, hdp, hd);
                hdm = AXPY(persistence, hdm, QUAD(0, hm, hm / 2, hm));
                hd = AXPY(persistence, hd, QUAD(1, h, h / 2, h));
                continue;
            }
            if (student) {
                ldn = AXPY(row.lhn[t], hd, ldn);
                product_tail *= row.tail[t];
                SHRINK(product_tail, count_tail);
            }
            ld = AXPY(lh, hd, ld);
            ldb = AXPY(lh, hdb, ldb);
            ldm = AXPY(row.lhm[t], hd, AXPY(lh, hdm, ldm));
            const quad weighted = AXPY(row.lhh[t], hd, zero);
            ldd[0] = AXPY(LANE(hd, 0), weighted, ldd[0]);
            ldd[1] = AXPY(LANE(hd, 1), weighted, ldd[1]);
            ldd[2] = AXPY(LANE(hd, 2), weighted, ldd[2]);
            ldd[3] = AXPY(LANE(hd, 3), weighted, ldd[3]);
            if (gaps) {
                ldp = AXPY(lh, hdp, ldp);
                /* Not zero, or it would decay into slow subnormal numbers. */
                hdp = AXPY(beta, hdp, QUAD(1e-100, 1e-100, 1e-100, 1e-100));
            }
            const double e = row.e[t], e2 = e * e, de2 = -2 * e, down = row.down[t];
            hdb = AXPY(beta, hdb, hd);
            hdm = AXPY(beta, hdm, QUAD(0, de2, de2 * down, hm));
            hd = AXPY(beta, hd, QUAD(1, e2, e2 * down, h));
        }
    }

    const double sum_z = vsum(lanes_z), sum_zz = vsum(lanes_zz);
    double first[4], with_mu[4], with_beta[4], with_gap[4], with_nu[4], square[4][4];
#define UNPACK(to, from) \
    (to[0] = LANE(from, 0), to[1] = LANE(from, 1), to[2] = LANE(from, 2), \
     to[3] = LANE(from, 3))
    UNPACK(first, ld), UNPACK(with_mu, ldm), UNPACK(with_beta, ldb);
    UNPACK(with_gap, ldp), UNPACK(with_nu, ldn);
    for (int i = 0; i < 4; i++) UNPACK(square[i], ldd[i]);
    const double gap_weight[4] = {0, 1, 0.5, 0}, dnu = -nu * nu; /* per unit of 1/nu */
    for (int i = 0; i < 4; i++) {
        g[1 + i] = -first[i];
        H[1 + i] = H[6 * (1 + i)] = -with_mu[i];
        H[31 + i] = H[6 * (1 + i) + 5] = -dnu * with_nu[i];
        for (int j = 0; j < 4; j++)
            H[6 * (1 + i) + 1 + j] =
                -(square[i][j] + (i == 3) * with_beta[j] + (j == 3) * with_beta[i]
                  + gap_weight[i] * with_gap[j] + gap_weight[j] * with_gap[i]);
    }
    g[0] = -vsum(lm);
    H[0] = -vsum(lmm);
    H[5] = H[30] = -dnu * vsum(lmn);
    g[5] = H[35] = 0;
    const double log_h = LOG_OF(product_h, count_h);
    if (!student) return 0.5 * (n * LOG_2PI + log_h + sum_z);

    double c[3];
    student_constant(nu, c);
    const double log_tail = LOG_OF(product_tail, count_tail);
    const double ln = n * c[1] - 0.5 * log_tail + 0.5 * nu1 * per_m * sum_z;
    const double lnn = n * c[2] + per_m * (sum_z - nu1 * per_m * (sum_z - sum_zz / 2));
    g[5] = -dnu * ln;
    H[35] = -(dnu * dnu * lnn + 2 * nu * nu * nu * ln);
    return 0.5 * (log_h + nu1 * log_tail) - n * c[0];
}

/* Write the log likelihood of G11_STARTS points at once. All take the first point's mu
 * and nu. */
HELPER void NAME(g11_scan_pass)(const g11_data *data, const double *points,
                                double *values, const int student) {
    const double mu = points[0], nu = student ? 1 / points[5] : 0, per_m = 1 / (nu - 2);
    const double s = g11_start_up(data, mu);
    double omega[G11_STARTS], news[3][G11_STARTS], beta[G11_STARTS], h[G11_STARTS];
    double product_h[G11_STARTS], tail[G11_STARTS];
    int count_h[G11_STARTS] = {0}, count_tail[G11_STARTS] = {0};
    for (int k = 0; k < G11_STARTS; k++) {
        const double *x = points + G11_SIZE * k;
        omega[k] = x[1], beta[k] = x[4];
        news[0][k] = x[2], news[1][k] = x[2] + x[3], news[2][k] = x[2] + x[3] / 2;
        h[k] = omega[k] + (news[2][k] + beta[k]) * s;
        product_h[k] = 1, tail[k] = student;
    }
    for (ptrdiff_t start = 0; start < data->n; start += 12) {
        const ptrdiff_t stop = start + 12 < data->n ? start + 12 : data->n;
        for (ptrdiff_t t = start; t < stop; t++) {
            const double e = data->y[t] - mu, e2 = e * e, *weight = news[e < 0];
            if (e != e) {
                for (int k = 0; k < G11_STARTS; k++)
                    h[k] = omega[k] + (news[2][k] + beta[k]) * h[k];
                continue;
            }
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 1 /* or it is unrolled before it can be vectorised */
#endif
            for (int k = 0; k < G11_STARTS; k++) {
                product_h[k] *= h[k];
                tail[k] = student ? tail[k] * (h[k] + e2 * per_m) : tail[k] + e2 / h[k];
                h[k] = omega[k] + weight[k] * e2 + beta[k] * h[k];
            }
        }
        for (int k = 0; k < G11_STARTS; k++) {
            RESCALE(product_h[k], count_h[k]);
            if (student) { RESCALE(tail[k], count_tail[k]); }
        }
    }
    double c[3] = {-LOG_2PI / 2, 0, 0};
    if (student) student_constant(nu, c);
    for (int k = 0; k < G11_STARTS; k++) {
        const double log_h = LOG_OF(product_h[k], count_h[k]);
        if (student) tail[k] = (nu + 1) * (LOG_OF(tail[k], count_tail[k]) - log_h);
        values[k] = (double)data->n_observed * c[0] - 0.5 * (log_h + tail[k]);
    }
}

KERNEL double NAME(g11_loss)(const g11_data *data, const double *x, double *g,
                             double *H) {
    if (data->n_observed < data->n)
        return data->student ? NAME(g11_pass)(data, x, g, H, 1, 1)
                             : NAME(g11_pass)(data, x, g, H, 0, 1);
    return data->student ? NAME(g11_pass)(data, x, g, H, 1, 0)
                         : NAME(g11_pass)(data, x, g, H, 0, 0);
}

KERNEL void NAME(g11_scan)(const g11_data *data, const double *points, double *values) {
    if (data->student) NAME(g11_scan_pass)(data, points, values, 1);
    else NAME(g11_scan_pass)(data, points, values, 0);
}
#endif
