"""Penalties w(x, y), and the forcing omega that each gives."""

from .._laws import Law, Table
from .._types import Floats


class Penalty:
    """w(x, y), with x the surplus just before ruin and y = |surplus at ruin|."""

    kind: str  # "one", "custom", or the name of its function in ruincore.penalties
    parameter: float

    def __call__(self, x: Floats, y: Floats) -> Floats:
        raise NotImplementedError

    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        """E[w(u, X - u); X > d] as a function of d = u - ruin_level, the distance to ruin."""
        raise NotImplementedError

    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        """omega at the given distances."""
        raise NotImplementedError

    def omega_tail(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        """The integral of omega from each distance to infinity."""
        raise NotImplementedError


def as_penalty(candidate: object) -> Penalty:
    """The internal form of a user's `penalty`; None is w = 1."""
    raise NotImplementedError
