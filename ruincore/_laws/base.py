"""What the solvers know about a law."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._types import Floats
from .table import Table


@dataclass(frozen=True)
class Tail:
    """The class of a right tail.

    kind "regular": sf is regularly varying with exponent -index.
    kind "subexponential": heavy, with all moments (lognormal, Weibull below shape 1).
    kind "exponential": sf(x) is about x**power * exp(-rate x); power < -1 is the class S(rate).
    kind "thin": the moment generating function is finite everywhere (bounded laws too).
    """

    kind: Literal["regular", "subexponential", "exponential", "thin", "unknown"]
    index: float | None = None
    rate: float | None = None
    power: float | None = None


class Law:
    """A law on [0, inf). A subclass gives `sf` and what it knows; the rest is derived, lazily."""

    mean: float  # inf where infinite; good to a few ulp, and consistent with table()
    scale: float  # a typical positive size, finite for every law
    support: tuple[float, float]
    atoms: tuple[Floats, Floats]  # sorted values and their masses; empty for a continuous law
    discrete: bool  # all mass is in atoms
    tail: Tail
    phase_type: tuple[Floats, Floats] | None  # (alpha, T), proper, every phase reachable
    matrix_exponential: tuple[Floats, Floats] | None  # sf = alpha exp(T x) 1, signs free

    def sf(self, x: Floats) -> Floats:
        """P(X > x), with relative accuracy in the tail."""
        raise NotImplementedError

    def pdf(self, x: Floats) -> Floats:
        """The density of the continuous part."""
        raise NotImplementedError

    def isf(self, q: Floats) -> Floats:
        """The least x with sf(x) <= q."""
        raise NotImplementedError

    def integrated_tail(self, x: Floats) -> Floats:
        """The integral of sf from x to infinity, with relative accuracy."""
        raise NotImplementedError

    def sf_transform(self, s: float, order: int = 0) -> float:
        """The integral of x**order exp(s x) sf(x), or inf. E exp(s X) is 1 + s * sf_transform(s)."""
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Independent draws."""
        raise NotImplementedError

    def table(self, upto: float) -> Table:
        """sf as a table whose reach is at least `upto`."""
        raise NotImplementedError
