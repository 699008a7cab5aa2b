"""The one internal description of a surplus process, behind all four model classes."""

import math
from dataclasses import dataclass

import numpy as np

from ._laws import Law
from ._laws.lazy import lazy
from ._types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A Markovian arrival process of claims.

    `generator` is D0 + D1, kept beside them because that sum cancels when claims are frequent.
    A claim on a move from i to j has the law `laws[law_index[i, j]]`; the index is -1 where D1 is 0.

    `wait` is set for renewal arrivals. If it is not phase-type, `markov` is false and the matrices
    are those of the Poisson process of the same rate: they then give the mean flow and nothing else.
    """

    generator: Floats
    D0: Floats
    D1: Floats
    laws: tuple[Law, ...]
    law_index: Integers
    stationary: Floats
    initial: Floats
    wait: Law | None = None

    @property
    def states(self) -> int:
        return len(self.D0)

    @property
    def markov(self) -> bool:
        return self.wait is None or self.wait.phase_type is not None

    def rates_of(self, law: int) -> Floats:
        """The part of D1 whose claims have the law `laws[law]`."""
        return np.where(self.law_index == law, self.D1, 0.0)

    @lazy
    def frequencies(self) -> list[float]:
        """Stationary number of claims per unit time, for each law."""
        if self.states == 1:
            return [self.D1.item()]
        flows = (self.stationary[:, None] * self.D1).ravel()
        each: list[float] = np.bincount(self.law_index.ravel() + 1, flows, len(self.laws) + 1).tolist()
        return each[1:]

    @lazy
    def outflow(self) -> float:
        """Stationary expected claims per unit time."""
        return math.fsum(rate * law.mean for rate, law in zip(self.frequencies, self.laws, strict=True))


@dataclass(frozen=True, eq=False)
class Process:
    """dU = (premium + debit min(U, 0) + credit max(U, 0)) dt + volatility dB + gains - claims."""

    arrivals: Arrivals
    premium: float
    debit: float = 0.0
    credit: float = 0.0
    volatility: float = 0.0
    gain_rate: float = 0.0
    gain_law: Law | None = None

    @property
    def ruin_level(self) -> float:
        return -self.premium / self.debit if self.debit else 0.0

    @lazy
    def drift(self) -> float:
        """Expected growth per unit time, interest aside; NaN if gains and claims both have no mean."""
        gains = self.gain_rate * self.gain_law.mean if self.gain_law is not None else 0.0
        return self.premium + gains - self.arrivals.outflow

    @property
    def speed(self) -> float:
        """About how fast the surplus leaves a level for good."""
        return min(max(1e-6 * self.premium, abs(self.drift)), self.premium)

    @property
    def certain_ruin(self) -> bool:
        """Whether the net profit condition fails, with no credit interest to make up for it."""
        return not self.credit and self.drift <= 0
