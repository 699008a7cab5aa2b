"""On-off cycles whose rises and falls are all multiples of one step. There the lattice is exact."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from .adaptive import Solution

_ENTRIES = 20_000_000  # of the band matrix
_STEPS = 1_000_000
_SLACK = 1e-12


class Atoms(NamedTuple):
    """How far one term of a cycle raises the process and then lowers it, with each probability."""

    rises: Floats
    falls: Floats
    masses: Floats


def common_step(values: Floats) -> float:
    """The largest number of which all `values` are multiples, or 0 if it is below a millionth of them."""
    sizes = np.unique(np.abs(values[values != 0]))
    if not sizes.size:
        return 0.0
    parts = 1
    while parts <= _STEPS:
        ratios = sizes / sizes[-1] * parts
        wrong = np.flatnonzero(np.abs(ratios - np.rint(ratios)) > _SLACK * parts)
        if not wrong.size:
            return float(sizes[-1]) / parts
        parts *= max(Fraction(ratios[wrong[0]]).limit_denominator(_STEPS).denominator, 2)
    return 0.0


def steps_below(levels: Floats, step: float) -> Floats:
    """The number of whole steps in each level, forgiving rounding."""
    return np.floor(levels / step * (1 + _SLACK))


def solve(terms: list[Atoms], step: float, tilt: float, levels: Floats) -> Solution | None:
    """m at sorted levels, from the banded system for its values at the steps; None if that is too large."""
    from scipy.linalg import solve_banded

    counts = [(_count(term.rises, step), _count(term.falls, step), term.masses) for term in terms]
    up, down = (sum(int(term[side].max()) for term in counts) for side in (0, 1))
    size = up + math.ceil((min(float(levels[-1]), 750 / tilt) + 36 / tilt) / step) + 1
    if size * (2 * up + down + 1) > _ENTRIES:
        return None
    with np.errstate(under="ignore"):
        joint = _joint(counts, up, down)
        passed = np.append(np.cumsum(joint.sum(axis=1)[:0:-1])[::-1], np.zeros(size - up))
        staying = np.cumsum(joint, axis=0)
        band = np.zeros((up + down + 1, size))
        for diagonal in range(up + down + 1):
            rows = np.arange(size) + diagonal - down
            band[diagonal] = -staying[rows.clip(0, up), diagonal]
        band[down] += 1
        solution = solve_banded((up, down), band, passed, overwrite_ab=True, check_finite=False)
        index = steps_below(np.minimum(levels, step * size), step).astype(np.intp)
        value = np.append(solution, 0.0)[index].clip(0, 1)
        return Solution(value, 1e-15 * (size + 1 / (tilt * step) ** 2) * value, "lattice")


def _count(values: Floats, step: float) -> Integers:
    return np.asarray(np.rint(values / step), np.intp)


def _joint(counts: list[tuple[Integers, Integers, Floats]], up: int, down: int) -> Floats:
    """P(M_1 = i, X_1 = j - down), in steps."""
    joint = np.zeros((up + 1, up + down + 1))
    joint[0, down] = 1
    for rises, falls, masses in counts:
        rows, columns = np.nonzero(joint)
        before, joint = joint[rows, columns], np.zeros_like(joint)
        for rise, fall, mass in zip(rises, falls, masses, strict=True):
            joint[rows + rise, columns + rise - fall] += mass * before
    return joint
