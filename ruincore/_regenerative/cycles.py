"""Cycles that come from a user's sampler, and the means over a sample of them that the theorems need."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from .. import _checks
from .._laws import Law
from .._laws.lazy import lazy
from .._types import Flags, Floats, Integers
from .lattice.mesh import gauss

Sampler: TypeAlias = Callable[[np.random.Generator, int], Any]

PILOT = 200_000  # cycles, drawn once with a fixed seed

_CLAIMS_AT_ONCE = 1_000_000
_CLAIMS_IN_A_PERIOD = 20_000_000


def draw_pair(sampler: Sampler, name: str, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    """The two arrays that a user's sampler returns, checked."""
    if not callable(sampler):
        raise TypeError(f"{name} must be a function of (rng, size), not a {type(sampler).__name__}")
    pair = _checks.real_array(sampler(rng, size), f"what {name} returns")
    if pair.shape != (2, size):
        raise ValueError(
            f"{name}(rng, {size}) must return two arrays of length {size}, got shape {pair.shape}"
        )
    return pair[0], pair[1]


@dataclass(frozen=True, eq=False)
class Batch:
    """Independent cycles. Each maximum is at least 0 and at least its increment."""

    increments: Floats
    maxima: Floats

    def parts(self, count: int) -> list["Batch"]:
        """`count` batches that share out the cycles."""
        arrays = {name: getattr(self, name) for name in self.__match_args__}
        split: dict[str, Any] = {
            name: np.array_split(item, count) for name, item in arrays.items() if isinstance(item, np.ndarray)
        }
        return [replace(self, **{name: item[k] for name, item in split.items()}) for k in range(count)]

    def log_growth(self, s: float) -> float:
        """log E exp(s X)."""
        return log_mean_exp(s * self.increments)

    def reach(self, s: float) -> float:
        """E exp(s M_1), or a bound on it."""
        return float(np.exp(log_mean_exp(s * self.maxima)))

    def goldie(self, s: float) -> float:
        """E (exp(s M_1) - exp(s (X + M')))+, with M' an independent copy of the supremum."""
        return float(np.mean(np.exp(s * self.maxima) * self.shares(s)))

    def ladder(self, s: float) -> float:
        """`goldie` for the random walk of cycle ends, whose M_1 is 0."""
        return Batch(self.increments, np.zeros_like(self.maxima)).goldie(s)

    def shares(self, s: float) -> Floats:
        """(1 - exp(s (X + M' - M_1)))+ for each cycle."""
        return np.asarray(-np.expm1(s * np.minimum(self.increments + self.later - self.maxima, 0)))

    @lazy
    def later(self) -> Floats:
        """M' for each cycle: the supremum over the cycles after it, taken in a circle."""
        size = len(self.increments)
        starts = np.append(0.0, np.cumsum(np.tile(self.increments, 2))[:-1])
        peaks = np.maximum.accumulate((starts + np.tile(self.maxima, 2))[::-1])[::-1]
        return np.asarray((peaks - starts)[1 : size + 1])


@dataclass(frozen=True, eq=False)
class SplicedBatch(Batch):
    """A batch in which the maxima above `threshold` follow a stated tail, where a sample has too few.

    The gap M_1 - X of those cycles is taken from the sample. If the increment is `lighter` than the
    maximum, the gap grows without bound and the increments need no such help. The tail has the stated
    mass or, if `anchored`, the sample's.
    """

    tail: Law
    threshold: float
    anchored: bool
    lighter: bool

    @lazy
    def large(self) -> Flags:
        return self.maxima > self.threshold

    @lazy
    def _stated(self) -> float:
        return float(self.tail.sf(np.array([self.threshold]))[0])

    @lazy
    def _mass(self) -> float:
        return 1.0 if self.anchored else 1 - float(self.large.mean()) + self._stated

    @lazy
    def _rule(self) -> tuple[Floats, Floats]:
        """Nodes and weights for the integral of a function times the stated sf, up to the threshold."""
        cuts = self.tail.table(self.threshold).edges
        edges = np.union1d(cuts[cuts < self.threshold], np.linspace(0, self.threshold, 5))
        nodes, weights = gauss(12)
        points = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
        return points, self.tail.sf(points) * np.outer(np.diff(edges), weights).ravel()

    def tail_mean(self, s: float) -> float:
        """E[exp(s M_1); M_1 > threshold]."""
        below = float(np.exp(s * self._rule[0]) @ self._rule[1])
        total = float(np.exp(s * self.threshold)) * self._stated + s * (self.tail.sf_transform(s) - below)
        return total * float(self.large.mean()) / self._stated if self.anchored else total

    @lazy
    def _ends(self) -> tuple[Floats, Floats]:
        """X for the small cycles, and X - M_1 for the large."""
        return self.increments[~self.large], (self.increments - self.maxima)[self.large]

    def spliced(self, s: float, factors: Floats) -> float:
        """E exp(s M_1) factor."""
        body = np.exp(s * self.maxima[~self.large]) @ factors[~self.large] / len(factors)
        return float(body + self.tail_mean(s) * factors[self.large].mean()) / self._mass

    def log_growth(self, s: float) -> float:
        if self.lighter:
            return super().log_growth(s)
        body, kept = (np.exp(s * ends) for ends in self._ends)
        return math.log((body.sum() / len(self.maxima) + self.tail_mean(s) * kept.mean()) / self._mass)

    def reach(self, s: float) -> float:
        return self.spliced(s, np.ones_like(self.maxima))

    def goldie(self, s: float) -> float:
        if self.lighter:  # E max(exp(s M_1), exp(s (X + M'))) less the second
            overlap = np.mean(np.exp(s * self.maxima) * (1 - self.shares(s)))
            return self.reach(s) - float(overlap)
        return self.spliced(s, self.shares(s))

    def after_big_cycle(self, s: float) -> tuple[float, float]:
        """E exp(s M), and Theorem 3's numerator for the tail of M_1: E exp(s (M - M_1)), M_1 large."""
        supremum = self.goldie(s) / -math.expm1(self.log_growth(s))
        kept = np.exp(s * self._ends[1]).mean()
        return supremum, float(supremum * kept + self.shares(s)[self.large].mean())


@dataclass(frozen=True, eq=False)
class CoxBatch(Batch):
    """Periods of a Bjork-Grandell model. The claims are integrated out of the transforms."""

    exposures: Floats  # level times duration
    incomes: Floats
    claims: Law
    moments: Floats  # a uniform fraction of the period
    rests: Floats  # the increment after that moment, or inf if S rises above where it was then

    def log_growth(self, s: float) -> float:
        excess = self.claims.sf_transform(s)
        return log_mean_exp(s * (self.exposures * excess - self.incomes)) if excess < math.inf else math.inf

    def reach(self, s: float) -> float:
        return float(np.exp(log_mean_exp(s * self.claims.sf_transform(s) * self.exposures)))

    def goldie(self, s: float) -> float:
        """The mean of exp(s M_1) can have no variance, so this is Kella and Whitt's form of the same number.

        It is s times the income that arrives at moments after which S never rises again, each weighted by
        E exp(s S) since the start of its period. One moment is drawn in each period.
        """
        growths = s * (self.exposures * self.claims.sf_transform(s) - self.incomes)
        last = self.rests + self.later <= 0
        return s * float(self.incomes[last] @ np.exp((self.moments * growths)[last])) / len(last)


@dataclass(frozen=True, eq=False)
class UserCycles:
    """The user's sampler of (increment, maximum), which is the argument `name`."""

    sampler: Sampler
    name: str

    def __call__(self, rng: np.random.Generator, size: int) -> Batch:
        increments, maxima = draw_pair(self.sampler, self.name, rng, size)
        if maxima.min() < 0:
            raise ValueError(
                f"{self.name} returned a negative maximum; it must return (increments, maxima), "
                "and the maximum of a cycle includes its start, 0"
            )
        return Batch(increments, np.maximum(maxima, increments))


@dataclass(frozen=True, eq=False)
class CoxCycles:
    """Cycles from the user's sampler of (level, duration)."""

    periods: Sampler
    claims: Law
    premium: float

    def __call__(self, rng: np.random.Generator, size: int) -> CoxBatch:
        exposures, incomes = self._periods(rng, size)
        moments = rng.random(size)
        before, early = self._stretch(rng, exposures * moments, incomes * moments)
        after, late = self._stretch(rng, exposures * (1 - moments), incomes * (1 - moments))
        maxima, rests = np.maximum(early, before + late), np.where(late > 0, np.inf, after)
        return CoxBatch(before + after, maxima, exposures, incomes, self.claims, moments, rests)

    def plain(self, rng: np.random.Generator, size: int) -> Batch:
        """Cycles without what only the asymptote needs."""
        return Batch(*self._stretch(rng, *self._periods(rng, size)))

    def _periods(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        rates, durations = draw_pair(self.periods, "periods", rng, size)
        if min(rates.min(), durations.min()) < 0:
            raise ValueError("periods returned a negative level or duration")
        exposures, incomes = rates * durations, self.premium * durations
        if exposures.max() > _CLAIMS_IN_A_PERIOD:
            raise ValueError(
                f"periods returned a period with {exposures.max():.3g} expected claims; "
                f"the limit is {_CLAIMS_IN_A_PERIOD}"
            )
        return exposures, incomes

    def _stretch(self, rng: np.random.Generator, exposures: Floats, incomes: Floats) -> Floats:
        """The increments and the maxima, as two rows."""
        counts = rng.poisson(exposures)
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _CLAIMS_AT_ONCE)) + 1
        parts = zip(np.split(counts, cuts), np.split(incomes, cuts), strict=True)
        return np.concatenate([self._within(rng, *part) for part in parts], axis=1)

    def _within(self, rng: np.random.Generator, counts: Integers, incomes: Floats) -> Floats:
        """Each period's increment and maximum. Its claims cut it into uniform spacings."""
        ends = np.cumsum(counts + 1)
        starts = ends - counts - 1
        spacings, sizes = rng.exponential(size=ends[-1]), np.array(self.claims.sample(rng, int(ends[-1])))
        sizes[ends - 1] = 0
        moves = sizes - spacings * np.repeat(incomes / np.add.reduceat(spacings, starts), counts + 1)
        path = np.cumsum(moves)
        before = np.append(0.0, path)[starts]
        return np.array([path[ends - 1] - before, (np.maximum.reduceat(path, starts) - before).clip(0)])


def log_mean_exp(exponents: Floats) -> float:
    if exponents.max() < 1 and exponents.mean() > -1:
        return math.log1p(float(np.expm1(exponents).mean()))
    return float(special.logsumexp(exponents)) - math.log(len(exponents))
