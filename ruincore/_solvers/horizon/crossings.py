"""Seal's formula for any claim law, where so few claims arrive that its kinks show in time.

With Y the total of the claims and phi(t) = E (1 - Y(t) / (c t))+ the chance of survival from zero,

    psi(u, T) = P(Y(T) > u + c T) + the integral over u < x <= u + c T of P(Y(t) in dx) phi(T - t),

at t = (x - u) / c. Each law of Y is a Poisson mixture of the same convolution powers. The integral is cut
at every kink of both factors, so it converges fast where a Fourier series in time does not.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..._limits import UNDERFLOW
from ..._process import Process
from ..._types import Flags, Floats, Integers
from ..mesh.galerkin import COARSE_TERMS, TERMS
from ..query import Query, Values
from .powers import MOST_CLAIMS, Need, Powers, cells_of, increments, poisson, powers_of

_FEW_CLAIMS = 12.0  # apart from atoms; more than these smooth the kinks away
_FEW_KINKS = 6
_MOST_POINTS = 30_000
_ENTRIES_AT_ONCE = 2_000_000
_RULES = legendre.leggauss(14), legendre.leggauss(11)  # for the full order and for the coarse one
_PROJECTION = legendre.leggauss(TERMS + 4)
_INTEGRATION = legendre.legint(np.eye(TERMS), lbnd=-1, scl=0.5)


class Crossings:
    """psi by any of the sorted `times`."""

    def __init__(self, process: Process, times: Floats, powers: Powers) -> None:
        self.process, self.times, self.powers = process, times, powers
        self.rate, most = float(process.arrivals.D1[0, 0]), process.premium * float(times[-1])
        self.orders = [
            _Formula(powers.edges, series, self.rate / process.premium, most, rule)
            for series, rule in zip(powers.series, _RULES, strict=True)
        ]
        self.tails = np.abs(powers.series[0, :, :, COARSE_TERMS:]).sum(axis=2).T

    def at(self, levels: Floats, times: Floats) -> Values:
        income, edges, counts = self.process.premium * times, self.powers.edges, self.tails.shape[1]
        inside = levels + income < edges[-1]
        value, error = np.zeros(len(levels)), np.where(_underflows(self.process, levels, times), 0, np.inf)
        u, z, events = levels[inside], income[inside], self.rate * times[inside]
        fine, coarse = (order.ruin(u, z) for order in self.orders)
        local = (poisson(events, counts) * self.tails[cells_of(edges, u + z)]).sum(axis=1)
        omitted = special.pdtrc(counts - 1, events)
        value[inside] = fine
        error[inside] = 3 * np.abs(fine - coarse) + local + omitted + self.powers.error * np.abs(fine)
        return Values(value[:, None, None], None, error[:, None])


def early_times(process: Process, query: Query, times: Floats) -> Crossings | None:
    """The solution for those of `times` that hold few claims, if it applies and meets the tolerance."""
    arrivals, law, premium = process.arrivals, process.arrivals.laws[0], process.premium
    if process.debit or process.credit or process.volatility or process.gain_rate or arrivals.states > 1:
        return None
    rate = float(arrivals.D1[0, 0])
    early = rate * times <= min(_FEW_CLAIMS / max(1 - law.atoms[1].sum(), 1e-3), MOST_CLAIMS / 2)
    if not (0 < len(law.breaks[0]) <= _FEW_KINKS and 0 < early.sum() <= _MOST_POINTS):
        return None
    levels, times = query.levels[early], times[early]
    live = ~_underflows(process, levels, times)
    if not (live.all() if query.dense else live.any()):
        return None
    totals, near = (levels + premium * times)[live], premium * float(times.max())
    top, atol = 1.001 * max(float(totals.max()), near), max(query.atol, UNDERFLOW)
    powers = powers_of(law, Need(totals, rate * times[live], top, near, 2 * premium / rate, query.rtol, atol))
    if powers is None:
        return None
    found, some = Crossings(process, np.unique(times), powers), slice(None, None, 1 + len(levels) // 50)
    values = found.at(levels[some], times[some])
    return found if (values.error <= query.allowed(values.total)).all() else None


def _underflows(process: Process, levels: Floats, times: Floats) -> Flags:
    """Whether ruin takes so many claims that its probability underflows."""
    needed = np.floor(np.minimum(levels / process.arrivals.laws[0].support[1], 1e9))
    return np.asarray(special.pdtrc(needed, process.arrivals.D1[0, 0] * times) < UNDERFLOW / 10)


class _Formula:
    """The formula at one order, in the income z = c t up to `most`, with `rate` claims to a unit of it."""

    def __init__(
        self, edges: Floats, powers: Floats, rate: float, most: float, rule: tuple[Floats, Floats]
    ) -> None:
        self.edges, self.rate, self.counts = edges, rate, len(powers)
        self.series = np.ascontiguousarray(powers.transpose(1, 2, 0))
        self.masses = np.ascontiguousarray(-increments(powers).transpose(1, 2, 0))
        self.nodes, self.weights = (1 + rule[0]) / 2, rule[1] / 2
        self.survival = self._survival_series(int(edges.searchsorted(most, "right")))

    def _survival_series(self, cells: int) -> Floats:
        """phi on the first cells."""
        points, weights = _PROJECTION
        widths, series = np.diff(self.edges[: cells + 1]), self.series[:cells]
        z = self.edges[:cells, None] + widths[:, None] * (1 + points) / 2
        areas = series[:, 0] * widths[:, None]
        within = legendre.legvander(points, TERMS) @ _INTEGRATION
        capped = (np.cumsum(areas, axis=0) - areas)[:, None] + within @ series * widths[:, None, None]
        phi = (poisson(self.rate * z, self.counts) * (1 - capped / z[..., None])).sum(axis=2)
        return np.asarray((phi * weights) @ legendre.legvander(points, TERMS - 1) * np.arange(0.5, TERMS))

    def _basis(self, x: Floats, cells: Integers) -> Floats:
        left, right = self.edges[cells], self.edges[cells + 1]
        return legendre.legvander((2 * (x - left) / (right - left) - 1).clip(-1, 1), TERMS - 1)

    def _weight(self, earned: Floats, income: Floats) -> Floats:
        """P(n claims while `earned` comes in) times phi for the rest of `income`, along a new last axis."""
        rest = np.maximum(income - earned, 0)
        cells = np.minimum(cells_of(self.edges, rest), len(self.survival) - 1)
        phi = np.einsum("...a,...a->...", self._basis(rest, cells), self.survival[cells])
        return np.asarray(poisson(self.rate * earned, self.counts) * phi[..., None])

    def ruin(self, levels: Floats, income: Floats) -> Floats:
        """psi from each level by the time that its `income` is earned."""
        panels = 1 + self.counts // 12  # a Poisson weight may grow as fast as t**n
        size = max(1, _ENTRIES_AT_ONCE // ((3 * len(self.survival) + panels) * TERMS * self.counts))
        value = np.empty(len(levels))
        for first in range(0, len(levels), size):
            u, z = levels[first : first + size], income[first : first + size]
            cells = cells_of(self.edges, u + z)
            exceeding = (self._basis(u + z, cells)[:, None] @ self.series[cells])[:, 0]
            ending = (poisson(self.rate * z, self.counts) * exceeding).sum(axis=1)
            value[first : first + size] = ending + self._at_steps(u, z) + self._between_steps(u, z, panels)
        return value

    def _at_steps(self, u: Floats, z: Floats) -> Floats:
        owner, cells = np.nonzero((self.edges[1:] > u[:, None]) & (self.edges[1:] <= (u + z)[:, None]))
        terms = self._weight(self.edges[cells + 1] - u[owner], z[owner]) * self.masses[cells, -1]
        return np.asarray(np.bincount(owner, terms.sum(axis=1), len(u)), np.float64)

    def _between_steps(self, u: Floats, z: Floats, panels: int) -> Floats:
        own, of_phi = self.edges - u[:, None], z[:, None] - self.edges[: len(self.survival)]
        cuts = np.sort(np.hstack([own, of_phi, np.outer(z, np.arange(panels) / panels)]).clip(0, z[:, None]))
        owner, piece = np.nonzero(np.diff(cuts))
        start, length = cuts[owner, piece], np.diff(cuts)[owner, piece]
        cells = cells_of(self.edges, u[owner] + (start + length / 2))
        earned = start[:, None] + length[:, None] * self.nodes
        density = self._basis(u[owner, None] + earned, cells[:, None])[..., :-1] @ self.masses[cells, :-1]
        integrand = np.einsum("pqn,pqn->pq", density, self._weight(earned, z[owner, None]))
        terms = integrand @ self.weights * (length / np.diff(self.edges)[cells])
        return np.asarray(np.bincount(owner, terms, len(u)), np.float64)
