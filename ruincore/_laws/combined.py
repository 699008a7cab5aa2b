"""Laws made from other laws."""

import math
from collections.abc import Sequence

import numpy as np

from .. import _limits
from .._types import Floats
from .base import SUBEXPONENTIAL, THIN, UNKNOWN, Law, Tail
from .discrete import from_atoms, merge_atoms
from .lazy import lazy, quietly

RAREST = 1e-100  # given a rarer event, sf would underflow while it still matters


def mix(laws: Sequence[Law], weights: Sequence[float]) -> Law:
    """The mixture of `laws`, in its simplest form."""
    parts = [(law, weight) for law, weight in zip(laws, weights, strict=True) if weight > 0]
    if len(parts) == 1:
        return parts[0][0]
    mixed = Mixed(parts)
    return from_atoms(*mixed.atoms, mixed.tail) if mixed.discrete else mixed


def condition(law: Law, low: float, high: float) -> Law | None:
    """`law` given low < X <= high, or None if that has too little probability to keep its digits."""
    if law.discrete:
        values, masses = law.atoms
        kept = (values > low) & (values <= high)
        tail = law.tail if high == math.inf else THIN
        return from_atoms(values[kept], masses[kept], tail) if masses[kept].sum() > RAREST else None
    if low < law.support[0] and high >= law.support[1]:
        return law
    above, beyond = law.sf(np.array([low, high]))
    return Conditioned(law, low, high) if above - beyond > RAREST else None


class Mixed(Law):
    """A mixture, given as pairs of a law and its positive weight."""

    @quietly
    def __init__(self, parts: list[tuple[Law, float]]) -> None:
        self._parts = parts
        laws = [law for law, _ in parts]
        self.support = (min(law.support[0] for law in laws), max(law.support[1] for law in laws))
        self.discrete = all(law.discrete for law in laws)
        if any(law.atoms[0].size for law in laws):
            values = np.concatenate([law.atoms[0] for law in laws])
            self.atoms = merge_atoms(values, np.concatenate([weight * law.atoms[1] for law, weight in parts]))
        bends = [np.append(law.kinks, law.support) for law in laws if not law.discrete]
        points = np.unique(np.concatenate(bends or [self.kinks]))
        self.kinks = points[(points > 0) & (points < math.inf)]
        self.tail = _heaviest([law.tail for law in laws])
        # The noise of a bounded part is mere rounding if the others keep sf large as far as it goes.
        noises = [(weight * law.noise, np.array([law.support[1]])) for law, weight in parts if law.noise]
        self.noise = sum(noise for noise, end in noises if noise > 1e-12 * self.sf(end)[0])
        self.phase_type = self._side_by_side([law.phase_type for law in laws])
        self.matrix_exponential = self.phase_type or self._side_by_side([w.matrix_exponential for w in laws])

    def _side_by_side(self, forms: list[tuple[Floats, Floats] | None]) -> tuple[Floats, Floats] | None:
        known = [form for form in forms if form is not None]
        size = sum(len(alpha) for alpha, _ in known)
        if len(known) < len(forms) or size > _limits.PHASES:
            return None
        start, T, first = np.zeros(size), np.zeros((size, size)), 0
        for (alpha, block), (_, weight) in zip(known, self._parts, strict=True):
            place = slice(first, first + len(alpha))
            start[place], T[place, place], first = weight * alpha, block, place.stop
        return start, T

    @lazy
    def mean(self) -> float:
        return math.fsum(weight * law.mean for law, weight in self._parts)

    @lazy
    def doubt(self) -> float:
        return self.noise and sum(weight * law.doubt for law, weight in self._parts)

    def has_moment(self, order: float) -> bool:
        return all(law.has_moment(order) for law, _ in self._parts)

    @quietly
    def sf(self, x: Floats) -> Floats:
        return np.minimum(sum(weight * law.sf(x) for law, weight in self._parts), 1.0)

    @quietly
    def pdf(self, x: Floats) -> Floats:
        return np.asarray(sum(weight * law.pdf(x) for law, weight in self._parts))

    @quietly
    def integrated_tail(self, x: Floats) -> Floats:
        return np.asarray(sum(weight * law.integrated_tail(x) for law, weight in self._parts))

    def sf_transform(self, s: float, order: int = 0) -> float:
        return sum(weight * law.sf_transform(s, order) for law, weight in self._parts)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        chosen = rng.choice(len(self._parts), size, p=[weight for _, weight in self._parts])
        draws = np.empty(size)
        for k, (law, _) in enumerate(self._parts):
            places = np.flatnonzero(chosen == k)
            draws[places] = law.sample(rng, len(places))
        return draws


class Conditioned(Law):
    """A law given low < X <= high, which has positive probability."""

    @quietly
    def __init__(self, law: Law, low: float, high: float) -> None:
        self._law, self._low, self._high = law, low, high
        above, self._beyond = map(float, law.sf(np.array([low, high])))
        self._mass = above - self._beyond
        self.support = (max(low, law.support[0]), min(high, law.support[1]))
        values, masses = law.atoms
        kept = (values > low) & (values <= high)
        self.atoms = (values[kept], masses[kept] / self._mass)
        self.kinks = law.kinks[(law.kinks > low) & (law.kinks < high)]
        self.tail = law.tail if high == math.inf else THIN
        self.noise = (law.noise + (2e-16 * self._beyond if self._beyond > self._mass else 0)) / self._mass

    @quietly
    def sf(self, x: Floats) -> Floats:
        inside = self._law.sf(np.clip(x, self._low, self._high))
        return np.clip((inside - self._beyond) / self._mass, 0.0, 1.0)

    @quietly
    def pdf(self, x: Floats) -> Floats:
        return np.where((x >= self._low) & (x < self._high), self._law.pdf(x) / self._mass, 0.0)


def _heaviest(tails: list[Tail]) -> Tail:
    kinds = {tail.kind for tail in tails}
    if "unknown" in kinds:
        return UNKNOWN
    if "regular" in kinds:
        return min((tail for tail in tails if tail.kind == "regular"), key=lambda tail: tail.index or 0)
    if "subexponential" in kinds:
        return SUBEXPONENTIAL
    return min(tails, key=lambda tail: (tail.rate or math.inf, -(tail.power or 0)))
