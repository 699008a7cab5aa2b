"""Upper bounds on ruin probabilities for any laws, which bound what a cut path could have added.

Claims capped at y have a Lundberg inequality whatever their tail. So the chance of ruin before the
surplus has doubled is at most that inequality plus the expected number of claims above y, and the
sum over all doublings bounds ultimate ruin.
"""

import math
from functools import lru_cache

import numpy as np

from .._laws import Law
from .._laws.lazy import lazy
from .._process import Process
from .._types import Flags, Floats, Integers

# Caps, levels and 1 / theta lie on one grid, with two steps in each doubling.
_BELOW, _ABOVE = 22, 80  # doublings below the scale of the claims, and above the highest level
_MOST_DOUBLINGS = 400
_WINDOW = 24  # steps below its level at which a stage looks for its cap and its 1 / theta
_FINE = 8  # cells of the Riemann sums in one step of the grid
_TRANSFORMS = slice(28, 100, 2)  # where on the grid the gains are transformed


class Bounds:
    """Tables over theta (rows) and the cap (columns).

    `cost` is a premium at which exp(-theta surplus), with capped claims, is a supermartingale up to a
    factor of at most `slack`. `excesses` bounds the rate of claims above each cap.
    """

    def __init__(self, process: Process, highest: float = 0.0) -> None:
        self.process = process
        scale = max(law.scale for law in process.arrivals.laws)
        needed = _ABOVE + math.log2(max(highest, scale)) - math.log2(scale)
        doublings = max(int(min(needed, _MOST_DOUBLINGS, 1020 - math.log2(scale))), 20)
        self.grid = scale * 2.0 ** (np.arange(-2 * _BELOW, 2 * doublings) / 2)
        self.stages = np.arange(_WINDOW, len(self.grid) - 4)
        self.theta = 1 / self.grid
        self.pause = 0.0  # renewals within a time t number at most (t + pause) times their rate
        with np.errstate(all="ignore"):
            wait = process.arrivals.wait
            cost, self.slack, self.excesses = self._markov() if wait is None else self._renewal(wait)
            cost = (
                cost + (process.volatility * (process.volatility * self.theta / 2) - self._gains())[:, None]
            )
        self.cost: Floats = np.where(np.isnan(cost), np.inf, cost)

    def ultimate(self, levels: Floats) -> Floats:
        """A bound on the probability of ruin at any time, from any state."""
        return np.append(1.0, self._ultimate)[np.searchsorted(self.grid[self.stages], levels, side="right")]

    def level_for(self, probability: float) -> float:
        """A level from which `ultimate` is at most `probability`, or inf."""
        return self._first_level(self._ultimate <= probability)

    def spread(self) -> float:
        """A level that claims of up to half its size are unlikely to use up, or inf."""
        with np.errstate(all="ignore"):
            rows, caps = self.stages[:, None] - np.arange(3, 12), self.stages[:, None] - 2
            earning = self.process.premium + self.process.credit * self.grid[caps] > self.cost[rows, caps]
        return self._first_level(earning.any(axis=1))

    def capped(self, levels: Floats, horizons: Floats, caps: Floats) -> Floats:
        """Chernoff's bound on ruin within finite horizons with no claim above the caps."""
        process, theta = self.process, self.theta[:, None]
        columns = np.minimum(np.searchsorted(self.grid, caps), len(self.grid) - 1)
        shares = (0.1, 0.3, 0.6, 0.9)
        bases = [0.0 * levels]
        bases += [share * levels for share in shares if process.credit]
        bases += [share * process.ruin_level + 0.0 * levels for share in shares if process.debit]
        best = np.ones(len(levels))
        with np.errstate(all="ignore"):
            for base in bases:
                premium = process.premium + base * np.where(base < 0, process.debit, process.credit)
                growth = theta * np.maximum(self.cost[:, columns] - premium, 0) * horizons
                fall = theta * np.maximum(levels - base, 0)
                logs = np.log(self._factor(self.slack[:, columns], fall)) - fall + growth
                best = np.fmin(best, np.exp(np.fmin.reduce(logs, axis=0)))
        return np.where(caps <= self.grid[-1], best, 1.0)

    def _first_level(self, holds: Flags) -> float:
        return float(self.grid[self.stages[np.argmax(holds)]]) if holds.any() else np.inf

    def _factor(self, slack: Floats, fall: Floats) -> Floats:
        """Between renewals the noise and the gains fall on their own, and two exponential tails add up."""
        process = self.process
        apart = process.arrivals.wait is not None and (process.volatility or process.gain_rate)
        return slack * (1 + fall) if apart else slack

    @lazy
    def _ultimate(self) -> Floats:
        stages = np.minimum(self._stage(0.0), self._stage(0.5)) if self.process.credit else self._stage(0.0)
        # Beyond the grid the stages are taken to go on falling as they do at its end.
        last, earlier = float(stages[-1]), float(stages[-9])
        ratio = (last / earlier) ** 0.25 if last < earlier else float(last > 0)
        total = np.append(stages, [last / (1 - ratio) if ratio < 1 else 1.0] * 2)
        for k in range(len(stages) - 1, -1, -1):
            total[k] += total[k + 2]
        return np.minimum.accumulate(np.minimum(total[:-2], 1.0))

    def _stage(self, kept: float) -> Floats:
        """For each level x, a bound on falling to `kept` * x before reaching 2 x."""
        stage: Integers = self.stages[:, None, None]
        rows, columns = stage + np.arange(-_WINDOW, 2)[:, None], stage + np.arange(-_WINDOW, 5)
        x, theta, slack = self.grid[stage], self.theta[rows], self.slack[rows, columns]
        with np.errstate(all="ignore"):
            decay = theta * (self.process.premium + self.process.credit * kept * x - self.cost[rows, columns])
            stay = (theta * x + 2 * slack) / decay + self.pause
            fall = theta * x * (1 - kept)
            bound = self._factor(slack, fall) * np.exp(-fall) + self.excesses[columns] * stay
        least: Floats = np.where((decay > 0) & (bound < 1), bound, 1.0).min(axis=(1, 2))
        return least

    def _capped_transform(self, law: Law) -> Floats:
        """An upper Riemann sum for the integral of exp(theta x) sf(x) up to each cap."""
        fine = np.geomspace(self.grid[0], self.grid[-1], _FINE * (len(self.grid) - 1) + 1)
        right = np.minimum(fine, law.support[1])
        areas = np.append(1.0, law.sf(right[:-1])) * np.diff(right, prepend=0.0)
        powers = self.theta[:, None] * right
        extra = np.cumsum(np.where(powers < 600, np.expm1(powers) * areas, np.inf), axis=1)
        sums: Floats = np.minimum(np.cumsum(areas), law.mean) + extra
        return sums[:, ::_FINE]

    def _markov(self) -> tuple[Floats, Floats, Floats]:
        """The test function of the states is 1 + theta v, with v from Poisson's equation, or else 1."""
        arrivals = self.process.arrivals
        laws, rows = arrivals.laws, list(map(_by_law, arrivals.D1, arrivals.law_index))
        flows = np.array([sum(rate * laws[k].mean for k, rate in row) for row in rows])
        v = np.zeros(arrivals.states)
        if arrivals.states > 1 and np.isfinite(flows).all():
            v = np.linalg.lstsq(arrivals.generator, arrivals.stationary @ flows - flows)[0]
        top = 1 + self.theta[:, None] * np.ptp(v)
        transform = lru_cache(8)(lambda k: self._capped_transform(laws[k]))
        plain = mixed = np.zeros((len(self.grid), len(self.grid)))
        excesses = np.zeros(len(self.grid))
        for row, change in zip(rows, arrivals.generator @ v, strict=True):
            load = sum(rate * transform(k) for k, rate in row)
            plain, mixed = np.maximum(plain, load), np.maximum(mixed, change + load * top)
            excesses = np.maximum(excesses, sum(rate * laws[k].sf(self.grid) for k, rate in row))
        return np.fmin(plain, mixed), np.where(mixed < plain, top, 1.0), excesses

    def _renewal(self, wait: Law) -> tuple[Floats, Floats, Floats]:
        """The cost is s / theta, for an s with E exp(-s W) E exp(theta X) <= 1."""
        law = self.process.arrivals.laws[0]
        rates = 2.0 ** np.arange(-27, 9) / wait.mean
        means = np.array([wait.sf_transform(-s) for s in rates])  # of W, stopped at each rate
        load = self._capped_transform(law)
        slack = 1 + self.theta[:, None] * load
        reached = np.maximum.accumulate(rates * means)
        stopped = np.append(means, 0.0)[np.searchsorted(reached, self.theta[:, None] * load / slack)]
        k = np.flatnonzero(means >= means[0] / 2)[-1]
        self.pause = 1 / rates[k] + means[k]  # by Wald's identity for the stopped waits
        return load / slack / stopped, slack, law.sf(self.grid) / means[k]

    def _gains(self) -> Floats:
        """A lower bound on what the gains save of the cost at each theta."""
        law = self.process.gain_law
        if law is None:
            return np.zeros(len(self.grid))
        sizes = self.grid[_TRANSFORMS]
        saved = np.array([0.0] + [law.sf_transform(-1 / size) for size in sizes])
        return np.take(self.process.gain_rate * saved, np.searchsorted(sizes, self.grid, side="right"))


def _by_law(rates: Floats, laws: Integers) -> list[tuple[int, float]]:
    """The claim rate of each law that one state uses."""
    return [(int(k), float(rates[laws == k].sum())) for k in np.unique(laws[laws >= 0])]
