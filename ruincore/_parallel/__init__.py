"""Threads and executors."""

from .mapping import check_workers, checkpoint, ordered_map
from .sweeping import SweepError, sweep

__all__ = ["SweepError", "check_workers", "checkpoint", "ordered_map", "sweep"]
