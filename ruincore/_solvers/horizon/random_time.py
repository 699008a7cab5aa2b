"""Ruin before an independent random time H: the integral of psi(u, t) over the law of H."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from ..._laws import Law
from ..._process import Process
from ..._types import Floats
from .. import mesh
from ..mesh.galerkin import Problem, series_on
from ..query import Curve, Query, Values
from .surface import Surface

_NODES = 12
_FEW_TIMES = 24
_MOST_STATES = 24  # with the phases of the horizon; beyond this, quadrature in time is quicker
_MOST_PANELS = 150


@dataclass(frozen=True, eq=False)
class _Sum:
    """The sum of `weights` times psi at `times`. The same sum with `doubt` estimates its error."""

    surface: Surface
    times: Floats
    weights: Floats
    doubt: Floats
    method: str = "lattice"

    def read(self, levels: Floats) -> tuple[Values, Floats, Floats]:
        """The sum, the error of the quadrature alone, and psi at the times."""
        count = len(self.times)
        grid = self.surface.at(np.tile(levels, count), self.times.repeat(len(levels)))

        def summed(weights: Floats, array: Floats) -> Floats:
            return np.tensordot(weights, array.reshape(count, len(levels), *array.shape[1:]), 1)

        quadrature = np.abs(summed(self.doubt.reshape(-1, count), grid.total)).sum(axis=0)
        oscillation = None if grid.by_oscillation is None else summed(self.weights, grid.by_oscillation)
        error = summed(np.abs(self.weights), grid.error) + quadrature
        values = Values(summed(self.weights, grid.by_claim), oscillation, error)
        return values, quadrature, grid.total.reshape(count, len(levels), -1)

    def at(self, levels: Floats) -> Values:
        return self.read(levels)[0]


@dataclass(frozen=True, eq=False)
class _Integral:
    """Panels in time. Before them H has the mass `early`; after them `late`, where psi is near `ultimate`."""

    panels: list[_Sum]
    early: float
    late: float
    ultimate: Curve
    noise: float  # the absolute error of P(H > t)
    method: str = "lattice"

    def at(self, levels: Floats) -> Values:
        readings = [panel.read(levels) for panel in self.panels]
        by_claim, by_oscillation, error = limit = self.ultimate.at(levels)
        unseen = self.early * readings[0][2][0] + self.late * (
            np.abs(limit.total - readings[-1][2][-1]) + error
        )
        by_claim, error = self.late * by_claim, unseen + 10 * self.noise * limit.total
        by_oscillation = None if by_oscillation is None else self.late * by_oscillation
        for values, _, _ in readings:
            by_claim, error = by_claim + values.by_claim, error + values.error
            if by_oscillation is not None and values.by_oscillation is not None:
                by_oscillation = by_oscillation + values.by_oscillation
        return Values(by_claim, by_oscillation, error)


def before_random_time(process: Process, query: Query, horizon: Law) -> Curve:
    """A phase-type horizon joins the states; any other is integrated over."""
    if horizon.phase_type is not None:
        alpha, T = horizon.phase_type
        if len(alpha) == 1:
            return mesh.solve(process, replace(query, discount=-float(T[0, 0])))
        if len(alpha) * Problem(process, [query.penalty]).system.size <= _MOST_STATES:
            return mesh.solve_clocked(process, query, T, np.ones(len(alpha)), alpha)
    times, masses = horizon.atoms
    if horizon.discrete and len(times) <= _FEW_TIMES:
        return _sum_at(process, query, times[times > 0], masses[times > 0], np.zeros(0), None)
    return _Quadrature(process, query, horizon).integral()


def _sum_at(
    process: Process, query: Query, times: Floats, weights: Floats, doubt: Floats, problem: Problem | None
) -> _Sum:
    if not times.size:  # the horizon is zero
        times, weights = np.zeros(1), np.ones(1)
    everywhere = replace(query, levels=np.tile(query.levels, len(times)))
    return _Sum(Surface(process, everywhere, times.repeat(len(query.levels)), problem), times, weights, doubt)


class _Quadrature:
    """psi is interpolated on octaves of time, outward from the median of H until the rest is negligible."""

    def __init__(self, process: Process, query: Query, horizon: Law) -> None:
        self.process, self.query, self.horizon = process, query, horizon
        self.problem = Problem(process, [query.penalty])
        self.levels = query.levels
        if query.dense:
            self.levels = np.linspace(query.levels.min(), query.levels.max(), 33)
        self.total = np.zeros((len(self.levels), process.arrivals.states))
        self.ultimate = mesh.solve(process, replace(query, rtol=query.rtol / 10))
        self.limit = np.abs(self.ultimate.at(self.levels).total)
        self.blur = horizon.noise * self.limit  # no rule can do better
        self.panels: list[_Sum] = []

    def integral(self) -> Curve:
        limit, positive = self.limit, self._survival(0)
        low = high = float(self.horizon.isf(np.array([positive / 2]))[0])
        first, last = self._add(low / 2, high, limit)
        low /= 2
        while len(self.panels) < _MOST_PANELS:
            allowed = self.query.allowed(self.total) / 10 + self.blur
            if np.any(self._survival(high) * np.abs(limit - last) > allowed):
                end = min(2 * high, self.horizon.support[1])
                high, last = end, self._add(high, end, limit)[1]
            elif np.any((positive - self._survival(low)) * first > allowed):
                low, first = low / 2, self._add(low / 2, low, first)[0]
            else:
                break
        self.panels.sort(key=lambda panel: panel.times[0])
        early, late = positive - self._survival(low), self._survival(high)
        return _Integral(self.panels, early, late, self.ultimate, self.horizon.noise)

    def _survival(self, time: float) -> float:
        return float(self.horizon.sf(np.array([time], float))[0])

    def _add(self, start: float, stop: float, bound: Floats, depth: int = 0) -> tuple[Floats, Floats]:
        """Add the times (start, stop], where psi is below `bound`; return psi near the two ends."""
        times, weights, doubt = self._rule(start, stop)
        share = float((np.abs(weights).sum() * bound / (self.total + 1e-300)).max())
        rtol = min(self.query.rtol * max(0.3, 0.02 / (share + 1e-300)), 1e-3)
        query = replace(self.query, rtol=rtol, atol=max(self.query.atol / 3, float(self.blur.min())))
        panel = _sum_at(self.process, query, times, weights, doubt, self.problem)
        values, quadrature, psi = panel.read(self.levels)
        allowed = (
            self.query.allowed(self.total + values.total) / (10 * math.sqrt(2) ** depth) + 100 * self.blur
        )
        noisy = quadrature < 2 * (values.error - quadrature)
        if np.all((quadrature <= allowed) | noisy) or depth >= 6 or len(self.panels) >= _MOST_PANELS:
            self.panels.append(panel)
            self.total += values.total
            return psi[0], psi[-1]
        middle = (start + stop) / 2
        last = self._add(middle, stop, bound, depth + 1)[1]
        return self._add(start, middle, bound, depth + 1)[0], last

    def _rule(self, start: float, stop: float) -> tuple[Floats, Floats, Floats]:
        """Gauss nodes, the weights that integrate their interpolant against H, and those of its doubt."""
        nodes, plain = legendre.leggauss(_NODES)
        degrees = np.arange(_NODES)
        survival = series_on(self.horizon.table(stop), np.array([start, stop]), _NODES)[0]
        # By parts: the integral of P_c dH is its ends, plus that of P_c' against the survival function.
        slopes = legendre.legder(np.eye(_NODES))
        moments = (2 * survival / (2 * degrees + 1))[:-1] @ slopes
        moments += (-1.0) ** degrees * self._survival(start) - self._survival(stop)
        to_series = (degrees[:, None] + 0.5) * legendre.legvander(nodes, _NODES - 1).T * plain
        # The terms that the interpolant lacks are taken to be as large as its last two, and to alias.
        doubt = to_series[-2:] * (np.abs(moments[-3:]).max() + 0.2 * abs(moments[0]))
        return start + (stop - start) * (1 + nodes) / 2, moments @ to_series, doubt
