"""E[w(u, X - u); X > d] over the continuous part of a law, for many distances d at once.

The variable is the overshoot z = X - d. Each distance has its own cells, on which the rule is Lobatto's
in log z, and all the cells that miss the tolerance are divided together.
"""

import math
from typing import NamedTuple

import numpy as np

from .._laws import Law
from .._laws.discrete import sums_from_right
from .._laws.fit import LARGEST, lobatto
from .._types import Flags, Floats, Integers
from .seams import Seams, Weight

TOLERANCE = 1e-12
FAINT = 1e-280  # below this the integral has too few digits

_POINTS, _MATRIX = lobatto(17)
_READINGS = np.ascontiguousarray(_MATRIX[:, [0, 7, 8, 15, 16]])  # the mean, two middle terms, the last two
_EPSILON = float(np.finfo(float).eps)
_ROUNDS = 70
_CELLS = 6000  # evaluated together
_MOST_CELLS = 1_500_000
_DIVERGES = "the expected penalty is infinite: penalty grows too fast for the tail of the claims"


class Sums(NamedTuple):
    """The integrals of w and of |w|, and the absolute error of the first."""

    value: Floats
    size: Floats
    error: Floats


class Quadrature:
    """The integral for one w, law and ruin level."""

    def __init__(self, weight: Weight, law: Law, ruin_level: float, seams: Seams) -> None:
        self._weight, self._law, self._level, self._seams = weight, law, ruin_level, seams
        self._atoms_above = sums_from_right(law.atoms[1])
        self._claims = np.unique(np.concatenate([law.kinks, seams.claims, law.support]))
        self.end = self._last_claim()
        self._claims = self._claims[(self._claims > 0) & (self._claims < self.end)]
        far = np.exp2(np.arange(math.log2(law.scale) + 8, math.log2(self.end) + 4, 4).clip(max=1020))
        near = law.scale * np.exp2([-8.0, -5, -3, -1, 0, 1, 2, 3, 4, 5, 6])
        self._grid = np.union1d(near, far)
        self._work = 0
        noise = 0.0  # of the integral: that of sf, times the greatest w that a claim can meet
        if law.noise:
            z = np.append(self._grid[self._grid < self.end], self.end)
            met = z[:, None] + z <= self.end + z[0]
            noise = 4 * law.noise * float(np.abs(self._weigh(z[:, None], z, met * 1.0)[met]).max(initial=0))
        self._least, self._early = FAINT + noise / TOLERANCE, 0.0
        lower, upper = law.support
        self._cliffs, approaches = self._find_cliffs()
        self._heights = np.zeros(len(approaches) + 1)
        ends = [law.scale / 10, upper - (upper - lower) / 64][: 1 + (upper < math.inf)]
        heights, sizes = np.split(self(np.append(approaches, ends)).size, [len(approaches)])
        self._least, self._early = self._least + float(sizes[1:].sum()), 1e-3 * float(sizes[0])
        self._heights[:-1] = heights

    def floor(self, distances: Floats) -> Floats:
        """Errors are relative to no less than this.

        A zero needs no digits at either end of the support, nor at the top of a cliff.
        """
        ahead = self._heights[np.searchsorted(self._cliffs, distances * (1 - 1e-14))]
        return self._least + self._early * (distances < self._law.scale / 10) + ahead

    def _find_cliffs(self) -> tuple[Floats, Floats]:
        """Where a part of the density ends with next to none beyond it, and a point on the way to each."""
        law = self._law
        points = np.unique(law.kinks[(law.kinks > law.support[0]) & (law.kinks <= self.end)])
        if not points.size:
            return points, points
        before = points - np.diff(points, prepend=law.support[0]) / 64
        (at, whole), (ahead, _) = (self._continuous_sf(x, np.zeros(len(x))) for x in (points, before))
        steep = (at < 1e-3 * ahead + 1e-15 * whole) & (points < law.support[1])
        return points[steep], before[steep]

    def _last_claim(self) -> float:
        """Where the support ends, or the density underflows."""
        if self._law.support[1] < math.inf:
            return self._law.support[1]
        x, values = self._law.outline
        if x[-1] < 1e30 * self._law.scale:
            return float(self._law.table(LARGEST).edges[-1])
        return float(x[(values > 1e-290) & (values > 1e-290 * x)][-1])

    def __call__(self, distances: Floats) -> Sums:
        rows = max(400_000 // (len(self._grid) + 17 * len(self._claims) + 200), 1)
        with np.errstate(all="ignore"):
            parts = [self._integrate(distances[k : k + rows]) for k in range(0, len(distances), rows)]
        return Sums(*np.concatenate(parts, axis=1)) if parts else Sums(distances, distances, distances)

    def _integrate(self, distances: Floats) -> Floats:
        count = len(distances)
        owners, lefts, rights, remainder = self._first_cells(distances)
        sums = np.array([remainder[0], np.abs(remainder[0]), remainder[1]])
        budget = 40 * len(owners) + 400 * count + 20_000
        for round_ in range(_ROUNDS):
            if not owners.size:
                break
            blocks = (slice(k, k + _CELLS) for k in range(0, len(owners), _CELLS))
            cells = np.hstack([self._rule(distances[owners[b]], lefts[b], rights[b]) for b in blocks])
            sizes = sums[1] + np.bincount(owners, cells[1], count)
            budget, self._work = budget - len(owners), self._work + len(owners)
            if self._work > _MOST_CELLS:
                raise ValueError("penalty is too rough or oscillates too much to be integrated; use simulate")
            cells[2, rights - lefts < 16 * _EPSILON * (rights - self._level)] = (
                0  # a jump, placed to rounding
            )
            failed = cells[2] > TOLERANCE * (sizes + self.floor(distances))[owners]
            if budget < 0 or round_ == _ROUNDS - 1:
                failed[:] = False
            for total, values in zip(sums, cells, strict=True):
                total += np.bincount(owners, np.where(failed, 0.0, values), count)
            owners, lefts, rights = _halve(owners[failed], lefts[failed], rights[failed])
        return sums

    def _first_cells(self, distances: Floats) -> tuple[Integers, Floats, Floats, Floats]:
        """Cells where a scan finds that the integrand matters, and the integral past the last claim."""
        d, z = distances[:, None], self._grid
        room = np.maximum(self.end - d, 0)
        density = np.where(z < room, self._law.pdf(np.minimum(d + z, self.end)), 0.0)
        scan = self._weigh(d, np.minimum(z, room), density) * density * z
        sizes = np.abs(scan)
        matters = sizes >= 1e-14 * sizes.max(axis=1, keepdims=True)
        first = np.maximum(matters.argmax(axis=1) - 1, 0)
        last = len(z) - matters[:, ::-1].argmax(axis=1)
        edges = np.where(np.arange(len(z)) >= first[:, None], z, 0.0)
        # The scan may step over a narrow bump of the density or of w, so the cells go on while mass is left.
        left_over = self._law.sf(d + z) > 1e-14 * self._law.sf(d)
        last = np.maximum(last, left_over.sum(axis=1))
        stop = np.append(z, math.inf)[last, None]
        lines = self._seams.intercepts + self._seams.slopes * (d + self._level) + self._level
        seams = np.hstack([lines, self._seams.claims - d])
        stop = np.minimum(np.maximum(stop, 16 * seams.max(axis=1, initial=0, keepdims=True)), room)
        edges = np.hstack([np.zeros_like(d), edges, lines, self._claims - d, stop]).clip(0, stop)
        edges.sort(axis=1)
        owners, places = np.nonzero(edges[:, 1:] > edges[:, :-1])
        remainder = self._remainder(distances, scan, stop[:, 0] >= room[:, 0])
        return owners, edges[owners, places], edges[owners, places + 1], remainder

    def _remainder(self, distances: Floats, scan: Floats, reached: Flags) -> Floats:
        """The integral past the last claim and its error, as two rows.

        The integrand is taken to go on as a power if the tail is heavy, and else as an exponential.
        """
        remainder = np.zeros((2, len(distances)))
        rows = np.flatnonzero(reached & (distances < self.end))
        if self._law.support[1] < math.inf or self._law.noise or not rows.size:
            return remainder
        d, heavy = distances[rows, None], self.end > 1e30 * self._law.scale
        if not heavy and self._law.sf(np.array([0.99 * self.end]))[0] > 1e-100:
            return remainder  # a bounded part has outlasted the tail
        room = self.end - d
        z = room * np.array([1e-4, 1e-2, 0.99] if heavy else [0.9, 0.95, 0.99])
        density = self._law.pdf(d + z)
        values = self._weigh(d, z, density) * density * (z if heavy else room)
        t = np.log(z / room) if heavy else z / room - 1
        rates = np.log(values[:, :-1] / values[:, 1:]) / np.diff(t)
        matters = np.abs(values[:, -1]) > 1e-15 * np.abs(scan[rows]).max(axis=1) + 100 * FAINT
        if (matters & (rates < 1e-6).all(axis=1)).any():
            raise ValueError(_DIVERGES)
        both = np.where(rates > 0, values[:, -1:] * np.exp(rates * t[:, -1:]) / rates, 0.0)
        remainder[:, rows] = both[:, 1] * matters, 3 * np.abs(both[:, 1] - both[:, 0]) * matters
        return remainder

    def _weigh(self, d: Floats, z: Floats, density: Floats) -> Floats:
        """w, which need only be finite where there is probability."""
        x, y = np.broadcast_arrays(d + self._level, z - self._level)
        return finite_where(self._weight(x, y), density > 0, x, y)

    def _sample(self, distances: Floats, lefts: Floats, rights: Floats) -> tuple[Floats, Floats]:
        """The density times the stretch of the rule, and w, at the points of each cell."""
        d, low, high = distances[:, None], lefts[:, None], rights[:, None]
        span = np.log1p((high - low) / low)
        z = low * np.exp(span * _POINTS)
        stretch = z * span
        linear = lefts == 0
        z[linear], stretch[linear] = high[linear] * _POINTS, high[linear]
        # The end points move inward, clear of a rounded jump of w or of the density.
        nudge = np.minimum(4 * _EPSILON * (rights + distances - 2 * self._level), 1e-10 * (rights - lefts))
        z[:, 0], z[:, -1] = lefts + nudge, rights - nudge
        claims = d + z
        claims[:, 0] *= 1 + 2 * _EPSILON
        claims[:, -1] *= 1 - 2 * _EPSILON
        density = self._law.pdf(claims) * stretch
        density[~(density < math.inf)] = 0
        return density, self._weigh(d, z, density)

    def _rule(self, distances: Floats, lefts: Floats, rights: Floats) -> Floats:
        """The value, size and error of each cell."""
        density, weights = self._sample(distances, lefts, rights)
        # Where the rule misses mass, as at an infinite density, that mass gets the middle value of w.
        own = density @ _READINGS
        above = self._continuous_sf(distances, lefts)
        missed = above[0] - self._continuous_sf(distances, rights)[0] - own[:, 0]
        suspect = np.abs(missed) > 1e-11 * above[1] + 4 * self._law.noise + 1e-300
        middle = np.where(suspect, weights[:, 8], 0.0)
        varying = weights - middle[:, None]
        readings = (varying * density) @ _READINGS
        spread = np.abs(varying).max(axis=1)
        rough, own_rough = np.abs(readings[:, 3:]).sum(axis=1), np.abs(own[:, 3:]).sum(axis=1)
        # Roughness that is only noise in the density, or in its argument, does not shrink on division.
        rounding = np.minimum(30 * _EPSILON * (distances + rights) / (rights - lefts), 1e-2)
        noisy = own_rough < np.maximum(1e-8, rounding) * own[:, 0]
        rough = np.where(noisy, np.maximum(rough - 2 * own_rough * spread, 0), rough)
        decay = np.clip(30 * rough / (np.abs(readings[:, 1:3]).sum(axis=1) + 1e-300), 0.01, 1)
        value = readings[:, 0] + middle * (own[:, 0] + missed)
        size = np.abs(weights * density) @ _READINGS[:, 0]
        size = np.where(suspect, np.minimum(size, np.abs(middle * (own[:, 0] + missed))), size)
        return np.array([value, size, rough * decay + suspect * np.abs(missed) * spread])

    def _continuous_sf(self, distances: Floats, overshoots: Floats) -> tuple[Floats, Floats]:
        """sf without the atoms, and with them. A sum that rounds to beside a kink is moved onto it."""
        x, marks = distances + overshoots, np.append(self._claims, self.end)
        nearest = marks[np.searchsorted(marks[:-1], x * (1 - 2 * _EPSILON))]
        x = np.where((np.abs(nearest - x) <= 2 * _EPSILON * x) & (overshoots > 0), nearest, x)
        values = self._law.sf(x)
        return values - self._atoms_above[np.searchsorted(self._law.atoms[0], x, side="right")], values


def finite_where(values: Floats, used: Flags, x: Floats, y: Floats) -> Floats:
    """`values` of w, refused if one that is `used` is not finite; the others that are not become 0."""
    finite = np.isfinite(values)
    if finite.all():
        return values
    wrong = ~finite & used
    if wrong.any():
        place = np.unravel_index(wrong.argmax(), wrong.shape)
        where = f"x = {x[place]:.6g}, y = {y[place]:.6g}"
        if np.isnan(values[place]):
            raise ValueError(f"penalty is NaN at {where}")
        raise ValueError(f"penalty is infinite or overflows at {where}, so its expectation may be infinite")
    return np.where(finite, values, 0.0)


def _halve(owners: Integers, lefts: Floats, rights: Floats) -> tuple[Integers, Floats, Floats]:
    middles = np.where(lefts > 0, np.sqrt(lefts) * np.sqrt(rights), rights / 32)
    return np.tile(owners, 2), np.concatenate([lefts, middles]), np.concatenate([middles, rights])
