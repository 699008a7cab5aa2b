"""Survival functions recovered from a density, for laws whose own sf is cut short, noisy or slow."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Floats
from .fit import LARGEST, SMALLEST, Target, approximate, spread_edges, with_edges

Function = Callable[[Floats], Floats]

_OCTAVES = 2.0 ** np.arange(-100.0, 101)


class Integral:
    """The integral of a density from x to the end of its support, for x from `start` on.

    Past the point where the density underflows or breaks down, it goes on as a power of x.
    """

    def __init__(
        self, pdf: Function, span: tuple[float, float], length: float, kinks: Floats, index: float | None
    ) -> None:
        def density(x: Floats) -> Floats:
            return np.nan_to_num(pdf(x), nan=0.0, posinf=0.0)

        start, upper = span
        # A tail that is known to be regular has mostly become a pure power long before it underflows.
        far = 1e30 * (start + length)
        far = far if index and _is_power(density, far, index) else LARGEST
        x, values = _scout(density, start, min(upper, far), length)
        self._end, self._index, self._beyond = float(x[-1]), 1.0, 0.0
        if self._end < upper and values[-2] > values[-1] > 0:
            before = max(int(np.searchsorted(x, x[-1] / 1e3)), 1) if x[-1] > 1e20 * length else -2
            self._index = math.log(values[before] / values[-1]) / math.log(x[-1] / x[before]) - 1
            self._index = index if index and abs(self._index - index) < 1e-6 else self._index
            self._beyond = float(values[-1]) * self._end / max(self._index, 1e-9)
        hull = np.maximum.accumulate(np.maximum(values, SMALLEST)[::-1])[::-1]
        hull[0] = hull[1]
        if self._end == upper:  # the density may be 0 or infinite there
            hull[-1] = max(min(hull[-2], float(density(x[-1:] - (upper - x[-2]) / 16)[0])), SMALLEST)
        edges = with_edges(start + spread_edges(x - start, hull, length), kinks)
        edges[-1] = self._end
        floor = np.maximum(1e-3 * hull, SMALLEST)
        target = Target(
            density, length, 1e-14, 1e-12, lambda _, t: floor[np.searchsorted(x[:-1], t)], budget=4000
        )
        table = approximate(target, edges, self._end)
        self.kinks = table.kinks[table(table.kinks * (1 - 1e-9)) > 1e-280]
        self._table = table.integrated(self._beyond)
        self._start = start
        self.total = float(self._table(start))

    def __call__(self, x: Floats) -> Floats:
        inside = np.maximum(self._table(np.maximum(x, self._start)), 0)
        if not self._beyond:
            return inside
        return np.where(x < self._end, inside, self._beyond * (self._end / x) ** self._index)


def density_length(pdf: Function, lower: float, upper: float, unit: float) -> float:
    """The distance from `lower` around which the density has most of its mass."""
    offsets = unit * _OCTAVES[unit * _OCTAVES < upper - lower]
    return float(offsets[np.nan_to_num(offsets * pdf(lower + offsets), nan=0.0, posinf=0.0).argmax()])


def _is_power(density: Function, x: float, index: float) -> bool:
    """Whether the density has come to fall like that of a tail of the given index by `x`, or is gone."""
    before, value = density(np.array([x / 1e3, x])).tolist()
    return bool(value <= SMALLEST or abs(before / value / 1e3 ** min(index + 1, 100) - 1) < 1e-11)


def _scout(density: Function, start: float, end: float, length: float) -> tuple[Floats, Floats]:
    """Points from `start` to the last at which the density is alive, and its values there."""
    x = np.append(start, start + np.exp2(np.arange(math.log2(length) - 4, 1013, 0.5)))
    x = np.append(x[x < end], end) if len(x[x < end]) > 2 else np.linspace(start, end, 4)
    values = density(x[:60])
    if len(x) > 60 and values[-8:].max() > SMALLEST:
        values = np.append(values, density(x[60:]))
    alive = values > SMALLEST
    peak = int(values[1:].argmax()) + 1
    # A formula that has overflowed may come back to life with nonsense.
    broken = np.flatnonzero((values[peak:-1] < 1e-100) & (values[peak + 1 :] > values[peak:-1]))
    if broken.size and x[peak + broken[0]] > start + 1e3 * length:
        alive[peak + broken[0] + 1 :] = False
    last = max(int(np.flatnonzero(alive).max(initial=0)), 1)
    if last >= len(values) - 2 and x[len(values) - 1] == end:
        return x, values
    finer = np.linspace(x[last], x[min(last + 1, len(x) - 1)], 65)[1:]
    more = density(finer)
    count = int(np.append(more > SMALLEST, False).argmin()) if finer[0] > x[last] else 0
    if count < 64 and (more[count - 1] if count else values[last]) > 1e-100:  # the support ends here
        count += 1
    return np.append(x[: last + 1], finer[:count]), np.append(values[: last + 1], more[:count])
