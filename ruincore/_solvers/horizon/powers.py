"""The survival functions S_n of sums of n claims, as Legendre series on cells that end at their kinks.

S_(n + 1) = S_n - S * dS_n. Both terms are positive, so the tails keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..._kernels.blocks import BlockStore
from ..._laws import Law, Table
from ..._types import Floats, Integers
from ..exact.sums import reachable_sums
from ..mesh.galerkin import COARSE_TERMS, TERMS, series_on

MOST_CLAIMS = 400
_MOST_CELLS = 160
_BLOCK_ERROR = 1e-12  # relative, in each convolution
_SIGNS = (-1.0) ** np.arange(TERMS)
_SLOPE = 2 * legendre.legder(np.eye(TERMS)).T
_KEPT = np.arange(TERMS) < np.array([TERMS, COARSE_TERMS])[:, None, None]


class Need(NamedTuple):
    """P(total > `totals[k]`) is wanted for a Poisson number of claims with the mean `events[k]`.

    The cells reach `top`. Those that start below `near` are no wider than `spacing`.
    """

    totals: Floats
    events: Floats
    top: float
    near: float
    spacing: float
    rtol: float
    atol: float


class Powers(NamedTuple):
    """`series` is (2, counts, cells, 16), at the full order and a coarse one; `error` is relative."""

    edges: Floats
    series: Floats
    error: float


def powers_of(law: Law, need: Need) -> Powers | None:
    """Split the cells until the law of the total is resolved on each; None if that takes too many."""
    kinks = reachable_sums(law.breaks[0], min(need.top, _MOST_CELLS * float(law.breaks[0][-1])))
    if kinks is None:
        return None
    edges, table = _first_edges(law, kinks, need), law.table(need.top)
    extremes = np.array([need.events.min(), need.events.max()])
    while len(edges) <= _MOST_CELLS and (series := _convolve(table, edges, need)) is not None:
        counts = series.shape[1]
        weights = poisson(extremes, counts)
        gap = weights @ np.abs(series[0] - series[1]).sum(axis=2)
        allowed = need.atol + need.rtol * (weights @ np.abs(series[0].sum(axis=2)))
        allowed += special.pdtrc(counts - 1, extremes[:, None])
        narrow = np.minimum(100 * np.diff(edges) / law.scale, 1)  # a level seldom falls in such a cell
        rough = np.flatnonzero(narrow * (10 * gap / allowed).max(axis=0) > 1)
        if not rough.size:
            return Powers(edges, series, counts * (table.error + _BLOCK_ERROR))
        edges, before = _split(edges, series[0], rough, kinks), edges
        if len(edges) == len(before):
            break
    return None


def increments(series: Floats) -> Floats:
    """From (..., cells, 16) to the 15 terms of each cell's width times its slope, then its final step."""
    result = np.zeros_like(series)
    result[..., :-1] = series @ _SLOPE
    result[..., :-1, -1] = series[..., 1:, :] @ _SIGNS - series[..., :-1, :].sum(axis=-1)
    return result


def cells_of(edges: Floats, x: Floats) -> Integers:
    """The cell of each point; the last one for a point past the end."""
    return np.minimum(edges.searchsorted(x, "right"), len(edges) - 1) - 1


def poisson(means: Floats, counts: int) -> Floats:
    """The chances of 0 to counts - 1, along a new last axis."""
    n = np.arange(counts)
    logarithms = np.log(np.maximum(means, 1e-300))[..., None] * n - special.gammaln(n + 1)
    return np.asarray(np.exp(logarithms - means[..., None]))


def _first_edges(law: Law, kinks: Floats, need: Need) -> Floats:
    """The first kinks, and cells that at most double."""
    edges: Floats = np.append(kinks[kinks < min(0.9995 * need.top, 12 * law.breaks[0][-1])], need.top)
    while len(edges) <= _MOST_CELLS:
        left, right = edges[:-1], edges[1:]
        widest = np.maximum(left, law.scale)
        wide = right - left > 1.001 * np.where(left < need.near, np.minimum(widest, need.spacing), widest)
        if not wide.any():
            break
        edges = np.union1d(edges, np.minimum((left + right) / 2, 2 * widest)[wide])
    return edges


def _convolve(table: Table, edges: Floats, need: Need) -> Floats | None:
    """S_0, S_1, ... at both orders, until more claims are negligible."""
    first, matrix = series_on(table, edges) * _KEPT, _matrix(table, edges)
    above = np.minimum(cells_of(edges, need.totals) + 1, len(edges) - 2)
    series, exceeding, events = [np.zeros_like(first), first], np.zeros(len(above)), need.events
    steps = np.zeros((2, len(edges), TERMS))
    for count in range(1, MOST_CLAIMS):
        last = series[-1]
        exceeding += np.exp(count * np.log(events) - events - math.lgamma(count + 1)) * last[0, above, 0]
        if (special.pdtrc(count, events) <= 1e-3 * (need.atol + need.rtol * exceeding)).all():
            return np.stack(series, axis=1)
        steps[:, 1:], steps[:, 0, -1] = increments(last), last[:, 0] @ _SIGNS - 1
        series.append((last - (steps.reshape(2, -1) @ matrix).reshape(last.shape)) * _KEPT)
    return None


def _matrix(table: Table, edges: Floats) -> Floats:
    """From the step at the origin and the increments of a function f to the series of S * df."""
    cells = len(edges) - 1
    store, index = BlockStore(cells * (cells + 2)), np.full((cells, cells + 1), -1, np.intc)
    spread, reach = np.zeros(cells, np.uint8), np.full(cells, np.inf)
    store.assemble(0, table.edges, table.starts, table.coefficients, edges, spread, reach, index)
    matrix = np.zeros((cells + 1, TERMS, cells, TERMS))
    target, source = np.nonzero(index >= 0)
    matrix[source, :, target] = store.blocks[index[target, source]]
    return matrix.reshape(-1, cells * TERMS)


def _split(edges: Floats, series: Floats, cells: Integers, kinks: Floats) -> Floats:
    """Cut the cells at their kinks, or toward a left end at which they are singular, or else in half."""
    points = []
    for k in cells.tolist():
        left, width = edges[k], edges[k + 1] - edges[k]
        inside = kinks[(kinks > left + 1e-9 * width) & (kinks < left + (1 - 1e-9) * width)]
        last = series[np.abs(series[:, k, -5:]).sum(axis=1).argmax(), k, -5:]
        singular = abs(last @ _SIGNS[:5]) > 0.99 * np.abs(last).sum() and abs(last[-1]) > 0.2 * abs(last[0])
        shares = [1 / 64, 1 / 16, 1 / 4] if singular and width > 1e-9 * left else [1 / 2]
        points.append(inside if inside.size else left + width * np.array(shares))
    return np.union1d(edges, np.concatenate(points))
