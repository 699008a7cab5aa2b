"""What a solver is asked, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._limits import UNDERFLOW
from .._penalty import Penalty
from .._types import Floats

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


class Values(NamedTuple):
    """A solution at n levels: (n, m, m) by cause, and the (n, m) absolute errors of the row sums."""

    by_claim: Floats
    by_oscillation: Floats | None
    error: Floats

    @property
    def by_state(self) -> Floats:
        return self.by_claim if self.by_oscillation is None else self.by_claim + self.by_oscillation


class Curve(Protocol):
    """A solved problem, which can be read at any level in the range of its query."""

    @property
    def method(self) -> str: ...

    def at(self, levels: Floats) -> Values: ...
