"""Paths whose events are all drawn before the surplus is: for random premiums and for sample paths."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _checks
from .._kernels.walk import Walker
from .._laws.lazy import lazy
from .._parallel import checkpoint
from .._process import Process
from .._types import Flags, Floats, Integers
from .chain import AFTER, BEFORE, RUINED, STATUS, TIE, TIME, Chain, event_rate, has_ties
from .paths import SamplePath, SamplePaths
from .request import PremiumProcess, batch_sizes

MOST_EVENTS = 20_000_000  # held at once

_GRID_POINTS = 256
_FINENESS = 1 / 64  # a sample path has no weight to correct its steps, so they are shorter


@dataclass(frozen=True, eq=False)
class Script:
    """The events of path i are the rows `starts[i]:starts[i + 1]`, and the last of them is its horizon."""

    starts: Integers
    origins: Integers  # the state of each path at time 0
    times: Floats
    jumps: Floats
    laws: Integers  # the index of the law of a claim; -1 in other rows
    states: Integers  # after each row
    premiums: Floats  # the rate up to each row

    @lazy
    def claims(self) -> Flags:
        return self.laws >= 0

    @lazy
    def owners(self) -> Integers:
        """The path of each row."""
        return np.repeat(np.arange(len(self.origins)), np.diff(self.starts))

    @property
    def horizons(self) -> Floats:
        return self.times[self.starts[1:] - 1]

    def replay(self, walker: Walker, levels: Floats, trace: Floats | None = None) -> Floats:
        return walker.replay(levels, self.starts, self.times, self.jumps, self.premiums, trace)

    def merged(self, owners: Integers, times: Floats, jumps: Floats, premiums: Floats | None) -> "Script":
        """With more rows, each before any present row of the same time; none is kept past the horizon.

        If `premiums` is given it replaces the present rates, and each path must get a row at infinity.
        """
        added, paths = len(times), np.arange(len(self.origins))
        owners, times = np.concatenate([owners, self.owners]), np.concatenate([times, self.times])
        order = np.lexsort((times, owners))
        within = times[order] <= self.horizons[owners[order]]
        kept = order[within]
        present = np.cumsum(kept >= added)  # the number of present rows up to each
        if premiums is None:
            rates = self.premiums[present - (kept >= added)]
        else:
            following = np.minimum.accumulate(np.where(order < added, order, added)[::-1])[::-1]
            rates = premiums[following[within]]
        owners = owners[kept]
        return replace(
            self,
            starts=np.append(np.searchsorted(owners, paths), len(kept)),
            times=times[kept],
            jumps=np.concatenate([jumps, self.jumps])[kept],
            laws=np.concatenate([np.full(added, -1), self.laws])[kept],
            states=np.where(present > self.starts[owners], self.states[present - 1], self.origins[owners]),
            premiums=rates,
        )


def drawn_script(chain: Chain, walker: Walker, horizons: Floats) -> Script:
    """The claims, gains and changes of state of one path for each horizon."""
    _check_events(event_rate(chain.process) * horizons.sum())
    rows, starts, origins = walker.events(horizons, 2 * MOST_EVENTS)
    times, jumps = rows[:, 0].copy(), rows[:, 1].copy()
    states, moves = rows[:, 2].astype(np.intp), rows[:, 3].astype(np.intp)
    laws = np.append(np.where(chain.moves.sign < 0, chain.law, -1), -1)[moves]
    return Script(starts, origins, times, jumps, laws, states, np.full(len(rows), chain.process.premium))


def with_premiums(script: Script, function: PremiumProcess | None, rng: np.random.Generator) -> Script:
    """The script with the user's premium process, if any, in place of the constant premium."""
    if function is None:
        return script
    times, sizes = script.times[script.claims], -script.jumps[script.claims]
    ends = np.cumsum(script.claims)[script.starts[1:] - 1].tolist()
    curves = []
    for start, end, horizon in zip([0, *ends], ends, script.horizons.tolist(), strict=False):
        checkpoint()
        curves.append(_curve(function(times[start:end], sizes[start:end], horizon, rng)))
    counts = np.array([curve.shape[1] + 1 for curve in curves])
    last = np.cumsum(counts) - 1
    knots, totals = np.insert(np.concatenate(curves, axis=1), last - np.arange(len(last)), 0.0, axis=1)
    gaps, amounts = np.diff(knots, prepend=0.0), np.diff(totals, prepend=0.0)
    knots[last], gaps[last], amounts[last] = np.inf, 1.0, 0.0
    if gaps.min() < 0 or amounts.min() < 0:
        raise ValueError("the times and totals from premium_process must not be negative or decrease")
    at_once = gaps <= 1e-14 * np.minimum(knots, 1e300)
    at_once[last] = False
    rates = np.where(at_once, 0.0, amounts / np.where(at_once, 1.0, gaps))
    return script.merged(np.repeat(np.arange(len(counts)), counts), knots, amounts * at_once, rates)


def sample_paths(
    process: Process,
    u: float,
    horizon: float,
    paths: int,
    rng: np.random.Generator,
    premium_process: PremiumProcess | None,
) -> SamplePaths:
    """Paths from `u` up to ruin or the horizon."""
    curved = process.volatility or process.debit or process.credit
    grid = np.linspace(0, horizon, _GRID_POINTS + 1)[1:-1] if curved else np.empty(0)
    points = event_rate(process) * horizon + len(grid) + 16
    _check_events(points * paths)
    chain = Chain(process)
    walker = chain.walker(rng, fineness=_FINENESS)
    found: list[SamplePath] = []
    for count in batch_sizes(paths, points):
        script = drawn_script(chain, walker, np.full(count, horizon * (1 + TIE * has_ties(process))))
        if u < chain.motion.limit:
            found += [_path([0.0], [u], [u], [state], 0.0) for state in script.origins]
            continue
        script = with_premiums(script, premium_process, rng)
        owners = np.repeat(np.arange(count), len(grid))
        script = script.merged(owners, np.tile(grid, count), np.zeros(len(owners)), None)
        trace = np.full((2, len(script.times)), np.nan)
        outcome = script.replay(walker, np.array([u]), trace)[:, :, 0]
        found += [_traced(script, k, u, horizon, trace, outcome[:, k]) for k in range(count)]
    return SamplePaths(tuple(found), process.ruin_level)


def _check_events(expected: float) -> None:
    if not expected <= MOST_EVENTS:
        raise ValueError(
            f"horizon and paths call for about {expected:.2g} events at once; the limit is {MOST_EVENTS}"
        )


def _curve(answer: object) -> Floats:
    wanted = "premium_process must return (times, totals), two vectors of one length"
    if not isinstance(answer, tuple | list) or len(answer) != 2 or np.shape(answer[0]) != np.shape(answer[1]):
        raise TypeError(wanted)
    curve = _checks.real_array(answer, "the result of premium_process")
    if curve.ndim != 2:
        raise TypeError(wanted)
    return curve


def _traced(script: Script, k: int, u: float, horizon: float, trace: Floats, outcome: Floats) -> SamplePath:
    """Path k, up to the last row that the kernel reached. That row holds the ruin if there was one."""
    first = script.starts[k]
    rows = slice(first, first + np.count_nonzero(~np.isnan(trace[0, first : script.starts[k + 1]])))
    times = np.minimum(np.append(0.0, script.times[rows]), horizon)
    before, after = np.append(u, trace[0, rows]), np.append(u, trace[1, rows])
    states = np.append(script.origins[k], script.states[rows])
    if outcome[STATUS] != RUINED:
        return _path(times, after, before, states, math.inf)
    times[-1], before[-1], after[-1] = min(outcome[TIME], horizon), outcome[BEFORE], outcome[AFTER]
    if before[-1] == after[-1]:
        states[-1] = states[-2]
    return _path(times, after, before, states, float(times[-1]))


def _path(times: object, surplus: object, before: object, states: object, ruin_time: float) -> SamplePath:
    arrays = [np.asarray(column) for column in (times, surplus, before, states)]
    for array in arrays:
        array.flags.writeable = False
    return SamplePath(arrays[0], arrays[1], arrays[2], arrays[3], ruin_time)
