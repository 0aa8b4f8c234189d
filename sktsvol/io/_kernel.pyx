"""Splitting UTF-8 text into cells, and reading plain numbers, with no str for each."""

import numpy as np

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport fma
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp


cdef inline bint is_digit(char byte) noexcept nogil:
    return c"0" <= byte <= c"9"


cdef inline char in_shape(char byte) noexcept nogil:
    return c"9" if is_digit(byte) else byte


cdef struct Cached:  # an earlier cell, and the code of its shape
    Py_ssize_t start, size
    int32_t code


cdef inline int32_t code_for(
    const char* text, Py_ssize_t start, Py_ssize_t size, Cached* cache, dict known
) except -1:
    """Return a cell's shape code. ``cache`` spares most look-ups in ``known``."""
    cdef Py_ssize_t k
    cdef unsigned char differs = 0, slot = size
    cdef const char* cell = text + start
    cdef const char* other
    cdef char* shape_text
    for k in range(size):
        slot += in_shape(cell[k]) * <unsigned char>(2 * k + 1)
    if cache[slot].size == size:
        other = text + cache[slot].start
        for k in range(size):
            differs |= in_shape(cell[k]) ^ in_shape(other[k])
        if not differs:
            return cache[slot].code
    shape = PyBytes_FromStringAndSize(NULL, size)
    shape_text = PyBytes_AS_STRING(shape)
    for k in range(size):
        shape_text[k] = in_shape(cell[k])
    cache[slot] = Cached(start, size, known.setdefault(shape, len(known)))
    return cache[slot].code


def split(bytes content, char separator, char newline, char quote):
    """Return each cell's start and shape code, each row's length, and the shapes.

    ``content`` ends with ``newline``. Spaces around a cell are dropped, and so are
    quotes around the whole of it; any other quote stays, for the caller to see.
    """
    cdef const char* text = content
    cdef Cached cache[256]
    cdef Py_ssize_t n = len(content), at = 0, cell = 0, row = 0, first = 0
    cdef Py_ssize_t start, end, k, n_rows = 0, n_cells = 0
    cdef dict known = {}
    if n == 0 or text[n - 1] != newline:
        raise ValueError("content must end with a newline.")
    for k in range(256):
        cache[k].size = -1
    for k in range(n):
        n_rows += text[k] == newline
        n_cells += (text[k] == newline) | (text[k] == separator)
    starts, codes = np.empty(n_cells, np.int64), np.empty(n_cells, np.int32)
    lengths = np.empty(n_rows, np.int64)
    cdef int64_t[::1] start_of = starts, length_of = lengths
    cdef int32_t[::1] code_of = codes
    while at < n:
        while text[at] == c" ":
            at += 1
        start = at
        if quote and text[at] == quote:
            at += 1
            while text[at] != quote and text[at] != newline:
                at += 1
        k = at  # the closing quote, if there is one
        while text[at] != separator and text[at] != newline:
            at += 1
        end = at
        while end > start and (text[end - 1] == c" " or text[end - 1] == c"\r"):
            end -= 1
        if start < k == end - 1 and text[k] == quote:
            start, end = start + 1, k
        start_of[cell] = start
        code_of[cell] = code_for(text, start, end - start, cache, known)
        cell += 1
        if text[at] == newline:
            length_of[row], first = cell - first, cell
            row += 1
        at += 1
    return starts[:cell], codes[:cell], lengths, list(known)


def flag_codes(const int32_t[:] codes, Py_ssize_t n_shapes):
    """Flag the shapes that occur; np.bincount would first copy and widen the codes."""
    cdef Py_ssize_t i
    flags = np.zeros(n_shapes, np.uint8)
    cdef unsigned char[::1] out = flags
    for i in range(codes.shape[0]):
        if not 0 <= codes[i] < n_shapes:
            raise ValueError("A code must be that of a shape.")
        out[codes[i]] = 1
    return flags.view(bool)


def to_strings(bytes content, const int64_t[:] starts, const int64_t[:] sizes):
    """Return cells as an array of str; a run of equal cells shares one."""
    cdef const char* text = content
    cdef Py_ssize_t i, start, size
    strings = np.empty(len(starts), object)
    cdef object[::1] out = strings
    for i in range(starts.shape[0]):
        start, size = starts[i], sizes[i]
        if start < 0 or size < 0 or start + size > len(content):
            raise ValueError("A cell must lie in the content.")
        if i and size == sizes[i - 1] and not memcmp(
            text + start, text + starts[i - 1], size
        ):
            out[i] = out[i - 1]
        else:
            out[i] = text[start:start + size].decode("utf-8")
    return strings


cdef inline bint read_decimal(const char* cell, Py_ssize_t size, double* out) noexcept:
    """Read digits with a sign and a decimal mark, if sure to round correctly.

    The power of ten is exact up to 1e22. If the digits are exact too, one division
    rounds correctly (Clinger, 1990). If not, its exact remainder gives a correction,
    which settles the last bit unless it all but lands on a tie.
    """
    cdef int64_t digits = 0
    cdef Py_ssize_t k
    cdef double scale = 1, factor = 1, value, rest
    for k in range(size):
        if is_digit(cell[k]):
            if digits >> 59 or scale >= 1e22:  # the next digit might not fit
                return False
            digits, scale = 10 * digits + (cell[k] - c"0"), scale * factor
        elif cell[k] == c"." or cell[k] == c",":
            factor = 10
        elif k:  # an exponent
            return False
    value = digits / scale
    if digits >> 53:
        rest = fma(-value, scale, digits) + (digits - <int64_t><double>digits)
        rest /= scale
        if value + rest * (1 - 1e-9) != value + rest * (1 + 1e-9):
            return False
        value += rest
    out[0] = -value if cell[0] == c"-" else value
    return True


def to_floats(
    bytes content,
    const int64_t[:] starts,
    const int32_t[:] codes,
    const int64_t[::1] sizes,
):
    """Read cells of a sign, digits, a point or comma and an exponent, as float does.

    ``starts`` and ``codes`` have an entry per cell, and ``sizes`` one per shape.
    """
    cdef const char* text = content
    cdef const char* cell
    cdef char copy[64]
    cdef Py_ssize_t i, k, size
    values = np.empty(len(starts))
    cdef double[::1] out = values
    for i in range(starts.shape[0]):
        if i >= codes.shape[0] or not 0 <= codes[i] < sizes.shape[0]:
            raise ValueError("Each cell must have the code of a shape.")
        cell, size = text + starts[i], sizes[codes[i]]
        if not 0 < size < 64 or starts[i] < 0 or starts[i] + size > len(content):
            raise ValueError("A number must lie in the content, within 63 bytes.")
        if not read_decimal(cell, size, &out[i]):
            for k in range(size):
                copy[k] = c"." if cell[k] == c"," else cell[k]
            copy[size] = 0
            out[i] = PyOS_string_to_double(copy, NULL, NULL)
    return values
