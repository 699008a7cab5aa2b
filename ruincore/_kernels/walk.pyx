"""Paths of the surplus, event by event, under the model's own law or an exponential tilt of it.

Uniforms come straight from a NumPy bit generator. Every other variate comes in blocks from a Python
callable, a supply, so any law can be used. The GIL is taken only to fetch a block, which is also
when Ctrl-C is answered.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, M_LN2, fabs, log, sqrt
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from .interest cimport annuity, flow, travel_time

cdef enum:  # the first two supplies
    EXPONENTIAL
    NORMAL

cdef enum:  # the planes of an outcome
    STATUS
    TIME
    BEFORE
    AFTER
    LOG_WEIGHT

cdef enum:  # its status
    FINISHED
    RUINED
    CUT


cdef struct Supply:
    const double* next
    Py_ssize_t left
    double scale


cdef struct Path:
    Py_ssize_t number, state, regime
    Py_ssize_t alive  # the lowest level that is not yet ruined
    double time, log_weight, premium
    double shift  # the surplus of level k is surplus[k] + shift
    double due, ring  # the next renewal and the next Markov move; negative if not yet drawn


cdef class Walker:
    """Walks the paths of one `Chain` (see _simulation/chain.py) on one generator."""

    cdef readonly int64_t claims
    cdef object generator
    cdef list fills, blocks
    cdef bitgen_t* bits
    cdef Supply* supplies
    cdef double premium, debit, credit, sigma, floor, limit, fineness
    cdef bint interest, renewal, plain
    cdef const double[::1] initial, edges, theta, wait_tilt, wait_log, levels
    cdef const double[:, ::1] total, excess, cumulative, log_ratio
    cdef const Py_ssize_t[::1] first, target, sign, wait_supply
    cdef const Py_ssize_t[:, ::1] supply
    cdef double[::1] surplus
    cdef double[:, :, ::1] outcome

    def __init__(self, chain, generator, list fills, const double[::1] scales, double fineness=1):
        self.generator, self.fills, self.blocks = generator, fills, [None] * len(fills)
        self.bits = <bitgen_t*> PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")
        self.supplies = <Supply*> PyMem_Calloc(len(fills), sizeof(Supply))
        if self.supplies == NULL:
            raise MemoryError
        for k in range(len(fills)):
            self.supplies[k].scale = scales[k]
        self.premium, self.debit, self.credit, self.sigma, self.floor, self.limit = chain.motion
        self.initial, self.first, self.target, self.sign = chain.moves
        self.edges, self.theta, self.total, self.excess = chain.edges, chain.theta, chain.total, chain.excess
        self.cumulative, self.log_ratio, self.supply = chain.cumulative, chain.log_ratio, chain.supply
        self.wait_supply, self.wait_tilt, self.wait_log = chain.wait_supply, chain.wait_tilt, chain.wait_log
        self.fineness = fineness
        self.interest = self.debit > 0 or self.credit > 0
        self.renewal = self.wait_supply[0] >= 0
        self.plain = self.renewal and self.total[0, 0] == 0 and self.sigma == 0 and not self.interest

    def __dealloc__(self):
        PyMem_Free(self.supplies)

    def walk(self, levels, const double[::1] horizons, double barrier, int64_t roulette, int64_t most):
        """The outcome, of shape (5, paths, levels), of one path for each horizon.

        The levels are increasing and share each path; with both volatility and interest there is one.
        A path is cut above `barrier` or after `most` events. After `roulette` events, and whenever
        their number has doubled, it is dropped or doubled in weight, with equal chances.
        """
        cdef Py_ssize_t number
        outcome = self.prepare(levels, horizons.shape[0])
        with nogil:
            for number in range(horizons.shape[0]):
                self.walk_one(number, horizons[number], barrier, roulette, most)
        return outcome

    def events(self, const double[::1] horizons, Py_ssize_t most):
        """Rows (time, jump, state, move) of all events, and the first row and state of each path.

        A path's last row is its horizon, with move -1.
        """
        cdef Path path
        cdef Py_ssize_t number, move, count = 0
        cdef double jump
        cdef double[:, ::1] rows = np.empty((1024, 4))
        cdef Py_ssize_t[::1] starts = np.zeros(horizons.shape[0] + 1, np.intp)
        cdef Py_ssize_t[::1] origins = np.empty(horizons.shape[0], np.intp)
        with nogil:
            for number in range(horizons.shape[0]):
                path, move = self.start(number), 0
                origins[number] = path.state
                while move >= 0:
                    path.time, move, jump = self.arm(&path), -1, 0
                    if path.time <= horizons[number]:
                        move = self.fire(&path, &jump)
                    if count == rows.shape[0]:
                        with gil:
                            if count > most:
                                raise ValueError(f"horizon is too long: the paths have over {most} events")
                            rows = np.concatenate([rows, np.empty((count, 4))])
                    rows[count, 0], rows[count, 1] = min(path.time, horizons[number]), jump
                    rows[count, 2], rows[count, 3] = path.state, move
                    count += 1
                starts[number + 1] = count
        return np.asarray(rows)[:count], np.asarray(starts), np.asarray(origins)

    def replay(
        self,
        levels,
        const Py_ssize_t[::1] starts,
        const double[::1] times,
        const double[::1] jumps,
        const double[::1] premiums,
        double[:, ::1] trace=None,
    ):
        """The outcome of given events, with the premium rate that holds up to each.

        `trace` receives the first level's surplus just before and just after each event until ruin.
        """
        cdef Path path
        cdef Py_ssize_t number, k, count = len(levels), work = 0
        cdef bint traced = trace is not None
        outcome = self.prepare(levels, starts.shape[0] - 1)
        with nogil:
            for number in range(starts.shape[0] - 1):
                path = self.start(number)
                self.reset_levels()
                for k in range(starts[number], starts[number + 1]):
                    path.premium = premiums[k]
                    while path.time < times[k] and path.alive < count:
                        self.advance(&path, times[k])
                    if traced:
                        trace[0, k] = self.surplus[0] + path.shift
                        trace[1, k] = trace[0, k] + jumps[k]
                    self.land(&path, jumps[k])
                    if path.alive == count:
                        break
                    work += count
                    if work > 1 << 22:
                        work = 0
                        with gil:
                            PyErr_CheckSignals()
                self.close(&path, FINISHED)
        return outcome

    cdef object prepare(self, levels, Py_ssize_t paths):
        if len(levels) > 1 and self.interest and self.sigma > 0:
            raise ValueError("with volatility and interest, each level needs paths of its own")
        outcome = np.empty((5, paths, len(levels)))
        self.levels, self.surplus, self.outcome = levels, np.empty(len(levels)), outcome
        return outcome

    # Random numbers

    cdef int refill(self, Py_ssize_t k) except -1 with gil:
        cdef const double[::1] block = self.fills[k]()
        self.blocks[k] = block
        self.supplies[k].next, self.supplies[k].left = &block[0], block.shape[0]
        return 0

    cdef inline double draw(self, Py_ssize_t k) except? -1 nogil:
        cdef Supply* supply = self.supplies + k
        if supply.left == 0:
            self.refill(k)
        cdef double value = supply.scale * supply.next[0]
        supply.next, supply.left = supply.next + 1, supply.left - 1
        return value

    cdef inline double uniform(self) noexcept nogil:
        return self.bits.next_double(self.bits.state)

    cdef inline Py_ssize_t choose(self, const double* cumulative, Py_ssize_t count) noexcept nogil:
        return rank(cumulative, count - 1, self.uniform()) if count > 1 else 0

    # Events

    cdef inline Path start(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t state = self.choose(&self.initial[0], self.initial.shape[0])
        return Path(number, state, 0, 0, 0, 0, self.premium, 0, -1, -1)

    cdef inline double arm(self, Path* path) except? -1 nogil:
        """Draw the clocks that are not running, and return the time of the next event."""
        cdef Py_ssize_t g = path.regime
        cdef double wait, rate = self.total[g, path.state]
        if path.due < 0:
            path.due = INFINITY
            if self.renewal:
                wait = self.draw(self.wait_supply[g])
                path.due = path.time + wait
                if self.wait_tilt[g] != 0:
                    path.log_weight += self.wait_tilt[g] * wait + self.wait_log[g]
        if path.ring < 0:
            path.ring = path.time + self.draw(EXPONENTIAL) / rate if rate > 0 else INFINITY
        return min(path.due, path.ring)

    cdef inline Py_ssize_t fire(self, Path* path, double* jump) except -1 nogil:
        """Draw the move and the jump of the event that is now due. A renewal is the last move."""
        cdef Py_ssize_t g = path.regime, move = self.first[path.state]
        if path.due <= path.ring:
            move, path.due = self.target.shape[0] - 1, -1
        else:
            move += self.choose(&self.cumulative[g, move], self.first[path.state + 1] - move)
            path.ring = -1
        path.state = self.target[move]
        path.log_weight += self.log_ratio[g, move]
        jump[0] = 0
        if self.sign[move] != 0:
            jump[0] = self.sign[move] * self.draw(self.supply[g, move])
            self.claims += self.sign[move] < 0
            if self.theta[g] != 0:
                path.log_weight += self.theta[g] * jump[0]
        return move

    cdef int walk_one(
        self, Py_ssize_t number, double horizon, double barrier, int64_t roulette, int64_t most
    ) except -1 nogil:
        cdef Path path = self.start(number)
        cdef Py_ssize_t regime, count = self.levels.shape[0]
        cdef int64_t events = 0
        cdef double lowest, event, began, jump
        self.reset_levels()
        while path.alive < count:
            lowest = self.surplus[path.alive] + path.shift
            if lowest > barrier or events >= most:
                return self.close(&path, CUT)
            if events >= roulette:
                if self.uniform() < 0.5:
                    path.log_weight = -INFINITY
                    break
                path.log_weight += M_LN2
                roulette *= 2
            if self.plain and path.due < 0:
                events += self.coast(&path, horizon, barrier, min(roulette, most) - events)
            if self.edges.shape[0] > 0:
                regime = rank(&self.edges[0], self.edges.shape[0], lowest)
                if regime != path.regime:
                    path.regime, path.ring = regime, -1
            event, began = self.arm(&path), path.time
            if began < min(event, horizon):
                self.advance(&path, min(event, horizon))
            if path.time == event and event <= horizon and path.alive < count:
                self.fire(&path, &jump)
                self.land(&path, jump)
                events += 1
            elif path.time >= horizon:
                break
        return self.close(&path, FINISHED)

    cdef int64_t coast(self, Path* path, double horizon, double barrier, int64_t most) except -1 nogil:
        """Run through the claims in hand, up to the first that ends anything, and count them.

        That one has been looked at, so this same path must take it: left to the next, it would be a bias.
        """
        cdef Py_ssize_t k, last = self.target.shape[0] - 1
        cdef Supply* waits = self.supplies + self.wait_supply[0]
        cdef Supply* sizes = self.supplies + self.supply[0, last]
        cdef Py_ssize_t count = min(waits.left, sizes.left, most)
        cdef double origin = self.surplus[path.alive] + path.shift
        cdef double low = self.limit - origin, high = barrier - origin, left = horizon - path.time
        cdef double wait, later, moved, elapsed = 0, rise = 0
        cdef double premium = self.premium, wait_scale = waits.scale, size_scale = sizes.scale
        for k in range(count):
            wait = wait_scale * waits.next[k]
            later = elapsed + wait
            moved = rise + (premium * wait - size_scale * sizes.next[k])
            if not (later < left and low < moved <= high):
                count = k
                break
            elapsed, rise = later, moved
        if count == 0:
            return 0
        waits.next, waits.left = waits.next + count, waits.left - count
        sizes.next, sizes.left = sizes.next + count, sizes.left - count
        path.time += elapsed
        path.shift += rise
        path.log_weight += self.wait_tilt[0] * elapsed + self.theta[0] * (rise - premium * elapsed)
        path.log_weight += count * (self.wait_log[0] + self.log_ratio[0, last])
        self.claims += count
        return count

    # Outcomes

    cdef inline void reset_levels(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.levels.shape[0]):
            self.surplus[k] = self.levels[k]

    cdef inline void record(self, Path* path, int status, double before, double after) noexcept nogil:
        cdef Py_ssize_t i = path.number, k = path.alive
        self.outcome[STATUS, i, k], self.outcome[TIME, i, k] = status, path.time
        self.outcome[BEFORE, i, k], self.outcome[AFTER, i, k] = before, after
        self.outcome[LOG_WEIGHT, i, k] = path.log_weight
        path.alive += 1

    cdef inline void land(self, Path* path, double jump) noexcept nogil:
        cdef double before
        while path.alive < self.levels.shape[0]:
            before = self.surplus[path.alive] + path.shift
            if not before + jump < self.limit:
                break
            self.record(path, RUINED, before, before + jump)
        path.shift += jump

    cdef int close(self, Path* path, int status) noexcept nogil:
        cdef double x
        while path.alive < self.levels.shape[0]:
            x = self.surplus[path.alive] + path.shift
            self.record(path, status, x, x)
        return 0

    # Motion between events

    cdef inline int advance(self, Path* path, double until) except -1 nogil:
        """Move on to the time `until`; with volatility, by one step towards it."""
        if self.sigma == 0:
            self.glide(path, until)
        elif self.interest:
            self.diffuse_with_interest(path, until)
        elif self.diffuse(path, until, path.premium):
            self.record(path, RUINED, self.floor, self.floor)
        return 0

    cdef inline void pass_time(self, Path* path, double time) noexcept nogil:
        cdef double excess = self.excess[path.regime, path.state]
        if excess != 0:
            path.log_weight += excess * (time - path.time)
        path.time = time

    cdef inline void glide(self, Path* path, double until) noexcept nogil:
        cdef Py_ssize_t k, count = self.levels.shape[0]
        cdef double x, began = path.time, time = until - path.time, c = path.premium, growth
        self.pass_time(path, until)
        if not self.interest:
            path.shift += c * time
            return
        growth = annuity(self.credit, time)
        for k in range(path.alive, count):
            x = self.surplus[k] + path.shift
            if x >= 0:
                self.surplus[k] = x + (c + self.credit * x) * growth
                continue
            self.surplus[k] = flow(x, time, c, self.debit, self.credit)
            if c < self.premium and self.surplus[k] < self.limit:  # the debt outgrows a low premium
                path.time = min(began + travel_time(x, self.floor, c, self.debit), until)
                self.record(path, RUINED, self.floor, self.floor)
        path.time, path.shift = until, 0

    cdef int diffuse(self, Path* path, double until, double drift) except -1 nogil:
        """Brownian motion up to `until`, or to the moment when it reaches the floor; says which."""
        cdef double time = until - path.time, spread = self.sigma * sqrt(time)
        cdef double theta = self.theta[path.regime], pull = theta * self.sigma * self.sigma
        cdef double height = self.surplus[path.alive] + path.shift - self.floor
        cdef double rise = (drift - pull) * time + spread * self.draw(NORMAL)
        cdef double a = height / spread, b = (height + rise) / spread
        cdef bint hit = a <= 0 or b <= 0 or (a * b < 350 and self.draw(EXPONENTIAL) > 2 * a * b)
        if hit:
            time *= passage_share(a, b, self.draw(NORMAL), self.uniform())
            until, rise = min(path.time + time, until), -height
        if theta != 0:
            path.log_weight += theta * (rise - (drift - pull / 2) * time)
        path.shift += rise
        self.pass_time(path, until)
        return hit

    cdef int diffuse_with_interest(self, Path* path, double until) except -1 nogil:
        """An exact Gaussian step far from 0 and the floor; near them a short, weighted one."""
        cdef double x = self.surplus[0] + path.shift, theta = self.theta[path.regime]
        cdef double rate = self.debit if x < 0 else self.credit, most = max(self.debit, self.credit)
        cdef double drift = path.premium + rate * x, pull = theta * self.sigma * self.sigma
        cdef double step = min(0.04 / most, 0.15 * self.sigma / ((fabs(drift) + pull) * sqrt(most)))
        cdef double time = self.free_time(path, x, pull), spread, shock
        cdef double tick = 1e-13 * path.time
        step *= self.fineness
        self.surplus[0], path.shift = x, 0
        if time < min(max(step, tick), until - path.time):
            if step > tick:
                return self.weighted_step(path, until, step)
            # The volatility is so small that the step would not move the clock, nor the drift change.
            if self.diffuse(path, min(until, path.time + tick), drift):
                self.record(path, RUINED, self.floor, self.floor)
            return 0
        if rate > 0:
            time = min(time, (0.1 if theta > 0 else 30) / rate)
        until = min(until, path.time + time)
        time = until - path.time
        spread = self.sigma * sqrt(annuity(2 * rate, time))
        shock = self.draw(NORMAL) - theta * spread
        self.surplus[0] += drift * annuity(rate, time) + spread * shock
        path.log_weight += theta * spread * (shock + theta * spread / 2)
        self.pass_time(path, until)
        return 0

    cdef inline double free_time(self, Path* path, double x, double pull) noexcept nogil:
        """A time within which 0 or the floor is reached with a probability below 1e-18."""
        cdef double sigma = self.sigma, sinking = max(-(path.premium + self.debit * self.floor), 0)
        pull *= 8  # so that a tilted path looks up its regime often enough
        if x < 0:
            return min(reach_time(-x, path.premium, sigma), reach_time(x - self.floor, sinking + pull, sigma))
        if pull == 0 and (path.premium + self.credit * x / 2) / sigma * (x / sigma) > 43:
            return INFINITY
        return reach_time(x, pull, sigma)

    cdef int weighted_step(self, Path* path, double until, double step) except -1 nogil:
        """A step with the drift p frozen at q = p(x), and Girsanov's weight for the true drift.

        With g = p - q, the weight is exp(int_x^y g / sigma^2 - int phi dt), where phi is
        p' / 2 + g (g + 2 q) / (2 sigma^2). A factor 1 - step * phi at the points of a Poisson process
        of rate 1 / step estimates exp(-int phi dt) without bias.
        """
        cdef double x = self.surplus[0], began = path.time, sigma = self.sigma
        cdef double rate = self.debit if x < 0 else self.credit, drift = path.premium + rate * x
        cdef double point = began + step * self.draw(EXPONENTIAL), end = min(until, began + step, point)
        cdef bint hit = end > began and self.diffuse(path, end, drift)
        cdef double y = self.floor if hit else x + path.shift
        cdef double change = (self.debit if y < 0 else self.credit) - rate
        cdef double move = path.shift / sigma, beyond = y / sigma, g = rate * move + change * beyond
        path.log_weight += (rate * (move * move - (path.time - began)) + change * beyond * beyond) / 2
        if hit:
            self.record(path, RUINED, y, y)
        elif end == point:
            path.log_weight += log(max(1 - step * (change + g * (g + 2 * drift / sigma)) / 2, 0))
        return 0


cdef inline Py_ssize_t rank(const double* ordered, Py_ssize_t count, double x) noexcept nogil:
    """The number of entries that are at most x."""
    cdef Py_ssize_t half, low = 0
    while count > 0:
        half = count >> 1
        if ordered[low + half] <= x:
            low, count = low + half + 1, count - half - 1
        else:
            count = half
    return low


cdef inline double reach_time(double distance, double speed, double sigma) noexcept nogil:
    """The t at which speed t + 9 sigma sqrt(t) equals the distance."""
    cdef double d = distance / sigma, root = 2 * d / (9 + sqrt(81 + 4 * speed / sigma * d))
    return root * root if d < 1e150 else INFINITY


cdef inline double passage_share(double a, double b, double normal, double uniform) noexcept nogil:
    """When a standard bridge from a to b first reaches 0, given that it does.

    The odds t / (1 - t) are inverse Gaussian, with mean a / |b| and shape a^2.
    """
    if a <= 1e-150:
        return 0
    cdef double ratio = fabs(b) / a, k = normal * normal / (2 * a * a)
    cdef double inverse = ratio + k + sqrt(k) * sqrt(k + 2 * ratio)
    if uniform * (inverse + ratio) > inverse:
        inverse = ratio * (ratio / inverse)
    return 1 / (1 + inverse)
