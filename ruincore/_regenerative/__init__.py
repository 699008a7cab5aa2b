"""The supremum of a process with regenerative increments (Palmowski and Zwart)."""

from .fronts import BjorkGrandell, OnOffFluid, OrnsteinUhlenbeckCox, Regenerative

__all__ = ["BjorkGrandell", "OnOffFluid", "OrnsteinUhlenbeckCox", "Regenerative"]
