"""The least capital that holds the ruin probability to a target.

A few loose solutions find the range that holds the answers. One dense solution of that range is then
inverted for all the targets together.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._process import Process
from .._types import Floats
from .solution import LOOSE, Figure, Horizon, claim_size, ruin_function, ruined_at_once, ruined_in_the_end

_MARGIN = 10 * LOOSE  # how far past a target a loose value must lie to count as past it
_FARTHEST = 1e100  # in claims
_TINY = 1e-300
_ZOOMS = 4


def required_capital(process: Process, targets: Floats, horizon: Horizon, rtol: float) -> list[Figure]:
    """The capital for each of a non-empty vector of probabilities."""
    if ruined_in_the_end(process, horizon):
        return [Figure(math.inf)] * len(targets)
    least, greatest = float(targets.min()), float(targets.max())
    margins = np.array([greatest * (1 + _MARGIN), least * (1 - _MARGIN)])
    loose = _survey(process, least, horizon)
    lowest = float(loose.grid[0])

    def solved(grid: Floats, tolerance: float, *, dense: bool) -> "_Solution":
        ruin = ruin_function(process, grid, horizon, tolerance, tolerance * least, dense=dense)
        return _Solution(ruin, grid, *ruin(grid))

    def encloses(solution: "_Solution", floor: float) -> bool:
        first, last = solution.values[[0, -1]].tolist()
        return bool(last <= floor and (solution.grid[0] == lowest or first > greatest))

    # A loose solution is held to its tolerance only on its grid, which may have to close in on the answers.
    for _ in range(_ZOOMS):
        *figures, low, high = loose.invert(np.append(targets, margins))
        if all(figure.reached <= rtol for figure in figures):
            return figures
        if max(low.reached, high.reached) <= _MARGIN / 4:
            break
        finer = solved(_finer(loose.grid, low.value, high.value), LOOSE, dense=False)
        if not encloses(finer, float(margins[1])):
            break
        loose = finer
    inner = loose.grid[(loose.grid > low.value) & (loose.grid < high.value)]
    for grid in (np.union1d([low.value, high.value], inner), _finer(loose.grid, low.value, high.value)):
        tight = solved(grid, rtol / 2, dense=len(grid) > 1)
        if encloses(tight, least):
            return tight.invert(targets)
    return figures


def _finer(grid: Floats, low: float, high: float) -> Floats:
    """The part of `grid` that holds [low, high] with room to spare, divided further around both ends."""
    first, last = np.searchsorted(grid, [low, high]).tolist()
    parts = [np.linspace(grid[max(k - 1, 0)], grid[k], 17) for k in (first, last)]
    return np.unique(np.concatenate([grid[max(first - 2, 0) : last + 2], *parts]))


def _survey(process: Process, target: float, horizon: Horizon) -> "_Solution":
    """A loose solution from the ruin level to where the probability is clearly below the target."""
    top = _first_guess(process, target, horizon)
    while True:
        grid = _grid(process, top)
        ruin = ruin_function(process, grid, horizon, LOOSE, LOOSE * target)
        values, errors = ruin(grid)
        if values[-1] <= target * (1 - 2 * _MARGIN):
            return _Solution(ruin, grid, values, errors)
        top = _farther(process, grid, values, target)


def _first_guess(process: Process, target: float, horizon: Horizon) -> float:
    """A surplus of about the right size: some claims, and what the drift loses within the horizon."""
    guess = claim_size(process) * (8 - 4 * math.log(target))
    if isinstance(horizon, float) and not process.credit and -math.inf < process.drift < 0:
        guess -= 1.5 * process.drift * horizon
    return guess


def _grid(process: Process, top: float) -> Floats:
    """Increasing levels from the lowest at which ruin is not immediate, up to `top`."""
    size = claim_size(process)
    above = np.union1d(np.linspace(0, top, 33)[1:], np.geomspace(size / 16, top, 32)[:-1])
    if process.debit:
        return np.concatenate([process.ruin_level * np.linspace(1 - 1e-12, 0, 17), above])
    if ruined_at_once(process, 0.0):
        return np.append(1e-12 * min(size, process.volatility**2 / process.premium), above)
    return np.append(0.0, above)


def _farther(process: Process, grid: Floats, values: Floats, target: float) -> float:
    """The next end of the range: where the last stretch of the curve, carried on, passes the target."""
    top, size = float(grid[-1]), claim_size(process)
    if top >= _FARTHEST * size:
        raise ValueError(
            f"probability {target:.3g} is out of reach: at a surplus of {top:.3g} the ruin probability "
            f"is still {values[-1]:.3g}"
        )
    middle = int(np.searchsorted(grid, 0.74 * top))
    fallen = math.log(max(values[middle] / values[-1], 1 + 1e-9))
    stretches = math.log(2 * values[-1] / target) / fallen
    exponential = 1 + 1.2 * stretches * (1 - grid[middle] / top)
    # A heavy tail is cheap to follow far out, but may not have begun yet: hence the limit on each step.
    if any(law.tail.kind == "regular" for law in process.arrivals.laws):
        power = math.exp(min(stretches * math.log(top / grid[middle]), math.log(top / size)))
        factor = max(power, min(exponential, 100))
    else:
        factor = min(exponential, 30)
    return min(top * max(float(factor), 2), _FARTHEST * size)


class _Solution(NamedTuple):
    """The ruin probability, with its values and their errors on an increasing grid."""

    ruin: Callable[[Floats], tuple[Floats, Floats]]
    grid: Floats
    values: Floats
    errors: Floats

    def invert(self, targets: Floats) -> list[Figure]:
        """The last value is below every target. One that the first value meets gets the first level."""
        after = np.searchsorted(-np.minimum.accumulate(self.values), -targets)
        capital, error = np.full(len(targets), self.grid[0]), np.zeros(len(targets))
        reached = np.where(self.values[0] + self.errors[0] > targets, self.errors[0] / targets, 0.0)
        inside = after > 0
        if inside.any():
            places, wanted = np.stack([after[inside] - 1, after[inside]]), targets[inside]

            def excess(values: Floats) -> Floats:
                return np.log(np.maximum(values, _TINY) / wanted)

            ends, gaps = self.grid[places], excess(self.values[places])
            capital[inside] = _crossing(lambda levels: excess(self.ruin(levels)[0]), ends, gaps)
            value, doubt = self.ruin(capital[inside])
            reached[inside] = np.maximum(doubt, np.abs(value - wanted)) / wanted
            error[inside] = reached[inside] * (ends[1] - ends[0]) / (gaps[0] - gaps[1])
        return [Figure(*row) for row in zip(capital.tolist(), error.tolist(), reached.tolist(), strict=True)]


def _crossing(function: Callable[[Floats], Floats], ends: Floats, values: Floats) -> Floats:
    """Where each component of `function` falls to zero, from positive at `ends[0]`, to `ends[1]`.

    This is the Anderson-Bjorck form of regula falsi, on all the components at once.
    """
    (old, new), (old_value, new_value) = ends, values
    for step in range(200):
        moving = (np.abs(new_value) > 1e-13) & (np.abs(new - old) > 4e-16 * np.abs(new))
        if not moving.any():
            break
        share = new_value / np.where(moving, new_value - old_value, np.inf)
        if step > 10 and step % 2:
            share = np.where(moving, 0.5, 0.0)
        trial = new + share * (old - new)
        value = np.where(moving, function(trial), new_value)
        crossed = (value > 0) != (new_value > 0)
        damping = 1 - value / np.where(moving, new_value, np.inf)
        old_value = np.where(crossed, new_value, old_value * np.where(damping > 0, damping, 0.5))
        old, new, new_value = np.where(crossed, new, old), trial, value
    return np.asarray(new)
