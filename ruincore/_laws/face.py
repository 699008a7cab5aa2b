"""What the public laws share: immutability, pickling, a repr, and a few of SciPy's methods."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Floats, LawLike
from . import from_scipy
from .base import Law
from .lazy import quietly
from .protocol import from_protocol


class PublicLaw:
    """A law that users build. It is defined by its arguments, which become read-only attributes."""

    _law: Law
    _arguments: dict[str, Any]

    def _define(self, law: Law, **arguments: Any) -> None:
        for value in arguments.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(arguments, _law=law, _arguments=arguments)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments.values())

    def __repr__(self) -> str:
        shown = (describe(value) for value in self._arguments.values() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x), with relative accuracy in the tail."""
        return _shaped_like(_checks.real_array(x, "x", infinite=True), self._law.sf)

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x), as 1 - sf(x)."""
        return 1 - self.sf(x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density of the continuous part."""
        return _shaped_like(_checks.real_array(x, "x", infinite=True), self._law.pdf)

    def isf(self, q: ArrayLike) -> Floats:
        """The least x in the support with sf(x) <= q."""
        return _shaped_like(_probability(q), self._law.isf)

    def ppf(self, q: ArrayLike) -> Floats:
        """The least x in the support with cdf(x) >= q."""
        levels = 1 - _probability(q)
        if self._law.atoms[0].size:  # the rounding in 1 - q must not step over an atom
            levels = np.where(levels > 0, levels + 4e-16, 0.0)
        return _shaped_like(levels, self._law.isf)

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        return self._law.support

    def mean(self) -> float:
        """E X, which may be infinite."""
        return self._law.mean

    @quietly
    def var(self) -> float:
        """The variance, which may be infinite."""
        if not self._law.has_moment(2):
            return math.inf
        if self._law.discrete:
            values, masses = self._law.atoms
            return float(masses @ (values - self._law.mean) ** 2)
        return max(2 * self._law.sf_transform(0.0, 1) - self._law.mean**2, 0.0)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Floats:
        """Independent draws. `random_state` is a seed or a NumPy generator."""
        sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = tuple(_checks.integer(length, "size") for length in sizes)
        return self._law.sample(np.random.default_rng(random_state), math.prod(shape)).reshape(shape)[()]


@quietly
def _shaped_like(points: Floats, function: Any) -> Floats:
    values: Floats = function(points.ravel()).reshape(points.shape)[()]
    return values


def _probability(q: ArrayLike) -> Floats:
    levels = _checks.real_array(q, "q")
    if ((levels < 0) | (levels > 1)).any():
        raise ValueError("q must lie between 0 and 1")
    return levels


def is_law(candidate: object) -> bool:
    """Whether `candidate` is meant as one law rather than a number or a sequence."""
    return callable(getattr(candidate, "sf", None)) or callable(getattr(candidate, "ccdf", None))


@quietly
def as_law(candidate: LawLike, name: str) -> Law:
    """The internal form of the user's argument `name`."""
    if isinstance(candidate, Law):
        return candidate
    if isinstance(candidate, PublicLaw):
        return candidate._law
    if from_scipy.is_frozen(candidate):
        return from_scipy.from_frozen(candidate, name)
    if from_scipy.is_family(candidate):
        return from_scipy.from_unfrozen(candidate, name)
    if not is_law(candidate):
        hint = "; for observed values or a constant, use Empirical" if _is_numeric(candidate) else ""
        raise TypeError(
            f"{name} must be a law (a frozen SciPy distribution, or an object with a vectorised sf), "
            f"not a {type(candidate).__name__}{hint}"
        )
    if isinstance(candidate, type):
        raise TypeError(f"{name} is a family of laws; call {candidate.__name__} with its parameters")
    if hasattr(candidate, "sf"):
        return from_protocol(candidate, name)
    return from_scipy.from_variable(candidate, name)


def _is_numeric(candidate: object) -> bool:
    return isinstance(candidate, int | float | list | tuple) or hasattr(candidate, "__array__")


def describe(value: object) -> str:
    """The call that makes a SciPy law, such as `lognorm(1, scale=2)`; for anything else its repr."""
    if from_scipy.is_frozen(value):
        return from_scipy.describe_frozen(value)
    if from_scipy.is_family(value):
        return f"<{from_scipy.family_name(value)}>"
    if isinstance(value, np.ndarray):
        return f"<array of shape {value.shape}>" if value.size > 36 else repr(value.tolist())
    if isinstance(value, tuple) and value and all(map(is_law, value)):
        return f"[{', '.join(map(describe, value))}]"
    return str(value) if type(value).__module__.startswith("scipy.stats") else repr(value)
