"""Exact draws from a law tilted by exp(s x), and blocks of draws for the kernel."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from .._laws import Law
from .._laws.lazy import lazy
from .._parallel import checkpoint
from .._types import Floats, Integers

_MOST_ATOMS = 65_536
_MOST_CELLS = 4096
_QUANTILE_COST = 30.0  # of one isf, in draws
_FIRST_BLOCK = 256


class Source(Protocol):
    """Anything that gives independent draws, as a `Law` does."""

    def sample(self, rng: np.random.Generator, size: int) -> Floats: ...


@dataclass(frozen=True)
class Exponential:
    mean: float

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self.mean, size)


@dataclass(frozen=True)
class _Gamma:
    shape: float
    scale: float

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.scale, size)


class Normal:
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_normal(size)


def is_exponential(law: Law) -> bool:
    return law.phase_type is not None and len(law.phase_type[0]) == 1


def largest_tilt(law: Law) -> float:
    """The greatest s for which `tilted` reaches all of the tilted law before `sf` underflows."""
    if is_exponential(law):
        return 1 / law.mean
    if law.tail.kind not in ("exponential", "thin"):
        return 0.0
    reach = _reach(law)
    return min(640 / reach if reach else math.inf, law.tail.rate or math.inf)


def tilted(law: Law, s: float) -> Source:
    """The law with density proportional to exp(s x) against `law`, for s below `largest_tilt`."""
    if is_exponential(law):
        return Exponential(law.mean / (1 - s * law.mean))
    if s == 0 or law.support[1] == 0:
        return law
    if law.discrete and len(law.atoms[0]) <= _MOST_ATOMS:
        return _TiltedAtoms(law, s)
    return _as_gamma(law, s) or _TiltedLaw(law, s)


def shares(weights: Floats) -> Floats:
    """The inner break points of the distribution with these weights, for `pick`."""
    running = np.cumsum(weights)
    return running[:-1] / float(running[-1])


def pick(breaks: Floats, rng: np.random.Generator, size: int) -> Integers:
    """Independent indices with the distribution of `shares`."""
    return np.searchsorted(breaks, rng.random(size), side="right")


def _as_gamma(law: Law, s: float) -> _Gamma | None:
    """A gamma law tilts to another. It is known by its tail, its quantiles and its transform."""
    rate, power = law.tail.rate, law.tail.power
    if rate is None or power is None or power <= -1 or not math.isclose(law.mean * rate, power + 1):
        return None
    shape, chances = power + 1, np.geomspace(0.99, 1e-12, 8)
    x = np.asarray(special.gammainccinv(shape, chances) / (rate - max(s, 0)), np.float64)
    same_tail = np.allclose(law.sf(x), special.gammaincc(shape, rate * x), rtol=1e-10, atol=1e-300)
    growth = math.expm1(-shape * math.log1p(-s / rate))
    same_transform = math.isclose(s * law.sf_transform(s), growth, rel_tol=1e-10)
    return _Gamma(shape, 1 / (rate - s)) if same_tail and same_transform else None


def _reach(law: Law) -> float:
    return min(law.support[1], float(law.isf(np.array([1e-290]))[0]))


def _from_logs(masses: Floats, exponents: Floats) -> Floats:
    """masses * exp(exponents), scaled to a maximum of 1."""
    with np.errstate(divide="ignore", under="ignore"):
        logs = np.log(masses) + exponents
        weights: Floats = np.exp(logs - logs.max())
    return weights


class _TiltedAtoms:
    def __init__(self, law: Law, s: float) -> None:
        self.values, masses = law.atoms
        self.breaks = shares(_from_logs(masses, s * self.values))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.values[pick(self.breaks, rng, size)]


@dataclass(frozen=True, eq=False)
class _Envelope:
    """Cells that are drawn by `isf`, and one body, the window (low, high], drawn by `sample`."""

    low: float
    high: float
    peak: float  # where exp(s x) is greatest in the body
    cell_share: float
    breaks: Floats
    peaks: Floats
    floors: Floats  # sf at the right end of each cell
    masses: Floats


@dataclass(frozen=True, eq=False)
class _TiltedLaw:
    """Rejection from a step function above exp(s x)."""

    law: Law
    s: float

    @lazy
    def envelope(self) -> _Envelope:
        law, s = self.law, self.s
        start = law.support[0]
        end = (
            _reach(law) if s > 0 else min(law.support[1], start + float(law.isf(np.array([0.5]))[0]) - 40 / s)
        )
        edges = np.linspace(start, end, 1 + int(np.clip(4 * abs(s) * (end - start), 16, _MOST_CELLS)))
        above = np.concatenate([[1.0], law.sf(edges[1:])])
        masses = np.maximum(-np.diff(above), 0)
        peaks = edges[1:] if s > 0 else edges[:-1]
        # The body takes in the cells on one side of a peak: the one that makes a draw cheapest.
        with np.errstate(divide="ignore"):
            logs = np.log(masses) + s * peaks
        inward = slice(None, None, -1 if s > 0 else 1)
        outside = np.concatenate([[-np.inf], np.logaddexp.accumulate(logs[inward])[:-1]])[inward]
        k = int(np.argmin(np.logaddexp(s * peaks, outside + math.log(_QUANTILE_COST))))
        cells = slice(k + 1, None) if s > 0 else slice(k)
        share = math.exp(outside[k] - np.logaddexp(outside[k], s * peaks[k]))
        breaks = shares(_from_logs(masses[cells], s * peaks[cells])) if share else np.empty(0)
        low, high = (-np.inf, peaks[k]) if s > 0 else (peaks[k] if k else -np.inf, np.inf)
        return _Envelope(low, high, peaks[k], share, breaks, peaks[cells], above[1:][cells], masses[cells])

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        parts, found, tried = [np.empty(0)], 0, 0
        while found < size:
            checkpoint()
            count = min(int((size - found) * 1.1 * (tried + 1) / (found + 1)) + 16, 1 << 17)
            parts.append(self._accepted(rng, count))
            found, tried = found + len(parts[-1]), tried + count
        return np.concatenate(parts)[:size]

    def _accepted(self, rng: np.random.Generator, count: int) -> Floats:
        cover, s = self.envelope, self.s
        chosen = np.flatnonzero(rng.random(count) < cover.cell_share)
        x, slack = np.array(self.law.sample(rng, count), np.float64), rng.standard_exponential(count)
        kept = (slack >= s * (cover.peak - x)) & (x > cover.low if s < 0 else x <= cover.high)
        if chosen.size:
            cell = pick(cover.breaks, rng, chosen.size)
            x[chosen] = self.law.isf(cover.floors[cell] + cover.masses[cell] * rng.random(chosen.size))
            kept[chosen] = slack[chosen] >= s * (cover.peaks[cell] - x[chosen])
        return x[kept]


class Supply:
    """Blocks of draws, in units of `scale`, that grow up to `most`, so that few are left unused."""

    def __init__(self, source: Source, rng: np.random.Generator, most: int) -> None:
        self.source, self.rng, self.most = source, rng, most
        self.scale = source.mean if isinstance(source, Exponential) else 1.0
        self.block, self.drawn = np.empty(0), 0

    def __call__(self) -> Floats:
        checkpoint()
        size = min(max(self.drawn // 2, _FIRST_BLOCK), self.most)
        self.drawn += size
        if isinstance(self.source, Exponential):
            reused = self.block if len(self.block) == size else np.empty(size)
            self.block = self.rng.standard_exponential(out=reused)
        else:
            self.block = np.ascontiguousarray(self.source.sample(self.rng, size), dtype=np.float64)
            if self.block.shape != (size,) or np.isnan(self.block).any():
                raise ValueError(f"a law that was asked for {size} draws gave NaN or another number of them")
        return self.block
