"""Densities of Brownian bars at a given or an inverse-gamma variance, and exact draws.

A bar is (u, l, x): its log high, low and close, less its log open. ``likelihood`` is a
position in ``LIKELIHOODS``. "Score" is the derivative of the log density in the log
variance.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, exp, fabs, isnan, lgamma, log, sqrt

from ._bar_math cimport (
    HALF_LOG_2PI,
    HIGH_AND_CLOSE,
    WHOLE_BAR,
    Terms,
    bar_terms,
    check_size,
    next_log_variance,
    shock,
)

cdef enum:
    MAX_NODES = 4000  # of the mixture's integral, each way; about 15 are used

cdef double NEGLIGIBLE = 48.0  # a term this many e-folds down is lost in rounding


cdef inline Terms terms_at(
    const double* bar, double precision, int likelihood
) noexcept nogil:
    """Return the terms of the bar once it is scaled to a variance of 1."""
    cdef double root = sqrt(precision)
    return bar_terms(likelihood, bar[0] * root, bar[1] * root, bar[2] * root)


cdef inline double corner_distance(const double* bar, int likelihood) noexcept nogil:
    """Return 2u - x, x - 2l, or for a whole bar the smaller. At 0 the density is 0."""
    cdef double above = 2 * bar[0] - bar[2], below = bar[2] - 2 * bar[1]
    if likelihood == WHOLE_BAR:
        return min(above, below)
    return above if likelihood == HIGH_AND_CLOSE else below


cdef inline double drift_term(double x, double mu) noexcept nogil:
    """Return what the drift adds to the log density, times the variance."""
    return mu * (x - mu / 2)


cdef void integrate_mixture(
    const double* bar, double mu, double alpha, double beta, double* out
) noexcept nogil:
    """Set out to log f - alpha log beta + lgamma(alpha), E[1/v] and E[log v].

    The trapezoid rule in log v walks out from the mode. Integrating the series term
    by term instead would cancel catastrophically for a narrow bar.
    """
    # The leading terms of the two series give the mode and the width of the integrand.
    cdef double x = bar[2], w = bar[0] - bar[1]
    cdef double wide = beta + ((2 * w - fabs(x)) ** 2 - x * x + (x - mu) ** 2) / 2
    cdef double root = sqrt(alpha * alpha + 2 * M_PI * M_PI * wide / (w * w))
    cdef double mode = log(2 * wide / (alpha + root)), h = min(0.2, 0.6 / sqrt(root))
    cdef double rate = beta - drift_term(x, mu), top = -INFINITY
    cdef double mass = 0, sum_precision = 0, sum_log = 0, y, precision, g, weight
    cdef Terms terms
    cdef int side, j
    for side in range(2):
        for j in range(side, MAX_NODES):
            y = mode + (1 - 2 * side) * j * h
            precision = exp(-y)
            terms = terms_at(bar, precision, WHOLE_BAR)
            g = log(terms.factor) + terms.rest - (alpha + 1.5) * y - rate * precision
            if not g > top - 36:
                break
            if g > top:
                weight, top = exp(top - g), g
                mass, sum_precision = mass * weight, sum_precision * weight
                sum_log *= weight
            weight = exp(g - top)
            mass += weight
            sum_precision += weight * precision
            sum_log += weight * y
    out[0], out[1], out[2] = top + log(mass * h), sum_precision / mass, sum_log / mass


def log_densities(
    const double[:, ::1] bars, int likelihood, double mu, double variance
):
    """Return each bar's log density and score, in two columns."""
    cdef double[:, ::1] out = np.full((bars.shape[0], 2), np.nan)
    cdef double drift, units = (1.5 if likelihood == WHOLE_BAR else 1.0) * log(variance)
    cdef Py_ssize_t t
    cdef Terms terms
    check_size("A bar", bars.shape[1], 3)
    with nogil:
        for t in range(bars.shape[0]):
            if isnan(bars[t, 0] + bars[t, 1] + bars[t, 2]):
                continue
            if corner_distance(&bars[t, 0], likelihood) <= 0:
                out[t, 0] = -INFINITY
                continue
            terms = terms_at(&bars[t, 0], 1 / variance, likelihood)
            drift = drift_term(bars[t, 2], mu) / variance
            out[t, 0] = log(terms.factor) + terms.rest - units + drift
            out[t, 1] = terms.score - drift
    return np.asarray(out)


def mixture_log_densities(
    const double[:, ::1] bars,
    int likelihood,
    double mu,
    double alpha,
    double beta,
    double digamma,
):
    """Return each bar's log density, E[1/v] and E[log v] under an inverse gamma.

    ``digamma`` is that function at alpha + 1.5.
    """
    cdef double[:, ::1] out = np.full((bars.shape[0], 3), np.nan)
    cdef double constant = alpha * log(beta) - lgamma(alpha), q, z
    cdef double one_sided = lgamma(alpha + 1.5) - HALF_LOG_2PI
    cdef Py_ssize_t t
    check_size("A bar", bars.shape[1], 3)
    with nogil:
        for t in range(bars.shape[0]):
            if isnan(bars[t, 0] + bars[t, 1] + bars[t, 2]):
                continue
            z = corner_distance(&bars[t, 0], likelihood)
            if z <= 0:
                out[t, 0] = -INFINITY
            elif likelihood == WHOLE_BAR:
                integrate_mixture(&bars[t, 0], mu, alpha, beta, &out[t, 0])
            else:
                q = beta + z * z / 2 - drift_term(bars[t, 2], mu)
                out[t, 0] = log(2 * z) + one_sided - (alpha + 1.5) * log(q)
                out[t, 1], out[t, 2] = (alpha + 1.5) / q, log(q) - digamma
            out[t, 0] += constant
    return np.asarray(out)


cdef double low_survival(double l, double u, double x) noexcept nogil:
    """Return P(low > l), given the high and close of a bar of unit variance."""
    cdef double w = u - l, z = 2 * u - x, total = 0, p, q
    cdef int k, most
    if not w >= 0.3:  # a narrower range has a chance below rounding
        return 0
    most = <int>(4.5 / w) + 2  # reflections each way, as in the method of images
    for k in range(-most, most + 1):
        if k != 0:
            p, q = z + 2 * k * w, x + 2 * k * w
            if p * p - z * z < 2 * NEGLIGIBLE:
                total += (k + 1) * p * exp((z * z - p * p) / 2)
            if q * q - z * z < 2 * NEGLIGIBLE:
                total -= k * q * exp((z * z - q * q) / 2)
    return 1 + total / z


cdef void draw_bar(
    double drift, const double* noise, double* out
) noexcept nogil:
    """Set out to a bar of unit variance from a normal, an exponential and a uniform.

    They give the close, the high of a Brownian bridge to that close, and the low, by
    bisection on its conditional distribution.
    """
    cdef double x = drift + noise[0], u = (x + sqrt(x * x + 2 * noise[1])) / 2
    cdef double high = min(0.0, x), low = high - 8, middle
    for _ in range(45):
        middle = (low + high) / 2
        if low_survival(middle, u, x) > noise[2]:
            low = middle
        else:
            high = middle
    out[0], out[1], out[2] = u, (low + high) / 2, x


def draw_bars(const double[:] drift, const double[:, ::1] noise):
    """Return bars of unit variance; ``noise`` is normal, exponential and uniform."""
    cdef double[:, ::1] out = np.empty((drift.shape[0], 3))
    cdef Py_ssize_t t
    check_size("noise", noise.shape[0], drift.shape[0])
    check_size("A row of noise", noise.shape[1], 3)
    with nogil:
        for t in range(drift.shape[0]):
            draw_bar(drift[t], &noise[t, 0], &out[t, 0])
    return np.asarray(out)


def draw_dynamic(
    const double[::1] theta,
    const double[:, ::1] noise,
    const double[:] z,
    int likelihood,
):
    """Return each bar's u, l, x and log variance, of shape (n, 4).

    ``z`` is each bar's return, less mu, over the bar's own standard deviation.
    """
    cdef double[:, ::1] out = np.empty((z.shape[0], 4))
    cdef double f, root, score, news
    cdef Py_ssize_t t, i
    check_size("theta", theta.shape[0], 5)
    check_size("noise", noise.shape[0], z.shape[0])
    check_size("A row of noise", noise.shape[1], 3)
    f = theta[0]
    with nogil:
        for t in range(z.shape[0]):
            root = exp(-f / 2)
            draw_bar(theta[4] * root, &noise[t, 0], &out[t, 0])
            score = bar_terms(likelihood, out[t, 0], out[t, 1], out[t, 2]).score
            for i in range(3):
                out[t, i] /= root
            out[t, 3] = f
            news = shock(&theta[0], score, z[t] + theta[4] * root)
            f = next_log_variance(&theta[0], f, news)
    return np.asarray(out)
