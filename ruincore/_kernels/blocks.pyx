"""Galerkin blocks of a convolution between the cells of any mesh.

A function is known by its increments: on each cell, 15 Legendre terms of its derivative (times the
width) and the jump at the right end. Block (k, j) maps the 16 increments of cell j to the 16 Legendre
coefficients, on cell k, of the integral of S(x - y) dPhi(y). It is stored as [increment, coefficient].
On a cell marked `spread`, the jump counts as its projection onto the cell's polynomials.

The blocks are exact for any table S, however rough: the product of two polynomials, integrated along
x - y = t, is a polynomial in t on each of three intervals, so only moments of S are needed.
Between distant cells S is usually one short series, and a product rule is quicker.
"""

import numpy as np

from .gauss import gauss_rule, legendre_values

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from .dispatch cimport wide_void
from .moments cimport Pieces, falling_moments, pieces_of
from .rows cimport add_recurrence, add_rows, sum_series

cdef enum:
    P = 16
    SQUARE = P * P

# The integral of P_a(x) P_b(s - x) over [0, s], on unit cells, is the sum of TRIANGLE[c][a, b] P_c(s).
cdef double TRIANGLE[2 * P][SQUARE]
cdef double NODE[P]
cdef double SIGN[P]
cdef double ODD[P]
cdef double TO_MASSES[P][P]  # from moments to masses at the nodes
cdef double TO_MOMENTS[P][P]  # from values at the nodes to moments
cdef double BELOW[P]  # x times a series s has the terms BELOW[c] s[c - 1] + ABOVE[c] s[c + 1]
cdef double ABOVE[P]
cdef double RISE[2 * P]  # P_(a + 1) = RISE[a] x P_a - FALL[a] P_(a - 1)
cdef double FALL[2 * P + 1]  # sum_series reads one past its last term
# Rules of 4, 8 and 16 nodes, for a cell that is small against its distance.
cdef double FEW_NODES[3][P]
cdef double FEW_TO_MOMENTS[3][P][P]

cdef struct Stretch:
    # S on [low, high] as one series of `count` terms; count is 0 if it is not one.
    double low
    double high
    Py_ssize_t count
    double terms[2 * P]


cdef void fill_constants():
    cdef int rule
    inner, inner_weights = gauss_rule(P)
    outer, outer_weights = gauss_rule(2 * P)
    s = (1 + outer[:, None]) / 2
    first = legendre_values(s * (1 + inner) - 1, P) * (s * inner_weights)
    second = legendre_values(s * (1 - inner) - 1, P)
    along = (first.transpose(1, 0, 2) @ second.transpose(1, 2, 0)).reshape(2 * P, SQUARE)
    odd = np.arange(1, 4 * P, 2)[:, None]
    basis = legendre_values(inner, P) * inner_weights
    copy_to(&TRIANGLE[0][0], (odd * legendre_values(outer, 2 * P) * outer_weights) @ along)
    copy_to(SIGN, (-1.0) ** np.arange(P))
    copy_to(ODD, odd[:P])
    copy_to(NODE, (1 + inner) / 2)
    copy_to(&TO_MASSES[0][0], odd[:P] * basis)
    copy_to(&TO_MOMENTS[0][0], basis.T)
    copy_to(BELOW, np.arange(P) / (odd[:P, 0] - 2))
    copy_to(ABOVE, np.arange(1, P + 1) / (odd[:P, 0] + 2))
    copy_to(RISE, odd[:, 0] / np.arange(1, 2 * P + 1))
    copy_to(FALL, np.arange(2 * P + 1) / np.arange(1, 2 * P + 2))
    for rule in range(3):
        nodes, weights = gauss_rule(4 << rule)
        copy_to(FEW_NODES[rule], (1 + nodes) / 2)
        copy_to(&FEW_TO_MOMENTS[rule][0][0], (legendre_values(nodes, P) * weights).T)


cdef void copy_to(double* target, values):
    cdef const double[::1] flat = values.astype(np.float64).ravel()
    memcpy(target, &flat[0], flat.shape[0] * sizeof(double))


fill_constants()


cdef wide_void restriction(double ratio, double* matrix) noexcept nogil:
    """Row a: P_a on the first `ratio` of its cell, as a series on that part."""
    cdef double rise, fall, shifted
    cdef double* row
    cdef Py_ssize_t a, c
    memset(matrix, 0, SQUARE * sizeof(double))
    matrix[0], matrix[P], matrix[P + 1] = 1, ratio - 1, ratio
    for a in range(1, P - 1):
        row = matrix + a * P
        rise, fall = RISE[a], FALL[a]
        for c in range(a + 2):
            shifted = (row[c - 1] * BELOW[c] if c else 0) + (row[c + 1] * ABOVE[c] if c < a else 0)
            row[P + c] = rise * (ratio * shifted + (ratio - 1) * row[c]) - fall * row[c - P]


cdef wide_void add_corner(const Pieces* S, double low, double small, double ratio, const double* restrict_to,
                          bint far, double* H) noexcept nogil:
    """Add the triangle at the near or the far corner of the pair of cells."""
    cdef double moments[2 * P]
    cdef double corner[SQUARE]
    cdef double row[P]
    cdef Py_ssize_t a, b, count = 2 * P
    falling_moments(S, low, small, count, moments)
    if moments[0] == 0:
        return
    while count > 1 and fabs(moments[count - 1]) < 2e-16 * moments[0]:
        count -= 1
    if far:
        for a in range(count):
            moments[a] *= SIGN[a % 2]
    memset(corner, 0, sizeof(corner))
    for a in range(P):
        add_rows(ratio, moments, 1, min(count, a + P + 1), &TRIANGLE[0][a * P], SQUARE, corner + a * P)
    for a in range(P):
        memset(row, 0, sizeof(row))
        add_rows(SIGN[a] if far else 1, restrict_to + a * P, 1, a + 1, corner, P, row)
        if far:
            for b in range(P):
                row[b] *= SIGN[b]
        for b in range(P):
            H[a * P + b] += row[b]


cdef wide_void add_middle(const Pieces* S, double low, double length, double ratio, double* H) noexcept nogil:
    """Add the parallelogram between the corners, where the small cell is crossed whole."""
    cdef double moments[P]
    cdef double masses[P]
    cdef double x[P]
    cdef double mass[P]
    cdef double sums[SQUARE]  # [a, node of the small cell]
    cdef Py_ssize_t a, n, i
    falling_moments(S, low, length, P, moments)
    if moments[0] != 0:
        memset(masses, 0, sizeof(masses))
        memset(sums, 0, sizeof(sums))
        add_rows(1 - ratio, moments, 1, P, &TO_MASSES[0][0], P, masses)
        for n in range(P):
            for i in range(P):
                x[i], mass[i] = 2 * ((1 - ratio) * NODE[n] + ratio * NODE[P - 1 - i]) - 1, masses[n]
            add_recurrence(x, mass, RISE, FALL, P, sums)
        for a in range(P):
            add_rows(1, sums + a * P, 1, P, &TO_MOMENTS[0][0], P, H + a * P)


cdef bint fit_stretch(const Pieces* S, double low, double high, double end, Stretch* fit) noexcept nogil:
    """Whether `fit` covers [low, high], after any new try. It reaches further, for the blocks to come."""
    cdef double least = 0
    cdef Py_ssize_t c
    if high > 3 * low or S.count > 2000:
        return False
    if fit.low <= low and (high <= fit.high if fit.count else low < 1.5 * fit.low):
        return fit.count > 0
    fit.low, fit.high, fit.count = low, max(high, min(2.5 * low, end)), 2 * P
    falling_moments(S, low, fit.high - low, 2 * P, fit.terms)
    for c in range(2 * P):
        fit.terms[c] *= 2 * c + 1
        least += fit.terms[c]
    for c in range(2 * P - 6, 2 * P):
        if not fabs(fit.terms[c]) < 1e-11 * least:
            fit.count = 0
    while fit.count > 1 and fabs(fit.terms[fit.count - 1]) < 1e-13 * least:
        fit.count -= 1
    return fit.count > 0


cdef wide_void add_product_rule(const Stretch* fit, double gap, double large, double small, double* H,
                                double* edge) noexcept nogil:
    """H transposed, from a series; and `edge`, the moments of S along the large cell where q = 0."""
    cdef double x[P]
    cdef double values[P]
    cdef double along[SQUARE]  # [node of the small cell, a]
    cdef double scale = 2 / (fit.high - fit.low), start
    cdef Py_ssize_t i, n, rule = 0 if small * scale < 1e-4 else 1 if small * scale < 0.02 else 2
    cdef Py_ssize_t nodes = 4 << rule
    memset(along, 0, nodes * P * sizeof(double))
    for i in range(nodes + (edge != NULL)):
        start = (gap - fit.low + (small * FEW_NODES[rule][i] if i < nodes else 0)) * scale - 1
        for n in range(P):
            x[n] = start + large * scale * NODE[n]
        sum_series(x, fit.terms, RISE, FALL, fit.count, values)
        add_rows(1, values, 1, P, &TO_MOMENTS[0][0], P, &along[i * P] if i < nodes else edge)
    for i in range(nodes):
        add_rows(1, &FEW_TO_MOMENTS[rule][0][i], P, nodes, along, P, H + i * P)


cdef wide_void fill_block(const Pieces* S, double gap, double target, double source, bint spread, double end,
                          Stretch* fit, double* out) noexcept nogil:
    """One block. A cell with itself has gap = -target; the step at the origin has source = 0."""
    # H[a, b] is the mean of P_a(p) P_b(q) S(gap + p + q), p in the large cell and q in the small one.
    cdef double H[SQUARE]
    cdef double restrict_to[SQUARE]
    cdef double jump[P]
    cdef double large = max(target, source), small = min(target, source), ratio = small / large
    cdef bint smooth = fit_stretch(S, gap, gap + target + source, end, fit)
    cdef bint jump_known = smooth and target >= source and not spread
    cdef Py_ssize_t a, b
    memset(H, 0, sizeof(H))
    memset(jump, 0, sizeof(jump))
    if smooth:
        add_product_rule(fit, gap, large, small, H, &jump[0] if jump_known else NULL)
    elif source > 0:
        restriction(ratio, restrict_to)
        if gap >= 0:
            add_corner(S, gap, small, ratio, restrict_to, False, H)
        if large > small:
            add_middle(S, gap + small, large - small, ratio, H)
        add_corner(S, gap + large, small, ratio, restrict_to, True, H)
    if smooth == (target >= source):
        for b in range(P):
            for a in range(P):
                out[b * P + a] = SIGN[b] * ODD[a] * H[b * P + a]
    else:
        for b in range(P):
            for a in range(P):
                out[b * P + a] = SIGN[b] * ODD[a] * H[a * P + b]
    if spread:
        add_rows(1, ODD, 1, P, out, P, jump)
    elif gap >= 0:
        if not jump_known:
            falling_moments(S, gap, target, P, jump)
        for a in range(P):
            jump[a] *= ODD[a]
    memcpy(out + SQUARE - P, jump, sizeof(jump))


cdef inline uint64_t scramble(const double* key) noexcept nogil:
    cdef uint64_t bits, state = 0
    cdef int k
    for k in range(4):
        memcpy(&bits, key + k, 8)
        state = (state ^ bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
        state ^= state >> 29
    return state


cdef class BlockStore:
    """The blocks of several tables, each computed once however the mesh changes. At most `limit`."""

    cdef readonly object blocks
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t limit
    cdef double[:, ::1] keys  # twice the table plus spread, gap, target width, source width
    cdef int[::1] slots

    def __init__(self, Py_ssize_t limit):
        self.count, self.limit = 0, limit
        self.blocks = np.empty((0, P, P))
        self.keys = np.empty((0, 4))

    cdef inline int* slot(self, const double* key) noexcept nogil:
        cdef uint64_t mask = self.slots.shape[0] - 1, at = scramble(key) & mask
        cdef const double* other
        while self.slots[at] >= 0:
            other = &self.keys[self.slots[at], 0]
            if other[0] == key[0] and other[1] == key[1] and other[2] == key[2] and other[3] == key[3]:
                break
            at = (at + 1) & mask
        return &self.slots[at]

    cdef void reserve(self, Py_ssize_t wanted):
        """Room for `wanted` keys in the hash table."""
        cdef int k
        if wanted <= self.keys.shape[0]:
            return
        size = 1 << max(8, int(wanted).bit_length())
        keys = np.empty((size, 4))
        keys[: self.count] = self.keys[: self.count]
        self.keys, self.slots = keys, np.full(2 * size, -1, np.intc)
        for k in range(self.count):
            self.slot(&self.keys[k, 0])[0] = k

    def assemble(
        self, int table, const double[::1] edges, const Py_ssize_t[::1] starts,
        const double[::1] coefficients, const double[::1] cells, const unsigned char[::1] spread,
        const double[::1] reach, int[:, ::1] index,
    ):
        """Set index[k, j + 1] to the place of block (k, j) in `blocks`, if the cells are within reach[k].

        Cell -1 holds the step at the origin. Returns False, and empties the store, if the limit is passed.
        """
        cdef Pieces S = pieces_of(edges, starts, coefficients)
        cdef Py_ssize_t k, j, known = self.count, n = cells.shape[0] - 1
        cdef double key[4]
        cdef int* slot
        self.reserve(min(known + n * (n + 3) // 2, self.limit + n + 1))
        with nogil:
            for k in range(n):
                if self.count > self.limit:
                    break
                for j in range(k, -2, -1):
                    key[0] = 2 * table + (spread[j] if j >= 0 else 0)
                    key[1], key[2] = cells[k] - cells[j + 1], cells[k + 1] - cells[k]
                    key[3] = cells[j + 1] - cells[j] if j >= 0 else 0
                    if key[1] >= min(reach[k], S.edges[S.count]):
                        break
                    slot = self.slot(key)
                    if slot[0] < 0:
                        slot[0] = self.count
                        memcpy(&self.keys[self.count, 0], key, sizeof(key))
                        self.count += 1
                    index[k, j + 1] = slot[0]
        if self.count > self.limit:
            self.__init__(self.limit)
            return False
        self.compute(&S, known, cells[n])
        return True

    cdef void compute(self, const Pieces* S, Py_ssize_t known, double end):
        cdef Stretch fit
        cdef Py_ssize_t k
        cdef const double* key
        if self.count > len(self.blocks):
            grown = np.empty((min(max(3 * self.count, 512), self.limit), P, P))
            grown[:known] = self.blocks[:known]
            self.blocks = grown
        cdef double[:, :, ::1] blocks = self.blocks
        cdef Py_ssize_t between_checks = max(1, 2000000 // (S.count + 1000))
        fit.low, fit.high, fit.count = 0, 0, 0
        with nogil:
            for k in range(known, self.count):
                key = &self.keys[k, 0]
                fill_block(S, key[1], key[2], key[3], (<Py_ssize_t> key[0]) % 2, end, &fit, &blocks[k, 0, 0])
                if (k + 1) % between_checks == 0:
                    with gil:
                        PyErr_CheckSignals()
