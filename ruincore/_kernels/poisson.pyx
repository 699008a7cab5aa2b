"""Poisson mixtures of tabulated probabilities."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp, log


cdef double mixture(
    const double* row, Py_ssize_t count, double mean, const double* inverses, const double* log_factorials
) noexcept nogil:
    """Sum outward from the mode. Entries are at most 1, so small weights end the sum."""
    if not mean > 0:
        return row[0]
    cdef Py_ssize_t n, mode = <Py_ssize_t>min(mean, count - 1.0)
    cdef double peak = exp(mode * log(mean) - mean - log_factorials[mode])
    cdef double weight = peak, total = peak * row[mode], inverse = 1 / mean
    for n in range(mode + 1, count):
        weight *= mean * inverses[n]
        total += weight * row[n]
        if weight < 1e-18 * total + 1e-306:
            break
    weight = peak
    for n in range(mode, 0, -1):
        weight *= n * inverse
        total += weight * row[n - 1]
        if weight < 1e-18 * total + 1e-306:
            break
    return total


def poisson_mixtures(
    const double[:, ::1] table, const Py_ssize_t[::1] rows, const double[::1] means,
    const double[::1] log_factorials,
):
    """For each k, the sum over n of P(Poisson(means[k]) = n) table[rows[k], n]. Entries lie in [0, 1]."""
    cdef Py_ssize_t k, count = table.shape[1], size = rows.shape[0]
    if means.shape[0] != size or log_factorials.shape[0] != count or count == 0:
        raise ValueError("table, rows, means and log_factorials do not fit together")
    for k in range(size):
        if not 0 <= rows[k] < table.shape[0]:
            raise ValueError("a row is outside the table")
    result = np.empty(size)
    cdef double[::1] out = result, inverses = 1 / np.maximum(np.arange(count), 1.0)
    with nogil:
        for k in range(size):
            out[k] = mixture(&table[rows[k], 0], count, means[k], &inverses[0], &log_factorials[0])
            if k % 65536 == 65535:
                with gil:
                    PyErr_CheckSignals()
    return result
