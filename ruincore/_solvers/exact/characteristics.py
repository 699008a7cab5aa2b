"""Finite-time ruin for Markov arrivals and discrete claims, along the characteristics.

The total of the claims and the state form a Markov chain, and the set of totals that mean ruin changes
only when u + c t passes one. Between those times the chain is advanced by uniformisation, a series of
positive terms that is summed until every entry, however small, has converged.
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..._process import Arrivals, Process
from ..._types import Floats, Integers
from ..query import Values
from .sums import CLOSE, floor_index, successors

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_EVENTS = 300.0  # expected in one step
_CALL = 15_000  # the cost of a pass through NumPy, in multiplications
_FEW_ENDINGS = 16
_MOST_ENTRIES = 10_000_000


def forward_work(process: Process, sums: Floats, levels: Floats, times: Floats) -> float:
    """Roughly the number of multiplications that `forward` takes."""
    starts, level_of = np.unique(levels, return_inverse=True)
    longest = np.zeros(len(starts))
    np.maximum.at(longest, level_of, times)
    steps = floor_index(sums, starts + process.premium * longest) - floor_index(sums, starts)
    events = _event_rate(process.arrivals) * float(longest.sum())
    entries = _entries(process.arrivals, len(sums), float(sums[-1]))
    terms = 16 * (float(steps.sum()) + len(levels)) + 3 * events
    return terms * (entries * process.arrivals.states + _CALL) if entries < _MOST_ENTRIES else math.inf


def forward(process: Process, sums: Floats, levels: Floats, times: Floats) -> Values:
    """One pass in time for each distinct level, which serves all its horizons."""
    m, rate = process.arrivals.states, _event_rate(process.arrivals)
    step = _chain(process.arrivals, len(sums), float(sums[-1]), lambda atom: successors(sums, atom)).T.tocsr()
    value, passes = np.empty((len(levels), m, m)), 0
    for level in np.unique(levels):
        pairs = np.flatnonzero(levels == level)
        horizon = float(times[pairs].max())
        crossings = np.where(sums > level * (1 + CLOSE), (sums - level) / process.premium, 0.0)
        stops = np.concatenate([times[pairs], crossings, np.arange(0, horizon, _MOST_EVENTS / rate)])
        stops = np.unique(stops[(stops >= 0) & (stops <= horizon)])
        law, ruined = np.eye((len(sums) + 1) * m, m), np.zeros((len(stops), m, m))
        for k in range(1, len(stops)):
            alive = int(np.searchsorted(crossings, stops[k - 1], side="right"))
            law = sum(_series(step, law, rate * (stops[k] - stops[k - 1]), alive), np.zeros_like(law))
            ruined[k] = law[-m:].T
        value[pairs] = ruined[np.searchsorted(stops, times[pairs])]
        passes = max(passes, len(stops))
    return _with_error(value, passes + rate * float(times.max()))


def lattice_work(process: Process, span: float, levels: Floats, times: Floats) -> float:
    """Roughly the number of multiplications that `on_lattice` takes."""
    m, mean = process.arrivals.states, _event_rate(process.arrivals) * span / process.premium
    cells = int((levels + process.premium * times).max() / span) + 2
    entries = _entries(process.arrivals, cells, cells * span)
    terms, deepest = 20 + mean + 9 * math.sqrt(mean), 170 + 4 * mean
    if mean > _MOST_EVENTS or max(entries, (cells + len(levels)) * m * m * deepest / 4) > _MOST_ENTRIES:
        return math.inf
    endings = len(np.unique(_split(process, span, levels, times)[3]))
    columns = endings if endings <= _FEW_ENDINGS else 1.5 * terms
    steps = process.premium * float(times.max()) / span + 20
    return terms * (steps * (entries * m * columns + _CALL) + 4 * len(levels) * m * m * columns)


def on_lattice(process: Process, span: float, levels: Floats, times: Floats) -> Values:
    """One pass back in time for all levels and horizons, when the claims are multiples of `span`.

    A path spends a fraction of a step in its first cell, whole steps in the next, and a fraction in its
    last. Each fraction only reweights the terms of the series for a whole step, so the terms of the last
    step are carried along as separate columns.
    """
    m, mean = process.arrivals.states, _event_rate(process.arrivals) * span / process.premium
    cell, crossings, opening, ending = _split(process, span, levels, times)
    cells = int((cell + crossings).max()) + 1

    def lowered(atom: float) -> Integers:
        reached = np.arange(cells) - round(min(atom / span, cells))
        return np.where(reached < 0, cells, reached)

    step = _chain(process.arrivals, cells, cells * span, lowered)
    payoff = np.eye((cells + 1) * m, m, -cells * m)
    columns = np.stack(list(_series(step, payoff, mean)), axis=1).reshape(cells + 1, m, -1, m)
    shares = _reweighting(ending, np.arange(columns.shape[2]), mean)
    value = np.einsum("pijk,pj->pik", columns[cell], shares)
    distinct, ending_of = np.unique(ending, return_index=True, return_inverse=True)[1:]
    ordered = len(distinct) > _FEW_ENDINGS
    if not ordered:
        columns, shares = (
            np.einsum("xijk,gj->xigk", columns, shares[distinct]),
            np.eye(len(distinct))[ending_of],
        )
    for count in range(1, int(crossings.max()) + 1):
        columns = _significant(columns) if ordered else columns
        columns[:-2] = columns[1:-1]
        pairs, total = np.flatnonzero(crossings == count), np.zeros(columns.shape)
        value[pairs] = 0
        for k, term in enumerate(_series(step, columns.reshape(len(payoff), -1), mean)):
            total += term.reshape(total.shape)
            if pairs.size:
                weights = _reweighting(opening[pairs], np.array([k]), mean) * shares[pairs, : total.shape[2]]
                value[pairs] += np.einsum("pijk,pj->pik", term.reshape(total.shape)[cell[pairs]], weights)
        columns = total
    return _with_error(value, (1 + mean) * (1 + int(crossings.max())))


def _split(
    process: Process, span: float, levels: Floats, times: Floats
) -> tuple[Integers, Integers, Floats, Floats]:
    """The first cell, the number of cells entered, and the fractions of a step in the first and the last."""
    cell = np.floor(levels / span * (1 + CLOSE))
    offset = np.maximum(levels / span - cell, 0.0)
    crossings, ending = np.divmod(offset + process.premium * times / span, 1.0)
    # Endings that differ only by rounding share a column.
    ending = np.where(crossings > 1, np.round(ending / CLOSE) * CLOSE, ending)
    ending = np.where(crossings > 0, ending, process.premium * times / span)
    return cell.astype(np.intp), crossings.astype(np.intp), 1 - offset, ending


def _reweighting(fractions: Floats, counts: Integers, mean: float) -> Floats:
    """The Poisson weights of a fraction of a step over those of a whole one."""
    return fractions[:, None] ** counts * np.exp(mean * (1 - fractions))[:, None]


def _significant(columns: Floats) -> Floats:
    """Drop the last columns where they add nothing. Positive steps keep that true."""
    floor = 1e-17 * columns.sum(axis=2) + 1e-305
    count = columns.shape[2]
    while count > 1 and (columns[:, :, count - 1] <= floor).all():
        count -= 1
    return np.ascontiguousarray(columns[:, :, :count])


def _series(step: "csr_array", start: Floats, mean: float, alive: int | None = None) -> Iterator[Floats]:
    """The terms P(Poisson(mean) = k) step^k start. Mass beyond the first `alive` totals moves to the last."""
    term = start * math.exp(-mean)
    total, m, k = term.copy(), start.shape[1], 0
    yield term
    while k <= mean or k % 2 or (term > 1e-17 * total + 1e-305).any():
        k += 1
        term = step @ term
        term *= mean / k
        if alive is not None:
            term[-m:] = term[alive * m :].reshape(-1, m, m).sum(axis=0)
            term[alive * m : -m] = 0
        total += term
        yield term


def _event_rate(arrivals: Arrivals) -> float:
    return -float(arrivals.D0.diagonal().min())


def _entries(arrivals: Arrivals, nodes: int, top: float) -> float:
    """The size of the chain, with the passes over its vectors."""
    claims = sum(
        np.count_nonzero(arrivals.law_index == k)
        * (1 + int(np.searchsorted(law.atoms[0], top, side="right")))
        for k, law in enumerate(arrivals.laws)
    )
    return float(nodes * (claims + np.count_nonzero(arrivals.D0) + 4 * arrivals.states))


def _chain(arrivals: Arrivals, nodes: int, top: float, target: Callable[[float], Integers]) -> "csr_array":
    """The uniformised chain on (node, state). The extra last node is ruin, where the state stands still."""
    from scipy.sparse import csr_array

    m, rate, here = arrivals.states, _event_rate(arrivals), np.arange(nodes)
    limit = top * (1 + 10 * CLOSE)
    moves = [(here, here, arrivals.D0 / rate + np.eye(m)), (np.array([nodes]), np.array([nodes]), np.eye(m))]
    for k, law in enumerate(arrivals.laws):
        claims, (values, masses) = arrivals.rates_of(k) / rate, law.atoms
        inside = zip(values[values <= limit], masses[values <= limit], strict=True)
        moves += [(here, target(atom), mass * claims) for atom, mass in inside]
        moves.append((here, np.full(nodes, nodes), law.sf(np.array([limit])) * claims))
    rows, columns, chances = [], [], []
    for origins, targets, block in moves:
        i, j = np.nonzero(block)
        rows.append((m * origins[:, None] + i).ravel())
        columns.append((m * targets[:, None] + j).ravel())
        chances.append(np.tile(block[i, j], len(origins)))
    size = (nodes + 1) * m
    return csr_array((np.concatenate(chances), (np.concatenate(rows), np.concatenate(columns))), (size, size))


def _with_error(value: Floats, roundings: float) -> Values:
    return Values(value, None, value.sum(axis=2) * (200 * CLOSE + 2e-15 * roundings))
