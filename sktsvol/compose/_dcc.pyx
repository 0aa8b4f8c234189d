"""Engle's (2002) dynamic conditional correlation: its filter and its likelihood.

With standardised returns z, ``Q[t] = (1 - a - b) target + a z[t-1] z[t-1]' +
b Q[t-1]``, and the correlation R[t] is Q[t] scaled to a unit diagonal. A likelihood
here is the Gaussian one of z under R, less that under no correlation. A row with NaN
adds nothing to it, and moves Q as its expectation does.
"""

import numpy as np

from libc.math cimport NAN, log, sqrt


def filter_correlation(
    const double[:, ::1] z,
    const double[:, ::1] intercept,
    double a,
    double b,
    double[:, ::1] Q,
    const double[:, :, ::1] loadings,
    double[:, ::1] variances,
    double[:, :, ::1] correlations,
):
    """Move ``Q`` (k, k) over the complete rows ``z`` (n, k), in place.

    For each vector c of ``loadings`` (n, m, k), ``variances`` (n, m) gets c' R c.
    ``correlations`` (n, k, k) gets R, unless it has no rows.
    """
    cdef Py_ssize_t t, v, i, j, k = z.shape[1]
    cdef double[:, ::1] work = np.empty((3, k))
    cdef double *scale = &work[0, 0]
    cdef double *c = &work[1, 0]
    cdef double *product = &work[2, 0]
    cdef double *row
    cdef const double *news
    cdef const double *constant
    cdef double x, total
    with nogil:
        for t in range(z.shape[0]):
            for i in range(k):
                scale[i] = 1 / sqrt(Q[i, i])
            for v in range(loadings.shape[1]):
                for i in range(k):
                    c[i], product[i] = loadings[t, v, i] * scale[i], 0
                # Summed a row at a time, which the compiler may vectorise.
                for i in range(k):
                    x, row = c[i], &Q[i, 0]
                    for j in range(k):
                        product[j] += x * row[j]
                total = 0
                for i in range(k):
                    total += c[i] * product[i]
                variances[t, v] = total
            if correlations.shape[0]:
                for i in range(k):
                    for j in range(k):
                        correlations[t, i, j] = Q[i, j] * (scale[i] * scale[j])
            news = &z[t, 0]
            for i in range(k):
                x, row, constant = news[i], &Q[i, 0], &intercept[i, 0]
                for j in range(k):
                    row[j] = constant[j] + a * (x * news[j]) + b * row[j]


cdef inline void move(
    double *entry, double target, double news, bint seen, double a, double b
) noexcept nogil:
    """Update ``entry``, which holds an entry of Q and its derivatives in a and b.

    ``news`` is the product of the two returns. Where it is not seen, Q stands for it.
    """
    cdef double old = entry[0] - target, keep = b if seen else a + b
    cdef double surprise = news - target if seen else old
    entry[0] = target + a * surprise + b * old
    entry[1] = surprise + keep * entry[1]
    entry[2] = old + keep * entry[2]


def pair_likelihood(
    const double[:, ::1] z,
    const double[:, ::1] target,
    double a,
    double b,
    double[:, ::1] scores,
):
    """Return the sum of the log likelihoods of the neighbouring pairs of columns.

    ``scores`` (n, 2) gets each row's derivatives in a and b. For returns x and y with
    the correlation rho, let ``form = (x² + y² - 2 rho x y) / (1 - rho²)``. A pair adds
    ``(x² + y² - form - log(1 - rho²)) / 2``, whose derivative in rho is
    ``(rho + x y - rho form) / (1 - rho²)``. The chain rule then goes through
    ``rho = Q_xy / sqrt(Q_xx Q_yy)``.
    """
    cdef Py_ssize_t t, i, p, k = z.shape[1]
    # For each pair: the two variances and the covariance, each with its derivatives.
    cdef double[:, ::1] state = np.zeros((k - 1, 9))
    cdef double *q
    cdef double x, y, scale, rho, rest, form, slope, determinant, total = 0
    cdef double score[2]
    cdef bint seen
    with nogil:
        for i in range(k - 1):
            q = &state[i, 0]
            q[0], q[3], q[6] = target[i, i], target[i + 1, i + 1], target[i, i + 1]
        for t in range(z.shape[0]):
            determinant, score[0], score[1] = 1, 0, 0
            for i in range(k - 1):
                q, x, y = &state[i, 0], z[t, i], z[t, i + 1]
                seen = x == x and y == y
                if seen:
                    scale = 1 / sqrt(q[0] * q[3])
                    rho = q[6] * scale
                    rest = 1 / (1 - rho * rho)
                    form = (x * x + y * y - 2 * rho * x * y) * rest
                    total += x * x + y * y - form
                    determinant *= 1 - rho * rho
                    if determinant < 1e-200:  # otherwise one logarithm serves the row
                        total -= log(determinant)
                        determinant = 1
                    slope = (rho + x * y - rho * form) * rest * scale
                    for p in range(2):
                        score[p] += slope * (
                            q[7 + p]
                            - rho * scale * (q[1 + p] * q[3] + q[4 + p] * q[0]) / 2
                        )
                move(q, target[i, i], x * x, seen, a, b)
                move(q + 3, target[i + 1, i + 1], y * y, seen, a, b)
                move(q + 6, target[i, i + 1], x * y, seen, a, b)
            total -= log(determinant)
            scores[t, 0], scores[t, 1] = score[0], score[1]
    return total / 2


cdef double invert(double *A, Py_ssize_t k) noexcept nogil:
    """Invert in place; return the log determinant, or NaN if not positive definite.

    This is Gauss-Jordan elimination, which needs no pivoting for such a matrix.
    """
    cdef Py_ssize_t p, i, j
    cdef double pivot, factor, determinant = 1
    for p in range(k):
        pivot = A[p * k + p]
        if not pivot > 0:
            return NAN
        determinant *= pivot
        A[p * k + p], pivot = 1, 1 / pivot
        for j in range(k):
            A[p * k + j] *= pivot
        for i in range(k):
            if i != p:
                factor = A[i * k + p]
                A[i * k + p] = 0
                for j in range(k):
                    A[i * k + j] -= factor * A[p * k + j]
    return log(determinant)


def full_likelihood(
    const double[:, ::1] z,
    const double[:, ::1] target,
    double a,
    double b,
    double[:, ::1] scores,
):
    """Return the joint log likelihood of a few columns, and fill in ``scores``."""
    cdef Py_ssize_t t, i, j, k = z.shape[1]
    cdef double[:, :, ::1] Q = np.zeros((k, k, 3))  # its lower triangle
    cdef double[:, ::1] inverse = np.empty((k, k))
    cdef double[::1] scale = np.empty(k), v = np.empty(k)
    cdef double x, weight, total = 0
    cdef bint seen
    with nogil:
        for i in range(k):
            for j in range(i + 1):
                Q[i, j, 0] = target[i, j]
        for t in range(z.shape[0]):
            seen, scores[t, 0], scores[t, 1] = True, 0, 0
            for i in range(k):
                seen &= z[t, i] == z[t, i]
            if seen:
                for i in range(k):
                    scale[i] = 1 / sqrt(Q[i, i, 0])
                    for j in range(i + 1):
                        inverse[i, j] = inverse[j, i] = Q[i, j, 0] * scale[i] * scale[j]
                total -= invert(&inverse[0, 0], k)
                for i in range(k):
                    x = 0
                    for j in range(k):
                        x += inverse[i, j] * z[t, j]
                    v[i] = x
                    total += z[t, i] * (z[t, i] - x)
                    # The derivative in R is (v v' - inverse) / 2, with v = inverse z.
                    # A diagonal entry of Q also rescales its row and column of R.
                    for j in range(i + 1):
                        weight = x * v[j] - inverse[i, j]
                        if i == j:
                            weight = (weight + 1 - x * z[t, i]) / 2
                        weight *= scale[i] * scale[j]
                        scores[t, 0] += weight * Q[i, j, 1]
                        scores[t, 1] += weight * Q[i, j, 2]
            for i in range(k):
                for j in range(i + 1):
                    move(&Q[i, j, 0], target[i, j], z[t, i] * z[t, j], seen, a, b)
    return total / 2
