# cython: auto_pickle=False
"""One Markov chain: the collapsed sweep, the paper's Gibbs sweep, and running sums.

Both sweeps move on the parameters, the factors and the mixture components together.
A move that is reversible for the mixture model, accepted with the ratio of exact to
mixture densities, is reversible for the exact one: that is the whole correction.
With leverage the ratio also has the lines of _errors.pyx, and on a long series it would
refuse almost any fresh draw of the factors. So a sweep renews a share of the normals
behind them (a Crank-Nicolson step), and then moves the parameters with those normals
held. Each of the two is reversible, and is corrected on its own.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, atanh, exp, fabs, fmax, fmin, log, log1p, sqrt, tanh

from ._errors cimport ErrorModel
from ._steps cimport LANES, StateSpace, Mixture, RandomSource

from ._parameters import LOG_SIGMA_RANGE, MAX_ATANH_PHI


cdef double PHI_EDGE = MAX_ATANH_PHI
cdef double SIGMA_LOW = LOG_SIGMA_RANGE[0], SIGMA_HIGH = LOG_SIGMA_RANGE[1]

# The degrees of freedom of a global proposal, and the length of a local one.
cdef double PROPOSAL_DF = 5, LOCAL_STEP = 0.6

# With leverage, the burn-in tunes the share of fresh noise to this rate of acceptance.
cdef double ACCEPTANCE = 0.4

# Paths add to the running sums once in this many sweeps: neighbours are alike.
cdef Py_ssize_t PATH_THINNING = 4


@cython.final
cdef class Chain:
    """A chain on mu and on u: each atanh(phi), log(sigma) and perhaps atanh(rho).

    ``ys`` holds the log squares, NaN where missing; a missing row goes before them for
    the paper's h_0. ``prior`` has a row (a, b, p, q, r, c, d) for each factor: the log
    density of u is a log(1 + phi) + b log(1 - phi) + p log(sigma) - q sigma^2 -
    r / sigma^2 + c log(1 + rho) + d log(1 - rho). Only the entries ``free`` of u move,
    and mu only if ``mu_var`` > 0. The returns' ``signs`` bring leverage, and a first
    ``nu`` brings t errors, with ``nu_rate`` as ``ErrorModel`` takes it. With leverage,
    new normals enter a draw of the factors with a weight of at most ``max_refresh``.
    """

    cdef RandomSource source
    cdef Mixture mixture
    cdef StateSpace factors
    cdef ErrorModel errors
    cdef Py_ssize_t n, K, n_sweeps, n_rows
    cdef const double[::1] ys, centre
    cdef const double[:, ::1] prior, root
    cdef const Py_ssize_t[::1] free
    cdef const unsigned char[::1] is_free
    cdef double mu_mean, mu_var, mu, log_weight, refresh, max_refresh
    cdef bint gibbs, exact, jumps, leverage, student
    cdef double[::1] u, new_u, phi, sigma, rho, steps, spare
    # For the Gibbs sweep, each factor's regression on its lag.
    cdef double[::1] sxx, lag_slope, rss
    # The proposals for u, (LANES, size); their parameters, (K, LANES); and the four
    # sums of _marginal.h, (4, LANES).
    cdef double[:, ::1] lanes, lane_phi, lane_var, lane_beta, sums
    # The factors, and r, eta and R of _errors.h, of which one of two is current.
    cdef double[:, :, ::1] h
    cdef double[:, ::1] r, eta
    cdef double R[2]
    cdef Py_ssize_t current
    #: Sums of the first three powers of each factor and of the log variance, and of
    #: the volatility, over ``n_paths`` paths.
    cdef readonly double[:, :, ::1] powers
    cdef readonly double[::1] volatility
    cdef readonly Py_ssize_t n_paths, n_proposed, n_accepted

    def __init__(
        self, ys, Mixture mixture not None, prior, double mu_mean, double mu_var,
        double mu, u, free, bint gibbs, generator, signs=None, nu=None,
        double nu_rate=0, double max_refresh=1,
    ):
        self.leverage, self.student = signs is not None, nu is not None
        K, size = len(prior), (2 + self.leverage) * len(prior)
        if self.leverage and (gibbs or len(signs) != len(ys)):
            raise ValueError("Leverage needs the collapsed sweep and each row's sign.")
        if len(ys) < 3 or prior.shape != (K, 7) or not len(u) == len(free) == size:
            raise ValueError("The shapes of the chain's arrays do not agree.")
        if not (prior[:, 2] <= 1).all():
            raise ValueError("The power of sigma in the prior must be at most 1.")
        # Missing rows fill the lanes up, and give the last return a next row.
        padding = 1, 1 + (LANES - (len(ys) + 2) % LANES) % LANES
        if not (self.leverage or self.student):
            padding = 1, 0
        self.n_rows, self.K, self.gibbs = len(ys), K, gibbs
        self.n = len(ys) + sum(padding)
        self.source, self.mixture = RandomSource(generator), mixture
        self.factors = StateSpace(self.n, K, self.leverage)
        padded = np.pad(ys, padding, constant_values=np.nan)
        self.ys, self.prior = padded, prior
        if self.leverage or self.student:
            signs = np.where(np.isnan(ys), 0.0, 1.0 if signs is None else signs)
            self.errors = ErrorModel(padded, np.pad(signs, padding), nu or 0.0, nu_rate)
            self.ys = self.errors.ys
        self.refresh = self.max_refresh = max_refresh
        self.spare = np.empty(len(self.factors.noise) if self.leverage else 0)
        self.mu_mean, self.mu_var = mu_mean, mu_var
        self.mu = mu if mu_var > 0 else mu_mean
        self.u, self.new_u = np.array(u, dtype=float), np.array(u, dtype=float)
        self.free, self.is_free = np.flatnonzero(free), np.array(free, dtype=np.uint8)
        self.phi, self.sigma, self.rho = np.zeros((3, K))
        self.sxx, self.lag_slope, self.rss = np.zeros((3, K))
        self.steps, self.eta = np.empty(2 * size), np.zeros((2, self.n))
        self.lanes, self.sums = np.empty((LANES, size)), np.empty((4, LANES))
        self.lane_phi, self.lane_var, self.lane_beta = np.zeros((3, K, LANES))
        self.h, self.r = np.zeros((2, K, self.n)), np.empty((2, self.n))
        self.powers = np.zeros((3, K + 1, self.n_rows))
        self.volatility = np.zeros(self.n_rows)
        self._set_params(self.u)
        self._residuals(self.current, self.mu)
        count = self.free.shape[0]
        self.tune(np.zeros(count), 0.2 * np.eye(count), False)

    def tune(self, centre, root, bint jumps):
        """Set the proposals' mean and Cholesky factor, and allow global ones."""
        if root.shape != (len(centre), len(centre)) or len(centre) != len(self.free):
            raise ValueError("The proposal must have an entry for each free one of u.")
        self.centre, self.root, self.jumps = centre, root, jumps

    def run(self, double[:, ::1] out not None, bint exact, bint keep):
        """Make a sweep for each row of ``out``, and write mu, u and any nu there.

        With ``keep``, the sweeps count in the sums and in the rate of acceptance.
        Without it, they tune the steps of t errors and leverage.
        """
        cdef Py_ssize_t i, k, proposed = self.n_proposed, accepted = self.n_accepted
        if out.shape[1] != 1 + self.u.shape[0] + self.student:
            raise ValueError("out must have a column for each parameter.")
        with nogil:
            if exact and not self.exact:
                self.log_weight = self._log_weight(self.current)
            self.exact = exact
            for i in range(out.shape[0]):
                self._draw_rows(not keep)
                if self.gibbs:
                    self._gibbs_sweep()
                else:
                    self._collapsed_sweep(not keep)
                out[i, 0] = self.mu
                for k in range(self.u.shape[0]):
                    out[i, 1 + k] = self.u[k]
                if self.student:
                    out[i, 1 + self.u.shape[0]] = self.errors.nu
                if keep and self.n_sweeps % PATH_THINNING == 0:
                    self._add_path()
                self.n_sweeps += keep
        if not keep:
            self.n_proposed, self.n_accepted = proposed, accepted

    # What the two sweeps share

    cdef void _draw_rows(self, bint tune) noexcept nogil:
        """Draw what each row has of its own: a t's scale, and a component."""
        cdef double[::1] r = self.r[self.current]
        if self.student:
            self.errors.draw_scales(
                self.source, r, self.eta[self.current], self.R[self.current], tune
            )
        self.mixture.draw(self.source, self.ys, r, self.factors.z, self.factors.v)
        if self.leverage:
            if tune:
                self.errors.track(r)
            self.errors.linearise(self.factors)
        if self.exact and (self.student or self.leverage):
            self.log_weight = self._log_weight(self.current)

    cdef double _log_weight(self, Py_ssize_t slot) noexcept nogil:
        """Return the log of the exact density over the one that proposes."""
        cdef double total = self.mixture.log_weight(self.r[slot])
        if self.leverage:
            total += self.errors.line_weight(
                self.factors, self.r[slot], self.eta[slot], self.R[slot]
            )
        return total

    cdef void _residuals(self, Py_ssize_t slot, double mu) noexcept nogil:
        """Write r and, with leverage, eta and R for the factors in ``slot``."""
        cdef double[::1] r = self.r[slot], eta = self.eta[slot]
        cdef double phi, loading
        cdef const double[::1] ys = self.ys
        cdef const double[:, ::1] h = self.h[slot]
        cdef Py_ssize_t t, k
        for t in range(r.shape[0]):
            r[t] = ys[t] - mu - h[0, t]
        for k in range(1, self.K):
            for t in range(r.shape[0]):
                r[t] -= h[k, t]
        if not self.leverage:
            return
        self.R[slot] = 0
        eta[:] = 0
        for k in range(self.K):
            phi, loading = self.phi[k], self.rho[k] / self.sigma[k]
            self.R[slot] += self.rho[k] * self.rho[k]
            for t in range(self.n - 1):
                eta[t] += loading * (h[k, t + 1] - phi * h[k, t])

    cdef void _set_params(self, const double[::1] u) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.K):
            self.phi[k], self.sigma[k] = tanh(u[k]), exp(u[self.K + k])
            if self.leverage:
                self.rho[k] = tanh(u[2 * self.K + k])

    cdef void _draw_factors(self, double mu, const double[::1] u) noexcept nogil:
        self._set_params(u)
        self.source.fill(self.factors.noise)
        self._draw_from_noise(mu)

    cdef void _draw_from_noise(self, double mu) noexcept nogil:
        self.factors.draw(mu, self.phi, self.sigma, self.rho, self.h[1 - self.current])

    cdef bint _accept(self, double mu) noexcept nogil:
        """Move to ``mu`` and the factors that are not current, if the test allows."""
        cdef Py_ssize_t other = 1 - self.current
        cdef double log_weight
        self._residuals(other, mu)
        self.n_proposed += 1
        if self.exact:
            log_weight = self._log_weight(other)
            if not log(self.source.uniform()) <= log_weight - self.log_weight:
                return False
            self.log_weight = log_weight
        self.current, self.mu = other, mu
        self.n_accepted += 1
        return True

    cdef double _log_prior(self, const double[::1] u) noexcept nogil:
        """Return the log prior density of the entries of ``u`` that move."""
        cdef Py_ssize_t k, K = self.K
        cdef double total = 0, var, squares = 0
        for k in range(K):
            if k and not u[k] <= u[k - 1]:
                return -INFINITY
            if self.is_free[k]:
                if not fabs(u[k]) <= PHI_EDGE:
                    return -INFINITY
                total -= self.prior[k, 0] * log1p(exp(-2 * u[k]))
                total -= self.prior[k, 1] * log1p(exp(2 * u[k]))
            if self.is_free[K + k]:
                if not SIGMA_LOW <= u[K + k] <= SIGMA_HIGH:
                    return -INFINITY
                var = exp(2 * u[K + k])
                total += self.prior[k, 2] * u[K + k]
                total -= self.prior[k, 3] * var + self.prior[k, 4] / var
            if self.leverage:
                squares += tanh(u[2 * K + k]) * tanh(u[2 * K + k])
                total -= self.prior[k, 5] * log1p(exp(-2 * u[2 * K + k]))
                total -= self.prior[k, 6] * log1p(exp(2 * u[2 * K + k]))
        return total if squares < 1 else -INFINITY

    cdef void _add_path(self) noexcept nogil:
        """Add the current factors and log variance to the running sums."""
        cdef const double[:, ::1] h = self.h[self.current]
        cdef double[:, :, ::1] powers = self.powers
        cdef Py_ssize_t t, k, K = self.K
        cdef double x = 0, total
        for t in range(self.n_rows):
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

    cdef void _collapsed_sweep(self, bint tune) noexcept nogil:
        """Move u with mu and the factors integrated out, then draw those two."""
        cdef double[::1] z = self.factors.z
        cdef Py_ssize_t t, lane = 0, rounds = max(self.K, 2) + self.leverage
        cdef double shift = 0, var
        cdef int _
        for t in range(z.shape[0]):
            z[t] -= self.mu_mean
        _copy(self.u, self.new_u)
        for _ in range(rounds if self.free.shape[0] else self.mu_var > 0):
            lane = self._multiple_try()
        if self.mu_var > 0:
            var = 1 / (self.sums[3, lane] + 1 / self.mu_var)
            shift = var * self.sums[2, lane] + sqrt(var) * self.source.normal()
        if self.leverage and self.exact:
            self._refresh_noise(tune)
            self._set_params(self.new_u)
            self._draw_from_noise(shift)
        else:
            self._draw_factors(shift, self.new_u)
        if self._accept(self.mu_mean + shift):
            _copy(self.new_u, self.u)

    cdef void _refresh_noise(self, bint tune) noexcept nogil:
        """Renew a share of the normals behind the factors, and leave those in place."""
        cdef double[::1] noise = self.factors.noise, spare = self.spare
        cdef double refresh = self.refresh, kept = sqrt(1 - refresh * refresh)
        cdef Py_ssize_t i
        self._draw_factors(self.mu - self.mu_mean, self.u)
        self._recover_noise()
        self.source.fill(spare)
        for i in range(noise.shape[0]):
            noise[i], spare[i] = kept * noise[i] + refresh * spare[i], noise[i]
        self._draw_from_noise(self.mu - self.mu_mean)
        cdef bint accepted = self._accept(self.mu)
        if not accepted:
            _copy(spare, noise)
        if tune:
            refresh *= exp(0.05 * (accepted - ACCEPTANCE))
            self.refresh = fmin(fmax(refresh, 0.02), self.max_refresh)

    cdef void _recover_noise(self) noexcept nogil:
        """Turn the normals of the last draw into a draw of the current factors' own.

        The simulation smoother's z is independent of its result. So it stays, and the
        simulated factors move by the gap between the two results.
        """
        cdef const double[:, ::1] now = self.h[self.current]
        cdef const double[:, ::1] other = self.h[1 - self.current]
        cdef const double[::1] v = self.factors.v, slope = self.factors.slope
        cdef const double[::1] phi = self.phi, sigma = self.sigma, rho = self.rho
        cdef double[::1] noise = self.factors.noise
        cdef Py_ssize_t t, k, K = self.K
        cdef double R = self.R[self.current], root = sqrt(1 - R), own, gap, shock, along
        cdef double inverse = 1 / (root * (1 + root))  # inverts the root in _draw_any
        for k in range(K):
            noise[k] += (now[k, 0] - other[k, 0]) * sqrt(1 - phi[k] * phi[k]) / sigma[k]
        for t in range(self.n - 1):  # the last row is missing
            own = along = 0
            for k in range(K):
                gap = now[k, t] - other[k, t]
                shock = (now[k, t + 1] - other[k, t + 1] - phi[k] * gap) / sigma[k]
                noise[(K + 1) * (t + 1) + k] += shock
                own, along = own - gap, along + rho[k] * shock
            if v[t] != 0:
                noise[(K + 1) * t + K] += own / sqrt(v[t])
                shock = inverse * (along - R * slope[t] * own) - slope[t] * own
                for k in range(K):
                    noise[(K + 1) * (t + 1) + k] += rho[k] * shock

    cdef Py_ssize_t _multiple_try(self) noexcept nogil:
        """Try seven proposals at once against ``new_u``; return the lane kept.

        This is a multiple-try Metropolis step. Lane 0 is the current point. One of the
        others is picked in proportion to its weight, and accepted with the ratio of
        the weights without lane 0 to those without the one picked.
        """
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
                if self.leverage:
                    self.lane_beta[k, lane] = sqrt(self.lane_var[k, lane]) * tanh(
                        self.lanes[lane, 2 * K + k]
                    )
        self.factors.marginal(self.lane_phi, self.lane_var, self.lane_beta, sums)
        for lane in range(LANES):
            # The log likelihood, with mu integrated over its normal prior.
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
        """Fill the lanes, and write minus the log density of a global proposal.

        Global proposals are independent draws from a multivariate t. Local ones are
        normal steps from a centre that is itself one such step from the current point,
        so all the lanes are exchangeable and need no density.
        """
        cdef Py_ssize_t lane, i, j, d = self.free.shape[0]
        cdef bint jump = self.jumps and self.source.uniform() < 0.5
        cdef double length = LOCAL_STEP, size, x
        # steps[:d] is a lane's step, and steps[d:] the point that they start from,
        # both in the units of the proposal.
        cdef double[::1] steps = self.steps
        for i in range(d):
            x = self.new_u[self.free[i]] - self.centre[i]
            for j in range(i):
                x -= self.root[i, j] * steps[j]
            steps[i] = x / self.root[i, i]
            steps[d + i] = 0 if jump else steps[i] + LOCAL_STEP * self.source.normal()
        for lane in range(LANES):
            _copy(self.new_u, self.lanes[lane])
            if lane and jump:
                length = sqrt(0.5 * PROPOSAL_DF / self.source.gamma(0.5 * PROPOSAL_DF))
            size = 0
            for i in range(d):
                if lane:
                    steps[i] = steps[d + i] + length * self.source.normal()
                    x = self.centre[i]
                    for j in range(i + 1):
                        x += self.root[i, j] * steps[j]
                    self.lanes[lane, self.free[i]] = x
                size += steps[i] * steps[i]
            weights[lane] = (
                0.5 * (PROPOSAL_DF + d) * log1p(size / PROPOSAL_DF) if jump else 0
            )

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
        cdef const double[::1] r = self.r[self.current], ys = self.ys
        cdef double precision = 1 / self.mu_var, total = self.mu_mean / self.mu_var, w
        cdef Py_ssize_t t, k
        for t in range(self.n):
            if v[t] != 0:
                w = 1 / v[t]
                precision += w
                total += (z[t] - (ys[t] - self.mu - r[t])) * w
        for k in range(self.K):
            _copy(self.h[self.current, k], self.h[1 - self.current, k])
        self._accept(total / precision + self.source.normal() / sqrt(precision))

    cdef void _sum_lags(self) noexcept nogil:
        """Regress each factor on its lag; keep Sxx, the slope and the residual sum."""
        cdef const double[:, ::1] h = self.h[self.current]
        cdef double xx, xe, ee, e, phi
        cdef Py_ssize_t t, k
        for k in range(self.K):
            xx, xe, ee, phi = 0, 0, 0, self.phi[k]
            for t in range(1, self.n):
                e = h[k, t] - phi * h[k, t - 1]
                xx += h[k, t - 1] * h[k, t - 1]
                xe += h[k, t - 1] * e
                ee += e * e
            self.sxx[k], self.lag_slope[k] = xx, phi + xe / xx
            self.rss[k] = ee - xe * xe / xx

    cdef void _draw_phi(self) noexcept nogil:
        """Propose every phi from its regression; h_0 and the prior decide."""
        cdef double gain = 0, old, new, first
        cdef Py_ssize_t k
        _copy(self.u, self.new_u)
        for k in range(self.K):
            if not self.is_free[k]:
                continue
            old, first = self.phi[k], self.h[self.current, k, 0] / self.sigma[k]
            new = self.source.normal() * self.sigma[k] / sqrt(self.sxx[k])
            new += self.lag_slope[k]
            if not fabs(new) < 1:
                return
            self.new_u[k] = atanh(new)
            # h_0 gives the power 1/2 of 1 - phi^2, and the change from u to phi -1.
            gain += 0.5 * (new * new - old * old) * first * first
            gain -= 0.5 * log((1 - new * new) / (1 - old * old))
        self._metropolis(gain + self._log_prior(self.new_u) - self._log_prior(self.u))

    cdef void _draw_sigma(self) noexcept nogil:
        """Propose each sigma^2 from an inverse gamma; a half-normal prior decides."""
        cdef double phi, gap, first, squares, var
        cdef Py_ssize_t k, K = self.K
        for k in range(K):
            if not self.is_free[K + k]:
                continue
            phi, first = tanh(self.u[k]), self.h[self.current, k, 0]
            gap = phi - self.lag_slope[k]
            squares = self.rss[k] + gap * gap * self.sxx[k]
            squares += (1 - phi * phi) * first * first
            var = 0.5 * squares + self.prior[k, 4]
            var /= self.source.gamma(0.5 * (self.n - self.prior[k, 2]))
            _copy(self.u, self.new_u)
            self.new_u[K + k] = 0.5 * log(var)
            if SIGMA_LOW <= self.new_u[K + k] <= SIGMA_HIGH:
                self._metropolis(
                    self.prior[k, 3] * (self.sigma[k] * self.sigma[k] - var)
                )

    cdef void _metropolis(self, double log_ratio) noexcept nogil:
        if log(self.source.uniform()) < log_ratio:
            _copy(self.new_u, self.u)


cdef inline void _copy(const double[::1] source, double[::1] target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(source.shape[0]):
        target[i] = source[i]
