# Real or complex matrices stored by columns: products, and solves with scaled rows.

from libc.math cimport NAN, fabs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, zgemm
from scipy.linalg.cython_lapack cimport dgesv, zgesv

from .dispatch cimport wide_void

ctypedef fused number:
    double
    double complex

cdef enum:
    SMALL = 64  # up to this many rows, plain loops beat the call into LAPACK


cdef inline double size_of(number x) noexcept nogil:
    if number is double:
        return fabs(x)
    else:
        return fabs(x.real) + fabs(x.imag)


cdef inline number scaled(number x, double factor) noexcept nogil:
    if number is double:
        return x * factor
    else:
        (<double*> &x)[0] *= factor
        (<double*> &x)[1] *= factor
        return x


cdef wide_void eliminate(number* A, Py_ssize_t size, Py_ssize_t columns) noexcept nogil:
    """Solve in place for the columns that follow the square matrix A, by partial pivoting."""
    cdef Py_ssize_t k, i, j, pivot
    cdef number factor
    cdef number multipliers[SMALL]
    cdef number* column
    for k in range(size):
        column, pivot = A + k * size, k
        for i in range(k + 1, size):
            if size_of(column[i]) > size_of(column[pivot]):
                pivot = i
        column[k], column[pivot] = column[pivot], column[k]
        factor = column[k] = 1 / column[k]
        for i in range(k + 1, size):
            multipliers[i] = column[i] * factor
        for j in range(k + 1, size + columns):
            column = A + j * size
            factor = column[pivot]
            column[pivot] = column[k]
            column[k] = factor
            if factor != 0:
                for i in range(k + 1, size):
                    column[i] = column[i] - multipliers[i] * factor
    for j in range(size, size + columns):
        column = A + j * size
        for k in range(size - 1, -1, -1):
            factor = column[k] = column[k] * A[k * size + k]
            for i in range(k):
                column[i] = column[i] - A[k * size + i] * factor


cdef void solve_in_place(number* A, int size, int columns, double* scales, int* pivots) noexcept nogil:
    """Scale the rows of [A, right sides], then overwrite the right sides with the solution."""
    cdef Py_ssize_t i, j
    cdef int info = 0
    memset(scales, 0, size * sizeof(double))
    for j in range(size):
        for i in range(size):
            scales[i] = max(scales[i], size_of(A[j * size + i]))
    for i in range(size):
        scales[i] = 1 / scales[i]
    for j in range(size + columns):
        for i in range(size):
            A[j * size + i] = scaled(A[j * size + i], scales[i])
    if size <= SMALL:
        eliminate(A, size, columns)
    elif number is double:
        dgesv(&size, &columns, A, &size, pivots, A + <Py_ssize_t> size * size, &size, &info)
    else:
        zgesv(&size, &columns, A, &size, pivots, A + <Py_ssize_t> size * size, &size, &info)
    if info:
        A[<Py_ssize_t> size * size] = NAN


cdef wide_void add_product(number* left, int rows, int inner, number* right, int right_stride, int columns,
                           number* out, int stride) noexcept nogil:
    """out += left right, all by columns; left is packed."""
    cdef Py_ssize_t i, j, k
    cdef number factor, one = 1
    if inner <= 4:
        for j in range(columns):
            for k in range(inner):
                factor = right[j * right_stride + k]
                for i in range(rows):
                    out[j * stride + i] = out[j * stride + i] + left[k * rows + i] * factor
    elif number is double:
        dgemm("N", "N", &rows, &columns, &inner, &one, left, &rows, right, &right_stride, &one, out, &stride)
    else:
        zgemm("N", "N", &rows, &columns, &inner, &one, left, &rows, right, &right_stride, &one, out, &stride)
