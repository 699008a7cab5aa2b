"""The straight lines along which a penalty jumps or bends."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._laws.fit import Target, approximate, with_edges
from .._laws.table import NO_POINTS, Table
from .._types import Floats

Weight = Callable[[Floats, Floats], Floats]

_SCANNED = 400  # pieces along a line: its points are about half a per cent apart
_MOST_FEATURES = 200
_STEPS = np.array([0.0137, 0.0291, 3.19, 4.73])  # where the lines run, in typical claims


class Seams(NamedTuple):
    """w is not smooth where x is one of `surpluses`, x + y one of `claims`, or y = intercept + slope x."""

    surpluses: Floats = NO_POINTS
    claims: Floats = NO_POINTS
    intercepts: Floats = NO_POINTS
    slopes: Floats = NO_POINTS

    def crossings(self, claims: Floats, ruin_level: float) -> Floats:
        """The distances to ruin at which a claim meets a line: a row for each claim."""
        return (claims[:, None] - self.intercepts) / (1 + self.slopes) - ruin_level

    def blur(self, ruin_level: float) -> float:
        """The size of the numbers whose rounding moves a crossing."""
        return 4 * float(np.abs(self.intercepts).max(initial=0)) - ruin_level


def find_seams(weight: Weight, length: float, ruin_level: float) -> Seams:
    """The seams that show as kinks on more than one line. Curved ones are left to the quadrature."""
    least = -ruin_level
    offsets = np.append(0.0, np.geomspace(length * 1.1e-3, (length + least) * 1e7, _SCANNED))
    distances = np.unique(np.concatenate([offsets, least + offsets, least - offsets[offsets < least]]))
    # The points that look for narrow features.
    comb = length * np.exp(np.append(np.arange(-9, -3, 5e-4), np.arange(-3, 9, 1e-4)))
    across = np.concatenate([least - comb[comb < least][::-1], least + comb])

    def along_y(x: float) -> Floats:
        return least + _kinks(
            lambda z: weight(np.full(z.shape, x), least + z), offsets, comb, length, least + abs(x)
        )

    def along_x(y: float) -> Floats:
        found = _kinks(lambda d: weight(d - least, np.full(d.shape, y)), distances, across, length, least + y)
        return found - least

    surpluses = _repeated(_scan(along_x, least + length * _STEPS))
    lines = length * _STEPS + np.repeat([ruin_level, surpluses.max(initial=0)], 2)
    down = _scan(along_y, lines)
    deficits, claims = _repeated(down), _repeated([y + x for y, x in zip(down, lines, strict=True)])

    def others(x: float, found: Floats) -> Floats:
        known = np.append(deficits, claims - x)
        return found[~np.isclose(found[:, None], known, rtol=1e-9, atol=0).any(axis=1)]

    intercepts, slopes = deficits, np.zeros(len(deficits))
    if least or others(lines[2], down[2]).size:
        x = (length + least) * np.array([3.19, 4.73, 917.0])
        slanted = _slanted(x, lambda point: others(point, along_y(point)))
        intercepts, slopes = np.hstack([[intercepts, slopes], slanted])
    return Seams(surpluses, claims, intercepts, slopes)


def _slanted(x: Floats, kinks_at: Callable[[float], Floats]) -> Floats:
    """The intercepts and slopes, as two rows, of the lines that have a kink at each of three x."""
    first = kinks_at(x[0])
    second, third = (kinks_at(x[1]), kinks_at(x[2])) if first.size else (first, first)
    slopes = (third[:, None] - first) / (x[2] - x[0])
    intercepts = first - slopes * x[0]
    met = np.isclose((intercepts + slopes * x[1])[..., None], second, rtol=1e-10, atol=0).any(axis=2)
    return np.array([intercepts[met], slopes[met]])[:, np.abs(slopes[met] + 1) > 1e-6]


def _scan(along: Callable[[float], Floats], lines: Floats) -> list[Floats]:
    """The kinks on two pairs of lines. The second of a pair is looked at only if the first has some."""
    found = []
    for first, second in lines.reshape(2, 2):
        kinks = along(first)
        found += [kinks, along(second) if kinks.size else kinks]
    return found


def _kinks(
    function: Callable[[Floats], Floats], edges: Floats, comb: Floats, length: float, offset: float
) -> Floats:
    """The kinks of a function. Where its table misses a point of `comb`, it is fitted again."""

    def tamed(t: Floats) -> Floats:
        values = np.asarray(function(t))
        return np.where(np.abs(values) < 1e250, values, 0.0)

    target = Target(tamed, 1e-3 * length, 1e-9, 1e-9, 1e-100, blur=1e-15, offset=offset, budget=500)
    table, values = approximate(target, edges, math.inf), tamed(comb)
    missed = np.abs(table(comb) - values) > 1e-6 * np.abs(values) + 1e-100
    features = comb[1:][missed[1:] & ~missed[:-1]]
    if 0 < len(features) <= _MOST_FEATURES:
        table = approximate(target, with_edges(edges, features), math.inf)
    kinks = table.kinks
    sides = (
        np.abs([tamed(kinks * (1 - 1e-9)), tamed(kinks * (1 + 1e-9))]).max(axis=0) if kinks.size else kinks
    )
    bumps = _bumps(table, 1e-12 * float(np.abs(values).max()))
    return np.append(kinks[sides < 1e249], bumps)  # the other kinks are where w overflows


def _bumps(table: Table, least: float) -> Floats:
    """Edges across the smooth features that are too narrow for a quadrature to come upon."""
    lefts, rights = table.edges[:-1], table.edges[1:]
    narrow = rights - lefts < 0.005 * rights
    runs = np.cumsum(~narrow)
    kinked = np.isin(lefts, table.kinks) | np.isin(rights, table.kinks)
    smooth = narrow & ~np.isin(runs, runs[kinked]) & (np.abs(table(lefts)) > least)
    return lefts[smooth] if smooth.sum() <= _MOST_FEATURES else NO_POINTS


def _repeated(groups: list[Floats]) -> Floats:
    """The values that occur, to within rounding, in more than one group."""
    values = np.sort(np.concatenate(groups))
    same = np.diff(values) <= 1e-10 * np.abs(values).max(initial=0)
    return values[:-1][same & ~np.append(False, same[:-1])] if same.size else NO_POINTS
