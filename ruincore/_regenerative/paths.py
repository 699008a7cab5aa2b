"""Simulation: paths advance in steps, and each step scores its chance of passing each level.

With light tails the paths are exponentially tilted, and end when they have passed every level. With
heavy tails they drift away for ever, so they are thinned by Russian roulette: each time their age
doubles, one in four goes on with four times the weight. Theorem 1 is the control variate of that draw.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._laws.lazy import lazy
from .._parallel import checkpoint
from .._results import warn_inaccurate
from .._simulation import streams
from .._simulation.estimate import Estimate, estimate
from .._simulation.streams import Moments
from .._types import Flags, Floats, Integers
from .first_cycle import FirstCycle

# The rows that every state has: S, its maximum so far, the time, and the log of the path's weight
# without the factor exp(-tilt S).
POSITION, RECORD, TIME, WEIGHT = range(4)

HIGHEST_SCORE = 4.0  # a level at which a step could score more gets a walk of its own

_LEVELS = 64  # scored by one set of paths
_DOUBLINGS = 5
_FEW = 32  # paths, which are not thinned
_NEGLIGIBLE = 1e-5
_MISSED = 0.1  # of a value, which gets a warning
_MOST_STEPS = 2_000_000


@dataclass(frozen=True, eq=False)
class Thinning:
    """How paths are thinned. The first draw is at `age` steps.

    `far` is Theorem 1, which is good to its change over the distance `margin`. `conditioned` says that
    the walk scores every kind of big jump by its probability, not by waiting for one. `stated` is false
    if `far` comes from a sample, which says little of the tail. `moderate` is about the chance of
    passing a level without a big jump, which Theorem 1 leaves out.
    """

    far: Callable[[Floats], Floats]
    margin: float
    age: float
    conditioned: bool
    stated: bool = True
    moderate: Callable[[Floats], Floats] = np.zeros_like

    def guess(self, gaps: Floats) -> Floats:
        odds = self.far(gaps.clip(0).ravel()).reshape(gaps.shape)
        return np.where(gaps < 0, 1.0, odds / (1 + odds))

    def rough_guess(self, gaps: Floats) -> Floats:
        """`guess`, interpolated."""
        where = np.log1p(gaps.clip(0) / self.margin)
        grid = np.linspace(where.min(), where.max(), 512)
        known = np.log(self.guess(np.expm1(grid) * self.margin) + 1e-320)
        guess = np.exp(np.interp(where, grid, known))
        return np.where(gaps < 0, 1.0, guess * (guess > 1e-315))

    def unseen(self, gaps: Floats, most: float) -> Floats:
        """The chance of passing in a way that only a path which takes it shows, or at least `most`."""
        chances = self.doubt(gaps) if self.conditioned else self.guess(gaps)
        rare = (chances < most) & (gaps > 0)
        if rare.any():
            chances[rare] += self.moderate(gaps[rare])
        return chances

    def doubt(self, gaps: Floats) -> Floats:
        """A generous second-order term for the error of `guess`."""
        guess = self.guess(gaps)
        if not self.stated:
            return 3 * guess
        return self.guess(gaps - self.margin) - guess + 2 * guess**2


class Walk(ABC):
    """The steps of one model. Its state is an array with one column for each path.

    Under a tilt, a step scores at most about `height` exp(-tilt x) at the level x, and all that a path has
    still to score is at most `reserve` exp(weight - tilt x).
    """

    tilt: float = 0.0
    height: float = 1.0
    reserve: float = math.inf
    thinning: Thinning | None = None
    first: FirstCycle | None = None
    method: str = "conditional"
    nudge: float = 0.0  # added to the levels, so that rounding does not turn touching into passing

    @abstractmethod
    def start(self, rng: np.random.Generator, size: int) -> Floats: ...

    @abstractmethod
    def step(self, state: Floats, rng: np.random.Generator, levels: Floats, horizon: float) -> Floats:
        """Advance the state in place, and return the scores, of shape (paths, levels)."""

    def missed(self, levels: Floats, paths: int) -> Floats:
        """The share of each value that comes with weights too rare for so many paths to draw."""
        return np.zeros_like(levels)

    def outlook(self, state: Floats, gaps: Floats, guess: Callable[[Floats], Floats]) -> Floats:
        """The chance of passing levels at these distances, given `guess` for the start of a cycle."""
        return guess(gaps)

    def scores(
        self,
        state: Floats,
        levels: Floats,
        chance: Callable[[Floats, Integers], Floats],
        extra: Floats | float = 0.0,
    ) -> Floats:
        """The weight times exp(extra) times `chance(gaps, paths)`, at each level not yet passed."""
        paths, places = np.nonzero(state[RECORD, :, None] <= levels)
        weights = state[WEIGHT] - self.tilt * state[POSITION] + extra
        result = np.zeros((state.shape[1], len(levels)))
        chances = chance(levels[places] - state[POSITION, paths], paths)
        result[paths, places] = np.exp(weights[paths] + np.log(chances))
        return result


def simulate(
    walk_to: Callable[[float], Walk],
    u: Floats,
    horizon: float,
    sure: Flags,
    paths: int,
    seed: np.random.SeedSequence,
    options: dict[str, Any],
) -> Estimate:
    """The estimate at the levels `u`, which is 1 where `sure`.

    `walk_to(top)` makes the walk for levels up to `top`, and `options` go to `streams.run`.
    """
    exact = np.ravel(sure)
    levels, places = np.unique(u.ravel()[~exact], return_inverse=True)
    parts: list[Moments] = []
    methods, ceiling, end = [], np.ones(len(levels) + 1), len(levels)
    while end:
        walk = walk_to(float(levels[end - 1]))
        ceiling[:end] = walk.height * np.exp(-walk.tilt * levels[:end])
        first = max(end - _LEVELS, int(np.count_nonzero(ceiling[: end - 1] > HIGHEST_SCORE)))
        job = _Job(walk_to, levels[first:end], horizon)
        job.walk = walk
        moments = streams.run(job, paths, seed, **options)
        parts.insert(0, _with_unseen(moments, walk, job.levels, horizon))
        methods.append("tilted" if walk.tilt else walk.method)
        end = first
    order = np.full(u.size, len(levels))
    order[~exact] = places
    moments = Moments.beside([*parts, replace(Moments.of(np.ones((2, 1))), count=paths)], order)
    times = np.full(u.shape, horizon) if horizon < math.inf else None
    method = "+".join(dict.fromkeys(methods)) or "exact"
    return estimate(u, moments, method, ceiling=ceiling[order], exact=exact, horizon=times)


@dataclass(eq=False)
class _Job:
    """Scores a chunk of paths. Laws do not pickle, so another process makes the walk again."""

    walk_to: Callable[[float], Walk]
    levels: Floats
    horizon: float

    @lazy
    def walk(self) -> Walk:
        return self.walk_to(float(self.levels[-1]))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.walk_to, self.levels, self.horizon)

    def __call__(self, rng: np.random.Generator, size: int) -> Moments:
        with np.errstate(all="ignore"):
            return _chunk(self.walk, self.levels + self.walk.nudge, self.horizon, rng, size)


def _with_unseen(moments: Moments, walk: Walk, levels: Floats, horizon: float) -> Moments:
    """Widen the error by one path's worth of any way to ruin that is too rare to have been drawn."""
    count, thinning = moments.count, walk.thinning
    missed, ceiling = walk.missed(levels, count), walk.height * np.exp(-walk.tilt * levels)
    if walk.first is not None and walk.tilt:
        ceiling, rare = _delayed(walk.first, levels, lambda x: walk.height * np.exp(-walk.tilt * x), count)
        missed = np.maximum(missed, rare / (ceiling + 1e-320))
    if missed.max() > _MISSED:
        warn_inaccurate(
            f"from u = {levels[missed > _MISSED][0]:g} on, the level is passed through cycles that the "
            "sampler seldom returns, so the estimate is likely to be too low; use more paths, or `asymptotic`"
        )
    unseen = np.maximum(missed * np.where(missed < 0.5, 2 * moments.mean, ceiling), ceiling / count)
    if walk.first is not None and walk.first.tail is None:
        unseen = np.maximum(unseen, 1 / count)
    elif thinning is not None and thinning.stated:
        most = partial(thinning.unseen, most=1 / count)
        unseen = np.minimum(
            unseen, _delayed(walk.first, levels, most, count)[0] if walk.first else most(levels)
        )
        if thinning.conditioned and horizon < math.inf:
            unseen *= np.minimum(moments.mean / (thinning.guess(levels) + 1e-320), 1)
    deviation = np.hypot(moments.deviation, unseen * math.sqrt(count - 1))
    return replace(moments, deviation=deviation, mean=moments.mean.clip(0))


def _delayed(first: FirstCycle, levels: Floats, later: Callable[[Floats], Floats], paths: int) -> Floats:
    """The two rows of `FirstCycle.chances`."""
    return np.array([first.chances(level, later, paths) for level in levels.tolist()]).T


def _chunk(walk: Walk, levels: Floats, horizon: float, rng: np.random.Generator, size: int) -> Moments:
    state, alive = walk.start(rng, size), np.arange(size)
    scores, slack = (state[RECORD, :, None] > levels).astype(np.float64), np.zeros(len(levels))
    thinning = walk.thinning if horizon == math.inf else None
    draws = [math.ceil(thinning.age) << k for k in range(_DOUBLINGS + 1)] if thinning else []
    for step in range(1, _MOST_STEPS + 1):
        going = (state[RECORD] <= levels[-1]) & (state[TIME] < horizon)
        if not going.all():
            state, alive = state[:, going], alive[going]
        if not alive.size:
            break
        checkpoint()
        scores[alive] += walk.step(state, rng, levels, horizon)
        if thinning and step == draws[-1]:
            scores[alive] += _credit(walk, state, levels, thinning.guess)
            slack = _credit(walk, state, levels, thinning.doubt).sum(axis=0) / size
            break
        if thinning and step in draws and alive.size > _FEW:
            kept = rng.random(alive.size) < 1 / 4
            scores[alive] += _credit(walk, state, levels, thinning.rough_guess) * (1 - 4 * kept)[:, None]
            state, alive = state[:, kept], alive[kept]
            state[WEIGHT] += math.log(4)
        if step % 16 == 0 and (walk.reserve < math.inf or step == _MOST_STEPS):
            left = _reserve(walk, state, levels) / size
            if step == _MOST_STEPS or (left <= _NEGLIGIBLE * scores.mean(axis=0) + 1e-300).all():
                slack = left
                break
    return Moments.of(scores, slack)


def _credit(walk: Walk, state: Floats, levels: Floats, guess: Callable[[Floats], Floats]) -> Floats:
    """The weight of each path times its outlook at each level that it has not passed."""
    outlook = walk.outlook(state, levels - state[POSITION, :, None], guess)
    return np.where(state[RECORD, :, None] <= levels, np.exp(state[WEIGHT, :, None]) * outlook, 0.0)


def _reserve(walk: Walk, state: Floats, levels: Floats) -> Floats:
    """A bound on the sum of all that the paths have still to score."""
    bound = walk.reserve * np.exp(state[WEIGHT, :, None] - walk.tilt * levels)
    most = np.exp(state[WEIGHT] - walk.tilt * state[POSITION])[:, None]
    bound = bound if walk.reserve < math.inf else most
    return np.asarray(np.where(state[RECORD, :, None] <= levels, bound, 0.0).sum(axis=0))
