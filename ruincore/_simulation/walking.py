"""Scores from walked paths, and the crude estimator."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._kernels.walk import Walker
from .._process import Process
from .._types import Flags, Floats
from .bounds import Bounds
from .chain import AFTER, BEFORE, LOG_WEIGHT, NEVER, RUINED, STATUS, TIME, Chain, event_rate
from .request import Estimator, Request, batch_sizes, longest_horizon, run_horizons
from .scripts import drawn_script, with_premiums
from .streams import Moments

_NEGLIGIBLE = 0.01  # of one path's share of the value: what cutting paths aims to stay below
_SHORT = 2000  # events: a horizon that is simply walked to its end
_LONG = 1e6  # events: a horizon that is treated as infinite
_LATEST_ROULETTE = 4096
_SURVIVORS = 50  # of the roulette, when the last paths are cut


@dataclass(frozen=True)
class Limits:
    """Where paths stop short of their horizon; see `Walker.walk`."""

    deadline: float = math.inf
    barrier: float = math.inf
    roulette: int = NEVER
    most: int = NEVER


class Walking(Estimator):
    """The weighted, discounted penalty of each ruined path of `chain`."""

    def __init__(self, request: Request, chain: Chain, limits: Limits) -> None:
        super().__init__(request)
        self.chain, self.limits = chain, limits
        self.levels, self.column = np.unique(request.levels, return_inverse=True)
        self.entries = float(len(request))

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        walker = self.chain.walker(rng, len(self.levels))
        for count in batch_sizes(size, self.entries):
            horizons, drawn = self.horizons(rng, count), walker.claims
            outcome = self.walk(walker, rng, np.minimum(horizons, self.limits.deadline))[:, :, self.column]
            ends = np.minimum(horizons[:, None], self.request.horizons)
            yield self._summary(outcome, ends, walker.claims - drawn)

    def horizons(self, rng: np.random.Generator, size: int) -> Floats:
        return run_horizons(self.request, rng, size)

    def walk(self, walker: Walker, rng: np.random.Generator, horizons: Floats) -> Floats:
        limits = self.limits
        return walker.walk(self.levels, horizons, limits.barrier, limits.roulette, limits.most)

    def payment(self, outcome: Floats) -> Floats:
        """The penalty of ruined paths."""
        penalty = self.request.penalty
        if penalty.kind == "one":
            return np.ones(outcome.shape[1:])
        return penalty(outcome[BEFORE], np.abs(outcome[AFTER]))

    def log_remainder(self, outcome: Floats, cut: Flags) -> Floats:
        """For paths that were cut, the logarithm of a bound on the chance of ruin from there."""
        raise NotImplementedError

    def _summary(self, outcome: Floats, ends: Floats, claims: int) -> Moments:
        times, fallen = outcome[TIME], outcome[STATUS] == RUINED
        logs = outcome[LOG_WEIGHT] - self.request.discount * times
        ruined, cut = fallen & (times <= ends), ~fallen & (times < ends)
        scores, slack = np.zeros(times.shape), np.zeros(times.shape)
        payments = self.payment(outcome[:, ruined]) if ruined.any() else np.zeros(0)
        weights = np.exp(logs[ruined])
        scores[ruined] = payments * weights
        if cut.any():
            largest = self._largest_payment(payments, outcome[BEFORE][cut])
            slack[cut] = largest * np.exp(logs[cut] + self.log_remainder(outcome, cut))
        moments = Moments.of(scores, slack.mean(axis=0), claims)
        if math.isfinite(self.request.largest_penalty):
            return moments
        scores[ruined] = np.where(payments == 0, 0.0, weights)
        return replace(moments, plain=scores.mean(axis=0))

    def _largest_payment(self, payments: Floats, surplus: Floats) -> Floats | float:
        """An unbounded penalty is taken to be at most the largest seen, or that of a deficit of `surplus`."""
        penalty = self.request.penalty
        if math.isfinite(self.request.largest_penalty):
            return self.request.largest_penalty
        seen = float(np.abs(payments).max(initial=0.0))
        if penalty.kind != "deficit_moment":
            return seen
        with np.errstate(over="ignore"):
            return np.clip(np.abs(surplus) ** penalty.parameter, seen, 1e300)


class Crude(Walking):
    """Paths under the model's own law."""

    method = "crude"

    def __init__(self, request: Request, chain: Chain, limits: Limits, bounds: Bounds | None) -> None:
        super().__init__(request, chain, limits)
        self.bounds = bounds

    def rare_weight(self) -> Floats:
        """With a discount, an early ruin can outweigh many late ones."""
        return np.full(len(self.request), float(self.request.discount > 0))

    def log_remainder(self, outcome: Floats, cut: Flags) -> Floats:
        if self.bounds is None:
            return np.zeros(np.count_nonzero(cut))
        with np.errstate(divide="ignore"):
            return np.log(self.bounds.ultimate(outcome[BEFORE][cut]))


class RandomPremium(Crude):
    """Each path's claims are drawn first, so that the user's premium process can depend on them."""

    def __init__(self, request: Request, chain: Chain, limits: Limits, bounds: Bounds | None) -> None:
        super().__init__(request, chain, limits, bounds)
        events = event_rate(request.process) * min(longest_horizon(request), limits.deadline)
        self.entries += 4 * events * max(1, len(self.levels) / 64) + 256

    def walk(self, walker: Walker, rng: np.random.Generator, horizons: Floats) -> Floats:
        script = drawn_script(self.chain, walker, horizons)
        return with_premiums(script, self.request.premium_process, rng).replay(walker, self.levels)


def crude(request: Request) -> list[Estimator]:
    """Estimators for all targets. The levels share paths unless there are both volatility and interest."""
    if not len(request):
        return []
    process = request.process
    chain = Chain(process)
    negligible = _NEGLIGIBLE / request.paths
    deadline = -math.log(negligible) / request.discount if request.discount else math.inf
    events = event_rate(process) * min(longest_horizon(request), deadline)
    kind, limits, bounds = Crude, Limits(deadline), None
    if request.premium_process is not None:
        kind = RandomPremium
        if math.isinf(events):
            limits, bounds = _premium_limits(process, negligible)
    elif events > _SHORT:
        bounds = Bounds(process, float(request.levels.max()))
        limits = Limits(deadline, bounds.level_for(max(negligible, _least_error(request) / 20)))
        if events > _LONG:
            limits = _with_roulette(request, limits, bounds)
    apart = process.volatility and (process.debit or process.credit)
    return [
        kind(part, chain, limits, bounds)
        for part in (request.split_by(request.levels) if apart else [request])
    ]


def _least_error(request: Request) -> float:
    """About the standard error of ultimate ruin, if one large claim were its only cause."""
    process, arrivals = request.process, request.process.arrivals
    if not (request.endless.all() and request.penalty.kind == "one" and 0 < process.drift < math.inf):
        return 0.0
    distance = request.levels.max(keepdims=True) - process.ruin_level
    tails = [law.integrated_tail(distance)[0] for law in arrivals.laws]
    chance = 0.0 if process.credit else min(float(np.dot(arrivals.frequencies, tails)) / process.drift, 0.01)
    return math.sqrt(chance / request.paths)


def _premium_limits(process: Process, negligible: float) -> tuple[Limits, Bounds]:
    """Nothing is known of future premiums, so only interest can make later ruin unlikely."""
    if not process.credit:
        raise ValueError("premium_process needs a horizon with a finite mean, a discount or credit_interest")
    bounds = Bounds(replace(process, premium=0.0))
    growth = min(bounds.level_for(negligible), bounds.grid[-1]) / max(
        law.scale for law in process.arrivals.laws
    )
    return Limits(math.log((1 + growth) / negligible) / process.credit), bounds


def _with_roulette(request: Request, limits: Limits, bounds: Bounds) -> Limits:
    """Thin the paths once most ruins are over, unless they will soon reach the barrier anyway."""
    process, rate = request.process, event_rate(request.process)
    span = float(request.levels.max()) - process.ruin_level
    speed = abs(process.drift) if math.isfinite(process.drift) else process.premium
    with np.errstate(all="ignore"):
        usual = np.float64(bounds.spread() + 2 * span if process.drift > 0 else 4 * span) / speed
        climb = np.float64(limits.barrier) / speed
    # Debt takes a few times 1 / debit to reach the ruin level, and credit as long to take over.
    settling = sum(8 / interest for interest in (process.debit, process.credit) if interest)
    first = np.fmin(max(rate * usual, 64.0), _LATEST_ROULETTE) + rate * min(settling, 64 * usual)
    first = int(np.fmin(first, 1e9))
    most = min(first << max(int(math.log2(request.paths / _SURVIVORS)), 4), NEVER)
    if math.isfinite(limits.barrier) and (process.credit or rate * climb < 8 * first):
        return limits
    return replace(limits, roulette=first, most=most)
