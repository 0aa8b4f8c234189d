"""From prices to log moves, each bar judged against the median of recent ranges.

No rule here depends on a parameter, so the likelihood stays smooth.
"""

import numpy as np

from libc.math cimport NAN, fabs, isnan

from ._bar_math cimport CORNER, check_size

cdef enum:
    WINDOW = 21  # positive ranges in the median
    SLOTS = 24  # the same, in whole vectors of floats
    FEWEST = 3  # of them, to call a bar wide or a return a jump
    WIDE_RUN = 3  # bars in a row that confirm a break upwards
    THIN_RUN = 5  # and downwards

# Multiples of the median range. In 36 liquid daily series no range or return reached
# SPIKE, and no three bars in a row reached WIDE.
cdef double THIN = 0.1, WIDE = 12.0, SPIKE = 25.0
SPIKE_MULTIPLE = SPIKE


cdef struct RangeRing:
    # A ring, and a copy for counting in which empty and spare slots are NaN.
    double[WINDOW] ranges
    float[SLOTS] rounded
    int size
    int next


cdef inline void push(RangeRing* window, double w) noexcept nogil:
    window.ranges[window.next], window.rounded[window.next] = w, w
    window.next = window.next + 1 if window.next < WINDOW - 1 else 0
    window.size = min(window.size + 1, WINDOW)


cdef inline double latest(const RangeRing* window, int age) noexcept nogil:
    return window.ranges[(window.next - 1 - age + WINDOW) % WINDOW]


cdef void keep_latest(RangeRing* window, int count) noexcept nogil:
    cdef int age
    for age in range(count, WINDOW):
        window.rounded[(window.next - 1 - age + WINDOW) % WINDOW] = NAN
    window.size = count


cdef double median(const RangeRing* window) noexcept nogil:
    cdef double[WINDOW] ordered
    cdef double w
    cdef int i, age, n = window.size
    for age in range(n):
        i, w = age, latest(window, age)
        while i > 0 and ordered[i - 1] > w:
            ordered[i] = ordered[i - 1]
            i -= 1
        ordered[i] = w
    return (ordered[(n - 1) // 2] + ordered[n // 2]) / 2 if n else 0


cdef inline bint is_ordinary(
    const RangeRing* window, double w, double r
) noexcept nogil:
    """Tell by counting, which is far quicker than sorting, that no rule can apply."""
    cdef float low = max(w, fabs(r)) * (1.001 / WIDE), high = w * (0.999 / THIN)
    cdef int i, inside = 0
    for i in range(SLOTS):
        inside += (window.rounded[i] > low) & (window.rounded[i] < high)
    return 2 * inside > window.size


def screen_bars(const double[:, :] prices, dict state, bint dynamic):
    """Describe rows of open, high, low and close that follow ``state``.

    Return a table with the rows of ``BarSample`` from ``moves`` to ``gaps``, its three
    flags, and the next state. Only ``dynamic`` bars have spikes and breaks.

    A break is a run of very wide bars, as when a peg goes, or of thin bars with small
    returns. Later bars are then divided by ``scale``: the ratio of their median range
    to the one before, which is revised until the window is full again. One spike with
    a large return may be a bad tick or the start of a break. It raises only the
    forecasts, by ``boost``, for as long as the bars stay wide.
    """
    cdef const double[:] recent = state["ranges"]
    cdef double close = state["close"], scale = state["scale"], boost = state["boost"]
    cdef double unit = state["unit"]  # the median before a break that is settling
    cdef double move = state["move"]  # a running mean of the absolute returns
    cdef Py_ssize_t t, i, gap = state["gap"], n = prices.shape[0]
    cdef int run = state["run"]  # wide bars in a row, or minus the thin ones
    cdef double high, low, x, w, r, m, usual, nudge, shrink
    cdef bint judged
    cdef RangeRing window
    check_size("A bar", prices.shape[1], 4)
    table, flags = np.empty((8, n)), np.zeros((3, n), np.uint8)
    cdef double[:, ::1] out = table
    cdef unsigned char[:, ::1] flag = flags
    for t in range(n):
        for i in range(3):
            out[i, t] = prices[t, i + 1] / prices[t, 0]
        out[3, t], out[5, t] = prices[t, 3] / close, close
        close = close if isnan(prices[t, 3]) else prices[t, 3]
    np.log(table[:4], out=table[:4])  # several times as quick as the C library's
    window.next = window.size = 0
    for i in range(SLOTS):
        window.rounded[i] = NAN
    with nogil:
        for t in range(recent.shape[0]):
            push(&window, recent[t])
        for t in range(n):
            high, low, x, r = out[0, t], out[1, t], out[2, t], out[3, t]
            w, shrink = high - low, 1 / scale
            # The median range; NaN, which fails every test, where no rule can apply.
            m = NAN if is_ordinary(&window, w, r) else median(&window)
            judged = dynamic and window.size >= FEWEST
            flag[0, t] = w <= THIN * m
            usual = move if move > m else m  # sparse trading shrinks only the ranges
            flag[1, t] = judged and w > SPIKE * usual
            flag[2, t] = judged and fabs(r) > SPIKE * usual

            nudge = CORNER * w if min(x - 2 * low, 2 * high - x) < CORNER * w else 0
            if flag[0, t] or isnan(w + x) or (dynamic and isnan(r)):
                high = low = x = NAN
            out[0, t], out[1, t] = (high + nudge) * shrink, (low - nudge) * shrink
            out[2, t] = x * shrink
            out[4, t] = 0 if flag[2, t] or isnan(r) else r * shrink
            out[6, t], out[7, t] = scale * boost, gap

            if w > 0:
                push(&window, w)
            if isnan(prices[t, 3]):
                gap += 1
                continue
            gap = 0
            if judged and w > WIDE * usual:  # boost stays at a third of the spike
                run = max(run, 0) + 1
                if boost > 1:
                    boost = min(boost, w / (3 * usual))
                elif flag[1, t] and fabs(r) > 5 * usual:
                    boost = w / (3 * usual)
            elif judged and flag[0, t] and fabs(r) <= 2 * THIN * m:
                run, boost = min(run, 0) - (w > 0), 1
            else:
                run, boost = 0, 1
            if run <= 0 and not isnan(r):  # capped, so that a bad tick counts little
                move += 0.05 * ((5 * usual if fabs(r) > 5 * usual else fabs(r)) - move)
            if run == WIDE_RUN or run == -THIN_RUN:
                keep_latest(&window, run if run > 0 else -run)
                unit = unit or (usual if run > 0 else m) / scale
                run, boost, move = 0, 1, 0
            if unit:
                scale = median(&window) / unit
                unit = 0 if window.size == WINDOW else unit
    ranges = np.empty(window.size)
    cdef double[::1] kept = ranges
    for t in range(window.size):
        kept[t] = latest(&window, window.size - 1 - t)
    after = {
        "close": close,
        "ranges": ranges,
        "gap": gap,
        "run": run,
        "scale": scale,
        "boost": boost,
        "unit": unit,
        "move": move,
    }
    return table, flags.view(bool), after
