"""Markov chains in the level: first return of a fluid, and exponentials of a generator.

Every diagonal entry is recovered from a row sum, as in the elimination of Grassmann, Taksar and Heyman,
so with non-negative rates nothing is subtracted and each entry keeps its relative accuracy.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_MAX
from libc.math cimport exp, fabs, frexp, ldexp
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm

from .dispatch cimport wide_void

cdef enum:
    TERMS = 20  # of the Poisson series, whose mean is at most 1
    MOST_DOUBLINGS = 800
    MOST_DIGITS = 2100  # between the least and the greatest double
    SMALL_PRODUCT = 300  # multiplications below which BLAS costs more than it saves
    LONG_WORK = 20_000_000  # multiplications between two looks for Ctrl-C


cdef inline double dot(int count, const double* x, const double* y, int stride) noexcept nogil:
    cdef int k
    cdef double total = 0
    if count == 2:
        return x[0] * y[0] + x[1] * y[stride]
    if count == 3:
        return x[0] * y[0] + x[1] * y[stride] + x[2] * y[2 * stride]
    for k in range(count):
        total += x[k] * y[k * stride]
    return total


cdef inline void add_product(
    int rows, int inner, int columns, const double* A, int lda, const double* B, int ldb, double* C, int ldc
) noexcept nogil:
    """C += A B, all in row order."""
    cdef int i, j
    cdef double one = 1
    if <double>rows * inner * columns > SMALL_PRODUCT:
        dgemm("N", "N", &columns, &rows, &inner, &one, <double*>B, &ldb, <double*>A, &lda, &one, C, &ldc)
        return
    for i in range(rows):
        for j in range(columns):
            C[i * ldc + j] += dot(inner, A + i * lda, B + j, ldb)


cdef inline void product(
    int rows, int inner, int columns, const double* A, int lda, const double* B, double* C
) noexcept nogil:
    """C = A B, with B and C contiguous."""
    cdef int i, j
    cdef double one = 1, zero = 0
    if <double>rows * inner * columns > SMALL_PRODUCT:
        dgemm("N", "N", &columns, &rows, &inner, &one, <double*>B, &columns, <double*>A, &lda, &zero,
              C, &columns)
        return
    for i in range(rows):
        for j in range(columns):
            C[i * columns + j] = dot(inner, A + i * lda, B + j, columns)


cdef inline double total_of(int count, const double* x) noexcept nogil:
    cdef int j
    cdef double total = 0
    for j in range(count):
        total += x[j]
    return total


cdef inline void normalise(int rows, int columns, double* P) noexcept nogil:
    cdef int i, j
    cdef double total
    for i in range(rows):
        total = total_of(columns, P + i * columns)
        for j in range(columns):
            P[i * columns + j] /= total


cdef double norm(int size, const double* A, int lda) noexcept nogil:
    cdef int i, j
    cdef double total = 0
    for i in range(size):
        for j in range(size):
            total += fabs(A[i * lda + j])
    return total


cdef wide_void absorb(int size, int width, double* A, double* B) noexcept nogil:
    """B <- the law of the exit from a chain with moves A (diagonal ignored) and exits B."""
    cdef int i, j, k
    cdef double pivot, share
    for k in range(size):
        pivot = total_of(size - k - 1, A + k * size + k + 1) + total_of(width, B + k * width)
        for j in range(k + 1, size):
            A[k * size + j] /= pivot
        for j in range(width):
            B[k * width + j] /= pivot
        for i in range(k + 1, size):
            share = A[i * size + k]
            if share != 0:
                for j in range(k + 1, size):
                    A[i * size + j] += share * A[k * size + j]
                for j in range(width):
                    B[i * width + j] += share * B[k * width + j]
    for k in range(size - 2, -1, -1):
        add_product(1, size - k - 1, width, A + k * size + k + 1, size, B + (k + 1) * width, width,
                    B + k * width, width)


cdef void thin_strip(int n, const double* rates, double thickness, double* strip, double* A) noexcept nogil:
    """The Cayley transform (I - g Q)^-1 [I + g Q | 2 g killing], with g = thickness / the largest rate."""
    cdef int i, j, width = n + 1
    cdef double g = 0
    for i in range(n):
        g = max(g, fabs(total_of(width, rates + i * width) - rates[i * width + i]))
    g = thickness / g
    for i in range(n):
        for j in range(n):
            A[i * n + j] = strip[i * width + j] = g * rates[i * width + j] if j != i else 0
        strip[i * width + n] = g * rates[i * width + n]
        strip[i * width + i] = 1 - total_of(width, strip + i * width)
        strip[i * width + n] *= 2
    absorb(n, width, A, strip)


cdef void double_strip(int p, int q, double* strip, double* A, double* Z, double* spare) noexcept nogil:
    """Stack two copies of a strip whose rows are [E G a] (entered going up) and [H F b] (going down)."""
    cdef int i, n = p + q, width = n + 1
    cdef double* down = strip + p * width
    cdef double* V = Z + p * width
    # Z and V: the exit from the double strip, starting at the seam going up and going down.
    product(p, q, width, strip + p, width, down, Z)
    for i in range(p):
        memcpy(A + i * p, Z + i * width, sizeof(double) * p)
        memcpy(Z + i * width, strip + i * width, sizeof(double) * p)
        Z[i * width + n] += strip[i * width + n]
    absorb(p, width, A, Z)
    memcpy(V, down, sizeof(double) * q * width)
    for i in range(q):
        memset(V + i * width, 0, sizeof(double) * p)
    add_product(q, p, width, down, width, Z, width, V, width)
    # [0 G a] + E Z and [H 0 b] + F V.
    memcpy(spare, strip, sizeof(double) * n * width)
    for i in range(p):
        memset(strip + i * width, 0, sizeof(double) * p)
    for i in range(q):
        memset(down + i * width + p, 0, sizeof(double) * q)
    add_product(p, p, width, spare, width, Z, width, strip, width)
    add_product(q, q, width, spare + p * width + p, width, V, width, down, width)
    normalise(n, width, strip)


cdef inline int poll(double* work, double more) except -1 nogil:
    work[0] += more
    if work[0] > LONG_WORK:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0


def first_return(const double[:, ::1] rates, int rising, double thickness=0.5):
    """The phase in which a fluid first falls back to its starting level, by structured doubling.

    `rates` is n x (n + 1): moves between phases per unit of level (diagonal ignored), then killing. The
    level rises in the first `rising` phases and falls in the others. The result has a row for each rising
    phase, and a column for each falling one and one for no return. It is NaN if the doubling fails.
    """
    cdef int n = rates.shape[0], width = n + 1, p = rising, q = n - rising, i
    if rates.shape[1] != width or p < 1 or q < 1:
        raise ValueError("rates must be n x (n + 1), with rising and falling phases")
    space = np.empty((4, n, width))
    cdef double[:, :, ::1] view = space
    cdef double* strip = &view[0, 0, 0]
    cdef double work = 0
    cdef bint done = False
    with nogil:
        thin_strip(n, &rates[0, 0], thickness, strip, &view[1, 0, 0])
        for _ in range(MOST_DOUBLINGS):
            double_strip(p, q, strip, &view[1, 0, 0], &view[2, 0, 0], &view[3, 0, 0])
            done = norm(p, strip, width) < 1e-40 or norm(q, strip + p * width + p, width) < 1e-40
            if done:
                break
            poll(&work, <double>n * n * n)
        for i in range(p):
            strip[i * width + n] += total_of(p, strip + i * width)
    return space[0, :p, p:].copy() if done else np.full((p, q + 1), np.nan)


cdef double uniformise(int n, const double* rates, double* M) noexcept nogil:
    """Set M = I + step Q, for a step that is a power of two and at most 1 / the largest rate."""
    cdef int i, j, exponent
    cdef double total, step, largest = 1e-300
    for i in range(n):
        total = 0
        for j in range(n):
            total += fabs(rates[i * n + j]) if j != i else 0
        largest = max(largest, total)
    frexp(min(largest, DBL_MAX), &exponent)
    step = ldexp(1, -exponent)
    for i in range(n):
        for j in range(n):
            M[i * n + j] = step * rates[i * n + j] if j != i else 0
        M[i * n + i] = 1 - total_of(n, M + i * n)
    return step


cdef int square_up(int n, int count, const double* M, double* powers, double* spare) except -1 nogil:
    """powers[k] = exp(2^k (M - I))."""
    cdef int i, k
    cdef Py_ssize_t size = n * n
    cdef double work = 0
    memcpy(powers, M, sizeof(double) * size)
    for k in range(TERMS - 1, 0, -1):
        if k < TERMS - 1:
            product(n, n, n, M, n, powers, spare)
            memcpy(powers, spare, sizeof(double) * size)
        for i in range(size):
            powers[i] /= k
        for i in range(n):
            powers[i * n + i] += 1
        poll(&work, <double>size * n)
    normalise(n, n, powers)
    for k in range(1, count):
        product(n, n, n, powers + (k - 1) * size, n, powers + (k - 1) * size, powers + k * size)
        normalise(n, n, powers + k * size)
        poll(&work, <double>size * n)
    return 0


cdef inline void poisson_sum(int size, const double* series, double mean, double* out) noexcept nogil:
    """exp(-mean) times the sum over k of mean^k series[j, k], as four interleaved Horner sums."""
    cdef int j, k, i
    cdef double weight = exp(-mean), square = mean * mean, fourth = square * square
    cdef double[4] sums
    cdef const double* terms
    for j in range(size):
        terms = series + j * TERMS
        for i in range(4):
            sums[i] = terms[TERMS - 4 + i]
        for k in range(TERMS - 8, -1, -4):
            for i in range(4):
                sums[i] = sums[i] * fourth + terms[k + i]
        out[j] = weight * ((sums[0] + mean * sums[1]) + square * (sums[2] + mean * sums[3]))


cdef void expand(
    int n, int columns, const double* M, double* term, double* spare, double* series
) noexcept nogil:
    """series[j, k] = entry j of M^k term / k!. Overwrites term."""
    cdef int j, k
    for k in range(TERMS):
        for j in range(n * columns):
            series[j * TERMS + k] = term[j]
        product(n, n, columns, M, n, term, spare)
        for j in range(n * columns):
            term[j] = spare[j] / (k + 1)


cdef struct Walk:
    # The binary digits of the last x. With spans[k] = 2^k step, starts[k] is x rounded down to a multiple
    # of spans[k], and reached[k] points at left exp(Q starts[k]), which is kept in `partial`.
    int n, rows, columns
    const double* powers
    const double* series
    const double* spans
    double* starts
    const double** reached
    double* partial
    double* spare


cdef wide_void advance(Walk* walk, double x, double* out) noexcept nogil:
    """out = left exp(Q x) right, for an x not below the last. Only the digits that change are redone."""
    cdef int k = 0, n = walk.n
    cdef Py_ssize_t size = walk.rows * n
    while x - walk.starts[k] >= walk.spans[k]:
        k += 1
    cdef double start = walk.starts[k]
    cdef const double* current = walk.reached[k]
    while k > 0:
        k -= 1
        if x - start >= walk.spans[k]:
            start += walk.spans[k]
            product(walk.rows, n, n, current, n, walk.powers + <Py_ssize_t>k * n * n, walk.partial + k * size)
            current = walk.partial + k * size
        walk.starts[k], walk.reached[k] = start, current
    poisson_sum(n * walk.columns, walk.series, (x - start) / walk.spans[0], walk.spare)
    product(walk.rows, n, walk.columns, current, n, walk.spare, out)


def transition(
    const double[:, ::1] rates, const double[:, ::1] left, const double[:, ::1] right, const double[::1] x
):
    """left exp(Q x) right for each finite x >= 0, where Q has the off-diagonal `rates` and zero row sums.

    Each x is split into binary digits, which pick squares of one step, and a remainder for the Poisson
    series. Neighbours in sorted order share the product over their leading digits.
    """
    cdef int n = rates.shape[0], rows = left.shape[0], columns = right.shape[1], k, top, bottom
    if rates.shape[1] != n or left.shape[1] != n or right.shape[0] != n or not (n and rows and columns):
        raise ValueError("rates, left and right do not fit together")
    result = np.empty((x.shape[0], rows, columns))
    if x.shape[0] == 0:
        return result
    cdef const Py_ssize_t[::1] order = np.asarray(x).argsort(kind="stable")
    if not (x[order[0]] >= 0 and x[order[x.shape[0] - 1]] <= DBL_MAX):
        raise ValueError("x must be finite and not negative")
    cdef double[:, :, ::1] out = result
    cdef double[::1] small = np.empty(n * (2 * n + (TERMS + 2) * columns))
    cdef double* M = &small[0]
    cdef double* series = M + 2 * n * n
    cdef double* spare = series + TERMS * n * columns
    cdef double step = uniformise(n, &rates[0, 0], M), work = 0
    frexp(max(x[order[x.shape[0] - 1]], step), &top)
    frexp(step, &bottom)
    cdef Py_ssize_t i, digits = top - bottom + 1
    cdef double[::1] large = np.empty(digits * n * (n + rows))
    cdef double[MOST_DIGITS] spans, starts
    cdef const double* reached[MOST_DIGITS]
    cdef Walk walk = Walk(
        n, rows, columns, &large[0], series, &spans[0], &starts[0], &reached[0], &large[digits * n * n], spare
    )
    with nogil:
        for k in range(digits + 1):
            spans[k], starts[k], reached[k] = ldexp(step, k), 0, &left[0, 0]
        square_up(n, digits, M, &large[0], M + n * n)
        memcpy(spare, &right[0, 0], sizeof(double) * n * columns)
        expand(n, columns, M, spare, spare + n * columns, series)
        for i in range(x.shape[0]):
            advance(&walk, x[order[i]], &out[order[i], 0, 0])
            poll(&work, <double>rows * n * (n + columns))
    return result
