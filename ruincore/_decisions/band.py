"""What `bootstrap` returns."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._results import Answer
from .._types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Band(Answer):
    """A figure computed from observed losses, with the uncertainty that comes from their being a sample.

    Attributes
    ----------
    value
        The figure for the losses as observed.
    lower, upper, level
        The percentile interval of each value, and its confidence level.
    error
        The standard deviation over the resamples; infinite if any of them is.
    samples
        The figure for every resample, of shape ``(resamples,) + value.shape``.
    unprofitable
        How many resampled models had no net profit, or None if the data were an array.
        They count like the others: a ruin probability of 1, or an infinite capital.
    u, horizon, threshold
        As in the function's result. If that was a number or an array, `u` is NaN and the others None.
    """

    lower: Floats
    upper: Floats
    level: float
    error: Floats
    samples: Floats
    unprofitable: int | None
    horizon: Floats | None = None
    threshold: Floats | None = None

    def interval(self, level: float | None = None) -> tuple[Floats, Floats]:
        """The lower and upper ends at another confidence level, from the same resamples."""
        return percentiles(self.samples, self.level if level is None else level)

    def _columns(self) -> dict[str, Floats]:
        places = {
            "u": None if np.isnan(self.u).all() else self.u,
            "horizon": self.horizon,
            "threshold": self.threshold,
        }
        known = {name: column for name, column in places.items() if column is not None}
        return known | {"value": self.value, "lower": self.lower, "upper": self.upper}

    def _labels(self) -> dict[str, object]:
        labels: dict[str, object] = {"level": self.level, "resamples": len(self.samples)}
        return labels | {"unprofitable": self.unprofitable} if self.unprofitable else labels


def rank(resamples: int, level: float) -> int:
    """Which resample, counted from either end, is an end of the interval."""
    confidence = _checks.real(level, "level")
    if not 0 < confidence < 1:
        raise ValueError(f"level must be between 0 and 1, got {level}")
    tail = (1 - confidence) / 2 * (1 + 1e-12)
    if (resamples + 1) * tail < 1:
        needed = math.ceil(1 / tail) - 1
        raise ValueError(f"level {confidence:g} needs at least {needed} resamples, got {resamples}")
    return math.floor((resamples + 1) * tail)


def percentiles(samples: Floats, level: float) -> tuple[Floats, Floats]:
    """Order statistics, rounded outward. Nothing is interpolated, so infinite figures count as they are."""
    place, ordered = rank(len(samples), level), np.sort(samples, axis=0)
    return ordered[place - 1].copy(), ordered[-place].copy()


def deviation(samples: Floats) -> Floats:
    """The standard deviation, scaled so that the square of a tiny probability does not underflow."""
    size = np.abs(samples).max(axis=0)
    with np.errstate(all="ignore"):
        spread: Floats = (samples / size).std(axis=0, ddof=1) * size
    return np.where(np.isinf(size) | (size == 0), size, spread)
