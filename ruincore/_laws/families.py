"""SciPy's continuous families in standard form: direct formulas, and the class of each tail.

The formulas avoid the fixed cost of a frozen law and keep their digits in the tail. They are called
with x inside the support and NumPy's warnings off.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._types import Floats
from .base import SUBEXPONENTIAL, THIN, UNKNOWN, Tail
from .phase import gamma_density

Function = Callable[[Floats], Any]  # SciPy's stubs leave the precision of its results open
Sampler = Callable[[np.random.Generator, int], Floats]


class Family(NamedTuple):
    """A law with loc 0 and scale 1. What is None is derived from sf; `size` is a typical value."""

    sf: Function
    pdf: Function
    tail: Tail
    mean: float | None = None
    isf: Function | None = None
    sample: Sampler | None = None
    support: tuple[float, float] = (0.0, math.inf)
    kinks: tuple[float, ...] | Floats = ()
    size: float | None = None


def regular(index: float) -> Tail:
    return Tail("regular", index=index)


def exponential(rate: float, power: float = 0.0) -> Tail:
    return Tail("exponential", rate=rate, power=power)


def stretched(exponent: float, rate: float = 1.0, power: float = 0.0) -> Tail:
    """The class of x**power exp(-rate x**exponent)."""
    return exponential(rate, power) if exponent == 1 else THIN if exponent > 1 else SUBEXPONENTIAL


def _log1p_power(x: Floats, c: float) -> Floats:
    """log(1 + x**c), also where the power overflows."""
    power = x**c
    return np.log1p(power) if power.max(initial=0) < math.inf else np.logaddexp(0, c * np.log(x))


def _lomax(c: float, unit: float = 1.0) -> Family:
    return Family(
        lambda x: np.exp(-c * np.log1p(x if unit == 1 else x / unit)),
        lambda x: c / unit * np.exp(-(c + 1) * np.log1p(x / unit)),
        regular(c),
        unit / (c - 1) if c > 1 else math.inf,
        lambda q: unit * np.expm1(-np.log(q) / c),
        lambda rng, size: unit * rng.pareto(c, size),
        size=unit / max(c - 0.5, 0.5),
    )


def _pareto(b: float) -> Family:
    mean = b / (b - 1) if b > 1 else math.inf
    return Family(
        lambda x: x**-b,
        lambda x: b * x ** (-b - 1),
        regular(b),
        mean,
        lambda q: q ** (-1 / b),
        support=(1.0, math.inf),
        size=1 + 1 / max(b, 1),
    )


def _genpareto(c: float) -> Family:
    if c > 0:
        return _lomax(1 / c, 1 / c)._replace(mean=1 / (1 - c) if c < 1 else math.inf)
    end = -1 / c  # x / end is exactly 1 there, which -c x need not be
    return Family(
        lambda x: np.exp(-np.log1p(-x / end) / c),
        lambda x: np.exp(special.xlog1py(-1 / c - 1, -x / end)),
        THIN,
        1 / (1 - c),
        lambda q: np.expm1(-c * np.log(q)) / c,
        support=(0.0, end),
    )


def _lognorm(s: float) -> Family:
    return Family(
        lambda x: special.ndtr(np.log(x) / -s),
        lambda x: np.exp(-0.5 * (np.log(x) / s + s) ** 2 + s * s / 2) / (s * math.sqrt(2 * math.pi)),
        SUBEXPONENTIAL,
        math.exp(s * s / 2),
        lambda q: np.exp(-s * special.ndtri(q)),
        lambda rng, size: rng.lognormal(0, s, size),
        size=math.exp(min(s * s / 4, 2 * s)),
    )


def _upper_gamma(a: float, x: Floats) -> Floats:
    """The regularised upper incomplete gamma function. Below x = 1.1 SciPy's is slow for a small a."""
    if not 0.1 <= a < 1.3 or not np.ndim(x):
        return np.asarray(special.gammaincc(a, x))
    near, values = x < 1.1, np.empty(x.shape)
    values[near], values[~near] = 1 - special.gammainc(a, x[near]), special.gammaincc(a, x[~near])
    return values


def _gamma(a: float, unit: float = 1.0) -> Family:
    return Family(
        lambda x: _upper_gamma(a, x / unit),
        lambda x: gamma_density(x / unit, a) / unit,
        exponential(1 / unit, a - 1),
        a * unit,
        lambda q: unit * special.gammainccinv(a, q),
        lambda rng, size: rng.gamma(a, unit, size),
        size=unit * max(a, 0.5),
    )


def _gengamma(a: float, c: float, unit: float = 1.0) -> Family:
    """The law of unit * G**(1 / c), with G gamma of shape a."""
    incomplete = special.gammaincc if c > 0 else special.gammainc
    inverse = special.gammainccinv if c > 0 else special.gammaincinv

    def sf(x: Floats) -> Floats:
        power = (x / unit) ** c
        values = np.asarray(incomplete(a, power), dtype=np.float64)
        if a < 1 and power.min(initial=1) < 1e-300:  # the power has underflowed, but not its a-th power
            small = (x / unit) ** (a * c) / math.gamma(a + 1)
            values = np.where(power < 1e-300, 1 - small if c > 0 else small, values)
        return values

    def pdf(x: Floats) -> Floats:
        logarithm = special.xlogy(a * c - 1, x / unit) - (x / unit) ** c - math.lgamma(a)
        return np.where(np.isnan(logarithm), 0.0, abs(c) / unit * np.exp(logarithm))

    mean = unit * float(special.poch(a, 1 / c)) if a + 1 / c > 0 else math.inf
    return Family(
        sf,
        pdf,
        stretched(c, 1 / unit, a - 1) if c > 0 else regular(-a * c),
        mean if a < 20 or mean == math.inf else None,  # poch loses digits
        lambda q: unit * inverse(a, q) ** (1 / c),
        lambda rng, size: unit * rng.standard_gamma(a, size) ** (1 / c),
        size=unit * max(a, 0.5 / c) ** (1 / c) if a >= 0.5 and abs(c) >= 0.3 else None,
    )


def _weibull(c: float, unit: float = 1.0) -> Family:
    return _gengamma(1.0, c, unit)._replace(
        sf=(lambda x: np.exp(-((x / unit) ** c))) if c > 0 else lambda x: -np.expm1(-((x / unit) ** c)),
        isf=lambda q: unit * (-np.log(q) if c > 0 else -np.log1p(-q)) ** (1 / c),
    )


def _burr12(c: float, d: float) -> Family:
    return Family(
        lambda x: np.exp(-d * _log1p_power(x, c)),
        lambda x: c * d * np.exp(special.xlogy(c - 1, x) - (d + 1) * _log1p_power(x, c)),
        regular(c * d),
        math.inf if c * d <= 1 else d * float(special.beta(d - 1 / c, 1 + 1 / c)) if d < 20 else None,
        lambda q: np.exp(-np.log(q) / (c * d)) * (-np.expm1(np.log(q) / d)) ** (1 / c),
        size=d ** (-1 / c) if min(c, d) > 0.3 else None,
    )


def _dagum(c: float, d: float) -> Family:
    return Family(
        lambda x: -np.expm1(-d * _log1p_power(x, -c)),
        lambda x: c * d * np.exp(special.xlogy(c * d - 1, x) - (d + 1) * _log1p_power(x, c)),
        regular(c),
        math.inf if c <= 1 else d * float(special.beta(1 - 1 / c, d + 1 / c)) if d < 20 else None,
        lambda q: np.expm1(-np.log1p(-q) / d) ** (-1 / c),
    )


def _betaprime(a: float, b: float, unit: float = 1.0) -> Family:
    def sf(x: Floats) -> Floats:
        values = np.array(special.betainc(b, a, unit / (unit + x)), dtype=np.float64)
        near = x < unit  # there 1 / (1 + x) has lost the digits of x
        values[near] = special.betaincc(a, b, x[near] / (unit + x[near]))
        return values

    constant = float(special.betaln(a, b)) + math.log(unit)
    return Family(
        sf,
        lambda x: np.exp(special.xlogy(a - 1, x / unit) - (a + b) * np.log1p(x / unit) - constant),
        regular(b),
        unit * a / (b - 1) if b > 1 else math.inf,
        sample=lambda rng, size: unit * rng.standard_gamma(a, size) / rng.standard_gamma(b, size),
    )


def _noncentral_f(x: Floats, top: float, bottom: float, nc: float) -> Floats:
    """The central density times Kummer's function."""
    a, b = top / 2, bottom / 2
    shift = nc / 2 * x / (b / a + x)
    kummer = special.hyp1f1(-b, a, -shift) * np.exp(shift - nc / 2)
    return np.asarray(_betaprime(a, b, b / a).pdf(x) * kummer)


def _noncentral_chi2(x: Floats, df: float, nc: float) -> Floats:
    if nc == 0:
        return gamma_density(x / 2, df / 2) / 2
    order, root = df / 2 - 1, np.sqrt(x)
    logarithm = order / 2 * np.log(x / nc) - (root - math.sqrt(nc)) ** 2 / 2
    density: Floats = np.exp(logarithm + np.log(special.ive(order, root * math.sqrt(nc)) / 2))
    return density


# Densities that SciPy gives with noise in the tail.
DENSITIES: dict[str, Callable[..., Floats]] = {"ncf": _noncentral_f, "ncx2": _noncentral_chi2}


def _beta(a: float, b: float) -> Family:
    return Family(
        lambda x: special.betaincc(a, b, x),
        lambda x: np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)),
        THIN,
        a / (a + b),
        sample=lambda rng, size: rng.beta(a, b, size),
        support=(0.0, 1.0),
    )


def _invgauss(mu: float) -> Family | None:
    if mu > 5:  # the two terms of sf cancel
        return None

    def sf(x: Floats) -> Floats:
        root = np.sqrt(2 * np.minimum(x, 1e100))
        below, above = (root / (2 * mu) - 1 / root), (root / (2 * mu) + 1 / root)
        weight = np.exp(1 / mu - 0.5 / x - x * (0.5 / mu**2) if mu > 0.2 else -below * below) / 2
        first, second = special.erfcx(abs(below)), special.erfcx(above)
        return np.asarray(np.where(below > 0, weight * (first - second), 1 - weight * (first + second)))

    def pdf(x: Floats) -> Floats:
        logarithm = -((x / mu - 1) ** 2) / (2 * x) - 1.5 * np.log(x)
        return np.where(x > 0, np.exp(logarithm), 0.0) / math.sqrt(2 * math.pi)

    return Family(sf, pdf, _TAILS["invgauss"](mu), mu, None, lambda rng, n: rng.wald(mu, 1, n), size=mu)


def _loglaplace(c: float) -> Family:
    return Family(
        lambda x: np.where(x < 1, 1 - x**c / 2, x**-c / 2),
        lambda x: c / 2 * x ** np.where(x < 1, c - 1, -c - 1),
        regular(c),
        c * c / ((c - 1) * (c + 1)) if c > 1 else math.inf,
        kinks=(1.0,),
    )


def _uniform() -> Family:
    return Family(lambda x: 1 - x, np.ones_like, THIN, 0.5, lambda q: 1 - q, support=(0.0, 1.0))


def _trapezoid(c: float, d: float) -> Family | None:
    if not 0 <= c <= d <= 1:
        return None
    top = 2 / (1 + d - c)

    def sf(x: Floats) -> Floats:
        rising, level = 1 - top * x * x / (2 * c), top * (d - x + (1 - d) / 2)
        return np.where(x < c, rising, np.where(x <= d, level, top * (1 - x) ** 2 / (2 * (1 - d))))

    def pdf(x: Floats) -> Floats:
        return top * np.where(x < c, x / c, np.where(x <= d, 1.0, (1 - x) / (1 - d)))

    return Family(sf, pdf, THIN, support=(0.0, 1.0), kinks=(c, d))


def histogram(bins: Floats, above: Floats) -> Family:
    """The law whose sf is linear between the values `above` at `bins`."""
    heights = np.append(-np.diff(above) / np.diff(bins), 0.0)
    return Family(
        lambda x: np.interp(x, bins, above),
        lambda x: heights[np.searchsorted(bins, x, side="right") - 1],
        THIN,
        support=(float(bins[0]), float(bins[-1])),
        kinks=bins,
    )


_FORMULAS: dict[str, Callable[..., Family | None]] = {
    "beta": _beta,
    "betaprime": _betaprime,
    "burr": _dagum,
    "burr12": _burr12,
    "chi": lambda df: _gengamma(df / 2, 2.0, math.sqrt(2)),
    "chi2": lambda df: _gamma(df / 2, 2.0),
    "erlang": _gamma,
    "expon": lambda: _weibull(1.0),
    "f": lambda top, bottom: _betaprime(top / 2, bottom / 2, bottom / top),
    "fisk": lambda c: _burr12(c, 1.0),
    "gamma": _gamma,
    "gengamma": _gengamma,
    "genpareto": lambda c: _genpareto(c) if c else _weibull(1.0),
    "gibrat": lambda: _lognorm(1.0),
    "halfgennorm": lambda beta: _gengamma(1 / beta, beta),
    "halfnorm": lambda: _gengamma(0.5, 2.0, math.sqrt(2))._replace(sf=lambda x: 2 * special.ndtr(-x)),
    "invgamma": lambda a: _gengamma(a, -1.0)._replace(mean=1 / (a - 1) if a > 1 else math.inf),
    "invgauss": _invgauss,
    "invweibull": lambda c: _weibull(-c),
    "kappa3": lambda a: _rescaled(_dagum(a, 1 / a), a ** (1 / a)),
    "levy": lambda: _gengamma(0.5, -1.0, 0.5),
    "loglaplace": _loglaplace,
    "lognorm": _lognorm,
    "lomax": _lomax,
    "maxwell": lambda: _gengamma(1.5, 2.0, math.sqrt(2)),
    "mielke": lambda k, s: _dagum(s, k / s),
    "nakagami": lambda nu: _gengamma(nu, 2.0, 1 / math.sqrt(nu)),
    "pareto": _pareto,
    "rayleigh": lambda: _weibull(2.0, math.sqrt(2)),
    "trapezoid": _trapezoid,
    "triang": lambda c: _trapezoid(c, c),
    "uniform": _uniform,
    "wald": lambda: _invgauss(1.0),
    "weibull_min": _weibull,
}


def _rescaled(family: Family, unit: float) -> Family:
    return Family(lambda x: family.sf(x / unit), lambda x: family.pdf(x / unit) / unit, family.tail)


# The tails of the unbounded families that have no formula here.
_TAILS: dict[str, Callable[..., Tail]] = {
    "alpha": lambda a: regular(1.0),
    "dpareto_lognorm": lambda u, s, a, b: regular(a),
    "exponpow": lambda b: THIN,
    "exponweib": lambda a, c: stretched(c),
    "fatiguelife": lambda c: exponential(0.5 / c**2, -0.5),
    "foldcauchy": lambda c: regular(1.0),
    "foldnorm": lambda c: THIN,
    "genexpon": lambda a, b, c: exponential(a + b),
    "genextreme": lambda c: regular(-1 / c) if c < 0 else UNKNOWN,
    "geninvgauss": lambda p, b: exponential(b / 2, p - 1),
    "gompertz": lambda c: THIN,
    "halfcauchy": lambda: regular(1.0),
    "halflogistic": lambda: exponential(1.0),
    "invgauss": lambda mu: exponential(0.5 / mu**2, -1.5),
    "kappa4": lambda h, k: regular(-1 / k) if k < 0 else exponential(1.0),
    "kstwobign": lambda: THIN,
    "ncf": lambda top, bottom, nc: regular(bottom / 2),
    "ncx2": lambda df, nc: exponential(0.5, df / 2 - 1) if nc == 0 else Tail("exponential", rate=0.5),
    "powerlognorm": lambda c, s: SUBEXPONENTIAL,
    "recipinvgauss": lambda mu: exponential(0.5, -0.5),
    "rel_breitwigner": lambda rho: regular(3.0),
    "rice": lambda b: THIN,
    "truncnorm": lambda a, b: THIN,
    "truncweibull_min": lambda c, a, b: stretched(c),
}


def formulas(name: str, shapes: list[float]) -> Family | None:
    """The family's formulas, if it has them and the shapes are plainly valid."""
    if name not in _FORMULAS or not all(map(math.isfinite, shapes)):
        return None
    free = name in ("genpareto", "triang", "trapezoid") or (name == "gengamma" and shapes[0] > 0 != shapes[1])
    return _FORMULAS[name](*shapes) if free or min(shapes, default=1) > 0 else None


def tail_of(name: str, shapes: list[float]) -> Tail:
    """The tail of an unbounded family that has no formulas."""
    return _TAILS[name](*shapes) if name in _TAILS else UNKNOWN


def erlang_form(name: str, shapes: list[float]) -> tuple[int, float] | None:
    """The shape and rate, if the law is Erlang."""
    shape, rate = 0.0, 1.0
    if name == "expon" or (name, shapes) in (("weibull_min", [1]), ("genpareto", [0])):
        shape = 1.0
    elif name in ("gamma", "erlang"):
        shape = shapes[0]
    elif name == "chi2":
        shape, rate = shapes[0] / 2, 0.5
    return (int(shape), rate) if shape >= 1 and shape.is_integer() else None
