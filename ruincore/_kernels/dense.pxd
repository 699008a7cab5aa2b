# Small dense matrices, stored by rows.

from libc.math cimport NAN, fabs
from scipy.linalg.cython_blas cimport dgemm, dgemv
from scipy.linalg.cython_lapack cimport dgetrf, dgetri

cdef enum:
    INVERSION_WORK = 33


cdef inline void add_product(
    int rows, int inner, int columns, double factor, const double* A, const double* B, double* out
) noexcept nogil:
    """out += factor A B."""
    cdef int i, j, k
    cdef double one = 1, entry
    if <double> rows * inner * columns > 128:
        dgemm(
            "N", "N", &columns, &rows, &inner, &factor, <double*> B, &columns, <double*> A, &inner,
            &one, out, &columns,
        )
        return
    for i in range(rows):
        for k in range(inner):
            entry = factor * A[i * inner + k]
            for j in range(columns):
                out[i * columns + j] += entry * B[k * columns + j]


cdef inline void add_dots(
    int rows, int inner, int vectors, const double* A, int pitch, const double* x, int spacing, double* out
) noexcept nogil:
    """out[v, i] += (row i of A) . (vector v of x); rows lie `pitch` apart and vectors `spacing`."""
    cdef int unit = 1
    cdef double one = 1
    if vectors > 1:
        dgemm(
            "T", "N", &rows, &vectors, &inner, &one, <double*> A, &pitch, <double*> x, &spacing,
            &one, out, &rows,
        )
    else:
        dgemv("T", &inner, &rows, &one, <double*> A, &pitch, <double*> x, &unit, &one, out, &unit)


cdef inline void invert(int n, double* A, double* work) noexcept nogil:
    """Inversion in place, with n INVERSION_WORK numbers to work in. Small matrices go by Gauss-Jordan."""
    cdef int* pivots = <int*> work
    cdef int length = n * (INVERSION_WORK - 1), info
    cdef Py_ssize_t i, j, k, best
    cdef double factor
    if n > 48:
        dgetrf(&n, &n, A, &n, pivots, &info)
        if info:
            A[0] = NAN
        else:
            dgetri(&n, A, &n, pivots, work + n, &length, &info)
        return
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if fabs(A[i * n + k]) > fabs(A[best * n + k]):
                best = i
        pivots[k] = <int> best
        if best != k:
            for j in range(n):
                A[k * n + j], A[best * n + j] = A[best * n + j], A[k * n + j]
        factor, A[k * n + k] = 1 / A[k * n + k], 1
        for j in range(n):
            A[k * n + j] *= factor
        for i in range(n):
            if i != k:
                factor = A[i * n + k]
                for j in range(n):
                    A[i * n + j] -= factor * A[k * n + j]
                A[i * n + k] = -factor * A[k * n + k]
    for k in range(n - 1, -1, -1):
        best = pivots[k]
        if best != k:
            for i in range(n):
                A[i * n + k], A[i * n + best] = A[i * n + best], A[i * n + k]
