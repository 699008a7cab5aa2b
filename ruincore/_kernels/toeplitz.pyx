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
from libc.string cimport memcpy, memset

from .dense cimport INVERSION_WORK, add_dots, invert
from .dispatch cimport wide_void
from .fourier cimport backward, fill_twiddles, forward


cdef extern from *:
    ctypedef double* lane "double* __restrict"

cdef enum:
    RADIX = 8
    MOST_PARTS = 12  # of the last stage
    MOST_STAGES = 24
    CHUNK = 16  # frequencies whose sums are kept in registers
    PAD = 16  # between spectra, which would otherwise compete for the same cache sets
    WIDE = 2 * CHUNK  # their real and imaginary parts

cdef double STEEPEST = 340  # tilt over one run, so that its square is finite

cdef struct Stage:
    Py_ssize_t length, parts
    double* tilt  # exp(rate j) for j < 2 length, then their reciprocals
    double* kernel  # spectra (chunks, size, parts, size, WIDE)
    double* past  # spectra (chunks, columns, parts, size, WIDE) of the latest runs, in a ring of parts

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
        if not fabs(values[k]) <= top:
            top = fabs(values[k])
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
    const Work* w, const Stage* stage, const double* values, Py_ssize_t stride, Py_ssize_t count,
    double* out, Py_ssize_t spacing,
) noexcept nogil:
    """The spectrum of `count` tilted values, in chunks that lie `spacing` apart."""
    cdef Py_ssize_t j, n = stage.length
    cdef double* data = w.products
    for j in range(count):
        data[j] = values[j * stride] * stage.tilt[j]
    memset(data + count, 0, (2 * n - count) * sizeof(double))
    forward(n, w.twiddles, data)
    for j in range(n // CHUNK):
        memcpy(out + j * spacing, data + j * CHUNK, CHUNK * sizeof(double))
        memcpy(out + j * spacing + CHUNK, data + n + j * CHUNK, CHUNK * sizeof(double))


cdef void open_stage(const System* s, const Work* w, Stage* stage) noexcept nogil:
    cdef Py_ssize_t part, i, j, n = stage.length, area = s.pitch * s.pitch
    cdef double rate = tilt_rate(s, w, stage)
    rate = <float> rate  # so that rate * j is exact
    for j in range(2 * n):
        i = j % 32
        stage.tilt[j] = exp(rate * j) if i == 0 or i == j else stage.tilt[i] * stage.tilt[j - i]
        stage.tilt[2 * n + j] = 1 / stage.tilt[j] / n
    for part in range(stage.parts):
        for i in range(s.size):
            for j in range(s.size):
                transform(
                    w, stage, s.blocks + (part + 1) * n * area + i * s.pitch + j, area,
                    min(n, w.reach - (part + 1) * n),
                    stage.kernel + ((i * stage.parts + part) * s.size + j) * WIDE,
                    s.size * stage.parts * s.size * WIDE,
                )


cdef inline void add_spectra(Py_ssize_t count, lane a, lane x, lane sums) noexcept nogil:
    cdef Py_ssize_t _, f
    for _ in range(count):
        for f in range(CHUNK):
            sums[f] = sums[f] + a[f] * x[f] - a[CHUNK + f] * x[CHUNK + f]
            sums[CHUNK + f] = sums[CHUNK + f] + a[f] * x[CHUNK + f] + a[CHUNK + f] * x[f]
        a, x = a + WIDE, x + WIDE


cdef inline Py_ssize_t slot_of(const Stage* stage, Py_ssize_t run) noexcept nogil:
    """Later runs take earlier slots of the ring, so that rising lags meet rising slots."""
    return stage.parts - 1 - run % stage.parts


cdef wide_void multiply(const System* s, const Stage* stage, Py_ssize_t run, double* products) noexcept nogil:
    """The spectra of all that the runs up to `run` add to the next two."""
    cdef Py_ssize_t n = stage.length, row = stage.parts * s.size, newest = slot_of(stage, run) * s.size
    cdef Py_ssize_t wrapped = newest if run >= stage.parts else 0, chunk, i, column, f
    cdef double sums[WIDE]
    cdef double* a
    cdef double* x
    cdef double* out
    for chunk in range(n // CHUNK):
        for i in range(s.size):
            a = stage.kernel + (chunk * s.size + i) * row * WIDE
            for column in range(s.columns):
                x = stage.past + (chunk * s.columns + column) * row * WIDE
                out = products + (i * s.columns + column) * (2 * n + PAD) + chunk * CHUNK
                for f in range(WIDE):
                    sums[f] = 0
                add_spectra(row - newest, a, x + newest * WIDE, sums)
                add_spectra(wrapped, a + (row - newest) * WIDE, x, sums)
                for f in range(CHUNK):
                    out[f], out[n + f] = sums[f], sums[CHUNK + f]


cdef wide_void advance(const System* s, const Work* w, Stage* stage, Py_ssize_t now) noexcept nogil:
    """Take in the run that ends at `now`."""
    cdef Py_ssize_t n = stage.length, run = now // n - 1, i, column, j
    cdef double* x
    cdef double* product
    if run == 0:
        open_stage(s, w, stage)
    for column in range(s.columns):
        for i in range(s.size):
            transform(
                w, stage, s.x + (column * s.count + now - n) * s.size + i, s.size, n,
                stage.past + ((column * stage.parts + slot_of(stage, run)) * s.size + i) * WIDE,
                s.columns * stage.parts * s.size * WIDE,
            )
    if now + 2 * n <= s.known:
        return
    multiply(s, stage, run, w.products)
    for column in range(s.columns):
        for i in range(s.size):
            product = w.products + (i * s.columns + column) * (2 * n + PAD)
            backward(n, w.twiddles, product)
            x = s.x + (column * s.count + now) * s.size + i
            for j in range(max(0, s.known - now), min(2 * n - 1, s.count - now)):
                x[j * s.size] += product[j] * stage.tilt[2 * n + j]


cdef inline double flushed(double value) noexcept nogil:
    # Subnormal numbers are slow, and rounding keeps them from dying out.
    return 0 if fabs(value) < DBL_MIN else value


cdef inline void scalar_step(const System* s, const Work* w, Py_ssize_t now) noexcept nogil:
    cdef Py_ssize_t lags = min(now, w.near), k
    cdef const double* row = w.rows + w.near - lags
    cdef const double* x = s.x + now - lags
    cdef double a = s.x[now], b = 0, c = 0, d = 0
    for k in range(0, lags - 3, 4):
        a, b = a + row[k] * x[k], b + row[k + 1] * x[k + 1]
        c, d = c + row[k + 2] * x[k + 2], d + row[k + 3] * x[k + 3]
    a += b + (c + d)
    for k in range(lags - lags % 4, lags):
        a += row[k] * x[k]
    s.x[now] = flushed(a * w.inverse[0])


cdef inline void step(const System* s, const Work* w, Py_ssize_t now) noexcept nogil:
    cdef Py_ssize_t size = s.size, lags = min(now, w.near), area = size * s.columns, column, i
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
            s.x[(column * s.count + now) * size + i] = flushed(w.sums[area + column * size + i])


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
    invert(size, w.inverse, w.sums)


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
    total += size * s.columns * (2 * longest + PAD) + 2 * longest + w.reach
    total += size * size * (w.near + 1) + size * (2 * s.columns + INVERSION_WORK)
    cdef double* memory = <double*> malloc((total + 8) * sizeof(double))
    if memory == NULL:
        return NULL
    w.products = memory + (8 - <size_t> memory // 8 % 8)  # spectra start on cache lines
    w.twiddles = w.products + size * s.columns * (2 * longest + PAD)
    w.norms = w.twiddles + 2 * longest
    for k in range(w.stages):
        n, parts = w.stage[k].length, w.stage[k].parts
        w.stage[k].tilt, w.stage[k].kernel = w.norms, w.norms + 4 * n
        w.stage[k].past = w.stage[k].kernel + 2 * n * parts * size * size
        w.norms = w.stage[k].past + 2 * n * parts * size * s.columns
    w.rows = w.norms + w.reach
    w.inverse = w.rows + size * size * w.near
    w.sums = w.inverse + size * size
    if w.stages:
        fill_twiddles(longest, w.twiddles)
        for k in range(w.reach):
            w.norms[k] = block_norm(s, k)
    return memory


cdef int solve_system(const System* system) except -1 nogil:
    cdef Work w
    cdef Py_ssize_t now, k
    cdef double effort = 10.0 * system.size * system.size * system.size
    if system.known >= system.count:
        return 0
    cdef double* memory = allocate(system, &w)
    if memory == NULL:
        with gil:
            raise MemoryError
    try:
        arrange(system, &w)
        for now in range(system.count):
            for k in range(w.stages):
                if now == 0 or now & (w.stage[k].length - 1):
                    break
                advance(system, &w, &w.stage[k], now)
            if now >= system.known and system.size == system.columns == 1:
                scalar_step(system, &w, now)
            elif now >= system.known:
                step(system, &w, now)
            effort += (w.near + 100.0) * system.size * system.size * system.columns
            if effort > 1e8:
                effort = 0
                with gil:
                    PyErr_CheckSignals()
    finally:
        free(memory)
    return 0


def solve(const double[:, :, ::1] blocks, double[:, :, ::1] x, Py_ssize_t known, Py_ssize_t direct):
    """Solve x_k = f_k + sum over j <= k of blocks[k - j] x_j in place, for k >= known.

    `x` has the shape (columns, count, size). It holds x_k for k < known and f_k beyond. Lags below
    `direct`, a power of two, are summed directly.
    """
    cdef Py_ssize_t size = x.shape[2], count = x.shape[1]
    if (blocks.shape[0], blocks.shape[1], blocks.shape[2]) != (count, size, size) or not 0 < x.size < 2**31:
        raise ValueError("blocks and x do not fit each other")
    if known < 0 or direct < CHUNK or direct & (direct - 1):
        raise ValueError("known must not be negative, and direct must be a power of two from 16 on")
    cdef System system = System(&blocks[0, 0, 0], size, size, &x[0, 0, 0], x.shape[0], count, known, direct)
    with nogil:
        solve_system(&system)
