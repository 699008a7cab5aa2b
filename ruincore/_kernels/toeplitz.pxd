cdef struct System:
    # x_k = f_k + sum over j <= k of A_(k - j) x_j, for known <= k < count.
    const double* blocks  # A_l is the leading size x size part of the l-th pitch x pitch matrix
    Py_ssize_t pitch
    Py_ssize_t size
    double* x  # (columns, count, size): x_k for k < known and f_k beyond; overwritten by the solution
    Py_ssize_t columns
    Py_ssize_t count
    Py_ssize_t known
    Py_ssize_t direct  # shorter lags are summed directly: a power of two from 16 on, or count or more


cdef int solve_system(const System* system) except -1 nogil
