"""A lattice solution as a rough part, which is integrated exactly, and a remainder, which has the error."""

import numpy as np

from libc.math cimport INFINITY, fabs

from .moments cimport Pieces, interval_moments, pieces_of


def running_integrals(
    const double[::1] edges, const Py_ssize_t[::1] starts, const double[::1] coefficients,
    const double[::1] lows, const double[::1] highs,
):
    """A table integrated once and twice from lows[k] to highs[k], as the two columns of an array.

    An interval that extends the one before it builds on that.
    """
    if lows.shape[0] != highs.shape[0]:
        raise ValueError("lows and highs must have one length")
    cdef Pieces table = pieces_of(edges, starts, coefficients)
    result = np.empty((lows.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef double once = 0, twice = 0, reached = 0, width
    cdef double moments[2]
    cdef Py_ssize_t k
    with nogil:
        for k in range(out.shape[0]):
            if k == 0 or lows[k] != lows[k - 1] or highs[k] < reached:
                once, twice, reached = 0, 0, lows[k]
            if highs[k] > reached:
                width = highs[k] - reached
                interval_moments(&table, reached, width, 2, moments)
                twice += (once + (moments[0] - moments[1]) * width / 2) * width
                once, reached = once + moments[0] * width, highs[k]
            out[k, 0], out[k, 1] = once, twice
    return result


cdef struct Ends:
    double left, right


cdef inline Ends ends_of(const double* series, Py_ssize_t terms) noexcept nogil:
    cdef Ends ends = Ends(0, 0)
    cdef Py_ssize_t k
    for k in range(terms - 1, -1, -1):
        ends.left, ends.right = series[k] - ends.left, series[k] + ends.right
    return ends


def split(
    const double[:, :, :, ::1] whole, const double[:, :, :, ::1] check, const double[:, :, :, :] known,
    const double[:, :] origin, const double[:, :, :] steps,
):
    """The remainder `whole` - `known`, with a spare last column; its errors; and |whole| at the cells' ends.

    The error of a cell is the distance to `check`, a solution with fewer terms, plus the larger of the jumps
    to its neighbours, which show a kink so close to an edge that both solutions pass over it. The true
    remainder starts at `origin`, and steps up by `steps` at the end of each cell.
    """
    cdef Py_ssize_t cells = whole.shape[0], rows = whole.shape[1], columns = whole.shape[2]
    cdef Py_ssize_t terms = whole.shape[3], fewer = check.shape[3], cell, i, j, k
    if min(check.shape[0], known.shape[0], steps.shape[0]) < cells or not fewer <= terms <= known.shape[3]:
        raise ValueError("the series do not fit each other")
    if not (
        rows == check.shape[1] == known.shape[1] == steps.shape[1] == origin.shape[0]
        and columns == check.shape[2] == known.shape[2] == steps.shape[2] == origin.shape[1]
    ):
        raise ValueError("the matrices do not fit each other")
    results = (
        np.zeros((cells, rows, columns + 1, terms)),
        np.empty((cells, rows, columns)),
        np.empty((cells, rows, columns, 2)),
    )
    cdef double[:, :, :, ::1] rest = results[0], sizes = results[2]
    cdef double[:, :, ::1] error = results[1]
    cdef double arriving, jump, before = 0, distance
    cdef Ends ends
    with nogil:
        for i in range(rows):
            for j in range(columns):
                arriving = origin[i, j]
                for cell in range(cells):
                    distance = 0
                    for k in range(terms):
                        rest[cell, i, j, k] = whole[cell, i, j, k] - known[cell, i, j, k]
                        if k < fewer:
                            distance += fabs(whole[cell, i, j, k] - check[cell, i, j, k])
                        else:
                            distance += fabs(rest[cell, i, j, k])
                    ends = ends_of(&rest[cell, i, j, 0], terms)
                    jump, arriving = fabs(arriving - ends.left), ends.right + steps[cell, i, j]
                    error[cell, i, j] = distance + jump
                    if cell and jump > before:
                        error[cell - 1, i, j] += jump - before
                    before, ends = jump, ends_of(&whole[cell, i, j, 0], terms)
                    sizes[cell, i, j, 0], sizes[cell, i, j, 1] = fabs(ends.left), fabs(ends.right)
    return results


def excess(
    const double[:, :, ::1] error, const double[:, :, :, ::1] sizes, const double[:, :] noise,
    double rtol, double atol, double share,
):
    """For each cell, the largest ratio of an entry's error to what the row's `noise` leaves of its tolerance.

    An entry is held to `rtol` of itself plus `share` of its row, but never to less than the noise.
    """
    cdef Py_ssize_t cells = error.shape[0], rows = error.shape[1], columns = error.shape[2], cell, i, j
    if sizes.shape[0] != cells or sizes.shape[1] != rows or sizes.shape[2] != columns or sizes.shape[3] != 2:
        raise ValueError("sizes does not fit error")
    if noise.shape[0] != cells or noise.shape[1] != rows:
        raise ValueError("noise does not fit error")
    result = np.zeros(cells)
    cdef double[::1] out = result
    cdef double row, size, allowed, part, ratio
    with nogil:
        for cell in range(cells):
            for i in range(rows):
                row = 0
                for j in range(columns):
                    row += min(sizes[cell, i, j, 0], sizes[cell, i, j, 1])
                for j in range(columns):
                    size = min(sizes[cell, i, j, 0], sizes[cell, i, j, 1])
                    size = (size + share * row) / (1 + share * columns)
                    allowed = atol / columns + rtol * size
                    part = fabs(noise[cell, i]) * (size / row) if row > 0 else 0
                    allowed = max(0.9 * allowed - part, 0.1 * allowed + min(part, 1e-6 * size))
                    ratio = error[cell, i, j] / allowed
                    out[cell] = max(out[cell], ratio if ratio == ratio else INFINITY)
    return result
