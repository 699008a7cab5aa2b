"""Adaptive approximation of a function by a `Table`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._kernels import table as kernel
from .._types import Floats, Integers
from .kinks import locate_kinks
from .table import NO_POINTS, Table

SMALLEST = 1e-300  # a function has underflowed below this
LARGEST = 1e305  # no table reaches further

_NODES = 20
_ROUNDS = 60
_BATCH = 400_000  # points sampled in one call
_NOISY = 1e-6  # a relative error below this that division does not reduce is noise
_LEFT, _RIGHT, _ERROR, _COUNT, _PLAN, _CUT = range(6)  # the columns of the kernel's pieces
_SETTLED, _ROUGH = 0, 1


def lobatto(count: int) -> tuple[Floats, Floats]:
    """Lobatto's points on [0, 1], and the matrix from a row of values there to Legendre coefficients."""
    last = legendre.Legendre.basis(count - 1)
    slope = last.deriv()
    inner = np.asarray(slope.roots().real, dtype=np.float64)
    inner -= slope(inner) / slope.deriv()(inner)
    t = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    return (t + 1) / 2, np.ascontiguousarray(np.linalg.inv(legendre.legvander(t, count - 1)).T)


_POINTS, _MATRIX = lobatto(_NODES)


class Target(NamedTuple):
    """A vectorised function of x >= 0, and how closely to follow it.

    The relative tolerance is `tight` where the function is near 1 and `loose` where it is small. Values
    below `floor` (a number, or a function of the ends of pieces) are held to an absolute tolerance.
    `noise` and `blur` are the absolute and relative errors of the function itself. `length` is the scale
    on which integrals matter. `offset` is the size of what the function adds to x, which blurs its jumps.
    `budget` bounds the pieces that refinement may add. A `monotone` function is constant between equal
    values.
    """

    function: Callable[[Floats], Floats]
    length: float
    tight: float = 4e-15
    loose: float = 4e-12
    floor: float | Callable[[Floats, Floats], Floats] = SMALLEST
    noise: float = 0.0
    blur: float = 0.0
    offset: float = 0.0
    budget: int = 100_000
    monotone: bool = False


def approximate(target: Target, edges: Floats, reach: float) -> Table:
    """Refine the pieces between `edges` until each meets the tolerance.

    The table lists only the kinks that were found on the way, with no jumps: see `with_kinks`.
    """
    if target.monotone and len(edges) > 500:
        return _around_steps(target, edges, reach)
    return _refine(target, edges[:-1], edges[1:], reach)


def _refine(target: Target, lefts: Floats, rights: Floats, reach: float) -> Table:
    rounds: list[Floats] = []
    kinks, parents, noise = NO_POINTS, None, 0.0
    budget = target.budget + 4 * len(lefts)
    while True:
        pieces, missed, rough = _fit(target, lefts, rights)
        budget -= len(lefts)
        if missed and (budget < 0 or len(rounds) == _ROUNDS):
            pieces[:, _PLAN], missed = _SETTLED, 0
        elif rough and parents is not None:
            noise = _settle_noise(pieces, parents, rounds[-1][:, _ERROR], noise)
            if len(rounds) > 1:
                kinks = np.union1d(kinks, _cut_at_kinks(target, pieces))
        rounds.append(pieces)
        if missed:
            lefts, rights, parents = kernel.divide(pieces)
        if not (missed and len(lefts)):
            break
    pieces = np.concatenate(rounds) if len(rounds) > 1 else pieces
    edges, starts, coefficients, error = kernel.pack(pieces, pieces[:, _LEFT].argsort())
    jumps = np.zeros(len(kinks)) if len(kinks) else kinks
    return Table(edges, starts, coefficients, reach, error, kinks, jumps)


def _fit(target: Target, lefts: Floats, rights: Floats) -> tuple[Floats, int, int]:
    values = kernel.nodes(lefts, rights, _POINTS, target.offset)
    for first in range(0, len(values), _BATCH):
        values[first : first + _BATCH] = target.function(values[first : first + _BATCH])
    floor = target.floor
    floors = np.maximum(floor(lefts, rights), SMALLEST) if callable(floor) else np.array([floor])
    settings = target.tight, target.loose, target.noise, target.length, target.offset
    return kernel.fit(values, _MATRIX, lefts, rights, floors, settings)


def _settle_noise(pieces: Floats, parents: Integers, before: Floats, noise: float) -> float:
    """Give up on the pieces whose error is within the relative `noise` of the function, and return that.

    Noise shows as a small error that stays as it was in most parts of a divided piece.
    """
    errors = pieces[:, _ERROR]
    stuck = (pieces[:, _PLAN] != _SETTLED) & (errors > 0.2 * before[parents]) & (errors < _NOISY)
    counts = np.bincount(parents, stuck)[parents]
    stuck &= (counts > 2) & (counts > 0.6 * np.bincount(parents)[parents])
    noise = max(noise, float(errors[stuck].max(initial=0)))
    pieces[stuck | ((pieces[:, _PLAN] == _ROUGH) & (errors <= noise)), _PLAN] = _SETTLED
    return noise


def _cut_at_kinks(target: Target, pieces: Floats) -> Floats:
    """Search the rough pieces, and mark those that have a kink to be cut there."""
    rough = np.flatnonzero(pieces[:, _PLAN] == _ROUGH)
    errors = target.noise, target.blur, target.offset
    kinks = locate_kinks(target.function, pieces[rough, _LEFT], pieces[rough, _RIGHT], *errors)
    pieces[rough, _CUT] = kinks
    return kinks[kinks > 0]


def _around_steps(target: Target, edges: Floats, reach: float) -> Table:
    """The table of a monotone function that may be constant on most pieces. Those cost two values each."""
    lefts, rights = edges[:-1], edges[1:]
    nudge = np.minimum(4e-16 * (rights + target.offset), (rights - lefts) / 2)
    heights = target.function(lefts + nudge)
    flat = heights == target.function(rights - nudge)
    flat[-1] = False
    rest = _refine(target, lefts[~flat], rights[~flat], reach)
    places = np.searchsorted(rest.edges, lefts[flat])
    starts = np.cumsum(np.append(0, np.insert(np.diff(rest.starts), places, 1)))
    coefficients = np.insert(rest.coefficients, rest.starts[places], heights[flat])
    merged = np.insert(rest.edges, places, lefts[flat])
    return Table(merged, starts, coefficients, reach, rest.error, rest.kinks, rest.jumps)


def with_kinks(table: Table, known: Floats, jumps: Floats | None = None) -> Table:
    """`table` with the `known` kinks beside its own. Jumps that are not given are read from the pieces."""
    inside = (known > table.edges[0]) & (known <= table.edges[-1])
    kinks = np.union1d(table.kinks, known[inside]) if table.kinks.size else known[inside]
    if not kinks.size:
        return table
    if jumps is not None and not table.kinks.size:
        steps = jumps[inside]
    else:
        right, left = table(kinks), table(np.nextafter(kinks, 0))
        steps = np.where(np.abs(right - left) > 1e-9 * np.abs(left) + SMALLEST, right - left, 0.0)
        steps[kinks >= table.reach] = 0
        # Next to a zero the values are rounding, so a step there is judged beside the piece before it.
        steps[np.abs(steps) < 1e-11 * np.abs(table(table.edges[np.searchsorted(table.edges, kinks) - 1]))] = 0
        if jumps is not None:
            steps[np.searchsorted(kinks, known[inside])] = jumps[inside]
    return Table(table.edges, table.starts, table.coefficients, table.reach, table.error, kinks, steps)


def spread_edges(x: Floats, sizes: Floats, length: float) -> Floats:
    """First edges for a function with the given `sizes` at the points `x`."""
    return kernel.spread(x, np.ascontiguousarray(sizes), length)


def with_edges(edges: Floats, points: Floats) -> Floats:
    """`edges` and those of `points` that lie between the first and the last."""
    return np.union1d(edges, points[(points > edges[0]) & (points < edges[-1])]) if points.size else edges
