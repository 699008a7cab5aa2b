cdef enum:
    MOST_TERMS = 32

# P_k((t + 1) / 2) is the sum over l <= k of half_term(k, l) P_l(t).
cdef double half_term(int k, int l) noexcept nogil
