"""Integrals of a survival function out to infinity: its table, and then the shape of its tail."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre, polynomial

from .._types import Floats
from .fit import LARGEST, with_edges
from .lazy import quietly
from .table import Table

if TYPE_CHECKING:
    from .base import Law

_NODES, _WEIGHTS = legendre.leggauss(16)
_DECAYS = np.concatenate([np.arange(1.0, 30), np.arange(30.0, 260, 3)]) * 3  # values of |s| x at which to cut


def apparent_index(law: "Law") -> float:
    """Minus the slope of log sf against log x, as far out as sf has digits."""
    x, values = law.outline
    count = int((values > 1e4 * law.noise).sum())
    if count < 3:
        return math.inf
    first = count - 1 - max(count // 16, 1)
    return math.log(values[first] / values[count - 1]) / math.log(x[count - 1] / x[first])


def far_enough(law: "Law", start: float, order: float) -> float:
    """A point past which the integral of x**(order - 1) sf(x) is negligible beside that from `start`."""
    if law.support[1] < math.inf:
        return law.support[1]
    x, values = law.outline
    first = int(np.searchsorted(x, start))
    if first >= len(x) - 1:
        return LARGEST
    shares = order * np.log(x[first:]) + np.log(values[first:])
    last = first + int(np.flatnonzero(shares > shares.max() - 42)[-1])
    return float(x[last + 1]) if last + 1 < len(x) else LARGEST


def beyond(law: "Law", table: Table, order: int) -> float:
    """sf integrated `order` times from the right, at the end of its table, where it falls like a power."""
    point, height, index = last_power(law, table)
    if not order < index < math.inf:
        return 0.0
    end = float(table.edges[-1])
    logarithm = math.log(height) - index * math.log(end / point) + order * math.log(end)
    return math.exp(min(logarithm - sum(math.log(index - k) for k in range(1, order + 1)), 709))


@quietly
def continue_beyond(law: "Law", tables: list[Table], x: Floats) -> Floats:
    """The integrated tail from the tables of sf and of its integral, and as a power past their end."""
    values, end = np.maximum(tables[1](x), 0) - np.minimum(x, 0), float(tables[1].edges[-1])
    if tables[1].reach == math.inf or not (x >= end).any():
        return values
    power = last_power(law, tables[0])[2] - 1
    return np.where(x >= end, beyond(law, tables[0], 1) * (end / np.maximum(x, end)) ** power, values)


def last_power(law: "Law", table: Table) -> tuple[float, float, float]:
    """The last point of a table at which sf has digits, sf there, and the power at which it falls."""
    alive = np.flatnonzero(table.coefficients[table.starts[:-1]] > max(1e-290, 1e3 * law.noise))
    if law.support[1] < math.inf or not alive.size or not alive[-1]:
        return 1.0, 0.0, math.inf
    point = float(table.edges[alive[-1]])
    ratio = 2.0**40 if point > 1e40 * law.scale else 1.25
    before, height = law.sf(np.array([point / ratio, point])).tolist()
    if table.reach == math.inf and height > 1e-100 and not law.noise:  # sf has stepped down to nothing
        return 1.0, 0.0, math.inf
    index = math.log(before / height) / math.log(ratio)
    stated = law.tail.index or 0.0
    return point, height, stated if abs(index - stated) < 1e-6 * index else index


def converges(law: "Law", s: float, order: int) -> bool:
    """Whether the class of the tail allows the integral of x**order exp(s x) sf(x) to be finite."""
    tail = law.tail
    if s < 0 or law.support[1] < math.inf:
        return True
    if s == 0:
        return law.has_moment(order + 1)
    if tail.rate is not None:
        return s < tail.rate or (s == tail.rate and (tail.power or 0) + order < -1)
    return tail.kind in ("thin", "unknown")


@quietly
def transform(law: "Law", s: float, order: int) -> float:
    """The integral of x**order exp(s x) sf(x), where `converges`."""
    if s == 0:
        return math.factorial(order) * float(law.integrated_tables(order + 1, 0.0)[-1](0.0))
    table = law.table(800 / -s if s < 0 else LARGEST)
    end = float(table.edges[-1])
    if s * end > 1500:
        return math.inf
    edges = with_edges(table.edges, _DECAYS / -s if s < 0 else np.arange(0, end, 3 / s))
    if s < 0:
        edges = edges[: np.searchsorted(edges, 800 / -s) + 1]
    total = _integrate(lambda x: np.log(np.maximum(table(x), 0)) + s * x, edges, order)
    return total + _light_remainder(law, end, s, order) if s > 0 and end < law.support[1] else total


def _integrate(logarithm: Callable[[Floats], Floats], edges: Floats, order: int) -> float:
    total = 0.0
    for first in range(0, len(edges) - 1, 50_000):
        part = edges[first : first + 50_001]
        half = np.diff(part)[:, None] / 2
        x = part[:-1, None] + half * (1 + _NODES)
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            exponent = logarithm(x) + order * np.log(x) if order else logarithm(x)
            total += float(((np.exp(exponent) * half) @ _WEIGHTS).sum())
    return total


def _light_remainder(law: "Law", end: float, s: float, order: int) -> float:
    """The part of the transform from where sf has underflowed, with sf continued by its asymptote."""
    lower = law.support[0]
    ratios, span = 2.5 + 1.4 * np.cos(np.pi * np.arange(6) / 5), end - lower
    x = lower + span / ratios
    values = law.sf(x)
    if values[-1] <= 0 or math.log(values[-1]) + s * x[-1] < -60:
        return 0.0
    rate, power = law.tail.rate, law.tail.power or 0.0
    if not law.noise and (rate is None or values[0] > 1e-20):  # a narrow law has no tail yet at those points
        values = np.array([1e-250, 1e-270])
        x, rate = law.isf(values), None
        if x[1] - x[0] <= 1e-12 * end or math.log(values[1]) + s * x[1] < -60:
            return 0.0
    if rate is None:  # continue with the last hazard rate
        rate, power = math.log(values[-2] / values[-1]) / (x[-1] - x[-2]), 0.0
        series = np.array([math.log(values[-1]) + rate * x[-1]])
        if s >= rate:
            return math.inf
    else:  # log sf + rate x - power log(x - lower) is a series in 1 / (x - lower)
        series = polynomial.polyfit(ratios, np.log(values) + rate * x + power * np.log(ratios), 5)
    gap = rate - s

    def logarithm(t: Floats) -> Floats:
        ratio = span / (t - lower)
        return np.asarray(polynomial.polyval(ratio, series) - power * np.log(ratio) - gap * t)

    return out_from(logarithm, end, gap, order)


def out_from(logarithm: Callable[[Floats], Floats], start: float, rate: float, order: int) -> float:
    """The integral from `start` on of x**order exp(logarithm(x)), which falls at about `rate`."""
    edges = start * 2.0 ** np.arange(300 if rate == 0 else 60)
    return _integrate(logarithm, with_edges(edges, start + _DECAYS / rate) if rate else edges, order)
