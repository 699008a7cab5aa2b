"""Ruin within a horizon with heavy tails, by conditioning on everything but the size of one claim.

One claim of each path is marked at random. The score is the chance that it is both the largest
claim and large enough for ruin, over the chance of its mark: Asmussen and Kroese's (2006) estimator,
for any arrivals, interest and gains.

That would miss rare ruin by many moderate claims. Where such ruin matters, the claims are capped,
which makes them light-tailed and fit for tilting, and conditioning estimates only what the cap removes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._kernels.margins import margins
from .._laws.retained import outside_layer
from .._process import Process
from .._types import Flags, Floats, Integers
from .bounds import Bounds
from .chain import Chain, event_rate
from .request import Estimator, Request, Team, batch_sizes, joint_method, longest_horizon, run_horizons
from .scripts import Script, drawn_script
from .streams import Moments
from .tilting import tilting
from .walking import Crude, crude

_RARE = 0.01  # the expected number of ruinous claims below which conditioning pays
_RESOLVED = 0.1  # paths resolve a kind of ruin if a path's share of the value is this much of its chance
_UNSEEN = 1e-4  # of the value: ruin by smaller claims that may be left to a bound
_MOST_EVENTS = 1e6
_MARGIN = 1e-5  # of the value: what the end of an infinite horizon aims to leave out


class Conditional(Estimator):
    """All targets have one horizon. A discount acts as an exponential horizon.

    With credit interest, paths stop at `deadline`, by when nearly all are ruined or above `safe`.
    With a `cap`, a path counts only if it would survive with its claims capped there.
    """

    method = "conditional"

    def __init__(self, request: Request, chain: Chain, bounds: Bounds, cap: float = math.inf) -> None:
        super().__init__(request)
        process = request.process
        self.chain, self.bounds, self.cap = chain, bounds, cap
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

    def rare_weight(self) -> Floats:
        """That of a path whose heaviest law has a claim at once, just after another fairly large one."""
        process = self.request.process
        laws, distances = process.arrivals.laws, self.request.levels - process.ruin_level
        other = max(float(law.isf(np.array([0.1]))[0]) for law in laws)
        sizes = np.maximum(distances - other, distances / 2)
        weights: Floats = np.max([law.sf(sizes) for law in laws], axis=0)
        return weights

    def unseen(self, values: Floats) -> Floats:
        """Ruin with no claim above a cap that the paths all but resolve is bounded, not trusted to them."""
        request, grid = self.request, self.bounds.grid
        larger = _claims_above(request.process, grid) * _exposure(request)
        first = np.searchsorted(-larger, -_RESOLVED * request.paths * values)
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

        def least_sizes(jumps: Floats, terminal: float) -> Floats:
            return margins(motion, request.levels, script.starts, marks, gaps, jumps, brownian, terminal)

        def scores(terminal: float) -> Floats:
            return odds * self._chances(script.laws[marks], least_sizes(script.jumps, terminal), rival)

        odds = odds[:, None]
        if math.isfinite(self.cap):
            rival = np.maximum(rival, self.cap)
            odds = odds * (least_sizes(np.maximum(script.jumps, -self.cap), -math.inf) >= self.cap)
        found, slack = scores(-math.inf), np.zeros(len(request))
        if cut.any():
            unsettled = np.maximum(scores(self.safe) - found, 0) + self.bounds.ultimate(np.array(self.safe))
            slack = (unsettled * cut[:, None]).mean(axis=0)
        return Moments.of(found, slack, int(np.count_nonzero(script.claims)))

    def _chances(self, laws: Integers, sizes: Floats, rival: Floats) -> Floats:
        """That the marked claim exceeds both. A path without claims is ruined, or not, as it stands."""
        needed = np.fmin(np.maximum(sizes, rival), 1e308)
        chances = (needed < 0).astype(np.float64)
        for k in np.unique(laws[laws >= 0]):
            rows = (laws == k)[:, None] & (needed >= 0)
            chances[rows] = self.request.process.arrivals.laws[k].sf(needed[rows])
        return chances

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


class Split(Estimator):
    """The ruin probability with capped claims, and what the cap removes."""

    def __init__(self, excess: Conditional) -> None:
        super().__init__(request := excess.request)
        arrivals = request.process.arrivals
        laws = tuple(outside_layer(law, excess.cap, math.inf) for law in arrivals.laws)
        capped = replace(request, process=replace(request.process, arrivals=replace(arrivals, laws=laws)))
        self.excess, self.capped = excess, Team(capped, tilting(capped))
        self.method = joint_method([excess, self.capped])

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        yield self.excess(rng, size).plus(self.capped(rng, size))

    def rare_weight(self) -> Floats:
        """Crude paths with capped claims may show no ruin at all, which the sum would hide."""
        weights = np.maximum(self.excess.rare_weight(), self.capped.rare_weight())
        for member, columns in zip(self.capped.members, self.capped.columns, strict=True):
            if isinstance(member, Crude):
                weights[columns] = 1.0
        return weights


def conditional(request: Request) -> list[Estimator]:
    """Estimators for all targets: conditional for those at which ruin is rare, and else crude."""
    process = request.process
    if process.volatility and (process.debit or process.credit):
        return crude(request)
    chain, bounds = Chain(process), Bounds(process, float(request.levels.max()))
    estimators: list[Estimator] = []
    for group in request.split_by(request.horizons):
        duration = min(_duration(group), _deadline(group, bounds)[0])
        if not 0 < event_rate(process) * duration <= _MOST_EVENTS:
            continue
        caps = _caps(group, bounds)
        for cap in np.unique(caps[caps > 0]).tolist():
            estimator = Conditional(group.only(caps == cap), chain, bounds, cap)
            estimators.append(Split(estimator) if math.isfinite(cap) else estimator)
    taken = np.concatenate([request.places[:0], *(estimator.request.places for estimator in estimators)])
    return estimators + crude(request.only(~np.isin(request.places, taken)))


def _caps(request: Request, bounds: Bounds) -> Floats:
    """For each target: 0 if ruin is not rare, inf if it takes one large claim, and else a cap."""
    process, levels = request.process, request.levels
    duration = _exposure(request)
    latest = np.full(len(request), min(_latest(request), _deadline(request, bounds)[0]))
    larger, distances = _claims_above(process, bounds.grid) * duration, levels - process.ruin_level
    sizes = np.append(bounds.grid, np.inf)

    def size_of(frequency: Floats) -> Floats:
        return sizes[np.searchsorted(-larger, -frequency)]

    usual = size_of(np.full(len(request), _RARE))
    rare = (distances > usual) & (bounds.capped(levels, latest, usual) < 10 * _RARE)
    # What one claim adds to the value, judged from where the surplus is apt to stand.
    reach = distances + max(process.premium * duration - min(process.arrivals.outflow * duration, 1e300), 0)
    single = np.append(larger, 0.0)[np.searchsorted(bounds.grid, reach)]
    resolved = np.minimum(size_of(_RESOLVED * request.paths * single), distances)
    mixed = np.flatnonzero(rare & (bounds.capped(levels, latest, resolved) > _UNSEEN * single))
    caps = np.where(rare, np.inf, 0.0)
    # The cap rises until larger claims are rare beside ruin without them, or need no help from the others.
    trial = usual[mixed]
    while len(mixed):
        caps[mixed] = trial
        bound = bounds.capped(levels[mixed], np.minimum(latest[mixed], duration), trial)
        column = np.minimum(np.searchsorted(bounds.grid, trial), len(larger) - 1)
        rising = (larger[column] > _RARE * bound) & (trial < distances[mixed])
        mixed, trial = mixed[rising], sizes[column + 1][rising]
    return caps


def _duration(request: Request) -> float:
    return min(longest_horizon(request), 1 / request.discount if request.discount else math.inf)


def _exposure(request: Request) -> float:
    """About how long a large claim stays dangerous."""
    credit = request.process.credit
    return min(_duration(request), 1 / credit if credit else math.inf)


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
