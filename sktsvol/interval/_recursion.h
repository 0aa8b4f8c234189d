/* The score-driven log variance f: its likelihood along a series, and one step of many
 * paths. theta is (omega, rho, kappa, gamma, mu), and
 *
 *     f' = omega + rho (f - omega) + kappa score(f) - gamma return exp(-f / 2).
 */
#ifndef WIDTH
#define PI 3.141592653589793
#define HALF_LOG_2PI 0.9189385332046727
#define MAX_SHOCK 20.0 /* bound on a score, and on a return over the bar's volatility */
#define MAX_SWING 15.0 /* bound on the distance of f from omega */

/* A bar whose open and close are both this near one extreme, as a share of its range,
 * has a density of about zero. Its score has a finite limit, so it is widened by this. */
#define CORNER 1e-6

/* Each bar moves the ratio c, the mean squared return and the share of thin bars by
 * these shares of the way to its own value. A square counts for at most MAX_SQUARE
 * times its mean. */
#define RATIO_RATE 0.005
#define SQUARE_RATE 0.03
#define THIN_RATE 0.0115 /* a half-life of 60 bars */
#define MAX_SQUARE 25.0

enum { WHOLE_BAR, HIGH_AND_CLOSE, LOW_AND_CLOSE };

/* Rows of the likelihood's table, which has a column for each bar. The first five are
 * data: CLOSE is NaN in a missing bar, and COUNTED is 1 in a bar of the likelihood and
 * else 0. The others are the bar's Taylor series in f around CENTRE. */
enum { HIGH, LOW, CLOSE, RETURN, COUNTED, CENTRE, ROOT, LOG_F, SCORE, SLOPE, CURVATURE };

/* Rows of the state of paths, which has a column for each path. */
enum { LOG_VARIANCE, RATIO, SQUARE, THIN_SHARE, VOLATILITY };

#define SIMD_KERNELS "../interval/_recursion.h"
#include "../_simd/_lanes.h"
#define expand_lanes(tier, ...) AT_TIER(tier, expand)(__VA_ARGS__)
#define recentre_lanes(tier, ...) AT_TIER(tier, recentre)(__VA_ARGS__)
#define sweep_lanes(tier, ...) AT_TIER(tier, sweep)(__VA_ARGS__)
#define step_lanes(tier, ...) AT_TIER(tier, step)(__VA_ARGS__)
#else
#include "_density.h"

HELPER vec NAME(clip_shock)(vec x) { return vmax(vmin(x, MAX_SHOCK), -MAX_SHOCK); }

HELPER vec NAME(shock)(const double *theta, vec score, vec z) {
    return theta[2] * NAME(clip_shock)(score) - theta[3] * NAME(clip_shock)(z);
}

HELPER vec NAME(next_log_variance)(const double *theta, vec f, vec shock) {
    vec swing = theta[1] * (f - theta[0]) + shock;
    return theta[0] + vmax(vmin(swing, MAX_SWING), -MAX_SWING);
}

HELPER vec NAME(running_mean)(vec mean, vec square, double rate) {
    vec cap = MAX_SQUARE * mean;
    return mean + rate * (WHERE(square < cap, square, cap) - mean);
}

/* The variance of the return, from c v and from the mean squared return. The latter has
 * no weight until 3% of recent bars are thin, about half from 8%, and all of it if all
 * are thin. */
HELPER vec NAME(blend)(vec from_bars, vec square, vec thin_share) {
    vec ramp = vmax(10.0 * (thin_share - 0.03), 0.0), most = 0.5 + 0.5 * thin_share;
    vec least = 0.01 * from_bars, from_returns = WHERE(square > least, square, least);
    return from_bars + WHERE(ramp < most, ramp, most) * (from_returns - from_bars);
}

/* Expand the bars from `start` to `stop` around their CENTRE.
 *
 * The recursion is serial, and a bar's density is a long chain of operations. So the
 * densities are found in lanes at a guess of the whole path, and the serial sweeps need
 * only their Taylor series. Row i of the table starts at table + i * stride. */
KERNEL void NAME(expand)(
    int likelihood, ptrdiff_t start, ptrdiff_t stop, ptrdiff_t stride, double *table
) {
    for (ptrdiff_t t = start; t < stop; t += WIDTH) {
#define CELL(row) AT(table, (row) * stride + t)
        vec f = CELL(CENTRE), root = vexp(-0.5 * f), x = CELL(CLOSE), zero = SPLAT(0.0);
        NAME(Terms) bar = NAME(bar_terms)(
            likelihood, CELL(HIGH) * root, CELL(LOW) * root, x * root);
        vec log_f = vlog(bar.factor) + bar.rest
            - (likelihood == WHOLE_BAR ? 1.5 : 1.0) * f; /* the Jacobian of the scaling */
        CELL(ROOT) = root;
        CELL(LOG_F) = WHERE(x == x, log_f, zero);
        CELL(SCORE) = WHERE(x == x, bar.score, zero);
        CELL(SLOPE) = WHERE(x == x, bar.slope, zero);
        CELL(CURVATURE) = WHERE(x == x, bar.curvature, zero);
#undef CELL
    }
}

#define CELL(row) table[(row) * stride + t]

/* Move each CENTRE to the path that the series predict at theta, and return the mean
 * squared move. A series is trusted for one unit of f. */
KERNEL double NAME(recentre)(
    const double *theta, ptrdiff_t n, ptrdiff_t stride, double *table
) {
    double f = theta[0], moved = 0;
    for (ptrdiff_t t = 0; t < n; t++) {
        double d = vmax_plain(vmin_plain(f - CELL(CENTRE), 1.0), -1.0), half = d * d / 2;
        double score = CELL(SCORE) + d * CELL(SLOPE) + half * CELL(CURVATURE);
        double z = CELL(RETURN) * CELL(ROOT) * (1 - 0.5 * d + 0.25 * half);
        CELL(CENTRE) = f, moved += 2 * half;
        f = next_log_variance_plain(theta, f, shock_plain(theta, score, z));
    }
    return moved / n;
}

/* Return the log likelihood at theta, and set its gradient (5) and Hessian (5 x 5).
 *
 * A bar further than `reach` from its centre is expanded again, so the result does not
 * depend on the guess. `trace`, unless NULL, gets 7 rows of n + 1: f, the shock to it
 * and the five derivatives of each bar's term.
 *
 * With df and d2f the derivatives of f in the first four parameters, carry = df'/df,
 * carry_f = d(carry)/df and v = d(carry)/d(theta) = (0, 1, slope, z / 2):
 *
 *     df'  = carry df + (1 - rho, f - omega, score, -z)
 *     d2f' = carry d2f + carry_f df df^T + df v^T + v df^T + cross
 *
 * where cross is -1 at (omega, rho) and at (rho, omega), and else 0.
 */
KERNEL double NAME(sweep)(
    int likelihood, const double *theta, double reach, ptrdiff_t n, ptrdiff_t stride,
    double *table, double *gradient, double *hessian, double *trace
) {
    const double rho = theta[1], kappa = theta[2], gamma = theta[3], mu = theta[4];
    const quad zero = QUAD(0, 0, 0, 0);
    const quad cross[4] = {QUAD(0, -1, 0, 0), QUAD(-1, 0, 0, 0), zero, zero};
    quad df = QUAD(1, 0, 0, 0), d2f[4] = {zero, zero, zero, zero};
    quad first = zero, second[4] = {zero, zero, zero, zero}, with_mu = zero;
    double f = theta[0], total = 0, first_mu = 0, second_mu = 0;
    for (ptrdiff_t t = 0; t < n; t++) {
        double d = f - CELL(CENTRE);
        if (RARELY(!(fabs(d) <= reach))) {
            CELL(CENTRE) = f, d = 0;
            expand_plain(likelihood, t, t + 1, stride, table);
        }
        double half = d * d / 2, curvature = CELL(CURVATURE), counted = CELL(COUNTED);
        double slope = CELL(SLOPE) + d * curvature;
        double score = CELL(SCORE) + d * CELL(SLOPE) + half * curvature;
        double root = CELL(ROOT) * (1 - 0.5 * d + 0.25 * half), z = CELL(RETURN) * root;

        /* The drift adds mu (x - mu / 2) exp(-f) to the log density. */
        double x = counted ? CELL(CLOSE) : 0, precision = counted * root * root;
        double drift = mu * (x - mu / 2) * precision, in_mu = (x - mu) * precision;
        double in_f = counted * score - drift, twice_in_f = counted * slope + drift;
        total += drift + counted * (CELL(LOG_F) + d * CELL(SCORE)
            + half * (CELL(SLOPE) + d * curvature * (1.0 / 3)));
        first = AXPY(in_f, df, first), with_mu = AXPY(-in_mu, df, with_mu);
        first_mu += in_mu, second_mu -= precision;

        double shock = shock_plain(theta, score, z);
        if (trace) {
            trace[t] = f, trace[n + 1 + t] = shock, trace[6 * (n + 1) + t] = in_mu;
            for (int i = 0; i < 4; i++) trace[(2 + i) * (n + 1) + t] = in_f * LANE(df, i);
        }
        quad direct = QUAD(
            1 - rho, f - theta[0], clip_shock_plain(score), -clip_shock_plain(z));
        if (RARELY(fabs(score) > MAX_SHOCK)) slope = curvature = 0;
        if (RARELY(fabs(z) > MAX_SHOCK)) z = 0;
        double carry = rho + kappa * slope + gamma * z / 2;
        quad v = QUAD(0, 1, slope, z / 2);
        quad d_carry = AXPY(kappa * curvature - gamma * z / 4, df, v);
        for (int i = 0; i < 4; i++) {
            second[i] = AXPY(twice_in_f * LANE(df, i), df, AXPY(in_f, d2f[i], second[i]));
            quad news = AXPY(LANE(df, i), d_carry, AXPY(LANE(v, i), df, cross[i]));
            d2f[i] = AXPY(carry, d2f[i], news);
        }
        df = AXPY(carry, df, direct);
        f = next_log_variance_plain(theta, f, shock);
        if (RARELY(fabs(f - theta[0]) > MAX_SWING - 1e-12)) {
            df = QUAD(1, 0, 0, 0);
            for (int i = 0; i < 4; i++) d2f[i] = zero;
        }
    }
    if (trace) trace[n] = f;
    for (int i = 0; i < 4; i++) {
        gradient[i] = LANE(first, i);
        hessian[5 * i + 4] = hessian[20 + i] = LANE(with_mu, i);
        for (int j = 0; j < 4; j++) hessian[5 * i + j] = LANE(second[i], j);
    }
    gradient[4] = first_mu, hessian[24] = second_mu;
    return total;
}
#undef CELL

/* Take one bar into each of n paths. `bars` has the rows HIGH to RETURN, of n entries,
 * and row i of the paths' state starts at state + i * stride.
 *
 * This bar's log variance is f + convexity, and the next one's f' + next_convexity.
 * A path keeps no median range, so a bar is thin below a tenth of the Brownian median
 * of 1.5. */
KERNEL void NAME(step)(
    int likelihood, const double *theta, double least_ratio, double convexity,
    double next_convexity, ptrdiff_t n, const double *bars, ptrdiff_t stride,
    double *state
) {
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
#define CELL(row) AT(state, (row) * stride + i)
        vec f = CELL(LOG_VARIANCE), root = vexp(-0.5 * (f + convexity));
        vec r = AT(bars, RETURN * n + i);
        vec u = AT(bars, HIGH * n + i) * root, l = AT(bars, LOW * n + i) * root;
        vec x = AT(bars, CLOSE * n + i) * root, w = u - l + 0.0 * x, zero = SPLAT(0.0);
        vec above = 2.0 * u - x, below = x - 2.0 * l, error = r - theta[4];
        vec nudge = WHERE(WHERE(above < below, above, below) < CORNER * w, CORNER * w, zero);
        vec score = NAME(bar_terms)(likelihood, u + nudge, l - nudge, x).score;
        vec shock = NAME(shock)(theta, WHERE(w > 0.15, score, zero), r * root);
        vec c = NAME(running_mean)(CELL(RATIO), error * error * root * root, RATIO_RATE);
        CELL(LOG_VARIANCE) = f = NAME(next_log_variance)(theta, f, shock);
        CELL(RATIO) = c = vmax(c, least_ratio);
        CELL(SQUARE) = NAME(running_mean)(CELL(SQUARE), error * error, SQUARE_RATE);
        CELL(THIN_SHARE) += THIN_RATE * (WHERE(w > 0.15, zero, SPLAT(1.0)) - CELL(THIN_SHARE));
        CELL(VOLATILITY) = vsqrt(
            NAME(blend)(c * vexp(f + next_convexity), CELL(SQUARE), CELL(THIN_SHARE)));
#undef CELL
    }
}
#endif
