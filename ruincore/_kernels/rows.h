/* The innermost loops of the mesh kernels, on rows of 16 numbers. Compilers vectorise the plain
   loops, which follow, along the wrong axis.

   rc_add_rows: out += factor * sum over k < count of weights[k * step] * (the row at rows + k * stride).
   rc_add_recurrence: row k of out += y_k for k < count, where y_0 = first and
                      y_(k + 1) = rise[k] x y_k - fall[k] y_(k - 1).
   rc_sum_series: out = the sum over k < count of terms[k] y_k, with y_0 = 1, by Clenshaw's rule. */
#ifndef RUINCORE_ROWS_H
#define RUINCORE_ROWS_H
#include <stddef.h>

#ifdef __GNUC__
typedef double rc_four __attribute__((vector_size(32), aligned(8), may_alias));

static inline __attribute__((always_inline)) void rc_add_rows(
    double factor, const double *weights, ptrdiff_t step, ptrdiff_t count, const double *rows,
    ptrdiff_t stride, double *out)
{
    rc_four a = {0}, b = {0}, c = {0}, d = {0}, *target = (rc_four *)out;
    for (ptrdiff_t k = 0; k < count; k++) {
        const rc_four *row = (const rc_four *)(rows + k * stride);
        double weight = weights[k * step];
        a += weight * row[0];
        b += weight * row[1];
        c += weight * row[2];
        d += weight * row[3];
    }
    target[0] += factor * a;
    target[1] += factor * b;
    target[2] += factor * c;
    target[3] += factor * d;
}

static inline __attribute__((always_inline)) void rc_add_recurrence(
    const double *x, const double *first, const double *rise, const double *fall, ptrdiff_t count,
    double *out)
{
    const rc_four *at = (const rc_four *)x, *start = (const rc_four *)first;
    rc_four a = start[0], b = start[1], c = start[2], d = start[3];
    rc_four a0 = {0}, b0 = {0}, c0 = {0}, d0 = {0}, next, *target = (rc_four *)out;
    for (ptrdiff_t k = 0; k < count; k++, target += 4) {
        double up = rise[k], down = fall[k];
        target[0] += a, next = up * at[0] * a - down * a0, a0 = a, a = next;
        target[1] += b, next = up * at[1] * b - down * b0, b0 = b, b = next;
        target[2] += c, next = up * at[2] * c - down * c0, c0 = c, c = next;
        target[3] += d, next = up * at[3] * d - down * d0, d0 = d, d = next;
    }
}

static inline __attribute__((always_inline)) void rc_sum_series(
    const double *x, const double *terms, const double *rise, const double *fall, ptrdiff_t count,
    double *out)
{
    const rc_four *at = (const rc_four *)x;
    rc_four a = {0}, b = {0}, c = {0}, d = {0}, a0 = {0}, b0 = {0}, c0 = {0}, d0 = {0};
    rc_four next, *target = (rc_four *)out;
    for (ptrdiff_t k = count - 1; k >= 0; k--) {
        double up = rise[k], down = fall[k + 1], term = terms[k];
        next = up * at[0] * a + (term - down * a0), a0 = a, a = next;
        next = up * at[1] * b + (term - down * b0), b0 = b, b = next;
        next = up * at[2] * c + (term - down * c0), c0 = c, c = next;
        next = up * at[3] * d + (term - down * d0), d0 = d, d = next;
    }
    target[0] = a, target[1] = b, target[2] = c, target[3] = d;
}
#else
static inline void rc_add_rows(
    double factor, const double *weights, ptrdiff_t step, ptrdiff_t count, const double *rows,
    ptrdiff_t stride, double *out)
{
    for (ptrdiff_t k = 0; k < count; k++)
        for (int i = 0; i < 16; i++)
            out[i] += factor * weights[k * step] * rows[k * stride + i];
}

static inline void rc_add_recurrence(
    const double *x, const double *first, const double *rise, const double *fall, ptrdiff_t count,
    double *out)
{
    for (int i = 0; i < 16; i++) {
        double now = first[i], before = 0, next;
        for (ptrdiff_t k = 0; k < count; k++) {
            out[16 * k + i] += now;
            next = rise[k] * x[i] * now - fall[k] * before, before = now, now = next;
        }
    }
}

static inline void rc_sum_series(
    const double *x, const double *terms, const double *rise, const double *fall, ptrdiff_t count,
    double *out)
{
    for (int i = 0; i < 16; i++) {
        double now = 0, later = 0, next;
        for (ptrdiff_t k = count - 1; k >= 0; k--)
            next = rise[k] * x[i] * now + terms[k] - fall[k + 1] * later, later = now, now = next;
        out[i] = now;
    }
}
#endif

#endif
