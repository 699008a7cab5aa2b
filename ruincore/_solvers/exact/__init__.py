"""The exact route."""

from ..._process import Process
from ..query import Curve, Query


def obstacle(process: Process, query: Query) -> str | None:
    """Why this route does not apply, or None if it does."""
    return "not built"


def solve(process: Process, query: Query) -> Curve:
    """The best solution within the limits. Its errors say whether the tolerance was met."""
    raise NotImplementedError
