cdef struct Pieces:
    # A ragged piecewise Legendre series that is zero from edges[count] on.
    const double* edges
    const Py_ssize_t* starts
    const double* coefficients
    Py_ssize_t count


cdef Pieces pieces_of(
    const double[::1] edges, const Py_ssize_t[::1] starts, const double[::1] coefficients
) noexcept

# out[c] = mean over [low, low + width] of f times P_c mapped to that interval; c < count <= 32, low >= 0.
cdef void interval_moments(const Pieces* f, double low, double width, int count, double* out) noexcept nogil

# The same for a positive, non-increasing f, whose pieces are skipped once they are below rounding.
cdef void falling_moments(const Pieces* f, double low, double width, int count, double* out) noexcept nogil
