"""The lattice route: the Gerber-Shiu matrix without interest, from its matrix renewal equation."""

from dataclasses import dataclass

import numpy as np

from ..._ladder import renewal
from ..._ladder.passage import first_passage
from ..._ladder.ramp import Ramp
from ..._limits import UNDERFLOW
from ..._process import Process
from ..._types import Floats
from ..query import MINOR_SHARE, Curve, Query, Values
from .equation import GerberShiu

_MANY_ATOMS = 8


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
    """Why this route does not apply, or None if it does."""
    if process.debit or process.credit:
        return "interest makes the coefficients depend on the level"
    if process.volatility or process.gain_law is not None:
        return "the model has volatility or gains"
    if not query.discount and not process.drift > 0:
        return "the renewal equation is not defective without net profit or a discount"
    return None


def solve(process: Process, query: Query) -> Curve:
    """The best solution within the limits. Its errors say whether the tolerance was met."""
    try:
        passage = first_passage(process, query.discount)
    except ArithmeticError:
        return _Failure(process.arrivals.states)
    low, top = float(query.levels.min()), float(query.levels.max())
    equation = GerberShiu(process, query, passage, top)
    effort = 2e9 if len(equation.kinks) >= _MANY_ATOMS else 4e8
    goal = renewal.Goal(low, top, query.rtol, max(query.atol, UNDERFLOW), MINOR_SHARE, effort)
    return _Curve(renewal.solve(equation, goal), equation.ramp)
