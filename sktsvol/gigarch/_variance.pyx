"""The variance recursion of any order, and the likelihood built on it.

The derivatives of h follow the recursion of h itself, driven by other inputs. So one
pass backwards (the adjoint) gives the gradient, and one forwards the rest of the
Hessian. ``_variance.pyi`` describes the interface.
"""

from libc.math cimport fabs, isnan, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from sktsvol._simd._tier cimport tier


cdef extern from "_density.h" nogil:
    enum:
        LANES, D_E, D_H, D_EE, D_EH, D_HH, D_N, D_EN, D_HN, N_TERMS

    double density_lanes(
        int, int, Py_ssize_t, const double *, const double *, const double *,
        double, double, double *, double *,
    )
    void cross_lanes(
        int, Py_ssize_t, double, const double *, const double *, const double *,
        Py_ssize_t, double *,
    )

# No variance is smaller, so that a long run of zeros cannot make one vanish.
cdef double LEAST_VARIANCE = 1e-300

MISFIT = "The arguments of a GIGARCH kernel do not fit together."


def variance_path(
    const double[::1] errors, const double[::1] intercept,
    const double[:, ::1] coefs, const double[:, ::1] past, bint standardised=False,
):
    cdef Py_ssize_t n = errors.shape[0], order = coefs.shape[1], t, j, now
    cdef Py_ssize_t stride = intercept.shape[0] != 1
    if not (
        coefs.shape[0] == past.shape[0] == 3 and past.shape[1] == order >= 1
        and (not stride or intercept.shape[0] == n)
    ):
        raise ValueError(MISFIT)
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


cdef inline void add_scaled(
    Py_ssize_t n, double scale, const double *x, double *out
) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n):
        out[t] += scale * x[t]


cdef inline void accumulate(
    Py_ssize_t n, double beta, double *x, Py_ssize_t by
) noexcept nogil:
    """Run x[t] += beta x[t - 1] over a multiple of four entries, ``by`` apart.

    Only every fourth entry waits for the one before it, which is what sets the pace.
    """
    cdef double last = 0, b2 = beta * beta, b3 = b2 * beta, b4 = b2 * b2, p, q, r, s
    cdef Py_ssize_t _
    for _ in range(n // 4):
        p = x[0]
        q = x[by] + beta * p
        r = x[2 * by] + beta * q
        s = x[3 * by] + beta * r
        x[0], x[by], x[2 * by] = p + beta * last, q + b2 * last, r + b3 * last
        last = s + b4 * last
        x[3 * by] = last
        x += 4 * by


cdef class GarchLikelihood:
    # Rows are padded with missing ones to the length ``n``, a multiple of LANES. The
    # first ``n_inner`` parameters, all but the shapes, are those that move h.
    # ``backcast`` is the value of every pre-sample square and variance. ``J`` and ``D``
    # are the derivatives of the errors and of h, of shape (n_mean, n) and (n_inner, n).
    cdef Py_ssize_t n, n_rows, n_observed, n_mean, n_design, n_inner, size, order, depth
    cdef Py_ssize_t counts[3]  # of alphas, gammas and betas
    cdef int n_shapes
    cdef bint gaps
    cdef double initial_variance, backcast, nu, nu_gradient
    cdef double shape_hessian[4]
    cdef double[:, ::1] design, coefs, carry, news, terms, J, D
    cdef double[::1] e, e_down, seen, missing, ones, adjoint, through_h, w
    cdef double[::1] start_weights, backcast_gradient
    cdef readonly object error_gradient, jacobian, variance, variance_jacobian

    def __init__(
        self, missing, design, Py_ssize_t n_mean, garch, bint leverage, int n_shapes,
        double initial_variance,
    ):
        cdef Py_ssize_t rows = len(missing), n = (rows + LANES - 1) // LANES * LANES
        self.n_rows, self.n, self.n_mean, self.n_design = rows, n, n_mean, len(design)
        self.counts[:] = [garch[0], garch[0] * leverage, garch[1]]
        self.n_observed = rows - np.count_nonzero(missing)
        self.order, self.gaps = max(1, *garch), self.n_observed < rows
        if not (self.n_observed and self.n_design and 0 <= n_shapes <= 2) or (
            min(n_mean, *garch) < 0
        ):
            raise ValueError(MISFIT)
        self.n_inner = n_mean + self.n_design + garch[0] * (1 + leverage) + garch[1]
        self.size, self.n_shapes = self.n_inner + n_shapes, n_shapes
        self.initial_variance = initial_variance
        # A missing row's square is its variance, so alpha then acts as beta does.
        self.depth = max(garch) if self.gaps else garch[1]

        # One block, aligned for the widest vectors, holds every array over the rows.
        cdef Py_ssize_t fixed = 7 + self.n_design + n_mean
        cdef Py_ssize_t length = (fixed + N_TERMS + self.n_inner) * n
        block = np.empty(length + LANES)
        cdef double[::1] flat = block
        cdef Py_ssize_t skip = LANES - <size_t> &flat[0] // sizeof(double) % LANES
        block = block[skip : skip + length].reshape(-1, n)
        block[:fixed] = 0
        block[2, :rows], block[3, :rows], block[4] = ~missing, missing, 1
        block[7 : 7 + self.n_design, :rows] = design
        cdef double[:, ::1] view = block
        self.e, self.e_down, self.seen = view[0], view[1], view[2]
        self.missing, self.ones = view[3], view[4]
        self.through_h, self.w = view[5], view[6]
        self.design, self.J = view[7:], view[fixed - n_mean :]
        self.terms, self.D = view[fixed:], view[fixed + N_TERMS :]
        self.error_gradient = block[6, :rows]
        self.jacobian = block[fixed - n_mean : fixed, :rows]
        self.variance_jacobian = block[fixed + N_TERMS :, :rows]
        # Squares, downside squares and variances, after ``order`` pre-sample values.
        news = np.zeros((3, self.order + n))
        self.news, self.variance = news, news[2, self.order : self.order + rows]
        self.adjoint = np.zeros(n + self.order)
        self.coefs, self.carry = np.zeros((3, self.order)), np.zeros((2, self.order))
        self.start_weights = np.zeros(self.order)
        self.backcast_gradient = np.zeros(n_mean + 1)

    def evaluate(self, const double[::1] errors, const double[::1] point):
        if errors.shape[0] != self.n_rows or point.shape[0] != self.size:
            raise ValueError(MISFIT)
        gradient = np.zeros(self.size)
        cdef double[::1] g = gradient
        cdef const double *x = &point[0]
        cdef double value
        with nogil:
            memcpy(&self.e[0], &errors[0], self.n_rows * sizeof(double))
            self.read_coefs(x + self.n_mean + self.n_design)
            self.run_variance(x + self.n_mean)
            self.nu = 1 / x[self.n_inner] if self.n_shapes else 0
            value = density_lanes(
                tier(), self.n_shapes, self.n, &self.e[0], &self.news[2, self.order],
                &self.seen[0], self.nu, x[self.size - 1], &self.terms[0, 0],
                self.shape_hessian,
            )
            self.run_adjoint(&g[0])
        return value, gradient

    def hessian(self):
        result = np.zeros((self.size, self.size))
        cdef double[:, ::1] H = result
        cdef Py_ssize_t i, j
        with nogil:
            self.run_jacobian()
            self.half_hessian(H)
            for i in range(self.size):
                for j in range(i + 1):
                    H[i, j] = H[j, i] = H[i, j] + H[j, i]
            if self.n_shapes:  # from nu to 1/nu
                i = self.n_inner
                for j in range(self.size):
                    H[i, j] *= -self.nu * self.nu
                    H[j, i] *= -self.nu * self.nu
                H[i, i] += 2 * self.nu * self.nu * self.nu * self.nu_gradient
        return result

    def scores(self):
        result = np.empty((self.size, self.n_rows))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i, t
        cdef double scale
        with nogil:
            self.run_jacobian()
            for i in range(self.n_inner):
                for t in range(self.n_rows):
                    out[i, t] = self.terms[<int> D_H, t] * self.D[i, t]
                for t in range(self.n_rows if i < self.n_mean else 0):
                    out[i, t] += self.terms[<int> D_E, t] * self.J[i, t]
            for i in range(self.n_shapes):
                scale = 1 if i else -self.nu * self.nu
                for t in range(self.n_rows):
                    out[self.n_inner + i, t] = scale * self.terms[D_N + i, t]
        return result

    cdef inline double *term(self, Py_ssize_t which) noexcept nogil:
        return &self.terms[which, 0]

    cdef inline void cross(
        self, double scale, const double *x, const double *y, const double *rows,
        Py_ssize_t count, double *out,
    ) noexcept nogil:
        cross_lanes(tier(), self.n, scale, x, y, rows, count, out)

    cdef void read_coefs(self, const double *x) noexcept nogil:
        """Read alpha, gamma and beta, and derive the weights of earlier variances."""
        cdef Py_ssize_t kind, j
        cdef double later = 0
        for kind in range(3):
            for j in range(self.counts[kind]):
                self.coefs[kind, j] = x[j]
            x += self.counts[kind]
        for j in range(self.order - 1, -1, -1):
            # The weight of h at lag j + 1, if that row was observed, and if missing.
            self.carry[0, j] = self.coefs[2, j]
            self.carry[1, j] = self.coefs[0, j] + self.coefs[1, j] / 2
            self.carry[1, j] += self.coefs[2, j]
            later += self.carry[1, j]
            self.start_weights[j] = later  # of the backcast in row j

    cdef void carry_forward(self, double *rows, Py_ssize_t count) noexcept nogil:
        """Turn direct changes in h, of shape (count, n), into total ones."""
        cdef Py_ssize_t n = self.n, t, j, k
        cdef double weight
        if self.depth == 1 and not self.gaps:
            for k in range(count):
                accumulate(n, self.carry[0, 0], rows + k * n, 1)
            return
        for t in range(n):
            for j in range(min(self.depth, t) - 1, -1, -1):
                weight = self.carry[<int> self.missing[t - 1 - j], j]
                for k in range(count):
                    rows[k * n + t] += weight * rows[k * n + t - 1 - j]

    cdef void run_variance(self, const double *intercept) noexcept nogil:
        cdef Py_ssize_t n = self.n, order = self.order, t, j, kind
        cdef const double *e = &self.e[0]
        cdef double *down = &self.e_down[0]
        cdef double *square = &self.news[0, order]
        cdef double *downside = &self.news[1, order]
        cdef double *h = &self.news[2, order]
        self.backcast = self.initial_variance
        if isnan(self.backcast):
            self.backcast = 0
            self.cross(1.0 / self.n_observed, e, e, &self.seen[0], 1, &self.backcast)
        for j in range(1, order + 1):
            square[-j] = h[-j] = self.backcast
            downside[-j] = self.backcast / 2
        for t in range(n):
            square[t], h[t] = e[t] * e[t], intercept[0]
        for t in range(n if self.counts[1] else 0):
            down[t] = 0.5 * (e[t] - fabs(e[t]))
            downside[t] = down[t] * down[t]
        for j in range(1, self.n_design):
            add_scaled(n, intercept[j], &self.design[j, 0], h)
        for kind in range(2):
            for j in range(self.counts[kind]):
                add_scaled(n, self.coefs[kind, j], &self.news[kind, order - 1 - j], h)
        for j in range(self.counts[2]):
            for t in range(min(j + 1, n)):
                h[t] += self.coefs[2, j] * self.backcast
        self.carry_forward(h, 1)
        for t in range(self.n_rows, n):
            h[t] = 1
        for t in range(n if self.gaps else 0):
            if self.missing[t]:
                square[t], downside[t] = h[t], h[t] / 2

    cdef void run_adjoint(self, double *g) noexcept nogil:
        """Find the total derivative in each h, and from it the gradient."""
        cdef Py_ssize_t n = self.n, i = self.n_mean + self.n_design, t, j, kind
        cdef double *a = &self.adjoint[0]
        cdef double *through_h = &self.through_h[0]
        cdef const double *e = &self.e[0]
        cdef const double *ones = &self.ones[0]
        cdef const double *direct = self.term(D_E)
        cdef double through_backcast = 0, alpha, both
        memcpy(a, self.term(D_H), n * sizeof(double))
        if self.depth == 1 and not self.gaps:
            accumulate(n, self.carry[0, 0], a + n - 1, -1)
        else:
            for t in range(n - 1, -1, -1):
                for j in range(self.depth - 1, -1, -1):
                    a[t] += self.carry[<int> self.missing[t], j] * a[t + 1 + j]
        self.cross(1, a, ones, &self.design[0, 0], self.n_design, g + self.n_mean)
        for kind in range(3):
            for j in range(self.counts[kind]):
                self.cross(1, a, ones, &self.news[kind, self.order - 1 - j], 1, g + i)
                i += 1
        self.cross(1, ones, ones, self.term(D_N), self.n_shapes, g + i)
        if self.n_shapes:
            self.nu_gradient = g[i]
            g[i] *= -self.nu * self.nu
        # ``through_h`` is twice the derivative in each squared error, through later h.
        for j in range(self.order if isnan(self.initial_variance) else 0):
            through_backcast += 2 * a[j] * self.start_weights[j] / self.n_observed
        for t in range(n):
            through_h[t] = through_backcast
        for j in range(self.counts[0]):
            alpha = 2 * self.coefs[0, j]
            both = alpha + 2 * self.coefs[1, j]
            for t in range(n):
                through_h[t] += (both if e[t] < 0 else alpha) * a[t + 1 + j]
        for t in range(n):
            self.w[t] = direct[t] + through_h[t] * e[t]

    cdef void run_jacobian(self) noexcept nogil:
        """Write D, the derivatives of h, from J, those of the errors."""
        cdef Py_ssize_t n = self.n, bytes = n * sizeof(double), i, j, t, kind
        cdef const double *e = &self.e[0]
        cdef const double *down = &self.e_down[0]
        cdef double *d_backcast = &self.backcast_gradient[0]
        cdef double *row
        cdef const double *J = &self.J[0, 0]
        cdef double alpha, gamma
        memset(d_backcast, 0, self.n_mean * sizeof(double))
        if isnan(self.initial_variance):
            self.cross(
                2.0 / self.n_observed, e, &self.ones[0], J, self.n_mean, d_backcast
            )
        for i in range(self.n_mean):
            row, J = &self.D[i, 0], &self.J[i, 0]
            memset(row, 0, bytes)
            for j in range(min(self.order, n)):
                row[j] += d_backcast[i] * self.start_weights[j]
                alpha, gamma = 2 * self.coefs[0, j], 2 * self.coefs[1, j]
                for t in range(n - 1 - j):
                    row[t + 1 + j] += (alpha * e[t] + gamma * down[t]) * J[t]
        memcpy(&self.D[self.n_mean, 0], &self.design[0, 0], self.n_design * bytes)
        i = self.n_mean + self.n_design
        for kind in range(3):
            for j in range(self.counts[kind]):
                memcpy(&self.D[i, 0], &self.news[kind, self.order - 1 - j], bytes)
                i += 1
        self.carry_forward(&self.D[0, 0], self.n_inner)

    cdef void half_hessian(self, double[:, ::1] H) noexcept nogil:
        """Write a matrix that gives the Hessian when its transpose is added."""
        cdef Py_ssize_t k = self.n_mean, inner = self.n_inner, i, j, m, kind
        cdef const double *D = &self.D[0, 0]
        cdef const double *J = &self.J[0, 0]
        cdef const double *ones = &self.ones[0]
        cdef const double *later
        cdef const double *root
        cdef double share, before
        for i in range(inner):
            self.cross(1, self.term(D_HH), D + i * self.n, D, i + 1, &H[i, 0])
            if i < k:
                self.cross(1, self.term(D_EE), J + i * self.n, J, i + 1, &H[i, 0])
                self.cross(1, &self.through_h[0], J + i * self.n, J, i + 1, &H[i, 0])
            H[i, i] /= 2
            if i < k:
                self.cross(1, self.term(D_EH), J + i * self.n, D, inner, &H[i, 0])
        # Each coefficient multiplies a lagged series that itself depends on the rest.
        i = k + self.n_design
        for kind in range(3):
            share = 0.5 if kind == 1 else 1
            for j in range(self.counts[kind]):
                later, before = &self.adjoint[1 + j], 0
                if kind == 2:
                    self.cross(1, later, ones, D, inner, &H[i, 0])
                else:
                    root = &self.e_down[0] if kind else &self.e[0]
                    self.cross(2, later, root, J, k, &H[i, 0])
                    if self.gaps:
                        self.cross(share, later, &self.missing[0], D, inner, &H[i, 0])
                for m in range(j + 1):
                    before += share * self.adjoint[m]
                for m in range(k):
                    H[i, m] += before * self.backcast_gradient[m]
                i += 1
        for j in range(self.n_shapes):
            self.cross(1, self.term(D_HN + j), ones, D, inner, &H[inner + j, 0])
            self.cross(1, self.term(D_EN + j), ones, J, k, &H[inner + j, 0])
            for m in range(self.n_shapes):
                H[inner + j, inner + m] = self.shape_hessian[2 * j + m] / 2
