"""Paths made of a user's cycles.

A sampler cannot be tilted, so each step draws several cycles, scores the share of them that pass a
level, and goes on with one, chosen in proportion to exp(tilt X). The weight makes that unbiased.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from .._types import Floats, Integers
from .cycles import Batch
from .first_cycle import FirstCycle
from .paths import POSITION, RECORD, WEIGHT, Thinning, Walk

_CANDIDATES = (8, 128)


class SampledWalk(Walk):
    method = "crude"

    def __init__(
        self,
        cycles: Callable[[np.random.Generator, int], Batch],
        first: FirstCycle | None,
        tilt: float,
        top: float,
        pilot: Batch,
        thinning: Thinning | None,
    ) -> None:
        self.tilt, self.thinning, self.nudge = tilt, thinning, 1e-12 * top
        self._cycles, self.first, self._pilot = cycles, first, pilot
        if tilt:
            self.height = self.reserve = pilot.reach(tilt)
        # The variance of the weights grows like exp(2 tilt x / candidates).
        self._candidates = int(np.clip(2 * tilt * top, *_CANDIDATES)) if tilt else 1

    def missed(self, levels: Floats, paths: int) -> Floats:
        if not self.tilt:
            return np.zeros_like(levels)
        return np.array([self._outweighs(level, max(paths / 10, 10)) for level in levels])

    def _outweighs(self, level: float, weight: float) -> float:
        """The chance that a path which passes the level has more than this weight.

        Its steps count in proportion to their weights, whose logarithms add up to about a normal law.
        """
        increments = self._pilot.increments
        odds = np.exp(self.tilt * increments)
        steps = level / abs(np.average(increments, weights=odds))
        odds = np.where(self._pilot.maxima <= level, odds / odds.mean(), 1)
        means = odds[len(odds) % self._candidates :].reshape(self._candidates, -1).mean(axis=0)
        logs = np.log(means / means.mean() + 1e-300)
        loss = np.average(logs, weights=means)
        variance = np.average((logs - loss) ** 2, weights=means)
        return float(special.ndtr((steps * loss - math.log(weight)) / np.sqrt(steps * variance)))

    def start(self, rng: np.random.Generator, size: int) -> Floats:
        state = np.zeros((4, size))
        if self.first is not None:
            first = self.first.draw(rng, size)
            state[POSITION], state[RECORD] = first.increments, first.maxima
            state[WEIGHT] = self.tilt * first.increments
        return state

    def step(self, state: Floats, rng: np.random.Generator, levels: Floats, horizon: float) -> Floats:
        size = state.shape[1]
        batch = self._cycles(rng, self._candidates * size)
        increments, maxima = batch.increments.reshape(-1, size), batch.maxima.reshape(-1, size)

        def chance(gaps: Floats, paths: Integers) -> Floats:
            share, near = np.zeros_like(gaps), np.flatnonzero(maxima.max(axis=0)[paths] > gaps)
            share[near] = (maxima[:, paths[near]] > gaps[near]).mean(axis=0)
            return share

        scores, chosen, everyone = (
            self.scores(state, levels, chance),
            np.zeros(size, np.intp),
            np.arange(size),
        )
        if self.tilt:
            highest = increments.max(axis=0)
            odds = np.cumsum(np.exp(self.tilt * (increments - highest)), axis=0)
            chosen = (odds[:-1] <= rng.random(size) * odds[-1]).sum(axis=0)
            state[WEIGHT] += self.tilt * highest + np.log(odds[-1] / self._candidates)
        state[RECORD] = np.maximum(state[RECORD], state[POSITION] + maxima[chosen, everyone])
        state[POSITION] += increments[chosen, everyone]
        return scores
