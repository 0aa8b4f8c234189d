"""Densities of a Brownian bar, the score-driven recursion and exact draws.

A bar is (u, l, x): its log high, low and close, less its log open. ``which`` picks
the likelihood: 0 for (high, low, close), 1 for (high, close), 2 for (low, close).
"Score" is the derivative of the log density in the log variance.
"""

import numpy as np

from libc.math cimport (
    INFINITY,
    M_PI,
    NAN,
    cos,
    exp,
    fabs,
    isnan,
    lgamma,
    log,
    sin,
    sqrt,
)

cdef enum:
    WINDOW = 21  # ranges in the median that a thin bar is judged by
    MOST_NODES = 4000  # of the mixture's integral, each way; about 15 are used

cdef double HALF_LOG_2PI = 0.9189385332046727
cdef double MOST_SHOCK = 20.0  # bound on a score, and on a return in bar units
cdef double MOST_SWING = 15.0  # bound on the log variance's distance from its mean
cdef double NEGLIGIBLE = 48.0  # a term this many e-folds down is lost in rounding


cdef struct Bar:
    # What the density needs of a bar, whatever the variance. NaN in x: missing.
    double x
    double w  # the range, or 2u - x or x - 2l for a one-sided likelihood
    double d  # |x| / w
    double s  # distance from the nearer corner, over w
    double a  # open and close as shares of the range, from the nearer extreme
    double b


cdef struct Terms:
    # The driftless log density is log(factor) + rest.
    double factor
    double rest
    double score
    double slope  # of the score, in the log variance


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return low if value < low else high if value > high else value


cdef inline Bar describe(double u, double l, double x, int which) noexcept nogil:
    cdef Bar bar
    cdef double above = 2 * u - x, below = x - 2 * l, w = u - l
    bar.x = x
    bar.w = w if which == 0 else above if which == 1 else below
    bar.d = fabs(x) / w
    if below <= above:
        bar.s, bar.a, bar.b = below / w, -l / w, (x - l) / w
    else:
        bar.s, bar.a, bar.b = above / w, u / w, (u - x) / w
    return bar


cdef inline void add_image(
    double* sums, double weight, double q, double q0
) noexcept nogil:
    if q - q0 < 2 * NEGLIGIBLE:
        if q != q0:
            weight *= exp((q0 - q) / 2)
        sums[0] += weight * (q - 1)
        sums[1] += weight * ((q - 6) * q + 3)
        sums[2] += weight * (((q - 13) * q + 33) * q - 9)


cdef inline Terms image_series(
    const Bar* bar, double ratio, double y
) noexcept nogil:
    """Sum the reflections, which converge fast for a wide bar; ratio is w^2 / v."""
    cdef Terms terms
    cdef double[3] sums = [0, 0, 0]
    cdef double d = bar.d, s = bar.s, q0 = (2 - d) ** 2 * ratio, q
    cdef int k
    for k in range(1, 5):
        q = (2 * k - d) ** 2 * ratio
        if q - q0 >= 2 * NEGLIGIBLE:
            break
        add_image(sums, k * k, q, q0)
        add_image(sums, k * k, (2 * k + d) ** 2 * ratio, q0)
        add_image(sums, -k * (k + 1), (2 * k + s) ** 2 * ratio, q0)
        add_image(sums, -k * (k + 1), (2 * k + 2 - s) ** 2 * ratio, q0)
    terms.factor = 4 * sums[0]
    terms.rest = -q0 / 2 - 1.5 * y - HALF_LOG_2PI
    terms.score = sums[1] / (2 * sums[0])
    terms.slope = sums[2] / terms.factor - terms.score ** 2
    return terms


cdef inline Terms fourier_series(const Bar* bar, double ratio) noexcept nogil:
    """Sum the eigenfunctions, which converge fast for a narrow bar."""
    cdef Terms terms
    cdef double a = bar.a, b = bar.b, first = M_PI * M_PI / (2 * ratio)
    cdef double sin_a = sin(M_PI * a), cos_a = cos(M_PI * a)
    cdef double sin_b = sin(M_PI * b), cos_b = cos(M_PI * b)
    cdef double sa = sin_a, ca = cos_a, sb = sin_b, cb = cos_b
    cdef double decay = exp(-first), weight = 1, step = decay
    cdef double total = 0, once = 0, twice = 0, t, lam, p, q, r, value, rise
    cdef int n
    for n in range(1, 5):
        t, lam = n * M_PI, n * n * first
        if lam - first > NEGLIGIBLE:
            break
        p = sa * sb
        q = t * ((1 - 2 * a) * ca * sb + (1 - 2 * b) * sa * cb)
        r = t * t * ((a * (1 - a) + b * (1 - b)) * p - (a + b - 2 * a * b) * ca * cb)
        value = ((4 * lam - 10) * lam + 2) * p + (2 * lam - 2) * q + r
        rise = (8 * lam - 10) * p + 2 * q
        total += weight * value
        once += weight * lam * (rise - value)
        twice += weight * lam * ((rise - value) * (1 - lam) + lam * (8 * p - rise))
        step *= decay * decay
        weight *= step
        sa, ca = sa * cos_a + ca * sin_a, ca * cos_a - sa * sin_a
        sb, cb = sb * cos_b + cb * sin_b, cb * cos_b - sb * sin_b
    terms.factor = 2 * total / (bar.w * bar.w * bar.w)
    terms.rest = -first
    terms.score = once / total
    terms.slope = twice / total - terms.score ** 2
    return terms


cdef inline Terms evaluate(
    const Bar* bar, double y, double precision, int which
) noexcept nogil:
    """Evaluate the driftless density at log variance y; precision is exp(-y)."""
    cdef Terms terms
    cdef double ratio = bar.w * bar.w * precision
    if which == 0:
        if ratio >= 1.5:
            return image_series(bar, ratio, y)
        return fourier_series(bar, ratio)
    terms.factor = 2 * bar.w
    terms.rest = -ratio / 2 - 1.5 * y - HALF_LOG_2PI
    terms.score = ratio / 2 - 1.5
    terms.slope = -ratio / 2
    return terms


cdef inline bint is_impossible(const Bar* bar, int which) noexcept nogil:
    return bar.w <= 0 or (which == 0 and bar.s <= 0)


cdef inline double drift_term(double x, double mu) noexcept nogil:
    """Return what the drift adds to the log density, times the variance."""
    return mu * (x - mu / 2)


cdef inline double next_level(
    double f, double shock, const double* theta
) noexcept nogil:
    return theta[0] + theta[1] * (f - theta[0]) + shock


cdef void integrate_mixture(
    const Bar* bar, double mu, double alpha, double beta, double* out
) noexcept nogil:
    """Set out to log f - alpha log beta + lgamma(alpha), E[1/v] and E[log v].

    The trapezoid rule in log v walks out from the mode. Integrating the series term
    by term instead would cancel catastrophically for a narrow bar.
    """
    cdef double x = bar.x, w = bar.w
    cdef double wide = beta + ((2 * w - fabs(x)) ** 2 - x * x + (x - mu) ** 2) / 2
    cdef double root = sqrt(alpha * alpha + 2 * M_PI * M_PI * wide / (w * w))
    cdef double mode = log(2 * wide / (alpha + root)), h = min(0.2, 0.6 / sqrt(root))
    cdef double rate = beta - drift_term(x, mu), top = -INFINITY
    cdef double mass = 0, by_precision = 0, by_log = 0, y, precision, g, weight
    cdef Terms terms
    cdef int side, j
    for side in range(2):
        for j in range(side, MOST_NODES):
            y = mode + (1 - 2 * side) * j * h
            precision = exp(-y)
            terms = evaluate(bar, y, precision, 0)
            g = log(terms.factor) + terms.rest - alpha * y - rate * precision
            if not g > top - 36:
                break
            if g > top:
                weight, top = exp(top - g), g
                mass, by_precision = mass * weight, by_precision * weight
                by_log *= weight
            weight = exp(g - top)
            mass += weight
            by_precision += weight * precision
            by_log += weight * y
    out[0], out[1], out[2] = top + log(mass * h), by_precision / mass, by_log / mass


cdef double stay_above(double l, double u, double x) noexcept nogil:
    """Return P(low > l), given the high and close of a bar of unit variance."""
    cdef double w = u - l, z = 2 * u - x, total = 0, p, q
    cdef int k, most
    if not w >= 0.3:
        return 0
    most = <int>(4.5 / w) + 2
    for k in range(-most, most + 1):
        if k != 0:
            p, q = z + 2 * k * w, x + 2 * k * w
            if p * p - z * z < 2 * NEGLIGIBLE:
                total += (k + 1) * p * exp((z * z - p * p) / 2)
            if q * q - z * z < 2 * NEGLIGIBLE:
                total -= k * q * exp((z * z - q * q) / 2)
    return 1 + total / z


cdef void draw_bar(
    double drift, const double* noise, double* out
) noexcept nogil:
    """Set out to a bar of unit variance from a normal, an exponential and a uniform."""
    cdef double x = drift + noise[0], u = (x + sqrt(x * x + 2 * noise[1])) / 2
    cdef double high = min(0.0, x), low = high - 8, middle
    for _ in range(45):
        middle = (low + high) / 2
        if stay_above(middle, u, x) > noise[2]:
            low = middle
        else:
            high = middle
    out[0], out[1], out[2] = u, (low + high) / 2, x


cdef check_shape(str name, Py_ssize_t found, Py_ssize_t wanted):
    if found != wanted:
        raise ValueError(f"{name} must have size {wanted}; got {found}.")


cdef class Bars:
    """Bars prepared for one likelihood, to be evaluated at many variances."""

    cdef double[:, ::1] store
    cdef Bar* bars
    cdef readonly Py_ssize_t n
    cdef readonly int which

    def __cinit__(self, const double[:, :] moves, int which):
        cdef Py_ssize_t t
        check_shape("A bar", moves.shape[1], 3)
        self.n, self.which = moves.shape[0], which
        self.store = np.empty((self.n + 1, sizeof(Bar) // sizeof(double)))
        self.bars = <Bar*>&self.store[0, 0]
        with nogil:
            for t in range(self.n):
                self.bars[t] = describe(moves[t, 0], moves[t, 1], moves[t, 2], which)
                if isnan(moves[t, 0] + moves[t, 1]):
                    self.bars[t].x = NAN

    def density(self, const double[:] variance, double mu):
        """Return each bar's log density and score, in two columns."""
        cdef double[:, ::1] out = np.full((self.n, 2), np.nan)
        cdef Py_ssize_t t
        cdef Terms terms
        cdef double drift
        check_shape("variance", variance.shape[0], self.n)
        with nogil:
            for t in range(self.n):
                if isnan(self.bars[t].x):
                    continue
                if is_impossible(&self.bars[t], self.which):
                    out[t, 0] = -INFINITY
                    continue
                terms = evaluate(
                    &self.bars[t], log(variance[t]), 1 / variance[t], self.which
                )
                drift = drift_term(self.bars[t].x, mu) / variance[t]
                out[t, 0] = log(terms.factor) + terms.rest + drift
                out[t, 1] = terms.score - drift
        return np.asarray(out)

    def mixture(self, double mu, double alpha, double beta, double digamma):
        """Return each bar's log density, E[1/v] and E[log v] under an inverse gamma.

        ``digamma`` is that function at alpha + 1.5.
        """
        cdef double[:, ::1] out = np.full((self.n, 3), np.nan)
        cdef double constant = alpha * log(beta) - lgamma(alpha), q
        cdef double one_sided = lgamma(alpha + 1.5) - HALF_LOG_2PI
        cdef const Bar* bar
        cdef Py_ssize_t t
        with nogil:
            for t in range(self.n):
                bar = &self.bars[t]
                if isnan(bar.x):
                    continue
                if is_impossible(bar, self.which):
                    out[t, 0] = -INFINITY
                elif self.which == 0:
                    integrate_mixture(bar, mu, alpha, beta, &out[t, 0])
                else:
                    q = beta + bar.w * bar.w / 2 - drift_term(bar.x, mu)
                    out[t, 0] = log(2 * bar.w) + one_sided - (alpha + 1.5) * log(q)
                    out[t, 1], out[t, 2] = (alpha + 1.5) / q, log(q) - digamma
                out[t, 0] += constant
        return np.asarray(out)

    def recurse(
        self,
        const double[:] returns,
        const double[::1] theta,
        double f,
        double[:, ::1] trace=None,
    ):
        """Run the score-driven log variance from f.

        ``theta`` is (omega, rho, kappa, gamma, mu). Return the log likelihood, its
        gradient for a start at omega, and the next f. ``trace`` gets a row a bar:
        f, the shock to it, and the five derivatives of that bar's term.
        """
        cdef double[5] gradient = [0, 0, 0, 0, 0]
        cdef double[5] row
        cdef double[4] df = [1, 0, 0, 0]
        cdef double total = 0, root, precision, score, z, carry, drift, shock, level
        cdef bint tracing = trace is not None
        cdef const Bar* bar
        cdef Terms terms
        cdef Py_ssize_t t, i
        check_shape("returns", returns.shape[0], self.n)
        check_shape("theta", theta.shape[0], 5)
        if tracing:
            check_shape("trace", trace.shape[0], self.n)
            check_shape("A row of trace", trace.shape[1], 7)
        with nogil:
            for t in range(self.n):
                bar = &self.bars[t]
                root = exp(-f / 2)
                precision, score, carry = root * root, 0, theta[1]
                row[:] = [0, 0, 0, 0, 0]
                if not isnan(bar.x):
                    terms = evaluate(bar, f, precision, self.which)
                    drift = drift_term(bar.x, theta[4]) * precision
                    total += log(terms.factor) + terms.rest + drift
                    for i in range(4):
                        row[i] = (terms.score - drift) * df[i]
                    row[4] = (bar.x - theta[4]) * precision
                    score = clip(terms.score, -MOST_SHOCK, MOST_SHOCK)
                    if score == terms.score:
                        carry += theta[2] * terms.slope
                z = 0 if isnan(returns[t]) else returns[t] * root
                if fabs(z) <= MOST_SHOCK:
                    carry += theta[3] * z / 2
                z = clip(z, -MOST_SHOCK, MOST_SHOCK)
                shock = theta[2] * score - theta[3] * z
                for i in range(5):
                    gradient[i] += row[i]
                if tracing:
                    trace[t, 0], trace[t, 1] = f, shock
                    for i in range(5):
                        trace[t, 2 + i] = row[i]
                df[0] = carry * df[0] + 1 - theta[1]
                df[1] = carry * df[1] + f - theta[0]
                df[2] = carry * df[2] + score
                df[3] = carry * df[3] - z
                level = next_level(f, shock, &theta[0])
                f = clip(level, theta[0] - MOST_SWING, theta[0] + MOST_SWING)
                if f != level:
                    df[:] = [1, 0, 0, 0]
        return total, np.array(gradient), f


def flag_thin(const double[:] ranges, const double[:] recent):
    """Flag ranges of at most a tenth of the median of the 21 positive ones before.

    ``recent`` holds those before the first; the new ones are returned too.
    """
    cdef double[WINDOW] ring
    cdef double[WINDOW] ordered
    cdef unsigned char[::1] thin = np.zeros(ranges.shape[0], np.uint8)
    cdef Py_ssize_t t, i, size = 0, seen = 0
    cdef double w, median
    with nogil:
        for t in range(-recent.shape[0], ranges.shape[0]):
            w = recent[t + recent.shape[0]] if t < 0 else ranges[t]
            if t >= 0:
                median = 0
                if size:
                    median = (ordered[(size - 1) // 2] + ordered[size // 2]) / 2
                thin[t] = w <= 0.1 * median
            if not w > 0:
                continue
            if size == WINDOW:  # the oldest leaves
                size -= 1
                for i in range(size):
                    if ordered[i] >= ring[seen % WINDOW]:
                        ordered[i] = ordered[i + 1]
            i = size
            while i > 0 and ordered[i - 1] > w:
                ordered[i] = ordered[i - 1]
                i -= 1
            ordered[i] = ring[seen % WINDOW] = w
            size, seen = size + 1, seen + 1
    last = np.array([ring[i % WINDOW] for i in range(seen - size, seen)])
    return np.asarray(thin).view(bool), last


def drift_ratio(
    const double[:] squares, double c, double rate, double most, double least
):
    """Return a running mean of ``squares`` before each row and after the last.

    One row counts for at most ``most`` times the mean, which stays above ``least``.
    """
    cdef double[::1] path = np.empty(squares.shape[0] + 1)
    cdef Py_ssize_t t
    with nogil:
        for t in range(squares.shape[0]):
            path[t] = c
            if not isnan(squares[t]):
                c = max(least, c + rate * (min(squares[t], most * c) - c))
        path[squares.shape[0]] = c
    return np.asarray(path)


def draw_bars(const double[:] drift, const double[:, ::1] noise):
    """Return bars of unit variance; ``noise`` is normal, exponential and uniform."""
    cdef double[:, ::1] out = np.empty((drift.shape[0], 3))
    cdef Py_ssize_t t
    check_shape("noise", noise.shape[0], drift.shape[0])
    check_shape("A row of noise", noise.shape[1], 3)
    with nogil:
        for t in range(drift.shape[0]):
            draw_bar(drift[t], &noise[t, 0], &out[t, 0])
    return np.asarray(out)


def draw_dynamic(
    const double[::1] theta, const double[:, ::1] noise, const double[:] z, int which
):
    """Return (u, l, x, f) a bar; ``z`` is its return, less mu, in bar units."""
    cdef double[:, ::1] out = np.empty((z.shape[0], 4))
    cdef double f, root, score, shock
    cdef Py_ssize_t t, i
    cdef Bar bar
    check_shape("theta", theta.shape[0], 5)
    check_shape("noise", noise.shape[0], z.shape[0])
    check_shape("A row of noise", noise.shape[1], 3)
    f = theta[0]
    with nogil:
        for t in range(z.shape[0]):
            root = exp(-f / 2)
            draw_bar(theta[4] * root, &noise[t, 0], &out[t, 0])
            bar = describe(out[t, 0], out[t, 1], out[t, 2], which)
            score = evaluate(&bar, 0, 1, which).score
            for i in range(3):
                out[t, i] /= root
            out[t, 3] = f
            shock = theta[2] * clip(score, -MOST_SHOCK, MOST_SHOCK)
            shock -= theta[3] * clip(z[t] + theta[4] * root, -MOST_SHOCK, MOST_SHOCK)
            f = next_level(f, shock, &theta[0])
            f = clip(f, theta[0] - MOST_SWING, theta[0] + MOST_SWING)
    return np.asarray(out)


def step_paths(
    const double[::1] theta,
    int which,
    const double[::1] drift,
    double lift,
    double next_lift,
    const double[:] returns,
    const double[:, :] moves,
    double[:, ::1] state,
):
    """Take one bar into each path; ``state`` has rows f, c and the next volatility.

    ``drift`` is the last three arguments of ``drift_ratio``. The log variance of this
    bar is f + ``lift``, and that of the next is the new f + ``next_lift``.
    """
    cdef double f, c, root, score, z, u, l, x  # no-cython-lint
    cdef Py_ssize_t i, n = state.shape[1]
    cdef Bar bar
    check_shape("theta", theta.shape[0], 5)
    check_shape("drift", drift.shape[0], 3)
    check_shape("state", state.shape[0], 3)
    check_shape("returns", returns.shape[0], n)
    check_shape("moves", moves.shape[0], n)
    check_shape("A bar", moves.shape[1], 3)
    with nogil:
        for i in range(n):
            f, c = state[0, i], state[1, i]
            root, score = exp(-(f + lift) / 2), 0
            u, l, x = moves[i, 0] * root, moves[i, 1] * root, moves[i, 2] * root
            if u - l > 0.15 and not isnan(x):
                if min(x - 2 * l, 2 * u - x) < 1e-6 * (u - l):
                    u, l = u + 1e-6 * (u - l), l - 1e-6 * (u - l)
                bar = describe(u, l, x, which)
                score = evaluate(&bar, 0, 1, which).score
            z = clip(returns[i] * root, -MOST_SHOCK, MOST_SHOCK)
            score = clip(score, -MOST_SHOCK, MOST_SHOCK)
            f = next_level(f, theta[2] * score - theta[3] * z, &theta[0])
            f = clip(f, theta[0] - MOST_SWING, theta[0] + MOST_SWING)
            z = (returns[i] - theta[4]) * root
            c = max(drift[2], c + drift[0] * (min(z * z, drift[1] * c) - c))
            state[0, i], state[1, i] = f, c
            state[2, i] = sqrt(c) * exp((f + next_lift) / 2)
