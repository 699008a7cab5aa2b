"""The effect on an answer of survival functions that have only absolute accuracy, such as 1 - cdf."""

import math

import numpy as np

from .._laws import Law, integrals
from .._laws.lazy import quietly
from .._penalty.seams import Weight
from .._process import Process

# The fractions of a claim that it takes to reach the ruin level.
_FRACTIONS = np.append(np.linspace(1e-3, 1 - 1e-3, 33), 1e-6)[:, None]
_STEPS = np.exp2(np.arange(0, 200, 0.125))


def doubt_of(process: Process, weight: Weight | None = None, largest: float = 1.0) -> float:
    """The absolute error of values up to `largest`, where a ruin pays about `weight`, or else at most 1."""
    slip = 0.0
    for rate, law in zip(process.arrivals.frequencies, process.arrivals.laws, strict=True):
        if law.doubt and rate:
            paid = _weight_in_doubt(weight, law, process.ruin_level) if weight else 0.0
            slip += rate * law.doubt * max(1.0, largest, paid)
    return slip and slip / process.speed


@quietly
def _weight_in_doubt(weight: Weight, law: Law, ruin_level: float) -> float:
    """A generous size of w for the ruins that `Law.doubt` stands for. It is infinite if w outgrows the tail.

    Past its last digit the law is taken to go on as a power, for as long as that makes the terms fall.
    """
    table = law.table(math.inf)
    end, index = float(table.edges[-1]), integrals.last_power(law, table)[2]
    claims = end * np.append(1 / _STEPS, _STEPS)
    sizes = np.abs(weight(_FRACTIONS * claims + ruin_level, (1 - _FRACTIONS) * claims - ruin_level))
    within, beyond = np.split(np.where(np.isfinite(sizes), sizes, 0).max(axis=0), 2)
    largest = float(within[claims[: len(within)] > 1e-3 * law.scale].max())
    if index == math.inf or not beyond.any():
        return largest
    shares = _STEPS ** (1 - index)
    terms = np.maximum.accumulate(beyond) * shares
    peak = int((terms > 0).argmax())
    faded = np.flatnonzero(terms[peak:] <= 1e-3 * np.maximum.accumulate(terms[peak:]))
    if not faded.size or not np.isfinite(sizes[:, len(within) : len(within) + peak + faded[0]]).all():
        return math.inf if beyond.max() > 2 * largest else largest
    return max(largest, float(terms[: peak + faded[0]].sum() / shares.sum()))
