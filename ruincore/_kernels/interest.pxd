# The surplus between jumps, without noise: dx/dt = premium + debit min(x, 0) + credit max(x, 0).
from libc.math cimport expm1, log1p


cdef inline double annuity(double rate, double time) noexcept nogil:
    """The integral of exp(rate s) over [0, time]."""
    return expm1(rate * time) / rate if rate != 0 else time


cdef inline double travel_time(double x, double y, double premium, double rate) noexcept nogil:
    """The time from x to y at one force of interest; negative if y lies in the past."""
    cdef double straight = (y - x) / (premium + rate * x)
    return log1p(rate * straight) / rate if rate != 0 else straight


cdef inline double flow(double x, double time, double premium, double debit, double credit) noexcept nogil:
    """The surplus after `time`, or before it if `time` is negative."""
    cdef double rate = debit if x < 0 else credit
    cdef double y = x + (premium + rate * x) * annuity(rate, time)
    if (x < 0) == (y < 0) or debit == credit:
        return y
    return premium * annuity(credit if x < 0 else debit, time - travel_time(x, 0, premium, rate))
