"""A process as the tables that the kernel walks, under its own law or under tilts of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.walk import Walker
from .._laws import Law
from .._process import Process
from .._types import Floats, Integers
from .exponent import Tilt, no_tilt, renewal_wait
from .sampling import Exponential, Normal, Source, Supply, tilted

# The planes of the kernel's outcome, and the status of a ruined path.
STATUS, TIME, BEFORE, AFTER, LOG_WEIGHT = range(5)
RUINED = 1
NEVER = 2**61  # a number of events
TIE = 1e-10  # where waits have atoms, surpluses and times this close count as equal

_BLOCK = 32_768
_BLOCKS = 64 * _BLOCK  # draws in hand, over all supplies
_NO_EDGES = np.empty(0)


class Motion(NamedTuple):
    """What happens between events. The surplus is ruined below `limit`, which is at or next to `floor`."""

    premium: float
    debit: float
    credit: float
    volatility: float
    floor: float
    limit: float


class Moves(NamedTuple):
    """The moves from state i are `first[i]:first[i + 1]`; one more, the last, is a renewal."""

    initial: Floats  # cumulative
    first: Integers
    target: Integers
    sign: Integers  # -1 for a claim, 1 for a gain, 0 for a change of state alone


def motion_of(process: Process) -> Motion:
    floor, arrivals = process.ruin_level, process.arrivals
    tie = TIE * arrivals.laws[0].scale if has_ties(process) else 0.0
    closed = process.debit > 0 or process.volatility > 0
    limit = math.nextafter(floor, math.inf) if closed else floor - tie
    return Motion(process.premium, process.debit, process.credit, process.volatility, floor, limit)


def has_ties(process: Process) -> bool:
    """Whether a claim can fall exactly on the horizon, or take the surplus exactly to zero."""
    wait = process.arrivals.wait
    return wait is not None and len(wait.atoms[0]) > 0


def event_rate(process: Process) -> float:
    """Stationary number of events per unit time."""
    arrivals = process.arrivals
    if arrivals.wait is not None:
        return 1 / arrivals.wait.mean + process.gain_rate
    return float(arrivals.stationary @ -arrivals.D0.diagonal()) + process.gain_rate


class Chain:
    """Tables with one row for each regime. Regime g holds between `edges[g - 1]` and `edges[g]`.

    A path's weight, its likelihood under the model over that under the tilts, gains a factor
    exp(excess * time) between events and exp(log_ratio + theta * jump) at each.
    """

    def __init__(self, process: Process, tilts: Sequence[Tilt] = (), edges: Floats = _NO_EDGES) -> None:
        arrivals = process.arrivals
        self.process, self.edges, self.motion = process, edges, motion_of(process)
        self.wait = renewal_wait(process) if tilts else arrivals.wait
        # The kernel's fastest loop is for renewals, which plain Poisson claims are too.
        plain = arrivals.states == 1 and not process.volatility and not process.gain_rate
        self.renewal = self.wait is not None or plain
        self.states = 1 if self.renewal else arrivals.states
        tilts = tilts or [no_tilt(process, self.states)]
        self.theta = np.array([tilt.theta for tilt in tilts])
        self._list_moves()
        self.sources: list[Source] = [Exponential(1.0), Normal()]
        self.supply = np.array([self._supplies(tilt) for tilt in tilts])
        self.total, self.excess, self.cumulative, self.log_ratio = map(
            np.array, zip(*map(self._rates, tilts), strict=True)
        )
        self.wait_supply, self.wait_tilt, self.wait_log = map(
            np.array, zip(*map(self._renewal, tilts), strict=True)
        )

    def walker(self, rng: np.random.Generator, levels: int = 1, fineness: float = 1.0) -> Walker:
        """A kernel on `rng`. Its blocks are short enough for Ctrl-C even with many `levels`."""
        most = max(min(_BLOCK, _BLOCKS // len(self.sources), 512 * _BLOCK // levels), 16)
        supplies = [Supply(source, rng, most) for source in self.sources]
        return Walker(self, rng, list(supplies), np.array([supply.scale for supply in supplies]), fineness)

    def _list_moves(self) -> None:
        process, arrivals, m = self.process, self.process.arrivals, self.states
        rates = np.zeros((m, 3, m))  # from, sign + 1, to
        rates[:, 2] = process.gain_rate * np.eye(m)
        if not self.renewal:
            rates[:, 0], rates[:, 1] = arrivals.D1, np.maximum(arrivals.D0, 0)
        self.origin, kind, target = np.nonzero(rates)
        self.rates = rates[self.origin, kind, target]
        gain = len(arrivals.laws)
        self.law = np.append(np.where(kind == 0, arrivals.law_index[self.origin, target], gain), 0)
        initial = np.ones(1) if self.renewal else np.cumsum(arrivals.initial)
        first = np.searchsorted(self.origin, np.arange(m + 1))
        self.moves = Moves(initial, first, np.append(target, 0), np.append(kind - 1, -1))

    def _supplies(self, tilt: Tilt) -> Integers:
        base, gains = len(self.sources), self.process.gain_law
        self.sources += [tilted(law, tilt.theta) for law in self.process.arrivals.laws]
        if gains is not None:
            self.sources.append(tilted(gains, -tilt.theta))
        return np.where(self.moves.sign == 0, 0, base + self.law)

    def _rates(self, tilt: Tilt) -> tuple[Floats, Floats, Floats, Floats]:
        _, first, target, sign = self.moves
        growth = np.where(sign == 0, 0.0, np.append(tilt.claims, tilt.gains)[self.law])[:-1]
        favour = tilt.h[target[:-1]] / tilt.h[self.origin]
        rates = self.rates * (1 + growth) * favour
        total = np.bincount(self.origin, rates, self.states).astype(np.float64)
        excess = np.bincount(self.origin, self.rates * (growth * favour + (favour - 1)), self.states)
        cumulative = np.ones(len(target))
        for i in np.flatnonzero(total):
            cumulative[first[i] : first[i + 1]] = np.cumsum(rates[first[i] : first[i + 1]]) / total[i]
        log_ratio = np.append(-np.log(favour), math.log1p(tilt.claims[0]))
        return total, excess.astype(np.float64), cumulative, log_ratio

    def _renewal(self, tilt: Tilt) -> tuple[int, float, float]:
        """The supply of waits, their tilt, and the logarithm of its mean."""
        if not self.renewal:
            return -1, 0.0, 0.0
        wait: Law | None = self.wait
        if wait is not None:
            self.sources.append(tilted(wait, -tilt.wait))
            return len(self.sources) - 1, tilt.wait, math.log1p(tilt.waits)
        rate, growth = float(self.process.arrivals.D1[0, 0]), float(tilt.claims[0])
        self.sources.append(Exponential(1 / (rate * (1 + growth))))
        return len(self.sources) - 1, rate * growth, -math.log1p(growth)
