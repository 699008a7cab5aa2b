cdef extern from "rows.h" nogil:
    void add_rows "rc_add_rows"(
        double factor, const double* weights, Py_ssize_t step, Py_ssize_t count, const double* rows,
        Py_ssize_t stride, double* out,
    )
    void add_recurrence "rc_add_recurrence"(
        const double* x, const double* first, const double* rise, const double* fall, Py_ssize_t count,
        double* out,
    )
    void sum_series "rc_sum_series"(
        const double* x, const double* terms, const double* rise, const double* fall, Py_ssize_t count,
        double* out,
    )
