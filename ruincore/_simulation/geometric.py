"""Ultimate ruin with Poisson claims and any tail, by conditioning on all ladder heights but the largest.

The greatest loss is a geometric sum of ladder heights, with an exponential term before each and at
the end if there is volatility. Asmussen and Kroese (2006) integrate the largest height out. Alone,
that misses ruin by many moderate claims, so a share of the paths has its heights capped and tilted.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._parallel import checkpoint
from .._process import Process
from .._types import Floats, Integers
from .request import BATCH_ENTRIES, Estimator, Request, batch_sizes
from .sampling import pick, shares
from .streams import Moments

_CELLS = 32  # in each doubling of the height
_TILTED_SHARE = 1 / 8
_RELEVANT = math.log(1e-3)


def has_ladder(process: Process) -> bool:
    """Whether the ladder heights have the integrated tail as their law, and are not too many."""
    arrivals = process.arrivals
    poisson = arrivals.states == 1 and arrivals.markov
    plain = not (process.debit or process.credit or process.gain_rate)
    return poisson and plain and process.drift > 1e-5 * process.premium


@dataclass(frozen=True, eq=False)
class _Component:
    """Up to `most` heights, from the first `cells` cells, weighted by exp(rate * middle of the cell)."""

    rate: float
    cells: int
    most: int
    breaks: Floats


class Geometric(Estimator):
    method = "conditional"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        process = request.process
        self.law = law = process.arrivals.laws[0]
        self.load = process.arrivals.outflow / process.premium
        self.creep = process.volatility * (process.volatility / (2 * process.premium))
        top = max(float(request.levels.max()), law.mean)
        doublings = math.ceil(math.log2(top) - math.log2(min(law.mean, law.scale))) + 5
        self.edges = np.append(0.0, top * 2.0 ** (np.arange(-doublings * _CELLS, 1) / _CELLS))
        self.heights = law.sf(self.edges)
        # The last cell is all that lies above the highest level.
        self.masses = np.maximum(-np.diff(self._tail(self.edges), append=0.0), 0)
        self.middles = np.append((self.edges[:-1] + self.edges[1:]) / 2, top)
        self.breaks = shares(self.masses)
        found = (self._component(len(self.edges) - 1 - k * _CELLS) for k in range(doublings - 3))
        self.components = [component for component in found if component is not None]

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        for count in batch_sizes(size, 1):
            yield from self._sorted_batches(rng, count)

    def _sorted_batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        """Batches of one kind of path each, with a bounded number of heights."""
        share = _TILTED_SHARE / max(len(self.components), 1)
        kinds = np.minimum(rng.random(size) / share, len(self.components)).astype(np.intp)
        counts = rng.negative_binomial(2, 1 - self.load, size)
        for k, component in enumerate(self.components):
            counts[kinds == k] = rng.integers(component.most + 1, size=np.count_nonzero(kinds == k))
        order = np.argsort(kinds, kind="stable")
        kinds, counts = kinds[order], counts[order]
        batch = np.cumsum(counts + len(self.request) + len(self.components)) // BATCH_ENTRIES
        starts = np.flatnonzero(np.diff(batch) | np.diff(kinds)) + 1
        for kind, part in zip(kinds[np.append(0, starts)], np.split(counts, starts), strict=True):
            checkpoint()
            yield Moments.of(self._scores(rng, kind, part), claims=int(part.sum()))

    def _tail(self, x: Floats) -> Floats:
        return self.law.integrated_tail(x) / self.law.mean

    def _component(self, cells: int) -> _Component | None:
        """The tilt that makes ruin certain with capped heights, unless such ruin matters at no level."""
        with np.errstate(divide="ignore", under="ignore"):
            logs, middles = np.log(self.load * self.masses[:cells]), self.middles[:cells]
            low, high = 0.0, float(np.min(-logs / middles))
            if self.creep:
                high = min(high, (1 - 1e-12) / self.creep)
            for _ in range(50):
                rate = (low + high) / 2
                weights = np.exp(logs + rate * middles) / (1 - rate * self.creep)
                low, high = (rate, high) if weights.sum() < 1 else (low, rate)
            levels = self.request.levels
            one_claim = np.log(self._tail(levels) * self.load / (1 - self.load))
        reached = (levels * rate < 800) & (levels >= self.edges[cells] / 2)
        relevant = levels[reached & (-rate * levels > one_claim + _RELEVANT) & (rate * levels > 4)]
        if not relevant.size or abs(weights.sum() - 1) > 1e-9:
            return None
        step = weights @ middles + self.creep / (1 - rate * self.creep)
        return _Component(rate, cells, int(1.5 * relevant.max() / step) + 10, shares(weights))

    def _scores(self, rng: np.random.Generator, kind: int, counts: Integers) -> Floats:
        """For paths of one kind, with `counts` heights beside the largest."""
        tilted = self.components[kind] if kind < len(self.components) else None
        cells = pick(tilted.breaks if tilted else self.breaks, rng, int(counts.sum()))
        heights = self._heights(rng, cells)
        creep = self.creep / (1 - (tilted.rate if tilted else 0) * self.creep)
        crept = rng.gamma(counts + 2, creep) if creep else 0.0
        others = _by_path(np.add, heights, counts) + crept
        log_weights = self._log_weights(counts, _by_path(np.add, self.middles[cells], counts) + crept, cells)
        # Of several heights above the highest level, each is as likely to be the largest.
        rivals = _by_path(np.add, (cells == len(self.masses) - 1).astype(np.float64), counts)
        levels = self.request.levels
        needed = np.maximum(_by_path(np.maximum, heights, counts)[:, None], levels - others[:, None])
        tails = self._tail(needed.ravel()).reshape(needed.shape)
        scores: Floats = tails * (np.exp(log_weights) / (1 + rivals))[:, None]
        with np.errstate(over="ignore"):
            return scores + (1 - self.load) * np.exp(-levels / self.creep) if self.creep else scores

    def _log_weights(self, counts: Integers, totals: Floats, cells: Integers) -> Floats:
        """The model's measure over the mixture of all kinds, whichever kind drew the path."""
        share = _TILTED_SHARE / max(len(self.components), 1)
        mixture: Floats = np.full(len(counts), math.log1p(-share * len(self.components)))
        highest = _by_path(np.maximum, cells.astype(np.float64), counts)
        for part in self.components:
            scale = share / (part.most + 1) * ((1 - part.rate * self.creep) / (1 - self.load)) ** 2
            ratio = part.rate * totals + np.log(scale / (counts + 1))
            possible = (counts <= part.most) & (highest < part.cells)
            mixture = np.logaddexp(mixture, np.where(possible, ratio, -np.inf))
        return np.subtract(math.log(self.load / (1 - self.load)), mixture)

    def _heights(self, rng: np.random.Generator, cells: Integers) -> Floats:
        """Draws from the density sf within the given cells, by rejection; mostly without calling sf."""
        heights = np.full(len(cells), self.edges[-1])
        open_ = np.flatnonzero(cells < len(self.edges) - 1)
        while open_.size:
            checkpoint()
            cell = cells[open_]
            left = self.edges[cell]
            heights[open_] = left + (self.edges[cell + 1] - left) * rng.random(open_.size)
            bar = self.heights[cell] * rng.random(open_.size)
            unsure = bar > self.heights[cell + 1]
            open_, bar = open_[unsure], bar[unsure]
            if open_.size:
                open_ = open_[bar > self.law.sf(heights[open_])]
        return heights


def _by_path(operation: np.ufunc, values: Floats, counts: Integers) -> Floats:
    """Reduce consecutive runs of `values`; an empty run gives 0."""
    reduced = operation.reduceat(np.append(values, 0.0), np.cumsum(counts) - counts)
    return np.where(counts > 0, reduced, 0.0)
