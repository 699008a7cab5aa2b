"""The least premium that holds the ruin probability to a target.

Each premium is a new process, with a new ruin level, so each trial is a solve. The search is a secant
method on log(-log psi) against the logarithm of the premium's excess over the least that could do. In
those terms the classical ruin probability is nearly a straight line.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from .._process import Process
from .solution import LOOSE, Figure, Horizon, claim_size, ruin_at

_NEGLIGIBLE = 1e-9  # an excess this small, as a share of the flow of claims, is none
_UNPAYABLE = 1e100


class _Trial(NamedTuple):
    position: float  # log(excess / flow)
    safety: float  # log(-log psi), less its value at the target
    ruin: Figure


def required_premium(process: Process, u: float, target: float, horizon: Horizon, rtol: float) -> Figure:
    """The premium for one surplus and one probability."""
    floor = _floor(process, u, horizon)
    if floor == math.inf:
        return Figure(math.inf)
    flow = max(floor, sum(process.arrivals.frequencies) * claim_size(process))
    # Where ruin is certain at the floor, the answer lies above it, however little.
    lowest = math.log(1e-14 if floor and horizon == math.inf else _NEGLIGIBLE)

    def price(position: float) -> float:
        return floor + flow * math.exp(position)

    def attempt(position: float, tolerance: float) -> _Trial:
        priced = replace(process, premium=price(position))
        ruin = ruin_at(priced, u, horizon, 0.4 * tolerance, 0.4 * tolerance * target)
        if tolerance > rtol and abs(ruin.value - target) < 10 * max(ruin.error, tolerance * target):
            return attempt(position, rtol)
        return _Trial(position, _safety(ruin.value) - _safety(target), ruin)

    trials = [attempt(math.log(0.25) if floor else 0.0, max(LOOSE, rtol))]
    while not _settled(trials[-1].ruin, target, rtol):
        last = trials[-1]
        if last.position <= lowest and last.safety > 0:
            return Figure(price(lowest) if floor else 0.0)
        if last.position >= math.log(_UNPAYABLE) and last.safety < 0:
            raise ValueError(
                f"probability {target:.3g} is out of reach: at a premium of {flow * _UNPAYABLE:.3g} the "
                f"ruin probability is still {last.ruin.value:.3g}"
            )
        position = min(max(_next_position(trials), lowest), math.log(_UNPAYABLE))
        if any(math.isclose(price(position), price(trial.position), rel_tol=1e-15) for trial in trials):
            break
        trials.append(attempt(position, rtol if abs(last.safety) < 0.05 else max(LOOSE, rtol)))
    last = trials[-1]
    premium, reached = price(last.position), (last.ruin.error + abs(last.ruin.value - target)) / target
    return Figure(premium, (premium - floor) * reached / -math.log(target) / _slope(trials), reached)


def _settled(ruin: Figure, target: float, rtol: float) -> bool:
    """Whether the target is met, or as nearly as a solution that missed its tolerance can tell."""
    slack = ruin.error if ruin.error > rtol * target else rtol * min(target, 1 - target)
    return abs(ruin.value - target) <= slack / 10


def _slope(trials: list[_Trial]) -> float:
    """The slope near the last trial, from the nearest one that noise cannot have confused with it."""
    last = trials[-1]
    apart = [trial for trial in trials if abs(trial.safety - last.safety) > 1e-3]
    other = min(apart, key=lambda trial: abs(trial.position - last.position), default=None)
    return abs((last.safety - other.safety) / (last.position - other.position)) if other else 1.0


def _floor(process: Process, u: float, horizon: Horizon) -> float:
    """The premium at and below which ruin is certain, or 0."""
    if not process.debit and (u < 0 or (u == 0 and process.volatility)):
        return math.inf
    floor = max(0.0, -u * process.debit)
    if horizon == math.inf and not process.credit:
        shortfall = -replace(process, premium=0.0).drift
        return max(floor, shortfall) if not math.isnan(shortfall) else floor
    return floor


def _safety(probability: float) -> float:
    return math.log(-math.log(min(max(probability, 1e-300), 1 - 1e-16)))


def _next_position(trials: list[_Trial]) -> float:
    """The secant's step, held inside the bracket if there is one, and to a modest length if not."""
    last = trials[-1]
    if len(trials) == 1:
        return last.position - min(max(last.safety, -1), 1)
    before = trials[-2]
    stride = last.position - before.position
    slope = (last.safety - before.safety) / stride
    step = -last.safety / slope if slope > 0 else math.copysign(math.inf, -last.safety)
    low = max((trial.position for trial in trials if trial.safety < 0), default=-math.inf)
    high = min((trial.position for trial in trials if trial.safety >= 0), default=math.inf)
    if math.isinf(high - low):
        longest = max(3 * abs(stride), 0.5)
        return last.position + min(max(step, -longest), longest)
    stalled = len(trials) > 3 and abs(step) > abs(before.position - trials[-3].position) / 2
    return last.position + step if low < last.position + step < high and not stalled else (low + high) / 2
