"""Adaptive approximation of a function by a `Table`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._kernels import table as kernel
from .._types import Flags, Floats, Integers
from .kinks import locate_kinks
from .table import NO_POINTS, TERMS, Table

SMALLEST = 1e-300  # a function has underflowed below this
LARGEST = 1e305  # no table reaches further

_NODES = 20
_ROUNDS = 60
_BATCH = 20_000  # pieces sampled in one call
_NOISY = 1e-6  # a relative error below this that division does not reduce is noise


def lobatto(count: int) -> tuple[Floats, Floats]:
    """Lobatto's points on [0, 1], and the matrix that takes a row of values there to Legendre coefficients."""
    last = legendre.Legendre.basis(count - 1)
    slope = last.deriv()
    inner = slope.roots()
    inner -= slope(inner) / slope.deriv()(inner)
    t = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    return (t + 1) / 2, np.ascontiguousarray(np.linalg.inv(legendre.legvander(t, count - 1)).T)


_POINTS, _MATRIX = lobatto(_NODES)


@dataclass(frozen=True)
class Target:
    """A vectorised function of x >= 0, and how closely to follow it.

    The relative tolerance is `tight` where the function is near 1 and `loose` where it is small. Values
    below `floor` (a number, or a function of x) are held to an absolute tolerance, and `noise` and `blur`
    are the absolute and relative errors of the function itself. `length` is the scale on which integrals matter. `offset` is
    the size of what the function adds to x, which blurs its jumps. `budget` bounds the extra pieces.
    """

    function: Callable[[Floats], Floats]
    length: float
    tight: float = 4e-15
    loose: float = 4e-12
    floor: float | Callable[[Floats], Floats] = SMALLEST
    noise: float = 0.0
    blur: float = 0.0
    offset: float = 0.0
    budget: int = 100_000
    monotone: bool = False


class _Pieces(NamedTuple):
    lefts: Floats
    series: Floats
    terms: Integers
    errors: Floats

    def only(self, chosen: Flags) -> "_Pieces":
        return _Pieces(self.lefts[chosen], self.series[chosen], self.terms[chosen], self.errors[chosen])


def approximate(target: Target, edges: Floats, reach: float) -> Table:
    """Refine the pieces between `edges` until each meets the tolerance.

    The table lists only the kinks that were found on the way, with no jumps: see `with_kinks`.
    """
    lefts, rights = edges[:-1], edges[1:]
    done: list[_Pieces] = []
    found = [NO_POINTS]
    if target.monotone and len(lefts) > 500:
        lefts, rights = _set_aside_steps(target, lefts, rights, done)
    budget = target.budget + 4 * len(lefts)
    parents, before = np.empty(0, np.intp), NO_POINTS
    for round_ in range(_ROUNDS):
        pieces, plans = _fit(target, lefts, rights)
        if round_ > 1:
            plans[_stagnant(pieces.errors, plans, parents, before)] = 0
        budget -= len(lefts)
        if budget < 0 or round_ == _ROUNDS - 1 or not plans.any():
            done.append(pieces)
            break
        done.append(pieces.only(plans == 0))
        before, rough = pieces.errors, plans == 1
        plans[rough] = 4
        kinks = NO_POINTS
        if round_ > 1 and rough.any():
            errors = target.noise, target.blur, target.offset
            kinks = locate_kinks(target.function, lefts[rough], rights[rough], *errors)
            plans[np.flatnonzero(rough)[~np.isnan(kinks)]] = 1
            kinks = kinks[~np.isnan(kinks)]
            found.append(kinks)
        lefts, rights, parents = kernel.divide(lefts, rights, plans)
        if kinks.size:
            lefts, rights, parents = _cut(lefts, rights, parents, kinks)
    return _pack(done, float(edges[-1]), reach, np.unique(np.concatenate(found)) if found[1:] else NO_POINTS)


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
    """Edges from x[0] to x[-1] that suit a function with the positive `sizes` at the scouting points `x`.

    A piece can take a fall by a factor of about e^4, or a ratio of about 2 between its ends.
    """
    logs, spans = np.log(sizes), np.log(x + 0.3 * length)
    work = np.zeros(len(x))
    falls = np.abs(logs[1:] - logs[:-1]) / 3.8 + (spans[1:] - spans[:-1]) / 0.72
    np.cumsum(falls * np.where(logs[1:] > -14, 1.35, 1.0), out=work[1:])
    count = int(work[-1]) + 1
    edges: Floats = np.interp(np.arange(count + 1) * (work[-1] / count), work, x)
    edges[0], edges[-1] = x[0], x[-1]
    return edges


def with_edges(edges: Floats, points: Floats) -> Floats:
    """`edges` and those of `points` that lie between the first and the last."""
    return np.union1d(edges, points[(points > edges[0]) & (points < edges[-1])]) if points.size else edges


def _fit(target: Target, lefts: Floats, rights: Floats) -> tuple[_Pieces, Integers]:
    values = kernel.nodes(lefts, rights, _POINTS, target.offset)
    for first in range(0, len(lefts), _BATCH):
        batch = values[first : first + _BATCH]
        batch[:] = target.function(batch.ravel()).reshape(batch.shape)
    floor = target.floor
    floors = np.maximum(floor(rights), SMALLEST) if callable(floor) else np.full(len(lefts), floor)
    settings = target.tight, target.loose, target.noise, target.length, target.offset
    series, terms, errors, plans = kernel.fit(values, _MATRIX, lefts, rights, floors, *settings)
    return _Pieces(lefts, series, terms, errors), plans


def _set_aside_steps(
    target: Target, lefts: Floats, rights: Floats, done: list[_Pieces]
) -> tuple[Floats, Floats]:
    """Settle, from two values each, the pieces on which a monotone function is constant."""
    nudge = np.minimum(4e-16 * (rights + target.offset), (rights - lefts) / 2)
    heights = target.function(lefts + nudge)
    flat = heights == target.function(rights - nudge)
    count = int(flat.sum())
    done.append(_Pieces(lefts[flat], heights[flat, None], np.ones(count, np.intp), np.zeros(count)))
    return lefts[~flat], rights[~flat]


def _stagnant(errors: Floats, plans: Integers, parents: Integers, before: Floats) -> Flags:
    """The pieces whose small error stayed as it was in most parts of their parent."""
    stuck = (plans != 0) & (errors > 0.3 * before[parents]) & (errors < _NOISY)
    counts = np.bincount(parents, stuck)[parents]
    stagnant: Flags = stuck & (counts > 2) & (counts > 0.6 * np.bincount(parents)[parents])
    return stagnant


def _cut(lefts: Floats, rights: Floats, parents: Integers, kinks: Floats) -> tuple[Floats, Floats, Integers]:
    """Divide the sorted pieces at `kinks`, of which each holds at most one."""
    holders = np.searchsorted(lefts, kinks) - 1
    lefts, rights = np.insert(lefts, holders + 1, kinks), np.insert(rights, holders, kinks)
    return lefts, rights, np.insert(parents, holders, parents[holders])


def _pack(done: list[_Pieces], end: float, reach: float, kinks: Floats) -> Table:
    lefts, terms = np.concatenate([p.lefts for p in done]), np.concatenate([p.terms for p in done])
    coefficients = np.concatenate([p.series[_COLUMNS[: p.series.shape[1]] < p.terms[:, None]] for p in done])
    starts = np.zeros(len(lefts) + 1, np.intp)
    np.cumsum(terms, out=starts[1:])
    if len(done) > 1:
        order = lefts.argsort(kind="stable")
        lefts, terms, sources = lefts[order], terms[order], starts[order]
        np.cumsum(terms, out=starts[1:])
        coefficients = coefficients[(sources - starts[:-1]).repeat(terms) + np.arange(len(coefficients))]
    error = max(float(p.errors.max(initial=4e-16)) for p in done)
    return Table(np.append(lefts, end), starts, coefficients, reach, error, kinks, np.zeros(len(kinks)))


_COLUMNS = np.arange(TERMS)
