"""Laws known only by the functions that another library, or the user, provides."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from .._types import Floats
from . import integrals
from .base import THIN, UNKNOWN, Law, Tail
from .density import Integral, density_length
from .discrete import from_atoms, merge_atoms
from .fit import SMALLEST
from .lazy import quietly

Function = Callable[[Floats], Any]
Sampler = Callable[[np.random.Generator, int], Any]

_FRACTIONS = np.arange(1, 65) / 64


def floating(function: Any) -> Any:
    """`function`, kept from truncating: np.vectorize gives integers if its first result happens to be one."""
    if isinstance(function, np.vectorize) and function.otypes is None and function.signature is None:
        return np.vectorize(function.pyfunc, otypes="d", excluded=function.excluded)
    return function


class Foreign(Law):
    """A law around functions that may overflow, warn, lose their tail or be wrong. Call `settle` first."""

    def __init__(
        self,
        name: str,
        sf: Function,
        pdf: Function | None,
        sampler: Sampler | None,
        support: tuple[float, float],
        tail: Tail = UNKNOWN,
    ) -> None:
        self._name, self._sf, self._pdf, self._sampler = name, floating(sf), floating(pdf), sampler
        self.support, self.tail = support, tail
        self._end = support[1]  # sf is not asked from here on
        self._faint = math.inf  # past this sf is tiny, and a formula that gives NaN is taken to mean 0
        self._integral: Integral | None = None
        self._join = math.inf  # from here on sf is the integral of the density

    @quietly
    def sf(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        values = np.where(x < self.support[0], 1.0, 0.0)
        own = (x >= self.support[0]) & (x < min(self._end, self._join))
        if own.any():
            values[own] = self._checked(x[own])
        if self._integral is not None:
            far = (x >= self._join) & (x < self.support[1])
            values[far] = np.minimum(self._integral(x[far]), 1.0)
        return values

    @quietly
    def pdf(self, x: Floats) -> Floats:
        if self._pdf is None:
            return super().pdf(x)
        x = np.asarray(x, dtype=np.float64)
        values, inside = np.zeros(x.shape), (x >= self.support[0]) & (x < self.support[1])
        values[inside] = np.fmax(self._density(x[inside]), 0)
        return values

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if self._sampler is None or not size:
            return super().sample(rng, size)
        with np.errstate(all="ignore"):
            draws = np.array(self._sampler(rng, size), dtype=np.float64)
        if draws.shape != (size,) or not (draws >= 0).all():
            raise ValueError(f"the sampler of {self._name} must return {size} numbers, none negative or NaN")
        return draws

    def use_density(self, unit: float, *, rescale: bool = False) -> bool:
        """Take all of sf from the density, if that integrates to 1. `rescale` allows a rounded constant."""
        lower, upper = self.support
        length = density_length(self._density, lower, upper, unit)
        integral = self._integrate(lower, length)
        if rescale and 1e-12 <= abs(integral.total - 1) < 1e-6:
            ends = self._density(np.nextafter(self.support, lower + length)[: 1 + (upper < math.inf)])
            if (ends * length < 1e3).all():  # at a pole, it is the integral that is in doubt
                pdf, total = self._pdf, integral.total
                self._pdf = pdf and (lambda x: pdf(x) / total)
                integral = self._integrate(lower, length)
        if abs(integral.total - 1) < 1e-12:
            self._adopt(integral, lower)
        return self._integral is not None

    def settle(self, *, continuous: bool, trust_density: bool) -> Law:
        """Check sf, mend its tail from the density if need be, and find its end, kinks and atoms."""
        self.budget = 1500 if continuous else self.budget
        if self._integral is None:
            x, values = self._probe()
            if trust_density:
                self._mend_tail(x, values)
            cut_short = self._integral is None and self._find_end(x, values)
            if cut_short and not trust_density and self._pdf is not None and not self.atoms[0].any():
                self._mend_tail(x, values)
        if self.support[1] < math.inf:
            self.tail = THIN
        if not continuous:
            self._find_atoms()
        if self.discrete and not self.noise:
            return from_atoms(*self.atoms, self.tail)
        return self

    def _call(self, function: Function, x: Floats, label: str) -> Floats:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(function(x.copy()))
            except (OverflowError, ZeroDivisionError):  # Python's floats raise where NumPy's go on
                if x.size <= 1:
                    return np.full(x.shape, math.nan)
                halves = [self._call(function, half, label) for half in np.array_split(x.ravel(), 2)]
                return np.concatenate(halves).reshape(x.shape)
            except (TypeError, ValueError) as error:
                raise TypeError(f"{self._name}.{label} must accept a NumPy array: {error}") from error
        if values.shape != x.shape or values.dtype.kind not in "biufO":
            raise TypeError(f"{self._name}.{label} must be vectorised: one real number for each point")
        if values.dtype == np.float32 and label == "sf":
            self.noise = max(self.noise, 6e-8)
        return values.astype(np.float64)

    def _density(self, x: Floats) -> Floats:
        return self._call(self._pdf, x, "pdf") if self._pdf is not None and x.size else np.zeros(x.shape)

    def _checked(self, x: Floats) -> Floats:
        values = self._call(self._sf, x, "sf")
        if np.isnan(values).any():  # a formula such as x log x has only a limit at 0
            values = self._call(self._sf, np.maximum(x, 1e-100), "sf")
            values[np.isnan(values) & (x > self._faint)] = 0
        wrong = ~((values > -1e-7) & (values < 1 + 1e-7))
        if wrong.any():
            place = int(wrong.argmax())
            value = "NaN" if np.isnan(values[place]) else values[place]
            raise ValueError(f"{self._name}.sf must be a probability, but it is {value} at {x[place]}")
        return np.clip(values, 0.0, 1.0)

    def _probe(self) -> tuple[Floats, Floats]:
        """sf on a geometric row, going outward in steps, up to the first point where it has vanished."""
        lower, upper = self.support
        x, values = np.array([lower]), self._checked(np.array([lower]))
        for first, last in pairwise((-120, 1, 8, 16, 32, 64, 256, 1013)):
            more = lower + 2.0 ** np.arange(first, last)
            more = more[more < upper]
            if not more.size or (values[-1] <= SMALLEST and first > 0):
                break
            found = self._call(self._sf, more, "sf")
            before = np.append(values[-1], found[:-1])
            # Far out, a formula may break down or be lost in its rounding.
            lost = (before < 1e-13) & ~((found > 0) & (found <= before)) & (values[0] > 0)
            count = int(np.append(lost | (found <= SMALLEST) & (values[0] > 0), True).argmax()) + 1
            found = np.where(lost, 0.0, found)[:count]
            if not ((found > -1e-7) & (found <= 1)).all():
                found[~lost[:count]] = self._checked(more[:count][~lost[:count]])
            x, values = np.append(x, more[:count]), np.append(values, found)
        self._check_falling(x, values)
        if upper == math.inf and 0 < values[-1] == values[len(x) // 2] < 1e-13:  # 1 - cdf, stuck on a residue
            self._end = float(x[(values > 2 * values[-1]).sum()])
            self.noise, kept = 4 * values[-1], x < self._end
            x, values = np.append(x[kept], self._end), np.append(values[kept], 0.0)
        if upper == math.inf and values[-1] > max(0.9 * values[len(x) // 2], SMALLEST):
            raise ValueError(f"{self._name}.sf must fall to 0, but it is still {values[-1]} at {x[-1]:.3g}")
        return x, values

    def _check_falling(self, x: Floats, values: Floats) -> None:
        rises = values - np.minimum.accumulate(values) > 1e-6 * values + 1e-12 + 10 * self.noise
        if rises.any() or values.min() < -1e-7:
            place = x[rises.argmax() if rises.any() else values.argmin()]
            raise ValueError(
                f"{self._name}.sf must be monotone, falling from 1 to 0; it is not, near {place:.6g}"
            )

    def _last_above(
        self, level: float, x: Floats, values: Floats, enough: float
    ) -> tuple[float, float, float]:
        """The last point at which sf is above `level`, the next point, and sf at the first.

        The search starts from the probe, and stops early once sf is down to `enough`.
        """
        place = int((values > level).sum()) - 1
        low, last = x[place], values[place]
        high = x[place + 1] if place + 1 < len(x) else self.support[1]
        while np.nextafter(low, high) < high and last > enough:
            points = low + (high - low) * _FRACTIONS[:-1]
            found = np.append(self._call(self._sf, points, "sf"), 0.0)
            count = int((found > level).argmin())
            high = points[count] if count < len(points) else high
            low, last = (points[count - 1], found[count - 1]) if count else (low, last)
        return float(low), float(high), float(last)

    def _find_end(self, x: Floats, values: Floats) -> bool:
        """Find where sf becomes 0, and whether that is only because it has run out of digits."""
        lower, upper = self.support
        if self._end < upper:  # the probe met a residue
            return True
        if values[0] <= SMALLEST:
            self.support = (lower, lower)
        if values[0] <= SMALLEST or (values[-1] > SMALLEST and upper == math.inf):
            return False
        low, high, last = self._last_above(SMALLEST, x, values, 1e-290)
        if last <= 1e-290:
            self._faint, self._end = low, min(lower + 2 * (high - lower), upper)
            return False
        self._end = high
        if last < 1e-30 and high > 1e20 * x[int((values > values[0] / 2).sum()) - 1]:
            return False  # a power has overflowed
        # Values that stay put, and are all multiples of the last, are rounded.
        near = self._checked(low - (low - lower) * _FRACTIONS**2 / 2) / last
        multiples = np.abs(near * 4 - np.round(near * 4)).max() < 1e-3 and near[-1] > 2
        if near[1] < 8 and last < 1e-7 and (multiples or 1e-18 < last < 5e-16):
            self.noise = max(self.noise, 2 * last)
            return True
        self.support = (lower, high)
        return False

    def _integrate(self, start: float, length: float) -> Integral:
        return Integral(self._density, (start, self.support[1]), length, self.kinks, self.tail.index)

    def _mend_tail(self, x: Floats, values: Floats) -> None:
        """Take sf from the density past its upper quartile, if the two agree there."""
        lower, upper = self.support
        if values[0] <= 0 or (values[-1] > values[0] / 4 and upper == math.inf):
            return
        join, _, wanted = self._last_above(values[0] / 4, x, values, values[0] / 3)
        slope = float(self._density(np.array([join]))[0])
        if not (slope > 0 and lower < join < join + wanted / slope):
            return
        integral = self._integrate(join, min(wanted / slope, 4 * join))
        gap = abs(integral.total - wanted)
        if gap < 3e-14 or (not self.use_density(join) and gap < 1e-12):
            self._adopt(integral, join)

    def _adopt(self, integral: Integral, join: float) -> None:
        self._integral, self._join, self.noise, self._end = integral, join, 0.0, self.support[1]
        self.kinks = np.append(self.kinks, integral.kinks)

    def _forget(self) -> None:
        for derived in ("_tables", "outline", "breaks"):
            self.__dict__.pop(derived, None)

    def _find_atoms(self) -> None:
        lower, upper = self.support
        values, masses = self.atoms
        ends = np.array([lower, np.nextafter(upper, 0)])
        heights = self.sf(ends)
        at_ends = np.array([1 - heights[0], heights[1] if lower < upper < math.inf else 0.0])
        if at_ends[1] and heights[1] < (1 - 1e-6) * self.sf(np.array([upper * (1 - 1e-14)]))[0]:
            at_ends[1] = 0  # a steep end, not a step
        new = ~np.isin(self.support, values) & (at_ends > [1e-14 + 4 * self.noise, 4 * self.noise])
        new[1] &= not 1e-16 < at_ends[1] < 5e-16  # the last digit of 1 - cdf
        self.atoms = merge_atoms(
            np.append(values, np.array(self.support)[new]), np.append(masses, at_ends[new])
        )
        self._forget()
        if upper <= 0:
            return
        table = self.table(integrals.far_enough(self, 0.0, 0))
        if table.jumps.any():
            table = self.table(math.inf)
        x = (table.edges[:-1, None] + np.diff(table.edges)[:, None] * _FRACTIONS[3::8]).ravel()
        self._check_falling(x, self.sf(x))
        if table.kinks.size:
            steps = ~np.isin(table.kinks, self.atoms[0]) & (table.jumps < 0) & (table.kinks < self._end)
            values, masses = np.append(self.atoms[0], table.kinks[steps]), -table.jumps[steps]
            self.atoms, self.kinks = merge_atoms(values, np.append(self.atoms[1], masses)), table.kinks
            self._forget()

    def has_negative_mass(self) -> bool:
        """Whether sf, where it is meant for negative x, is below 1 there."""
        if self.sf(np.zeros(1))[0] > 1 - 1e-14:
            return False
        try:
            far, near = self._call(self._sf, np.array([-1e100, -1e-9 * self.scale]), "sf")
        except (TypeError, ArithmeticError):
            return False
        return bool(abs(far - 1) < 1e-9 and near < 1 - 1e-14)
