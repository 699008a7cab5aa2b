"""Evaluation of a continuous piecewise polynomial that is given by its slopes."""

import numpy as np

from .dispatch cimport wide_void

cdef enum:
    P = 16
    GROUP = 16  # points whose recurrences run side by side


cdef wide_void integrate_basis(const double* share, double* basis) noexcept nogil:
    """basis[a, i] = the integral of P_a over the first share[i] of a unit cell."""
    # That is -2 share (1 - share) P_a' / (a (a + 1)), which keeps its digits next to the left edge.
    cdef double now[GROUP]
    cdef double before[GROUP]
    cdef double term
    cdef Py_ssize_t a, i
    for i in range(GROUP):
        basis[i], now[i], before[i] = share[i], -2 * share[i] * (1 - share[i]), 0
    for a in range(1, P):
        for i in range(GROUP):
            term = now[i]
            basis[a * GROUP + i] = term * (1.0 / (a * (a + 1)))
            now[i] = ((2.0 * a + 1) / a) * (2 * share[i] - 1) * term - ((a + 1.0) / a) * before[i]
            before[i] = term


def evaluate(
    const double[::1] edges, const double[:, :, ::1] values, const double[:, :, :, ::1] slopes,
    const double[::1] x, const Py_ssize_t[::1] cells, const Py_ssize_t[::1] curves,
):
    """Curve curves[i] at x[i], which lies in cell cells[i]; shape (len(x), entries).

    values is (curves, edges, entries). slopes, (curves, cells, entries, 16), holds the Legendre terms
    of the width times the derivative.
    """
    cdef Py_ssize_t n = x.shape[0], entries = values.shape[2], group, first, count, i, k, e, a
    cdef double share[GROUP]
    cdef double basis[P * GROUP]
    cdef double even, odd
    cdef const double* terms
    result = np.empty((n, entries))
    cdef double[:, ::1] out = result
    with nogil:
        for group in range((n + GROUP - 1) // GROUP):
            first = group * GROUP
            count = min(<Py_ssize_t> GROUP, n - first)
            for i in range(GROUP):
                share[i] = 0
            for i in range(count):
                k = cells[first + i]
                share[i] = (x[first + i] - edges[k]) / (edges[k + 1] - edges[k])
            integrate_basis(share, basis)
            for i in range(count):
                k = cells[first + i]
                for e in range(entries):
                    terms, even, odd = &slopes[curves[first + i], k, e, 0], 0, 0
                    for a in range(P // 2):
                        even += terms[2 * a] * basis[2 * a * GROUP + i]
                        odd += terms[2 * a + 1] * basis[(2 * a + 1) * GROUP + i]
                    out[first + i, e] = values[curves[first + i], k, e] + (even + odd)
    return result
