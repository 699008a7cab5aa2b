"""Poisson arrivals and exponential claims with interest: Cai (2007), Examples 5.1 to 5.3.

Money is counted in mean claims from the level at which the premium, with interest, is zero. With
a = rate / interest, d = discount / interest and S gamma of shape a, the two solutions of Kummer's equation
(5.24) are h1 = E (S - x)+^d and h2 = E (x - S)+^d; no value of Cai's b = 1 - a - d is special. Above zero
only h1 decays, which with credit interest is Segerdahl's formula.

The solution is written as psi(x) W(x): W is its value as a claim falls through x, and psi the discounted
probability that one ever does.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.kummer import gamma_moments
from ..._process import Process
from ..._types import Floats
from ..query import Query, Values
from . import deficit

_EPS = float(np.finfo(float).eps)
_RATIO_ERROR = 16 * _EPS  # of W / h for h1 and h2, in which the rounding of the exponents cancels


class Crossing(NamedTuple):
    """psi, log W, and the relative error of psi W."""

    psi: Floats
    log_w: Floats
    error: Floats


class Passage:
    """The transform of the ruin time, at levels above the ruin level."""

    def __init__(self, process: Process, discount: float) -> None:
        self._process, self._discount = process, discount
        self._rate, self._mean = float(process.arrivals.D1[0, 0]), process.arrivals.laws[0].mean
        self._psi, self._log_w, self._error = (float(part[0]) for part in self._upper(np.zeros(1)))
        self._log_w = -self._log_w
        if process.debit:
            self._join()

    def at(self, levels: Floats, distances: Floats) -> Crossing:
        """At levels given twice: as the surplus, and as its distance to ruin."""
        below = levels < 0
        psi, log_w, error = self._upper(levels[~below])
        upper = Crossing(psi, log_w + self._log_w, error + self._error)
        if len(psi) == len(levels):
            return upper
        result = np.empty((3, len(levels)))
        result[:, ~below], result[:, below] = upper, self._lower(distances[below] / self._mean)
        return Crossing(*result)

    def _moments(self, interest: float, x: Floats, above: bool) -> Floats:
        inside = np.clip(x, 1e-300, 1e150)
        return gamma_moments(self._rate / interest, self._discount / interest, inside, above).T

    def _upper(self, levels: Floats) -> Crossing:
        """The solution for u >= 0, up to a factor."""
        process = self._process
        if process.credit:
            x = (levels + process.premium / process.credit) / self._mean
            log_h, ratio, error = self._moments(process.credit, x, True)
            return Crossing(1 / ratio, log_h + np.log(ratio), error)
        load, kill = (rate / process.premium * self._mean for rate in (self._rate, self._discount))
        margin = 1 - load - kill
        root = math.hypot(margin, 2 * math.sqrt(kill))
        decay = (margin + root) / 2 if margin >= 0 else 2 * kill / (root - margin)
        blur = 3 * _EPS * (decay + (load + kill) * (decay / root if root else 0.0))
        x = np.minimum(levels, 1e300 * min(self._mean, 1.0)) / self._mean
        return Crossing(np.full(len(x), 2 * load / (1 + load + kill + root)), -decay * x, 8 * _EPS + blur * x)

    def _join(self) -> None:
        """Fix the share of h2 by smoothness at u = 0, (2.6) and (2.16), and the scale by (5.23)."""
        debit, psi = self._process.debit, self._psi
        top = -self._process.ruin_level / self._mean
        (log_h0, log_h1), (ratio0, ratio1), (error0, error1) = self._moments(
            debit, np.array([1e-18, top]), True
        )
        log_h2, ratio2, error2 = self._moments(debit, np.array([top]), False)[:, 0]
        self._log_start, self._start_error = log_h0 + math.log(ratio0), error0
        gap = max(1 - psi * ratio2, _EPS)
        self._share, self._log_share = (psi * ratio1 - 1) / gap, log_h1 - log_h2
        self._share_error = 2 * _RATIO_ERROR * psi * (ratio1 + abs(self._share) * ratio2) / gap
        self._share_error += abs(self._share) * (error1 + error2)
        spread = max(ratio1 - ratio2, _EPS)
        self._log_w += log_h1 - self._log_start + math.log(spread / gap)
        self._error += error0 + error1 + 2 * _RATIO_ERROR * (ratio1 / spread + 1 / gap)

    def _lower(self, x: Floats) -> Crossing:
        """The solution for u < 0."""
        log_h1, ratio1, error1 = self._moments(self._process.debit, x, True)
        log_h2, ratio2, error2 = self._moments(self._process.debit, x, False)
        weight = np.exp(np.minimum(log_h2 - log_h1 + self._log_share, 1.0))
        share = self._share * weight
        value, crossing = np.maximum(1 + share, _EPS), np.maximum(ratio1 + share * ratio2, _EPS)
        error = (error1 + np.abs(share) * error2 + weight * self._share_error) / value + self._start_error
        return Crossing(value / crossing, log_h1 - self._log_start + np.log(crossing), error)


class ExponentialCurve:
    """A penalty on the deficit, which is exponential whatever came before, only scales the solution."""

    method = "exact"

    def __init__(self, process: Process, query: Query) -> None:
        self._ruin_level = process.ruin_level
        self._passage = Passage(process, query.discount)
        T = np.array([[-1 / process.arrivals.laws[0].mean]])
        self._payoff = float(deficit.payoffs(query.penalty, T, -process.ruin_level)[0])
        self._floor = deficit.ERROR * (query.penalty.kind != "one")

    def at(self, levels: Floats) -> Values:
        psi, log_w, error = self._passage.at(levels, levels - self._ruin_level)
        value = self._payoff * psi * np.exp(np.minimum(log_w, 0.0))
        # The error is one of the logarithm. If it is large, it may be all that made the value underflow.
        ceiling = (
            value if error.max(initial=0) < 0.01 else self._payoff * np.exp(np.minimum(log_w + error, 0.0))
        )
        error = ceiling * (error + self._floor)
        return Values(value[:, None, None], None, error[:, None])


def quadratures(process: Process, levels: Floats) -> int:
    """How many values of Kummer's functions these levels take."""
    below = int(np.count_nonzero(levels < 0)) if process.debit else 0
    return 2 * below + (len(levels) - below if process.credit else 0)
