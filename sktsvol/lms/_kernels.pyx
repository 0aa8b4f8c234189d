"""The recursions of the two rules, and the pooling of ticks.

A tracker is a rule's state, as the dict that is saved. ``elapsed=None`` gives each
row one time unit. A row of no elapsed time changes nothing, and NaN is missing.
"""

from libc.math cimport INFINITY, copysign, expm1, isnan, log1p, sqrt

# This share of the long-run variance is added at each step, so that a run of zero
# returns ends at a positive variance. Being a sum, it costs the loop no time.
VARIANCE_FLOOR = 1e-30
cdef double FLOOR = VARIANCE_FLOOR

# An outlier is a return beyond this many standard deviations, both the usual one and
# the current one; the shared panel's largest is 21. It moves the variance as a return
# of five would, so a bad tick does little and a peg that breaks is followed in days.
OUTLIER = 30.0
cdef double OUTLIER_SQUARE = OUTLIER * OUTLIER
cdef double COUNTED_SQUARE = 25

# The paper's rule can run away; these keep its squares finite and positive.
cdef double SMALLEST = 1e-100
cdef double LARGEST = 1e100


cdef struct Squared:
    double mu, step_size, leak, leverage, long_run_variance
    double usual_square  # of a row's return; infinite if no return is an outlier


cdef struct Weights:
    # v <- keep * v + gain * e^2 + pull, and v <- keep_missing * v + pull
    double keep, keep_missing, gain, pull


cdef struct Paper:
    double volatility, trial, error
    long long overshoots


cdef int check_length(const double[::1] values, Py_ssize_t n) except -1:
    if values is not None and values.shape[0] != n:
        raise ValueError(f"Expected {n} entries; got {values.shape[0]}.")
    return 0


cdef int check_paths(double[:, ::1] paths, Py_ssize_t k, Py_ssize_t n) except -1:
    if paths.shape[0] != k or paths.shape[1] != n:
        raise ValueError(f"Expected {k} entries for each of {n} paths.")
    return 0


cdef Squared read_squared(dict params, dict tracker):
    cdef double volatility = params["long_run_volatility"]
    return Squared(
        params["mu"],
        params["step_size"],
        params["leak"],
        params["leverage"],
        volatility * volatility,
        tracker.get("usual_square", INFINITY),
    )


cdef dict with_variance(dict tracker, double v):
    tracker = tracker.copy()
    tracker["variance"] = v
    return tracker


cdef inline Weights weigh(const Squared* rule, double span) noexcept nogil:
    cdef double g = rule.step_size, k = rule.leak
    cdef Weights w
    if span != 1:
        g = -expm1(span * log1p(-g))
        k = -expm1(span * log1p(-k))
    w.keep = (1 - k) * (1 - g)
    w.keep_missing = 1 - k
    w.gain = (1 - k) * g / span
    w.pull = (k + FLOOR) * rule.long_run_variance
    return w


cdef inline double move_squared(
    const Squared* rule, const Weights* w, double v, double r, double span
) noexcept nogil:
    cdef double e = r - rule.mu * span, square = e * e
    if not square <= OUTLIER_SQUARE * rule.usual_square:  # one test finds NaN too
        if isnan(r):
            return w.keep_missing * v + w.pull
        if square > OUTLIER_SQUARE * v * span:
            square = COUNTED_SQUARE * max(rule.usual_square, v * span)
    return w.keep * v + (
        w.gain * (1 - rule.leverage * copysign(1, e)) * square + w.pull
    )


def track_squared(
    dict params,
    dict tracker,
    const double[::1] returns,
    const double[::1] elapsed,
    double[::1] out,
):
    """Return the next tracker; ``out`` gets the volatility before each row."""
    cdef Squared rule = read_squared(params, tracker)
    cdef double v = tracker["variance"], span = 1
    cdef Weights w = weigh(&rule, span)
    cdef Py_ssize_t i, n = returns.shape[0]
    cdef bint timed = elapsed is not None, wanted = out is not None
    check_length(elapsed, n)
    check_length(out, n)
    with nogil:
        for i in range(n):
            if wanted:
                out[i] = sqrt(v)
            if timed and elapsed[i] != span:
                if elapsed[i] == 0:
                    continue
                span = elapsed[i]
                w = weigh(&rule, span)
            v = move_squared(&rule, &w, v, returns[i], span)
    return with_variance(tracker, v)


def step_squared(dict params, dict tracker, double r, double span):
    """Return the tracker after one row, and its volatility."""
    cdef Squared rule = read_squared(params, tracker)
    cdef double v = tracker["variance"]
    cdef Weights w
    if span > 0:
        w = weigh(&rule, span)
        v = move_squared(&rule, &w, v, r, span)
    return with_variance(tracker, v), sqrt(v)


def simulate_squared(dict params, dict tracker, double[::1] draws):
    """Turn draws of unit variance into returns, in place."""
    cdef Squared rule = read_squared(params, tracker)
    cdef Weights w = weigh(&rule, 1)
    cdef double v = tracker["variance"]
    cdef Py_ssize_t i
    with nogil:
        for i in range(draws.shape[0]):
            draws[i] = rule.mu + sqrt(v) * draws[i]
            v = move_squared(&rule, &w, v, draws[i], 1)


def paths_squared(
    dict params,
    dict tracker,
    const double[::1] returns not None,
    double span,
    double[:, ::1] paths not None,
):
    """Move each path on by a row; ``paths`` has the rows volatility and variance."""
    cdef Squared rule = read_squared(params, tracker)
    cdef Weights w = weigh(&rule, span)
    cdef Py_ssize_t i, n = returns.shape[0]
    check_paths(paths, 2, n)
    with nogil:
        for i in range(n):
            paths[1, i] = move_squared(&rule, &w, paths[1, i], returns[i], span)
        for i in range(n):
            paths[0, i] = sqrt(paths[1, i])


cdef inline double shrink(Paper* at, double value, double step) noexcept nogil:
    if not step < 1:  # it would reach zero or cross it
        at.overshoots += 1
        step = 0.5
    return min(max(value * (1 - step), SMALLEST), LARGEST)


cdef inline void move_paper(
    Paper* at, double mu, double step_size, double r, double span
) noexcept nogil:
    """Take the paper's step, in which ``trial`` is the p of doc/lms.md."""
    if isnan(r) or span == 0:
        return
    at.trial = shrink(at, at.trial, step_size * span * at.error)
    at.error = (r - mu * span) + span / 4 * (
        at.volatility * at.volatility + at.trial * at.trial
    )
    at.volatility = shrink(at, at.volatility, step_size * span * at.error)


def track_paper(
    dict params,
    dict tracker,
    const double[::1] returns,
    const double[::1] elapsed,
    double[::1] out,
):
    """Return the next tracker; ``out`` gets the volatility before each row."""
    cdef Paper at = tracker
    cdef double mu = params["mu"], step_size = params["step_size"]
    cdef Py_ssize_t i, n = returns.shape[0]
    cdef bint timed = elapsed is not None, wanted = out is not None
    check_length(elapsed, n)
    check_length(out, n)
    with nogil:
        for i in range(n):
            if wanted:
                out[i] = at.volatility
            move_paper(&at, mu, step_size, returns[i], elapsed[i] if timed else 1)
    return at


def step_paper(dict params, dict tracker, double r, double span):
    """Return the tracker after one row, and its volatility."""
    cdef Paper at = tracker
    move_paper(&at, params["mu"], params["step_size"], r, span)
    return at, at.volatility


def simulate_paper(dict params, dict tracker, double[::1] draws):
    """Turn draws of unit variance into log returns, in place."""
    cdef Paper at = tracker
    cdef double mu = params["mu"], step_size = params["step_size"]
    cdef Py_ssize_t i
    with nogil:
        for i in range(draws.shape[0]):
            draws[i] = mu + at.volatility * (draws[i] - at.volatility / 2)
            move_paper(&at, mu, step_size, draws[i], 1)


def paths_paper(
    dict params,
    dict tracker,
    const double[::1] returns not None,
    double span,
    double[:, ::1] paths not None,
):
    """Move each path on by a row; ``paths`` has the rows volatility, trial, error."""
    cdef Paper at = tracker
    cdef double mu = params["mu"], step_size = params["step_size"]
    cdef Py_ssize_t i, n = returns.shape[0]
    check_paths(paths, 3, n)
    with nogil:
        for i in range(n):
            at.volatility, at.trial, at.error = paths[0, i], paths[1, i], paths[2, i]
            move_paper(&at, mu, step_size, returns[i], span)
            paths[0, i], paths[1, i], paths[2, i] = at.volatility, at.trial, at.error


def pool(
    const double[::1] returns,
    const double[::1] gaps,
    double[::1] sums,
    double[::1] spans,
):
    """Add up the returns of each stamp as they come.

    Entry ``i + 1`` of ``sums`` and ``spans`` gets the stamp's return as far as row
    ``i``, and the time that it covers. Entry 0 holds those of the row before.
    """
    cdef Py_ssize_t i, n = returns.shape[0]
    check_length(gaps, n)
    check_length(sums, n + 1)
    check_length(spans, n + 1)
    with nogil:
        for i in range(n):
            spans[i + 1] = gaps[i] if gaps[i] > 0 else spans[i]
            if gaps[i] > 0 or isnan(sums[i]):
                sums[i + 1] = returns[i]
            elif isnan(returns[i]):
                sums[i + 1] = sums[i]
            else:
                sums[i + 1] = sums[i] + returns[i]
