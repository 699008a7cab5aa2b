"""Ragged piecewise Legendre series: laying out, fitting, dividing, evaluating and integrating pieces.

A fitted piece is a row of a matrix: its ends, its relative error, how many terms it needs, the plan
for dividing it, a point at which to cut it, and its coefficients.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport ceil, fabs, log, pow, sqrt

from .dispatch cimport wide_void

cdef enum:
    NODES = 20  # samples on a piece
    TERMS = 16  # coefficients kept; the other four measure the error

cdef enum:  # the columns of a fitted piece
    LEFT, RIGHT, ERROR, COUNT, PLAN, CUT, SERIES

cdef enum:  # plans; n from 2 up is n equal parts, -n is n gradings toward the left end
    SETTLED = 0
    ROUGH = 1  # cut in two at CUT if that is set, else in four
    GRADED = 1000  # plus n is n gradings toward the right end

cdef double GRADING = 0.4
cdef double SPREAD = 64  # errors are relative to the least value on a piece, or to its greatest over this


def spread(const double[::1] x, const double[::1] sizes, double length):
    """Edges from x[0] to x[-1] for a function with the given `sizes` at the scouting points `x`.

    A piece can take a fall by a factor of about e^4, or a ratio of about 2 between its ends, and less
    where the function is large.
    """
    cdef Py_ssize_t n = x.shape[0], i, j = 1, count
    cdef double[::1] work = np.zeros(n), depth = np.empty(n)
    cdef double fall, span, care, goal, share, growth, origin = x[0] - max(x[0], 0.3 * length)
    depth[0] = -log(max(sizes[0], 1e-300))
    for i in range(1, n):
        depth[i] = -log(max(sizes[i], 1e-300))
        fall, span = fabs(depth[i] - depth[i - 1]), log((x[i] - origin) / (x[i - 1] - origin))
        care = 1 + 0.6 * min(max(1 - depth[i] / 20, 0), 1)
        work[i] = work[i - 1] + (fall / 3.7 + span / 0.72) * care
    count = <Py_ssize_t>work[n - 1] + 1
    out = np.empty(count + 1)
    cdef double[::1] edges = out
    edges[0], edges[count] = x[0], x[n - 1]
    for i in range(1, count):
        goal = work[n - 1] * i / count
        while work[j] < goal:
            j += 1
        share = (goal - work[j - 1]) / (work[j] - work[j - 1])
        edges[i] = x[j - 1] + (x[j] - x[j - 1]) * share
        if depth[j] > depth[j - 1] + 8 > 10 and x[j - 1] > 0:  # take the depth to grow as a power of x
            growth = depth[j] / depth[j - 1]
            edges[i] = x[j - 1] * pow(x[j] / x[j - 1], log(1 + share * (growth - 1)) / log(growth))
    return out


def nodes(const double[::1] lefts, const double[::1] rights, const double[::1] points, double offset):
    """The NODES `points` of [0, 1] on each piece. The ends move inward, clear of any rounded jump."""
    out = np.empty(lefts.shape[0] * NODES)
    cdef double[::1] x = out
    cdef Py_ssize_t i, j
    cdef double width, nudge, point
    with nogil:
        for i in range(lefts.shape[0]):
            width = rights[i] - lefts[i]
            nudge = 2 * DBL_EPSILON * (rights[i] + offset)
            for j in range(NODES):
                point = min(max(lefts[i] + width * points[j], lefts[i] + nudge), rights[i] - nudge)
                x[i * NODES + j] = point if width > 4 * nudge else lefts[i] + width / 2
    return out


cdef wide_void transform(const double *values, const double *matrix, double *c) noexcept nogil:
    # The middle value is taken out first, so that a constant is exact.
    cdef Py_ssize_t j, k
    cdef double total[NODES]
    cdef double middle = values[NODES // 2]
    for k in range(NODES):
        total[k] = 0
    for j in range(NODES):
        for k in range(NODES):
            total[k] += (values[j] - middle) * matrix[j * NODES + k]
    for k in range(NODES):
        c[k] = total[k]
    c[0] += middle


cdef inline double band(const double *c, int first) noexcept nogil:
    return fabs(c[first]) + fabs(c[first + 1]) + fabs(c[first + 2]) + fabs(c[first + 3])


cdef Py_ssize_t choose_plan(const double *f, const double *c, double excess, double floor) noexcept nogil:
    """How to divide a piece whose error is `excess` times too large."""
    cdef double drop = fabs(log(max(fabs(f[1]), floor)) - log(max(fabs(f[NODES - 2]), floor)))
    cdef double power
    cdef Py_ssize_t levels
    cdef int k, same = 0
    if band(c, 16) < 0.004 * band(c, 8):
        if drop > 7:
            return <Py_ssize_t>min(ceil(drop / 3.5), 64)
        return <Py_ssize_t>min(max(ceil(1.1 * pow(excess, 1.0 / 14)), 2), 8)
    # Near a singular end, |t -+ 1|^p has coefficients like k^(-2p - 1), alternating for the left end.
    for k in range(8, NODES - 1):
        same += (c[k] > 0) == (c[k + 1] > 0)
    if 0 < same < NODES - 9:
        return ROUGH
    if drop > 7 and same == 0:
        return 8
    power = max(log(band(c, 6) / band(c, 12)) / log(14.0 / 8) - 1, 0) / 2
    levels = <Py_ssize_t>min(max(ceil(log(excess) / -log(GRADING) / (power + 1)), 2), 40)
    return GRADED + levels if same else -levels


def fit(
    const double[::1] values,
    const double[:, ::1] matrix,
    const double[::1] lefts,
    const double[::1] rights,
    const double[::1] floors,
    (double, double, double, double, double) settings,
):
    """The fitted pieces from NODES `values` each, how many miss the tolerance, and how many are rough.

    `settings` are tight, loose, noise, length and offset. The tolerance is `tight` at size 1 and widens
    to `loose` for small values. Sizes count as at least `floors` (one for all, or one each), `noise` is
    the absolute error of the values, and a piece far narrower than `length` is held to the error of its
    integral.
    """
    cdef double tight, loose, noise, length, offset
    tight, loose, noise, length, offset = settings
    cdef Py_ssize_t i, j, kept, plan, missed = 0, rough = 0
    out = np.empty((lefts.shape[0], SERIES + TERMS))
    cdef double[:, ::1] pieces = out
    cdef double c[NODES]
    cdef double least, most, floor, size, width, miss, target, relief, allowed, dropped
    cdef const double *f
    cdef double *piece
    with nogil:
        for i in range(lefts.shape[0]):
            f, piece, floor = &values[i * NODES], &pieces[i, 0], floors[min(i, floors.shape[0] - 1)]
            transform(f, &matrix[0, 0], c)
            least = most = fabs(f[0])
            for j in range(1, NODES):
                least, most = min(least, fabs(f[j])), max(most, fabs(f[j]))
            size, width = max(least, most / SPREAD, floor), rights[i] - lefts[i]
            relief = max(1.0, 0.02 * length / width)
            target = size * min(tight / sqrt(min(size, 1.0)), loose)
            allowed = DBL_EPSILON * (2 * most + 4 * fabs(c[1]) * ((rights[i] + offset) / width)) + 8 * noise
            allowed, miss = max(allowed, target * relief), band(c, TERMS)
            if miss > 0.05 * band(c, TERMS - 4):  # no decay: rounding in the values, if it is small
                allowed = max(allowed, min(0.25 * loose * size, 25 * target))
            plan = choose_plan(f, c, miss / allowed, floor) if miss > allowed else SETTLED
            missed, rough = missed + (plan != SETTLED), rough + (plan == ROUGH)
            kept, dropped = TERMS, 0
            while kept > 1 and dropped + fabs(c[kept - 1]) <= 0.25 * target:
                kept -= 1
                dropped += fabs(c[kept])
            piece[LEFT], piece[RIGHT], piece[CUT] = lefts[i], rights[i], 0
            piece[ERROR] = max(miss + dropped - 8 * noise, 0) / size / relief
            piece[COUNT], piece[PLAN] = kept, plan
            for j in range(TERMS):
                piece[SERIES + j] = c[j]
    return out, missed, rough


cdef inline Py_ssize_t parts_of(const double *piece) noexcept nogil:
    cdef Py_ssize_t plan = <Py_ssize_t>piece[PLAN]
    if plan == ROUGH:
        return 2 if piece[CUT] > 0 else 4
    if plan < 0:
        return 1 - plan
    return plan - GRADED + 1 if plan > GRADED else plan


def divide(const double[:, ::1] pieces):
    """The ends of the parts that the plans of `fit` call for, and the index of each one's parent."""
    cdef Py_ssize_t i, j, parts, count = 0
    for i in range(pieces.shape[0]):
        count += parts_of(&pieces[i, 0])
    ends, parents = np.empty((2, count)), np.empty(count, np.intp)
    cdef double[:, ::1] end = ends
    cdef Py_ssize_t[::1] parent = parents
    cdef double width, start, cut
    cdef const double *piece
    count = 0
    with nogil:
        for i in range(pieces.shape[0]):
            piece = &pieces[i, 0]
            parts, start, width = parts_of(piece), piece[LEFT], piece[RIGHT] - piece[LEFT]
            for j in range(1, parts + 1):
                if j == parts:
                    cut = piece[RIGHT]
                elif piece[CUT] > 0:
                    cut = piece[CUT]
                elif piece[PLAN] < 0:
                    cut = piece[LEFT] + width * pow(GRADING, parts - j)
                elif piece[PLAN] > GRADED:
                    cut = piece[RIGHT] - width * pow(GRADING, j)
                else:
                    cut = piece[LEFT] + width * j / parts
                if cut > start:
                    end[0, count], end[1, count], parent[count] = start, cut, i
                    start = cut
                    count += 1
    return ends[0, :count], ends[1, :count], parents[:count]


def pack(const double[:, ::1] pieces, const Py_ssize_t[::1] order):
    """The edges, starts, coefficients and greatest error of the settled pieces, taken in `order`."""
    cdef Py_ssize_t i, k, count = 0, total = 0
    for i in range(pieces.shape[0]):
        if pieces[i, PLAN] == SETTLED:
            count, total = count + 1, total + <Py_ssize_t>pieces[i, COUNT]
    cuts, offsets, series = np.empty(count + 1), np.empty(count + 1, np.intp), np.empty(total)
    cdef double[::1] edges = cuts, coefficients = series
    cdef Py_ssize_t[::1] starts = offsets
    cdef double error = 2 * DBL_EPSILON
    cdef const double *piece
    count = starts[0] = 0
    with nogil:
        for i in range(order.shape[0]):
            piece = &pieces[order[i], 0]
            if piece[PLAN] == SETTLED:
                edges[count], edges[count + 1], error = piece[LEFT], piece[RIGHT], max(error, piece[ERROR])
                for k in range(<Py_ssize_t>piece[COUNT]):
                    coefficients[starts[count] + k] = piece[SERIES + k]
                starts[count + 1] = starts[count] + <Py_ssize_t>piece[COUNT]
                count += 1
    return cuts, offsets, series, error


cdef inline Py_ssize_t find(const double[::1] edges, double x, Py_ssize_t guess) noexcept nogil:
    cdef Py_ssize_t low = 0, high = edges.shape[0] - 1, middle
    if edges[guess] <= x < edges[guess + 1]:
        return guess
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= x:
            low = middle
        else:
            high = middle
    return low


cdef double RISE[TERMS]
cdef double FALL[TERMS]
for _k in range(TERMS):  # P_{k+1} = RISE[k] t P_k - FALL[k] P_{k-1}
    RISE[_k], FALL[_k] = (2 * _k + 1.0) / (_k + 1.0), _k / (_k + 1.0)


def evaluate(
    const double[::1] edges,
    const Py_ssize_t[::1] starts,
    const double[::1] coefficients,
    const double[::1] x,
    bint slope,
):
    """The function, or its derivative, at `x`. It is 0 from the last edge on; x below 0 counts as 0."""
    out = np.zeros(x.shape[0])
    cdef double[::1] result = out
    cdef Py_ssize_t i, k, piece = 0, last = edges.shape[0] - 1
    cdef double point, t, width, total, before, now, rate
    cdef const double *c
    with nogil:
        for i in range(x.shape[0]):
            point = 0.0 if x[i] < 0 else x[i]
            if not point < edges[last]:
                result[i] = 0 if point == point else point
                continue
            piece = find(edges, point, piece)
            c, width = &coefficients[starts[piece]], edges[piece + 1] - edges[piece]
            t = 2 * ((point - edges[piece]) / width) - 1
            before, now, rate, total = 0, 1, 0, 0
            for k in range(1, starts[piece + 1] - starts[piece]):
                rate = t * rate + k * now
                before, now = now, RISE[k - 1] * t * now - FALL[k - 1] * before
                total += c[k] * (rate if slope else now)
            result[i] = 2 * total / width if slope else total + c[0]
    return out


def integrate(
    const double[::1] edges, const Py_ssize_t[::1] starts, const double[::1] coefficients, double beyond
):
    """The starts and coefficients of `beyond` plus the integral from x to the last edge."""
    cdef Py_ssize_t n = edges.shape[0] - 1, i, k, terms
    offsets = np.zeros(n + 1, np.intp)
    cdef Py_ssize_t[::1] first = offsets
    for i in range(n):
        first[i + 1] = first[i] + min(starts[i + 1] - starts[i] + 1, TERMS)
    out = np.zeros(first[n])
    cdef double[::1] result = out
    cdef double half, share, total = beyond, lost = 0, area, grown
    cdef double *d
    with nogil:
        for i in range(n - 1, -1, -1):
            # The integral of P_k from t to 1 is (P_{k-1} - P_{k+1}) / (2k + 1), with P_{-1} = 1.
            d, half, terms = &result[first[i]], (edges[i + 1] - edges[i]) / 2, starts[i + 1] - starts[i]
            for k in range(terms):
                share = half * coefficients[starts[i] + k] / (2 * k + 1)
                d[max(k - 1, 0)] += share
                if k + 1 < TERMS:
                    d[k + 1] -= share
            d[0] += total
            area = 2 * half * coefficients[starts[i]] - lost  # Kahan's summation
            grown = total + area
            lost, total = (grown - total) - area, grown
    return offsets, out
