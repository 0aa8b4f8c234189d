"""The filter of HAR, over rows and over paths.

All is in units of the training sample. The state is seven exponential means: four of
the measure of volatility, one of the squared return and two of the standardised
return. Each is fed one of those three kinds of news. The log variance is linear in
nine features of the state.
"""

import numpy as np

from libc.math cimport exp, fabs, isnan, log, log1p, sqrt

from sktsvol._simd._tier cimport tier


cdef extern from "_paths.h" nogil:
    const double FLOOR "HAR_FLOOR"
    const double CAP "HAR_CAP"
    const double LOG_LIMIT "HAR_LOG_LIMIT"
    const int LANES
    void har_step_lanes(
        int tier, Py_ssize_t n, const double* returns, const double* measures,
        const double* beta, const double* rates, double* states, double* features,
        double* log_variance,
    )

cdef enum:
    STATES = 7
    FEATURES = 9
    SQUARES = 4  # the place of the mean squared return; the leverage terms follow it

#: No log variance is further than this from that of the training sample.
MAX_LOG_VARIANCE = LOG_LIMIT

cdef double TWO_OVER_PI = 0.6366197723675814
cdef int[STATES] NEWS = [0, 0, 0, 0, 1, 2, 2]  # which kind of news feeds each mean


cdef inline double clip(double x, double most) noexcept nogil:
    return most if x > most else -most if x < -most else x


cdef inline double recent(const double* state) noexcept nogil:
    """Return the volatility that standardises and caps a row."""
    return (state[1] + state[2]) / 2 + FLOOR


cdef inline void make_features(const double* state, double* features) noexcept nogil:
    cdef int i
    for i in range(SQUARES):
        features[i] = 2 * log(state[i] + FLOOR)
    features[SQUARES] = log(state[SQUARES] + FLOOR * FLOOR)
    for i in range(SQUARES + 1, STATES):
        features[i] = state[i]
        features[i + 2] = fabs(state[i])


cdef inline double log_forecast(
    const double* beta, const double* features
) noexcept nogil:
    cdef double total = beta[0]
    cdef int i
    for i in range(FEATURES):
        total += beta[i + 1] * features[i]
    return total


cdef inline void read_news(
    const double* state, double value, double measure, double* news
) noexcept nogil:
    cdef double scale = recent(state)
    value = clip(value, CAP * scale)
    news[0] = clip(measure, CAP * scale)
    news[1] = value * value
    news[2] = value / scale


cdef inline void take_news(
    double* state, const double* rates, const double* news
) noexcept nogil:
    cdef int i
    for i in range(STATES):
        state[i] += rates[i] * (news[NEWS[i]] - state[i])


cdef double average_features(
    const double* state, const double* cov, const double* beta, double* features,
    double* gradient,
) noexcept nogil:
    """Turn the features at the state's mean into their means; return var(log h).

    After missing rows the state is uncertain, with covariance ``cov``. Its positive
    entries are taken as lognormal and the others as normal. ``gradient`` receives the
    derivative of the log variance in the state.
    """
    cdef int i, j
    cdef double mean, power, total = 0
    for i in range(SQUARES + 1):
        power = 2 if i < SQUARES else 1
        mean = state[i] + (FLOOR if i < SQUARES else FLOOR * FLOOR)
        features[i] -= power * log1p(cov[i * STATES + i] / (mean * mean)) / 2
        gradient[i] = power * beta[i + 1] / mean
    for i in range(SQUARES + 1, STATES):
        mean = sqrt(state[i] * state[i] + TWO_OVER_PI * cov[i * STATES + i])
        features[i + 2] = mean
        gradient[i] = beta[i + 1] + (beta[i + 3] * state[i] / mean if mean else 0)
    for i in range(STATES):
        for j in range(STATES):
            total += gradient[i] * cov[i * STATES + j] * gradient[j]
    return log1p(total) if total > 0 else 0


cdef void expect_news(
    double* state, double* cov, const double* rates, const double* moments,
    const double* gradient, double log_variance, double var_log,
) noexcept nogil:
    """Move the state's mean and covariance over a row that is not observed.

    The news is (sigma, sigma^2, sigma / recent) times a shock. The rows of ``moments``
    are the shock's mean and then its covariance. The news depends on the state through
    sigma, which is linearised, so cov' = A cov A' + the news's own covariance, with
    A = diag(1 - rates) + feedback gradient'. ``log_variance`` is log E[sigma^2], and
    ``var_log`` is var(log sigma^2).
    """
    cdef double[3] size, news
    cdef double[STATES] feedback, cov_gradient
    cdef double total = 0
    cdef int i, j
    size[0] = exp(log_variance / 2)
    size[1] = size[0] * size[0]
    size[2] = size[0] / recent(state)
    news[0] = moments[0] * size[0] * exp(-var_log / 8)  # E[sigma], if it is lognormal
    news[1] = moments[1] * size[1]
    news[2] = moments[2] * size[2]
    for i in range(STATES):
        feedback[i] = rates[i] * (
            news[0] / 2 if i < SQUARES else news[1] if i == SQUARES else 0
        )
        cov_gradient[i] = 0
        for j in range(STATES):
            cov_gradient[i] += cov[i * STATES + j] * gradient[j]
        total += gradient[i] * cov_gradient[i]
        cov_gradient[i] *= 1 - rates[i]
    for i in range(STATES):
        for j in range(STATES):
            cov[i * STATES + j] = (
                (1 - rates[i]) * (1 - rates[j]) * cov[i * STATES + j]
                + cov_gradient[i] * feedback[j]
                + feedback[i] * cov_gradient[j]
                + feedback[i] * feedback[j] * total
                + rates[i] * rates[j] * size[NEWS[i]] * size[NEWS[j]]
                * moments[3 + 3 * NEWS[i] + NEWS[j]]
            )
    take_news(state, rates, news)


cdef bint decay_cov(double* cov, const double* rates) noexcept nogil:
    """Shrink the covariance over an observed row; return whether any of it is left."""
    cdef int i, j
    cdef double trace = 0
    for i in range(STATES):
        for j in range(STATES):
            cov[i * STATES + j] *= (1 - rates[i]) * (1 - rates[j])
        trace += cov[i * STATES + i]
    if trace > 1e-8:
        return True
    for i in range(STATES * STATES):
        cov[i] = 0
    return False


def run_filter(
    const double[::1] returns,
    const double[::1] measures,
    const double[::1] beta,
    const double[::1] rates,
    const double[:, ::1] moments,
    double[::1] state,
    double[:, ::1] cov,
):
    """Filter rows, moving ``state`` and ``cov`` in place; a NaN return is missing.

    Returns each row's log variance and features, from earlier rows, and its news.
    """
    cdef Py_ssize_t t, n = returns.shape[0]
    if not (
        measures.shape[0] == n
        and beta.shape[0] == FEATURES + 1
        and rates.shape[0] == state.shape[0] == cov.shape[0] == cov.shape[1] == STATES
        and moments.shape[0] == 4
        and moments.shape[1] == 3
    ):
        raise ValueError("The arrays of the HAR filter have the wrong shapes.")
    found = np.empty(n), np.empty((n, FEATURES)), np.full((n, 3), np.nan)
    cdef double[::1] log_variance = found[0]
    cdef double[:, ::1] features = found[1], news = found[2]
    cdef double[STATES] gradient
    cdef double var_log
    cdef bint uncertain = cov[0, 0] != 0, missing
    with nogil:
        for t in range(n):
            make_features(&state[0], &features[t, 0])
            missing, var_log = isnan(returns[t]), 0
            if uncertain or missing:
                var_log = average_features(
                    &state[0], &cov[0, 0], &beta[0], &features[t, 0], gradient
                )
            log_variance[t] = clip(
                log_forecast(&beta[0], &features[t, 0]) + var_log / 2, LOG_LIMIT
            )
            if missing:
                expect_news(
                    &state[0], &cov[0, 0], &rates[0], &moments[0, 0], gradient,
                    log_variance[t], var_log,
                )
                uncertain = cov[0, 0] != 0
            else:
                read_news(&state[0], returns[t], measures[t], &news[t, 0])
                take_news(&state[0], &rates[0], &news[t, 0])
                uncertain = uncertain and decay_cov(&cov[0, 0], &rates[0])
    return found


def pad_paths(Py_ssize_t n_paths):
    """Return the number of columns that ``step_paths`` needs for so many paths."""
    return (n_paths + LANES - 1) // LANES * LANES


def step_paths(
    const double[:, ::1] rows,
    const double[::1] beta,
    const double[::1] rates,
    double[:, ::1] states,
    double[:, ::1] features,
    double[::1] log_variance,
):
    """Feed one row to each path's state, and write its next features and log variance.

    Each path is a column. ``rows`` holds the returns and under them the measures;
    ``features`` may be None.
    """
    cdef Py_ssize_t n = states.shape[1]
    cdef double* wanted = NULL
    if not (
        0 < pad_paths(n) == n == rows.shape[1] == log_variance.shape[0]
        and rows.shape[0] == 2
        and beta.shape[0] == FEATURES + 1
        and rates.shape[0] == states.shape[0] == STATES
        and (features is None or (features.shape[0], features.shape[1]) == (9, n))
    ):
        raise ValueError("The arrays of the HAR paths have the wrong shapes.")
    if features is not None:
        wanted = &features[0, 0]
    with nogil:
        har_step_lanes(
            tier(), n, &rows[0, 0], &rows[1, 0], &beta[0], &rates[0], &states[0, 0],
            wanted, &log_variance[0],
        )


def run_path(
    const double[::1] returns,
    const double[::1] measures,
    const double[::1] beta,
    const double[::1] rates,
    double[::1] state,
):
    """Return the volatility along one path, whose rows are given per unit of it."""
    cdef Py_ssize_t t, n = returns.shape[0]
    if not (
        measures.shape[0] == n
        and beta.shape[0] == FEATURES + 1
        and rates.shape[0] == state.shape[0] == STATES
    ):
        raise ValueError("The arrays of the HAR path have the wrong shapes.")
    found = np.empty(n)
    cdef double[::1] sigma = found
    cdef double[FEATURES] features
    cdef double[3] news
    with nogil:
        for t in range(n):
            make_features(&state[0], features)
            sigma[t] = exp(clip(log_forecast(&beta[0], features), LOG_LIMIT) / 2)
            read_news(&state[0], sigma[t] * returns[t], sigma[t] * measures[t], news)
            take_news(&state[0], &rates[0], news)
    return found
