"""One pass over a series, so that ordinary data clears base's checks at once."""

from libc.math cimport INFINITY, fabs

#: Moves in a block; ``_mistakes`` looks for a change of units between such blocks.
cdef int BLOCK = 10


def count_zeros(const double[:] values, bint prices, double close, Py_ssize_t run):
    """Count the returns of zero, going on from ``run`` of them and a last ``close``.

    With ``prices``, a zero is a price that equals the one before. Returns the numbers
    of zeros and of returns, the longest and the last run of zeros, and the last close.
    """
    cdef Py_ssize_t first, t, n_zeros = 0, n = values.shape[0], longest = 0
    cdef Py_ssize_t size = n
    cdef double x, change
    with nogil:
        for first in range(0, size, 8):
            if not prices and first + 8 <= size:
                # Most stretches have no zero and no gap, as one product shows.
                x = 1
                for t in range(8):
                    x *= values[first + t]
                if fabs(x) > 0:
                    run = 0
                    continue
            for t in range(first, min(first + 8, size)):
                x = change = values[t]
                if prices and x == x:
                    change, close = x - close, x
                if fabs(change) > 0:
                    run = 0
                elif change == 0:
                    n_zeros += 1
                    run += 1
                    longest = max(longest, run)
                else:
                    n -= 1
    return n_zeros, n, longest, run, close


def describe_moves(const double[:] returns):
    """Describe the returns that are neither zero nor missing.

    Returns their count, lowest value, mean size and largest size; their lag-one
    autocorrelation; and the highest ratio between the total sizes of two blocks that
    have one between them.
    """
    cdef Py_ssize_t t, n = 0, in_block = 0
    cdef double x, previous = 0, origin = 0, low = INFINITY, largest = 0
    cdef double total = 0, sizes = 0, squares = 0, products = 0
    cdef double block = 0, last = 0, second_last = 0, ratio = 0
    with nogil:
        for t in range(returns.shape[0]):
            x = returns[t]
            if not fabs(x) > 0:
                continue
            if not n:
                origin = x  # moments about it do not cancel for prices
            n += 1
            low, largest = min(low, x), max(largest, fabs(x))
            sizes += fabs(x)
            block += fabs(x)
            in_block += 1
            if in_block == BLOCK:
                if second_last:
                    ratio = max(ratio, block / second_last, second_last / block)
                second_last, last, block, in_block = last, block, 0, 0
            x -= origin
            total += x
            squares += x * x
            products += x * previous
            previous = x
    if not n:
        return 0, 0.0, 0.0, 0.0, 0.0, 0.0
    cdef double mean = total / n, spread = squares - total * mean
    products += mean * (previous - total - mean)
    cdef double autocorrelation = products / spread if spread > 0 else 0.0
    return n, low, sizes / n, largest, autocorrelation, ratio


def find_beyond(const double[:] values, double limit, Py_ssize_t most):
    """Return the positions of the first ``most`` values above ``limit`` in size."""
    cdef Py_ssize_t t
    cdef list found = []
    for t in range(values.shape[0]):
        if fabs(values[t]) > limit:
            found.append(t)
            if len(found) >= most:
                break
    return found


def find_range(const double[:, :] values):
    """Return the lowest and highest value, and the number of rows that have one."""
    cdef Py_ssize_t t, j, n = 0
    cdef double x, low = INFINITY, high = -INFINITY
    cdef bint observed
    with nogil:
        for t in range(values.shape[0]):
            observed = False
            for j in range(values.shape[1]):
                x = values[t, j]
                low, high = x if x < low else low, x if x > high else high
                observed |= x == x
            n += observed
    return low, high, n


def are_tidy_bars(const double[:, :] values):
    """Tell whether the prices that are there are positive, and within high and low.

    The first four columns are the open, the high, the low and the close.
    """
    cdef Py_ssize_t t, j
    cdef bint faulty = False
    cdef double x
    if values.shape[1] < 4:
        raise ValueError(f"Bars have four prices; got {values.shape[1]}.")
    with nogil:
        for t in range(values.shape[0]):
            for j in range(4):
                x = values[t, j]
                faulty |= (x <= 0) | (x > values[t, 1]) | (x < values[t, 2])
    return not faulty
