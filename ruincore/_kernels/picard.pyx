"""Picard's iteration Phi_(n + 1) = first + K Phi_n from Phi_0 = 0, with n doubling at each step.

Phi_2n = Phi_n + K^n Phi_n. K is a positive operator, so once K^n Phi_n <= theta Phi_n everywhere, the
limit is within theta / (1 - theta) of Phi_n: the stopping rule bounds the distance, not the last step.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs
from scipy.linalg.cython_blas cimport dgemm


cdef void multiply(double* left, double* right, int rows, int columns, double* out) noexcept nogil:
    """out = left right, by rows, with left square."""
    cdef double one = 1, zero = 0
    cdef Py_ssize_t i
    dgemm("N", "N", &columns, &rows, &rows, &one, right, &columns, left, &rows, &zero, out, &columns)
    for i in range(<Py_ssize_t> rows * columns):
        if fabs(out[i]) < 1e-305:  # subnormal numbers would slow the next product a hundredfold
            out[i] = 0


cdef double add_step(double[:, ::1] iterate, double[:, ::1] step, Py_ssize_t group) noexcept nogil:
    """Add the step and return theta. The rows are increments, so a value is a sum from the last row up."""
    cdef Py_ssize_t i, j
    cdef double moved = 0, held = 1e-290, theta = 0
    for i in range(iterate.shape[0] - 1, -1, -1):
        for j in range(iterate.shape[1]):
            moved += fabs(step[i, j])
            held += fabs(iterate[i, j])
            iterate[i, j] += step[i, j]
        if i % group == 0:
            theta = max(theta, moved / held)
    return theta


def iterate(const double[:, ::1] K, const double[:, ::1] first, Py_ssize_t group, double tolerance, int most):
    """Double n until theta <= tolerance, at most `most` times. Returns Phi_n, log2 n and theta."""
    result = np.array(first)
    cdef double[:, ::1] current = result, step = np.empty_like(result)
    cdef double[:, :, ::1] powers = np.stack([K, K])
    cdef int size = K.shape[0], doublings = 0, now
    cdef double theta = 1
    with nogil:
        while doublings < most:
            now = doublings % 2
            multiply(&powers[now, 0, 0], &current[0, 0], size, current.shape[1], &step[0, 0])
            theta = add_step(current, step, group)
            doublings += 1
            if theta <= tolerance:
                break
            multiply(&powers[now, 0, 0], &powers[now, 0, 0], size, size, &powers[1 - now, 0, 0])
            with gil:
                PyErr_CheckSignals()
    return result, doublings, theta
