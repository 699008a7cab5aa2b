"""The choice between the solvers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._laws import Law
from .._penalty import Penalty
from .._process import Process
from .._types import Floats, Integers
from . import exact, lattice, mesh
from .horizon.random_time import before_random_time
from .horizon.surface import AtTime, Surface
from .mesh import picard
from .query import Curve, Query, Solved, Values

METHODS = ("auto", "lattice", "picard", "exact")
_SHARED_COLUMNS = 256


class _Certain:
    """Ruin without net profit, where there is no state or cause to tell apart."""

    method = "exact"

    def at(self, levels: Floats) -> Values:
        return Values(np.ones((len(levels), 1, 1)), None, np.zeros((len(levels), 1)))


def check_covered(process: Process) -> None:
    """Refuse the combinations that only the simulator covers."""
    if not process.arrivals.markov:
        raise NotImplementedError(
            "the solver does not cover SparreAndersen with a wait that is not phase-type; use simulate"
        )
    if process.gain_law is not None and process.gain_law.matrix_exponential is None:
        raise NotImplementedError(
            "the solver does not cover gains other than phase-type or an ErlangCombination; use simulate"
        )


def _check_finite(process: Process, query: Query) -> None:
    """The deficit has the integrated tail of the claims, so its moments need one more of theirs."""
    if query.penalty.kind == "deficit_moment" and not (query.discount or process.credit or process.drift < 0):
        order = query.penalty.parameter
        if order and not all(law.has_moment(order + 1) for law in process.arrivals.laws):
            raise ValueError(
                f"penalty: the moment of order {order:g} of the deficit is infinite, "
                f"since the claims have no finite moment of order {order + 1:g}"
            )


def solve(process: Process, query: Query, method: str = "auto") -> Curve:
    """The first route that keeps the promise, or else the one that comes closest."""
    check_covered(process)
    _check_finite(process, query)
    plain = process.arrivals.states == 1 and not process.volatility
    if plain and query.penalty.kind == "one" and not query.discount and process.certain_ruin:
        return _Certain()
    with np.errstate(all="ignore"):
        if method == "exact":
            reason = exact.obstacle(process, query)
            if reason is not None:
                raise ValueError(f"method 'exact' does not apply: {reason}")
            return exact.solve(process, query)
        if method == "picard":
            return picard.solve(process, query)
        tried = []
        for curve in _curves(process, query, method):
            tried.append(Solved(curve, query))
            if tried[-1].excess <= 1:
                break
        return min(tried, key=lambda solved: solved.excess)


def _curves(process: Process, query: Query, method: str) -> Iterator[Curve]:
    """The solution by each route that applies, the quickest first."""
    if method == "auto" and exact.fast(process, query):
        yield exact.solve(process, query)
    if lattice.obstacle(process, query) is None:
        yield lattice.solve(process, query)
    yield mesh.solve(process, query)


def ruin_curve(process: Process, query: Query, horizon: float | Law) -> Curve:
    """The probability of ruin before a fixed or random horizon, which may be infinite."""
    if horizon == math.inf:
        return solve(process, query)
    check_covered(process)
    with np.errstate(all="ignore"):
        if isinstance(horizon, Law):
            return Solved(before_random_time(process, query, horizon), query)
        return Solved(AtTime(Surface(process, query, np.full(len(query.levels), horizon)), horizon), query)


def ruin_by_times(process: Process, query: Query, times: Floats) -> Values:
    """The probability of ruin from `query.levels[k]` by `times[k]`, which may be 0 or infinite."""
    check_covered(process)
    values = Values.zeros(len(times), process.arrivals.states)
    finite, never = (times > 0) & (times < math.inf), times == math.inf
    with np.errstate(all="ignore"):
        if finite.any():
            part = replace(query, levels=query.levels[finite])
            values = values.put(finite, Surface(process, part, times[finite]).at(part.levels, times[finite]))
        if never.any():
            part = replace(query, levels=query.levels[never])
            values = values.put(never, solve(process, part).at(part.levels))
    return values


def ruin_time_moment(process: Process, query: Query, order: int) -> Values:
    """E[T**order; T finite]. Moment k solves the same equation, forced by k times moment k - 1."""
    check_covered(process)
    _check_moment(process, order)
    rate = sum(process.arrivals.frequencies)
    clock = rate * np.diag(np.arange(1.0, order + 1), -1)
    pays, *_, start = np.eye(order + 1)
    with np.errstate(all="ignore"):
        curve = mesh.solve_clocked(process, query, clock, pays, start / rate**order)
        return curve.at(query.levels)


def _check_moment(process: Process, order: int) -> None:
    if process.credit or process.drift < 0:
        return
    if process.drift == 0:
        raise ValueError("the moments of the ruin time are infinite when the surplus has no drift")
    for law in process.arrivals.laws:
        if law.tail.index is not None and law.tail.index <= order + 1:
            raise ValueError(
                f"the moment of order {order} of the ruin time is infinite: it needs claims with a "
                f"finite moment of order {order + 1}, and their tail has index {law.tail.index}"
            )


def solve_each(process: Process, query: Query, penalties: Sequence[Penalty], which: Integers) -> Values:
    """The penalty `penalties[which[k]]` at `query.levels[k]`. Many penalties share each factorisation."""
    check_covered(process)
    values = Values.zeros(len(which), process.arrivals.states)
    share = max(1, _SHARED_COLUMNS // process.arrivals.states)
    with np.errstate(all="ignore"):
        for first in range(0, len(penalties), share):
            chosen = (which >= first) & (which < first + share)
            part = replace(query, levels=query.levels[chosen])
            solved = mesh.solve_each(process, part, penalties[first : first + share], which[chosen] - first)
            values = values.put(chosen, solved)
    return values
