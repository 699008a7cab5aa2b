"""What a solver is asked, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._limits import UNDERFLOW
from .._penalty import Penalty
from .._types import Flags, Floats, Integers

# An entry of by_state is refined to rtol of itself, or of this share of its row if it is smaller.
MINOR_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Query:
    """A request for the Gerber-Shiu matrix.

    `levels` is a non-empty vector, in any order, of finite surpluses at which ruin is not immediate.
    With `dense`, the tolerance is wanted everywhere between the least and the greatest of them.
    """

    levels: Floats
    penalty: Penalty
    discount: float
    rtol: float
    atol: float
    dense: bool = False

    def allowed(self, value: Floats) -> Floats:
        """The error that the accuracy promise allows in `value`."""
        return max(self.atol, UNDERFLOW) + self.rtol * np.abs(value)


def row_sums(matrices: Floats) -> Floats:
    """The sums over the last axis of (n, m, m), which NumPy's own sum does slowly for small m."""
    n, m, _ = matrices.shape
    return matrices[:, :, 0] if m == 1 else (matrices.reshape(-1, m) @ np.ones(m)).reshape(n, m)


class Values(NamedTuple):
    """A solution at n levels: (n, m, m) by cause, and the (n, m) absolute errors of the row sums."""

    by_claim: Floats
    by_oscillation: Floats | None
    error: Floats

    @property
    def by_state(self) -> Floats:
        return self.by_claim if self.by_oscillation is None else self.by_claim + self.by_oscillation

    @property
    def total(self) -> Floats:
        """The value from each starting state; shape (n, m)."""
        return row_sums(self.by_state)

    @classmethod
    def zeros(cls, count: int, states: int) -> "Values":
        return cls(np.zeros((count, states, states)), None, np.zeros((count, states)))

    def take(self, where: Flags | Integers) -> "Values":
        oscillation = None if self.by_oscillation is None else self.by_oscillation[where]
        return Values(self.by_claim[where], oscillation, self.error[where])

    def put(self, where: Flags | Integers, part: "Values") -> "Values":
        """Overwrite some levels. The arrays are shared with the result."""
        self.by_claim[where], self.error[where] = part.by_claim, part.error
        if part.by_oscillation is None:
            return self
        oscillation = np.zeros_like(self.by_claim) if self.by_oscillation is None else self.by_oscillation
        oscillation[where] = part.by_oscillation
        return self._replace(by_oscillation=oscillation)


class Curve(Protocol):
    """A solved problem, which can be read at any level in the range of its query."""

    @property
    def method(self) -> str: ...

    def at(self, levels: Floats) -> Values: ...


class Solved:
    """A curve with its values at the levels of its query, which are then not computed twice."""

    def __init__(self, curve: Curve, query: Query) -> None:
        self.curve, self.method, self.levels = curve, curve.method, query.levels
        self.values = curve.at(query.levels)
        excess = float((self.values.error / query.allowed(self.values.total)).max())
        self.excess = excess if excess == excess else np.inf

    def at(self, levels: Floats) -> Values:
        if levels is self.levels:
            return self.values
        with np.errstate(all="ignore"):
            return self.curve.at(levels)
