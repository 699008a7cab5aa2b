"""From a model to a decision: capital, premium, reinsurance, and how sure they are."""

from .resampling import bootstrap
from .retention import optimal_retention
from .treaties import ExcessOfLoss, QuotaShare

__all__ = ["ExcessOfLoss", "QuotaShare", "bootstrap", "optimal_retention"]
