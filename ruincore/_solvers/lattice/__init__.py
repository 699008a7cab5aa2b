"""The lattice route: the Gerber-Shiu matrix without interest, from its matrix renewal equation."""

from dataclasses import dataclass

import numpy as np

from ..._ladder import renewal
from ..._ladder.lattice import common_span
from ..._ladder.passage import first_passage
from ..._ladder.ramp import Ramp
from ..._limits import UNDERFLOW
from ..._process import Process
from ..._types import Floats
from ..query import MINOR_SHARE, Curve, Query, Values
from .equation import GerberShiu

_MANY_KINKS = 8
_MOST_STATES = 64
_STIFFEST = 300.0  # discount x claim / premium


@dataclass(frozen=True, eq=False)
class _Curve:
    solution: renewal.Solution
    ramp: Ramp
    method = "lattice"

    def at(self, levels: Floats) -> Values:
        points = np.ascontiguousarray(levels, np.float64)
        values, error, cells = self.solution.at(points)
        self.ramp.add_to(values, points, cells)
        return Values(values, None, np.where(error < np.inf, error, np.inf))


@dataclass(frozen=True, eq=False)
class _Failure:
    """What is left if P was not found: an infinite error, which sends the query on to the next route."""

    states: int
    method = "lattice"

    def at(self, levels: Floats) -> Values:
        shape = (len(levels), self.states)
        return Values(np.zeros((*shape, self.states)), None, np.full(shape, np.inf))


def obstacle(process: Process, query: Query) -> str | None:
    """Why this route does not apply, or is not the one to try first; None otherwise."""
    if process.debit or process.credit:
        return "interest makes the coefficients depend on the level"
    if process.volatility or process.gain_law is not None:
        return "the model has volatility or gains"
    if not query.discount and not process.drift > 0:
        return "the renewal equation is not defective without net profit or a discount"
    if process.arrivals.states > _MOST_STATES:
        return "the blocks of so many states take too much memory"
    scale = max(law.scale for law in process.arrivals.laws)
    if query.discount * scale > _STIFFEST * process.premium:
        return "so large a discount makes layers at the kinks, and g cancels"
    if _underflows(process, float(query.levels.max()), scale):
        return "the kernel underflows where its integral still counts"
    if process.arrivals.states > 1 and query.rtol < 1e-7 and _few_stray_kinks(process):
        return "a mesh that is fitted to a few kinks is quicker"
    return None


def _underflows(process: Process, top: float, scale: float) -> bool:
    if scale > 1e15 or top > 1e300:
        return True
    if top < 1e9 * scale:
        return False
    heavy = [law for law in process.arrivals.laws if law.tail.kind not in ("exponential", "thin")]
    return any(law.sf(np.array([1e3 * top]))[0] < 1e-250 for law in heavy)


def _few_stray_kinks(process: Process) -> bool:
    """Whether the laws have a few kinks, and no lattice passes through them all."""
    each = [law.breaks[0] for law in process.arrivals.laws]
    if max(map(len, each)) >= _MANY_KINKS:
        return False
    kinks = np.unique(np.concatenate(each))
    return 1 < len(kinks) < _MANY_KINKS and common_span(kinks) is None


def solve(process: Process, query: Query) -> Curve:
    """The best solution within the limits. Its errors say whether the tolerance was met."""
    try:
        passage = first_passage(process, query.discount)
    except ArithmeticError:
        return _Failure(process.arrivals.states)
    low, top = float(query.levels.min()), float(query.levels.max())
    equation = GerberShiu(process, query, passage, top)
    effort = (2e9 if len(equation.kinks) >= _MANY_KINKS else 2e8) * max(1, equation.states / 3) ** 3
    goal = renewal.Goal(low, top, query.rtol, max(query.atol, UNDERFLOW), MINOR_SHARE, effort)
    return _Curve(renewal.solve(equation, goal), equation.ramp)
