"""SciPy's laws: frozen distributions, and the newer random variables."""

import math
import sys
from typing import Any

import numpy as np

from .. import _checks, _limits
from .._types import Floats
from . import families, tabulate
from .base import THIN, UNKNOWN, Law, Tail
from .combined import condition, mix
from .discrete import from_atoms, sums_from_right
from .foreign import Foreign
from .lazy import lazy, quietly
from .phase import ErlangSum
from .protocol import check_support

_LISTED = 5_000_000  # the most integers that a discrete family is listed on


class Formula(Law):
    """loc + unit * Z, where Z has the formulas of a family."""

    def __init__(self, family: families.Family, loc: float, unit: float) -> None:
        self._family, self._loc, self._unit = family, loc, unit
        self.support = (loc + unit * family.support[0], loc + unit * family.support[1])
        self.tail, self.discrete = family.tail.scaled(unit), False
        if len(family.kinks):
            self.kinks = loc + unit * np.asarray(family.kinks)
        if family.mean is not None:
            self.mean = loc + unit * family.mean

    @lazy
    def scale(self) -> float:
        size = self._family.size
        if size is None or self._loc < 0:
            return tabulate.typical_size(self, self._unit)
        return self._loc + self._unit * size

    def _standard(self, x: Floats) -> Floats:
        lower, upper = self._family.support
        z = x - self._loc if self._loc else x
        z = np.maximum(z if self._unit == 1 else z / self._unit, lower)
        return z if upper == math.inf else np.where(x < self.support[1], np.minimum(z, upper), upper)

    @quietly
    def sf(self, x: Floats) -> Floats:
        values: Floats = self._family.sf(self._standard(x))
        return values

    def pdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self._family.pdf(self._standard(x)) / self._unit
        return np.where((x >= self.support[0]) & (x < self.support[1]) & (values > 0), values, 0.0)

    def isf(self, q: Floats) -> Floats:
        if self._family.isf is None:
            return super().isf(q)
        with np.errstate(all="ignore"):
            return np.asarray(self._loc + self._unit * np.abs(self._family.isf(np.clip(q, 0.0, 1.0))))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if self._family.sample is None:
            return super().sample(rng, size)
        with np.errstate(all="ignore"):
            draws = self._family.sample(rng, size)
            return draws if (self._loc, self._unit) == (0, 1) else self._loc + self._unit * draws

    def scaled(self, factor: float) -> Law:
        return Formula(self._family, self._loc * factor, self._unit * factor)


def is_family(candidate: object) -> bool:
    """Whether `candidate` is an unfrozen SciPy distribution. If it is, scipy.stats has been imported."""
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(candidate, stats.rv_continuous | stats.rv_discrete)


def is_frozen(candidate: object) -> bool:
    """Whether `candidate` is a frozen SciPy distribution."""
    return is_family(getattr(candidate, "dist", None)) and hasattr(candidate, "kwds")


def from_unfrozen(family: Any, name: str) -> Law:
    """A distribution that is complete as it stands: a histogram, listed atoms, or the user's subclass."""
    if family.shapes or getattr(sys.modules["scipy.stats"], str(family.name), None) is family:
        call = f"{family.name}({family.shapes or ''})"
        raise TypeError(f"{name} is a family of laws; freeze it with its parameters, as in {call}")
    return _from_family(family, [], 0.0, 1.0, name)


def from_frozen(frozen: Any, name: str) -> Law:
    """The law of a frozen distribution."""
    labels = [*_shape_names(frozen.dist), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(labels, frozen.args, strict=False)) | frozen.kwds
    if frozen.dist.name == "poisson_binom":  # its one parameter is a vector
        loc = _parameter(frozen.args[1] if len(frozen.args) > 1 else frozen.kwds.get("loc", 0), "loc", name)
        return _on_integers(frozen.dist, [given["p"]], loc, THIN, name)
    *shapes, loc, scale = (_parameter(given[label], label, name) for label in labels)
    return _from_family(frozen.dist, shapes, loc, scale, name)


def _shape_names(family: Any) -> list[str]:
    return str(family.shapes).replace(",", " ").split() if family.shapes else []


def _parameter(value: Any, label: str, name: str) -> float:
    if isinstance(value, float) and not math.isnan(value):
        return float(value)
    return _checks.real(value, f"the parameter {label} of {name}", infinite=True)


def _from_family(family: Any, shapes: list[float], loc: float, scale: float, name: str) -> Law:
    if not (0 < scale < math.inf and math.isfinite(loc)):
        raise ValueError(f"{name} needs a finite loc and a positive, finite scale, got {loc} and {scale}")
    kind = type(family).__name__.removesuffix("_gen") if type(family).__module__.startswith("scipy.") else ""
    if kind == "pearson3" and shapes[0] > 0:  # a shifted gamma law, to which SciPy gives no lower end
        kind, loc, scale = "gamma", loc - 2 * scale / shapes[0], scale * shapes[0] / 2
        shapes = [4 / shapes[0] ** 2]
    erlang = families.erlang_form(kind, shapes) if loc == 0 else None
    if erlang is not None and erlang[0] <= _limits.PHASES:
        return ErlangSum([1.0], [erlang[0]], [erlang[1] / scale])
    try:
        formulas = _histogram(family) if kind == "rv_histogram" else families.formulas(kind, shapes)
    except OverflowError:
        raise ValueError(f"{name} has parameters so extreme that its mean overflows: {shapes}") from None
    if formulas is not None:
        law = Formula(formulas, loc, scale)
        check_support(law.support[0], name)
        return law
    with np.errstate(all="ignore"):
        lower, upper = (loc + scale * float(end) for end in family.support(*shapes))
    if math.isnan(lower):
        raise ValueError(f"{name} has parameters that are not valid for {family.name}: {shapes}")
    if hasattr(family, "xk"):
        law_of_atoms = from_atoms(_checks.real_array(family.xk, name) + loc, np.array(family.pk, np.float64))
        check_support(law_of_atoms.support[0], name)
        return law_of_atoms
    if hasattr(family, "pmf"):
        return _on_integers(family, shapes, loc, _lattice_tail(kind, shapes), name)
    if -1e-15 * abs(loc) < lower < 0:  # the rounding in truncnorm(-mean / sd, inf, mean, sd)
        lower = 0.0
    check_support(lower, name)
    return _continuous(family, kind, (*shapes, loc, scale), (lower, upper), name)


def _continuous(
    family: Any, kind: str, values: tuple[float, ...], ends: tuple[float, float], name: str
) -> Law:
    if kind in ("ksone", "kstwo", "studentized_range"):
        raise ValueError(f"{name} cannot be {kind}: SciPy evaluates that law too slowly and too roughly")
    law = Foreign(
        name,
        lambda x: family.sf(x, *values),
        lambda x: _density(family, kind, values, x),
        None,
        ends,
        families.tail_of(kind, list(values[:-2])).scaled(values[-1]) if ends[1] == math.inf else THIN,
    )
    general = sys.modules["scipy.stats"].rv_continuous
    inherited = all(getattr(type(family), f, None) is getattr(general, f, None) for f in ("_cdf", "_sf"))
    if inherited or kind == "geninvgauss":  # each value of sf would be a quadrature of its own
        law.use_density(values[-1], rescale=True)
    return law.settle(
        continuous=True, trust_density=getattr(type(family), "_pdf", 0) is not getattr(general, "_pdf", 1)
    )


def _density(family: Any, kind: str, values: tuple[float, ...], x: Floats) -> Any:
    *shapes, loc, scale = values
    if kind in families.DENSITIES:
        return families.DENSITIES[kind]((x - loc) / scale, *shapes) / scale
    return family.pdf(x, *values)


def _histogram(family: Any) -> families.Family | None:
    if not hasattr(family, "_hbins"):
        return None
    bins = np.array(family._hbins, dtype=np.float64)
    masses = family.pdf((bins[:-1] + bins[1:]) / 2) * np.diff(bins)
    if not (masses >= 0).all() or not masses.any():
        return None
    first, last = np.flatnonzero(masses)[[0, -1]]
    above = sums_from_right(masses[first : last + 1])
    return families.histogram(bins[first : last + 2], above / above[0])


def _lattice_tail(kind: str, shapes: list[float]) -> Tail:
    if kind in ("geom", "nbinom") and shapes[-1] < 1:
        return families.exponential(-math.log1p(-shapes[-1]), shapes[0] - 1 if kind == "nbinom" else 0.0)
    if kind == "logser":
        return families.exponential(-math.log(shapes[0]), -1.0)
    if kind in ("zipf", "yulesimon", "betanbinom"):
        return families.regular(shapes[1] if kind == "betanbinom" else shapes[0] - (kind == "zipf"))
    return families.exponential(shapes[0]) if kind == "planck" else THIN


def _on_integers(family: Any, shapes: list[Any], loc: float, tail: Tail, name: str) -> Law:
    """A discrete family. `loc` is added last: a rounded k + loc - loc is no integer, and has no mass."""
    ends = np.asarray(family.support(*shapes), dtype=np.float64)
    if ends.shape != (2,) or np.isnan(ends).any() or not math.isfinite(loc):
        raise ValueError(f"{name} has parameters that are not valid for one {family.name} law")
    lower, upper = ends.tolist()
    check_support(loc + lower, name)
    return _listed(lambda k: family.pmf(k, *shapes), lower, upper, tail, name, loc)


def _listed(pmf: Any, lower: float, upper: float, tail: Tail, name: str, loc: float = 0.0) -> Law:
    """A law on the integers, listed to the end of its support or until its masses underflow."""
    refusal = ValueError(
        f"{name} is a discrete law with mass on more than {_LISTED:,} integers; "
        "truncate it, or use a continuous law for its tail"
    )
    parts, start, total = list[Floats](), lower, 0.0
    with np.errstate(all="ignore"):
        if upper - lower > _LISTED and pmf(lower + _LISTED) > 1e-300:
            raise refusal
        while start <= upper and not (total > 0.5 and parts[-1][-64:].max() < 1e-305):
            if start - lower > 2 * _LISTED:
                raise refusal
            stop = min(start + max(start - lower, 1024), upper + 1)
            parts.append(np.asarray(pmf(np.arange(start, stop)), dtype=np.float64))
            start, total = stop, total + float(parts[-1].sum())
    masses = np.concatenate(parts)
    if not abs(total - 1) < 1e-7 or masses.min() < 0:
        raise ValueError(f"the masses of {name} must be probabilities that sum to 1, not to {total}")
    return from_atoms(
        np.arange(len(masses), dtype=np.float64) + (loc + lower), np.where(masses > 1e-305, masses, 0.0), tail
    )


def from_variable(variable: Any, name: str) -> Law:
    """The law of one of SciPy's newer random variables."""
    ends = np.asarray(variable.support(), dtype=np.float64)
    if ends.shape != (2,):
        raise TypeError(f"{name} must be a single law, not one with array-valued parameters")
    if np.isnan(ends).any():
        raise ValueError(f"{name} has parameters that are NaN or not valid")
    lower, upper = map(float, ends)
    check_support(lower, name)
    if (known := _recognise(variable, 0.0, 1.0, name)) is not None:
        return known
    if _is_discrete(variable):
        return _listed(variable.pmf, lower, upper, THIN, name)
    law = Foreign(name, variable.ccdf, getattr(variable, "pdf", None), None, (lower, upper), UNKNOWN)
    law.use_density(1.0)  # its ccdf may be a quadrature at each point
    return law.settle(continuous=True, trust_density=True)


def _is_discrete(variable: Any) -> bool:
    return any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__)


def _recognise(variable: Any, loc: float, scale: float, name: str) -> Law | None:
    """loc + scale * variable by way of the classic family behind it, where SciPy lets that be seen."""
    kind, inner = type(variable).__name__, getattr(variable, "_dist", None)
    if kind == "Mixture" and (loc, scale) == (0, 1):
        return mix([from_variable(part, name) for part in variable.components], variable.weights.tolist())
    if kind == "ShiftedScaledDistribution" and inner is not None and variable.scale > 0:
        return _recognise(inner, loc + scale * float(variable.loc), scale * float(variable.scale), name)
    if kind == "TruncatedDistribution" and inner is not None and type(inner).__name__ == "Normal":
        mu, sigma = float(inner.mu), float(inner.sigma)
        shapes = [(float(end) - mu) / sigma for end in variable.support()]
        return _from_family(
            sys.modules["scipy.stats"].truncnorm, shapes, loc + scale * mu, scale * sigma, name
        )
    if kind == "TruncatedDistribution" and inner is not None and loc + scale * inner.support()[0] >= 0:
        whole = _recognise(inner, loc, scale, name)
        low, high = (loc + scale * float(end) for end in variable.support())
        return None if whole is None or whole.discrete else condition(whole, low, high)
    formula = getattr(type(variable), "_pmf_formula" if _is_discrete(variable) else "_pdf_formula", None)
    family = getattr(formula, "__self__", None)
    if inner is None and is_family(family):
        shapes = [float(getattr(variable, label)) for label in _shape_names(family)]
        return _from_family(family, shapes, loc, scale, name)
    return None


def describe_frozen(frozen: Any) -> str:
    """The call that makes a frozen distribution."""
    parts = [_plain(value) for value in frozen.args] + [f"{k}={_plain(v)}" for k, v in frozen.kwds.items()]
    return f"{family_name(frozen.dist)}({', '.join(parts)})"


def family_name(family: Any) -> str:
    """The name of a distribution; SciPy calls all those that were given none "Distribution"."""
    if family.name not in (None, "Distribution"):
        return str(family.name)
    return "rv_discrete" if hasattr(family, "xk") else type(family).__name__


def _plain(value: Any) -> str:
    return repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)
