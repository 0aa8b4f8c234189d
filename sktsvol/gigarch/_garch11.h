/* The passes over the data of a GJR-GARCH(1,1) fit; _newton.pyx drives them.
 *
 * A point is (mu, omega, alpha, gamma, beta, 1/nu). The series has unit variance, NaN
 * is a missing row, and every pre-sample square and variance is mean((y - mu)^2).
 */
#ifndef SKTSVOL_GARCH11_H
#define SKTSVOL_GARCH11_H

#include <math.h>
#include <stddef.h>

#define G11_SIZE 6
#define G11_STARTS 8
#define LOG_2PI 1.83787706640934548356

typedef struct {
    const double *y;
    ptrdiff_t n, n_observed;
    double mean, variance, largest; /* of the observed rows; the largest square */
    int student;
} g11_data;

/* A quad holds the derivatives in omega, alpha, gamma and beta. */
#if defined(__GNUC__) && !defined(G11_PLAIN_C)
typedef double quad __attribute__((vector_size(32)));
#define INLINE static inline __attribute__((always_inline))
#define QUAD(a, b, c, d) ((quad){a, b, c, d})
#define AXPY(a, x, y) ((a) * (x) + (y))
#define LANE(x, i) ((x)[i])
#define RARELY(condition) __builtin_expect(condition, 0)
#if defined(__x86_64__) && !defined(_WIN32)
#define WIDE __attribute__((target("avx2,fma")))
#define HAS_WIDE (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#endif
#else
typedef struct { double lane[4]; } quad;
#define INLINE static inline
#define LANE(x, i) ((x).lane[i])
#define RARELY(condition) (condition)
INLINE quad QUAD(double a, double b, double c, double d) {
    quad x = {{a, b, c, d}};
    return x;
}
INLINE quad AXPY(double a, quad x, quad y) {
    for (int i = 0; i < 4; i++) y.lane[i] += a * x.lane[i];
    return y;
}
#endif
#ifndef WIDE
#define WIDE
#define HAS_WIDE 0
#endif

/* Logarithms are dear, so a sum of them is kept as a product times LARGE^count. */
#define LARGE 1e150
#define SHRINK(product, count) \
    if (RARELY((product) > LARGE)) (product) *= 1 / LARGE, (count)++
#define RESCALE(product, count) \
    SHRINK(product, count); \
    else if (RARELY((product) < 1 / LARGE)) (product) *= LARGE, (count)--
#define LOG_OF(product, count) (log(product) + (count) * log(LARGE))

/* The log constant of the unit-variance t, and its two derivatives in nu: the series
 * of lgamma(x + 1/2) - lgamma(x), after the recurrence has made x large. */
static void g11_t_constant(double nu, double *c) {
    double x = nu / 2, ratio = 1, first = 0, second = 0, m = nu - 2;
    for (; x > 0 && x < 20; x++) {
        double a = 1 / x, b = 1 / (x + 0.5);
        ratio *= x * b;
        first += a - b;
        second += b * b - a * a;
    }
    double v = 1 / x, w = v * v;
    c[0] = 0.5 * log(ratio * ratio * x / (3.14159265358979323846 * m))
         - v * (1. / 8 - w * (1. / 192 - w * (1. / 640 - w * 17. / 14336)));
    first += v / 2 + w * (1. / 8 - w * (1. / 64 - w * (1. / 128 - w * 17. / 2048)));
    second -= w / 2 + v * w * (1. / 4 - w * (1. / 16 - w * (3. / 64 - w * 17. / 256)));
    c[1] = first / 2 - 0.5 / m;
    c[2] = second / 4 + 0.5 / (m * m);
}

/* Return the log likelihood; write its gradient, and minus its Hessian. `student` and
 * `gaps` are constants at each call, so each case gets a loop of its own. */
INLINE double g11_pass(const g11_data *data, const double *x, double *g, double *H,
                       const int student, const int gaps) {
    const double mu = x[0], omega = x[1], alpha = x[2], gamma = x[3], beta = x[4];
    const double nu = student ? 1 / x[5] : 0, m = nu - 2, nu1 = nu + 1;
    const double by_m = student ? 1 / m : 0, persistence = alpha + gamma / 2 + beta;
    const double ds = 2 * (mu - data->mean), s = data->variance + ds * ds / 4;
    const double is_down[2] = {0, 1}, n = (double)data->n_observed;
    const quad zero = QUAD(0, 0, 0, 0);

    /* The variance h and its derivatives: d in the quad, m in mu, b in beta, and p in
     * the weight that a missing row adds to beta. */
    double h = omega + persistence * s, hm = persistence * ds, hmm = 2 * persistence;
    quad hd = QUAD(1, s, s / 2, s), hdm = QUAD(0, ds, ds / 2, ds);
    quad hdb = zero, hdp = zero;

    /* Sums over rows, named in the same way; n is nu. */
    quad ld = zero, ldm = zero, ldb = zero, ldp = zero, ldn = zero;
    quad ldd[4] = {zero, zero, zero, zero};
    double lm = 0, lmm = 0, lmn = 0, sum_z = 0, sum_zz = 0;
    double product_h = 1, product_tail = 1;
    int count_h = 0, count_tail = 0;

    for (ptrdiff_t t = 0; t < data->n; t++) {
        const double e = data->y[t] - mu, e2 = e * e;
        if (gaps && e != e) {
            hdb = AXPY(persistence, hdb, hd);
            hdp = AXPY(persistence, hdp, hd);
            hdm = AXPY(persistence, hdm, QUAD(0, hm, hm / 2, hm));
            hd = AXPY(persistence, hd, QUAD(1, h, h / 2, h));
            hmm *= persistence;
            hm *= persistence;
            h = omega + persistence * h;
            continue;
        }
        double by_h, p, z = 0; /* the term's derivative in e is -p e */
        if (student) {
            const double spread = m * h + e2, both = 1 / (h * spread), u = both * h;
            by_h = both * spread;
            p = nu1 * u;
            z = e2 * u;
            const double k = 1 - nu1 * by_m * (1 - z), lhn = 0.5 * by_h * z * k;
            ldn = AXPY(lhn, hd, ldn);
            lmn += lhn * hm + e * u * k;
            sum_z += z;
            sum_zz += z * z;
            product_tail *= 1 + e2 * by_h * by_m;
            SHRINK(product_tail, count_tail);
        } else {
            p = by_h = 1 / h;
            sum_z += e2 * p;
        }
        product_h *= h;
        RESCALE(product_h, count_h);

        const double r = p * e2, pe = p * e, lh = 0.5 * by_h * (r - 1);
        const double lhh = by_h * by_h * (0.5 - (student ? r * (1 - 0.5 * z) : r));
        const double leh = student ? pe * by_h * (1 - z) : pe * by_h;
        const double lhm = lhh * hm - leh;
        lm += lh * hm + pe;
        lmm += (lhm - leh) * hm + lh * hmm - (student ? p * (1 - 2 * z) : p);
        ld = AXPY(lh, hd, ld);
        ldb = AXPY(lh, hdb, ldb);
        ldm = AXPY(lhm, hd, AXPY(lh, hdm, ldm));
        const quad bent = AXPY(lhh, hd, zero);
        ldd[0] = AXPY(LANE(hd, 0), bent, ldd[0]);
        ldd[1] = AXPY(LANE(hd, 1), bent, ldd[1]);
        ldd[2] = AXPY(LANE(hd, 2), bent, ldd[2]);
        ldd[3] = AXPY(LANE(hd, 3), bent, ldd[3]);
        if (gaps) {
            ldp = AXPY(lh, hdp, ldp);
            /* Not zero, or it would decay into slow subnormal numbers. */
            hdp = AXPY(beta, hdp, QUAD(1e-100, 1e-100, 1e-100, 1e-100));
        }

        const double down = is_down[e < 0], news = alpha + gamma * down, de2 = -2 * e;
        hdb = AXPY(beta, hdb, hd);
        hdm = AXPY(beta, hdm, QUAD(0, de2, de2 * down, hm));
        hd = AXPY(beta, hd, QUAD(1, e2, e2 * down, h));
        hmm = 2 * news + beta * hmm;
        hm = news * de2 + beta * hm;
        h = omega + news * e2 + beta * h;
    }

    double first[4], mixed[4], by_beta[4], by_gap[4], by_nu[4], square[4][4];
#define UNPACK(to, from) \
    (to[0] = LANE(from, 0), to[1] = LANE(from, 1), to[2] = LANE(from, 2), \
     to[3] = LANE(from, 3))
    UNPACK(first, ld), UNPACK(mixed, ldm), UNPACK(by_beta, ldb), UNPACK(by_gap, ldp);
    UNPACK(by_nu, ldn), UNPACK(square[0], ldd[0]), UNPACK(square[1], ldd[1]);
    UNPACK(square[2], ldd[2]), UNPACK(square[3], ldd[3]);
    const double gap_weight[4] = {0, 1, 0.5, 0}, dnu = -nu * nu; /* per unit of 1/nu */
    for (int i = 0; i < 4; i++) {
        g[1 + i] = first[i];
        H[1 + i] = H[6 * (1 + i)] = -mixed[i];
        H[31 + i] = H[6 * (1 + i) + 5] = -dnu * by_nu[i];
        for (int j = 0; j < 4; j++)
            H[6 * (1 + i) + 1 + j] =
                -(square[i][j] + (i == 3) * by_beta[j] + (j == 3) * by_beta[i]
                  + gap_weight[i] * by_gap[j] + gap_weight[j] * by_gap[i]);
    }
    g[0] = lm;
    H[0] = -lmm;
    H[5] = H[30] = -dnu * lmn;
    g[5] = H[35] = 0;
    const double log_h = LOG_OF(product_h, count_h);
    if (!student) return -0.5 * (n * LOG_2PI + log_h + sum_z);

    double c[3];
    g11_t_constant(nu, c);
    const double log_tail = LOG_OF(product_tail, count_tail);
    const double ln = n * c[1] - 0.5 * log_tail + 0.5 * nu1 * by_m * sum_z;
    const double lnn = n * c[2] + by_m * (sum_z - nu1 * by_m * (sum_z - sum_zz / 2));
    g[5] = dnu * ln;
    H[35] = -(dnu * dnu * lnn + 2 * nu * nu * nu * ln);
    return n * c[0] - 0.5 * (log_h + nu1 * log_tail);
}

/* Write the log likelihood of G11_STARTS points at once. All take the first point's mu
 * and nu. */
INLINE void g11_scan_pass(const g11_data *data, const double *points, double *values,
                          const int student) {
    const double mu = points[0], nu = student ? 1 / points[5] : 0, by_m = 1 / (nu - 2);
    const double s = data->variance + (mu - data->mean) * (mu - data->mean);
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
                tail[k] = student ? tail[k] * (h[k] + e2 * by_m) : tail[k] + e2 / h[k];
                h[k] = omega[k] + weight[k] * e2 + beta[k] * h[k];
            }
        }
        for (int k = 0; k < G11_STARTS; k++) {
            RESCALE(product_h[k], count_h[k]);
            if (student) { RESCALE(tail[k], count_tail[k]); }
        }
    }
    double c[3] = {-LOG_2PI / 2, 0, 0};
    if (student) g11_t_constant(nu, c);
    for (int k = 0; k < G11_STARTS; k++) {
        const double log_h = LOG_OF(product_h[k], count_h[k]);
        if (student) tail[k] = (nu + 1) * (LOG_OF(tail[k], count_tail[k]) - log_h);
        values[k] = (double)data->n_observed * c[0] - 0.5 * (log_h + tail[k]);
    }
}

#define G11_CASES(name, attributes) \
    attributes static double name##_likelihood(const g11_data *data, const double *x, \
                                               double *g, double *H) { \
        if (data->n_observed < data->n) \
            return data->student ? g11_pass(data, x, g, H, 1, 1) \
                                 : g11_pass(data, x, g, H, 0, 1); \
        return data->student ? g11_pass(data, x, g, H, 1, 0) \
                             : g11_pass(data, x, g, H, 0, 0); \
    } \
    attributes static void name##_scan(const g11_data *data, const double *points, \
                                       double *values) { \
        if (data->student) g11_scan_pass(data, points, values, 1); \
        else g11_scan_pass(data, points, values, 0); \
    }
G11_CASES(g11_narrow, )
G11_CASES(g11_wide, WIDE)

static double g11_likelihood(const g11_data *data, const double *x, double *g,
                             double *H) {
    return (HAS_WIDE ? g11_wide_likelihood : g11_narrow_likelihood)(data, x, g, H);
}

static void g11_scan(const g11_data *data, const double *points, double *values) {
    (HAS_WIDE ? g11_wide_scan : g11_narrow_scan)(data, points, values);
}

#endif
