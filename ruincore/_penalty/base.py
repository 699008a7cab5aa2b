"""What the solvers know about a penalty, and the tabulation of its forcing."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._laws import Law, Table
from .._laws.fit import LARGEST, SMALLEST, Target, approximate, spread_edges, with_edges, with_kinks
from .._laws.lazy import quietly
from .._types import Floats


class Penalty:
    """w(x, y), with x the surplus just before ruin and y = |surplus at ruin|."""

    kind: str  # "one", "custom", or the name of its function in ruincore.penalties
    parameter: float

    def __call__(self, x: Floats, y: Floats) -> Floats:
        raise NotImplementedError

    def unchecked(self, x: Floats, y: Floats) -> Floats:
        """w on arrays of one shape. It may be NaN where no claim is known to reach."""
        return self(x, y)

    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        """E[w(u, X - u); X > d] as a function of d = u - ruin_level, the distance to ruin."""
        raise NotImplementedError

    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        """omega at the given distances."""
        return self.omega(law, ruin_level, 2 * _farthest(distance, law))(distance)

    @quietly
    def omega_tail(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        """The integral of omega from each distance to infinity."""
        table = self.omega(law, ruin_level, 1e13 * (_farthest(distance, law) - ruin_level))
        if table.reach == math.inf:
            return table.integral_from(distance)
        end, height, power = _last_power(table)
        if height and power <= 1 + 1e-7:
            return np.full(np.shape(distance), math.copysign(math.inf, height))
        return table.integrated(height * end / (power - 1) if height else 0.0)(distance)


def _farthest(distance: Floats, law: Law) -> float:
    return float(np.max(distance, initial=law.scale, where=np.isfinite(distance)))


def _last_power(table: Table) -> tuple[float, float, float]:
    """The end of a table, its value there, and the power at which it falls."""
    end = float(table.edges[-1])
    before, height = table([end / 1024, np.nextafter(end, 0)])
    if np.sign(before) * np.sign(height) != 1:
        return end, 0.0, math.inf
    return end, float(height), (math.log(abs(before)) - math.log(abs(height))) / math.log(1024)


def continued(table: Table, upto: float, length: float) -> Table:
    """`table` carried on to `upto` as a power, for an omega that outlives the digits of its law."""
    if table.reach >= min(upto, LARGEST):
        return table
    end, height, power = _last_power(table)
    if abs(height) <= SMALLEST:
        return replace(table, reach=math.inf)
    room = math.log((SMALLEST if power > 0 else LARGEST) / abs(height)) / -(power or -1e-9)
    stop = math.exp(min(math.log(end) + room, math.log(max(min(upto * 1.001, LARGEST), 2 * end))))
    edges = np.geomspace(end, stop, int(math.log(stop / end) * (1.5 + abs(power) / 3)) + 2)
    target = Target(lambda d: height * np.exp(-power * np.log(d / end)), length, 4e-12)
    return table.followed_by(approximate(target, edges, math.inf if stop < min(upto, 1e304) else stop))


def tabulate(target: Target, law: Law, breaks: Floats, end: float, reach: float, shift: float = 0.0) -> Table:
    """A function of d on [0, end] that falls about like sf(d + shift), with kinks at `breaks`."""
    length = min(law.scale + shift, end)
    x = np.exp2(np.arange(math.log2(length) - 3, math.log2(end) - 0.1, 0.5))
    x = np.concatenate([[0.0], x, [end]])
    sizes = np.maximum(law.sf(x + shift), SMALLEST)
    if sizes[-2] > 1e-100 or law.discrete:
        sizes[-1] = sizes[-2]
    edges = spread_edges(x, np.ones(len(x)) if law.discrete else sizes, length)
    breaks = np.unique(breaks)
    table = approximate(target, with_edges(edges, breaks), reach)
    found = table.kinks[np.abs(table(table.kinks * (1 - 1e-9))) + np.abs(table(table.kinks)) > 1e-270]
    return with_kinks(replace(table, kinks=found, jumps=np.zeros(len(found))), breaks)


def steps(function: Callable[[Floats], Floats], breaks: Floats, length: float) -> Table:
    """The table of a function that is constant between `breaks` and 0 after the last."""
    edges = np.unique(np.append(0.0, breaks[breaks > 0]))
    if len(edges) == 1:
        return Table.zero(length)
    return Table.of_steps(edges, function((edges[:-1] + edges[1:]) / 2))


def extent(law: Law, upto: float, shift: float = 0.0) -> tuple[float, float]:
    """The end and the reach of a table that goes as far as `upto`, or as sf(d + shift) lasts."""
    upto = min(max(upto, law.scale), LARGEST)
    table = law.table(upto + shift)
    last = float(table.edges[-1]) - shift
    return (last, math.inf) if table.reach == math.inf and last <= 2 * upto else (upto, upto)
