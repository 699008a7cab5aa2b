"""The Dickson-Hipp transform W(y) = integral over x > 0 of exp(-T x) S(y + x), for a triangular matrix T.

W solves -W' + T W = S. That equation is stable from right to left, and is solved in that direction by
the discontinuous Galerkin method, which damps whatever is too fast for a cell. In Legendre series each
row of W needs one tridiagonal solve on each cell.
"""

import numpy as np

from .galerkin cimport MOST_TERMS

ctypedef fused number:
    double
    double complex

cdef double ODD[MOST_TERMS + 1]
ODD[:] = [1 / (2.0 * index + 1) for index in range(MOST_TERMS + 1)]


cdef inline void factor(Py_ssize_t terms, number z, number* pivots) noexcept nogil:
    """The reciprocal pivots of I + z J, where J integrates a series from t to the right end."""
    cdef Py_ssize_t k
    pivots[0] = 1 / (1 + z)
    for k in range(1, terms):
        pivots[k] = 1 + z * pivots[k - 1] * z * (ODD[k] * ODD[k - 1])
        pivots[k] = 1 / (pivots[k] + z * ODD[k] if k == terms - 1 else pivots[k])


cdef inline number cross_cell(
    Py_ssize_t terms, number z, const number* pivots, double half_width, number right, number* w
) noexcept nogil:
    """Replace the source w by the solution of (I + z J) w = right + half_width J w; return its left end."""
    cdef number swept[MOST_TERMS]
    cdef number left = 0, term
    cdef Py_ssize_t k
    swept[0] = (right + half_width * (w[0] + w[1] * ODD[1])) * pivots[0]
    for k in range(1, terms):
        term = w[k] * ODD[k] if k == terms - 1 else w[k + 1] * ODD[k + 1]
        swept[k] = (half_width * (term - w[k - 1] * ODD[k - 1]) + z * ODD[k - 1] * swept[k - 1]) * pivots[k]
    term = 0
    for k in range(terms - 1, -1, -1):
        term = swept[k] - z * ODD[k + 1] * pivots[k] * term
        w[k], left = term, term - left
    return left


def sweep(
    const number[:, ::1] T, const double[::1] edges, number[:, :, :, ::1] series, const number[:, ::1] end
):
    """Overwrite the `series` (cells, rows, columns, terms) of S by that of W, and return W at the edges.

    `T` is upper triangular with no eigenvalue in the left half plane, and `end` is W at the last edge.
    """
    cdef Py_ssize_t cells = series.shape[0], rows = series.shape[1], columns = series.shape[2]
    cdef Py_ssize_t terms = series.shape[3], cell, i, j, k, column
    if not (T.shape[0] == T.shape[1] == end.shape[0] == rows and end.shape[1] == columns > 0):
        raise ValueError("T, series and end do not fit each other")
    if edges.shape[0] != cells + 1 or not 2 <= terms <= MOST_TERMS:
        raise ValueError("series does not fit the edges")
    result = np.empty((cells + 1, rows, columns), np.float64 if number is double else np.complex128)
    cdef number[:, :, ::1] values = result
    cdef number pivots[MOST_TERMS]
    cdef number z, coupling, factored = -1
    cdef number* row
    cdef number* solved
    cdef double half_width
    values[cells, :, :] = end
    with nogil:
        for cell in range(cells - 1, -1, -1):
            half_width = (edges[cell + 1] - edges[cell]) / 2
            for i in range(rows - 1, -1, -1):
                row = &series[cell, i, 0, 0]
                for j in range(i + 1, rows):
                    coupling, solved = T[i, j], &series[cell, j, 0, 0]
                    for k in range(columns * terms):
                        row[k] = row[k] - coupling * solved[k]
                z = T[i, i] * half_width
                if z != factored:
                    factor(terms, z, pivots)
                    factored = z
                for column in range(columns):
                    values[cell, i, column] = cross_cell(
                        terms, z, pivots, half_width, values[cell + 1, i, column], row + column * terms
                    )
    return result
