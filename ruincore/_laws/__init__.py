"""Laws of claims, waits, gains and horizons."""

from .._types import LawLike
from .base import Law, Tail
from .table import Table

__all__ = ["Law", "Table", "Tail", "as_law", "is_law"]


def is_law(candidate: object) -> bool:
    """Whether `candidate` is meant as one law rather than a number or a sequence."""
    raise NotImplementedError


def as_law(candidate: LawLike, name: str) -> Law:
    """The internal form of the user's argument `name`."""
    raise NotImplementedError


class PhaseType: ...
class ErlangCombination: ...
class Empirical: ...
class Mixture: ...
class Spliced: ...


def describe(value: object) -> str:
    """The call that makes a SciPy law, such as `lognorm(1, scale=2)`; for anything else its repr."""
    return repr(value)
