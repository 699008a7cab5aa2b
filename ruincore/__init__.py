"""Ruin theory: how likely an insurer or a buffer is to be ruined, when, and by how much."""

from . import _kernels as _kernels  # first, so that a checkout that is not built says so
from . import penalties, volterra
from ._decisions import ExcessOfLoss, QuotaShare, bootstrap, optimal_retention
from ._laws import Empirical, ErlangCombination, Mixture, PhaseType, Spliced
from ._models.core import Gains
from ._models.fronts import CramerLundberg, MarkovArrival, MarkovModulated, SparreAndersen
from ._parallel import SweepError, sweep
from ._regenerative import BjorkGrandell, OnOffFluid, OrnsteinUhlenbeckCox, Regenerative
from ._results import AccuracyWarning, Result

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "BjorkGrandell",
    "CramerLundberg",
    "Empirical",
    "ErlangCombination",
    "ExcessOfLoss",
    "Gains",
    "MarkovArrival",
    "MarkovModulated",
    "Mixture",
    "OnOffFluid",
    "OrnsteinUhlenbeckCox",
    "PhaseType",
    "QuotaShare",
    "Regenerative",
    "Result",
    "SparreAndersen",
    "Spliced",
    "SweepError",
    "bootstrap",
    "optimal_retention",
    "penalties",
    "sweep",
    "volterra",
]
