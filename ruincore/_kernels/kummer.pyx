"""Kummer's functions U and M in logarithms, for parameters at which they overflow.

With k(s) = (s / a)^a exp(a - s) / s, a multiple of the gamma density, the integrals of |s - x|^d k(s)
over s > x and over s < x are multiples of x^(a + d) exp(-x) times U and M at (1 + d, 1 + a + d, x).
Each is mapped onto the real line, centred at the peak of its integrand and summed by the trapezoid rule.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp, expm1, fabs, hypot, log, log1p, sqrt

cdef double EPS = 2.220446049250313e-16

cdef struct Peak:
    double a, d
    double s, gap  # s and |s - x| at the peak
    double p, q  # the shares that make up the change of variable; p + q = 1
    double width
    bint above


cdef inline double log_mix(double p, double q, double v) noexcept nogil:
    """log(q + p exp(v)) for p + q = 1."""
    if v > 700:
        return v + log(p + q * exp(-v))
    cdef double change = p * expm1(v)
    return log1p(change) if change > -0.5 else log(q + p * exp(v))


cdef Peak peak_above(double a, double d, double x) noexcept nogil:
    """s = x + gap exp(v)."""
    cdef double b = a + d - x, root = hypot(b, 2 * sqrt(d + 1) * sqrt(x))
    cdef double gap = (b + root) / 2 if b > 0 else (d + 1) * (x / (root / 2 - b / 2))
    cdef double s = x + gap
    return Peak(a, d, s, gap, gap / s, x / s, min(1.0, sqrt(s / root / gap)), True)


cdef Peak peak_below(double a, double d, double x) noexcept nogil:
    """s / (x - s) = (q / p) exp(v)."""
    cdef double b = x - a - d - 1, root = hypot(b, 2 * sqrt(d + 1) * sqrt(x))
    cdef double q = 2 * a / (a + x + d + 1 + root)
    cdef double p = (b + root) / (2 * x) if b > 0 else 2 * (d + 1) / (root - b)
    return Peak(a, d, x * q, x * p, p, q, min(1.0, 1 / sqrt(p * q * root)), False)


cdef void add_nodes(const Peak* peak, double first, double step, double* sums) noexcept nogil:
    """Add the integrand over its peak, and the same times s / peak.s, at first, first + step, ..."""
    cdef double t = first, grow, v, log_s, log_gap, rise, term, weighted
    while fabs(t) < 150:
        grow = exp(t / 3)
        v = 1.5 * peak.width * (grow - 1 / grow)
        if peak.above:
            log_s = log_mix(peak.p, peak.q, v)
            log_gap = v
        else:
            log_s = -log_mix(peak.p, peak.q, -v)
            log_gap = -log_mix(peak.q, peak.p, v)
        if log_s > 700:
            return
        rise = expm1(log_s)
        term = (peak.a - peak.above) * log_s - peak.s * rise + (peak.d + 1) * log_gap
        term = exp(term) * (grow + 1 / grow) / 2
        weighted = term * (1 + rise if rise > -0.5 else exp(log_s))
        sums[0] += term
        sums[1] += weighted
        if not (term > 1e-18 * sums[0] or weighted > 1e-18 * sums[1]):
            return
        t += step


cdef void integrate(double a, double d, double x, bint above, double* out) noexcept nogil:
    cdef Peak peak = peak_above(a, d, x) if above else peak_below(a, d, x)
    cdef double[2] sums = [0, 0]
    cdef double step = 0.75, plain, weighted, change = 1
    add_nodes(&peak, 0, step, sums)
    add_nodes(&peak, -step, -step, sums)
    while change > 1e-9 and step > 1e-3:
        plain, weighted = sums[0], sums[1]
        add_nodes(&peak, step / 2, step, sums)
        add_nodes(&peak, -step / 2, -step, sums)
        change = max(fabs(1 - 2 * plain / sums[0]), fabs(1 - 2 * weighted / sums[1]))
        step /= 2
    cdef double excess = peak.s - a
    cdef double power = a * (log1p(excess / a) if fabs(excess) < a / 2 else log(peak.s) - log(a))
    cdef double moment = (d + 1) * log(peak.gap)
    out[0] = power - excess + moment - log(peak.s if above else x) + log(sums[0] * step * peak.width)
    out[1] = sums[1] / sums[0] * peak.s / a
    # Halving the step about squares the error; the rest is rounding in the exponents.
    out[2] = change * (sqrt(change) if change <= 1e-9 else 1)
    out[2] += 4 * EPS * (8 + fabs(power) + fabs(excess) + fabs(moment) + d + sqrt(peak.s))


def gamma_moments(double a, double d, const double[::1] x, bint above):
    """The integral of |s - x|^d k(s) over the s above, or below, each x > 0, for a > 0 and d >= 0.

    The columns are its logarithm, the mean of s / a under its integrand, and their relative error.
    """
    result = np.empty((x.shape[0], 3))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            integrate(a, d, x[i], above, &out[i, 0])
            if i % 4096 == 4095:
                with gil:
                    PyErr_CheckSignals()
    return result
