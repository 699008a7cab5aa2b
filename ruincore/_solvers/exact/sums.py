"""The totals that discrete claims can reach."""

import math
from fractions import Fraction

import numpy as np

from ..._types import Floats, Integers

CLOSE = 1e-13  # totals that differ by this share of their size are one
_MOST_SUMS = 200_000
_MOST_SORTED = 20_000_000


def reachable_sums(atoms: Floats, top: float) -> Floats | None:
    """Every sum of the sorted `atoms` up to `top`, in order from 0, or None if there are too many."""
    sums, work = np.zeros(1), 0
    for atom in atoms[(atoms > 0) & (atoms <= top)]:
        if sums[floor_index(sums, atom)] >= atom * (1 - CLOSE):
            continue
        shift = float(atom)
        while shift <= top:
            merged = np.sort(np.concatenate([sums, sums[sums <= top - shift] + shift]), kind="stable")
            sums = merged[np.diff(merged, prepend=-1.0) > CLOSE * merged]
            shift, work = 2 * shift, work + len(merged)
            if len(sums) > _MOST_SUMS or work > _MOST_SORTED:
                return None
    return sums


def floor_index(sums: Floats, x: Floats | float) -> Integers:
    """The position of the greatest total that is not above x, up to rounding."""
    return np.asarray(np.searchsorted(sums, x * (1 + CLOSE), side="right") - 1)


def successors(sums: Floats, atom: float) -> Integers:
    """The position of each total plus `atom`; one past the end where that is beyond them all."""
    reached = sums + atom
    index = floor_index(sums, reached)
    return np.where(sums[index] >= reached * (1 - 4 * CLOSE), index, len(sums))


def common_span(atoms: Floats, finest: float) -> float | None:
    """The greatest number, not below `finest`, of which all the sorted positive `atoms` are multiples."""
    span = float(atoms[0])
    while span >= finest:
        multiples = atoms / span
        stray = multiples[np.abs(multiples - np.rint(multiples)) > CLOSE / 10 * multiples]
        if not stray.size:
            return span
        denominator = Fraction(float(stray[0])).limit_denominator(int(span / finest) + 1).denominator
        if denominator == 1:
            break
        span /= denominator
    return None


def most_events(mean: float) -> int:
    """A count that a Poisson variable exceeds with a probability below 1e-305."""
    return int(mean + 38 * math.sqrt(mean)) + 200
