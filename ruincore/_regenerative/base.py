"""The methods that the regenerative models share."""

import math
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._models.immutable import Immutable
from .._models.tabulation import check_accuracy, tolerances
from .._parallel import check_workers
from .._results import Result
from .._simulation import streams
from .._simulation.estimate import Estimate, doubted
from .._theory.result import Asymptote, checked
from .._types import Floats
from .dynamics import Dynamics
from .paths import Walk, simulate
from .sampled import Sampled

_SAMPLES = 1_000_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 20_000, 100_000_000


class RegenerativeModel(Immutable):
    """A process S with S(0) = 0 whose increments start afresh with each cycle, and its supremum M."""

    _dynamics: Dynamics | Sampled

    def ruin_probability(self, u: ArrayLike, *, rtol: float | None = None, atol: float = 0.0) -> Result:
        """P(M > u), for levels `u` of any shape and order. It is 1 if the drift is not negative.

        The error is at most ``atol + rtol * value``, or an `AccuracyWarning` is issued. `rtol` is 1e-6
        by default.
        """
        levels, (rtol, atol) = _checks.real_array(u, "u"), tolerances(rtol, atol, 1e-6)
        value, error, method = np.ones_like(levels), np.zeros_like(levels), "exact"
        with np.errstate(all="ignore"):
            solved = np.asarray(levels > 0 if self._passes_zero else levels >= 0)
            if solved.any() and not self._dynamics.certain:
                points, places = np.unique(levels[solved], return_inverse=True)
                found, doubt, method = self._dynamics.solve(points, max(rtol, 1e-13), atol)
                falling = np.maximum(np.minimum.accumulate(found), found - doubt)
                doubt = doubt + (found - falling) + self._dynamics.doubt
                value[solved], error[solved] = falling[places], doubt[places]
        check_accuracy(value, error, rtol, atol)
        return Result(levels, value, error, method, value[..., None, None], value, np.zeros_like(value))

    def simulate(
        self,
        u: ArrayLike,
        horizon: float = math.inf,
        *,
        paths: int = streams.DEFAULT_PATHS,
        rng: streams.Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> Estimate:
        """Estimate the probability that S passes `u` before the time `horizon`.

        Light tails are exponentially tilted. There is no grid in time, and `bias` says what ending paths
        may have cost. One `rng` gives the same answer for any `workers` (threads) or `executor`.
        """
        levels, horizon = _checks.real_array(u, "u"), _checks.non_negative(horizon, "horizon", infinite=True)
        if horizon < math.inf and isinstance(self._dynamics, Sampled):
            raise NotImplementedError("a model given by a sampler has no clock, so horizon must be infinite")
        check_workers(workers, executor)
        options = {"workers": workers, "executor": executor, "progress": progress}
        count, seed = streams.check_paths(paths), streams.seed_of(rng)
        with np.errstate(all="ignore"):
            sure = (levels < 0) | (self._dynamics.certain and horizon == math.inf)
            found = simulate(self._walk, levels, horizon, sure, count, seed, options)
            return doubted(found, self._dynamics.doubt)

    def _walk(self, top: float) -> Walk:
        return self._dynamics.walk(top)

    @property
    def _passes_zero(self) -> bool:
        """Whether S is sure to rise above 0 at once."""
        return False


class ModelOfLaws(RegenerativeModel):
    """A model whose laws are known, so that its constants are computed."""

    _dynamics: Dynamics

    def asymptotic(self, u: ArrayLike) -> Asymptote:
        """The formula of Palmowski and Zwart for P(M > u) at high levels, with its `regime` and constants.

        On a boundary between regimes, or where a tail is unknown, a ValueError says what is missing.
        """
        with np.errstate(all="ignore"):
            return checked(self._dynamics.asymptote(_heights(u)), self._dynamics.doubt)

    def adjustment_coefficient(self) -> float:
        """The kappa > 0 with E exp(kappa X) = 1 for the increment X of a cycle, or a ValueError."""
        with np.errstate(all="ignore"):
            return self._dynamics.adjustment_coefficient()


class ModelOfSamples(RegenerativeModel):
    """A model that is known through a sampler, so that its constants are estimated."""

    _dynamics: Sampled

    def asymptotic(self, u: ArrayLike, *, samples: int = _SAMPLES, rng: streams.Seed = None) -> Asymptote:
        """The formula of Palmowski and Zwart for P(M > u) at high levels, from `samples` cycles.

        `error` is its standard error. On a boundary between regimes, or where a tail has not been stated,
        a ValueError says what is missing.
        """
        with np.errstate(all="ignore"):
            found = self._dynamics.asymptote(_heights(u), _sample_size(samples), rng)
            return checked(found, self._dynamics.doubt)

    def adjustment_coefficient(self, *, samples: int = _SAMPLES, rng: streams.Seed = None) -> float:
        """An estimate of the kappa > 0 with E exp(kappa X) = 1. `asymptotic` gives its standard error."""
        with np.errstate(all="ignore"):
            return self._dynamics.adjustment_coefficient(_sample_size(samples), rng)


def _heights(u: ArrayLike) -> Floats:
    levels = _checks.real_array(u, "u")
    if (levels < 0).any():
        raise ValueError("u must not be negative: an asymptote describes high levels")
    return levels


def _sample_size(samples: int) -> int:
    return _checks.integer(samples, "samples", least=_FEWEST_SAMPLES, most=_MOST_SAMPLES)
