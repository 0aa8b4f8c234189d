"""The score-driven variance: its likelihood, its filter and a step of many paths.

``theta`` is (omega, rho, kappa, gamma, mu). ``moves`` has three rows, the log high, low
and close over the open, and NaN in the last marks a missing bar. ``likelihood`` is a
position in ``LIKELIHOODS``. _recursion.h has the mathematics.
"""

import numpy as np

from libc.math cimport exp, fabs, isnan, sqrt

from sktsvol._simd._tier cimport tier

from ._bar_math cimport (
    RATIO_RATE,
    SQUARE_RATE,
    THIN_RATE,
    bar_terms,
    blend,
    check_size,
    next_log_variance,
    running_mean,
    shock,
)

cdef extern from "_recursion.h" nogil:
    enum:
        LANES
        HIGH
        LOW
        CLOSE
        RETURN
        COUNTED
        CENTRE
        CURVATURE
        VOLATILITY

    void expand_lanes(int, int, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*)
    double recentre_lanes(int, const double*, Py_ssize_t, Py_ssize_t, double*)
    double sweep_lanes(
        int, int, const double*, double, Py_ssize_t, Py_ssize_t, double*, double*,
        double*, double*
    )
    void step_lanes(
        int, int, const double*, double, double, double, Py_ssize_t, const double*,
        Py_ssize_t, double*
    )

cdef enum:
    BLOCK = 256  # paths whose bars are gathered into lanes at a time

# A bar's Taylor series is used within this distance in the log variance, where its
# score is off by about 1e-8 at the most.
cdef double REACH = 2e-3


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n // LANES + 1) * LANES


cdef class ScoreLikelihood:
    """The log likelihood of a series of bars, from a log variance of omega.

    ``returns`` drive the leverage term, and have no NaN. A bar that is not ``counted``
    moves the variance but is left out of the sum.
    """

    cdef double[:, ::1] table
    cdef double[4] centred_at
    cdef Py_ssize_t n
    cdef int likelihood

    def __cinit__(self, moves, returns, counted, int likelihood):
        self.n, self.likelihood = len(returns), likelihood
        check_size("moves", moves.size, 3 * self.n)
        table = np.empty((CURVATURE + 1, padded(self.n)))
        table[:, self.n :] = np.nan
        table[:RETURN, : self.n], table[RETURN, : self.n] = moves, returns
        table[COUNTED, : self.n] = counted
        self.table, self.centred_at[0] = table, np.inf
        self.guess_centres(table[CENTRE])

    cdef guess_centres(self, centres):
        """Expand each bar around Parkinson's variance of the last few."""
        cdef double variance = 0, square
        cdef Py_ssize_t t, stride = self.table.shape[1]
        for t in range(stride):
            square = (self.table[HIGH, t] - self.table[LOW, t]) ** 2 / 2.7726  # 4 log 2
            variance = variance or (square if square > 0 else 0)
            self.table[CENTRE, t] = variance or 1
            if square > 0:
                variance = running_mean(variance, square, 0.15)
        np.log(centres, out=centres)
        expand_lanes(tier(), self.likelihood, 0, stride, stride, &self.table[0, 0])

    def recentre(self, const double[::1] theta):
        """Expand the bars around their path at ``theta``. It changes only the speed."""
        cdef Py_ssize_t stride = self.table.shape[1]
        cdef double* table = &self.table[0, 0]
        cdef double moved = 0
        cdef int i
        check_size("theta", theta.shape[0], 5)
        for i in range(4):
            moved += fabs(theta[i] - self.centred_at[i])
        if moved < 1e-5:  # the path has moved by a small part of REACH
            return
        for i in range(4):
            self.centred_at[i] = theta[i]
        with nogil:
            for _ in range(3):
                moved = recentre_lanes(tier(), &theta[0], self.n, stride, table)
                expand_lanes(tier(), self.likelihood, 0, stride, stride, table)
                if moved < 0.02:
                    break

    def evaluate(self, const double[::1] theta, double[:, ::1] trace=None):
        """Return the log likelihood, its gradient and its Hessian.

        ``trace``, of shape (7, n + 1), gets the log variance before each bar and after
        the last, the shocks to it, and the five derivatives of each bar's term.
        """
        gradient, hessian = np.empty(5), np.empty((5, 5))
        cdef double[::1] first = gradient
        cdef double[:, ::1] second = hessian
        cdef double* traced = NULL
        cdef double total
        check_size("theta", theta.shape[0], 5)
        if trace is not None:
            check_size("trace", trace.shape[0], 7)
            check_size("A row of trace", trace.shape[1], self.n + 1)
            traced = &trace[0, 0]
        with nogil:
            total = sweep_lanes(
                tier(), self.likelihood, &theta[0], REACH, self.n, self.table.shape[1],
                &self.table[0, 0], &first[0], &second[0, 0], traced
            )
        return total, gradient, hessian


def filter_levels(
    const double[:, :] moves,
    const double[:] returns,
    const double[::1] theta,
    double f,
    int likelihood,
):
    """Return the log variance before each bar and after the last, from ``f``."""
    cdef Py_ssize_t t, n = returns.shape[0]
    cdef double root, score, news
    check_size("theta", theta.shape[0], 5)
    check_size("moves", moves.shape[0], 3)
    check_size("A row of moves", moves.shape[1], n)
    log_variances = np.empty(n + 1)
    cdef double[::1] out = log_variances
    with nogil:
        for t in range(n):
            out[t], root, score = f, exp(-f / 2), 0
            if not isnan(moves[2, t]):
                score = bar_terms(
                    likelihood,
                    moves[0, t] * root, moves[1, t] * root, moves[2, t] * root,
                ).score
            news = shock(&theta[0], score, returns[t] * root)
            f = next_log_variance(&theta[0], f, news)
        out[n] = f
    return log_variances


cdef inline double chebyshev(const double[:] series, double x) noexcept nogil:
    """Sum a Chebyshev series by Clenshaw's recurrence."""
    cdef double last = 0, before = 0
    cdef Py_ssize_t i
    for i in range(series.shape[0] - 1, 0, -1):
        last, before = series[i] + 2 * x * last - before, last
    return series[0] + x * last - before


def unseen_lifts(const double[:] gaps, double rho, const double[:] growth):
    """Return what each count of unseen shocks adds to log E[v] and 2 log E[sqrt v].

    A shock that has decayed to the share a adds a g(a) to the first and a g(a / 2) to
    the second. ``growth`` is the Chebyshev series of g on (0, 1).
    """
    cdef Py_ssize_t t
    cdef double count = 0, decay = 1, variance = 0, root = 0
    if not growth.shape[0]:
        raise ValueError("growth must have size 1 or more; got 0.")
    terms = np.empty((2, gaps.shape[0]))
    cdef double[:, ::1] out = terms
    with nogil:
        for t in range(gaps.shape[0]):
            if gaps[t] < count:
                count, decay, variance, root = 0, 1, 0, 0
            while count < gaps[t] and decay > 1e-18:
                variance += decay * chebyshev(growth, 2 * decay - 1)
                root += decay * chebyshev(growth, decay - 1)
                count, decay = count + 1, decay * rho
            out[0, t], out[1, t] = variance, root
    return terms


def filter_volatility(
    const double[:] variances,
    const double[:] errors,
    const double[:] closes,
    double least_ratio,
    means,
):
    """Return the volatility of each return, and the running ``means`` after the last.

    ``variances`` are the bars' own, ``errors`` the returns less their mean, and
    ``closes`` the last row of ``moves``. The means are the ratio c, the mean squared
    return and the share of bars without a usable range.
    """
    cdef Py_ssize_t t, n = errors.shape[0]
    cdef double c, mean_square, thin_share, square
    c, mean_square, thin_share = means
    check_size("variances", variances.shape[0], n)
    check_size("closes", closes.shape[0], n)
    volatility = np.empty(n)
    cdef double[::1] out = volatility
    with nogil:
        for t in range(n):
            out[t] = sqrt(blend(c * variances[t], mean_square, thin_share))
            square = errors[t] * errors[t]
            if not isnan(square):
                c = max(least_ratio, running_mean(c, square / variances[t], RATIO_RATE))
                mean_square = running_mean(mean_square, square, SQUARE_RATE)
                thin_share += THIN_RATE * ((1 if isnan(closes[t]) else 0) - thin_share)
    return volatility, (c, mean_square, thin_share)


cdef class ScorePaths:
    """Paths of the variance that all start from one log variance and ``means``.

    Bars come, and volatilities go, ``scale`` times as large as the model's own.
    """

    cdef double[:, ::1] state
    cdef const double[::1] theta
    cdef double least_ratio, scale
    cdef Py_ssize_t n
    cdef int likelihood

    def __cinit__(
        self, Py_ssize_t n, theta, int likelihood, double least_ratio, double scale, f,
        means,
    ):
        check_size("theta", len(theta), 5)
        check_size("means", len(means), 3)
        self.n, self.theta, self.likelihood = n, theta, likelihood
        self.least_ratio, self.scale = least_ratio, scale
        self.state = np.array([[f, *means, 0.0]]).T.repeat(padded(n), axis=1)

    def step(
        self,
        const double[:] returns,
        const double[:, :] moves,
        double convexity,
        double next_convexity,
    ):
        """Take a return and a row of ``moves`` into each path; return the volatility.

        The convexity terms are added to the log variance of this bar and of the next.
        """
        cdef double[(RETURN + 1) * BLOCK] bars
        cdef double shrink = 1 / self.scale
        cdef Py_ssize_t block, start, size, i, j, stride = self.state.shape[1]
        check_size("returns", returns.shape[0], self.n)
        check_size("moves", moves.shape[0], self.n)
        check_size("A bar", moves.shape[1], 3)
        with nogil:
            for block in range((self.n + BLOCK - 1) // BLOCK):
                start = block * BLOCK
                size = min(BLOCK, stride - start)
                for i in range(size):
                    j = min(start + i, self.n - 1)  # spare lanes repeat the last path
                    bars[HIGH * size + i] = moves[j, 0] * shrink
                    bars[LOW * size + i] = moves[j, 1] * shrink
                    bars[CLOSE * size + i] = moves[j, 2] * shrink
                    bars[RETURN * size + i] = returns[j] * shrink
                step_lanes(
                    tier(), self.likelihood, &self.theta[0], self.least_ratio,
                    convexity, next_convexity, size, bars, stride, &self.state[0, start]
                )
        return self.scale * np.asarray(self.state)[VOLATILITY, : self.n]
