# Products of real polynomials of n terms, n a power of two, by a Fourier transform modulo z**n - i.
# A spectrum is n real parts followed by n imaginary parts. So is its inverse: since z**n = i, these
# are the lower and the upper half of the product.

cdef void fill_twiddles(Py_ssize_t n, double* twiddles) noexcept nogil  # 2 n numbers, for sizes up to n
cdef void forward(Py_ssize_t n, const double* twiddles, double* data) noexcept nogil
cdef void backward(Py_ssize_t n, const double* twiddles, double* data) noexcept nogil  # n times the inverse
