"""Checks of the arguments that the decisions share."""

import math

from numpy.typing import ArrayLike

from .. import _checks
from .._laws import as_law, is_law
from .._models.tabulation import tolerances
from .._types import Floats, LawLike
from .solution import Horizon

SMALLEST_TARGET = 1e-250


def check_targets(probability: ArrayLike) -> Floats:
    """Ruin probabilities to aim at."""
    targets = _checks.real_array(probability, "probability")
    wrong = targets[(targets <= 0) | (targets >= 1)]
    if wrong.size:
        raise ValueError(f"probability must lie strictly between 0 and 1, got {wrong[0]}")
    if (targets < SMALLEST_TARGET).any():
        raise ValueError(f"probability must be at least {SMALLEST_TARGET}, got {targets.min()}")
    return targets


def check_horizon(horizon: LawLike) -> Horizon:
    """One positive time, or a law."""
    if is_law(horizon):
        return as_law(horizon, "horizon")
    return _checks.positive(horizon, "horizon", infinite=True)


def check_rtol(rtol: float | None, default: float, horizon: Horizon) -> float:
    """The tolerance of a ruin probability. `default` is the model's own, for an infinite horizon."""
    return tolerances(rtol, 0.0, default if horizon == math.inf else 1e-6)[0]
