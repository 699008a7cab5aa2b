"""Ruin within a horizon with heavy tails, by conditioning on everything but the size of one claim.

One claim of each path is marked at random. The score is the chance that it is both the largest
claim and large enough for ruin, over the chance of its mark: Asmussen and Kroese's (2006) estimator,
for any arrivals, interest and gains.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._kernels.margins import margins
from .._process import Process
from .._types import Flags, Floats, Integers
from .bounds import Bounds
from .chain import Chain, event_rate
from .request import Estimator, Request, batch_sizes, longest_horizon, run_horizons
from .scripts import Script, drawn_script
from .streams import Moments

_RARE = 0.01  # the expected number of ruinous claims below which conditioning pays
_MOST_EVENTS = 1e6
_MARGIN = 1e-5  # of the value: what the end of an infinite horizon aims to leave out


class Conditional(Estimator):
    """All targets have one horizon. A discount acts as an exponential horizon.

    With credit interest, paths stop at `deadline`, by when nearly all are ruined or above `safe`.
    """

    method = "conditional"

    def __init__(self, request: Request, chain: Chain, bounds: Bounds) -> None:
        super().__init__(request)
        process = request.process
        self.chain, self.bounds = chain, bounds
        self.distance = float(np.median(request.levels)) - process.ruin_level
        self.deadline, self.safe = _deadline(request, bounds)
        self.duration = min(_duration(request), self.deadline)
        tails = np.array([law.sf(np.array([self.distance]))[0] for law in process.arrivals.laws])
        self.favour = np.maximum(tails / max(tails.max(), 1e-300), 0.02)

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        request, walker = self.request, self.chain.walker(rng)
        events = event_rate(request.process) * self.duration + 2
        passes = len(request) / 32 if request.process.debit else 0
        for count in batch_sizes(size, len(request) + events * (1 + passes)):
            horizons = run_horizons(request, rng, count)
            if request.discount:
                horizons = np.minimum(horizons, rng.exponential(1 / request.discount, count))
            script = drawn_script(self.chain, walker, np.minimum(horizons, self.deadline))
            yield self._summary(script, rng, horizons > self.deadline)

    def unseen(self, values: Floats) -> Floats:
        """Ruin with no claim above a cap that the paths all but resolve is bounded, not trusted to them."""
        request, grid = self.request, self.bounds.grid
        larger = _claims_above(request.process, grid) * self.duration
        first = np.searchsorted(-larger, -0.1 * request.paths * values)
        caps = np.minimum(np.append(grid, np.inf)[first], request.levels - request.process.ruin_level)
        longest = np.full(len(request), min(_latest(request), self.deadline))
        return np.minimum(self.bounds.capped(request.levels, longest, caps), 1 / request.paths)

    def _summary(self, script: Script, rng: np.random.Generator, cut: Flags) -> Moments:
        request, motion = self.request, self.chain.motion
        marks, odds = self._marks(script, rng)
        gaps = np.diff(script.times, prepend=0.0)
        gaps[script.starts[:-1]] = script.times[script.starts[:-1]]
        brownian = _bridges(request.process, gaps, rng)
        rival = self._rival(script, marks)[:, None]

        def scores(terminal: float) -> Floats:
            sizes = margins(
                motion, request.levels, script.starts, marks, gaps, script.jumps, brownian, terminal
            )
            # A path without claims is scored as it is: its last row needs no jump if it is ruined.
            chances = np.where(script.claims[marks, None], 0.0, sizes < 0)
            for k in np.unique(script.laws[marks][script.claims[marks]]):
                rows = script.laws[marks] == k
                needed = np.fmin(np.maximum(sizes[rows], rival[rows]), 1e308)
                tail = request.process.arrivals.laws[k].sf(np.maximum(needed, 0).ravel())
                chances[rows] = np.where(needed < 0, 1.0, tail.reshape(needed.shape))
            return chances * odds[:, None]

        found, slack = scores(-math.inf), np.zeros(len(request))
        if cut.any():
            unsettled = np.maximum(scores(self.safe) - found, 0) + self.bounds.ultimate(np.array(self.safe))
            slack = (unsettled * cut[:, None]).mean(axis=0)
        return Moments.of(found, slack, int(np.count_nonzero(script.claims)))

    def _marks(self, script: Script, rng: np.random.Generator) -> tuple[Integers, Floats]:
        """One claim of each path, or else its last row, and the reciprocal of its chance.

        Early claims and heavy laws are favoured, since they are the likely causes of ruin.
        """
        process, times = self.request.process, script.times
        index = min(1.0, *(law.tail.index or 1.0 for law in process.arrivals.laws))
        earned = (process.drift if 0 < process.drift < math.inf else 0.0) * times / self.distance
        decay = (np.exp(np.minimum(process.credit * times, 700)) + earned) ** -index
        weights = np.where(script.claims, self.favour[script.laws] * np.maximum(decay, 1e-6), 0)
        firsts, lasts = script.starts[:-1], script.starts[1:] - 1
        totals = np.add.reduceat(weights, firsts)
        weights[lasts], totals = totals == 0, np.where(totals == 0, 1.0, totals)
        # Races of exponential clocks, since a running sum over all paths would lose the small weights.
        with np.errstate(divide="ignore", invalid="ignore"):
            clocks = np.fmin(rng.standard_exponential(len(times)) / weights, np.inf)
        owners = script.owners
        winners = np.flatnonzero(clocks == np.minimum.reduceat(clocks, firsts)[owners])
        marks = winners[np.searchsorted(winners, firsts)]
        return marks, totals / weights[marks]

    def _rival(self, script: Script, marks: Integers) -> Floats:
        """What the marked claim must exceed to be the first of the largest; negative if nothing."""
        sizes = np.where(script.claims, -script.jumps, -1.0)
        sizes[marks] = -1.0
        earlier = np.maximum.reduceat(sizes, np.column_stack([script.starts[:-1], marks]).ravel())[::2]
        earlier[marks == script.starts[:-1]] = -1.0
        largest = np.maximum.reduceat(sizes, script.starts[:-1])
        return np.where(earlier == largest, largest, largest * (1 - 1e-15) - 1e-300)


def conditional(request: Request) -> tuple[list[Estimator], Request]:
    """Estimators for the targets at which ruin is rare and needs a large claim, and the other targets."""
    process = request.process
    if process.volatility and (process.debit or process.credit):
        return [], request
    chain, bounds = Chain(process), Bounds(process, float(request.levels.max()))
    estimators: list[Estimator] = []
    for part in request.split_by(request.horizons):
        distances = part.levels - process.ruin_level
        duration = min(_duration(part), 1 / process.credit if process.credit else math.inf)
        if math.isinf(duration):
            continue
        larger = _claims_above(process, bounds.grid) * duration
        cap = np.append(bounds.grid, np.inf)[np.searchsorted(-larger, -_RARE)]
        small = bounds.capped(part.levels, np.full(len(part), duration), np.full(len(part), cap))
        part = part.only((distances > cap) & (small < 10 * _RARE) & (part.horizons > 0))
        if len(part):
            estimator = Conditional(part, chain, bounds)
            if event_rate(process) * estimator.duration <= _MOST_EVENTS:
                estimators.append(estimator)
    taken = np.concatenate([request.places[:0], *(estimator.request.places for estimator in estimators)])
    return estimators, request.only(~np.isin(request.places, taken))


def _duration(request: Request) -> float:
    return min(longest_horizon(request), 1 / request.discount if request.discount else math.inf)


def _latest(request: Request) -> float:
    """A time that the horizon exceeds too rarely to matter."""
    rare, law = 1e-3 / request.paths, request.horizon_law
    latest = float(request.horizons[0] if law is None else law.isf(np.array([rare]))[0])
    return min(latest, -math.log(rare) / request.discount if request.discount else math.inf)


def _claims_above(process: Process, sizes: Floats) -> Floats:
    """The stationary rate of claims above each size."""
    arrivals = process.arrivals
    rates = sum(rate * law.sf(sizes) for rate, law in zip(arrivals.frequencies, arrivals.laws, strict=True))
    return np.minimum.accumulate(rates)


def _deadline(request: Request, bounds: Bounds) -> tuple[float, float]:
    """A safe level, and the time in which interest carries all but the nearly ruined above it."""
    process = request.process
    if not process.credit:
        return math.inf, math.inf
    offset = process.premium / process.credit
    guess = _claims_above(process, 2 * (request.levels.max(keepdims=True) - process.ruin_level + offset))
    safe = min(bounds.level_for(_MARGIN * float(guess[0]) / process.credit), float(bounds.grid[-5]))
    lowest = max(float(request.levels.min()), 0) + offset
    return math.log(1 + (safe + offset) / (lowest * _MARGIN)) / process.credit, safe


def _bridges(process: Process, gaps: Floats, rng: np.random.Generator) -> Floats | None:
    """The Brownian rise over each gap, and the lowest point of the surplus within it."""
    if not process.volatility:
        return None
    spread = process.volatility * np.sqrt(gaps)
    noise = spread * rng.standard_normal(len(gaps))
    rise = process.premium * gaps + noise
    return np.stack(
        [noise, (rise - np.hypot(rise, spread * np.sqrt(2 * rng.standard_exponential(len(gaps))))) / 2]
    )
