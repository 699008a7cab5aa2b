"""omega for any w: a sum over the atoms of the law, and a quadrature over the rest."""

import math
from dataclasses import replace

import numpy as np

from .._laws import Law, Table
from .._laws.fit import SMALLEST, Target, approximate, with_edges
from .._types import Floats
from .atoms import AtomSum
from .base import continued, extent, tabulate
from .quadrature import FAINT, TOLERANCE, Quadrature
from .seams import Seams, Weight

_FEW_ATOMS = 20


class Forcing:
    """omega for one w, law and ruin level."""

    def __init__(self, weight: Weight, law: Law, ruin_level: float, seams: Seams) -> None:
        self._law, self._level, self._seams = law, ruin_level, seams
        self._atoms = AtomSum(weight, law, ruin_level, seams)
        self._quadrature = None
        self.limit = math.inf  # past this distance a heavy tail has too few digits left
        if not law.discrete:
            self._quadrature = Quadrature(weight, law, ruin_level, seams)
            if self._quadrature.end > 1e30 * law.scale and law.support[1] == math.inf:
                self.limit = self._quadrature.end * 1e-13

    def at(self, distances: Floats) -> Floats:
        """omega at a few distances."""
        values: Floats = self._atoms(distances)[0]
        return values if self._quadrature is None else values + self._quadrature(distances).value

    def table(self, upto: float) -> Table:
        """omega as far as `upto`."""
        law = self._law
        if law.support[1] <= 0:
            return Table.zero(1.0)
        end, reach = extent(law, upto)
        if end > self.limit:
            end = reach = self.limit
        error = self._atoms.tabulate_far()
        breaks = np.append(self._breaks(law.breaks[0]), self._atoms.kinks)
        rest = None
        if self._quadrature is not None:
            few = len(law.atoms[0]) <= _FEW_ATOMS
            bends = self._breaks(law.breaks[0] if few else np.append(law.kinks, law.support))
            rest = _Ratio(self._quadrature, law, self._level, bends, end, relative=few and not law.noise)
            error, breaks = max(error, rest.error), np.append(breaks, rest.kinks)

        def floor(lefts: Floats, rights: Floats) -> Floats:
            least = FAINT if self._quadrature is None else self._quadrature.floor(rights)
            return np.asarray(np.maximum(sums(rights * (1 - 1e-12))[1] / 4, least))

        def sums(distances: Floats) -> Floats:
            return self._atoms(distances) if rest is None else self._atoms(distances) + rest(distances)

        target = Target(
            lambda d: sums(d)[0],
            law.scale,
            1e-11,
            1e-11,
            floor,
            noise=law.noise,
            blur=max(error, TOLERANCE),
            offset=self._seams.blur(self._level),
            budget=min(3000 + 60 * len(breaks), 1_000_000),
        )
        table = tabulate(target, law, breaks, end, reach)
        return continued(replace(table, error=table.error + error), upto, law.scale)

    def _breaks(self, points: Floats) -> Floats:
        """Where omega is not smooth, if the law is not at `points`."""
        ends = np.concatenate([points, self._seams.claims])
        crossings = self._seams.crossings(np.append(ends, 0.0), self._level)
        return np.concatenate([ends, crossings.ravel(), self._seams.surpluses - self._level])


class _Ratio:
    """The quadrature's part of omega, interpolated from few distances.

    Divided by sf (if `relative`) and seen as a function of log(1 + d / scale), it needs few pieces
    whether the tail is light or heavy.
    """

    def __init__(
        self,
        quadrature: Quadrature,
        law: Law,
        ruin_level: float,
        bends: Floats,
        end: float,
        *,
        relative: bool,
    ) -> None:
        self._quadrature, self._law, self._relative = quadrature, law, relative
        self._worst, self._signs = TOLERANCE, set[float]()
        # Near the end of a bounded support, sf has no digits to divide by.
        lower, upper = law.support
        last = float(law.sf(np.array([upper - (upper - lower) / 64]))[0]) if upper < math.inf else 0.0
        self._pad = 1e-4 * last + SMALLEST
        faint = float(law.isf(np.array([FAINT]))[0]) if law.sf(np.array([end]))[0] < FAINT else end
        self._top = float(self._warp(np.array(min(end, faint))))
        # Features of w near a surplus of 0 are narrow beside their distance from the ruin level.
        around = law.scale * 8.0 ** np.arange(math.log(max(-ruin_level / law.scale, 1), 8) - 1)
        points = np.concatenate([bends, np.append(around, -around) - ruin_level])
        edges = np.append(np.arange(0, self._top - 0.3, 2.1) - 1.4, self._top).clip(0)
        edges = with_edges(np.union1d(0.0, edges), self._warp(points[points > 0]))
        offset = 2 - ruin_level / law.scale if bends.size else 2
        self._ratios((edges[:-1] + edges[1:]) / 2)  # a first look at how accurate the quadrature is
        if self._worst > 1e-3:
            raise ValueError("the integral of penalty does not converge: it is infinite, or oscillates")
        blur = max(TOLERANCE, self._worst / 10)
        target = Target(self._sample, 1.0, 5 * blur, 5 * blur, self._floor, 0, blur, min(offset, 100), 600)
        self._table = approximate(target, edges, self._top)
        self.kinks = law.scale * np.expm1(self._table.kinks)
        self.error = self._table.error + self._worst + law.table(end).error

    def __call__(self, distances: Floats) -> Floats:
        """The value and the size at which its error is judged, as two rows."""
        s = np.minimum(self._warp(distances), self._top * (1 - 1e-15))
        values = self._table(s) * (self._above(distances) if self._relative else 1)
        return np.array([values, np.abs(values)])

    def _above(self, distances: Floats) -> Floats:
        return self._law.sf(distances) + self._pad

    def _warp(self, distances: Floats) -> Floats:
        return np.log1p(distances / self._law.scale)

    def _ratios(self, s: Floats) -> tuple[Floats, Floats]:
        distances = self._law.scale * np.expm1(s)
        value, size, error = self._quadrature(distances)
        above = self._above(distances)
        doubt = np.maximum(error - 8 * self._law.noise * size / above, 0)
        self._worst = max(
            self._worst, float((doubt / (size + self._quadrature.floor(distances))).max(initial=0))
        )
        self._signs.update(sign for sign in (1, -1) if (sign * value < 0.999 * size).any())
        return (value / above, size / above) if self._relative else (value, size)

    def _sample(self, s: Floats) -> Floats:
        return self._ratios(s)[0]

    def _floor(self, lefts: Floats, s: Floats) -> Floats:
        """Where w takes both signs, errors are relative to the expectation of |w|."""
        distances = self._law.scale * np.expm1(lefts)
        above = self._above(distances) if self._relative else np.ones(len(s))
        least = self._quadrature.floor(self._law.scale * np.expm1(s)) / above
        return np.maximum(least, self._ratios(s * (1 - 1e-9))[1] / 4) if len(self._signs) == 2 else least
