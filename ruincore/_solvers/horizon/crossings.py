"""Seal's formula for any claim law, where so few claims arrive that its kinks show in time.

With Y the total of the claims and phi(t) = E (1 - Y(t) / (c t))+ the chance of survival from zero,

    psi(u, T) = P(Y(T) > u + c T) + the integral over u < x <= u + c T of P(Y(t) in dx) phi(T - t),

at t = (x - u) / c. Each law of Y is a Poisson mixture of the same convolution powers. The integral is cut
at every kink of both factors, so it converges fast where a Fourier series in time does not.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..._kernels.crossings import Formula
from ..._limits import UNDERFLOW
from ..._process import Process
from ..._types import Flags, Floats
from ..mesh.galerkin import COARSE_TERMS, TERMS
from ..query import Query, Values
from .powers import MOST_CLAIMS, Need, Powers, cells_of, increments, poisson, powers_of

# More claims than these, atoms aside, smooth away the kinks of a law with atoms, and of one without.
_FEW_CLAIMS, _FEWER_CLAIMS = 12.0, 4.0
_FEW_KINKS = 6
_MOST_POINTS = 100_000
_RULES = legendre.leggauss(16), legendre.leggauss(12)  # for the full order and for the coarse one
_PROJECTION = legendre.leggauss(TERMS + 4)
_INTEGRATION = legendre.legint(np.eye(TERMS), lbnd=-1, scl=0.5)


class Crossings:
    """psi by any of the sorted `times`."""

    def __init__(self, process: Process, times: Floats, powers: Powers) -> None:
        self.process, self.times, self.powers = process, times, powers
        self.rate, most = float(process.arrivals.D1[0, 0]), process.premium * float(times[-1])
        self.orders = [
            _formula(powers.edges, series, self.rate / process.premium, most, rule)
            for series, rule in zip(powers.series, _RULES, strict=True)
        ]
        self.tails = np.abs(powers.series[0, :, :, COARSE_TERMS:]).sum(axis=2).T

    def at(self, levels: Floats, times: Floats) -> Values:
        income, edges, counts = self.process.premium * times, self.powers.edges, self.tails.shape[1]
        inside = levels + income < edges[-1]
        value, error = np.zeros(len(levels)), np.where(_underflows(self.process, levels, times), 0, np.inf)
        u, z, events = levels[inside], income[inside], self.rate * times[inside]
        panels = 1 + counts // 12  # a Poisson weight may grow as fast as t**n
        fine, coarse = (order.ruin(u, z, panels) for order in self.orders)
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
    rate, in_atoms = float(arrivals.D1[0, 0]), float(law.atoms[1].sum())
    few = _FEW_CLAIMS / max(1 - in_atoms, 1e-3) if in_atoms else _FEWER_CLAIMS
    early = rate * times <= min(few, MOST_CLAIMS / 2)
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


def _formula(edges: Floats, powers: Floats, rate: float, most: float, rule: tuple[Floats, Floats]) -> Formula:
    """The formula at one order, for incomes up to `most`, with `rate` claims to a unit of income."""
    series, masses = (np.ascontiguousarray(part.swapaxes(0, 1)) for part in (powers, -increments(powers)))
    cells = int(edges.searchsorted(most, "right"))
    nodes, weights = np.zeros((2, TERMS))
    nodes[: len(rule[0])], weights[: len(rule[0])] = (1 + rule[0]) / 2, rule[1] / 2
    survival = _survival(edges[: cells + 1], series[:cells], rate)
    return Formula(edges, series, masses, survival, rate, nodes, weights)


def _survival(edges: Floats, series: Floats, rate: float) -> Floats:
    """The series of phi on each cell, as a function of the income."""
    points, weights = _PROJECTION
    basis, widths = legendre.legvander(points, TERMS), np.diff(edges)[:, None]
    z, areas = edges[:-1, None] + widths * (1 + points) / 2, series[..., 0] * widths
    within = basis @ _INTEGRATION @ series.swapaxes(1, 2) * widths[..., None]
    capped = (np.cumsum(areas, axis=0) - areas)[:, None] + within
    phi = (poisson(rate * z, series.shape[1]) * (1 - capped / z[..., None])).sum(axis=2)
    return np.asarray((phi * weights) @ basis[:, :-1] * np.arange(0.5, TERMS))
