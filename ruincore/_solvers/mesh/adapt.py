"""Refinement of the mesh until the error estimate meets the tolerance at the levels asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._limits import UNDERFLOW
from ..._types import Flags, Floats, Integers
from ..query import MINOR_SHARE, Query
from . import grid
from .galerkin import MeshTooLarge, Problem
from .solution import Solution

_MARGIN = 0.5  # the error is checked at a few points of each cell, so it is held to half the tolerance
_UNRESOLVED = 1e-2  # a cell with a larger relative error spoils those above it
_MOST_PASSES = 80
_PATIENCE = 5

Attempt = Callable[[Floats, int], Solution]  # from the edges, and the first edge past the targets


@dataclass(frozen=True, eq=False)
class Targets:
    """Where curves must be accurate: at distances `x`, sorted within each curve, or also between them."""

    x: Floats
    curves: Integers
    dense: bool
    rtol: float
    atol: float
    travel: float = 0.0  # for how long kinks have been moving down with the premium

    @classmethod
    def of(cls, query: Query, origin: float, curves: Integers | None = None) -> "Targets":
        """The levels of a query, each on its own curve or all on the first."""
        x = np.maximum(query.levels + origin, 0)
        if curves is None:
            x, curves = np.sort(x), np.zeros(len(x), np.intp)
        else:
            order = np.lexsort((x, curves))
            x, curves = x[order], curves[order]
        return cls(x, curves, query.dense, query.rtol, max(query.atol, UNDERFLOW))

    @property
    def top(self) -> float:
        return float(self.x.max())

    def probes(self, solution: Solution, *, every: bool = False) -> tuple[Floats, Integers, Integers]:
        """The first and last target of each curve in each cell, or `every` one: distances, cells, curves."""
        x, curves = self._spread(solution.edges, 9 if every else 2) if self.dense else (self.x, self.curves)
        cells = solution.cells_of(x)
        if every:
            return x, cells, curves
        key = curves * len(solution.edges) + cells
        ends = np.ones(len(x), bool)
        ends[1:-1] = key[2:] != key[:-2]
        return x[ends], cells[ends], curves[ends]

    def _spread(self, edges: Floats, count: int) -> tuple[Floats, Integers]:
        points = np.linspace(edges[:-1], np.nextafter(edges[1:], 0), count, axis=1).ravel()
        present, first, number = np.unique(self.curves, return_index=True, return_counts=True)
        spread = np.clip(points, self.x[first, None], self.x[first + number - 1, None])
        return spread.ravel(), np.repeat(present, len(points))

    def allowed(self, entries: Floats) -> Floats:
        """The error allowed in each of (..., columns, m) entries."""
        size = np.abs(entries)
        if entries.shape[-2] > 1:
            size = np.maximum(size, MINOR_SHARE * size.sum(axis=-2, keepdims=True))
        allowed: Floats = _MARGIN * (self.atol / entries.shape[-2] + self.rtol * size)
        return allowed


@dataclass(frozen=True, eq=False)
class _Review:
    """How far a solution misses the tolerance, as multiples of it."""

    excess: float  # from all causes but the closure
    closure: float
    local: Floats  # by cell, from the cell's own polynomial at the targets in it
    polluted: float  # at targets whose own cell is fine
    victims: Integers  # the cells of those targets that miss


def refine(
    problem: Problem,
    edges: Floats,
    attempt: Attempt,
    targets: Targets,
    premature: Callable[[Solution], bool] | None = None,
) -> Solution:
    """The first solution that meets the targets, or the best one found within the limits.

    It also stops at a roughly right solution for which refinement is `premature`.
    """
    best: Solution | None = None
    least, stalled = math.inf, 0
    # The relative error tolerated away from the targets, until it is seen to reach them.
    slack = first_slack = min(math.sqrt(targets.rtol) / 10, _UNRESOLVED / 2)
    splitter: grid.Splitter | None = None
    for _ in range(_MOST_PASSES):
        watched = min(int(edges.searchsorted(targets.top, "right")), len(edges) - 1)
        try:
            solution = attempt(edges, watched)
        except MeshTooLarge:
            break
        review = _review(solution, targets)
        miss = review.excess + review.closure
        if miss <= 1:
            return solution
        coarse = _coarseness(solution, targets, watched, problem.step)
        unresolved = _unresolved(solution, coarse)
        # A mesh that is too coarse far out also fakes a large value at its end.
        too_short = review.closure > max(0.3, review.polluted / 3)
        if premature and not (unresolved.any() or too_short) and premature(solution):
            return solution
        stalled = 0 if miss < 0.7 * least or unresolved.any() or too_short else stalled + 1
        if best is None or miss <= least or unresolved.any():
            best, least = solution, miss
        crossed = _crossed(problem, edges, review.victims, targets.travel)
        if too_short:
            coarse[-2:] = 0  # they show the false boundary, which is about to move
        elif (
            review.polluted + review.closure > 0.7 and not unresolved.any() and (stalled or not crossed.any())
        ):
            slack = max(min(0.99 * slack, coarse.max() / min(4 * review.polluted + 2, 1e3)), 2e-15)
        stepped = any(table.jumps.any() for table in problem.tables)
        tolerated: Floats | float = slack
        if stepped and slack == first_slack:  # the kinks of atoms disturb other cells far less than their own
            tolerated = np.where(solution.slowly_converging(np.arange(len(coarse)))[0], _UNRESOLVED, slack)
        excess = np.maximum(review.local / 0.35, coarse / tolerated)
        excess = np.maximum(excess, 2 * crossed)
        cells = _to_split(excess, unresolved)
        finer = edges
        if cells.size:
            splitter = splitter or grid.Splitter(problem, targets.top)
            finer = splitter.split(solution, cells, excess[cells], unresolved)
        if too_short:
            finer = grid.extend(finer, problem.origin, _fall(solution), review.closure)
        if stalled >= _PATIENCE or len(finer) == len(edges):
            break
        edges = finer
    if best is None:
        raise MeshTooLarge
    return best


def _review(solution: Solution, targets: Targets) -> _Review:
    x, cells, curves = targets.probes(solution)
    value, error = solution.read(x, cells, curves)
    allowed = targets.allowed(value)
    noise = solution.noise[curves, cells]
    # There is no use in a mesh much better than what else limits the answer.
    allowed = np.maximum(allowed, 4 * noise + solution.truncation(x, cells, curves, 2))
    excess = (error / allowed).max(axis=(1, 2))
    closure = float((solution.closure[curves] / allowed).max())
    own = (solution.local[curves, cells] / allowed).max(axis=(1, 2))
    local = np.zeros(len(solution.edges) - 1)
    np.maximum.at(local, cells, own)
    # A cell inherits part of the error in the slope of the one below, which is split along with it.
    below = np.maximum(cells - 1, 0)
    inherited = (solution.local[curves, below] / allowed).max(axis=(1, 2)) / 20
    np.maximum.at(local, below, np.minimum(inherited, own))
    worst = float(excess.max())
    polluted = np.where(own < excess / 30, excess, excess * (own <= 0.35))
    victims = cells[polluted > 0.7]
    return _Review(worst if worst == worst else math.inf, closure, local, float(polluted.max()), victims)


def _coarseness(solution: Solution, targets: Targets, watched: int, step: float) -> Floats:
    """The error of each cell's polynomial, relative to what it could disturb."""
    scale = targets.allowed(solution.scale[:, 1:]) / (_MARGIN * targets.rtol)
    # Where the solution rises, an error counts against the larger values that it feeds.
    scale[:, watched - 1 :: -1] = np.maximum.accumulate(scale[:, watched - 1 :: -1], axis=1)
    felt = np.maximum(solution.fields.influence[watched:-1, None, None], 1e-200)
    scale[:, watched:] = np.maximum(scale[:, watched:], scale[:, watched - 1, None] / felt)
    relative = (np.maximum(solution.local - 4 * solution.noise, 0) / scale).max(axis=(0, 2, 3))
    # Claims seldom land in a cell much narrower than themselves.
    weighted: Floats = np.minimum(relative, 1) * np.minimum(np.diff(solution.edges) / step, 1)
    return weighted


def _unresolved(solution: Solution, coarse: Floats) -> Flags:
    """The cells that fail to follow a steep fall, as opposed to those that are merely rough."""
    size = solution.size.max(axis=(0, 2, 3))
    falling: Flags = size[1:] < 0.05 * np.maximum.accumulate(size[:-1])
    return falling & (coarse > _UNRESOLVED)


def _crossed(problem: Problem, edges: Floats, victims: Integers, travel: float) -> Flags:
    """The widest cells on the way of a kink to the victims. They blurred it, but look smooth by now."""
    crossed = np.zeros(len(edges) - 1, bool)
    if not travel:
        return crossed
    times = np.diff(edges) / problem.premium(edges[1:])
    arrival = np.cumsum(times)
    for first in np.unique(victims).tolist():
        way = slice(first, int(arrival.searchsorted(arrival[first] + travel)) + 1)
        longest = times[way].max()
        crossed[way] |= times[way] > 0.45 * longest
        crossed[:first] |= times[:first] > 1.5 * longest  # claims bring up what these cells blurred
    return crossed


def _to_split(excess: Floats, unresolved: Flags) -> Integers:
    """The cells that miss, up to a few unresolved ones: what lies above those cannot be judged yet."""
    budget = max(4, len(excess) // 6)
    return np.flatnonzero((excess > 1) & (np.cumsum(unresolved) <= budget))


def _fall(solution: Solution) -> float:
    """The factor by which the last cell lowered the error of the closure."""
    before, last = solution.size[:, -3:-1].max(axis=(0, 2, 3)) * solution.fields.influence[-2:]
    return float(last / before) if before else 0.0
