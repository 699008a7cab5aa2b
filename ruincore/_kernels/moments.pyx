"""Legendre moments of a piecewise polynomial over any interval, exact to rounding.

Positions are kept as fractions of the interval, so that a narrow interval far from the origin and
a narrow piece at the start of a wide interval both keep their digits.
"""

import numpy as np

from .gauss import gauss_rule

from libc.string cimport memset

from .dispatch cimport wide_void
from .rows cimport add_recurrence

cdef enum:
    LANES = 16
    BATCH = 256
    MOST = 32
    RULES = 6  # of 4, 8, ..., 24 nodes

cdef struct Batch:
    # Point masses waiting to be summed against a family of polynomials.
    double x[BATCH + LANES]
    double mass[BATCH + LANES]
    int count

cdef double NODE[RULES][24]
cdef double WEIGHT[RULES][24]
# Three-term recurrences: family 0 is P_c, family 1 is the derivative of P_(c + 1).
cdef double RISE[2][MOST + 1]
cdef double FALL[2][MOST + 1]


cdef void fill_constants():
    cdef int rule, c
    for rule in range(RULES):
        nodes, weights = gauss_rule(4 * rule + 4)
        for c in range(4 * rule + 4):
            NODE[rule][c], WEIGHT[rule][c] = (1 + nodes[c]) / 2, weights[c]
    for c in range(MOST + 1):
        RISE[0][c], FALL[0][c] = (2.0 * c + 1) / (c + 1), c / (c + 1.0)
        RISE[1][c], FALL[1][c] = (2.0 * c + 3) / (c + 1), (c + 2.0) / (c + 1)


fill_constants()


cdef Pieces pieces_of(
    const double[::1] edges, const Py_ssize_t[::1] starts, const double[::1] coefficients
) noexcept:
    cdef Pieces f
    f.edges, f.starts, f.coefficients, f.count = &edges[0], &starts[0], NULL, edges.shape[0] - 1
    if f.count:
        f.coefficients = &coefficients[0]
    return f


cdef wide_void drain(Batch* batch, int family, int count, double* out) noexcept nogil:
    """Add the masses times each polynomial of the family to out, and empty the batch."""
    cdef double sums[MOST * LANES]
    cdef double half[4]
    cdef double* row
    cdef Py_ssize_t c, i, groups = (batch.count + LANES - 1) // LANES
    for i in range(batch.count, groups * LANES):
        batch.x[i] = batch.mass[i] = 0
    memset(sums, 0, count * LANES * sizeof(double))
    for i in range(groups):
        add_recurrence(batch.x + i * LANES, batch.mass + i * LANES, RISE[family], FALL[family], count, sums)
    for c in range(count):
        row = sums + c * LANES
        for i in range(4):
            half[i] = (row[i] + row[i + 4]) + (row[i + 8] + row[i + 12])
        out[c] += (half[0] + half[1]) + (half[2] + half[3])
    batch.count = 0


cdef wide_void add_nodes(
    Batch* batch, const double* series, int terms, int rule, double first, double span, double start,
    double share
) noexcept nogil:
    """Gauss masses for the part [first, first + span] of a piece, which is [start, start + share] here."""
    cdef double t[24]
    cdef double now[24]
    cdef double later[24]
    cdef double rise, fall, term, coefficient
    cdef Py_ssize_t i, c, nodes = 4 * rule + 4
    cdef double* x = batch.x + batch.count
    cdef double* mass = batch.mass + batch.count
    for i in range(nodes):
        t[i] = 2 * (first + span * NODE[rule][i]) - 1
        now[i], later[i] = series[terms - 1], 0
    for c in range(terms - 2, -1, -1):
        rise, fall, coefficient = RISE[0][c], FALL[0][c + 1], series[c]
        for i in range(nodes):
            term = now[i]
            now[i] = (coefficient - fall * later[i]) + rise * t[i] * term
            later[i] = term
    for i in range(nodes):
        x[i] = 2 * (start + share * NODE[rule][i]) - 1
        mass[i] = share * WEIGHT[rule][i] * now[i]
    batch.count += nodes


cdef inline void add_step(Batch* batch, double at, double size, int count, double* sums) noexcept nogil:
    # The integral of P_c from the point to the end is at (1 - at) P_c' times 2 / (c (c + 1)).
    if size != 0 and 0 < at < 1:
        batch.x[batch.count], batch.mass[batch.count] = 2 * at - 1, size * at * (1 - at)
        batch.count += 1
        if batch.count == BATCH:
            drain(batch, 1, count - 1, sums)


cdef inline Py_ssize_t piece_at(const Pieces* f, double x) noexcept nogil:
    cdef Py_ssize_t low = 0, high = f.count, middle
    while high - low > 1:
        middle = (low + high) // 2
        if f.edges[middle] <= x:
            low = middle
        else:
            high = middle
    return low


cdef void interval_moments(const Pieces* f, double low, double width, int count, double* out) noexcept nogil:
    sum_moments(f, low, width, count, False, out)


cdef void falling_moments(const Pieces* f, double low, double width, int count, double* out) noexcept nogil:
    sum_moments(f, low, width, count, True, out)


cdef void sum_moments(
    const Pieces* f, double low, double width, int count, bint falling, double* out
) noexcept nogil:
    cdef Batch nodes, steps
    cdef double sums[MOST]
    cdef double left, right, start, stop = 0, length, reach, level = 0, mean = 0, carry = 0, term, total
    cdef double seen = 0
    cdef const double* series
    cdef Py_ssize_t k
    cdef int c, terms, rule
    cdef bint stepped = False
    memset(out, 0, count * sizeof(double))
    if f.count == 0 or low >= f.edges[f.count]:
        return
    memset(sums, 0, sizeof(sums))
    nodes.count = steps.count = 0
    for k in range(piece_at(f, low), f.count):
        left, right = f.edges[k] - low, f.edges[k + 1] - low
        series, terms = f.coefficients + f.starts[k], f.starts[k + 1] - f.starts[k]
        if left >= width or (falling and 0 < series[0] < 1e-19 * seen):
            break
        start, stop = max(left, 0.0) / width, min(right, width) / width
        seen += series[0] * (stop - start)
        if terms == 1:
            add_step(&steps, start, series[0] - level, count, sums)
            level, stepped = series[0], True
            term = level * (stop - start) - carry  # compensated: there may be millions of steps
            total = mean + term
            carry, mean = (total - mean) - term, total
            continue
        add_step(&steps, start, -level, count, sums)
        level = 0
        rule = (terms + count - 1) // 8
        if left >= 0 and right <= width:
            # Over a narrow piece P_c is nearly a polynomial of low degree, which sees few of its terms.
            reach = (stop - start) * count * count
            if reach < 0.5:
                rule = min(rule, 0 if reach < 2e-3 else 1)
                terms = min(terms, 4 * rule + 4)
        if nodes.count + 4 * rule + 4 > BATCH:
            drain(&nodes, 0, count, out)
        length = f.edges[k + 1] - f.edges[k]
        add_nodes(
            &nodes, series, terms, rule, max(-left, 0.0) / length,
            (min(right, width) - max(left, 0.0)) / length, start, stop - start,
        )
    if nodes.count:
        drain(&nodes, 0, count, out)
    if stepped:
        add_step(&steps, stop, -level, count, sums)
        drain(&steps, 1, count - 1, sums)
        out[0] += mean
        for c in range(1, count):
            out[c] += sums[c - 1] * 2 / (c * (c + 1))


def cell_series(
    const double[::1] edges, const Py_ssize_t[::1] starts, const double[::1] coefficients,
    const double[::1] cells, int count,
):
    """The first `count` Legendre coefficients of a table on each cell; shape (len(cells) - 1, count)."""
    if not 1 <= count <= MOST:
        raise ValueError(f"count must be between 1 and {MOST}")
    cdef Pieces f = pieces_of(edges, starts, coefficients)
    result = np.empty((cells.shape[0] - 1, count))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t k, c
    with nogil:
        for k in range(out.shape[0]):
            interval_moments(&f, cells[k], cells[k + 1] - cells[k], count, &out[k, 0])
            for c in range(count):
                out[k, c] *= 2 * c + 1
    return result
