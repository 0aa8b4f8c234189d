"""The filters of _arch_recursion.py, which gives their equations."""

from libc.math cimport exp, fabs, isnan, log, pow, sqrt

# A variance has exploded or vanished once it is this many times above or below both
# that of the training rows, which is 1, and that of the recent ones.
WIDEST_RATIO = 1e4
LEAST_VARIANCE = 1e-12
cdef double RATIO = WIDEST_RATIO, LEAST = LEAST_VARIANCE


def filter_mean(
    double constant,
    const double[::1] weights not None,
    double[::1] y not None,
    double[::1] mean not None,
):
    """Forecast each of ``y`` after its first lags; a NaN becomes its forecast."""
    cdef Py_ssize_t t, j, p = weights.shape[0]
    if y.shape[0] != p + mean.shape[0]:
        raise ValueError(f"Expected {p + mean.shape[0]} entries; got {y.shape[0]}.")
    with nogil:
        for t in range(mean.shape[0]):
            mean[t] = constant
            for j in range(p):
                mean[t] += weights[j] * y[p + t - 1 - j]
            if isnan(y[p + t]):
                y[p + t] = mean[t]


def filter_variance(
    double omega,
    double power,
    const double[:, ::1] weights not None,
    double mean_rise,
    double mean_fall,
    const double[::1] resid not None,
    double[::1] pending not None,
    double recent,
    double[::1] variance not None,
):
    """Write each row's variance, and move ``pending`` on.

    Returns the moving average of squares ``recent`` after the rows, and the first row
    whose variance was held at a bound, or -1.
    """
    cdef Py_ssize_t t, j, m = weights.shape[1], first = -1
    cdef double h, v, bounded, e, size, rise, fall, cross
    if (
        weights.shape[0] != 5
        or pending.shape[0] != m + 1
        or variance.shape[0] != resid.shape[0]
    ):
        raise ValueError("The arrays do not agree in shape.")
    with nogil:
        for t in range(resid.shape[0]):
            h, e = omega + pending[0], resid[t]
            v = h if power == 2 else exp(h) if power == 0 else pow(h, 2 / power)
            bounded = max(min(recent, 1) / RATIO, LEAST)
            if v >= bounded:
                bounded = min(v, max(recent, 1) * RATIO)
            if v != bounded:
                first = t if first < 0 else first
                v = bounded
                h = log(v) if power == 0 else pow(v, power / 2)
            variance[t] = v
            if isnan(e):
                size = 1 if power == 0 else h
                rise, fall, cross = mean_rise * size, mean_fall * size, 0
            else:
                recent = 0.94 * recent + 0.06 * e * e
                if power == 2:
                    size = e * e
                else:
                    size = fabs(e) / sqrt(v) if power == 0 else pow(fabs(e), power)
                fall = size if e < 0 else 0
                rise, cross = size - fall, e * sqrt(v)
            for j in range(m):
                pending[j] = pending[j + 1] + (
                    weights[0, j] * rise + weights[1, j] * fall + weights[2, j] * cross
                    + weights[3, j] * h + weights[4, j]
                )
    return recent, first
