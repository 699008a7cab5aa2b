"""A user's own w(x, y)."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._laws import Law, Table
from .._laws.fit import SMALLEST, Target, approximate
from .._types import Floats
from .base import Penalty, continued, extent, tabulate
from .quadrature import TOLERANCE, Quadrature, Sums, finite_where

Weight = Callable[[Floats, Floats], Floats]

_MOST_ATOMS = 6000


class Seams(NamedTuple):
    """The lines along which w jumps or bends: values of x, of y, and of the claim x + y."""

    surpluses: Floats
    deficits: Floats
    claims: Floats


class Custom(Penalty):
    """A vectorised function, with its results checked."""

    kind = "custom"
    parameter = 0.0

    def __init__(self, function: Callable[[Floats, Floats], Any]) -> None:
        self.function = function

    def __repr__(self) -> str:
        return repr(self.function)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        x, y = np.broadcast_arrays(np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64))
        values = self._unchecked(x, y)
        if np.isnan(values).any():
            finite_where(values, np.isnan(values), x, y)
        return values

    def _unchecked(self, x: Floats, y: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(x.flatten(), y.flatten()))
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"penalty must be a vectorised function w(x, y) of two arrays: {error}"
            ) from error
        if values.dtype.kind not in "biuf":
            raise TypeError(f"penalty must return real numbers, not {values.dtype}")
        if values.shape not in ((), (x.size,)):
            raise ValueError(f"penalty must return one value for each of {x.size} points, not {values.shape}")
        return (
            np.asarray(values, np.float64).reshape(x.shape)
            if values.ndim
            else np.full(x.shape, float(values))
        )

    def _forcing(self, law: Law, ruin_level: float) -> "Forcing":
        return Forcing(self._unchecked, law, ruin_level, find_seams(self._unchecked, law.scale, ruin_level))

    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        return self._forcing(law, ruin_level).table(upto)

    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        points = np.asarray(distance, dtype=np.float64)
        forcing = self._forcing(law, ruin_level)
        if points.max(initial=0) > forcing.limit:
            return super().omega_at(law, ruin_level, points)
        return forcing.sums(points.ravel()).value.reshape(points.shape)


def find_seams(weight: Weight, length: float, ruin_level: float) -> Seams:
    """The straight seams of w, from its kinks along a few lines. Other seams are left to the quadrature."""
    least = -ruin_level
    reach = (length + least) * 1e7
    offsets = np.append(0.0, np.geomspace(length * 1.1e-3, reach, 150))
    around_zero = np.unique(np.concatenate([offsets, least + offsets, least - offsets[offsets < least]]))

    def kinks(function: Callable[[Floats], Floats], edges: Floats, offset: float) -> Floats:
        def bounded(t: Floats) -> Floats:
            return np.arcsinh(np.nan_to_num(function(t)))

        target = Target(bounded, 1e-3 * length, 1e-9, 1e-9, 1e-30, blur=1e-15, offset=offset, budget=1000)
        return approximate(target, edges, math.inf).kinks

    def along_y(x: float) -> Floats:
        return least + kinks(lambda z: weight(np.full(z.shape, x), least + z), offsets, least + abs(x))

    def along_x(y: float) -> Floats:
        return ruin_level + kinks(
            lambda d: weight(ruin_level + d, np.full(d.shape, y)), around_zero, least + y
        )

    steps = length * np.array([0.0137, 0.0291, 3.19, 4.73])
    across = [along_x(least + step) for step in steps[::2]]
    if any(found.size for found in across):
        across += [along_x(least + step) for step in steps[1::2]]
    surpluses = _repeated(across)
    beyond = float(surpluses.max(initial=0))
    lines = np.unique(np.concatenate([ruin_level + steps[:2], beyond + steps[2:]]))
    down = [along_y(x) for x in lines[::2]]
    if not any(found.size for found in down):
        return Seams(surpluses, down[0], down[0])
    down += [along_y(x) for x in lines[1::2]]
    claims = [found + x for found, x in zip(down, [*lines[::2], *lines[1::2]], strict=True)]
    return Seams(surpluses, _repeated(down), _repeated(claims))


def _repeated(groups: list[Floats]) -> Floats:
    """The values that occur, to within rounding, in more than one group."""
    values = np.sort(np.concatenate(groups))
    same = np.diff(values) <= 1e-10 * np.abs(values).max(initial=0)
    return values[:-1][same & ~np.append(False, same[:-1])] if same.size else values[:0]


class Forcing:
    """omega for one w, law and ruin level: a sum over the atoms, and a quadrature over the rest."""

    def __init__(self, weight: Weight, law: Law, ruin_level: float, seams: Seams) -> None:
        self._weight, self._law, self._level, self._seams = weight, law, ruin_level, seams
        self._quadrature = None
        self.limit = math.inf  # past this distance a heavy tail has too few digits left
        if not law.discrete:
            self._quadrature = Quadrature(weight, law, ruin_level, seams.deficits + ruin_level, seams.claims)
            if self._quadrature.end > 1e30 * law.scale and law.support[1] == math.inf:
                self.limit = self._quadrature.end * 1e-13

    def sums(self, distances: Floats) -> Sums:
        """omega, the same for |w|, and the error of omega."""
        value, size = self._over_atoms(distances)
        if self._quadrature is None:
            return Sums(value, size, np.zeros(len(distances)))
        rest = self._quadrature(distances)
        return Sums(value + rest.value, size + rest.size, rest.error)

    def _over_atoms(self, distances: Floats) -> Floats:
        values, masses = self._law.atoms
        sums = np.zeros((2, len(distances)))
        order = distances.argsort() if values.size else np.empty(0, np.intp)
        rows = max(60_000 // (len(values) + 1), 1)
        for start in range(0, len(order), rows):
            chosen = order[start : start + rows]
            d = distances[chosen, None]
            first = int(np.searchsorted(values, d[0, 0], side="right"))
            if first == len(values):
                break
            z = values[first:] - d
            x, y = np.broadcast_arrays(d + self._level, np.abs(z) - self._level)
            weights = finite_where(self._weight(x, y), z > 0, x, y) * (z > 0)
            sums[:, chosen] = weights @ masses[first:], np.abs(weights) @ masses[first:]
        return sums

    def table(self, upto: float) -> Table:
        """omega as far as `upto`."""
        law, level = self._law, self._level
        if len(law.atoms[0]) > _MOST_ATOMS:
            raise ValueError(f"this penalty takes claims of at most {_MOST_ATOMS:,} atoms; round the losses")
        if law.support[1] <= 0:
            return Table.zero(1.0)
        worst, signs = [TOLERANCE], set()

        def omega(distances: Floats) -> Floats:
            value, size, error = self.sums(distances)
            worst.append(float((error / (size + 1e-280)).max(initial=0)))
            signs.update(
                np.flatnonzero([(value < size * 0.999).any(), (-value < size * 0.999).any()]).tolist()
            )
            return value

        def floor(distances: Floats) -> Floats:
            least = np.full(len(distances), 1e3 * SMALLEST / TOLERANCE)
            return np.maximum(least, self.sums(distances).size / 4) if len(signs) == 2 else least

        end, reach = extent(law, upto)
        if end > self.limit:
            end = reach = self.limit
        target = Target(omega, law.scale, 1e-11, 2e-11, floor, blur=TOLERANCE, offset=-level, budget=3000)
        table = tabulate(target, law, self._breaks(), end, reach)
        error = table.error + max(worst) + (0 if law.discrete else law.table(end).error)
        return continued(replace(table, error=error), upto, law.scale)

    def _breaks(self) -> Floats:
        points, (surpluses, deficits, claims) = self._law.breaks[0], self._seams
        ends = np.concatenate([points, claims])
        shifted = ends[:, None] - (deficits + self._level)
        return np.concatenate([ends, shifted.ravel(), surpluses - self._level])
