"""The methods of a model that give Lundberg's theory and the asymptotes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._laws import Law, as_law, is_law
from .._penalty import as_penalty
from .._theory import lundberg
from .._theory.asymptote import asymptote
from .._theory.result import Asymptote, checked
from .._types import Floats, LawLike
from .doubt import doubt_of
from .ruin import PenaltyLike, RuinMethods


class TheoryMethods(RuinMethods):
    """The adjustment coefficient, Lundberg's bound, and the behaviour at a large surplus."""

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

    def asymptotic(
        self,
        u: ArrayLike,
        horizon: ArrayLike | LawLike = math.inf,
        *,
        penalty: PenaltyLike | None = None,
        discount: float = 0.0,
    ) -> Asymptote:
        """The formula to which the ruin probability, or the Gerber-Shiu function, tends in ratio as u grows.

        The tail of the claims and the credit interest decide the regime: "Cramer-Lundberg",
        "heavy-tailed" or "heavy-tailed with interest". Outside the conditions of its theorem a
        ValueError names the one that fails.

        Parameters
        ----------
        u
            Initial surplus, not negative, of any shape.
        horizon
            A time, an array of times that broadcasts with `u`, or the law of an independent time.
        penalty, discount
            As in `gerber_shiu`.
        """
        levels = _checks.real_array(u, "u")
        if (levels < 0).any():
            raise ValueError("u must not be negative: an asymptote describes a large surplus")
        until: Floats | Law
        if is_law(horizon):
            until = as_law(horizon, "horizon")
        else:
            levels, until = _with_times(levels, _checks.real_array(horizon, "horizon", infinite=True))
        discount = _checks.non_negative(discount, "discount")
        paid = as_penalty(penalty)
        found = asymptote(self._process, levels, until, paid, discount, self._default_rtol)
        return checked(found, doubt_of(self._process, paid.unchecked))


def _with_times(levels: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The levels and the horizons in one shape. A single horizon stays single."""
    if (times < 0).any():
        raise ValueError("horizon must not be negative")
    if times.ndim == 0:
        return levels, times
    try:
        levels, times = np.broadcast_arrays(levels, times)
    except ValueError:
        raise ValueError(
            f"u and horizon must broadcast, got shapes {levels.shape} and {times.shape}"
        ) from None
    return levels.copy(), times.copy()
