"""The recursions of the mean and of the variance; ``_kernels.pyi`` describes each."""

from libc.math cimport cos, fabs, sin, sqrt

import numpy as np

# No variance is smaller, so that a long run of zeros cannot make one vanish.
cdef double LEAST_VARIANCE = 1e-300


cdef int require(bint condition) except -1:
    if not condition:
        raise ValueError("The arguments of a GIGARCH kernel do not fit together.")
    return 0


cdef bint within(const Py_ssize_t[::1] lags, Py_ssize_t most) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(lags.shape[0]):
        if not 1 <= lags[i] <= most:
            return False
    return True


def gegenbauer(const double[::1] frequencies, const double[::1] d, Py_ssize_t n):
    # Each factor keeps one complex number that turns by its frequency. Multiplying
    # the quadratics out into one recurrence would lose all digits by n = 20,000.
    cdef Py_ssize_t k = d.shape[0], i, j
    require(frequencies.shape[0] == k and n >= 1)
    weights = np.empty(n)
    cdef double[::1] c = weights
    cdef double[:, ::1] turn = np.zeros((k, 4))  # cos, sin, real and imaginary parts
    cdef double last = 1, direct = 0, total, real, imaginary
    with nogil:
        for i in range(k):
            turn[i, 0], turn[i, 1] = cos(frequencies[i]), sin(frequencies[i])
            direct += d[i] * turn[i, 0]
        c[0] = 1
        for j in range(1, n):
            total = 0
            for i in range(k):
                real = turn[i, 0] * turn[i, 2] - turn[i, 1] * turn[i, 3]
                imaginary = turn[i, 1] * turn[i, 2] + turn[i, 0] * turn[i, 3]
                total += d[i] * real
                turn[i, 2] = real + turn[i, 0] * last
                turn[i, 3] = imaginary + turn[i, 1] * last
            last = (total + direct * last) * (-2.0 / j)
            c[j] = last
    return weights


def divide(const double[::1] x, const Py_ssize_t[::1] lags, const double[::1] coefs):
    cdef Py_ssize_t n = x.shape[0], k = lags.shape[0], t, i, lag
    require(coefs.shape[0] == k and within(lags, 1 << 30))
    quotient = np.empty(n)
    cdef double[::1] out = quotient
    cdef double value = 0, coef
    with nogil:
        if k == 1 and lags[0] == 1:  # the last value stays in a register
            coef = coefs[0]
            for t in range(n):
                value = x[t] - coef * value
                out[t] = value
        elif k == 1:  # rows within a lag are independent, so this is vectorised
            lag, coef = min(lags[0], n), coefs[0]
            for t in range(lag):
                out[t] = x[t]
            for t in range(lag, n):
                out[t] = x[t] - coef * out[t - lag]
        else:
            for t in range(n):
                value = x[t]
                for i in range(k - 1, -1, -1):
                    if lags[i] <= t:
                        value -= coefs[i] * out[t - lags[i]]
                out[t] = value
    return quotient


def is_stable(const double[::1] polynomial):
    # Schur and Cohn's test: every reflection coefficient is below 1 in size.
    cdef double[::1] a = np.array(polynomial)
    cdef Py_ssize_t order = a.shape[0] - 1, i
    cdef double k, low, high
    with nogil:
        while order > 0 and fabs(a[order]) < 1:
            k = a[order]
            for i in range(1, order // 2 + 1):
                low, high = a[i], a[order - i]
                a[i] = (low - k * high) / (1 - k * k)
                a[order - i] = (high - k * low) / (1 - k * k)
            order -= 1
    return order <= 0


def solve_gaps(
    const double[::1] weights, const Py_ssize_t[::1] gaps, const double[::1] target
):
    cdef Py_ssize_t m = gaps.shape[0], i, j
    require(target.shape[0] == m)
    for i in range(1, m):
        require(0 <= gaps[i - 1] < gaps[i] and gaps[i] - gaps[0] < weights.shape[0])
    solution = np.array(target)
    cdef double[::1] x = solution
    cdef double known
    with nogil:
        for j in range(m):
            known = x[j]
            for i in range(j + 1, m):
                x[i] -= weights[gaps[i] - gaps[j]] * known
    return solution


def arma_filter(
    double[::1] values, double[::1] errors, Py_ssize_t n,
    const Py_ssize_t[::1] ar_lags, const double[::1] ar,
    const Py_ssize_t[::1] ma_lags, const double[::1] ma,
):
    cdef Py_ssize_t p = values.shape[0] - n, q = errors.shape[0] - n, t, i
    require(min(n, p, q) >= 0 and within(ar_lags, p) and within(ma_lags, q))
    require(ar.shape[0] == ar_lags.shape[0] and ma.shape[0] == ma_lags.shape[0])
    forecasts = np.empty(n)
    cdef double[::1] out = forecasts
    cdef double mean
    with nogil:
        for t in range(n):
            mean = 0
            for i in range(ar.shape[0]):
                mean -= ar[i] * values[p + t - ar_lags[i]]
            for i in range(ma.shape[0]):
                mean += ma[i] * errors[q + t - ma_lags[i]]
            if values[p + t] != values[p + t]:
                values[p + t] = mean
            out[t], errors[q + t] = mean, values[p + t] - mean
    return forecasts


def fill_levels(double[::1] levels, const double[::1] changes):
    cdef Py_ssize_t season = levels.shape[0] - changes.shape[0], t
    require(season >= 1)
    with nogil:
        for t in range(changes.shape[0]):
            if levels[season + t] != levels[season + t]:
                levels[season + t] = levels[t] + changes[t]


def variance_path(
    const double[::1] errors, const double[::1] intercept,
    const double[:, ::1] coefs, const double[:, ::1] past, bint standardised=False,
):
    cdef Py_ssize_t n = errors.shape[0], order = coefs.shape[1], t, j, now
    cdef Py_ssize_t stride = intercept.shape[0] != 1
    require(coefs.shape[0] == past.shape[0] == 3 and past.shape[1] == order >= 1)
    require(not stride or intercept.shape[0] == n)
    path = np.empty((3, order + n))
    cdef double[:, ::1] out = path
    cdef double alpha = coefs[0, 0], gamma = coefs[1, 0], beta = coefs[2, 0], e, older
    cdef double square = past[0, order - 1], downside = past[1, order - 1]
    cdef double h = past[2, order - 1]
    with nogil:
        for j in range(order):
            out[0, j], out[1, j], out[2, j] = past[0, j], past[1, j], past[2, j]
        for t in range(n):
            now, older = order + t, intercept[t * stride]
            for j in range(1, order):
                older += (
                    coefs[0, j] * out[0, now - 1 - j]
                    + coefs[1, j] * out[1, now - 1 - j]
                    + coefs[2, j] * out[2, now - 1 - j]
                )
            h = older + alpha * square + gamma * downside + beta * h
            if h < LEAST_VARIANCE:
                h = LEAST_VARIANCE
            e = errors[t] * sqrt(h) if standardised else errors[t]
            if e == e:
                square, downside = e * e, 0.5 * e * (e - fabs(e))
            else:
                square, downside = h, h / 2
            out[0, now], out[1, now], out[2, now] = square, downside, h
    return path


def carry_forward(
    double[:, ::1] changes, const unsigned char[::1] missing, const double[:, ::1] carry
):
    cdef Py_ssize_t n = missing.shape[0], order = carry.shape[1], t, j, k
    cdef double weight
    require(changes.shape[1] == n and carry.shape[0] == 2)
    with nogil:
        for t in range(n):
            for j in range(min(order, t)):
                weight = carry[missing[t - 1 - j] != 0, j]
                for k in range(changes.shape[0]):
                    changes[k, t] += weight * changes[k, t - 1 - j]


def carry_back(
    const double[::1] slopes, const unsigned char[::1] missing,
    const double[:, ::1] carry,
):
    cdef Py_ssize_t n = missing.shape[0], order = carry.shape[1], t, j, row
    require(slopes.shape[0] == n and carry.shape[0] == 2 and order >= 1)
    totals = np.zeros(n + order)
    cdef double[::1] out = totals
    cdef double value = 0, later
    with nogil:
        for t in range(n - 1, -1, -1):
            row, later = missing[t] != 0, slopes[t]
            for j in range(1, order):
                later += carry[row, j] * out[t + 1 + j]
            value = later + carry[row, 0] * value
            out[t] = value
    return totals
