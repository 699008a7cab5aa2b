"""The theory methods of a model."""

from numpy.typing import ArrayLike

from .. import _checks
from .._theory import lundberg
from .._types import Floats
from .core import ModelCore


class TheoryMethods(ModelCore):
    def adjustment_coefficient(self) -> float:
        """The positive root R of Lundberg's equation, for the model without its interest.

        Raises a ValueError, with the cause, if the claims are heavy-tailed or of unknown tail, if there
        is no net profit, or if the equation has no root.
        """
        return lundberg.adjustment_coefficient(self._process)

    def lundberg_bound(self, u: ArrayLike) -> Floats:
        """Lundberg's upper bound min(1, C exp(-R u)) on the ruin probability, for any horizon and interest.

        C is 1 for Poisson arrivals, and for renewal arrivals without volatility. Below 0 the bound is 1.
        """
        return lundberg.lundberg_bound(self._process, _checks.real_array(u, "u", infinite=True))[()]
