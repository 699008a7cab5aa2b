"""How large one marked claim would have to be to cause ruin, given the rest of its path."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp

from .interest cimport annuity, flow


cdef struct Script:
    double premium, debit, credit, limit
    const double* gaps  # the time since the event before
    const double* jumps
    const double* noise  # the Brownian rise over each gap, and the lowest point of the surplus in it,
    const double* dips  # both from its start; NULL without volatility


def margins(
    motion,
    const double[::1] levels,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] marks,
    const double[::1] gaps,
    const double[::1] jumps,
    const double[:, ::1] brownian,
    double terminal,
):
    """For each path and level, the size above which the event `marks[path]` ruins; -1 if ruin is earlier.

    Ending below `terminal` counts as ruin. `brownian` holds rows of noise and dips, or is None;
    it needs a motion without interest.
    """
    cdef Script script = Script(
        motion.premium, motion.debit, motion.credit, motion.limit, &gaps[0], &jumps[0], NULL, NULL
    )
    if brownian is not None:
        script.noise, script.dips = &brownian[0, 0], &brownian[1, 0]
    cdef double[:, ::1] sizes = np.empty((marks.shape[0], levels.shape[0]))
    cdef Py_ssize_t i, k, first, mark, work = 0
    cdef double early, late, base = 0, growth = 0
    with nogil:
        for i in range(marks.shape[0]):
            first, mark = starts[i], marks[i]
            late = needed(&script, mark + 1, starts[i + 1], max(terminal, script.limit))
            early = needed(&script, first, mark, back(&script, mark, script.limit))
            if script.debit == 0:
                linear(&script, first, mark, &base, &growth)
            for k in range(levels.shape[0]):
                if levels[k] < early:
                    sizes[i, k] = -1
                elif script.debit == 0:
                    sizes[i, k] = base + growth * levels[k] - late
                else:
                    sizes[i, k] = forward(&script, first, mark, levels[k]) - late
                    work += mark - first
                    if work > 1 << 22:
                        work = 0
                        with gil:
                            PyErr_CheckSignals()
    return np.asarray(sizes)


cdef inline double back(const Script* script, Py_ssize_t k, double x) noexcept nogil:
    """The least surplus at the start of gap k that survives it and ends at x or more."""
    if x <= script.limit and script.dips == NULL:
        return script.limit
    x = flow(x, -script.gaps[k], script.premium, script.debit, script.credit)
    if script.dips != NULL:
        return max(x - script.noise[k], script.limit - script.dips[k])
    return max(x, script.limit)


cdef double needed(const Script* script, Py_ssize_t first, Py_ssize_t end, double x) noexcept nogil:
    """The least surplus that survives the events first, ..., end - 1 and ends at x or more."""
    cdef Py_ssize_t k
    for k in range(end - 1, first - 1, -1):
        x = back(script, k, x - script.jumps[k])
    return x


cdef double forward(const Script* script, Py_ssize_t first, Py_ssize_t mark, double x) noexcept nogil:
    """The surplus just before the marked event."""
    cdef Py_ssize_t k
    for k in range(first, mark):
        x = flow(x, script.gaps[k], script.premium, script.debit, script.credit) + script.jumps[k]
    return flow(x, script.gaps[mark], script.premium, script.debit, script.credit)


cdef void linear(
    const Script* script, Py_ssize_t first, Py_ssize_t mark, double* base, double* growth
) noexcept nogil:
    """Without debit interest, that surplus is base + growth * level."""
    cdef Py_ssize_t k
    cdef double x = 0, time = 0
    for k in range(first, mark + 1):
        time += script.gaps[k]
        x += (script.premium + script.credit * x) * annuity(script.credit, script.gaps[k])
        if script.noise != NULL:
            x += script.noise[k]
        if k < mark:
            x += script.jumps[k]
    base[0], growth[0] = x, exp(script.credit * time)
