"""The ladder methods of a model."""

from functools import partial

import numpy as np

from .. import _checks
from .._ladder import passage
from .._ladder.result import Ladder, ladder_of
from .._types import Complexes
from .ruin import RuinMethods


class LadderMethods(RuinMethods):
    def ladder(self, discount: float = 0.0, *, method: str = "newton") -> Ladder:
        """The ladder heights of the surplus, and what is built on them. Interest does not enter.

        `method` finds the matrix P: "newton" is fast for every model; "breuer" is the plain fixed-point
        iteration; "roots" diagonalises, and needs distinct roots. Volatility and gains are covered for one
        state, by "newton".
        """
        rate = _checks.non_negative(discount, "discount")
        _checks.one_of(method, "method", passage.METHODS)
        return ladder_of(
            self._process, rate, method, self._default_rtol, partial(self.ladder, rate, method=method)
        )

    def lundberg_roots(self, discount: float = 0.0) -> Complexes:
        """The roots of Lundberg's equation det(K(s) - discount) = 0 in the right half plane, by real part.

        For m states and gains with n phases there are m (n + 1), counted with multiplicity. Without a
        discount, and with net profit, the first is 0. Interest does not enter.
        """
        rate = _checks.non_negative(discount, "discount")
        with np.errstate(all="ignore"):
            return passage.lundberg_roots(self._process, rate)
