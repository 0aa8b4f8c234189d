# cython: auto_pickle=False
"""The steps of a sweep that run over the rows; _chain.pyx puts them together.

Each class has plain methods beside its compiled ones, for the tests to drive.
"""

import numpy as np

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp, fmax, isnan, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from sktsvol._simd._tier cimport tier


cdef extern from "_marginal.h" nogil:
    void normal_lanes(
        int tier, Py_ssize_t half, const uint64_t *words, double *out
    ) noexcept
    void marginal_lanes(
        int tier, Py_ssize_t n, Py_ssize_t K, const double *z, const double *v,
        const double *phi, const double *var, const double *beta, const double *shift,
        const double *slope, double *work, double *out,
    ) noexcept


cdef extern from "_count.h" nogil:
    int count_up_to(const int32_t *row, int32_t pick) noexcept


cdef enum:
    WORDS = 64  # random words turned into normals at a time
    BATCH = 2 * WORDS
    # The tables cover r from -DEPTH to 3, at DENSITY points a unit.
    DEPTH = 24
    DENSITY = 64
    CELLS = 27 * DENSITY
    COLUMNS = 12  # as _count.h reads

cdef double HALF_LOG_2PI = 0.9189385332046727


@cython.final
cdef class RandomSource:
    """Random numbers from a NumPy generator, which nothing else may use meanwhile."""

    def __init__(self, generator):
        self.owner, self.n_spare = generator.bit_generator, 0
        self.bits = <bitgen_t *>PyCapsule_GetPointer(self.owner.capsule, "BitGenerator")

    cdef double uniform(self) noexcept nogil:
        return self.bits.next_double(self.bits.state)

    cdef double normal(self) noexcept nogil:
        if self.n_spare == 0:
            _batch(self, self.spare)
            self.n_spare = BATCH
        self.n_spare -= 1
        return self.spare[self.n_spare]

    cdef double gamma(self, double shape) noexcept nogil:
        """Draw by Marsaglia and Tsang's method, for a shape of at least 1."""
        cdef double d = shape - 1.0 / 3, x, cube
        while True:
            x = self.normal()
            cube = 1 + x / sqrt(9 * d)
            cube = cube * cube * cube
            if cube > 0 and not (
                log(self.uniform()) > 0.5 * x * x + d * (1 - cube + log(cube))
            ):
                return d * cube

    cdef void fill(self, double[::1] out) noexcept nogil:
        cdef Py_ssize_t i, whole = out.shape[0] // BATCH * BATCH
        for i in range(whole // BATCH):
            _batch(self, &out[i * BATCH])
        for i in range(whole, out.shape[0]):
            out[i] = self.normal()

    def normals(self, Py_ssize_t n):
        """Return ``n`` standard normals."""
        out = np.empty(n)
        self.fill(out)
        return out

    def gammas(self, double shape, Py_ssize_t n):
        """Return ``n`` standard gammas."""
        if not shape >= 1:
            raise ValueError(f"shape must be at least 1; got {shape!r}.")
        return np.array([self.gamma(shape) for _ in range(n)])


cdef inline void _batch(RandomSource source, double *out) noexcept nogil:
    cdef uint64_t words[WORDS]
    cdef int i
    for i in range(WORDS):
        words[i] = source.bits.next_uint64(source.bits.state)
    normal_lanes(tier(), WORDS, words, out)


@cython.final
cdef class Mixture:
    """A normal mixture g that stands for f, the density of r = log(eps^2).

    It tabulates the components' probabilities given r, and log f - log g. It is never
    written to, so chains share one.
    """

    def __init__(self, weight, mean, variance):
        if not 0 < len(weight) == len(mean) == len(variance) <= COLUMNS:
            raise ValueError(f"A mixture must have 1 to {COLUMNS} components.")
        self.mean, self.variance = mean, variance
        self.log_height = log_height = np.log(weight / np.sqrt(2 * np.pi * variance))
        r = np.arange(CELLS + 1) / float(DENSITY) - DEPTH
        terms = np.exp(log_height - (r[:, None] - mean) ** 2 / (2 * variance)).cumsum(1)
        g = terms.max(axis=1)
        self.correction = (r - np.exp(r)) / 2 - HALF_LOG_2PI - np.log(g)
        below = np.ones((CELLS + 1, COLUMNS))
        below[:, : len(mean)] = terms / g[:, None]
        self.cumulative = np.round(below * 2.0**30).astype(np.int32)

    cdef double terms(self, double r, double *out) noexcept nogil:
        """Write each component's probability given ``r``; return log g(r)."""
        cdef Py_ssize_t j, count = self.mean.shape[0]
        cdef double top = -1e300, total = 0, gap
        for j in range(count):
            gap = r - self.mean[j]
            out[j] = self.log_height[j] - 0.5 * gap * gap / self.variance[j]
            top = fmax(top, out[j])
        for j in range(count):
            out[j] = exp(out[j] - top)
            total += out[j]
        for j in range(count):
            out[j] /= total
        return top + log(total)

    cdef void draw(
        self, RandomSource source, const double[::1] ys, const double[::1] r,
        double[::1] z, double[::1] v,
    ) noexcept nogil:
        """Draw each row's component; write ys less its mean, and its variance."""
        cdef const int32_t[:, ::1] cumulative = self.cumulative
        cdef const double[::1] mean = self.mean, variance = self.variance
        cdef double shares[COLUMNS]
        cdef double place, left
        cdef uint64_t word
        cdef Py_ssize_t t, cell, s
        cdef int32_t pick
        for t in range(ys.shape[0]):
            place = (r[t] + DEPTH) * DENSITY
            if 0 <= place < CELLS:
                # Rounding at random to a row of the table interpolates it linearly.
                word = source.bits.next_uint64(source.bits.state)
                cell = (<int64_t>(place * 0x1000000) + (word & 0xFFFFFF)) >> 24
                pick = <int32_t>(word >> 34)
                s = count_up_to(&cumulative[cell, 0], pick)
            elif isnan(ys[t]):
                z[t] = v[t] = 0
                continue
            else:
                self.terms(r[t], shares)
                s, left = 0, source.uniform() - shares[0]
                while left > 0 and s < mean.shape[0] - 1:
                    s += 1
                    left -= shares[s]
            z[t], v[t] = ys[t] - mean[s], variance[s]

    cdef double log_weight(self, const double[::1] r) noexcept nogil:
        """Sum log f - log g over the rows that are not NaN."""
        cdef const double[::1] table = self.correction
        cdef double shares[COLUMNS]
        cdef double total = 0, place
        cdef Py_ssize_t t, i
        for t in range(r.shape[0]):
            place = (r[t] + DEPTH) * DENSITY
            if 0 <= place < CELLS:
                i = <Py_ssize_t>place
                total += table[i] + (place - i) * (table[i + 1] - table[i])
            elif not isnan(place):
                total += 0.5 * (r[t] - exp(r[t])) - HALF_LOG_2PI
                total -= self.terms(r[t], shares)
        return total

    def components(self, RandomSource source not None, const double[::1] r not None):
        """Return the variance of a component drawn for each ``r``; 0 for NaN."""
        v = np.empty(r.shape[0])
        self.draw(source, r, r, np.empty(r.shape[0]), v)
        return v

    def weigh(self, const double[::1] r not None):
        """Return the log of the exact density of ``r`` over the mixture's."""
        return self.log_weight(r)


@cython.final
cdef class StateSpace:
    """The linear model z = mu + sum of factors + N(0, v), given the components.

    A row with v = 0 is missing. A draw of the factors reads the normals in ``noise``.
    With leverage, eps is ``shift`` plus ``slope`` times the row's own noise; a row
    whose slope is 0 has no link to the next.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t K, bint leverage=False):
        if n < 1 or K < 1:
            raise ValueError("There must be a row and a factor.")
        self.n, self.K, self.leverage = n, K, leverage
        self.z, self.v, self.shift, self.slope = np.zeros((4, n))
        self.noise = np.zeros(n if K == 1 and not leverage else n * (K + 1))
        self.gains, self.small = np.empty((n, K + 1)), np.empty((K + 2, K))
        self.lane_work = np.empty((3 + K) * K * LANES)

    cdef void marginal(
        self, const double[:, ::1] phi, const double[:, ::1] var,
        const double[:, ::1] beta, double[:, ::1] out,
    ) noexcept nogil:
        marginal_lanes(
            tier(), self.n, self.K, &self.z[0], &self.v[0], &phi[0, 0],
            &var[0, 0], &beta[0, 0] if self.leverage else NULL, &self.shift[0],
            &self.slope[0], &self.lane_work[0], &out[0, 0],
        )

    cdef void draw(
        self, double mu, const double[::1] phi, const double[::1] sigma,
        const double[::1] rho, double[:, ::1] h,
    ) noexcept nogil:
        if self.K == 1 and not self.leverage:
            _draw_1(self.z, self.v, self.noise, mu, phi[0], sigma[0], self.gains, h)
        elif self.K == 2 and not self.leverage:
            _draw_2(self.z, self.v, self.noise, mu, phi, sigma, self.gains, h)
        else:
            _draw_any(self, mu, phi, sigma, rho, h)

    def sums(self, phi, var, beta):
        """Return the four sums of _marginal.h for each of eight parameter sets."""
        if not phi.shape == var.shape == beta.shape == (self.K, LANES):
            raise ValueError("Each array must have a row per factor and eight columns.")
        out = np.empty((4, LANES))
        self.marginal(phi, var, beta, out)
        return out

    def paths(self, double mu, phi, sigma, rho):
        """Return a draw of the factors, one per row."""
        if not len(phi) == len(sigma) == len(rho) == self.K:
            raise ValueError("phi, sigma and rho must have an entry per factor.")
        h = np.empty((self.K, self.n))
        self.draw(mu, phi, sigma, rho, h)
        return h


cdef void _draw_1(
    const double[::1] z, const double[::1] v, const double[::1] noise, double mu,
    double phi, double sigma, double[:, ::1] kept, double[:, ::1] h,
) noexcept nogil:
    """Filter forward and sample backward: h_t = kept[t, 0] + kept[t, 1] h_t+1.

    The predicted variance is kept as N / D, so that no row waits for a division.
    """
    cdef Py_ssize_t t, last = z.shape[0] - 1
    cdef double q = sigma * sigma, ff = phi * phi, N = q / (1 - ff), D = 1
    cdef double a = 0, C = 0, gain, J, x
    for t in range(last + 1):
        if t % 16 == 0:
            N, D = N / D, 1
        if v[t] != 0:
            C, D = N * v[t], N + v[t] * D
            gain = N / D
            a = (1 - gain) * phi * a + gain * (z[t] - mu)
        else:
            a, C = phi * a, N
        N = ff * C + q * D
        J = C / N
        kept[t, 0] = a - J * ff * a + sigma * sqrt(J) * noise[t]
        kept[t, 1] = J * phi
    h[0, last] = x = a + sqrt(C / D) * noise[last]
    for t in range(last - 1, -1, -1):
        h[0, t] = x = kept[t, 0] + kept[t, 1] * x


cdef void _draw_2(
    const double[::1] z, const double[::1] v, const double[::1] noise, double mu,
    const double[::1] phi, const double[::1] sigma, double[:, ::1] gains,
    double[:, ::1] h,
) noexcept nogil:
    """Do what ``_draw_any`` does, with every number in a register."""
    cdef Py_ssize_t t, n = z.shape[0]
    cdef double f1 = phi[0], f2 = phi[1], s1 = sigma[0], s2 = sigma[1]
    cdef double q1 = s1 * s1, q2 = s2 * s2, w1 = q1 / (1 - f1 * f1)
    cdef double w2 = q2 / (1 - f2 * f2), P11 = w1, P12 = 0, P22 = w2
    cdef double x1 = 0, x2 = 0, d1 = sqrt(w1), d2 = sqrt(w2), c1, c2, inverse, e
    for t in range(n):
        x1, x2 = x1 + d1 * noise[3 * t], x2 + d2 * noise[3 * t + 1]
        d1, d2 = s1, s2
        c1, c2 = P11 + P12, P12 + P22
        inverse = 1 / (c1 + c2 + v[t]) if v[t] != 0 else 0
        e = (z[t] - mu - sqrt(v[t]) * noise[3 * t + 2] - x1 - x2) * inverse
        c1, c2 = f1 * c1, f2 * c2
        gains[t, 0], gains[t, 1], gains[t, 2] = c1 * inverse, c2 * inverse, e
        x1, x2 = f1 * x1 + c1 * e, f2 * x2 + c2 * e
        P11 = (f1 * f1 * P11 + q1) - c1 * c1 * inverse
        P22 = (f2 * f2 * P22 + q2) - c2 * c2 * inverse
        P12 = f1 * f2 * P12 - c1 * c2 * inverse
    x1 = x2 = 0
    for t in range(n - 1, -1, -1):
        e = gains[t, 2] - gains[t, 0] * x1 - gains[t, 1] * x2
        x1, x2 = f1 * x1 + e, f2 * x2 + e
        h[0, t], h[1, t] = x1, x2
    h[0, 0] = x1 = w1 * x1 + sqrt(w1) * noise[0]
    h[1, 0] = x2 = w2 * x2 + sqrt(w2) * noise[1]
    for t in range(1, n):
        h[0, t] = x1 = f1 * x1 + (q1 * h[0, t] + s1 * noise[3 * t])
        h[1, t] = x2 = f2 * x2 + (q2 * h[1, t] + s2 * noise[3 * t + 1])


cdef void _draw_any(
    StateSpace model, double mu, const double[::1] phi, const double[::1] sigma,
    const double[::1] rho, double[:, ::1] h,
) noexcept nogil:
    """Draw by Durbin and Koopman's method, which is safe as sigma goes to zero.

    It smooths z less a draw from the prior. That draw and the filter's mean obey one
    recursion, so only their sum is kept: it is row X of ``P``. Row C is the covariance
    of the next factors with the row. Until the last loop, ``h`` holds their increments.
    """
    cdef const double[::1] z = model.z, v = model.v, noise = model.noise
    cdef const double[::1] shift = model.shift, slope = model.slope
    cdef double[:, ::1] gains = model.gains, P = model.small
    cdef Py_ssize_t t, i, j, n = model.n, K = model.K, X = K, C = K + 1
    cdef double inverse, e, own, eps, extra, total, root = 1
    for i in range(K):
        for j in range(K):
            P[i, j] = 0
        P[i, i] = sigma[i] * sigma[i] / (1 - phi[i] * phi[i])
        h[i, 0] = P[X, i] = sqrt(P[i, i]) * noise[i]
        root -= rho[i] * rho[i]
    root = 1 / (1 + sqrt(root))  # I - root rho rho' is a square root of I - rho rho'
    for t in range(n):
        own = sqrt(v[t]) * noise[(K + 1) * t + K]
        inverse, e = v[t], z[t] - mu - own
        for i in range(K):
            total = 0
            for j in range(K):
                total += P[i, j]
            inverse, e = inverse + total, e - P[X, i]
            P[C, i] = phi[i] * total + sigma[i] * rho[i] * slope[t] * v[t]
        inverse = 1 / inverse if v[t] != 0 else 0
        gains[t, K] = e = e * inverse
        if t == n - 1:
            break
        eps = extra = 0
        if slope[t] != 0:
            eps, extra = shift[t] + slope[t] * own, slope[t] * slope[t] * v[t] - 1
            for i in range(K):
                eps -= root * rho[i] * noise[(K + 1) * (t + 1) + i]
        for i in range(K):
            gains[t, i] = P[C, i] * inverse
            h[i, t + 1] = sigma[i] * (noise[(K + 1) * (t + 1) + i] + rho[i] * eps)
            P[X, i] = phi[i] * P[X, i] + h[i, t + 1] + P[C, i] * e
            for j in range(K):
                total = sigma[i] * sigma[j] * ((i == j) + rho[i] * rho[j] * extra)
                P[i, j] = phi[i] * phi[j] * P[i, j] + total - gains[t, i] * P[C, j]
    for i in range(K):
        P[X, i] = gains[n - 1, K]
    for t in range(n - 2, -1, -1):
        e, eps = gains[t, K], 0
        for i in range(K):
            e -= gains[t, i] * P[X, i]
            eps += sigma[i] * rho[i] * P[X, i]
        eps = slope[t] * v[t] * (e + slope[t] * eps) - eps if slope[t] != 0 else 0
        for i in range(K):
            h[i, t + 1] += sigma[i] * (sigma[i] * P[X, i] + rho[i] * eps)
            P[X, i] = phi[i] * P[X, i] + e
    for i in range(K):
        h[i, 0] = e = h[i, 0] + sigma[i] * sigma[i] / (1 - phi[i] * phi[i]) * P[X, i]
        for t in range(1, n):
            h[i, t] = e = phi[i] * e + h[i, t]
