"""The matrix renewal equation X = F + g * X by Galerkin's method, on a lattice whose step doubles.

Functions are Legendre series on cells, in arrays of shape (cells, rows, columns, terms). Level l has
counts[l] equal cells of width step 2**l from the origin on. Its first counts[l - 1] / 2 cells are those
of the level before, merged in pairs; the others are new, and the arrays list the new cells of each level.
On one level the equations are block lower-triangular Toeplitz.
"""

import numpy as np

from libc.string cimport memcpy, memset

from .dispatch cimport wide_void
from .toeplitz cimport System, solve_system

cdef enum:
    PITCH = MOST_TERMS + 1
    MOST_UNKNOWN = 16  # terms of X; the kernel has twice as many

cdef double HALF[MOST_TERMS][MOST_TERMS]
cdef double FROM_LEFT[MOST_TERMS][MOST_TERMS]  # [l][k]: what P_l on one half adds to term k of the whole
cdef double FROM_RIGHT[MOST_TERMS][MOST_TERMS]
cdef double ODD[PITCH + 1]  # 1 / (2 k + 1)
cdef double RISE[PITCH]  # P_(k + 1) = RISE[k] t P_k - FALL[k] P_(k - 1)
cdef double FALL[PITCH]

cdef struct Level:
    Py_ssize_t states, terms, count, known
    double* blocks  # (count, terms x states, terms x states), so that lower orders are leading parts
    double* x

cdef struct Unknown:
    Py_ssize_t terms, columns
    double* cells  # its series on the cells of the current level


cdef void fill_constants() noexcept:
    cdef long double a[MOST_TERMS][PITCH]
    cdef long double shifted
    cdef int k, n
    memset(a, 0, sizeof(a))
    a[0][0] = 1
    for k in range(MOST_TERMS - 1):
        for n in range(k + 2):
            shifted = a[k][n] + a[k][n + 1] * (n + 1) / (2 * n + 3)
            shifted += a[k][n - 1] * n / (2 * n - 1) if n else 0
            a[k + 1][n] = ((2 * k + 1) * shifted / 2 - (k * a[k - 1][n] if k else 0)) / (k + 1)
    for k in range(MOST_TERMS):
        for n in range(MOST_TERMS):
            HALF[k][n] = a[k][n]
            FROM_RIGHT[n][k] = a[k][n] * (2 * k + 1) / (4 * n + 2)
            FROM_LEFT[n][k] = -FROM_RIGHT[n][k] if (k + n) % 2 else FROM_RIGHT[n][k]
    for k in range(PITCH):
        ODD[k], RISE[k], FALL[k] = 1 / (2.0 * k + 1), (2.0 * k + 1) / (k + 1), k / (k + 1.0)


fill_constants()


cdef double half_term(int k, int l) noexcept nogil:
    return HALF[k][l]


cdef wide_void merge_pairs(
    Py_ssize_t pairs, Py_ssize_t entries, Py_ssize_t terms, double* cells
) noexcept nogil:
    """Project cells 2 j and 2 j + 1 onto cell j, in place."""
    cdef double merged[MOST_TERMS]
    cdef double* left
    cdef double* right
    cdef Py_ssize_t j, entry, n, k
    for j in range(pairs):
        for entry in range(entries):
            left = cells + (2 * j * entries + entry) * terms
            right = left + entries * terms
            memset(merged, 0, sizeof(merged))
            for n in range(terms):
                for k in range(terms):
                    merged[k] += FROM_LEFT[n][k] * left[n] + FROM_RIGHT[n][k] * right[n]
            memcpy(cells + (j * entries + entry) * terms, merged, terms * sizeof(double))


cdef inline void convolution_matrix(
    Py_ssize_t terms, const double* g, double half_width, double mirror, double* B
) noexcept nogil:
    """B[j, i] for i >= j: term i of g * P_j on the cell itself (Hale and Townsend's recurrence)."""
    cdef Py_ssize_t i, j
    cdef double sign = half_width * mirror
    B[0] = half_width * (g[0] - mirror * g[1] * ODD[1])
    for i in range(1, 2 * terms - 1):
        sign *= mirror
        B[i] = sign * (g[i - 1] * ODD[i - 1] - g[i + 1] * ODD[i + 1])
    for i in range(1, 2 * terms - 2):
        B[PITCH + i] = B[i - 1] * ODD[i - 1] - B[i + 1] * ODD[i + 1] - B[i]
    for j in range(1, terms - 1):
        for i in range(j + 1, 2 * terms - 2 - j):
            B[(j + 1) * PITCH + i] = B[(j - 1) * PITCH + i] + (2 * j + 1) * (
                B[j * PITCH + i - 1] * ODD[i - 1] - B[j * PITCH + i + 1] * ODD[i + 1]
            )


cdef wide_void fill_blocks(const Level* level, const double* kernel, double width) noexcept nogil:
    """The cell of g at lag l acts on the lags l and l + 1; on the second, as its mirror image does."""
    cdef double own[MOST_UNKNOWN * PITCH]
    cdef double spill[MOST_UNKNOWN * PITCH]
    cdef Py_ssize_t m = level.states, terms = level.terms, size = m * terms, entry, lag, i, j
    cdef const double* g
    cdef double* block
    cdef double sign, near, far
    for entry in range(m * m):
        memset(spill, 0, sizeof(spill))
        for lag in range(level.count):
            g = kernel + (lag * m * m + entry) * 2 * terms
            block = level.blocks + (lag * size + entry // m) * size + entry % m
            convolution_matrix(terms, g, width / 2, 1, own)
            for j in range(terms):
                sign = 1
                for i in range(j, terms):
                    near, far = own[j * PITCH + i], spill[j * PITCH + i]
                    block[(j * size + i) * m] = (sign * near + far) * ((2 * j + 1) * ODD[i])
                    block[(i * size + j) * m] = near + sign * far
                    sign = -sign
            convolution_matrix(terms, g, width / 2, -1, spill)


cdef int renew(
    const Level* level, const Unknown* unknown, const double* forcing, Py_ssize_t forcing_terms, double* out
) except -1 nogil:
    """Solve the new cells of a level. `forcing` and `out` start at the first of them."""
    cdef Py_ssize_t m = level.states, terms = unknown.terms, columns = unknown.columns, known = level.known
    cdef Py_ssize_t count = level.count, size = m * terms, cell, i, column, k, entry
    cdef const double* source
    cdef double* x
    for cell in range(count):
        for i in range(m):
            for column in range(columns):
                entry = i * columns + column
                source = unknown.cells + (cell * m * columns + entry) * terms
                if cell >= known:
                    source = forcing + ((cell - known) * m * columns + entry) * forcing_terms
                x = level.x + (column * count + cell) * size + i
                for k in range(terms):
                    x[k * m] = source[k]
    cdef System system = System(
        level.blocks, m * level.terms, size, level.x, columns, count, known, count if count <= 192 else 16
    )
    solve_system(&system)
    for cell in range(known, count):
        for i in range(m):
            for column in range(columns):
                x = level.x + (column * count + cell) * size + i
                for k in range(terms):
                    unknown.cells[((cell * m + i) * columns + column) * terms + k] = x[k * m]
    memcpy(out, unknown.cells + known * size * columns, (count - known) * size * columns * sizeof(double))
    merge_pairs(count // 2, m * columns, terms, unknown.cells)
    return 0


cdef void add_magnitudes(
    const double[:, :, :, ::1] series, double weight, Py_ssize_t first, Py_ssize_t end, double[:, :, ::1] out
) noexcept nogil:
    """Add `weight` times the row sums of |series|, taking each entry to keep one sign on a cell."""
    cdef Py_ssize_t cell, i, column, k
    cdef double factor
    for cell in range(first, end):
        for i in range(series.shape[1]):
            for column in range(series.shape[2]):
                factor = -weight if series[cell, i, column, 0] < 0 else weight
                for k in range(out.shape[2]):
                    out[cell, i, k] += factor * series[cell, i, column, k]


cdef void level_rows(Py_ssize_t first, Py_ssize_t end, double[:, :, ::1] sizes) noexcept nogil:
    """Give each row the series of the largest one: the rounding in the data mixes the rows."""
    cdef Py_ssize_t cell, i, k, top
    for cell in range(first, end):
        top = 0
        for i in range(sizes.shape[1]):
            if sizes[cell, i, 0] > sizes[cell, top, 0]:
                top = i
        for i in range(sizes.shape[1]):
            for k in range(sizes.shape[2]):
                sizes[cell, i, k] = sizes[cell, top, k]


def solve(
    const double[:, :, :, ::1] kernel, const double[:, :, :, ::1] forcing, const Py_ssize_t[::1] counts,
    double step, Py_ssize_t fewer, double noise, double blur,
):
    """X with half as many terms as `kernel`; X with `fewer` terms; and how far errors can move a row of X.

    The last has the shape (cells, rows, fewer). It is noise E + blur |X|, where E solves the equation for the
    largest row of |X| as the forcing, and so bounds the response to a unit relative error in the data.
    """
    cdef Py_ssize_t m = kernel.shape[1], columns = forcing.shape[2], terms = kernel.shape[3] // 2
    cdef Py_ssize_t cells = 0, most = 0, known = 0, depth, first = 0, new, entry, area = m * m * 2 * terms
    for depth in range(counts.shape[0]):
        if counts[depth] <= known or (counts[depth] % 2 and depth + 1 < counts.shape[0]):
            raise ValueError("each level needs new cells, and each but the last an even number in all")
        cells, most, known = cells + counts[depth] - known, max(most, counts[depth]), counts[depth] // 2
    if not 2 <= fewer <= terms <= MOST_UNKNOWN or forcing.shape[3] < terms or kernel.shape[3] % 2:
        raise ValueError("the numbers of terms do not fit each other")
    if not (0 < cells <= min(kernel.shape[0], forcing.shape[0]) and kernel.shape[2] == forcing.shape[1] == m):
        raise ValueError("kernel and forcing do not fit the lattice")
    results = (
        np.empty((cells, m, columns, terms)),
        np.empty((cells, m, columns, fewer)),
        np.zeros((cells, m, fewer)),
    )
    cdef double[:, :, :, ::1] fine = results[0], coarse = results[1]
    cdef double[:, :, ::1] effect = results[2]
    cdef double[::1] blocks = np.empty(most * (m * terms) ** 2)
    cdef double[:, ::1] work = np.empty((5, most * m * terms * max(2 * m, columns)))
    cdef Level level = Level(m, terms, 0, 0, &blocks[0], &work[0, 0])
    cdef Unknown best = Unknown(terms, columns, &work[1, 0]), check = Unknown(fewer, columns, &work[2, 0])
    cdef Unknown response = Unknown(fewer, 1, &work[3, 0])
    cdef double* g = &work[4, 0]
    with nogil:
        for depth in range(counts.shape[0]):
            level.known, level.count = level.count // 2, counts[depth]
            new = level.count - level.known
            memcpy(g + level.known * area, &kernel[first, 0, 0, 0], new * area * sizeof(double))
            fill_blocks(&level, g, step)
            renew(&level, &best, &forcing[first, 0, 0, 0], forcing.shape[3], &fine[first, 0, 0, 0])
            renew(&level, &check, &forcing[first, 0, 0, 0], forcing.shape[3], &coarse[first, 0, 0, 0])
            add_magnitudes(fine, 1, first, first + new, effect)
            level_rows(first, first + new, effect)
            renew(&level, &response, &effect[first, 0, 0], fewer, &effect[first, 0, 0])
            merge_pairs(level.count // 2, m * m, 2 * terms, g)
            first, step = first + new, 2 * step
        for entry in range(cells * m * fewer):
            (&effect[0, 0, 0])[entry] *= noise
        add_magnitudes(fine, blur, 0, cells, effect)
    return results


def evaluate(const double[::1] edges, const double[:, :, ::1] series, const double[::1] points):
    """Series of shape (cells, entries, terms) at the points, and the cell of each point."""
    cdef Py_ssize_t terms = series.shape[2], n, k, entry, cell = 0, high, middle
    if not 0 < series.shape[0] < edges.shape[0] or not 2 <= terms <= MOST_TERMS:
        raise ValueError("series does not fit the edges")
    results = np.empty((points.shape[0], series.shape[1])), np.empty(points.shape[0], np.intp)
    cdef double[:, ::1] values = results[0]
    cdef Py_ssize_t[::1] cells = results[1]
    cdef double P[MOST_TERMS]
    cdef double x, t, total, now, before
    with nogil:
        for n in range(points.shape[0]):
            x = points[n]
            if not edges[cell] <= x < edges[cell + 1]:
                cell, high = 0, series.shape[0]
                while high - cell > 1:
                    middle = (cell + high) // 2
                    if edges[middle] <= x:
                        cell = middle
                    else:
                        high = middle
            t = 2 * ((x - edges[cell]) / (edges[cell + 1] - edges[cell])) - 1
            cells[n], now, before = cell, 1, 0
            for k in range(terms):
                P[k] = now
                now, before = RISE[k] * t * now - FALL[k] * before, now
            for entry in range(series.shape[1]):
                total = 0
                for k in range(terms):
                    total += series[cell, entry, k] * P[k]
                values[n, entry] = total
    return results
