"""The penalties whose forcing follows from the survival function alone."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.polynomial import legendre

from .._laws import Law, Table
from .._laws.fit import SMALLEST, Target
from .._laws.lazy import quietly
from .._laws.table import TERMS
from .._types import Flags, Floats
from .base import Penalty, continued, extent, steps, tabulate
from .forcing import Forcing
from .seams import Seams

_NODES, _WEIGHTS = legendre.leggauss(12)


class Ready(Penalty):
    """A penalty with one parameter: a value that compares, pickles and prints as its call."""

    def __init__(self, parameter: float) -> None:
        self.__dict__["parameter"] = parameter

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a penalty is immutable")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ready) and (self.kind, self.parameter) == (other.kind, other.parameter)

    def __hash__(self) -> int:
        return hash((self.kind, self.parameter))

    def __repr__(self) -> str:
        return f"{self.kind}({self.parameter!r})"

    def __call__(self, x: Floats, y: Floats) -> Floats:
        x, y = np.broadcast_arrays(np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64))
        return np.asarray(self._value(x, y), dtype=np.float64)[()]

    def _value(self, x: Floats, y: Floats) -> object:
        raise NotImplementedError


class One(Ready):
    """w = 1."""

    kind = "one"

    def _value(self, x: Floats, y: Floats) -> object:
        return np.ones(x.shape)

    @quietly
    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        return law.table(upto)

    @quietly
    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        return law.sf(np.asarray(distance, dtype=np.float64))

    def omega_tail(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        return law.integrated_tail(distance)


ONE = One(0.0)


class DeficitExceeds(Ready):
    """omega(d) = sf(d + b), where b is the parameter less the least deficit."""

    kind = "deficit_exceeds"

    def _value(self, x: Floats, y: Floats) -> object:
        return y > self.parameter

    @quietly
    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        shift = self.parameter + ruin_level
        if shift <= 0:
            return law.table(upto)
        breaks = law.breaks[0] - shift
        if law.discrete:
            return steps(lambda d: law.sf(d + shift), breaks, law.scale)
        if law.sf(np.array([shift]))[0] <= SMALLEST:
            return Table.zero(law.scale)
        target = Target(lambda d: law.sf(d + shift), law.scale, noise=law.noise, offset=shift, monotone=True)
        return tabulate(target, law, breaks, *extent(law, upto, shift), shift)

    @quietly
    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        return law.sf(np.asarray(distance) + max(self.parameter + ruin_level, 0))

    def omega_tail(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        return law.integrated_tail(np.asarray(distance) + max(self.parameter + ruin_level, 0))


class DeficitAtMost(Ready):
    """omega(d) = P(d < X <= d + b), where b is the parameter less the least deficit."""

    kind = "deficit_at_most"

    def _value(self, x: Floats, y: Floats) -> object:
        return y <= self.parameter

    @quietly
    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        width = self.parameter + ruin_level
        if width <= 0:
            return Table.zero(law.scale)
        if width >= law.support[1]:
            return law.table(upto)
        breaks = np.concatenate([law.breaks[0], law.breaks[0] - width])
        if law.discrete:
            return steps(lambda d: law.sf(d) - law.sf(d + width), breaks, law.scale)

        def floor(lefts: Floats, rights: Floats) -> Floats:
            # Beside a kink the mass is a difference of sf, and has only the digits of sf.
            beside = ~(_clear(law, lefts, width) & _clear(law, rights, width)) & (rights - lefts < 20 * width)
            return 1e-3 * law.sf(lefts) * beside

        target = Target(
            lambda d: mass_between(law, d, width),
            law.scale,
            tight=4e-13,
            loose=1e-11,
            floor=floor,
            noise=2 * law.noise,
            blur=1e-13,
            offset=width,
            budget=5000,
            monotone=True,
        )
        return tabulate(target, law, breaks, *extent(law, upto))

    @quietly
    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        points = np.asarray(distance, dtype=np.float64)
        return mass_between(law, points.ravel(), max(self.parameter + ruin_level, 0)).reshape(points.shape)


def mass_between(law: Law, starts: Floats, width: float) -> Floats:
    """P(start < X <= start + width), from the density where the difference of sf would cancel."""
    above = law.sf(starts)
    masses = np.maximum(above - law.sf(starts + width), 0)
    close = (masses < 0.03 * above) & _clear(law, starts, width)
    if close.any() and not law.discrete:
        # The mixture of a fast and a slow law can change much over the width: then the two rules differ.
        points = starts[close, None] + width / 2 * (1 + _NODES)
        found = law.pdf(points) @ _WEIGHTS * (width / 2)
        agree = np.abs(found - masses[close]) <= 1e-12 * above[close] + 4 * law.noise
        masses[close] = np.where(agree, found, masses[close])
    return masses


def _clear(law: Law, starts: Floats, width: float) -> Flags:
    """Whether the density is smooth for several widths around each start."""
    points = law.breaks[0]
    apart = np.searchsorted(points, starts - 4 * width) == np.searchsorted(points, starts + 5 * width)
    clear: Flags = apart & (starts > 4 * width)
    return clear


@dataclass(frozen=True)
class _Cut:
    """omega(d) = sf(d) - `less` below `end`, and 0 from there on."""

    law: Law
    end: float
    less: float

    def __call__(self, distance: Floats) -> Floats:
        distance = np.asarray(distance, dtype=np.float64)
        return np.where(distance < self.end, np.maximum(self.law.sf(distance) - self.less, 0), 0.0)

    def table(self, upto: float) -> Table:
        law = self.law
        if self.end <= 0:
            return Table.zero(law.scale)
        breaks = np.append(law.breaks[0][law.breaks[0] < self.end], self.end)
        if law.discrete:
            return steps(self, breaks[breaks <= law.support[1]], law.scale)
        end, reach = extent(law, self.end if self.end < 1e6 * upto else upto)
        if self.end <= end:
            end, reach = self.end, math.inf
        floor = max(float(self(np.array([end * 63 / 64]))[0]), SMALLEST)
        noise = law.noise + 2e-16 * self.less
        target = Target(self, law.scale, floor=floor, noise=noise, monotone=True)
        table = tabulate(target, law, breaks, end, reach)
        top = float(self(np.zeros(1))[0])  # a small one is what is left after cancellation
        return replace(table, error=table.error + (2e-16 * self.less / top if top else 0.0))


class SurplusAtMost(Ready):
    """omega(d) = sf(d) while the surplus is at most the parameter."""

    kind = "surplus_at_most"

    def _value(self, x: Floats, y: Floats) -> object:
        return x <= self.parameter

    @quietly
    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        end = self.parameter - ruin_level
        return law.table(upto) if end >= law.support[1] else _Cut(law, end, 0.0).table(upto)

    @quietly
    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        return _Cut(law, math.nextafter(self.parameter - ruin_level, math.inf), 0.0)(distance)


class ClaimAtMost(Ready):
    """omega(d) = P(d < X <= parameter). The claim that causes ruin is x + y."""

    kind = "claim_at_most"

    def _value(self, x: Floats, y: Floats) -> object:
        # x + y gives back an atom at the parameter only to within its rounding.
        return x + y <= self.parameter + 4e-16 * np.minimum(np.abs(x) + np.abs(y), 1e300)

    def _cut(self, law: Law) -> _Cut:
        return _Cut(law, self.parameter, float(law.sf(np.array([self.parameter]))[0]))

    def _by_density(self, law: Law, ruin_level: float) -> Forcing | None:
        """The quadrature, where so few claims are this small that a difference of sf would cancel."""
        if law.discrete or self.parameter <= law.support[0] or self._cut(law).less < 1 - 1e-6:
            return None
        return Forcing(self, law, ruin_level, Seams(claims=np.array([self.parameter])))

    @quietly
    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        if self.parameter >= law.support[1]:
            return law.table(upto)
        return (self._by_density(law, ruin_level) or self._cut(law)).table(upto)

    @quietly
    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        forcing, points = self._by_density(law, ruin_level), np.asarray(distance, dtype=np.float64)
        return forcing.at(points.ravel()).reshape(points.shape) if forcing else self._cut(law)(points)


class DeficitMoment(Ready):
    """omega(d) = E[(X - d + a)**k; X > d], where a is the least deficit."""

    kind = "deficit_moment"
    _MOST_INTEGRALS: ClassVar[int] = 30

    def _value(self, x: Floats, y: Floats) -> object:
        with np.errstate(over="ignore"):
            return y**self.parameter

    @quietly
    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        order = self.parameter
        if not law.has_moment(order):
            raise ValueError(f"{self!r} is infinite: the claims have no finite moment of order {order:g}")
        if order == 0:
            return law.table(upto)
        if not order.is_integer() or order > self._MOST_INTEGRALS:
            return Forcing(self, law, ruin_level, Seams()).table(upto)
        table = self._binomial(law, int(order), -ruin_level, upto)
        if not np.isfinite(table.coefficients).all():
            raise ValueError(f"{self!r} overflows; use a larger unit of money")
        return continued(table, upto, law.scale)

    def omega_tail(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        if law.has_moment(self.parameter) and not law.has_moment(self.parameter + 1):
            return np.full(np.shape(distance), math.inf)
        return super().omega_tail(law, ruin_level, distance)

    @staticmethod
    def _binomial(law: Law, order: int, least: float, upto: float) -> Table:
        """The sum over j of order! / (order - j)! a**(order - j) times sf integrated j times."""
        tables = law.integrated_tables(order, upto)
        counts = np.diff(tables[-1].starts)
        terms = min(int(counts.max()), TERMS)
        with np.errstate(over="ignore", invalid="ignore"):
            weights = [math.perm(order, j) * np.float64(least) ** (order - j) for j in range(order + 1)]
            total = sum(w * table.padded(terms) for w, table in zip(weights, tables, strict=True) if w)
            coefficients = np.asarray(total)[np.arange(terms) < counts[:, None]]
            return replace(tables[-1], coefficients=coefficients, jumps=weights[0] * tables[0].jumps)
