"""Where the edges of the mesh go: the first guess, the splitting of cells, and the far end."""

import math
from itertools import pairwise

import numpy as np

from ..._laws import Law
from ..._types import Flags, Floats, Integers
from .galerkin import Operator, Problem
from .solution import Solution

FARTHEST = 1e295
_FAR_RATIO = 16.0  # such a cell follows a power law to a few digits, but its errors hardly spread
_FEW_KINKS = 12


def first_edges(problem: Problem, x: Floats, discount: float, rtol: float) -> Floats:
    """Cells that double away from the ruin level and from zero surplus, past the sorted distances `x`."""
    origin, step = problem.origin, problem.step
    edges = [0.0, origin, *_layer(problem, discount, step)]
    if origin:
        edges += _powers(step / 2, 2 if origin < 64 * step else 4, origin / 2)
        edges += [origin - gap for gap in _powers(2 * step, 2, origin / 2)]
    largest = max(law.scale for law in problem.process.arrivals.laws)
    reach = max(float(x[-1]) - origin, 8 * largest, origin / 1024)
    above = _powers(step, 2, 2 * reach)
    if rtol < 1e-7:  # a cell that doubles does not follow a tail to so many digits
        occupied = np.diff(x.searchsorted(origin + np.array(above))).tolist()
        edges += [
            origin + 1.5 * gap
            for gap, count in zip(above, occupied, strict=False)
            if count and gap >= 32 * step
        ]
    for ratio in _far_ratios(problem, discount, reach, rtol):
        if above[-1] * ratio < FARTHEST:
            above.append(above[-1] * ratio)
    edges += [origin + gap for gap in above]
    problem.tabulate(edges[-1])
    kinks = [
        float(kink) for table in problem.tables if len(table.kinks) <= _FEW_KINKS for kink in table.kinks
    ]
    if not kinks or len(kinks) > 4 * _FEW_KINKS:
        return np.array(sorted(set(edges)))
    return _with_kinks(np.unique(edges), np.unique(kinks), origin)


def _powers(first: float, ratio: float, below: float) -> list[float]:
    count = math.ceil((math.log(below) - math.log(first)) / math.log(ratio)) if below > first else 0
    return [math.ldexp(first, round(k * math.log2(ratio))) for k in range(count)]


def _layer(problem: Problem, discount: float, step: float) -> list[float]:
    """Edges for the boundary layer that diffusion has at the ruin level."""
    process = problem.process
    spread = process.volatility**2 / 2
    if not spread:
        return []
    width = math.sqrt(spread / (process.arrivals.D1.sum(axis=1).max() + discount + process.debit))
    if not process.debit:
        width = min(width, spread / process.premium)
    first = math.ldexp(1, math.frexp(2 * width)[1])
    return _powers(first, 2, min(step, 16 * first)) + _powers(32 * first, 8, step)


def _far_ratios(problem: Problem, discount: float, reach: float, rtol: float) -> list[float]:
    """Growth of the cells past `reach`, out to where Phi is negligible or the discount hides it."""
    process = problem.process
    tails = [law.tail for law in process.arrivals.laws]
    index = min((tail.index for tail in tails if tail.index is not None), default=None)
    hidden = discount * reach > 2 * process.premium and not (process.credit or process.gain_rate)
    if hidden:
        return [2, 2, 4, 4]
    shelf = max(map(_shelf_end, process.arrivals.laws))
    ratios = [2.0, 2, 4, 4] + [4] * math.ceil(math.log(max(shelf / reach, 1), 4))
    if all(tail.kind in ("exponential", "thin") for tail in tails):
        return ratios
    if index is None or process.certain_ruin:
        return [*ratios, 4, 4]
    decay = index if discount or process.credit else index - 1
    needed = math.log(80 / rtol) / max(decay, 0.25) - math.log(16)
    return ratios + [_FAR_RATIO] * math.ceil(max(needed, 0) / math.log(_FAR_RATIO))


def _shelf_end(law: Law) -> float:
    """How far sf has level stretches, as it does below a faint part of very large claims."""
    x, above = law.outline
    kept = above[1:] / above[:-1]
    level = np.flatnonzero(kept > max(0.5, math.sqrt(kept[-1]) if len(kept) > 100 else 0))
    return float(x[level[-1] + 1]) if level.size else 0.0


def _with_kinks(edges: Floats, kinks: Floats, origin: float) -> Floats:
    """Add the kinks as edges, in place of those that are close to them."""
    kinks = kinks[kinks < edges[-3]]
    if not kinks.size:
        return edges
    gaps = np.diff(edges)
    room = np.minimum(np.append(gaps, 0), np.insert(gaps, 0, 0))
    crowded = (np.abs(edges[:, None] - kinks).min(axis=1) < room / 3) & (edges != origin)
    return _tidy(np.concatenate([edges[~crowded], kinks]), origin)


def _tidy(points: Floats, origin: float) -> Floats:
    """Sorted edges, without those that differ from a neighbour by rounding alone."""
    edges: Floats = np.unique(points)
    edges = edges[(np.abs(edges - origin) > 1e-14 * origin) | (edges == origin)]
    apart = np.ones(len(edges), bool)
    apart[1:] = edges[1:] - edges[:-1] > 1e-14 * edges[1:]
    distinct: Floats = edges[apart]
    return distinct


def remainder(operator: Operator, discount: float) -> float:
    """How many times the solution at the far end may exceed its fall over the last cell."""
    problem, edges = operator.problem, operator.edges
    process, worst = problem.process, 1.0

    def felt(points: Floats) -> Floats:
        """The forcing on a cell is felt for the time it takes to cross it, or until the discount ends it."""
        return 1 / (process.premium / (points[1:] - points[:-1]) + discount + process.credit)

    time = felt(edges[-3:]).tolist()
    # A tail may turn heavier past the mesh, where the trend of the last two cells does not show it.
    for law, table in zip(process.arrivals.laws, problem.survivals, strict=True):
        x, above = law.outline
        first, last = int(x.searchsorted(edges[-1])), float(operator.series[table][-1, 0]) * time[1]
        if last > 0 and first + 1 < len(x):
            worst = max(worst, float(above[first + 1 :] @ felt(x[first:])) / last)
    for table in {table for row in problem.omegas for table in row}:
        before, last = (abs(float(mean)) for mean in operator.series[table][-2:, 0])
        if last:
            ratio = last * time[1] / (before * time[0]) if before * time[0] else math.inf
            worst = max(worst, 2 * ratio / (1 - ratio) if ratio < 1 else 1e12)
        elif table.edges[-1] > edges[-1] and np.any(table.coefficients):
            worst = math.inf
    return 2 * worst  # at a small loading, the false boundary has pulled down the whole of the last cell


def extend(edges: Floats, origin: float, fall: float, excess: float) -> Floats:
    """More cells at the far end, if each lowers the closure's error by `fall` and `excess` must go."""
    count = 4 if not 0 < fall < 0.99 else math.ceil(math.log(min(4 * excess, 1e30)) / -math.log(fall))
    last = float(edges[-1]) - origin
    return np.append(
        edges, origin + np.array(_powers(last * _FAR_RATIO, _FAR_RATIO, FARTHEST)[: min(count, 80)])
    )


def ending_soon(edges: Floats, top: float, rate: float, folds: float) -> Floats:
    """`edges` up to `top`, then cells that follow exp(-rate x) through so many e-folds.

    A solution that grows needs them: wider cells do not damp the effect of the far end.
    """
    points = edges[: edges.searchsorted(top, "right") + 1].tolist()
    widest = max(8 / rate, 1e-9 * points[-1])
    end = points[-1] + widest * folds / 8
    while points[-1] < min(end, FARTHEST):
        points.append(points[-1] + min(2 * (points[-1] - points[-2]), widest))
    return np.array(points)


def no_wider(edges: Floats, width: float, upto: float) -> Floats:
    """The mesh with its cells halved until those that start below `upto` are narrower than `width`."""
    while (wide := (np.diff(edges) >= width) & (edges[:-1] < upto)).any():
        edges = np.sort(np.append(edges, (edges[:-1][wide] + edges[1:][wide]) / 2))
    return edges


class Splitter:
    """Chooses the new edges inside cells that are too wide."""

    def __init__(self, problem: Problem, top: float) -> None:
        self.origin, self.top = problem.origin, top
        self.kinks, self.strength = _solution_kinks(problem)

    def split(self, solution: Solution, cells: Integers, excess: Floats, unresolved: Flags) -> Floats:
        """New edges. `excess` is how far each of the cells misses its tolerance."""
        edges = solution.edges
        sides = solution.slowly_converging(cells)[1] * (~unresolved[cells] | (cells == 0))
        natural, frontier, top = _decay_length(solution, unresolved), edges[unresolved.argmax()], self.top
        points: list[float] = []
        for k, miss, side in zip(cells, excess.tolist(), sides.tolist(), strict=True):
            left, right = float(edges[k]), float(edges[k + 1])
            if right - left <= max(1e-13 * right, 1e-280):
                continue
            if unresolved[k] and right - left > 3 * natural:
                # Follow the fall as far as it matters, which is a few cells past the last level.
                width = (right - left) / 2 ** min(math.ceil(math.log2((right - left) / natural)), 5)
                stop = min(right, max(top, frontier) + 4 * natural + width)
                points += np.arange(left + width, stop - width / 2, width).tolist()
            else:
                points += self._at_kinks(left, right) or self._evenly(left, right, miss, side)
        return _tidy(np.concatenate([edges, points]), self.origin)

    def _at_kinks(self, left: float, right: float) -> list[float]:
        if not self.kinks.size:
            return []
        margin = 1e-13 * right
        first, stop = self.kinks.searchsorted([left + margin, right - margin])
        if first >= stop:
            return []
        strength = self.strength[first:stop]
        chosen = self.kinks[first:stop][strength > 0.2 * strength.max()]
        if len(chosen) > 4:
            return []
        points = [float(kink) for kink in chosen]
        widest = max(pairwise([left, *points, right]), key=lambda cell: cell[1] - cell[0])
        return [*points, sum(widest) / 2] if widest[1] - widest[0] > 0.8 * (right - left) else points

    def _evenly(self, left: float, right: float, excess: float, side: int) -> list[float]:
        width, bits = right - left, math.log2(min(max(excess, 1), 1e30))
        anchor = self.origin if left >= self.origin else 0.0
        if left > anchor and right - anchor > 3 * (left - anchor):
            return [anchor + gap for gap in _powers(2 * (left - anchor), 2, 0.75 * (right - anchor))]
        if side:
            gaps = [width / 2**k for k in (1, 2, 3, 5, 7, 9, 11, 13)[: 1 + int(bits / 3)]]
            return [left + gap if side < 0 else right - gap for gap in gaps]
        parts = 2 if excess < 1000 else 4
        return [left + width * k / parts for k in range(1, parts)]


def _decay_length(solution: Solution, unresolved: Flags) -> float:
    """The width over which a cell can follow the exponential fall seen just before the unresolved cells."""
    k = int(unresolved.argmax()) - 1
    if k < 0:
        return math.inf
    before, after = solution.size[:, k : k + 2].max(axis=(0, 2, 3))
    if not 0 < 8 * after < before:
        return math.inf
    return float(5 * (solution.edges[k + 1] - solution.edges[k]) / math.log(before / after))


def _solution_kinks(problem: Problem) -> tuple[Floats, Floats]:
    """The sorted points where the solution is not smooth, with a rough measure of how much it matters.

    Each claim can carry a kink up by a kink of the survival function, and makes it one order milder.
    """
    strengths = {
        table: np.maximum(np.abs(table.jumps), 1e-3 / (1 + len(table.kinks))) for table in problem.tables
    }
    steps = np.concatenate([table.kinks for table in problem.survivals])
    sizes = np.concatenate([strengths[table] for table in problem.survivals])
    points = np.concatenate([[problem.origin], *(table.kinks for table in strengths)])
    strength = np.concatenate([[0.1], *(size / size.sum() for size in strengths.values())])
    if len(points) == 1:
        return points[:0], strength[:0]
    found = [(points, strength)]
    for order in range(2, 12):
        if not 0 < len(points) * len(steps) <= 100_000:
            break
        sums = np.add.outer(points, steps).ravel()
        mantissa, exponent = np.frexp(sums)
        _, first, same = np.unique(np.ldexp(mantissa.round(13), exponent), True, True)
        strength = np.bincount(same, np.outer(strength, sizes / sizes.sum()).ravel()) / (4 * order)
        points = sums[first]
        found.append((points, strength))
    points, strength = (np.concatenate(parts) for parts in zip(*found, strict=True))
    by_place = np.argsort(points)
    return points[by_place], strength[by_place]
