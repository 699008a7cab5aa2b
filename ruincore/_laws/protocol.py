"""Users' own laws: any object with a vectorised `sf`, and the optional members of docs/laws.md."""

import math
from typing import Any

import numpy as np

from .. import _checks
from . import integrals
from .base import UNKNOWN, Law, Tail
from .discrete import merge_atoms
from .foreign import Foreign

_TAILS = '"thin", "subexponential", ("regular", index) or ("exponential", rate[, power])'


def from_protocol(given: Any, name: str) -> Law:
    """The law of an object with `sf`."""
    support = _support(_member(given, "support"), name)
    sampler = (lambda rng, size: given.rvs(size=size, random_state=rng)) if hasattr(given, "rvs") else None
    pdf = given.pdf if callable(getattr(given, "pdf", None)) else None
    law = Foreign(name, given.sf, pdf, sampler, support, _tail(_member(given, "tail"), name))
    if (kinks := _member(given, "kinks")) is not None:
        law.kinks = _checks.real_array(kinks, f"{name}.kinks").ravel()
    if (atoms := _member(given, "atoms")) is not None:
        law.atoms = _atoms(atoms, law, name)
    settled = law.settle(continuous=False, trust_density=False)
    if _member(given, "support") is None and law.has_negative_mass():
        raise ValueError(f"{name} takes negative values: its sf is below 1 to the left of 0")
    if (mean := _member(given, "mean")) is not None:
        _state_mean(settled, _checks.non_negative(mean, f"{name}.mean", infinite=True), name)
    return settled


def check_support(lower: float, name: str) -> None:
    """Refuse a law that reaches below 0."""
    if lower < 0:
        raise ValueError(f"{name} takes negative values: its support starts at {lower}; truncate or shift it")


def _member(given: Any, name: str) -> Any:
    """An optional member, which may be a value or a method without arguments."""
    value = getattr(given, name, None)
    return value() if callable(value) else value


def _support(stated: Any, name: str) -> tuple[float, float]:
    if stated is None:
        return 0.0, math.inf
    ends = _checks.real_array(stated, f"{name}.support", infinite=True)
    if ends.shape != (2,) or ends[0] > ends[1] or ends[0] == math.inf:
        raise ValueError(f"{name}.support must be a pair (lower, upper), got {ends.tolist()}")
    check_support(ends[0], name)
    return float(ends[0]), float(ends[1])


def _tail(stated: Any, name: str) -> Tail:
    match (stated,) if isinstance(stated, str) else stated:
        case None:
            return UNKNOWN
        case ["thin" | "subexponential" | "unknown" as kind]:
            return Tail(kind)
        case ["regular", index]:
            return Tail("regular", index=_checks.positive(index, f"the index in {name}.tail"))
        case ["exponential", rate, *rest] if len(rest) < 2:
            power = _checks.real(rest[0], f"the power in {name}.tail") if rest else 0.0
            return Tail("exponential", rate=_checks.positive(rate, f"the rate in {name}.tail"), power=power)
    raise ValueError(f"{name}.tail must be {_TAILS}, not {stated!r}")


def _atoms(stated: Any, law: Law, name: str) -> tuple[Any, Any]:
    pair = _checks.real_array(stated, f"{name}.atoms")
    if pair.ndim != 2 or len(pair) != 2 or (pair < 0).any():
        raise ValueError(f"{name}.atoms must be a pair (values, masses) of one length, none negative")
    values, masses = merge_atoms(pair[0], pair[1])
    steps = law.sf(np.nextafter(values, -1)) - law.sf(values)
    wrong = np.abs(steps - masses) > 1e-9
    if wrong.any():
        k = wrong.argmax()
        raise ValueError(
            f"{name}.atoms has mass {masses[k]} at {values[k]}, but sf steps by {steps[k]} there"
        )
    return values, masses


def _state_mean(law: Law, stated: float, name: str) -> None:
    """Check a stated mean against the integral of sf, and use it where that integral is in doubt."""
    found = law.mean
    if law.noise or found == math.inf:
        doubt = math.inf if found == math.inf else 100 * law.doubt
    else:
        doubt = integrals.beyond(law, law.table(integrals.far_enough(law, 0.0, 1)), 1)
    if found == math.inf and stated < math.inf and not law.noise and integrals.apparent_index(law) < 0.99:
        doubt = 0.0
    if stated != found and not abs(stated - found) <= doubt + 1e-6 * min(stated, found):
        raise ValueError(f"{name}.mean is {stated}, but the integral of its sf is {found}")
    if doubt > 1e-15 * stated:
        law.mean = stated
