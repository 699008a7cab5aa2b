"""Choose the cells, refine them until the tolerance is met, and estimate the error.

The error is twice the distance to a second solution with two fewer terms on each cell, taken over the
whole cell of a level, plus the effect of ending the lattice.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._limits import UNDERFLOW
from ..._types import Floats
from .mesh import Mesh

_DEEPEST = 668.0  # tilt x at which exp(-tilt x) is UNDERFLOW
_MARGIN = 30.0  # tilt times the distance from the highest level to the end
_FARTHEST = 1e15  # scales; past this a heavy tail is continued by its asymptote
_ROUNDS = 14
_KINKS = 32
_ROUNDING = 1e-12


class Solution(NamedTuple):
    """Probabilities, their absolute errors, and the name of the route."""

    value: Floats
    error: Floats
    method: str


@dataclass(frozen=True, eq=False)
class Scheme:
    """One model's discrete problem.

    `solve` gives the Legendre series of a function on a mesh, and `read` turns these into exp(tilt x) m(x).
    `least` is a lower bound on that. `tilt` is the rate at which m decays; if it is 0, `far` approximates
    m at high levels. Kinks of m lie at sums of `shifts`, and its thinnest feature has the width `finest`.
    If the function is known rather than solved for, it is needed only as far as `end`.
    """

    solve: Callable[[Mesh], Floats]
    tilt: float
    scale: float
    far: Callable[[Floats], Floats]
    shifts: Floats
    most_cells: int
    finest: float = math.inf
    end: float | None = None
    read: Callable[[Mesh, Floats, Floats], Floats] = Mesh.evaluate
    least: Callable[[Floats], Floats] = np.zeros_like


def solve(scheme: Scheme, levels: Floats, rtol: float, atol: float) -> Solution:
    """m at sorted, finite levels that are not negative."""
    with np.errstate(under="ignore"):
        near = np.minimum(levels, ceiling(scheme, float(levels[-1])))
        points, places = np.unique(near, return_inverse=True)
        value, error = (column[places] for column in _refine(scheme, points, rtol, max(atol, UNDERFLOW)))
        if near[-1] < levels[-1]:
            value, error = _continued(scheme, levels, near, value, error)
    return Solution(value.clip(0, 1), np.minimum(error, 1), "lattice")


def ceiling(scheme: Scheme, top: float) -> float:
    """The highest level up to `top` that the lattice is to reach."""
    if scheme.tilt:
        return min(top, _DEEPEST / scheme.tilt)
    top = min(top, _FARTHEST * scheme.scale)
    trials = top * 0.9 ** np.arange(400)
    return float(trials[np.argmax(scheme.far(trials) > UNDERFLOW / 10)])


def first_mesh(scheme: Scheme, top: float, rtol: float) -> Mesh:
    """Cells that double in width up to the level `top`, and then widen faster."""
    scale = min(scheme.scale, 1 / scheme.tilt) if scheme.tilt else scheme.scale
    finest = max(scheme.finest, 1e-9 * scale)
    thin = _geometric(finest, scale / 4, 4) if finest < scale / 8 else np.empty(0)
    edges = np.concatenate([[0], thin, _geometric(scale / 2, max(top, scale) * 1.2, 2)])
    if scheme.end is not None:
        edges = edges if scheme.tilt else _heavy_edges(scheme, edges, top, rtol)
        edges = np.append(edges[edges < scheme.end / 1.01], scheme.end)
    elif scheme.tilt:
        reach = top + _MARGIN / scheme.tilt
        # In tilted terms the end is a boundary layer.
        layer = reach - _geometric(3 / scheme.tilt, reach / 3, 2.5)
        edges = np.concatenate([edges[edges < layer[-1] / 1.3], layer[::-1], [reach]])
        edges = _subdivide(edges, np.log(edges[1:] / np.maximum(edges[:-1], scale)) / math.log(2.5), True)
    else:
        edges = _heavy_edges(scheme, edges, top, rtol)
    terms = 12 if rtol < 1e-5 else 10 if rtol < 5e-4 else 8
    return _mesh(scheme, _with_kinks(edges, scheme.shifts, top), terms)


def _refine(scheme: Scheme, levels: Floats, rtol: float, atol: float) -> tuple[Floats, Floats]:
    mesh, history = first_mesh(scheme, float(levels[-1]), rtol), []
    probes = levels[:: 1 + len(levels) // 32]
    for _ in range(_ROUNDS):
        pair = _Pair(scheme, mesh)
        value, error = pair.at(probes)
        sizes = pair.sizes(levels, atol / rtol)
        spread = (2 * pair.distance / sizes)[mesh.cells_of(levels)].max()
        excess = max(spread / rtol * 1.1, float((error / (atol + rtol * np.abs(value))).max()))
        history.append((excess, pair))
        stalled = len(history) > 3 and excess > history[-4][0] / 4
        edges = mesh.edges if excess <= 1 or stalled else pair.refined(levels, sizes, rtol)
        if len(edges) == len(mesh.edges):
            break
        mesh = _mesh(scheme, edges, mesh.terms)
    return min(history, key=lambda entry: entry[0])[1].at(levels)


class _Pair:
    """The solutions of two orders on one mesh."""

    def __init__(self, scheme: Scheme, mesh: Mesh) -> None:
        self.scheme, self.mesh = scheme, mesh
        self.fine = scheme.solve(mesh)
        self.change = self.fine - np.pad(scheme.solve(replace(mesh, terms=mesh.terms - 2)), ((0, 0), (0, 2)))
        self.distance = np.abs(self.change).sum(axis=1)
        self.cut = 0.0  # the absolute error of the value assumed past the end
        if not mesh.tilt and scheme.end is None:
            # The gap between the solution and the asymptote, where the last cell begins, shows only by how
            # much the asymptote's error, of the order of its square, falls across that cell.
            near, end = _far(scheme, mesh.edges[-2:])
            gap = abs(float(self.fine[-1] @ mesh.signs - near))
            self.cut = gap / max(1 - (end / near) ** 2, 1e-3) * (1 + end / near) if near else gap

    def at(self, levels: Floats) -> tuple[Floats, Floats]:
        mesh, read = self.mesh, self.scheme.read
        value = read(mesh, self.fine, levels)
        moved = np.abs(value - read(mesh, self.fine - self.change, levels))
        error = 2 * np.maximum(moved, self.distance[mesh.cells_of(levels)]) + _ROUNDING * np.abs(value)
        decay = np.exp(-mesh.tilt * levels)
        return value * decay, error * decay + self.cut

    def sizes(self, levels: Floats, floor: float) -> Floats:
        """What an error on each cell is to be compared with."""
        mesh, top = self.mesh, levels[-1:]
        ends = np.minimum(np.abs(self.fine @ mesh.signs), np.abs(self.fine.sum(axis=1)))
        sizes = np.maximum(ends, self.scheme.least(mesh.edges[1:]))
        last = np.abs(self.scheme.read(mesh, self.fine, top))
        past = last * np.exp(mesh.tilt * (mesh.edges[:-1] - top).clip(0))
        sizes = np.where(mesh.edges[1:] > top, np.maximum(sizes, past), sizes)
        return np.asarray(np.maximum(sizes, min(floor, 1.0) * np.exp(mesh.tilt * mesh.edges[:-1])))

    def refined(self, levels: Floats, sizes: Floats, rtol: float) -> Floats:
        """The edges with the roughest cells split, and the end moved out if it is too near."""
        mesh, edges = self.mesh, self.mesh.edges
        holding = mesh.cells_of(levels)
        room = self.scheme.most_cells - len(mesh.widths)
        if self.cut > rtol / 4 * sizes[holding[-1]] and room > -20 and edges[-1] < 1e30 * self.scheme.scale:
            return np.append(edges, edges[-1] * 4.0 ** np.arange(1, 3))
        # A narrow cell without a level matters only through its integral.
        weights = np.minimum(mesh.widths / self.scheme.scale, 1) / 100
        weights[holding] = 1
        rough = weights * np.abs(self.fine[:, -2:]).sum(axis=1) / sizes
        rough[mesh.widths < 1e-8 * np.maximum(edges[1:], 1e-8 * self.scheme.scale)] = 0
        chosen = np.flatnonzero(rough > min(rtol / 4, rough.max() / 4))
        chosen = chosen[np.argsort(-rough[chosen])[: max(room, 0)]]
        low, high = edges[chosen], edges[chosen + 1]
        middles = np.where(high > 2 * low, np.sqrt(low) * np.sqrt(high), (low + high) / 2)
        graded = edges[1] * np.array([1 / 2, 1 / 8, 1 / 32][: 3 if rough[0] > 30 * rtol else 1])
        return np.union1d(edges, np.append(middles, graded) if 0 in chosen else middles)


def _continued(
    scheme: Scheme, levels: Floats, near: Floats, value: Floats, error: Floats
) -> tuple[Floats, Floats]:
    """Carry the value at the end of the lattice on to higher levels."""
    if scheme.tilt:
        decay, doubt = np.exp(-scheme.tilt * np.minimum(levels - near, 1e3 / scheme.tilt)), np.abs(value)
    else:
        last = _far(scheme, near[-1:])
        decay, doubt = _far(scheme, levels) / np.maximum(last, 1e-308), np.abs(value - last)
        if doubt[-1] > value[-1] / 2:  # the asymptote has not taken over, so it is only known to fall
            return np.where(levels > near, value * decay, value), error + value * (levels > near)
    past = levels > near
    return np.where(past, value * decay, value), np.where(past, (error + doubt) * decay, error)


def _far(scheme: Scheme, x: Floats) -> Floats:
    """The first-order formula as a probability, which is also closer where it is not small."""
    odds = scheme.far(x)
    return odds / (1 + odds)


def _mesh(scheme: Scheme, edges: Floats, terms: int) -> Mesh:
    return Mesh(edges, terms, scheme.tilt, 0.0 if scheme.tilt else float(_far(scheme, edges[-1:])[0]))


def _geometric(low: float, high: float, ratio: float) -> Floats:
    return np.geomspace(low, high, 1 + max(math.ceil(math.log(high / low) / math.log(ratio)), 0))


def _heavy_edges(scheme: Scheme, edges: Floats, top: float, rtol: float) -> Floats:
    """Extend until the asymptote will do, and split cells over which it falls steeply."""
    outer = edges[-1] * 4.0 ** np.arange(1, 25)
    tail, wanted = _far(scheme, outer), float(_far(scheme, np.array([top]))[0])
    enough = tail * np.minimum(tail + 30 * scheme.scale / outer, 1) <= rtol / 100 * wanted
    edges = np.append(edges, outer[: 2 + int(np.argmax(enough))] if enough.any() else outer)
    falls = -np.diff(np.log(np.maximum(_far(scheme, edges), max(wanted * rtol, 1e-300))))
    return _subdivide(edges, falls / max(4, falls.sum() / scheme.most_cells), False)


def _subdivide(edges: Floats, parts: Floats, geometric: bool) -> Floats:
    space = np.geomspace if geometric else np.linspace
    added = [space(edges[k], edges[k + 1], math.ceil(parts[k]) + 1)[1:-1] for k in np.flatnonzero(parts > 1)]
    return np.union1d(edges, np.concatenate([[], *added]))


def _with_kinks(edges: Floats, shifts: Floats, top: float) -> Floats:
    """Add the kinks, or those up to about the level `top`, if they are few."""
    end = 0.99 * float(edges[-1])
    kinks = max((_sums(shifts, bound) for bound in (end, min(end, 1.5 * top))), key=len)
    crowded = np.abs(edges[1:-1, None] - kinks).min(axis=1) < np.diff(edges)[:-1] / 8
    return np.union1d(np.delete(edges, 1 + np.flatnonzero(crowded)), kinks)


def _sums(shifts: Floats, bound: float) -> Floats:
    """0, the shifts, the sums of two, and so on, within [0, bound], while they are few."""
    kinks = np.zeros(1)
    for _ in range(8):
        more = np.append(kinks, kinks[:, None] + shifts)
        more = np.sort(more[(more >= 0) & (more <= bound)])
        more = more[np.append(True, np.diff(more) > 1e-9 * np.abs(shifts).max(initial=0))]
        if len(more) > _KINKS:
            break
        kinks = more
    return kinks
