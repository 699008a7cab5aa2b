"""From a law's survival function to its table, its typical size and its quantiles."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._types import Floats
from .fit import LARGEST, SMALLEST, Target, approximate, spread_edges, with_edges, with_kinks
from .lazy import quietly
from .table import Table

if TYPE_CHECKING:
    from .base import Law

# Stage k of a table ends at 2**_OCTAVES[k] typical sizes. Two scouting points an octave lay out its pieces.
_OCTAVES = (32, 72, 128, 256, 512, 2100)
_FIRST_SCOUTS = np.concatenate([[0.0], 2.0 ** np.arange(-3, _OCTAVES[0] + 0.25, 0.5)])
_SIXTEENTHS = np.arange(1, 17) / 16
_STRIDE = 16  # a table grows by this many of the pieces laid out
_NEARBY = 2.0 ** np.arange(-12.0, 13)
_EVERYWHERE = 2.0 ** np.arange(-1000.0, 1001)


@quietly
def typical_size(law: "Law", guess: float) -> float:
    """About twice the x at which x sf(x)**2 is greatest, which is the mean of an exponential law."""
    lower, upper = law.support
    for x in (guess * _NEARBY, _EVERYWHERE):
        values = law.sf(x)
        best = int((x * values * values * (values > 1e-3 * values[0])).argmax())
        if 0 < best < len(x) - 1:
            return min(max(2 * float(x[best]), lower), upper)
    return upper if 0 < upper < math.inf else guess


@quietly
def outline(law: "Law") -> tuple[Floats, Floats]:
    """sf at `scale` times the powers of 4, until it underflows."""
    x = np.exp(np.arange(math.log(law.scale), math.log(LARGEST), math.log(4)))
    values = law.sf(x[:8])
    if values[-1] > SMALLEST:
        values = law.sf(x)
    count = max(_alive(values), 1)
    return x[:count], values[:count]


class _Layout(NamedTuple):
    """The first edges of a stage, whether sf has vanished by the last, and the least size that counts."""

    edges: Floats
    complete: bool
    floor: float


class Tables:
    """The tables of one law. Each is a refinement of the first so many pieces of one fixed layout.

    So a longer table extends a shorter one, and no table depends on which were asked for before.
    """

    def __init__(self) -> None:
        self._layouts: dict[int, _Layout] = {}
        self._built: dict[tuple[int, int], Table] = {}  # by stage, and by the number of its pieces

    def reaching(self, law: "Law", upto: float) -> Table:
        """The table of `law` whose reach is at least `upto`."""
        if law.support[1] <= 0:
            return self._built.setdefault((0, 0), Table.zero(1.0))
        upto, stage, table = min(upto, LARGEST), 0, None
        while table is None or table.reach < upto:
            if stage not in self._layouts:
                self._layouts[stage] = _lay_out(law, None if table is None else table.reach, stage)
            edges = self._layouts[stage].edges
            count = (int(edges.searchsorted(upto)) // _STRIDE + 1) * _STRIDE
            count = count if count + _STRIDE < len(edges) else len(edges) - 1
            table = self._built.get((stage, count)) or self._extend(law, table, stage, count)
            stage += 1
        return table

    @quietly
    def _extend(self, law: "Law", table: Table | None, stage: int, count: int) -> Table:
        edges, complete, floor = self._layouts[stage]
        done = max((k for other, k in list(self._built) if other == stage and k < count), default=0)
        table = self._built[stage, done] if done else table
        reach = math.inf if complete and count == len(edges) - 1 else float(edges[count])
        points, steps = law.breaks
        target = Target(law.sf, law.scale, floor=floor, noise=law.noise, budget=law.budget, monotone=True)
        part = approximate(target, with_edges(edges[done : count + 1], points), reach)
        if part.kinks.size:
            part = _with_hidden_kinks(part, law)
        elif points.size:
            part = with_kinks(part, points, steps)
        return self._built.setdefault((stage, count), part if table is None else table.followed_by(part))


def _with_hidden_kinks(table: Table, law: "Law") -> Table:
    """Add the known kinks to those that were found, which have a jump only if sf truly steps there."""
    found = table.kinks[law.sf(table.kinks * (1 - 1e-12)) > 1e-280]
    table = with_kinks(replace(table, kinks=found, jumps=np.zeros(len(found))), *law.breaks)
    near, wide = (law.sf(found * (1 - gap)) - law.sf(found * (1 + gap)) for gap in (1e-15, 1e-12))
    steep = np.isin(table.kinks, found[(near < 0.9 * wide) | (near <= 4 * law.noise)])
    return replace(table, jumps=np.where(steep, 0.0, table.jumps))


@quietly
def _lay_out(law: "Law", start: float | None, stage: int) -> _Layout:
    lower, upper = law.support
    x, values, complete = _scout(law, start, stage)
    edges = spread_edges(x, values, law.scale)
    if start is None and lower > 0:
        edges = np.concatenate([[0.0], edges])
    floor = SMALLEST
    if x[-1] == upper:  # the approach to the end of the support needs no relative accuracy
        floor = max(floor, float(law.sf(np.array([upper - (upper - lower) / 64]))[0]))
    return _Layout(edges, complete, floor)


def _scout(law: "Law", start: float | None, stage: int) -> tuple[Floats, Floats, bool]:
    """Points across a stage, sf at them, and whether sf has vanished by the last."""
    lower, upper = law.support
    if start is None and law.scale < 1e290:
        x = lower + law.scale * _FIRST_SCOUTS
    else:
        start = lower if start is None else start
        first, last = math.log2(start or law.scale), math.log2(law.scale) + _OCTAVES[stage]
        x = np.append(start, np.exp2(np.arange(first + 0.5, min(max(last, first + 1), 1014), 0.5)))
    end = min(upper, LARGEST)
    if x[-1] >= end:
        x = np.append(x[x < end], end)
    values = law.sf(x)
    if x[-1] == upper:
        values[-1] = values[-2]
    count = _alive(values)
    if count == len(x):
        return x, values, bool(x[-1] == upper)
    if count == 0:
        return x[:2], values[:2], True
    x, values = x[: count + 1], values[: count + 1]
    while values[-2] > 1e-280 and x[-1] - x[-2] > 1e-3 * law.scale + 1e-12 * x[-1]:
        finer = x[-2] + (x[-1] - x[-2]) * _SIXTEENTHS
        more = law.sf(finer)
        count = _alive(more) + 1
        x, values = np.concatenate([x[:-1], finer[:count]]), np.concatenate([values[:-1], more[:count]])
    if values[-2] > 1e-280:  # a fall to zero, not an underflow
        values[-1] = values[-2]
    return x, values, True


def _alive(values: Floats) -> int:
    """How many values come before the first that has underflowed."""
    return len(values) if values[-1] > SMALLEST else int((values > SMALLEST).argmin())


@quietly
def invert(law: "Law", q: Floats) -> Floats:
    """The least x with sf(x) <= q: safeguarded Newton steps on the piece of the table that holds it."""
    wanted = q.ravel()
    x, values = law.outline
    least = float(np.min(wanted, initial=1.0, where=wanted > 0))
    table = law.table(4 * float(x[max(int((values >= least).sum()) - 1, 0)]))
    edges = table.edges
    heights = np.minimum.accumulate(law.sf(edges))
    piece = np.clip(np.searchsorted(-heights, -wanted) - 1, 0, len(edges) - 2)
    low, high = edges[piece], edges[piece + 1]
    result = high.copy()
    active = np.flatnonzero((table(np.nextafter(edges[1:], 0))[piece] < wanted) & (wanted < heights[0]))
    low, high, goal = low[active], high[active], wanted[active]
    top, bottom = heights[piece[active]], heights[piece[active] + 1]
    point = low + (high - low) * np.clip((top - goal) / np.maximum(top - bottom, SMALLEST), 0, 0.999)
    for _ in range(80):
        if not active.size:
            break
        miss = table(point) - goal
        low, high = np.where(miss > 0, point, low), np.where(miss > 0, high, point)
        step = point - miss / table.slope(point)
        step = np.where((step >= low) & (step <= high), step, (low + high) / 2)
        result[active] = step
        moving = (np.abs(step - point) > 1e-14 * point) & (np.abs(miss) > 4e-16 * goal)
        active, low, high, goal, point = active[moving], low[moving], high[moving], goal[moving], step[moving]
    result[wanted >= heights[0]] = law.support[0]
    result[(wanted <= 0) | ((wanted < heights[-1]) & (table.reach < math.inf))] = law.support[1]
    result[np.isnan(wanted)] = math.nan
    return result.reshape(q.shape)
