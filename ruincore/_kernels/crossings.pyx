"""Seal's formula in the income z = c T, for piecewise Legendre series S_n and phi:

    psi(u, z) = sum over n of p_n(rate z) S_n(u + z)
                - the integral over 0 < y <= z of p_n(rate y) phi(z - y) dS_n(u + y),

with p_n the Poisson probabilities. The integral is cut wherever one of the two series changes.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp
from libc.string cimport memset

from .dispatch cimport wide_void
from .rows cimport add_recurrence, add_rows, sum_series

cdef enum:
    P = 16  # terms of a series, and points at which it is summed at once

cdef double ONES[P]
cdef double RISE[P + 1]  # P_(a + 1) = RISE[a] x P_a - FALL[a] P_(a - 1)
cdef double FALL[P + 1]
for _a in range(P + 1):
    RISE[_a], FALL[_a], ONES[_a % P] = (2 * _a + 1.0) / (_a + 1.0), _a / (_a + 1.0), 1


cdef wide_void place(const double* edge, double start, double length, const double* nodes,
                     double* out) noexcept nogil:
    """start + length * nodes, in the variable of the cell that begins at `edge`."""
    cdef double scale = 2 / (edge[1] - edge[0])
    cdef Py_ssize_t i
    for i in range(P):
        out[i] = ((start - edge[0]) + length * nodes[i]) * scale - 1


cdef wide_void sum_at(const double* series, const double* x, double* out) noexcept nogil:
    sum_series(x, series, RISE, FALL, P, out)


cdef wide_void mix(const double* series, Py_ssize_t terms, Py_ssize_t counts, const double* x,
                   const double* mean, double* out) noexcept nogil:
    """out[i] = the sum over n of p_n(mean[i]) times series n at x[i]."""
    cdef double basis[P * P]
    cdef double inverse
    cdef Py_ssize_t n, i
    memset(basis, 0, sizeof(basis))
    memset(out, 0, P * sizeof(double))
    add_recurrence(x, ONES, RISE, FALL, terms, basis)
    for n in range(counts - 1, -1, -1):
        inverse = 1.0 / (n + 1)
        for i in range(P):
            out[i] *= mean[i] * inverse
        add_rows(1, series + n * P, 1, terms, basis, P, out)
    for i in range(P):
        out[i] *= exp(-mean[i])


cdef class Formula:
    """`series` is (cells, counts, 16). `masses` is -dS_n: 15 terms of the width times the density, then
    the atom at the end of the cell. `survival` is phi on the first cells. A rule has 16 nodes on [0, 1].
    """

    cdef const double[::1] edges, nodes, weights
    cdef const double[:, :, ::1] series, masses
    cdef const double[:, ::1] survival
    cdef double rate

    def __init__(self, edges, series, masses, survival, double rate, nodes, weights):
        if not (series.shape == masses.shape == (len(edges) - 1, series.shape[1], P) and series.size):
            raise ValueError("series and masses do not fit the edges")
        fits = survival.shape[1:] == nodes.shape == weights.shape == (P,)
        if not (fits and 0 < len(survival) < len(edges)):
            raise ValueError("survival or the rule has the wrong shape")
        self.edges, self.series, self.masses, self.survival = edges, series, masses, survival
        self.rate, self.nodes, self.weights = rate, nodes, weights

    cdef double piece(self, const double* series, Py_ssize_t terms, double u, double z, Py_ssize_t k,
                      Py_ssize_t j, double start, double length) noexcept nogil:
        """From y = start over `length`, the mean of the mixture of `series` on cell k times phi on j."""
        cdef double x[P]
        cdef double rest[P]
        cdef double mean[P]
        cdef double mixed[P]
        cdef double phi[P]
        cdef double total = 0
        cdef Py_ssize_t i
        place(&self.edges[k], u + start, length, &self.nodes[0], x)
        place(&self.edges[j], z - start, -length, &self.nodes[0], rest)
        for i in range(P):
            mean[i] = self.rate * (start + length * self.nodes[i])
        mix(series, terms, self.series.shape[1], x, mean, mixed)
        sum_at(&self.survival[j, 0], rest, phi)
        for i in range(P):
            total += self.weights[i] * mixed[i] * phi[i]
        return total

    cdef double ruin_from(self, double u, double z, Py_ssize_t panels) noexcept nogil:
        cdef Py_ssize_t k = 0, j = 0, last = self.series.shape[0] - 1
        cdef double y = 0, total = 0, own, of_phi, end, share
        while k < last and self.edges[k + 1] <= u:
            k += 1
        while j < self.survival.shape[0] - 1 and self.edges[j + 1] < z:
            j += 1
        while y < z:
            own, of_phi = self.edges[k + 1] - u if k < last else 2 * z, z - self.edges[j]
            end = min(own, of_phi, y + z / panels)
            share = (end - y) / (self.edges[k + 1] - self.edges[k])
            total += share * self.piece(&self.masses[k, 0, 0], P - 1, u, z, k, j, y, end - y)
            if end == own:
                total += self.piece(&self.masses[k, 0, P - 1], 1, u, z, k, j, end, 0)
                k += 1
            if end == of_phi and j:
                j -= 1
            y = end
        return total + self.piece(&self.series[k, 0, 0], P, u, z, k, 0, z, 0)

    def ruin(self, const double[::1] levels, const double[::1] income, Py_ssize_t panels):
        """psi for each level and its positive income, with the integral in at least `panels` parts."""
        if levels.shape[0] != income.shape[0] or panels < 1:
            raise ValueError("levels and income must have one length, and panels must be positive")
        result = np.empty(levels.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(levels.shape[0]):
                out[i] = self.ruin_from(levels[i], income[i], panels)
                if i % 64 == 63:
                    with gil:
                        PyErr_CheckSignals()
        return result
