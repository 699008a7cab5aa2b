"""Paths of an on-off fluid, one exact cycle at a step.

Each step scores the chance that its cycle passes a level, from draws of its own, and then moves on by a
cycle drawn under the tilt. The two want different tilts when the periods share a term.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._laws import Law
from .._simulation.sampling import tilted
from .._types import Floats, Integers
from .paths import POSITION, RECORD, TIME, WEIGHT, Thinning, Walk
from .phase import Phase
from .transforms import is_light, log_mgf

if TYPE_CHECKING:
    from .onoff import OnOff

Chance = Callable[[Floats, Integers], Floats]


class _Proposal:
    """Draws of a term of the on period that favour long ones, with their likelihood ratios.

    A light law is tilted. With a positive `reach`, half the draws of any other have a quantile that is
    uniform in its logarithm, down to well past that point.
    """

    def __init__(self, law: Law, tilt: float, reach: float) -> None:
        self.law, self._tilt, self._log_mgf = law, tilt, log_mgf(law, tilt)
        self._tilted = tilted(law, tilt)
        spread = reach and not is_light(law)
        self._depth = 7 - math.log(max(float(law.sf(np.array([reach]))[0]), 1e-280)) if spread else 0.0

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        if not self._depth:
            times = self._tilted.sample(rng, size)
            return times, np.exp(self._log_mgf - self._tilt * times)
        plain, share = rng.random(size) < 0.5, 1 - rng.random(size)
        quantiles = np.where(plain, share, np.exp(-self._depth * share))
        density = 1 + (quantiles >= math.exp(-self._depth)) / (quantiles * self._depth)
        return self.law.isf(quantiles), 2 / density


class OnOffWalk(Walk):
    def __init__(self, model: "OnOff", tilt: float, top: float, thinning: Thinning | None) -> None:
        self.tilt, self.thinning, self.nudge = tilt, thinning, 1e-11 * model.scale
        self._up, self._down, self._off = model.up, model.down, model.off
        self._terms = [tilted(law, exponent) for law, exponent in model.exponents(tilt)]
        self._log_growth = 0.0 if tilt == model.root else model.log_growth(tilt)
        self.height = math.exp(model.log_reach(tilt))
        if self._log_growth < 0:
            self.reserve = self.height / -math.expm1(self._log_growth)
        sigma, slope = model.up.volatility, abs(model.up.slope)
        reach = (top + model.scale) / max(slope, sigma**2 / (top + model.scale)) if sigma else 0.0
        growth = max(model.up.exponent(tilt), 0.0)
        self._proposals = [_Proposal(law, growth, reach) for law in model.on_terms.values()]

    def start(self, rng: np.random.Generator, size: int) -> Floats:
        return np.zeros((4, size))

    def step(self, state: Floats, rng: np.random.Generator, levels: Floats, horizon: float) -> Floats:
        size, left = state.shape[1], horizon - state[TIME]
        scores = self.scores(state, levels, (self._noisy if self._up.volatility else self._plain)(rng, left))
        on, off, *shared = (term.sample(rng, size) for term in self._terms)
        for phase, times in ((self._up, on + sum(shared)), (self._down, off + sum(shared))):
            move = self._move(phase, times, rng)
            peak = move.clip(0)
            if phase.volatility:  # the maximum of a Brownian bridge
                peak = (
                    move + np.sqrt(move**2 + 2 * phase.volatility**2 * times * rng.exponential(size=size))
                ) / 2
            state[RECORD] = np.maximum(state[RECORD], state[POSITION] + peak)
            state[POSITION] += move
            state[TIME] += times
        state[WEIGHT] += self._log_growth
        return scores

    def _move(self, phase: Phase, times: Floats, rng: np.random.Generator) -> Floats:
        noise = (
            phase.volatility * np.sqrt(times) * rng.standard_normal(len(times)) if phase.volatility else 0.0
        )
        return phase.speed(self.tilt) * times + noise

    def _plain(self, rng: np.random.Generator, left: Floats) -> Chance:
        """P(the on period lasts long enough). Of two terms, each is integrated out where it is the larger."""
        on = self._proposals[0].law
        draws = [proposal.draw(rng, len(left)) for proposal in self._proposals] if self._proposals[1:] else []

        def chance(gaps: Floats, paths: Integers) -> Floats:
            times = gaps / max(self._up.slope, 0.0)
            if not draws:
                return on.sf(times) * (times < left[paths])
            (own, own_ratio), (shared, shared_ratio) = ((t[paths], ratio[paths]) for t, ratio in draws)
            by_own = shared_ratio * on.sf(np.maximum(times - shared, shared))
            by_shared = own_ratio * self._proposals[1].law.sf(np.maximum(times - own, np.nextafter(own, -1)))
            return (by_own + by_shared) * (times < left[paths])

        return chance

    def _noisy(self, rng: np.random.Generator, left: Floats) -> Chance:
        """P(passing in the on period | its length) + P(passing only after it | its end as well)."""
        draws = [proposal.draw(rng, len(left)) for proposal in self._proposals]
        ratio = np.prod([ratio for _, ratio in draws], axis=0)
        on = np.minimum(sum(times for times, _ in draws), left)
        off = np.minimum(self._off.sample(rng, len(left)) + sum(times for times, _ in draws[1:]), left - on)
        end = self._move(self._up, on, rng)
        log_end_ratio = self._up.exponent(self.tilt) * on - self.tilt * end

        def chance(gaps: Floats, paths: Integers) -> Floats:
            rest = (gaps - end[paths]).clip(0)
            stayed = np.nan_to_num(-np.expm1(-2 * gaps * rest / (self._up.volatility**2 * on[paths])))
            later = np.exp(log_end_ratio[paths] + np.log(stayed * _passes(self._down, rest, off[paths])))
            return np.asarray(ratio[paths] * (_passes(self._up, gaps, on[paths]) + later))

        return chance


def _passes(phase: Phase, gaps: Floats, times: Floats) -> Floats:
    """The probability that a Brownian motion with drift rises by more than `gaps` within `times`."""
    spread, mean = phase.volatility * np.sqrt(times), phase.slope * times
    mirrored = 2 * phase.slope * gaps / phase.volatility**2 + special.log_ndtr((-gaps - mean) / spread)
    return np.where(times > 0, special.ndtr((mean - gaps) / spread) + np.exp(mirrored.clip(max=0)), 0.0)
