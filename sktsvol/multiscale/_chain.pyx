# cython: auto_pickle=False
"""One Markov chain: the collapsed sweep, the paper's Gibbs sweep, and running sums.

Both sweeps move on the parameters, the factors and the mixture components together.
A move that is reversible for the mixture model, accepted with the ratio of exact to
mixture densities, is reversible for the exact one: that is the whole correction.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, atanh, exp, fabs, fmax, log, log1p, sqrt, tanh

from ._steps cimport LANES, Factors, Mixture, Source

from ._parameters import LOG_SIGMA_RANGE, MAX_ATANH_PHI


cdef double PHI_EDGE = MAX_ATANH_PHI
cdef double SIGMA_LOW = LOG_SIGMA_RANGE[0], SIGMA_HIGH = LOG_SIGMA_RANGE[1]

# The degrees of freedom of a global proposal, and the length of a local one.
cdef double FREEDOM = 5, STRIDE = 0.6

# Paths add to the running sums once in this many sweeps: neighbours are alike.
cdef Py_ssize_t PATH_THINNING = 4


@cython.final
cdef class Chain:
    """A chain on mu and on u: each atanh(phi), then each log(sigma).

    ``ys`` holds the log squares, NaN where missing; a missing row goes before them for
    the paper's h_0. ``prior`` has a row (a, b, p, q, r) for each factor: the log
    density of u is a log(1 + phi) + b log(1 - phi) + p log(sigma) - q sigma^2 -
    r / sigma^2. Only the entries ``free`` of u move, and mu only if ``mu_var`` > 0.
    """

    cdef Source source
    cdef Mixture mixture
    cdef Factors factors
    cdef Py_ssize_t n, K, n_sweeps
    cdef const double[::1] ys, centre
    cdef const double[:, ::1] prior, root
    cdef const Py_ssize_t[::1] free
    cdef const unsigned char[::1] moves
    cdef double mu_mean, mu_var, mu, log_weight
    cdef bint gibbs, exact, jumps
    cdef double[::1] u, new_u, phi, sigma, steps
    cdef double[:, ::1] lanes, lane_phi, lane_var, sums
    # The factors and the residuals r, of which one of two is current.
    cdef double[:, :, ::1] h
    cdef double[:, ::1] r
    cdef Py_ssize_t now
    #: Sums of the first three powers of each factor and of the log variance, and of
    #: the volatility, over ``n_paths`` paths.
    cdef readonly double[:, :, ::1] powers
    cdef readonly double[::1] volatility
    cdef readonly Py_ssize_t n_paths, n_proposed, n_accepted

    def __init__(
        self, ys, Mixture mixture not None, prior, double mu_mean, double mu_var,
        double mu, u, free, bint gibbs, generator,
    ):
        K = len(prior)
        if len(ys) < 3 or prior.shape != (K, 5) or not len(u) == len(free) == 2 * K:
            raise ValueError("The shapes of the chain's arrays do not agree.")
        if not (prior[:, 2] <= 1).all():
            raise ValueError("The power of sigma in the prior must be at most 1.")
        self.n, self.K, self.gibbs = len(ys) + 1, K, gibbs
        self.source, self.mixture = Source(generator), mixture
        self.factors = Factors(self.n, K)
        self.ys, self.prior = np.append(np.nan, ys), prior
        self.mu_mean, self.mu_var = mu_mean, mu_var
        self.mu = mu if mu_var > 0 else mu_mean
        self.u, self.new_u = np.array(u, dtype=float), np.array(u, dtype=float)
        self.free, self.moves = np.flatnonzero(free), np.array(free, dtype=np.uint8)
        self.phi, self.sigma, self.steps = np.empty(K), np.empty(K), np.empty(4 * K)
        self.lanes, self.sums = np.empty((LANES, 2 * K)), np.empty((4, LANES))
        self.lane_phi, self.lane_var = np.empty((K, LANES)), np.empty((K, LANES))
        self.h, self.r = np.zeros((2, K, self.n)), np.empty((2, self.n))
        self.powers = np.zeros((3, K + 1, self.n - 1))
        self.volatility = np.zeros(self.n - 1)
        self._residuals(self.now, self.mu)
        count = self.free.shape[0]
        self.tune(np.zeros(count), 0.2 * np.eye(count), False)

    def tune(self, centre, root, bint jumps):
        """Set the proposals' mean and Cholesky factor, and allow global ones."""
        if root.shape != (len(centre), len(centre)) or len(centre) != len(self.free):
            raise ValueError("The proposal must have an entry for each free one of u.")
        self.centre, self.root, self.jumps = centre, root, jumps

    def run(self, double[:, ::1] out not None, bint exact, bint keep):
        """Make a sweep for each row of ``out``, and write mu and u there.

        With ``keep``, the sweeps count in the sums and in the rate of acceptance.
        """
        cdef Py_ssize_t i, k, proposed = self.n_proposed, accepted = self.n_accepted
        if out.shape[1] != 1 + 2 * self.K:
            raise ValueError("out must have a column for each parameter.")
        with nogil:
            if exact and not self.exact:
                self.log_weight = self.mixture.log_weight(self.r[self.now])
            self.exact = exact
            for i in range(out.shape[0]):
                self.mixture.draw(
                    self.source, self.ys, self.r[self.now], self.factors.z,
                    self.factors.v,
                )
                if self.gibbs:
                    self._gibbs_sweep()
                else:
                    self._collapsed_sweep()
                out[i, 0] = self.mu
                for k in range(2 * self.K):
                    out[i, 1 + k] = self.u[k]
                if keep and self.n_sweeps % PATH_THINNING == 0:
                    self._add_path()
                self.n_sweeps += keep
        if not keep:
            self.n_proposed, self.n_accepted = proposed, accepted

    # What the two sweeps share

    cdef void _residuals(self, Py_ssize_t slot, double mu) noexcept nogil:
        cdef double[::1] r = self.r[slot]
        cdef const double[::1] ys = self.ys
        cdef const double[:, ::1] h = self.h[slot]
        cdef Py_ssize_t t, k
        for t in range(r.shape[0]):
            r[t] = ys[t] - mu - h[0, t]
        for k in range(1, self.K):
            for t in range(r.shape[0]):
                r[t] -= h[k, t]

    cdef void _draw_factors(self, double mu, const double[::1] u) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.K):
            self.phi[k], self.sigma[k] = tanh(u[k]), exp(u[self.K + k])
        self.source.fill(self.factors.noise)
        self.factors.draw(mu, self.phi, self.sigma, self.h[1 - self.now])

    cdef bint _accept(self, double mu) noexcept nogil:
        """Move to ``mu`` and the factors that are not current, if the test allows."""
        cdef Py_ssize_t other = 1 - self.now
        cdef double log_weight
        self._residuals(other, mu)
        self.n_proposed += 1
        if self.exact:
            log_weight = self.mixture.log_weight(self.r[other])
            if log(self.source.uniform()) > log_weight - self.log_weight:
                return False
            self.log_weight = log_weight
        self.now, self.mu = other, mu
        self.n_accepted += 1
        return True

    cdef double _log_prior(self, const double[::1] u) noexcept nogil:
        """Return the log prior density of the entries of ``u`` that move."""
        cdef Py_ssize_t k, K = self.K
        cdef double total = 0, var
        for k in range(K):
            if k and not u[k] <= u[k - 1]:
                return -INFINITY
            if self.moves[k]:
                if not fabs(u[k]) <= PHI_EDGE:
                    return -INFINITY
                total -= self.prior[k, 0] * log1p(exp(-2 * u[k]))
                total -= self.prior[k, 1] * log1p(exp(2 * u[k]))
            if self.moves[K + k]:
                if not SIGMA_LOW <= u[K + k] <= SIGMA_HIGH:
                    return -INFINITY
                var = exp(2 * u[K + k])
                total += self.prior[k, 2] * u[K + k]
                total -= self.prior[k, 3] * var + self.prior[k, 4] / var
        return total

    cdef void _add_path(self) noexcept nogil:
        cdef const double[:, ::1] h = self.h[self.now]
        cdef double[:, :, ::1] powers = self.powers
        cdef Py_ssize_t t, k, K = self.K
        cdef double x = 0, total
        for t in range(self.n - 1):
            total = self.mu
            for k in range(K + 1):
                x = h[k, t + 1] if k < K else total
                powers[0, k, t] += x
                powers[1, k, t] += x * x
                powers[2, k, t] += x * x * x
                total += x
            self.volatility[t] += exp(0.5 * x)
        self.n_paths += 1

    # The collapsed sweep

    cdef void _collapsed_sweep(self) noexcept nogil:
        """Move u with mu and the factors integrated out, then draw those two."""
        cdef double[::1] z = self.factors.z
        cdef Py_ssize_t t, lane = 0
        cdef double shift = 0, var
        cdef int _
        for t in range(z.shape[0]):
            z[t] -= self.mu_mean
        _copy(self.u, self.new_u)
        for _ in range(max(self.K, 2) if self.free.shape[0] else self.mu_var > 0):
            lane = self._round()
        if self.mu_var > 0:
            var = 1 / (self.sums[3, lane] + 1 / self.mu_var)
            shift = var * self.sums[2, lane] + sqrt(var) * self.source.normal()
        self._draw_factors(shift, self.new_u)
        if self._accept(self.mu_mean + shift):
            _copy(self.new_u, self.u)

    cdef Py_ssize_t _round(self) noexcept nogil:
        """Try seven proposals at once against ``new_u``; return the lane kept."""
        cdef double weights[LANES]
        cdef Py_ssize_t lane, k, K = self.K
        cdef double top = -INFINITY, total = 0, spread, left
        cdef double[:, ::1] sums = self.sums
        self._propose(weights)
        for lane in range(LANES):
            weights[lane] += self._log_prior(self.lanes[lane])
            if not weights[lane] > -INFINITY:
                _copy(self.new_u, self.lanes[lane])
            for k in range(K):
                self.lane_phi[k, lane] = 1 - 2 / (1 + exp(2 * self.lanes[lane, k]))
                self.lane_var[k, lane] = exp(2 * self.lanes[lane, K + k])
        self.factors.marginal(self.lane_phi, self.lane_var, sums)
        for lane in range(LANES):
            spread = 1 + sums[3, lane] * self.mu_var
            weights[lane] -= 0.5 * (
                sums[0, lane] + log(spread) + sums[1, lane]
                - sums[2, lane] * sums[2, lane] * self.mu_var / spread
            )
            top = fmax(top, weights[lane])
        for lane in range(LANES):
            weights[lane] = exp(weights[lane] - top)
            total += weights[lane] if lane else 0
        lane, left = 1, total * self.source.uniform() - weights[1]
        while left >= 0 and lane < LANES - 1:
            lane += 1
            left -= weights[lane]
        if not self.source.uniform() * (total - weights[lane] + weights[0]) < total:
            return 0
        _copy(self.lanes[lane], self.new_u)
        return lane

    cdef void _propose(self, double *weights) noexcept nogil:
        """Fill the lanes, and write minus the log density of a global proposal."""
        cdef Py_ssize_t lane, i, j, d = self.free.shape[0]
        cdef bint jump = self.jumps and self.source.uniform() < 0.5
        cdef double length = STRIDE, size, x
        # steps[:d] is a lane's step, and steps[d:] the point that they start from,
        # both in the units of the proposal.
        cdef double[::1] steps = self.steps
        for i in range(d):
            x = self.new_u[self.free[i]] - self.centre[i]
            for j in range(i):
                x -= self.root[i, j] * steps[j]
            steps[i] = x / self.root[i, i]
            steps[d + i] = 0 if jump else steps[i] + STRIDE * self.source.normal()
        for lane in range(LANES):
            _copy(self.new_u, self.lanes[lane])
            if lane and jump:
                length = sqrt(0.5 * FREEDOM / self.source.gamma(0.5 * FREEDOM))
            size = 0
            for i in range(d):
                if lane:
                    steps[i] = steps[d + i] + length * self.source.normal()
                    x = self.centre[i]
                    for j in range(i + 1):
                        x += self.root[i, j] * steps[j]
                    self.lanes[lane, self.free[i]] = x
                size += steps[i] * steps[i]
            weights[lane] = 0.5 * (FREEDOM + d) * log1p(size / FREEDOM) if jump else 0

    # The paper's sweep

    cdef void _gibbs_sweep(self) noexcept nogil:
        """Draw the factors, mu, phi and sigma in turn, each given all else."""
        self._draw_factors(self.mu, self.u)
        self._accept(self.mu)
        if self.mu_var > 0:
            self._draw_mu()
        self._sum_lags()
        self._draw_phi()
        self._draw_sigma()

    cdef void _draw_mu(self) noexcept nogil:
        cdef const double[::1] z = self.factors.z, v = self.factors.v
        cdef const double[::1] r = self.r[self.now], ys = self.ys
        cdef double precision = 1 / self.mu_var, total = self.mu_mean / self.mu_var, w
        cdef Py_ssize_t t, k
        for t in range(self.n):
            if v[t] != 0:
                w = 1 / v[t]
                precision += w
                total += (z[t] - (ys[t] - self.mu - r[t])) * w
        for k in range(self.K):
            _copy(self.h[self.now, k], self.h[1 - self.now, k])
        self._accept(total / precision + self.source.normal() / sqrt(precision))

    cdef void _sum_lags(self) noexcept nogil:
        """Regress each factor on its lag; keep Sxx, the slope and the residual sum."""
        cdef const double[:, ::1] h = self.h[self.now]
        cdef double xx, xe, ee, e, phi
        cdef Py_ssize_t t, k
        for k in range(self.K):
            xx, xe, ee, phi = 0, 0, 0, self.phi[k]
            for t in range(1, self.n):
                e = h[k, t] - phi * h[k, t - 1]
                xx += h[k, t - 1] * h[k, t - 1]
                xe += h[k, t - 1] * e
                ee += e * e
            self.lanes[0, k], self.lanes[1, k] = xx, phi + xe / xx
            self.lanes[2, k] = ee - xe * xe / xx

    cdef void _draw_phi(self) noexcept nogil:
        """Propose every phi from its regression; h_0 and the prior decide."""
        cdef double gain = 0, old, new, first
        cdef Py_ssize_t k
        _copy(self.u, self.new_u)
        for k in range(self.K):
            if not self.moves[k]:
                continue
            old, first = self.phi[k], self.h[self.now, k, 0] / self.sigma[k]
            new = self.source.normal() * self.sigma[k] / sqrt(self.lanes[0, k])
            new += self.lanes[1, k]
            if not fabs(new) < 1:
                return
            self.new_u[k] = atanh(new)
            # h_0 gives the power 1/2 of 1 - phi^2, and the change from u to phi -1.
            gain += 0.5 * (new * new - old * old) * first * first
            gain -= 0.5 * log((1 - new * new) / (1 - old * old))
        self._step(gain + self._log_prior(self.new_u) - self._log_prior(self.u))

    cdef void _draw_sigma(self) noexcept nogil:
        """Propose each sigma^2 from an inverse gamma; a half-normal prior decides."""
        cdef double phi, gap, first, squares, var
        cdef Py_ssize_t k, K = self.K
        for k in range(K):
            if not self.moves[K + k]:
                continue
            phi, first = tanh(self.u[k]), self.h[self.now, k, 0]
            gap = phi - self.lanes[1, k]
            squares = self.lanes[2, k] + gap * gap * self.lanes[0, k]
            squares += (1 - phi * phi) * first * first
            var = 0.5 * squares + self.prior[k, 4]
            var /= self.source.gamma(0.5 * (self.n - self.prior[k, 2]))
            _copy(self.u, self.new_u)
            self.new_u[K + k] = 0.5 * log(var)
            if SIGMA_LOW <= self.new_u[K + k] <= SIGMA_HIGH:
                self._step(self.prior[k, 3] * (self.sigma[k] * self.sigma[k] - var))

    cdef void _step(self, double log_ratio) noexcept nogil:
        if log(self.source.uniform()) < log_ratio:
            _copy(self.new_u, self.u)


cdef inline void _copy(const double[::1] source, double[::1] target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(source.shape[0]):
        target[i] = source[i]
