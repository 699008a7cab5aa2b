"""Block lower-triangular Toeplitz systems: the discrete matrix renewal equation.

Short lags are summed directly. The lags from n to 8 n, for n = direct, 8 direct, ..., form a stage: they
are cut into parts of length n, and each finished run of n unknowns is multiplied by all the parts with
one transform each way. The cost is O(count log(count)**2) at most.

A transform has an error relative to its largest term. No part reaches back to the short lags, so power
laws keep their digits; and each stage is tilted by the exponential rate at which its lags decay or grow.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, exp, fabs, log
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from .dense cimport add_dots, invert
from .dispatch cimport wide_void
from .fourier cimport backward, fill_twiddles, forward


cdef extern from *:
    ctypedef double* lane "double* __restrict"

cdef enum:
    RADIX = 8
    MOST_PARTS = 12  # of the last stage
    MOST_STAGES = 24
    CHUNK = 64  # frequencies that are multiplied while they are in the cache

cdef double STEEPEST = 340  # tilt over one run, so that its square is finite

cdef struct Stage:
    Py_ssize_t length, parts
    double* tilt  # exp(rate j) for j < 2 length, then their reciprocals
    double* kernel  # spectra (parts, size, size)
    double* past  # spectra (parts, size, columns) of the latest runs, as a ring

cdef struct Work:
    Py_ssize_t reach, near, stages
    double* norms  # of each A_l; they are zero from `reach` on
    double* rows  # (size, near, size): the lags from `near` down to 1, side by side
    double* inverse  # of I - A_0
    double* sums
    double* twiddles
    double* products  # spectra (size, columns)
    Stage stage[MOST_STAGES]


cdef double largest(const double* values, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef double top = 0
    cdef Py_ssize_t k
    for k in range(start, stop):
        top = max(top, fabs(values[k]))
    return top


cdef double solution_decay(const System* s, Py_ssize_t n) noexcept nogil:
    """The rate at which the unknowns fall towards step n; -inf if they have been zero."""
    cdef double early = 0, late = 0
    cdef const double* x
    cdef Py_ssize_t column
    for column in range(s.columns):
        x = s.x + column * s.count * s.size
        early = max(early, largest(x, n // 2 * s.size, 3 * n // 4 * s.size))
        late = max(late, largest(x, 3 * n // 4 * s.size, n * s.size))
    return log(early / late) / (n // 4) if early > 0 else -INFINITY


cdef double tilt_rate(const System* s, const Work* w, const Stage* stage) noexcept nogil:
    """The decay rate that all lags of the stage share, or the growth that the solution shares with them."""
    cdef Py_ssize_t k, n = stage.length, half = n // 2, end = min(w.reach, (stage.parts + 1) * n)
    cdef double top = largest(w.norms, 0, n), first = largest(w.norms, half, n), norm
    cdef double decay = STEEPEST / n, growth = -STEEPEST / n, slope
    if first == 0:
        return 0
    for k in range(2, (end + half - 1) // half):
        norm = largest(w.norms, k * half, min(end, (k + 1) * half))
        if norm > 0:
            slope = (log(first) - log(norm)) / ((k - 1) * half)
            decay = min(decay, min(slope, (log(top) - log(norm)) / (k * half)))
            if k == 2 or (k + 1) * half <= end:
                growth = max(growth, slope)
    if decay > 0:
        return decay
    return min(0.0, max(growth, solution_decay(s, n)))


cdef wide_void transform(
    const Work* w, const Stage* stage, const double* values, Py_ssize_t stride, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = values[j * stride] * stage.tilt[j]
    memset(out + count, 0, (2 * stage.length - count) * sizeof(double))
    forward(stage.length, w.twiddles, out)


cdef void open_stage(const System* s, const Work* w, Stage* stage) noexcept nogil:
    cdef Py_ssize_t part, i, j, n = stage.length, area = s.pitch * s.pitch
    cdef double rate = tilt_rate(s, w, stage)
    rate = <float> rate  # so that rate * j is exact
    for j in range(2 * n):
        stage.tilt[j] = exp(rate * j) if j % 32 == 0 or j < 32 else stage.tilt[j % 32] * stage.tilt[j - j % 32]
        stage.tilt[2 * n + j] = 1 / stage.tilt[j] / n
    for part in range(stage.parts):
        for i in range(s.size):
            for j in range(s.size):
                transform(
                    w, stage, s.blocks + (part + 1) * n * area + i * s.pitch + j, area,
                    min(n, w.reach - (part + 1) * n), stage.kernel + ((part * s.size + i) * s.size + j) * 2 * n,
                )


cdef inline void add_spectra(
    Py_ssize_t count, lane ar, lane ai, lane xr, lane xi, lane re, lane im
) noexcept nogil:
    cdef Py_ssize_t f
    for f in range(count):
        re[f] = re[f] + ar[f] * xr[f] - ai[f] * xi[f]
        im[f] = im[f] + ar[f] * xi[f] + ai[f] * xr[f]


cdef wide_void multiply(const System* s, const Stage* stage, Py_ssize_t run, double* products) noexcept nogil:
    """The spectra of all that the runs up to `run` add to the next two."""
    cdef Py_ssize_t n = stage.length, chunk = min(n, <Py_ssize_t> CHUNK), size = s.size, columns = s.columns
    cdef Py_ssize_t piece, part, i, j, column, f
    cdef double* a
    cdef double* x
    cdef double* out
    memset(products, 0, size * columns * 2 * n * sizeof(double))
    for piece in range(n // chunk):
        f = piece * chunk
        for part in range(min(stage.parts, run + 1)):
            for i in range(size):
                for j in range(size):
                    a = stage.kernel + ((part * size + i) * size + j) * 2 * n + f
                    x = stage.past + (((run - part) % stage.parts) * size + j) * columns * 2 * n + f
                    out = products + i * columns * 2 * n + f
                    for column in range(columns):
                        add_spectra(chunk, a, a + n, x, x + n, out, out + n)
                        x, out = x + 2 * n, out + 2 * n


cdef void advance(const System* s, const Work* w, Stage* stage, Py_ssize_t now) noexcept nogil:
    """Take in the run that ends at `now`."""
    cdef Py_ssize_t n = stage.length, run = now // n - 1, i, column, j
    cdef double* x
    cdef double* product
    if run == 0:
        open_stage(s, w, stage)
    for i in range(s.size):
        for column in range(s.columns):
            transform(
                w, stage, s.x + (column * s.count + now - n) * s.size + i, s.size, n,
                stage.past + (((run % stage.parts) * s.size + i) * s.columns + column) * 2 * n,
            )
    if now + 2 * n <= s.known:
        return
    multiply(s, stage, run, w.products)
    for i in range(s.size):
        for column in range(s.columns):
            product = w.products + (i * s.columns + column) * 2 * n
            backward(n, w.twiddles, product)
            x = s.x + (column * s.count + now) * s.size + i
            for j in range(max(0, s.known - now), min(2 * n - 1, s.count - now)):
                x[j * s.size] += product[j] * stage.tilt[2 * n + j]


cdef inline void step(const System* s, const Work* w, Py_ssize_t now) noexcept nogil:
    cdef Py_ssize_t size = s.size, lags = min(now, w.near), area = size * s.columns, column, i
    cdef double value
    for column in range(s.columns):
        for i in range(size):
            w.sums[column * size + i] = s.x[(column * s.count + now) * size + i]
            w.sums[area + column * size + i] = 0
    if lags:
        add_dots(
            size, lags * size, s.columns, w.rows + (w.near - lags) * size, w.near * size,
            s.x + (now - lags) * size, s.count * size, w.sums,
        )
    add_dots(size, size, s.columns, w.inverse, size, w.sums, size, w.sums + area)
    for column in range(s.columns):
        for i in range(size):
            value = w.sums[area + column * size + i]  # subnormal numbers are slow, and never die out
            s.x[(column * s.count + now) * size + i] = 0 if fabs(value) < DBL_MIN else value


cdef wide_void arrange(const System* s, Work* w) noexcept nogil:
    cdef Py_ssize_t size = s.size, lag, i, j
    cdef const double* row
    for i in range(size):
        for lag in range(1, w.near + 1):
            row = s.blocks + (lag * s.pitch + i) * s.pitch
            for j in range(size):
                w.rows[(i * w.near + w.near - lag) * size + j] = row[j]
        for j in range(size):
            w.inverse[i * size + j] = (i == j) - s.blocks[i * s.pitch + j]
    invert(size, w.inverse, <int*> w.sums)


cdef double block_norm(const System* s, Py_ssize_t lag) noexcept nogil:
    cdef double norm = 0
    cdef Py_ssize_t i
    for i in range(s.size):
        norm = max(norm, largest(s.blocks + (lag * s.pitch + i) * s.pitch, 0, s.size))
    return norm


cdef double* allocate(const System* s, Work* w) noexcept nogil:
    """Choose the stages and share one allocation among the work arrays."""
    cdef Py_ssize_t size = s.size, n = s.direct, longest = 0, parts, total = 0, k
    w.reach, w.stages = s.count, 0
    while w.reach > 1 and block_norm(s, w.reach - 1) == 0:
        w.reach -= 1
    w.near = (w.reach if w.reach <= 2 * n else n) - 1
    while w.near + 1 < w.reach and n:
        parts, longest = (w.reach - 1) // n, n
        w.stage[w.stages].length = n
        w.stage[w.stages].parts = parts if parts <= MOST_PARTS else RADIX - 1
        total += 2 * n * (2 + w.stage[w.stages].parts * size * (size + s.columns))
        w.stages, n = w.stages + 1, 0 if parts <= MOST_PARTS else RADIX * n
    total += w.reach + size * size * (w.near + 1) + 2 * size * s.columns * (1 + longest) + 2 * longest
    w.norms = <double*> malloc(total * sizeof(double))
    if w.norms == NULL:
        return NULL
    w.rows = w.norms + w.reach
    w.inverse = w.rows + size * size * w.near
    w.sums = w.inverse + size * size
    w.twiddles = w.sums + 2 * size * s.columns
    w.products = w.twiddles + 2 * longest
    cdef double* spare = w.products + 2 * longest * size * s.columns
    for k in range(w.stages):
        n, parts = w.stage[k].length, w.stage[k].parts
        w.stage[k].tilt, w.stage[k].kernel = spare, spare + 4 * n
        w.stage[k].past = w.stage[k].kernel + 2 * n * parts * size * size
        spare = w.stage[k].past + 2 * n * parts * size * s.columns
    if w.stages:
        fill_twiddles(longest, w.twiddles)
        for k in range(w.reach):
            w.norms[k] = block_norm(s, k)
    return w.norms


cdef int solve_system(const System* system) except -1 nogil:
    cdef Work w
    cdef Py_ssize_t now, k
    cdef double effort = 0
    if system.known >= system.count:
        return 0
    if allocate(system, &w) == NULL:
        with gil:
            raise MemoryError
    try:
        arrange(system, &w)
        for now in range(system.count):
            for k in range(w.stages):
                if now == 0 or now & (w.stage[k].length - 1):
                    break
                advance(system, &w, &w.stage[k], now)
            if now >= system.known:
                step(system, &w, now)
            effort += (w.near + 100.0) * system.size * system.size * system.columns
            if effort > 1e8:
                effort = 0
                with gil:
                    PyErr_CheckSignals()
    finally:
        free(w.norms)
    return 0


def solve(const double[:, :, ::1] blocks, double[:, :, ::1] x, Py_ssize_t known, Py_ssize_t direct):
    """Solve x_k = f_k + sum over j <= k of blocks[k - j] x_j in place, for k >= known.

    `x` has the shape (columns, count, size). It holds x_k for k < known and f_k beyond. Lags below
    `direct`, a power of two, are summed directly.
    """
    cdef Py_ssize_t size = x.shape[2], count = x.shape[1]
    if (blocks.shape[0], blocks.shape[1], blocks.shape[2]) != (count, size, size) or not 0 < x.size < 2**31:
        raise ValueError("blocks and x do not fit each other")
    if known < 0 or direct < 8 or direct & (direct - 1):
        raise ValueError("known must not be negative, and direct must be a power of two from 8 on")
    cdef System system = System(&blocks[0, 0, 0], size, size, &x[0, 0, 0], x.shape[0], count, known, direct)
    with nogil:
        solve_system(&system)
