"""Finite-time ruin for claims with few atoms."""

from ..._process import Process
from ..._types import Floats
from ..query import Values


def ruin_by(process: Process, levels: Floats, times: Floats) -> Values | None:
    """P(ruin by times[k], state) from levels[k], or None where this method does not apply or is too large."""
    return None
