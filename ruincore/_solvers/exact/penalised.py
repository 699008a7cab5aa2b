"""Poisson arrivals, exponential claims and any penalty: Theorem 5.1 of Cai (2007), with a discount too.

Cai's solution is a double integral of the penalty against the homogeneous solutions. Written as
psi W + g, with psi from the closed form, its two integrals solve, in mean claims from the ruin level,

    p g' = (rate + discount - p psi) g - rate omega,  g = 0 where omega has ended,
    W' = g - (1 - psi) W,  W(0) = 0,

where p is the premium with interest. Each is taken in the direction in which it decays, on panels, so
nothing overflows and omega is never differentiated.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._laws import Table
from ..._process import Process
from ..._types import Floats
from ..query import Query, Values
from .exponential import Passage

_DEGREE = 16
_WIDEST = 3.0  # of a panel, in mean claims
_REACH = 1500.0  # mean claims, by which omega has underflowed unless the penalty grows exponentially
_TOLERANCE = 1e-13
_MOST_PANELS = 5000


class _Panel(NamedTuple):
    """Legendre series have two columns: the response to omega, and to |omega| as a scale for the error."""

    left: float
    right: float
    psi: Floats
    g: Floats
    error: float


class _Collocation:
    """Polynomials that meet a linear equation at the Radau points, which include the left end."""

    def __init__(self) -> None:
        self.nodes = legendre.legroots([0] * (_DEGREE - 1) + [1, 1]).real
        self.nodes[0] = -1.0
        self.values = legendre.legvander(self.nodes, _DEGREE)
        self._slopes = self.values[:, :-1] @ legendre.legder(np.eye(_DEGREE + 1))

    def solve(self, p: Floats, q: Floats, forcing: Floats, end: int, known: Floats) -> Floats:
        """The series of y with p y' + q y = forcing on [-1, 1], and y(end) = known."""
        size = (np.abs(p) + np.abs(q))[:, None]
        rows = (p[:, None] * self._slopes + q[:, None] * self.values) / size
        system = np.vstack([rows, end ** np.arange(_DEGREE + 1)])
        return np.linalg.solve(system, np.vstack([forcing / size, known])).astype(float)


class PenalisedCurve:
    """The solution on panels as far as omega reaches, and a multiple of the closed form beyond."""

    method = "exact"

    def __init__(self, process: Process, query: Query) -> None:
        self._process, self._discount = process, query.discount
        law = process.arrivals.laws[0]
        self._mean, self._passage = law.mean, Passage(process, query.discount)
        self._rule = _Collocation()
        omega = query.penalty.omega(law, process.ruin_level, _REACH * law.mean)
        with np.errstate(under="ignore"):
            panels = self._downward(omega)
            self._w = self._upward(panels)
        self._edges = np.array([panel.left for panel in panels] + [panels[-1].right])
        self._g = np.array([panel.g for panel in panels])
        self._unresolved = np.array([panel.error for panel in panels])
        self._error = 20 * _TOLERANCE + 2 * omega.error if omega.reach == math.inf else 1.0

    def at(self, levels: Floats) -> Values:
        ruin_level, end = self._process.ruin_level, self._edges[-1:]
        distance = np.minimum(levels - ruin_level, end)
        k = np.searchsorted(self._edges[1:-1], distance, side="right")
        position = 2 * (distance - self._edges[k]) / np.diff(self._edges)[k] - 1
        basis = legendre.legvander(position, _DEGREE)
        psi, log_w, error = self._passage.at(levels, levels - ruin_level)
        beyond = levels - ruin_level >= end
        with np.errstate(under="ignore"):
            onward = np.minimum(log_w - self._passage.at(end + ruin_level, end).log_w, 0.0)
            factor = (psi * np.exp(np.where(beyond, onward, 0.0)))[:, None, None]
            series = factor * self._w[k] + ~beyond[:, None, None] * self._g[k]
            value = (basis * series[:, :, 0]).sum(axis=1)
            scale = np.abs(series[:, :, 1]).sum(axis=1)
            error = scale * (self._error + error) + ~beyond * self._unresolved[k]
        return Values(value[:, None, None], None, error[:, None])

    def _downward(self, omega: Table) -> list[_Panel]:
        """g from right to left, halving each panel until its series has converged."""
        reach = max(float(omega.edges[-1]), self._mean)
        cuts = [*np.arange(0, reach, _WIDEST * self._mean), *omega.edges, reach]
        edges = np.unique([*cuts, min(-self._process.ruin_level, reach)]).tolist()
        panels: list[_Panel] = []
        right, known, tolerance = edges.pop(), np.zeros(2), _TOLERANCE + omega.error / 10
        while edges:
            panel = self._panel(omega, edges[-1], right, known)
            divisible = right - panel.left > 1e-14 * right + 1e-30 * self._mean and len(panels) < _MOST_PANELS
            if divisible and panel.error > tolerance * np.abs(panel.g[:, 1]).max() + 1e-303:
                edges.append((panel.left + right) / 2)
            else:
                panels.append(panel)
                right, known = edges.pop(), self._rule.values[0] @ panel.g
        return panels[::-1]

    def _panel(self, omega: Table, left: float, right: float, known: Floats) -> _Panel:
        process, half = self._process, (right - left) / 2
        distance = left + half * (1 + self._rule.nodes)
        levels = distance + process.ruin_level
        premium = np.where(levels < 0, process.debit * distance, process.premium + process.credit * levels)
        psi = self._passage.at(levels, distance).psi
        rate = float(process.arrivals.D1[0, 0])
        decay = rate + self._discount - premium / self._mean * psi
        g = self._rule.solve(-premium / half, decay, rate * _on_piece(omega, left, distance), 1, known)
        return _Panel(left, right, psi, g, float(np.abs(g[-2:, 0]).sum()))

    def _upward(self, panels: list[_Panel]) -> Floats:
        """W from left to right."""
        series, known = [], np.zeros(2)
        for panel in panels:
            half = (panel.right - panel.left) / 2 / self._mean
            forcing = half * self._rule.values @ panel.g
            series.append(self._rule.solve(np.ones(_DEGREE), half * (1 - panel.psi), forcing, -1, known))
            known = series[-1].sum(axis=0)
        return np.array(series)


def _on_piece(table: Table, left: float, x: Floats) -> Floats:
    """At x, the piece of the table that holds `left`; and its size, raised to allow for rounding."""
    k = int(np.searchsorted(table.edges, left, side="right")) - 1
    if k == len(table.edges) - 1:
        return np.zeros((len(x), 2))
    series, width = table.coefficients[table.starts[k] : table.starts[k + 1]], np.diff(table.edges[k : k + 2])
    values = legendre.legval(2 * (x - table.edges[k]) / width - 1, series)
    rounding = 1e-15 * (np.abs(series).sum() + np.abs(series[1:]).sum() * table.edges[k] / width)
    return np.column_stack([values, np.abs(values) + rounding / _TOLERANCE])
