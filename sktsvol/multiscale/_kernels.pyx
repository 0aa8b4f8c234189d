"""The causal filter, its backward pass, its paths and its predictive density.

A parameter set is a row of mu, each phi, each sigma, each rho and, under t errors, nu.
"""

import numpy as np

from libc.math cimport (
    M_PI, NAN, erfc, exp, fabs, fmax, fmin, isfinite, lgamma, log, sqrt,
)

from sktsvol._simd._tier cimport tier


cdef extern from "_filter.h" nogil:
    const int LANES
    void filter_lanes(
        int tier, Py_ssize_t n, Py_ssize_t K, Py_ssize_t L, Py_ssize_t used,
        bint student, const double *log_squares, const double *signs,
        const double *params, double *a, double *P, double *work, double *out,
        double *trace,
    ) noexcept
    void follow_lanes(
        int tier, Py_ssize_t K, Py_ssize_t L, bint leverage, bint student,
        const double *errors, const double *params, double centre, double *a,
        double *P, double *work, double *sums,
    ) noexcept
    void log_density_lanes(
        int tier, Py_ssize_t L, const double *constants, double *rows
    ) noexcept


def t_constants(double nu):
    """Return the log density at 0 of a t of unit variance, and a ratio of gammas.

    Such a t is z = eps sqrt(tau), with eps normal and tau inverse gamma. Given z, the
    mean of |eps| is that ratio times sqrt(2 z^2 / (nu - 2 + z^2)).
    """
    cdef double middle = lgamma(0.5 * (nu + 1))
    return (
        middle - lgamma(0.5 * nu) - 0.5 * log(M_PI * (nu - 2)),
        exp(lgamma(0.5 * nu + 1) - middle),
    )


cdef bint _has_nu(sets, mean, cov) except -1:
    """Check that the sets and the state agree; say whether the errors are a t's."""
    used, K = mean.shape
    if (
        used < 1 or K < 1 or cov.shape != (used, K, K)
        or sets.shape not in ((used, 1 + 3 * K), (used, 2 + 3 * K))
    ):
        raise ValueError("The shapes of the filter's arrays do not agree.")
    return sets.shape[1] == 2 + 3 * K


cdef _with_constants(sets):
    return np.hstack([sets, [t_constants(nu) for nu in sets[:, sets.shape[1] - 1]]])


cdef _by_lane(array, lanes):
    return np.ascontiguousarray(array[lanes].T, dtype=float)


cdef Py_ssize_t _padded(Py_ssize_t n) noexcept:
    return (n + LANES - 1) // LANES * LANES


def run_filter(
    const double[::1] log_squares, const double[::1] signs, sets, mean, cov,
    double[:, ::1] trace=None,
):
    """Filter the rows under each of ``sets``; ``signs`` is None without leverage.

    Returns the mean and variance of each row's log variance and its log likelihood,
    of shape (3, rows, sets), and the next ``mean`` and ``cov`` of the factors.
    ``trace`` takes what ``smooth`` needs of the first set.
    """
    cdef bint student = _has_nu(sets, mean, cov)
    cdef Py_ssize_t n = log_squares.shape[0], used, K
    used, K = mean.shape
    if (signs is not None and signs.shape[0] != n) or (
        trace is not None and (trace.shape[0], trace.shape[1]) != (n, 3 + K + K * K)
    ):
        raise ValueError("The shapes of the filter's arrays do not agree.")
    cdef Py_ssize_t L = _padded(used)
    lanes = np.minimum(np.arange(L), used - 1)
    a, P, out = _by_lane(mean, lanes), _by_lane(cov, lanes), np.empty((3, n, L))
    cdef const double[:, ::1] params = _by_lane(
        _with_constants(sets) if student else sets, lanes
    )
    cdef double[:, ::1] a_view = a, work = np.empty((K, LANES))
    cdef double[:, :, ::1] P_view = P, out_view = out
    if n:
        with nogil:
            filter_lanes(
                tier(), n, K, L, used, student, &log_squares[0],
                &signs[0] if signs is not None else NULL, &params[0, 0], &a_view[0, 0],
                &P_view[0, 0, 0], &work[0, 0], &out_view[0, 0, 0],
                &trace[0, 0] if trace is not None else NULL,
            )
    return out[:, :, :used], a.T[:used].copy(), P.T[:used].copy()


def follow_paths(sets, mean, cov, bint leverage, Py_ssize_t n_paths):
    """Run the filter along many paths from one state, as a generator.

    It yields the mean and variance of the next log variance, pooled over ``sets``, and
    is sent each path's return less its mean. What it yields first is two numbers.
    """
    cdef bint student = _has_nu(sets, mean, cov)
    cdef Py_ssize_t s, used = len(sets), K = mean.shape[1], L = _padded(n_paths)
    first = sets[:, 0] + mean.sum(axis=1)
    cdef double centre = first.mean()
    sent = yield centre, cov.sum() / used + first.var()

    cdef const double[:, :, ::1] params = np.repeat(
        (_with_constants(sets) if student else sets)[:, :, None], LANES, axis=2
    )
    cdef double[:, :, ::1] a = np.repeat(mean[:, :, None], L, axis=2)
    cdef double[:, :, ::1] P = np.repeat(cov.reshape(used, K * K, 1), L, axis=2)
    padded, totals = np.zeros(L), np.empty((3, L))
    cdef double[::1] errors = padded
    cdef double[:, ::1] sums = totals, work = np.empty((K, LANES))
    while True:
        padded[:n_paths], totals[:] = sent, 0
        with nogil:
            for s in range(used):
                follow_lanes(
                    tier(), K, L, leverage, student, &errors[0], &params[s, 0, 0],
                    centre, &a[s, 0, 0], &P[s, 0, 0], &work[0, 0], &sums[0, 0],
                )
        m, square, S = totals[:, :n_paths]
        if used > 1:
            m, S = m / used, (S + square - m * m / used) / used
        sent = yield m + centre, S


def step_paths(
    const double[:, ::1] sets, double[:, ::1] factors, const double[:, ::1] noise
):
    """Draw one row of each path, and move its ``factors`` on; path i has set i.

    The sets repeat if there are more paths. ``factors`` has shape (paths, K), and
    ``noise`` (paths, K + 1) standard normals: each factor's shock, then the part of
    the return's that is its own. Returns the rows' eps and log variance.
    """
    cdef Py_ssize_t n = factors.shape[0], K = factors.shape[1], i, k, s = 0
    if (
        noise.shape[0] != n or noise.shape[1] != K + 1
        or sets.shape[0] < 1 or sets.shape[1] < 1 + 3 * K
    ):
        raise ValueError("The shapes of the paths' arrays do not agree.")
    rho = np.asarray(sets)[:, 1 + 2 * K : 1 + 3 * K]
    cdef const double[::1] own = np.sqrt(1 - (rho * rho).sum(axis=1))
    result = np.empty((2, n))
    cdef double[:, ::1] out = result
    cdef double eps, x
    with nogil:
        for i in range(n):
            eps, x = own[s] * noise[i, K], sets[s, 0]
            for k in range(K):
                x += factors[i, k]
                eps += sets[s, 1 + 2 * K + k] * noise[i, k]
                factors[i, k] *= sets[s, 1 + k]
                factors[i, k] += sets[s, 1 + K + k] * noise[i, k]
            out[0, i], out[1, i] = eps, x
            s = s + 1 if s + 1 < sets.shape[0] else 0
    return result


def log_density(log_squares, centre, variance, nu=None):
    """Return the filter's log likelihood of each row, given its m and S."""
    cdef Py_ssize_t n = len(log_squares), L = _padded(n + 1)
    result = np.ones((3, L))
    result[0, :n], result[1, :n], result[2, :n] = log_squares, centre, variance
    cdef double[:, ::1] rows = result
    cdef double constants[2]
    if nu is not None:
        constants[0], constants[1] = nu, t_constants(nu)[0]
    log_density_lanes(tier(), L, NULL if nu is None else &constants[0], &rows[0, 0])
    return result[0, :n].copy()


def smooth(const double[:, ::1] trace, const double[::1] phi, const double[::1] b):
    """Return the mean and variance, given all rows, of each factor and their sum.

    This is the state smoother of Durbin and Koopman, on the ``trace`` of the filter.
    ``b`` is sigma times rho. The result has shape (2, factors + 1, rows).
    """
    cdef Py_ssize_t n = trace.shape[0], K = phi.shape[0], t, i, j, k
    if b.shape[0] != K or trace.shape[1] != 3 + K + K * K:
        raise ValueError("The shapes of the smoother's arrays do not agree.")
    result = np.zeros((2, K + 1, n))
    cdef double[:, :, ::1] out = result
    # r and N are the slope and curvature that the later rows give the state. The
    # transition is diag(phi) + g 1'. Row K of P is the sum of the others.
    cdef double[::1] r = np.zeros(K), g = np.empty(K), Ng = np.empty(K)
    cdef double[:, ::1] N = np.zeros((K, K)), P = np.empty((K + 1, K))
    cdef double gr, gNg
    with nogil:
        for t in range(n - 1, -1, -1):
            gr, gNg = trace[t, 0], trace[t, 1]
            for i in range(K):
                P[K, i] = 0
                for j in range(K):
                    P[i, j] = trace[t, 3 + K + i * K + j]
                    P[K, i] += P[i, j]
                g[i] = b[i] * trace[t, 2] - phi[i] * P[K, i] * trace[t, 1]
                out[0, i, t] = trace[t, 3 + i]
                out[0, K, t] += trace[t, 3 + i]
                out[1, i, t] = P[i, i]
                out[1, K, t] += P[K, i]
            for i in range(K):
                Ng[i] = 0
                for j in range(K):
                    Ng[i] += N[i, j] * g[j]
                gr += g[i] * r[i]
                gNg += g[i] * Ng[i]
            for i in range(K):
                r[i] = phi[i] * r[i] + gr
                for j in range(K):
                    N[i, j] *= phi[i] * phi[j]
                    N[i, j] += phi[i] * Ng[i] + phi[j] * Ng[j] + gNg
            for k in range(K + 1):
                for i in range(K):
                    out[0, k, t] += P[k, i] * r[i]
                    for j in range(K):
                        out[1, k, t] -= P[k, i] * N[i, j] * P[k, j]
    return result


cdef struct Tail:
    double mass
    double slope
    double height


cdef Tail _tail(double log_q, double s, double reach) noexcept nogil:
    """Average Phi(-x), x phi(x) and phi(x) at x = q exp(-s Z), Z standard normal.

    The trapezoid rule converges geometrically here; its step follows the width of
    the integrands, which shrinks with s and with the depth in the tail.
    """
    cdef double step = fmax(0.7 / sqrt(1 + s * (2 * reach + 8 * s)), 0.005)
    cdef double z = 7 + fmin(fmin(reach, s * reach * reach), 30)
    cdef double x = exp(log_q - s * z), growth = exp(s * step)
    cdef double weight = step * exp(-0.5 * z * z) / sqrt(2 * M_PI), height
    cdef double rise = exp(step * (z - 0.5 * step)), decay = exp(-step * step)
    cdef Tail total = Tail(0, 0, 0)
    while z > -7 and x < 7 + reach:
        height = weight * exp(-0.5 * x * x) / sqrt(2 * M_PI)
        total.mass += 0.5 * weight * erfc(x * sqrt(0.5))
        total.slope += x * height
        total.height += height
        z, weight, rise = z - step, weight * rise, rise * decay
        x = x * growth if x > 1e-300 else exp(log_q - s * z)
    return total


cdef double _log_quantile(double p, double normal, double s) noexcept nogil:
    """Solve by Newton's method in logs, where the tail is concave."""
    cdef double log_q = log(normal), move
    cdef Tail tail
    cdef int _
    for _ in range(100):
        tail = _tail(log_q, s, normal)
        move = log(tail.mass / p) * tail.mass / tail.slope if tail.slope > 0 else -1
        log_q += fmin(fmax(move, -1 - s), (1 + s) / fmax(normal, 1))
        if fabs(move) < 1e-6:
            break
    return log_q


def lower_tail(const double[::1] spread, const double[::1] p, const double[::1] normal):
    """Return log |quantile| and log |partial mean| of eps exp(spread Z) at each ``p``.

    ``p`` is below one half, and ``normal`` the size of the normal's own quantile.
    """
    if not spread.shape[0] == p.shape[0] == normal.shape[0]:
        raise ValueError("The shapes of the tail's arrays do not agree.")
    result = np.empty((2, spread.shape[0]))
    cdef double[:, ::1] out = result
    cdef double s, log_q = NAN, log_mean = NAN
    cdef Py_ssize_t t
    with nogil:
        for t in range(spread.shape[0]):
            s = spread[t]
            if not (isfinite(s) and s >= 0 and 0 < p[t] < 0.5 and 0 < normal[t] < 40):
                log_q = log_mean = NAN
            elif t == 0 or s != spread[t - 1] or p[t] != p[t - 1]:
                log_q = _log_quantile(p[t], normal[t], s)
                log_mean = log(_tail(log_q - s * s, s, normal[t]).height) + 0.5 * s * s
            out[0, t], out[1, t] = log_q, log_mean
    return result
