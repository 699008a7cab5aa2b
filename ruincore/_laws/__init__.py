"""Laws of claims, waits, gains and horizons."""

from .base import Law, Tail
from .face import as_law, describe, is_law
from .public import Empirical, ErlangCombination, Mixture, PhaseType, Spliced
from .table import Table

__all__ = [
    "Empirical",
    "ErlangCombination",
    "Law",
    "Mixture",
    "PhaseType",
    "Spliced",
    "Table",
    "Tail",
    "as_law",
    "describe",
    "is_law",
]
