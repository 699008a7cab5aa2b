"""What the solvers know about a law."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._types import Floats
from . import integrals, tabulate
from .lazy import lazy, quietly
from .table import NO_POINTS, Table


@dataclass(frozen=True)
class Tail:
    """The class of a right tail.

    kind "regular": sf is regularly varying with exponent -index.
    kind "subexponential": heavy, with all moments (lognormal, Weibull below shape 1).
    kind "exponential": sf(x) is about x**power * exp(-rate x); power < -1 is the class S(rate).
    kind "thin": the moment generating function is finite everywhere (bounded laws too).
    """

    kind: Literal["regular", "subexponential", "exponential", "thin", "unknown"]
    index: float | None = None
    rate: float | None = None
    power: float | None = None

    def scaled(self, factor: float) -> "Tail":
        """The tail of `factor` times the variable."""
        return self if self.rate is None else Tail(self.kind, self.index, self.rate / factor, self.power)


THIN, SUBEXPONENTIAL, UNKNOWN = Tail("thin"), Tail("subexponential"), Tail("unknown")


class Law:
    """A law on [0, inf). A subclass gives `sf` and what it knows; the rest is derived, lazily.

    To subclass, define `sf` for arrays of any shape, and set those of `support`, `atoms`, `kinks` and
    `tail` that differ from the defaults below. There is no constructor to call. Any derived attribute may
    be assigned, or redefined with `lazy`, and any method overridden, where the subclass knows better.
    Kinks that are left out are searched for, at a cost. A law is safe to share between threads, and what
    it returns does not depend on what it was asked before.
    """

    support: tuple[float, float] = (0.0, math.inf)
    atoms: tuple[Floats, Floats] = (NO_POINTS, NO_POINTS)  # sorted values and their masses
    kinks: Floats = NO_POINTS  # where sf is not analytic; atoms and the ends of the support may be left out
    tail: Tail = UNKNOWN
    phase_type: tuple[Floats, Floats] | None = None  # (alpha, T), proper, every phase reachable
    noise: float = 0.0  # the absolute error of sf, if it is worse than relative rounding
    budget: int = 100_000  # the pieces that one extension of the table may add by refinement

    def sf(self, x: Floats) -> Floats:
        """P(X > x), with relative accuracy in the tail."""
        raise NotImplementedError

    @lazy
    def matrix_exponential(self) -> tuple[Floats, Floats] | None:
        """(alpha, T) with sf = alpha exp(T x) 1, signs free."""
        return self.phase_type

    @lazy
    def discrete(self) -> bool:
        """Whether all mass is in atoms. A continuous part, however small, counts where it leads the tail."""
        values, masses = self.atoms
        if not abs(float(masses.sum()) - 1) < 1e-14:
            return False
        above = np.append(masses[:0:-1].cumsum()[::-1], 0.0)
        return bool((self.sf(values) <= (1 + 1e-9) * above + 4 * self.noise + 1e-260).all())

    @lazy
    def mean(self) -> float:
        """inf where infinite; good to a few ulp, and consistent with table()."""
        if not self.has_moment(1):
            return math.inf
        table = self.table(integrals.far_enough(self, 0.0, 1))
        return table.integral() + integrals.beyond(self, table, 1)

    @lazy
    def scale(self) -> float:
        """A typical positive size, finite for every law."""
        return tabulate.typical_size(self, 1.0)

    @lazy
    def breaks(self) -> tuple[Floats, Floats]:
        """Every known point above 0 where sf is not analytic, sorted, and the step of sf there."""
        values, masses = self.atoms
        ends = [end for end in self.support if 0 < end < math.inf]
        if not (ends or len(values) or len(self.kinks)):
            return NO_POINTS, NO_POINTS
        points = np.unique(np.concatenate([ends, values, self.kinks]))
        steps = np.zeros(len(points))
        np.subtract.at(steps, np.searchsorted(points, values), masses)
        inside = (points > 0) & (points < math.inf)
        return points[inside], steps[inside]

    @lazy
    def doubt(self) -> float:
        """A bound on the integral of the error that `noise` stands for. `Table.error` leaves it out."""
        if not self.noise:
            return 0.0
        table = self.table(math.inf)
        lost = integrals.beyond(self, table, 1) if self.has_moment(1) else 0.0
        return self.noise * float(table.edges[-1]) + 2 * lost

    def has_moment(self, order: float) -> bool:
        """Whether E X**order is finite. For an unknown tail this is judged from sf far out."""
        if self.tail.kind == "unknown" and self.support[1] == math.inf:
            return order < integrals.apparent_index(self) - 1e-6
        return self.tail.index is None or order < self.tail.index

    @quietly
    def pdf(self, x: Floats) -> Floats:
        """The density of the continuous part."""
        x = np.asarray(x, dtype=np.float64)
        return np.where(x < 0, 0.0, np.maximum(-self.table(_greatest(x)).slope(x), 0))

    def isf(self, q: Floats) -> Floats:
        """The least x with sf(x) <= q."""
        return tabulate.invert(self, np.asarray(q, dtype=np.float64))

    def integrated_tail(self, x: Floats) -> Floats:
        """The integral of sf from x to infinity, with relative accuracy."""
        x = np.asarray(x, dtype=np.float64)
        if not self.has_moment(1):
            return np.full(x.shape, math.inf)
        return integrals.continue_beyond(self, self.integrated_tables(1, _greatest(x)), x)

    def integrated_tables(self, times: int, upto: float) -> list[Table]:
        """For k from 0 to `times`, sf integrated from the right k times: E[(X - x)**k; X > x] / k!."""
        tables = [self.table(integrals.far_enough(self, upto, times))]
        for order in range(1, times + 1):
            key = (order, len(tables[0].edges))
            if key not in self._integrated:
                self._integrated[key] = tables[-1].integrated(integrals.beyond(self, tables[0], order))
            tables.append(self._integrated[key])
        return tables

    def sf_transform(self, s: float, order: int = 0) -> float:
        """The integral of x**order exp(s x) sf(x), or inf. E exp(s X) is 1 + s * sf_transform(s)."""
        if s == 0 and order == 0:
            return self.mean
        return integrals.transform(self, s, order) if integrals.converges(self, s, order) else math.inf

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Independent draws."""
        return self.isf(1 - rng.random(size))

    def table(self, upto: float) -> Table:
        """sf as a table whose reach is at least `upto` (or 1e305)."""
        return self._tables.reaching(self, upto)

    def scaled(self, factor: float) -> "Law":
        """The law of `factor` times the variable, for a positive factor."""
        return self if factor == 1 else Scaled(self, factor)

    @lazy
    def outline(self) -> tuple[Floats, Floats]:
        """Points in a geometric row from `scale` as far as sf has not underflowed, and sf there."""
        return tabulate.outline(self)

    @lazy
    def _tables(self) -> tabulate.Tables:
        return tabulate.Tables()

    @lazy
    def _integrated(self) -> dict[tuple[int, int], Table]:
        return {}


class Scaled(Law):
    """A positive multiple of another law."""

    def __init__(self, law: Law, factor: float) -> None:
        self._law, self._factor = law, factor
        self.support = (law.support[0] * factor, law.support[1] * factor)
        self.atoms = (law.atoms[0] * factor, law.atoms[1])
        self.kinks = law.kinks * factor
        self.tail, self.noise = law.tail.scaled(factor), law.noise
        self.mean, self.scale = law.mean * factor, law.scale * factor
        if law.phase_type is not None:
            self.phase_type = (law.phase_type[0], law.phase_type[1] / factor)
        if law.matrix_exponential is not None:
            self.matrix_exponential = (law.matrix_exponential[0], law.matrix_exponential[1] / factor)

    @quietly
    def sf(self, x: Floats) -> Floats:
        inner = np.asarray(x) / self._factor
        values = self.atoms[0]
        if values.size:  # the division must not carry a point across an atom
            count = np.searchsorted(values, x, side="right")
            fences = np.concatenate([[-np.inf], self._law.atoms[0], [np.inf]])
            inner = np.clip(inner, fences[count], np.nextafter(fences[count + 1], -np.inf))
        return self._law.sf(inner)

    @quietly
    def pdf(self, x: Floats) -> Floats:
        return self._law.pdf(np.asarray(x) / self._factor) / self._factor

    def isf(self, q: Floats) -> Floats:
        return self._law.isf(q) * self._factor

    def sf_transform(self, s: float, order: int = 0) -> float:
        inner = s * self._factor
        if s == self.tail.rate:
            inner = self._law.tail.rate or inner
        return self._law.sf_transform(inner, order) * self._factor ** (order + 1)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self._law.sample(rng, size) * self._factor

    def scaled(self, factor: float) -> Law:
        return self._law.scaled(self._factor * factor)


def _greatest(x: Floats) -> float:
    return float(np.max(x, initial=0.0, where=np.isfinite(x))) * (1 + 1e-15)
