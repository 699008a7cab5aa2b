"""Penalties w(x, y), and the forcing omega that each gives."""

from .base import Penalty
from .custom import Custom
from .ready import ONE

__all__ = ["Penalty", "as_penalty"]


def as_penalty(candidate: object) -> Penalty:
    """The internal form of a user's `penalty`; None is w = 1."""
    if candidate is None:
        return ONE
    if isinstance(candidate, Penalty):
        return candidate
    if not callable(candidate):
        raise TypeError(f"penalty must be a function w(x, y) or None, not a {type(candidate).__name__}")
    if getattr(candidate, "__module__", None) == "ruincore.penalties":
        raise TypeError(f"penalty needs its parameter, as in {getattr(candidate, '__name__', '')}(1)")
    return Custom(candidate)
