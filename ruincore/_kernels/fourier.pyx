"""The transform behind the history sums of `toeplitz`.

Node k of a binary tree holds a remainder modulo z**length - w_k**2, and splits it into the remainders
modulo z**(length / 2) -+ w_k at nodes 2 k and 2 k + 1. Real input needs no special treatment, nothing is
reordered, and each butterfly loop has one constant twiddle. Two levels of the tree are done at a time.
"""

import numpy as np

from libc.math cimport M_SQRT1_2, sqrt

from .dispatch cimport wide_void


cdef extern from *:
    ctypedef double* lane "double* __restrict"


cdef void fill_twiddles(Py_ssize_t n, double* twiddles) noexcept nogil:
    # w_1 = sqrt(i), w_2k = sqrt(w_k), w_(2k + 1) = i w_2k; all lie in the upper half plane.
    cdef Py_ssize_t k
    cdef double re, im, cosine, sine
    twiddles[2] = twiddles[3] = M_SQRT1_2
    for k in range(1, n // 2):
        re, im = twiddles[2 * k], twiddles[2 * k + 1]
        if re >= 0:
            cosine = sqrt((1 + re) / 2)
            sine = im / (2 * cosine)
        else:
            sine = sqrt((1 - re) / 2)
            cosine = im / (2 * sine)
        twiddles[4 * k], twiddles[4 * k + 1] = cosine, sine
        twiddles[4 * k + 2], twiddles[4 * k + 3] = -sine, cosine


cdef inline void split(
    Py_ssize_t count, const double* s, const double* u,
    lane r0, lane r1, lane r2, lane r3, lane i0, lane i1, lane i2, lane i3,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double sr = s[0], si = s[1], ur = u[0], ui = u[1], ar, ai, br, bi, cr, ci, dr, di, er, ei
    for j in range(count):
        er, ei = sr * r2[j] - si * i2[j], sr * i2[j] + si * r2[j]
        ar, ai, cr, ci = r0[j] + er, i0[j] + ei, r0[j] - er, i0[j] - ei
        er, ei = sr * r3[j] - si * i3[j], sr * i3[j] + si * r3[j]
        br, bi, dr, di = r1[j] + er, i1[j] + ei, r1[j] - er, i1[j] - ei
        er, ei = ur * br - ui * bi, ur * bi + ui * br
        r0[j], i0[j], r1[j], i1[j] = ar + er, ai + ei, ar - er, ai - ei
        er, ei = ur * dr - ui * di, ur * di + ui * dr
        r2[j], i2[j], r3[j], i3[j] = cr - ei, ci + er, cr + ei, ci - er


cdef inline void join(
    Py_ssize_t count, const double* s, const double* u,
    lane r0, lane r1, lane r2, lane r3, lane i0, lane i1, lane i2, lane i3,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double sr = s[0], si = s[1], ur = u[0], ui = u[1], ar, ai, br, bi, cr, ci, dr, di, er, ei
    for j in range(count):
        ar, ai, er, ei = r0[j] + r1[j], i0[j] + i1[j], r0[j] - r1[j], i0[j] - i1[j]
        br, bi = ur * er + ui * ei, ur * ei - ui * er
        cr, ci, er, ei = r2[j] + r3[j], i2[j] + i3[j], i2[j] - i3[j], r3[j] - r2[j]
        dr, di = ur * er + ui * ei, ur * ei - ui * er
        r0[j], i0[j], er, ei = ar + cr, ai + ci, ar - cr, ai - ci
        r2[j], i2[j] = sr * er + si * ei, sr * ei - si * er
        r1[j], i1[j], er, ei = br + dr, bi + di, br - dr, bi - di
        r3[j], i3[j] = sr * er + si * ei, sr * ei - si * er


cdef inline void level(
    bint inverse, Py_ssize_t nodes, Py_ssize_t q, const double* w, lane re, lane im
) noexcept nogil:
    """The butterflies of `nodes` remainders of length 4 q."""
    cdef Py_ssize_t k
    cdef double* r
    cdef double* i
    for k in range(nodes):
        r, i = re + 4 * q * k, im + 4 * q * k
        if inverse:
            join(
                q, w + 2 * (nodes + k), w + 4 * (nodes + k),
                r, r + q, r + 2 * q, r + 3 * q, i, i + q, i + 2 * q, i + 3 * q,
            )
        else:
            split(
                q, w + 2 * (nodes + k), w + 4 * (nodes + k),
                r, r + q, r + 2 * q, r + 3 * q, i, i + q, i + 2 * q, i + 3 * q,
            )


cdef wide_void split_level(Py_ssize_t n, Py_ssize_t q, const double* w, double* data) noexcept nogil:
    # The short loops are spelt out, so that the compiler unrolls them.
    if q == 1:
        level(False, n // 4, 1, w, data, data + n)
    elif q == 4:
        level(False, n // 16, 4, w, data, data + n)
    else:
        level(False, n // (4 * q), q, w, data, data + n)


cdef wide_void join_level(Py_ssize_t n, Py_ssize_t q, const double* w, double* data) noexcept nogil:
    if q == 1:
        level(True, n // 4, 1, w, data, data + n)
    elif q == 4:
        level(True, n // 16, 4, w, data, data + n)
    else:
        level(True, n // (4 * q), q, w, data, data + n)


cdef wide_void root_level(bint inverse, Py_ssize_t half, lane r0, lane r1, lane i0, lane i1) noexcept nogil:
    """The single level left over when n is not a power of four."""
    cdef Py_ssize_t j
    cdef double er, ei
    if inverse:
        for j in range(half):
            er, ei = r0[j] - r1[j], i0[j] - i1[j]
            r0[j], i0[j] = r0[j] + r1[j], i0[j] + i1[j]
            r1[j], i1[j] = M_SQRT1_2 * (er + ei), M_SQRT1_2 * (ei - er)
    else:
        for j in range(half):
            er, ei = M_SQRT1_2 * (r1[j] - i1[j]), M_SQRT1_2 * (r1[j] + i1[j])
            r0[j], i0[j], r1[j], i1[j] = r0[j] + er, i0[j] + ei, r0[j] - er, i0[j] - ei


cdef void forward(Py_ssize_t n, const double* twiddles, double* data) noexcept nogil:
    cdef Py_ssize_t q = 1
    while 16 * q <= n:
        q *= 4
    if 4 * q < n:
        root_level(False, n // 2, data, data + n // 2, data + n, data + n + n // 2)
    while q:
        split_level(n, q, twiddles, data)
        q //= 4


cdef void backward(Py_ssize_t n, const double* twiddles, double* data) noexcept nogil:
    cdef Py_ssize_t q = 1
    while 4 * q <= n:
        join_level(n, q, twiddles, data)
        q *= 4
    if q < n:
        root_level(True, n // 2, data, data + n // 2, data + n, data + n + n // 2)


def convolve(const double[::1] first, const double[::1] second):
    """The product of two polynomials of n terms each, as 2 n terms; n is a power of two, 4 or more."""
    cdef Py_ssize_t n = first.shape[0]
    if second.shape[0] != n or n < 4 or n & (n - 1):
        raise ValueError("both factors must have one length, a power of two that is 4 or more")
    spectra = np.zeros((2, 2, n))
    spectra[0, 0], spectra[1, 0] = first, second
    cdef double[:, :, ::1] data = spectra
    cdef double[::1] twiddles = np.empty(2 * n)
    fill_twiddles(n, &twiddles[0])
    forward(n, &twiddles[0], &data[0, 0, 0])
    forward(n, &twiddles[0], &data[1, 0, 0])
    product = (spectra[0, 0] + 1j * spectra[0, 1]) * (spectra[1, 0] + 1j * spectra[1, 1]) / n
    spectra[0] = product.real, product.imag
    backward(n, &twiddles[0], &data[0, 0, 0])
    return spectra[0].ravel()
