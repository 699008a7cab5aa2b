"""Light tails: the Cramer-Lundberg asymptote Phi(u) ~ h v exp(-R u), and Theorem 4.2 of Cai (2007).

With l and h the Perron vectors of the matrix exponent A(R), the residue at -R of the Laplace transform of
the integro-differential equation on u > 0 gives (l A'(R) h) v = l times the sum of

    the integral of (exp(R u) - 1) D1 o omega(u) over u > 0,
    the integral of D1 o E[exp(R (X - z)) - 1; X > z] Phi(-z) over the debts z,
    gain rate times the integral of E[1 - exp(-R (G - u)); G > u] Phi(u) over u > 0,
    (discount I - D) times the integral of Phi over u > 0, and R sigma^2 / 2 times Phi(0).

With Poisson arrivals and no discount, gains or debts, that is explicit. Otherwise it needs the solution.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._laws import Law
from .._penalty import Penalty
from .._process import Process
from .._results import warn_inaccurate
from .._solvers import routes
from .._solvers.query import Query
from .._types import Floats
from .lundberg import adjustment_coefficient, perron_vector, slope
from .quadrature import cumulative, graded, integrate

_DECAYS = 40.0  # the solution is followed until exp(-R u) = exp(-40)


def constants(process: Process, penalty: Penalty, discount: float, rtol: float) -> dict[str, Any]:
    """R, the matrix h v, its total from the initial law, and with debit interest Cai's C."""
    routes.check_covered(process)
    rate = adjustment_coefficient(process, discount)
    matrix = _Residue(process, penalty, discount, rate, rtol).matrix()
    factor = float(process.arrivals.initial @ matrix.sum(axis=1))
    found = {"adjustment_coefficient": rate, "factor": factor, "matrix": matrix}
    if process.debit:
        plain = _Residue(replace(process, debit=0.0), penalty, discount, rate, rtol).matrix()
        found["C"] = float(matrix.sum() / plain.sum()) if plain.sum() else math.nan
    return found


class _Residue:
    """The terms of the module's formula. Each is a pair of an m x m matrix and its error."""

    def __init__(self, process: Process, penalty: Penalty, discount: float, rate: float, rtol: float) -> None:
        self._process, self._penalty, self._discount = process, penalty, discount
        self._rate, self._rtol = rate, rtol
        self._depth, self._far = -process.ruin_level, _DECAYS / rate

    def matrix(self) -> Floats:
        """h v, by the way that gives the smaller error."""
        process = self._process
        if process.arrivals.states > 1 or self._discount or process.gain_rate or process.debit:
            self._solve()
            matrix, error = self._limit()
            if error > self._rtol / 5:
                residue, doubt = self._sum(self._solution_terms())
                matrix, error = (residue, doubt) if doubt < error else (matrix, error)
        else:
            at_zero = (
                self._penalty(np.zeros((1, 1)), np.zeros((1, 1))) if process.volatility else np.zeros((1, 1))
            )
            matrix, error = self._sum([(self._rate * process.volatility**2 / 2 * at_zero, np.zeros((1, 1)))])
        if not error <= self._rtol:
            warn_inaccurate(f"the constant of the asymptote has an estimated relative error of {error:.1e}")
        return matrix

    def _sum(self, terms: list[tuple[Floats, Floats]]) -> tuple[Floats, float]:
        """h v and its relative error, given the terms that hold the solution."""
        process, arrivals, rate = self._process, self._process.arrivals, self._rate
        for k, law in enumerate(arrivals.laws):
            value, error = self._forcing(law)
            terms = [*terms, (arrivals.rates_of(k) * value, arrivals.rates_of(k) * error)]
        exponent = arrivals.generator + rate * slope(process, rate)
        left, right = perron_vector(exponent.T), perron_vector(exponent)
        row, doubt = left @ np.sum(terms, axis=0)
        matrix = np.outer(right, row) / float(left @ self._derivative() @ right)
        return matrix, float(doubt.sum() / (np.abs(row).sum() + 1e-280))

    def _derivative(self) -> Floats:
        """A'(R) = B(R) + R B'(R)."""
        process, arrivals, rate = self._process, self._process.arrivals, self._rate
        moments = np.array([law.sf_transform(rate, 1) for law in arrivals.laws] + [0.0])
        if not np.isfinite(moments).all():
            raise ValueError("the Cramer-Lundberg asymptote needs E[X exp(R X)] to be finite, and it is not")
        gains = process.gain_rate * process.gain_law.sf_transform(-rate, 1) if process.gain_law else 0.0
        income = (process.volatility**2 / 2 + gains) * np.eye(arrivals.states)
        bend: Floats = arrivals.D1 * moments[arrivals.law_index] + income
        return slope(process, rate) + rate * bend

    def _solve(self) -> None:
        laws = self._process.arrivals.laws
        debts = min(self._depth, max(_end_of(law) for law in laws))
        self._least = -debts + 1e-13 * max(debts, min(law.scale for law in laws if law.scale > 0))
        query = Query(
            np.array([self._least, self._far]), self._penalty, self._discount, self._rtol / 20, 0.0, True
        )
        self._curve = routes.solve(self._process, query)

    def _solution(self, levels: Floats) -> Floats:
        return self._curve.at(np.clip(levels, self._least, self._far)).by_state

    def _limit(self) -> tuple[Floats, float]:
        """exp(R u) Phi(u) far out, and how much it still changes. It is the better way for a small R."""
        levels = self._far * np.array([0.5, 0.71, 0.87, 1.0])
        values, growth = self._curve.at(levels), np.exp(self._rate * levels)
        scaled = values.by_state * growth[:, None, None]
        size = np.abs(scaled[0]).sum(axis=1)
        doubt = np.abs(scaled - scaled[-1]).sum(axis=2) + values.error * growth[:, None]
        change = float((doubt / size).max()) if size.min() > 1e-270 else math.inf
        return scaled[-1], change if change < 0.1 else math.inf

    def _solution_terms(self) -> list[tuple[Floats, Floats]]:
        process, arrivals, rate = self._process, self._process.arrivals, self._rate
        identity = np.eye(arrivals.states)
        parts = [(rate * process.volatility**2 / 2 * identity, self._solution(np.zeros(1))[0], 0 * identity)]
        if arrivals.states > 1 or self._discount:
            weight = self._discount * identity - arrivals.generator
            parts.append((weight, *self._integral(np.ones_like, 1, self._far, None)))
        if process.gain_law is not None:
            tail = _tilted_tail(process.gain_law, -rate)
            end = min(self._far, _end_of(process.gain_law))
            parts.append((process.gain_rate * rate * identity, *self._integral(tail, 1, end, None)))
        for k, law in enumerate(arrivals.laws):
            if (end := min(self._depth, _end_of(law))) > 0:
                crossing = self._integral(_tilted_tail(law, rate), -1, end, law.table(end).kinks)
                parts.append((rate * arrivals.rates_of(k), *crossing))
        values = self._curve.at(np.linspace(0, self._far / 4, 32).clip(self._least))
        share = float((values.error / (np.abs(values.by_state).sum(axis=2) + 1e-290)).max())
        return [(W @ value, np.abs(W) @ (error + share * np.abs(value))) for W, value, error in parts]

    def _integral(
        self, weight: Callable[[Floats], Floats], sign: int, end: float, kinks: Floats | None
    ) -> tuple[Floats, Floats]:
        """The integral of weight(z) Phi(sign z) over [0, end]."""
        edges = graded(end * 1e-6, end, kinks)
        return integrate(
            lambda z: weight(z)[:, None, None] * self._solution(sign * z), edges, self._rtol / 200
        )

    def _forcing(self, law: Law) -> tuple[float, float]:
        """The integral of (exp(R u) - 1) omega(u) over u > 0, and its error."""
        depth, rate = self._depth, self._rate
        if self._penalty.kind == "one":
            start = np.array([depth])
            return float(_tilted_tail(law, rate)(start)[0] - law.integrated_tail(start)[0]), 0.0
        if (length := _end_of(law) - depth) <= 0:
            return 0.0, 0.0
        table = self._penalty.omega(law, -depth, 1.01 * (depth + length))
        sizes = np.abs(table(table.edges[:-1]))
        fades = sizes[sizes > 0].min(initial=1.0) < 1e-270 < sizes.max()
        if fades and (last := table.edges[:-1][sizes > 1e-270].max() - depth) > 0:
            length = min(length, float(last))  # omega underflows before the law does

        def integrand(u: Floats) -> Floats:
            omega = table(depth + u)
            tilted: Floats = -np.expm1(-rate * u) * np.sign(omega) * np.exp(rate * u + np.log(np.abs(omega)))
            return tilted[:, None, None]

        edges = graded(length * 1e-6, length, table.kinks - depth)
        value, error = (part.item() for part in integrate(integrand, edges, self._rtol / 200))
        if math.isinf(law.support[1]):
            rest, doubt = _remainder(integrand(length * np.array([0.8, 0.9, 1.0])).ravel(), length / 10)
            value, error = value + rest, error + doubt
        return value, error


def _remainder(values: Floats, step: float) -> tuple[float, float]:
    """The integral beyond three equally spaced values of an exponentially falling function, and its error."""
    if not values.all():
        return 0.0, 0.0
    decays = -np.diff(np.log(np.abs(values))) / step
    if not decays[1] > 0:
        raise ValueError(
            "the Cramer-Lundberg asymptote needs exp(R u) omega(u) to be integrable; the penalty is too steep"
        )
    rest = float(values[2] / decays[1])
    return rest, 10 * abs(rest * float(decays[0] / decays[1] - 1))


def _end_of(law: Law) -> float:
    """Where the law ends, or is about to underflow."""
    return law.support[1] if law.support[1] < math.inf else float(law.isf(np.array([1e-250]))[0])


def _tilted_tail(law: Law, rate: float) -> Callable[[Floats], Floats]:
    """z -> the integral of exp(rate (x - z)) sf(x) over x > z, to rounding times exp(-rate z)."""
    total = law.sf_transform(rate)

    def tail(z: Floats) -> Floats:
        inside = np.minimum(z, _end_of(law))
        if not (top := float(inside.max())):
            return total * np.exp(-rate * z)
        edges = np.union1d(law.table(top).edges, np.linspace(0, top, int(min(abs(rate) * top, 1e3)) + 2))
        before = cumulative(lambda x: np.exp(rate * x + np.log(law.sf(x))), edges, inside)
        return np.exp(-rate * z) * np.maximum(total - before, 0.0)

    return tail
