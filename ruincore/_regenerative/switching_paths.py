"""Paths of a Bjork-Grandell model, one claim or change of level at a step.

Under the tilt s a duration D has the weight exp(phi D), with phi the exponent of its level. Where phi is
positive, D is drawn from the tilted law. Where it is negative, that would leave the claims of long
periods with unbounded weights, so D is drawn as it is and the period is abandoned at the rate -phi: it
scores until then, and the path tries again from its start.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._simulation.sampling import tilted
from .._types import Floats, Integers
from .paths import POSITION, RECORD, TIME, WEIGHT, Thinning, Walk
from .transforms import is_light, log_mgf

if TYPE_CHECKING:
    from .switching import Switching

# The period's level, its remaining time, whether it will be abandoned, and the first rows at its start.
_LEVEL, _LEFT, _DOOMED, _SAVED = range(4, 8)


class SwitchingWalk(Walk):
    def __init__(self, model: "Switching", tilt: float, thinning: Thinning | None) -> None:
        self.tilt, self.thinning = tilt, thinning
        self._claims, self._premium = model.claims, model.premium
        self._sizes, self._log_mgf = tilted(model.claims, tilt), log_mgf(model.claims, tilt)
        self._rates = np.array([level.phase.rate for level in model.levels])
        self._drifts = np.array([level.phase.drift for level in model.levels])
        self._exponents = np.array([level.phase.exponent(tilt) for level in model.levels])
        pairs = zip(model.levels, self._exponents.clip(0), strict=True)
        self._durations = [tilted(level.duration, float(exponent)) for level, exponent in pairs]
        odds = model.probabilities * np.exp(model.log_growths(tilt).clip(0))
        self._choice = np.cumsum(odds)[:-1] / odds.sum()
        self._log_growth = 0.0 if tilt == model.root else model.log_growth(tilt)
        if self._log_growth < 0:
            self.reserve = 1 + float(odds.sum()) / -math.expm1(self._log_growth)

    def start(self, rng: np.random.Generator, size: int) -> Floats:
        state = np.zeros((_SAVED + 3, size))
        self._begin(state, np.arange(size), rng)
        return state

    def step(self, state: Floats, rng: np.random.Generator, levels: Floats, horizon: float) -> Floats:
        level = state[_LEVEL].astype(np.intp)
        wait = rng.exponential(size=len(level)) / (self._rates[level] * math.exp(self._log_mgf))
        ended, wait = ~(wait < state[_LEFT]), np.fmin(wait, state[_LEFT])
        state[POSITION] -= self._premium * wait
        state[TIME] += wait
        state[_LEFT] -= wait
        claimed = np.flatnonzero(~ended & (state[TIME] < horizon))
        extra = self._log_growth - self._log_mgf - self._exponents.clip(0)[level] * state[_LEFT]
        scores = np.zeros((len(level), len(levels)))
        scores[claimed] = self.scores(state[:4, claimed], levels, self._chance, extra[claimed])
        state[POSITION, claimed] += self._sizes.sample(rng, len(claimed))
        state[RECORD] = np.maximum(state[RECORD], state[POSITION])
        over = (state[RECORD] > levels[-1]) | (state[TIME] >= horizon)
        again, done = (state[_DOOMED] > 0) & (ended | over), (state[_DOOMED] == 0) & ended
        state[:WEIGHT, again] = state[_SAVED:, again]
        state[WEIGHT, done] += self._log_growth
        self._begin(state, np.flatnonzero(again | done), rng)
        return scores

    def outlook(self, state: Floats, gaps: Floats, guess: Callable[[Floats], Floats]) -> Floats:
        """The rest of the current period moves the path by its drift, unless one large claim comes first."""
        level, left = state[_LEVEL].astype(np.intp)[:, None], state[_LEFT, :, None]
        later = gaps - self._drifts[level] * left
        if is_light(self._claims):
            return guess(later)
        swept = np.abs(
            self._claims.integrated_tail(gaps.clip(0)) - self._claims.integrated_tail(later.clip(0))
        )
        short = np.abs(later - gaps) < 1e-3 * gaps
        exposure = np.where(
            short, left * self._claims.sf((gaps + later) / 2), swept / np.abs(self._drifts[level])
        )
        return np.asarray(np.minimum(guess(later) + self._rates[level] * np.nan_to_num(exposure), 1))

    def _chance(self, gaps: Floats, paths: Integers) -> Floats:
        return self._claims.sf(gaps)

    def _begin(self, state: Floats, paths: Integers, rng: np.random.Generator) -> None:
        level = np.searchsorted(self._choice, rng.random(len(paths)), side="right")
        length = np.empty(len(paths))
        for k in np.unique(level):
            length[level == k] = self._durations[k].sample(rng, int(np.count_nonzero(level == k)))
        life = rng.exponential(size=len(paths)) / np.abs(self._exponents.clip(max=0))[level]
        state[_LEVEL, paths], state[_LEFT, paths], state[_DOOMED, paths] = (
            level,
            np.fmin(length, life),
            life < length,
        )
        state[_SAVED:, paths] = state[:WEIGHT, paths]
