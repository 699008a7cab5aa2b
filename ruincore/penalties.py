"""Ready penalties w(x, y) for `gerber_shiu`, `simulate` and `asymptotic`.

x is the surplus just before ruin and y the absolute value of the surplus at ruin. At absolute ruin x
may be negative, and y is at least premium / debit_interest. Each penalty can be called as w(x, y).
"""

from . import _checks
from ._penalty import Penalty as _Penalty
from ._penalty import ready as _ready

__all__ = ["claim_at_most", "deficit_at_most", "deficit_exceeds", "deficit_moment", "surplus_at_most"]


def deficit_at_most(y: float) -> _Penalty:
    """1 if the deficit at ruin is at most `y`, else 0."""
    return _ready.DeficitAtMost(_checks.non_negative(y, "y", infinite=True))


def deficit_exceeds(y: float) -> _Penalty:
    """1 if the deficit at ruin exceeds `y`, else 0."""
    return _ready.DeficitExceeds(_checks.non_negative(y, "y", infinite=True))


def deficit_moment(k: float) -> _Penalty:
    """The deficit at ruin to the power `k`, for any real k >= 0."""
    return _ready.DeficitMoment(_checks.non_negative(k, "k"))


def surplus_at_most(x: float) -> _Penalty:
    """1 if the surplus just before ruin is at most `x`, else 0."""
    return _ready.SurplusAtMost(_checks.real(x, "x", infinite=True))


def claim_at_most(z: float) -> _Penalty:
    """1 if the claim that causes ruin, x + y, is at most `z`, else 0."""
    return _ready.ClaimAtMost(_checks.non_negative(z, "z", infinite=True))
