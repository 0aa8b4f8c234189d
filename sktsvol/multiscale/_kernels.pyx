"""The causal filter, its backward pass, and the tails of its predictive density."""

import numpy as np

from libc.math cimport M_PI, NAN, erfc, exp, fabs, fmax, fmin, isfinite, log, sqrt


cdef extern from "_lanes.h" nogil:
    const int LANES
    void filter_lanes(
        int level, Py_ssize_t n, Py_ssize_t K, Py_ssize_t L, Py_ssize_t used,
        const double *log_squares, const double *signs, const double *params,
        double *a, double *P, double *c, double *out, double *trace,
    ) noexcept


def run_filter(
    const double[::1] log_squares, const double[::1] signs, params, mean, cov,
    double[:, ::1] trace=None, int level=2,
):
    """Filter the rows under each of several parameter sets, one a row of ``params``.

    A set is mu, then each phi, each sigma and each rho; ``signs`` is None without
    leverage. Returns the mean and variance of each row's log variance and its log
    likelihood, of shape (3, rows, sets), and the next ``mean`` and ``cov``.
    ``trace`` takes what ``smooth`` needs of the first set.
    """
    cdef Py_ssize_t n = log_squares.shape[0], used, K
    used, K = mean.shape
    if (
        used < 1 or K < 1 or params.shape != (used, 1 + 3 * K)
        or cov.shape != (used, K, K)
        or (signs is not None and signs.shape[0] != n)
        or (trace is not None and (trace.shape[0], trace.shape[1]) != (n, 3+K+K*K))
    ):
        raise ValueError("The shapes of the filter's arrays do not agree.")
    cdef Py_ssize_t L = (used + LANES - 1) // LANES * LANES
    lanes = np.minimum(np.arange(L), used - 1)
    a, P, out = _by_lane(mean, lanes), _by_lane(cov, lanes), np.empty((3, n, L))
    cdef const double[:, ::1] sets = _by_lane(params, lanes)
    cdef double[:, ::1] a_view = a, work = np.empty((K, L))
    cdef double[:, :, ::1] P_view = P, out_view = out
    if n:
        with nogil:
            filter_lanes(
                level, n, K, L, used, &log_squares[0],
                &signs[0] if signs is not None else NULL, &sets[0, 0], &a_view[0, 0],
                &P_view[0, 0, 0], &work[0, 0], &out_view[0, 0, 0],
                &trace[0, 0] if trace is not None else NULL,
            )
    return out[:, :, :used], a.T[:used].copy(), P.T[:used].copy()


cdef _by_lane(array, lanes):
    return np.ascontiguousarray(array[lanes].T, dtype=float)


def smooth(const double[:, ::1] trace, const double[::1] phi, const double[::1] b):
    """Return the mean and variance, given all rows, of each factor and their sum.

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


def lower_tail(const double[::1] spread, double p, double normal):
    """Return log |quantile| and log |partial mean| of eps exp(spread Z) at ``p``.

    ``p`` is below one half, and ``normal`` the size of the normal's own quantile.
    """
    if not (0 < p < 0.5 and 0 < normal < 40):
        raise ValueError(f"p must lie in (0, 0.5); got {p!r}.")
    result = np.empty((2, spread.shape[0]))
    cdef double[:, ::1] out = result
    cdef double s, last = NAN, log_q = NAN, log_mean = NAN
    cdef Py_ssize_t t
    with nogil:
        for t in range(spread.shape[0]):
            s = spread[t]
            if not (isfinite(s) and s >= 0):
                log_q = log_mean = NAN
            elif s != last:
                log_q = _log_quantile(p, normal, s)
                log_mean = log(_tail(log_q - s * s, s, normal).height) + 0.5 * s * s
            out[0, t], out[1, t], last = log_q, log_mean, s
    return result
