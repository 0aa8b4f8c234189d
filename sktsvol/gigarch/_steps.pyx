"""One row of many simulated paths; ``_steps.pyi`` describes each routine."""

from libc.math cimport fabs, sqrt


def step_variance(
    const double[::1] errors, double[:, ::1] ahead, Py_ssize_t row, double intercept,
    const double[:, ::1] coefs, double[::1] volatility,
):
    # Each row hands its share to the later variances at once (the transposed form of
    # the recursion), so a path keeps one number per lag, not three.
    cdef Py_ssize_t order = coefs.shape[1], n = errors.shape[0], lag, i
    if not (
        coefs.shape[0] == 3 and ahead.shape[0] == order >= 1 and row >= 0
        and ahead.shape[1] == volatility.shape[0] == n >= 1
    ):
        raise ValueError("The arguments of a GIGARCH kernel do not fit together.")
    cdef const double *e = &errors[0]
    cdef double *sd = &volatility[0]
    cdef double *h = &ahead[row % order, 0]
    cdef double *later
    cdef double even, odd, beta
    with nogil:
        for lag in range(1, order + 1):  # the last lag takes the place of this row
            later = &ahead[(row + lag) % order, 0]
            # alpha + gamma (e < 0), times e^2, without a branch
            odd = coefs[1, lag - 1] / 2
            even, beta = coefs[0, lag - 1] + odd, coefs[2, lag - 1]
            if lag < order:
                for i in range(n):
                    later[i] += e[i] * (even * e[i] - odd * fabs(e[i])) + beta * h[i]
            else:
                for i in range(n):
                    h[i] = e[i] * (even * e[i] - odd * fabs(e[i])) + beta * h[i]
        later = &ahead[(row + 1) % order, 0]
        for i in range(n):
            later[i] += intercept
            sd[i] = sqrt(later[i])


def add_lagged(
    double[::1] total, const double[:, ::1] ring, Py_ssize_t row,
    const Py_ssize_t[::1] lags, const double[::1] coefs,
):
    cdef Py_ssize_t n = total.shape[0], depth = ring.shape[0], k, i
    if not (ring.shape[1] == n >= 1 and coefs.shape[0] == lags.shape[0] and depth):
        raise ValueError("The arguments of a GIGARCH kernel do not fit together.")
    cdef double *out = &total[0]
    cdef const double *past
    cdef double coef
    with nogil:
        for k in range(lags.shape[0]):
            if 1 <= lags[k] <= row:
                past, coef = &ring[(row - lags[k]) % depth, 0], coefs[k]
                for i in range(n):
                    out[i] += coef * past[i]
