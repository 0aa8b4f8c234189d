"""The quadratic programme behind each Newton step.

This is the primal active-set method (Nocedal and Wright 2006, section 16.5). In the
coordinates where the Hessian is the identity, each of its steps is a projection.
"""

from libc.math cimport fabs, fmax, sqrt
from libc.string cimport memcpy

import numpy as np

# A constraint with less slack than this is met exactly.
cdef double _TIGHT = 1e-11
TIGHT = _TIGHT


cdef bint cholesky(
    Py_ssize_t p, const double *H, double shift, double *L
) noexcept nogil:
    """Write the Cholesky factor of H + shift I, if it has one."""
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(p):
        for j in range(i):
            L[i * p + j] = (H[i * p + j] - dot(L + i * p, L + j * p, j)) / L[j * p + j]
        rest = H[i * p + i] + shift - dot(L + i * p, L + i * p, i)
        if not rest > 1e-13:
            return False
        L[i * p + i] = sqrt(rest)
    return True


cdef bint convexify(
    Py_ssize_t p, const double *H, Py_ssize_t m, const double *A, const double *slack,
    double *L, double *scale, double *M,
) noexcept nogil:
    """Factorise H at unit diagonal, changed as little as makes it positive definite.

    Curvature is first added across the tight constraints, which leaves a step along
    them as it was.
    """
    cdef Py_ssize_t i, j, k
    cdef const double *a
    cdef double size, shift = 1e-10
    for i in range(p):
        size = fabs(H[i * p + i])
        scale[i] = 1 / sqrt(size) if size > 1e-200 else 1
    for i in range(p):
        for j in range(p):
            M[i * p + j] = H[i * p + j] * scale[i] * scale[j]
    if cholesky(p, M, 0, L):
        return True
    for k in range(m):
        if slack[k] <= _TIGHT:
            a, size = A + k * p, 1e-300
            for i in range(p):
                size += a[i] * scale[i] * a[i] * scale[i]
            for i in range(p):
                for j in range(p):
                    M[i * p + j] += 100 * a[i] * scale[i] * a[j] * scale[j] / size
    while not cholesky(p, M, shift, L):
        shift *= 2
        if shift > 1e20:
            return False
    return cholesky(p, M, 2 * shift, L)


cdef void whiten(
    Py_ssize_t p, const double *L, const double *scale, const double *v, double *out
) noexcept nogil:
    """Write L^-1 (scale * v): a gradient in the coordinates where H is the identity."""
    cdef Py_ssize_t i
    for i in range(p):
        out[i] = (v[i] * scale[i] - dot(L + i * p, out, i)) / L[i * p + i]


cdef void remove_span(
    Py_ssize_t p, const double *Q, Py_ssize_t count, double *v, double *parts
) noexcept nogil:
    """Split v into its ``parts`` along the orthonormal rows of Q, and the rest."""
    cdef Py_ssize_t i, k, _
    cdef double part
    for k in range(count):
        parts[k] = 0
    for _ in range(2):  # twice, against cancellation
        for k in range(count):
            part = dot(Q + k * p, v, p)
            parts[k] += part
            for i in range(p):
                v[i] -= part * Q[k * p + i]


cdef double quadratic_step(
    Py_ssize_t p, const double *H, const double *g,
    Py_ssize_t m, const double *A, const double *slack,
    double *d, double *work, Py_ssize_t *active,
) noexcept nogil:
    """Minimise g'd + d'Hd/2 with A d <= slack; return the decrement, -g'd.

    H is (p, p) and A is (m, p). ``work`` holds 3 p^2 + 5 p numbers and ``active`` p.
    The result is -1 if H is not finite.
    """
    cdef Py_ssize_t count = 0, done = 0, i, j, k, block, _
    cdef double *L = work
    cdef double *Q = L + p * p
    cdef double *R = Q + p * p
    cdef double *scale = R + p * p
    cdef double *descent = scale + p
    cdef double *move = descent + p
    cdef double *trial = move + p
    cdef double *multiplier = trial + p
    cdef const double *a
    cdef double reach, rate, size, room
    if not convexify(p, H, m, A, slack, L, scale, Q):
        return -1
    whiten(p, L, scale, g, descent)
    for i in range(p):
        d[i], descent[i] = 0, -descent[i]
    for _ in range(10 * p):
        for k in range(done, count):  # extend the QR factors of the active rows
            whiten(p, L, scale, A + active[k] * p, Q + k * p)
            remove_span(p, Q, k, Q + k * p, R + k * p)
            R[k * p + k] = fmax(sqrt(dot(Q + k * p, Q + k * p, p)), 1e-300)
            for i in range(p):
                Q[k * p + i] /= R[k * p + k]
        done = count
        memcpy(move, descent, p * sizeof(double))
        remove_span(p, Q, count, move, multiplier)
        for i in range(p - 1, -1, -1):  # back to the original coordinates
            trial[i] = move[i]
            for j in range(i + 1, p):
                trial[i] -= L[j * p + i] * trial[j]
            trial[i] /= L[i * p + i]
        for i in range(p):
            trial[i] *= scale[i]
        reach, block = 1, -1  # the ratio test: how far to go, and what blocks the way
        for k in range(m if count < p else 0):
            a = A + k * p
            rate, room = dot(a, trial, p), fmax(slack[k] - dot(a, d, p), 0)
            if rate * reach > room:
                # A constraint that the others imply only seems to block, by rounding.
                whiten(p, L, scale, a, Q + count * p)
                size = dot(Q + count * p, Q + count * p, p)
                remove_span(p, Q, count, Q + count * p, R + count * p)
                if dot(Q + count * p, Q + count * p, p) > 1e-24 * size:
                    reach, block = room / rate, k
        for i in range(p):
            d[i] += reach * trial[i]
            descent[i] -= reach * move[i]
        if block >= 0:
            active[count] = block
            count += 1
            continue
        for k in range(count - 1, -1, -1):  # the Lagrange multipliers
            for j in range(k + 1, count):
                multiplier[k] -= R[j * p + k] * multiplier[j]
            multiplier[k] /= R[k * p + k]
            if multiplier[k] < 0 and (block < 0 or multiplier[k] < multiplier[block]):
                block = k
        if block < 0:
            break
        count -= 1  # release the constraint with the most negative multiplier
        active[block], done = active[count], block
    for k in range(count):  # land on a plain bound exactly
        a = A + active[k] * p
        for i in range(p):
            if a[i] != 0 and a[i] * a[i] == dot(a, a, p):
                d[i] = slack[active[k]] / a[i]
    return fabs(dot(g, d, p))


def newton_step(
    const double[:, ::1] H, const double[::1] g,
    const double[:, ::1] A, const double[::1] slack,
):
    cdef Py_ssize_t p = g.shape[0], m = slack.shape[0]
    if not (p and H.shape[0] == H.shape[1] == A.shape[1] == p and A.shape[0] == m):
        raise ValueError("The shapes of a Newton step do not agree.")
    step = np.zeros(p)
    cdef double[::1] d = step, work = np.empty(3 * p * p + 5 * p)
    cdef Py_ssize_t[::1] active = np.empty(p, np.intp)
    cdef const double *rows = &A[0, 0] if m else NULL
    cdef const double *room = &slack[0] if m else NULL
    return step, quadratic_step(
        p, &H[0, 0], &g[0], m, rows, room, &d[0], &work[0], &active[0]
    )
