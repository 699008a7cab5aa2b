"""Moment generating functions of the laws in a cycle."""

import math

import numpy as np
from scipy import special

from .._laws import Law
from .._laws.retained import outside_layer
from .._theory.lundberg import log_transform
from .._types import Complexes

_TERMS = 10


def is_light(law: Law) -> bool:
    return law.tail.kind in ("exponential", "thin")


def is_heavy(law: Law) -> bool:
    return law.tail.kind in ("regular", "subexponential")


def lightened(law: Law, cap: float) -> Law:
    """The law itself if it is light, and otherwise that of its minimum with `cap`.

    The cap is lowered to where `sf` still has digits, without which there is no transform.
    """
    if is_light(law) or cap == math.inf:
        return law
    caps = cap * 0.5 ** np.arange(1000)
    return outside_layer(law, float(caps[np.argmax(law.sf(caps) > 0)]), math.inf)


def abscissa(law: Law) -> float:
    """The end of the range on which E exp(s X) is known to be finite."""
    return math.inf if law.tail.kind == "thin" else law.tail.rate or 0.0


def snapped(s: float, law: Law, size: float) -> float:
    """The law's abscissa if `s`, a sum of terms of the given size, is within rounding of it; else `s`."""
    return abscissa(law) if abs(s - abscissa(law)) <= 1e-13 * size else s


def log_mgf(law: Law, s: float) -> float:
    """log E exp(s X), or inf."""
    if s <= 0:
        return log_transform(law, s) if s else 0.0
    return math.log1p(s * law.sf_transform(s)) if s <= abscissa(law) and s < math.inf else math.inf


def tilted_mean(law: Law, s: float) -> float:
    """The derivative of `log_mgf`."""
    logarithm = log_mgf(law, s)
    if logarithm < -7:  # the formula below would cancel
        return (log_mgf(law, s * (1 - 1e-4)) - log_mgf(law, s * (1 + 1e-4))) / (-2e-4 * s)
    return (law.sf_transform(s) + s * law.sf_transform(s, 1)) * math.exp(-logarithm) if s else law.mean


def complex_mgf(law: Law, z: Complexes) -> Complexes:
    """E exp(z X) to about eight decimals, for real parts up to half the abscissa.

    Each piece of the law's table is integrated against the exponential exactly, however fast that turns.
    """
    if law.discrete:
        values, masses = law.atoms
        return np.array([masses @ np.exp(point * values) for point in z])
    table = law.table(float(law.isf(np.array([1e-30 if is_light(law) else 1e-12]))[0]))
    series, left, width = table.padded(16)[:, :_TERMS], table.edges[:-1], np.diff(table.edges)
    peak = np.outer(z.real, left) + np.outer(z.real.clip(0), width)
    size = peak + np.log(np.abs(series[:, 0] * np.outer(np.abs(z), width)))
    rows, pieces = np.nonzero(size > -25)
    half, orders = z[rows] * width[pieces] / 2, np.arange(_TERMS)
    sign = np.where(half.real < 0, -1, 1)[:, None]
    bessel = special.ive(orders + 0.5, sign * half[:, None]) * np.sqrt(np.pi / (2 * sign * half[:, None]))
    turn = np.exp(peak[rows, pieces] + 1j * z.imag[rows] * (left + width / 2)[pieces])
    total = np.ones_like(z)
    np.add.at(total, rows, 2 * half * turn * (series[pieces] * sign**orders * bessel).sum(axis=1))
    return np.where(np.isfinite(total), total, 0)  # SciPy's Bessel functions end where this has vanished
