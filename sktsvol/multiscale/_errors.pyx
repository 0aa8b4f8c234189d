# cython: auto_pickle=False
"""The returns' errors in a chain: the scales of a t, and the link to the next shocks.

A t error is a normal eps over the root of a gamma scale, lambda. Given the scales, the
log squares plus log(lambda) follow the model with normal errors. Leverage moves the
next factors by eps, which is not linear in this row's log variance. The chain proposes
from a model with a line in its place, and corrects for that as it does for the mixture.
"""

import numpy as np

cimport cython
from libc.math cimport exp, fmax, fmin, lgamma, log
from libc.string cimport memcpy

from sktsvol._simd._tier cimport tier

from ._steps cimport LANES


cdef extern from "_errors.h" nogil:
    void linearise_lanes(
        int tier, Py_ssize_t n, const double *signs, const double *ys, const double *z,
        const double *v, const double *mean, const double *variance, double *shift,
        double *slope, double *offset,
    ) noexcept
    double line_weight_lanes(
        int tier, Py_ssize_t n, const double *signs, const double *r, const double *eta,
        double R, const double *slope, const double *offset,
    ) noexcept
    void redraw_lanes(
        int tier, Py_ssize_t n, const double *signs, const double *r,
        const double *log_lambda, const double *eta, double R, double nu,
        const double *normals, const double *uniforms, double *squares, double *u,
    ) noexcept
    double nu_target_lanes(
        int tier, Py_ssize_t n, const double *signs, const double *squares,
        const double *u, const double *eta, double R, double nu, double *log_lambda,
    ) noexcept


@cython.final
cdef class ErrorModel:
    """The log squares ``ys`` as the factors see them, and nu.

    ``signs`` is 0 where a row is missing. nu - 2 has an exponential prior of ``rate``;
    a rate of 0 holds nu. _errors.h defines r, eta and R.
    """

    def __init__(self, ys, signs, double nu, double rate):
        if len(ys) != len(signs) or not len(ys) or len(ys) % LANES:
            raise ValueError("The rows must fill the lanes, and each have a sign.")
        self.n, self.n_seen, self.n_tracked = len(ys), np.count_nonzero(signs), 0
        self.raw, self.signs, self.ys = ys, signs, ys.copy()
        self.nu, self.rate, self.stride = nu, rate, 0.7
        self.mean, self.offset, self.log_lambda = np.zeros((3, self.n))
        self.variance = np.full(self.n, 10.0)
        self.proposed, self.squares, self.u = np.zeros((3, self.n))
        self.normals, self.uniforms = np.zeros((2, self.n))

    cdef void track(self, const double[::1] r) noexcept nogil:
        """Learn each row's mean and variance of the log variance, in the burn-in."""
        cdef double weight = fmax(2.0 / (self.n_tracked + 4), 0.01), gap
        cdef Py_ssize_t t
        for t in range(self.n):
            if self.signs[t] != 0:
                gap = self.ys[t] - r[t] - self.mean[t]
                self.mean[t] += weight * gap
                self.variance[t] += weight * (gap * gap - self.variance[t])
        self.n_tracked += 1

    cdef void linearise(self, StateSpace factors) noexcept nogil:
        """Give ``factors`` a line for each eps, to suit the components just drawn."""
        linearise_lanes(
            tier(), self.n, &self.signs[0], &self.ys[0], &factors.z[0], &factors.v[0],
            &self.mean[0], &self.variance[0], &factors.shift[0], &factors.slope[0],
            &self.offset[0],
        )

    cdef double line_weight(
        self, StateSpace factors, const double[::1] r, const double[::1] eta, double R
    ) noexcept nogil:
        """Return the log of the exact density of the shocks over the lines'."""
        return line_weight_lanes(
            tier(), self.n, &self.signs[0], &r[0], &eta[0], R, &factors.slope[0],
            &self.offset[0],
        )

    cdef void draw_scales(
        self, RandomSource source, double[::1] r, const double[::1] eta, double R,
        bint tune,
    ) noexcept nogil:
        """Move the scales and then nu, given the factors; ``r`` follows them.

        The scales all but fix nu. So nu moves with their normal scores u held, which
        is nearly as good as integrating them out.
        """
        cdef Py_ssize_t t, size = self.n * sizeof(double)
        cdef double now, then = 0, nu
        cdef int _
        cdef bint accepted
        source.fill(self.normals)
        for t in range(self.n):
            self.uniforms[t] = 1 - source.uniform()
        redraw_lanes(
            tier(), self.n, &self.signs[0], &r[0], &self.log_lambda[0], &eta[0], R,
            self.nu, &self.normals[0], &self.uniforms[0], &self.squares[0], &self.u[0],
        )
        now = self._target(self.nu, eta, R, self.log_lambda)
        for _ in range(2 if self.rate > 0 else 0):
            nu, accepted = 2 + (self.nu - 2) * exp(self.stride * source.normal()), False
            if 2 + 1e-9 < nu <= 1e6:
                then = self._target(nu, eta, R, self.proposed)
                accepted = log(source.uniform()) < then - now
            if accepted:
                self.nu, now = nu, then
                memcpy(&self.log_lambda[0], &self.proposed[0], size)
            if tune:  # towards an acceptance of 40%
                self.stride = fmin(self.stride * exp(0.03 * (accepted - 0.4)), 4)
        for t in range(self.n):
            r[t] += self.raw[t] + self.log_lambda[t] - self.ys[t]
            self.ys[t] = self.raw[t] + self.log_lambda[t]

    cdef double _target(
        self, double nu, const double[::1] eta, double R, double[::1] log_lambda
    ) noexcept nogil:
        """Return the log posterior density of log(nu - 2), given the scores."""
        cdef double d = 0.5 * (nu + 1) - 1.0 / 3
        # The gamma function of (nu + 1) / 2 cancels between the t and the score.
        cdef double each = 0.5 * (nu * log(d) - log(nu - 2)) - d - lgamma(0.5 * nu)
        return log(nu - 2) - self.rate * nu + self.n_seen * each + nu_target_lanes(
            tier(), self.n, &self.signs[0], &self.squares[0], &self.u[0], &eta[0], R,
            nu, &log_lambda[0],
        )
