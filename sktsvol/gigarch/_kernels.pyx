"""The passes over a series for its mean; ``_kernels.pyi`` describes each."""

from libc.math cimport INFINITY, cos, fabs, sin, sqrt

import numpy as np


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
    # The log of the product has the coefficients -2 sum_i d[i] cos(j frequency[i]) / j,
    # so the weights follow from the recurrence for the exponential of a power series.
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


def multiply(const double[::1] x, const Py_ssize_t[::1] lags, const double[::1] coefs):
    cdef Py_ssize_t n = x.shape[0], t, i, lag
    require(coefs.shape[0] == lags.shape[0] and within(lags, 1 << 30))
    product = np.empty(n)
    cdef double[::1] out = product
    cdef double coef
    with nogil:
        for t in range(n):
            out[t] = x[t]
        for i in range(lags.shape[0]):
            lag, coef = lags[i], coefs[i]
            for t in range(lag, n):
                out[t] += coef * x[t - lag]
    return product


def divide(const double[::1] x, const Py_ssize_t[::1] lags, const double[::1] coefs):
    cdef Py_ssize_t n = x.shape[0], k = lags.shape[0], t, i, lag
    require(coefs.shape[0] == k and within(lags, 1 << 30))
    quotient = np.empty(n)
    cdef double[::1] out = quotient
    cdef double value = 0, coef
    with nogil:
        if k == 1 and lags[0] == 1:  # two rows per step halve the serial chain
            coef = coefs[0]
            for t in range(0, n - 1, 2):
                out[t] = x[t] - coef * value
                value = (x[t + 1] - coef * x[t]) + coef * coef * value
                out[t + 1] = value
            if n % 2:
                out[n - 1] = x[n - 1] - coef * value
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


def spread_gaps(
    const double[::1] variances, const unsigned char[::1] kinds, const double[::1] pi,
    const double[::1] psi, Py_ssize_t season, Py_ssize_t memory, Py_ssize_t first,
    double[:, ::1] effects=None,
):
    # A missing row stands at its forecast. Its unknown error is thus in the forecast
    # error of every later row: within its own run of gaps by psi, and afterwards by
    # -pi times the errors of the stand-ins, each of which it has already entered.
    cdef Py_ssize_t n = kinds.shape[0], reach = pi.shape[0], start = 0, column = 0
    require(variances.shape[0] <= n == psi.shape[0] and 0 <= first <= n and season >= 0)
    cdef Py_ssize_t count = variances.shape[0], end, stop, known, s, t, j
    require(effects is None or effects.shape[1] == n - first)
    added = np.zeros(n - first)
    cdef double[::1] total = added, c = np.empty(n), after = np.empty(n)
    cdef double size
    cdef bint keep = effects is not None
    with nogil:
        while start < count:
            if not kinds[start]:
                start += 1
                continue
            end = start  # the run is rows start to end - 1; it is followed up to stop
            while end < n and kinds[end]:
                end += 1
            stop, known = end, 0
            while stop < n and known < memory:
                known += not kinds[stop]
                stop += 1
            for j in range(stop - start):
                after[j] = 0
            for s in range(end - 1, start - 1, -1):
                # after[t - s] is what the run's stand-ins pass on to row t. Going back
                # one row adds one term to it.
                if end < stop:
                    size = psi[end - 1 - s]
                    for j in range(1, min(reach, stop - start - (end - 1 - s))):
                        after[end - 1 - s + j] -= size * pi[j]
                if s >= count or stop <= first:
                    continue
                for t in range(s, end):
                    c[t] = psi[t - s]
                for t in range(end, stop):
                    c[t] = after[t - s]
                for t in range(end, stop):
                    if kinds[t] and fabs(c[t]) > 1e-12:
                        size = c[t]
                        for j in range(1, min(reach, stop - t)):
                            c[t + j] -= size * pi[j]
                for t in range(s + season if season else stop, stop):
                    if kinds[t - season] == 2:  # the level a season before is unknown
                        c[t] += c[t - season]
                for t in range(max(first, s + 1), stop):
                    total[t - first] += variances[s] * c[t] * c[t]
                if keep and column < effects.shape[0]:
                    for t in range(max(first, s + 1), stop):
                        effects[column, t - first] = sqrt(variances[s]) * c[t]
                    column += 1
            start = end
    return added


def standardise(const double[:] y, bint centred):
    cdef Py_ssize_t n = y.shape[0], first = 0, count = 0, t
    cdef double total = 0, squares = 0, centre, unit, factor
    while first < n and y[first] != y[first]:
        first += 1
    result = np.empty(n - first)
    cdef double[::1] out = result
    with nogil:
        for t in range(first, n):
            if y[t] == y[t]:
                count += 1
                total += y[t]
        centre = total / count if centred and count else 0
        for t in range(n - first):
            out[t] = y[first + t] - centre
            if out[t] == out[t]:
                squares += out[t] * out[t]
        unit = sqrt(squares / max(count, 1))
        factor = 1 / unit if unit else 1
        for t in range(n - first):
            out[t] *= factor
    return result, count, centre, unit


def reach_over_spread(const double[:] y):
    cdef Py_ssize_t n = y.shape[0], count = 0, step = (n // 56) | 1, t = 0, i
    cdef double some[64]
    cdef double low, high
    while t < n and count < 64:  # an insertion sort
        if y[t] == y[t]:
            i, count = count, count + 1
            while i and some[i - 1] > y[t]:
                some[i], i = some[i - 1], i - 1
            some[i] = y[t]
        t += step
    if not count:
        return INFINITY
    cdef double lower = some[count // 4], upper = some[3 * count // 4]
    low, high = lower, upper
    for t in range(n):
        low, high = y[t] if y[t] < low else low, y[t] if y[t] > high else high
    return max(high - lower, upper - low) / (upper - lower)
