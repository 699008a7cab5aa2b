"""The least value of a costly function of one variable that may have several local minima."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._types import Floats

Function: TypeAlias = Callable[[float], float]

_BASINS = 3  # how many of the lowest points of a scan are looked at more closely
_REFINEMENTS = 3


def local_minima(rough: Function, fine: Function, grid: Floats, resolution: float) -> list[float]:
    """The local minima that may be the least, with the ends of `grid` as bounds.

    `rough` is a cheap version of `fine`, and is the one scanned. Both may be infinite.
    """
    points, values = _scan(rough, grid)
    walls = np.concatenate([[np.inf], values, [np.inf]])
    dips = np.flatnonzero((values <= walls[:-2]) & (values < walls[2:]))
    found = []
    for k in dips[np.argsort(values[dips], kind="stable")][:_BASINS]:
        left, right = max(k - 1, 0), min(k + 1, len(points) - 1)
        if values[k] == -np.inf or left == right:
            return [points[k]]
        # A dip can hide about as much depth as its walls show height.
        if 2 * values[k] - max(values[left], values[right]) > values.min():
            continue
        inward = points[k] + (points[left] + points[right] - 2 * points[k]) / 16
        if k in (left, right) and fine(points[k]) <= fine(inward):
            found.append(points[k])
        else:
            found += [_follow(fine, points, k, resolution), points[k]]
    return found


def _scan(function: Function, grid: Floats) -> tuple[list[float], Floats]:
    """The values on `grid`, which is halved a few times around its lowest points."""
    seen = {x: function(x) for x in grid.tolist()}
    for _ in range(_REFINEMENTS):
        points = sorted(seen)
        lowest = sorted(range(len(points)), key=lambda k: seen[points[k]])[:_BASINS]
        if math.isinf(seen[points[lowest[0]]]):
            break
        gaps = {k + side for k in lowest for side in (-1, 0)} - {-1, len(points) - 1}
        middles = [(points[k] + points[k + 1]) / 2 for k in sorted(gaps)]
        seen |= {x: function(x) for x in middles}
    points = sorted(seen)
    return points, np.array([seen[x] for x in points])


def _follow(function: Function, points: list[float], k: int, resolution: float) -> float:
    """The minimum near `points[k]`. If the scan's errors misplaced it, the bracket moves after it."""
    direction = 0
    while True:
        left, right = max(k - 1, 0), min(k + 1, len(points) - 1)
        found = _descend(function, points[left], points[right], resolution)
        if direction <= 0 and left > 0 and found - points[left] < 2 * resolution:
            k, direction = left, -1
        elif direction >= 0 and right < len(points) - 1 and points[right] - found < 2 * resolution:
            k, direction = right, 1
        else:
            return found


def _descend(function: Function, low: float, high: float, resolution: float) -> float:
    """A local minimum inside (low, high), by Brent's method."""
    from scipy.optimize import minimize_scalar

    def finite(offset: float) -> float:
        return min(max(function(low + float(offset)), -1e100), 1e100)

    found = minimize_scalar(finite, bounds=(0, high - low), method="bounded", options={"xatol": resolution})
    return low + float(found.x)
