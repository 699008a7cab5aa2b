"""The matrix P of upward first passage: a root of F(P) = P P diag(diffusion) + P (I - W(P)) + Q.

W(P) is the integral of exp(-P x) S(x). With Q = (D0 + D1 - discount) / c, S = D1 o sf / c and no
diffusion this is equation (17) of Zhang, Yang and Yang (2011).

S is given by Legendre series on `count` cells of width `step`, followed by count / 2 cells of each doubled
width. Beyond them exp(-P x) is down to its slowest mode, whose part of the integral is `tail`.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, fabs, hypot, ldexp, sqrt
from libc.string cimport memcpy, memset

from .dense cimport add_product
from .galerkin cimport MOST_TERMS, half_term

cdef enum:
    TAYLOR_TERMS = 15  # enough for a norm of 1 / 2
    KRYLOV = 40

cdef double ROUNDING = 2.3e-16


cdef inline double norm(Py_ssize_t size, const double* values) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(size):
        total += values[k] * values[k]
    return sqrt(total)


cdef inline void add_multiple(Py_ssize_t size, double factor, const double* x, double* out) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(size):
        out[k] += factor * x[k]


cdef inline void multiply(int m, double factor, const double* A, const double* B, double* out) noexcept nogil:
    memset(out, 0, m * m * sizeof(double))
    add_product(m, m, m, factor, A, B, out)


cdef inline void set_identity(Py_ssize_t m, double* out) noexcept nogil:
    cdef Py_ssize_t k
    memset(out, 0, m * m * sizeof(double))
    for k in range(m):
        out[k * m + k] = 1


cdef class Equation:
    """F and the iterations for its root, in units in which the entries of P are of order 1.

    `series` has the shape (cells, terms, m, m). `left` is the known left eigenvector of P, and a step
    of the fixed-point iteration is -F(P) diag(damping). One object serves one thread.
    """

    cdef const double[:, :, :, ::1] series
    cdef const double[:, ::1] Q, tail
    cdef const double[::1] diffusion, damping, left
    cdef double[:, :, ::1] moments, halves
    cdef double[:, ::1] basis
    cdef double[:, ::1] scratch
    cdef double step
    cdef int m, area, terms, count

    def __init__(self, series, double step, int count, tail, Q, diffusion, damping, left):
        self.m, self.terms, self.step, self.count = len(Q), series.shape[1], step, count
        self.area = self.m * self.m
        square, vector = (self.m, self.m), (self.m,)
        if not (series.shape[2:] == tail.shape == Q.shape == square and 0 < self.terms <= MOST_TERMS):
            raise ValueError("series, tail and Q do not fit each other")
        if not (diffusion.shape == damping.shape == left.shape == vector) or count < 2 or count % 2:
            raise ValueError("the vectors must fit Q, and count must be even")
        self.series, self.tail, self.Q = series, tail, Q
        self.diffusion, self.damping, self.left = diffusion, damping, left
        self.moments = np.empty((3, self.terms, self.area))
        self.basis, self.scratch = np.empty((KRYLOV + 1, self.area)), np.empty((10, self.area))
        halves = np.array([[half_term(k, n) for n in range(self.terms)] for k in range(self.terms)])
        signs = (-1.0) ** np.arange(self.terms)
        self.halves = np.array([halves * signs * signs[:, None], halves])

    cdef void first_moments(self, const double* P, double width, double* decay) noexcept nogil:
        """Taylor series of exp(-P width), and of the integrals of exp(-P x) P_k over [0, width]."""
        cdef double* power = &self.scratch[0, 0]
        cdef double* spare = &self.scratch[1, 0]
        cdef double weight
        cdef int j, k
        memset(&self.moments[0, 0, 0], 0, self.terms * self.area * sizeof(double))
        memset(decay, 0, self.area * sizeof(double))
        set_identity(self.m, power)
        for j in range(TAYLOR_TERMS):
            add_multiple(self.area, 1, power, decay)
            weight = width / (j + 1)
            for k in range(min(j + 1, self.terms)):
                add_multiple(self.area, weight, power, &self.moments[0, k, 0])
                weight *= (j - k) / (j + k + 2.0)
            multiply(self.m, -width / (j + 1), P, power, spare)
            power, spare = spare, power

    cdef void double_width(self, double* decay) noexcept nogil:
        cdef double* own = &self.moments[0, 0, 0]
        cdef double* shifted = &self.moments[1, 0, 0]
        cdef double* doubled = &self.moments[2, 0, 0]
        cdef int k
        for k in range(self.terms):
            multiply(self.m, 1, decay, own + k * self.area, shifted + k * self.area)
        memset(doubled, 0, self.terms * self.area * sizeof(double))
        add_product(self.terms, self.terms, self.area, 1, &self.halves[0, 0, 0], own, doubled)
        add_product(self.terms, self.terms, self.area, 1, &self.halves[1, 0, 0], shifted, doubled)
        memcpy(own, doubled, self.terms * self.area * sizeof(double))
        multiply(self.m, 1, decay, decay, doubled)
        memcpy(decay, doubled, self.area * sizeof(double))

    cdef void integrate(self, const double* P, double* W) noexcept nogil:
        cdef double* position = &self.scratch[0, 0]
        cdef double* spare = &self.scratch[1, 0]
        cdef double* decay = &self.scratch[2, 0]
        cdef double size = 0, row
        cdef int m = self.m, cell, k, j, _, halvings = 0
        for k in range(m):
            row = 0
            for j in range(m):
                row += fabs(P[k * m + j])
            size = max(size, row)
        while size * ldexp(self.step, -halvings) > 0.5 and halvings < 64:
            halvings += 1
        self.first_moments(P, ldexp(self.step, -halvings), decay)
        for _ in range(halvings):
            self.double_width(decay)
        memset(W, 0, self.area * sizeof(double))
        set_identity(m, position)
        for cell in range(self.series.shape[0]):
            if cell >= self.count and cell % (self.count // 2) == 0:
                self.double_width(decay)
            memset(spare, 0, self.area * sizeof(double))
            for k in range(self.terms):
                add_product(m, m, m, 1, &self.moments[0, k, 0], &self.series[cell, k, 0, 0], spare)
            add_product(m, m, m, 1, position, spare, W)
            multiply(m, 1, position, decay, spare)
            position, spare = spare, position
        add_product(m, m, m, 1, position, &self.tail[0, 0], W)

    cdef double correction(self, const double* P, double* out) except? -1 nogil:
        """out = -F(P) diag(damping), which is Breuer's step if there is no diffusion; returns its norm."""
        cdef double* W = &self.scratch[3, 0]
        cdef int m = self.m, i, j
        if m > 8:
            with gil:
                PyErr_CheckSignals()
        self.integrate(P, W)
        for i in range(m):
            for j in range(m):
                W[i * m + j] += -(i == j) - P[i * m + j] * self.diffusion[j]
        multiply(m, 1, P, W, out)
        for i in range(m):
            for j in range(m):
                out[i * m + j] = (out[i * m + j] - self.Q[i, j]) * self.damping[j]
        return norm(self.area, out)

    cdef double deflate(self, double* X) noexcept nogil:
        """Remove the part of X that would move the known eigenvalue; return the norm of the rest."""
        cdef double total, length = norm(self.m, &self.left[0])
        cdef int m = self.m, i, j
        for j in range(m):
            total = 0
            for i in range(m):
                total += self.left[i] * X[i * m + j]
            for i in range(m):
                X[i * m + j] -= total / length * (self.left[i] / length)
        return norm(self.area, X)

    cdef int newton_step(self, const double* P, const double* residual, double* out) except -1 nogil:
        """out = P + Newton's step, by GMRES on differences of F in the directions that `deflate` leaves."""
        cdef double H[KRYLOV][KRYLOV + 1]
        cdef double cosine[KRYLOV]
        cdef double sine[KRYLOV]
        cdef double rest[KRYLOV + 1]
        cdef double size = norm(self.area, P), nudge = 2e-8 * size, goal, length, total
        cdef double* new = &self.basis[0, 0]
        cdef int area = self.area, n = 0, j, k
        memcpy(new, residual, area * sizeof(double))
        rest[0] = length = self.deflate(new)
        goal = max(length * max(1e-7, min(1e-2, length / size)), 0.1 * ROUNDING * size)
        while fabs(rest[n]) > goal and n < min(KRYLOV, area - self.m):
            for k in range(area):
                new[k] /= length
                out[k] = P[k] + nudge * new[k]
            new = &self.basis[n + 1, 0]
            self.correction(out, new)
            for k in range(area):
                new[k] = (residual[k] - new[k]) / nudge
            for j in range(n + 1):
                total = 0
                for k in range(area):
                    total += new[k] * self.basis[j, k]
                add_multiple(area, -total, &self.basis[j, 0], new)
                H[n][j] = total
            length = self.deflate(new)
            for j in range(n):
                H[n][j], H[n][j + 1] = (
                    cosine[j] * H[n][j] + sine[j] * H[n][j + 1], cosine[j] * H[n][j + 1] - sine[j] * H[n][j]
                )
            total = hypot(H[n][n], length)
            cosine[n], sine[n], H[n][n] = H[n][n] / total, length / total, total
            rest[n], rest[n + 1] = cosine[n] * rest[n], -sine[n] * rest[n]
            n += 1
        memcpy(out, P, area * sizeof(double))
        for j in range(n - 1, -1, -1):
            for k in range(j + 1, n):
                rest[j] -= H[k][j] * rest[k]
            rest[j] /= H[j][j]
            add_multiple(area, rest[j], &self.basis[j, 0], out)
        return 0

    cdef double* pointer(self, double[:, ::1] P) except NULL:
        if P.shape[0] != self.m or P.shape[1] != self.m:
            raise ValueError("P does not fit the equation")
        return &P[0, 0]

    def integral(self, P):
        """W(P)."""
        result = np.empty((self.m, self.m))
        self.integrate(self.pointer(P), self.pointer(result))
        return result

    def residual(self, P):
        """The Frobenius norm of the fixed-point step from P."""
        return self.correction(self.pointer(P), &self.scratch[4, 0])

    def breuer(self, P, double root, double tolerance, Py_ssize_t most):
        """Iterate on P in place; return the number of steps and the distance that is left.

        From P = (discount - D0) / c the iterates fall to the limit, entry by entry. The limit has the
        eigenvalue `root`, so left (P - root) is the weighted sum of the distances to it.
        """
        cdef double* x = self.pointer(P)
        cdef double* change = &self.scratch[4, 0]
        cdef double distance = INFINITY, total
        cdef Py_ssize_t m = self.m, steps = 0, i, j
        with nogil:
            while steps < most and distance > tolerance:
                self.correction(x, change)
                add_multiple(self.area, 1, change, x)
                steps, distance = steps + 1, 0
                for j in range(m):
                    total = -root * self.left[j]
                    for i in range(m):
                        total += self.left[i] * x[i * m + j]
                    distance += fabs(total)
                if steps % 1024 == 0:
                    with gil:
                        PyErr_CheckSignals()
        return steps, distance

    def newton(self, P, int warm_up, int most):
        """Newton's method on P in place, which must have its known eigenpair; return the number of steps.

        It starts with `warm_up` fixed-point steps, and takes some more wherever Newton's step does not help.
        """
        cdef double* x = self.pointer(P)
        cdef double* residual = &self.scratch[4, 0]
        cdef double* trial = &self.scratch[5, 0]
        cdef double* after = &self.scratch[6, 0]
        cdef double size = NAN, reached
        cdef int steps = 0, _
        with nogil:
            self.correction(x, residual)
            while steps < most:
                for _ in range(warm_up):
                    self.deflate(residual)
                    add_multiple(self.area, 1, residual, x)
                    self.correction(x, residual)
                size = norm(self.area, residual)
                memcpy(trial, residual, self.area * sizeof(double))
                if not self.deflate(trial) > max(ROUNDING * norm(self.area, x), 1e-4 * size):
                    break  # solved, or as far as the known eigenpair allows
                self.newton_step(x, residual, trial)
                steps, warm_up, reached = steps + 1, 4, self.correction(trial, after)
                if reached < size:
                    memcpy(x, trial, self.area * sizeof(double))
                    residual, after, warm_up = after, residual, 0
                if not reached < size / 2 and size < 1e-11 * norm(self.area, x):
                    break
        return steps
