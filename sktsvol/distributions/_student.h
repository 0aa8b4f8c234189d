/* The constants of Student's t and of Hansen's skewed t, with their derivatives. */
#ifndef SKTSVOL_STUDENT_H
#define SKTSVOL_STUDENT_H

#include <math.h>

#define LOG_2PI 1.83787706640934548356

/* Write the log density of the unit-variance t at 0, and its two derivatives in nu.
 * The difference lgamma(x + 1/2) - lgamma(x), at x = nu / 2, would cancel for large x.
 * So its asymptotic series is used, after the recurrence has made x at least 20. */
static inline void student_constant(double nu, double *c) {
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

/* Hansen's (1994) a and b, which give a mean of 0 and a variance of 1, and the log
 * constant c of the density; see his equations 11 to 13. A suffix n is a derivative in
 * nu, and l one in lambda. */
typedef struct {
    double a, a_n, a_l, a_nn, a_nl;
    double b, b_n, b_l, b_nn, b_nl, b_ll;
    double c, c_n, c_l, c_nn, c_nl, c_ll;
} skewt_constants;

static inline void skewt_prepare(double nu, double lambda, skewt_constants *k) {
    double c[3];
    student_constant(nu, c);
    const double p = 1 / (nu - 2), q = 1 / (nu - 1), rate = c[1] + p - q;
    k->a_l = 4 * exp(c[0]) * q / p; /* `rate` is the derivative of its log in nu */
    k->a_nl = k->a_l * rate;
    k->a = lambda * k->a_l;
    k->a_n = lambda * k->a_nl;
    k->a_nn = k->a * (rate * rate + c[2] - p * p + q * q);
    const double b = k->b = sqrt(1 + 3 * lambda * lambda - k->a * k->a);
    k->b_n = -k->a * k->a_n / b;
    k->b_l = (3 * lambda - k->a * k->a_l) / b;
    k->b_nn = -(k->a_n * k->a_n + k->a * k->a_nn + k->b_n * k->b_n) / b;
    k->b_nl = -(k->a_n * k->a_l + k->a * k->a_nl + k->b_n * k->b_l) / b;
    k->b_ll = (3 - k->a_l * k->a_l - k->b_l * k->b_l) / b;
    k->c = c[0] + log(b);
    k->c_n = c[1] + k->b_n / b;
    k->c_l = k->b_l / b;
    k->c_nn = c[2] + (k->b_nn - k->b_n * k->b_n / b) / b;
    k->c_nl = (k->b_nl - k->b_n * k->b_l / b) / b;
    k->c_ll = (k->b_ll - k->b_l * k->b_l / b) / b;
}

#endif
