"""What `simulate` returns."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _checks
from .._results import Answer
from .._types import Flags, Floats
from .streams import Moments

FEW_HITS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Answer):
    """A simulated ruin quantity.

    Attributes
    ----------
    u, value, error
        The levels, the estimates, and one standard error of each. Where no path or every path was
        ruined, `error` is what one different path would have made it, not zero.
    bias
        A bound on what was lost by cutting paths short, or by a law whose tail runs out of digits.
    method
        The estimator, or the estimators joined by "+" if the levels needed several.
    paths
        The number of paths behind each value.
    claims
        The number of claims drawn in all.
    horizon
        The horizon of each value if it was a finite number, else None.
    """

    error: Floats
    bias: Floats
    method: str
    paths: int
    claims: int
    horizon: Floats | None
    _step: Floats  # the score of one path that might have been missed; 0 where the value is exact
    _binomial: Flags  # every score was 0 or `_step`
    _signed: Flags
    _most: float

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper ends of a confidence interval, widened by `bias`.

        It is Clopper and Pearson's for a count of ruined paths, and a gamma interval for weighted
        paths, so it has a width even if no path or every path was ruined.
        """
        confidence = _checks.real(level, "level")
        if not 0 < confidence < 1:
            raise ValueError(f"level must be between 0 and 1, got {level}")
        tail = (1 - confidence) / 2
        with np.errstate(all="ignore"):
            half = -special.stdtrit(self.paths - 1, tail) * self.error
            ends = np.where(self._binomial, self._count_ends(tail), self._weighted_ends(tail))
            ends = np.where(self._signed, (self.value - half, self.value + half), ends)
            low, high = np.where(self._step == 0, self.value, ends)
            low = np.maximum(low - self.bias, np.where(self._signed, -np.inf, 0.0))
            return low[()], np.minimum(high + self.bias, self._most)[()]

    def _count_ends(self, tail: float) -> tuple[Floats, Floats]:
        n = self.paths
        hits = np.rint(self.value / self._step * n)
        low = np.where(hits > 0, special.betaincinv(hits, n - hits + 1, tail) * self._step, 0.0)
        high = np.where(hits < n, special.betainccinv(hits + 1, n - hits, tail), 1.0) * self._step
        return low, high

    def _weighted_ends(self, tail: float) -> tuple[Floats, Floats]:
        """Quantiles of gamma laws with the estimate's two moments; the upper one has one more hit.

        An error above the value stands for hits that were missed, and a gamma law of so small a mean would
        have all its quantiles near 0.
        """
        extra = np.maximum(self._step / self.paths, self.error - self.value)
        more, wider = self.value + extra, np.hypot(self.error, extra)
        shape, upper_shape = (self.value / self.error) ** 2, (more / wider) ** 2
        low = self.value * np.fmin(special.gammaincinv(shape, tail) / shape, tail ** (1 / self.paths))
        high = more * special.gammainccinv(upper_shape, tail) / upper_shape
        return low, np.where(np.isnan(high), np.inf, high)

    def _columns(self) -> dict[str, Floats]:
        columns = {"u": self.u} if self.horizon is None else {"u": self.u, "horizon": self.horizon}
        columns |= {"value": self.value, "error": self.error}
        return columns | {"bias": self.bias} if np.any(self.bias) else columns

    def _labels(self) -> dict[str, object]:
        return {"method": self.method, "paths": self.paths}


def doubted(found: Estimate, doubt: float) -> Estimate:
    """`found`, with `doubt` added to the bias of each value that is not exact."""
    return replace(found, bias=found.bias + np.where(found._step > 0, doubt, 0.0)) if doubt else found


def estimate(
    u: Floats,
    moments: Moments,
    method: str,
    *,
    ceiling: ArrayLike = 1.0,
    rare: ArrayLike = 0.0,
    bias: ArrayLike = 0.0,
    exact: ArrayLike = False,
    most: float = 1.0,
    horizon: Floats | None = None,
) -> Estimate:
    """The result for the targets of `moments`, which are the entries of `u` in C order.

    `ceiling` bounds the score of one path (inf if nothing does), and `most` the true value. The error
    allows for one more path that scores `rare`, and `bias` is added to the moments' slack. Where `exact`
    is set, the mean is the true value. Each of `ceiling`, `rare`, `bias` and `exact` is one value or a
    vector with one for each target.
    """
    n, hits = moments.count, moments.hits
    largest = np.maximum(moments.highest, -moments.lowest)
    bound = np.asarray(ceiling, dtype=np.float64)
    sparse = (hits < FEW_HITS) | (moments.mean / 3 < moments.error)  # or a few weights outdo the rest
    few = (hits == 0) | (sparse & np.isfinite(bound))
    step = np.where(exact, 0.0, np.where(few, np.maximum(bound, largest), np.maximum(rare, largest)))
    with np.errstate(under="ignore", invalid="ignore"):
        error = np.hypot(moments.error, np.divide(rare, n))
        error = np.where(moments.lowest == moments.highest, step / n, error)
        counted = np.abs(moments.mean - hits / n * step) <= 1e-12 * np.abs(moments.mean)
        binomial = counted & (step == bound)
        value = np.where(binomial, hits / n * step, np.minimum(moments.mean, most))

    def shaped(column: ArrayLike) -> Floats:
        return np.reshape(column, np.shape(u))

    return Estimate(
        u,
        shaped(value),
        shaped(error),
        shaped(moments.slack + np.asarray(bias)),
        method,
        n,
        moments.claims,
        horizon,
        shaped(step),
        np.reshape(binomial, np.shape(u)),
        np.reshape(moments.lowest < 0, np.shape(u)),
        most,
    )
