"""The two-point problem, by the discontinuous Galerkin method with 16 terms a cell:

    W (p(x) Phi' + D Phi'' - discount Phi) + U Phi' + Q Phi - sum of rate S * dPhi + f = 0.

The unknowns z of a cell are the increments of `blocks`. The value at an edge, V, is taken from the
right, and the slope from the left, so a cell depends on all cells below it but on one value above it:
the system is block Hessenberg. One sweep upward keeps every z as an affine function of the next V.
That function is the solution stopped on reaching the next edge, so it is bounded and nothing overflows.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy, memset

from .dispatch cimport wide_void
from .rows cimport add_rows

include "columns.pxi"

cdef enum:
    P = 16
    JUMP = P - 1

cdef struct Shapes:
    # One cell's operators on one state, as [increment, coefficient].
    double motion[P][P]  # p Phi' + D Phi''
    double slope[P][P]  # Phi'
    double value[P][P]  # Phi, less the value at the right edge


cdef inline double from_left(Py_ssize_t a) noexcept nogil:
    """Legendre term a of a unit mass at the left end of a unit cell."""
    return -(2 * a + 1) if a % 2 else 2 * a + 1


cdef void fill_shapes(Shapes* out, int n, double h, double left, double right, double D) noexcept nogil:
    """The operators on a cell of width h with premium from `left` to `right`; increment n - 1 is the jump."""
    cdef int a, b
    cdef double middle = (left + right) / (2 * h), tilt = (right - left) / (2 * h), bend = D / h / h
    memset(out, 0, sizeof(Shapes))
    for b in range(n - 1):
        out.slope[b][b] = 1 / h
        out.motion[b][b] = middle
        out.motion[b][b + 1] = tilt * (b + 1) / (2 * b + 1)
        out.value[b][b + 1] = 0.5 / (2 * b + 1)
        if b:
            out.motion[b][b - 1] = tilt * b / (2 * b + 1)
        out.value[b][max(b - 1, 0)] = -0.5 / (2 * b + 1)
        if D:
            for a in range(n):
                out.motion[b][a] += bend * (2 * a + 1) * (-1 if a > b and (a - b) % 2 else 1)
    out.value[n - 1][0] = -1
    for a in range(n):
        out.slope[n - 1][a] = (2 * a + 1) / h
        out.motion[n - 1][a] = (2 * a + 1) * (right / h + bend * (n * n - a * (a + 1)))


cdef class TwoPoint:
    """The equation on one mesh of N cells, for M states and C right sides.

    premium: p at the N + 1 edges. blocks, index: from a BlockStore, index being (tables, N, N + 1).
    sources: rows (table, state), one for each convolution S * dPhi that occurs.
    links, rates: rows (equation, source), and the rate with which that source enters that equation.
    forcing: (N, C, M, 16), the Legendre coefficients of f.
    boundary: (C, M), the value at the origin of each state whose row of W is not zero, if D > 0.
    """

    cdef const double[::1] edges, premium, rates
    cdef const double[:, ::1] W, U, Q, boundary
    cdef const double[:, :, ::1] blocks
    cdef const double[:, :, :, ::1] forcing
    cdef const int[:, :, ::1] index
    cdef const Py_ssize_t[:, ::1] sources, links
    cdef double D
    cdef int N, M, C

    def __init__(self, edges, premium, D, W, U, Q, blocks, index, sources, links, rates, forcing, boundary):
        self.edges, self.premium, self.D, self.W, self.U, self.Q = edges, premium, D, W, U, Q
        self.blocks, self.index, self.sources, self.links, self.rates = blocks, index, sources, links, rates
        self.forcing, self.boundary = forcing, boundary
        self.N, self.C, self.M = self.forcing.shape[0], self.forcing.shape[1], self.forcing.shape[2]

    def solve(self, discount, int terms, double jitter, bint flat_end, int watched):
        """Solve with `terms` terms a cell, and V = 0 at the last edge or, with `flat_end`, level before it.

        `jitter` perturbs the blocks by about that fraction, to show how much their errors matter.
        Returns V (N + 1, C, M), the Legendre terms of the width times Phi' (N, C, M, 16), and for each
        edge from `watched` on the norm of the derivative of V[watched] by the value there (1 before it).
        """
        if not 2 <= terms <= P or not 0 <= watched <= self.N:
            raise ValueError("terms or watched is out of range")
        if isinstance(discount, complex):
            return run(self, <double complex> discount, terms, jitter, flat_end, watched)
        return run(self, <double> discount, terms, jitter, flat_end, watched)


cdef wide_void fill_cell(TwoPoint T, int k, int n, number discount, double factor, number* A) noexcept nogil:
    """The matrix that acts on the increments of cell k in its own equations."""
    cdef Shapes shapes
    cdef Py_ssize_t i, j, a, b, link, size = T.M * n
    cdef double w, u, rate, moving
    cdef number q
    cdef number* column
    cdef const double* block
    cdef const double* row
    fill_shapes(&shapes, n, T.edges[k + 1] - T.edges[k], T.premium[k], T.premium[k + 1], T.D)
    for j in range(T.M):
        for b in range(n):
            for i in range(T.M):
                w, u = T.W[i, j], T.U[i, j]
                q, column = T.Q[i, j] - scaled(discount, w), A + (j * n + b) * size + i * n
                for a in range(n):
                    moving = w * shapes.motion[b][a] + u * shapes.slope[b][a]
                    column[a] = scaled(q, shapes.value[b][a]) + moving
    for link in range(T.links.shape[0]):
        i, j = T.links[link, 0], T.links[link, 1]
        a = T.index[T.sources[j, 0], k, k + 1]
        if a >= 0:
            block, rate = &T.blocks[a, 0, 0], factor * T.rates[link]
            for b in range(n):
                column = A + (T.sources[j, 1] * n + b) * size + i * n
                row = block + (b if b < n - 1 else JUMP) * P
                for a in range(n):
                    column[a] = column[a] - rate * row[a]


cdef wide_void add_history(TwoPoint T, int k, int n, double jitter, const number* Z, double* sums,
                           number* R) noexcept nogil:
    """Add to R what the cells below k contribute, as an affine function of V[k]."""
    cdef Py_ssize_t parts = sizeof(number) // sizeof(double), columns = T.M + T.C, size = T.M * n
    cdef Py_ssize_t stride = <Py_ssize_t> (T.N + 1) * T.M * P, each = columns * parts * P
    cdef Py_ssize_t source, link, j, i, a, part, column, place
    cdef double rate, factor
    cdef double* target
    cdef const double* block
    cdef const double* z
    cdef const double* summed
    memset(sums, 0, T.sources.shape[0] * each * sizeof(double))
    for source in range(T.sources.shape[0]):
        for j in range(k, -1, -1):
            place = T.index[T.sources[source, 0], k, j]
            if place < 0:
                break
            block, factor = &T.blocks[place, 0, 0], 1 + jitter * ((7 * j + 3 * k) % 5) / 2
            for column in range(columns):
                z = <const double*> (Z + column * stride + (j * T.M + T.sources[source, 1]) * P)
                target = sums + source * each + column * parts * P
                for part in range(parts):
                    add_rows(factor, z + part, parts, P, block, P, target + part * P)
    for link in range(T.links.shape[0]):
        i, rate, summed = T.links[link, 0], T.rates[link], sums + T.links[link, 1] * each
        for column in range(columns):
            target = <double*> (R + column * size + i * n)
            for part in range(parts):
                for a in range(n):
                    target[a * parts + part] += rate * summed[a]
                summed += P


cdef void add_slope_from_below(TwoPoint T, int k, int n, const number* Z, number* R) noexcept nogil:
    """The diffusive flux into cell k."""
    cdef Py_ssize_t stride = <Py_ssize_t> (T.N + 1) * T.M * P, column, i, j, a
    cdef double factor = T.D / (T.edges[k + 1] - T.edges[k]) / (T.edges[k] - T.edges[k - 1])
    cdef const number* z
    cdef number slope
    cdef number* target
    for column in range(T.M + T.C):
        for j in range(T.M):
            z = Z + column * stride + (k * T.M + j) * P
            slope = scaled(z[JUMP], n * n)
            for a in range(n - 1):
                slope = slope + z[a]
            for i in range(T.M):
                if T.W[i, j] != 0:
                    target = R + (column * T.M + i) * n
                    for a in range(n):
                        target[a] = target[a] + scaled(slope, factor * T.W[i, j] * from_left(a))


cdef void pin_origin(TwoPoint T, int n, number* A) noexcept nogil:
    """Keep the test functions that vanish at the origin; the freed equation sets the value there."""
    cdef Py_ssize_t i, j, a, size = T.M * n
    cdef number* rows
    for i in range(T.M):
        if T.W[i, i] != 0:
            for j in range(size + T.M + T.C):
                rows = A + j * size + i * n
                for a in range(1, n):
                    rows[a] = rows[a] - scaled(rows[0], from_left(a))
                rows[0] = 1 if j == i * n or j == i * n + n - 1 or j == size + i else 0
            for j in range(T.C):
                A[(size + T.M + j) * size + i * n] = -T.boundary[j, i]


cdef void fill_system(TwoPoint T, int k, int n, number discount, double jitter, const number* Z, double* sums,
                      number* A) noexcept nogil:
    """The equations of cell k: its matrix, then right sides for each component of V[k + 1] and each f."""
    cdef Py_ssize_t i, j, a, size = T.M * n
    cdef number* R = A + size * size
    fill_cell(T, k, n, discount, 1 + jitter, A)
    memset(R, 0, size * (T.M + T.C) * sizeof(number))
    add_history(T, k, n, jitter, Z, sums, R)
    if T.D and k:
        add_slope_from_below(T, k, n, Z, R)
    for j in range(T.M):
        # V[k] is V[k + 1] less the first increment and the jump.
        for i in range(size):
            A[j * n * size + i] = A[j * n * size + i] + R[j * size + i]
            A[(j * n + n - 1) * size + i] = A[(j * n + n - 1) * size + i] + R[j * size + i]
        for i in range(T.M):
            R[j * size + i * n] = R[j * size + i * n] - (T.Q[i, j] - scaled(discount, T.W[i, j]))
    R += T.M * size
    for j in range(T.C):
        for i in range(T.M):
            for a in range(n):
                R[j * size + i * n + a] = R[j * size + i * n + a] - T.forcing[k, j, i, a]
    if T.D and k == 0:
        pin_origin(T, n, A)


cdef void advance(TwoPoint T, int k, int n, const number* solved, number* step, number* Z,
                  number* spare) noexcept nogil:
    """Store the solution of cell k and the step V[k] = step [V[k + 1]; 1], and move Z on to V[k + 1]."""
    cdef Py_ssize_t stride = <Py_ssize_t> (T.N + 1) * T.M * P, rows = (k + 1) * T.M * P, column, i
    cdef const number* z
    cdef number* target
    for column in range(T.M + T.C):
        for i in range(T.M):
            z, target = solved + (column * T.M + i) * n, Z + column * stride + rows + i * P
            memcpy(target, z, (n - 1) * sizeof(number))
            target[JUMP] = z[n - 1]
            step[column * T.M + i] = (1 if column == i else 0) - (z[0] + z[n - 1])
    for column in range(T.M):
        memcpy(spare + column * rows, Z + column * stride, rows * sizeof(number))
        memset(Z + column * stride, 0, rows * sizeof(number))
    add_product(spare, rows, T.M, step, T.M, T.M + T.C, Z, stride)


cdef void level_off(TwoPoint T, const number* step, number* A, double* scales, int* pivots,
                    number* V) noexcept nogil:
    """The V that the last step leaves unchanged."""
    cdef Py_ssize_t i, square = T.M * T.M
    for i in range(square):
        A[i] = (1 if i % (T.M + 1) == 0 else 0) - step[i]
    memcpy(A + square, step + square, T.M * T.C * sizeof(number))
    solve_in_place(A, T.M, T.C, scales, pivots)
    memcpy(V, A + square, T.M * T.C * sizeof(number))


cdef void read_back(TwoPoint T, int n, number* steps, number* Z, number* V, number* slopes) noexcept nogil:
    """From the value at the last edge to all values and slopes."""
    cdef Py_ssize_t stride = <Py_ssize_t> (T.N + 1) * T.M * P, each = T.M * T.C, k, column, i, a
    cdef number* step
    cdef number* z
    add_product(Z, stride, T.M, V + T.N * each, T.M, T.C, Z + T.M * stride, stride)
    for k in range(T.N - 1, -1, -1):
        step = steps + k * T.M * (T.M + T.C)
        memcpy(V + k * each, step + T.M * T.M, each * sizeof(number))
        add_product(step, T.M, T.M, V + (k + 1) * each, T.M, T.C, V + k * each, T.M)
        for column in range(T.C):
            for i in range(T.M):
                z = Z + (T.M + column) * stride + ((k + 1) * T.M + i) * P
                for a in range(n):
                    slopes[((k * T.C + column) * T.M + i) * P + a] = (
                        scaled(z[JUMP], 2 * a + 1) + (z[a] if a < n - 1 else 0)
                    )
                if k == 0 and T.D and T.W[i, i] != 0:
                    V[column * T.M + i] = T.boundary[column, i]


cdef void trace_influence(TwoPoint T, int watched, number* steps, number* work, double* out) noexcept nogil:
    cdef Py_ssize_t k, i, j, square = T.M * T.M
    cdef double row
    for i in range(square):
        work[i] = 1 if i % (T.M + 1) == 0 else 0
    for k in range(watched, T.N):
        memcpy(work + square, work, square * sizeof(number))
        memset(work, 0, square * sizeof(number))
        add_product(work + square, T.M, T.M, steps + k * T.M * (T.M + T.C), T.M, T.M, work, T.M)
        out[k + 1] = 0
        for i in range(T.M):
            row = 0
            for j in range(T.M):
                row += size_of(work[j * T.M + i])
            out[k + 1] = max(out[k + 1], row)


cdef tuple run(TwoPoint T, number discount, int n, double jitter, bint flat_end, int watched):
    cdef Py_ssize_t k, size = T.M * n, columns = T.M + T.C, stride = <Py_ssize_t> (T.N + 1) * T.M * P
    cdef Py_ssize_t each = T.M * columns, work = 0
    kind = np.float64 if number is double else np.complex128
    values, slopes = np.zeros((T.N + 1, T.C, T.M), kind), np.zeros((T.N, T.C, T.M, P), kind)
    influence = np.ones(T.N + 1)
    cdef number[:, :, ::1] V = values
    cdef number[:, :, :, ::1] q = slopes
    cdef double[::1] reach = influence
    cdef number[::1] room = np.zeros(stride * (columns + T.M) + size * (size + columns) + T.N * each, kind)
    cdef double[::1] sums = np.empty(2 * T.sources.shape[0] * columns * P + size)
    cdef int[::1] pivots = np.empty(size, np.intc)
    cdef number* Z = &room[0]
    cdef number* spare = Z + stride * columns
    cdef number* A = spare + stride * T.M
    cdef number* steps = A + size * (size + columns)
    with nogil:
        for k in range(T.M):
            Z[k * stride + k * P + JUMP] = 1
        for k in range(T.N):
            fill_system(T, k, n, discount, jitter, Z, &sums[0], A)
            solve_in_place(A, size, columns, &sums[0], &pivots[0])
            advance(T, k, n, A + size * size, steps + k * each, Z, spare)
            work += size * (size * size + k * (each + P * columns))
            if work > 100000000:
                work = 0
                with gil:
                    PyErr_CheckSignals()
        if flat_end:
            level_off(T, steps + (T.N - 1) * each, A, &sums[0], &pivots[0], &V[T.N, 0, 0])
        read_back(T, n, steps, Z, &V[0, 0, 0], &q[0, 0, 0, 0])
        trace_influence(T, watched, steps, A, &reach[0])
    return values, slopes, influence
