"""A delayed first cycle, and how much of the chance of ruin comes from its rarest draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._laws import Law
from .._laws.lazy import lazy
from .._types import Floats
from .cycles import PILOT, Batch

_GROUPS = 256
_LARGEST = 20  # cycles, which show how far below a large maximum a cycle ends


@dataclass(frozen=True, eq=False)
class FirstCycle:
    """`tail` is that of the maximum, or None if it was not stated."""

    draw: Callable[[np.random.Generator, int], Batch]
    tail: Law | Literal["light"] | None

    @lazy
    def _pilot(self) -> Batch:
        return self.draw(np.random.default_rng(0), PILOT)

    @lazy
    def _groups(self) -> tuple[Floats, Floats]:
        """Increments in falling order, and the chance of reaching each."""
        ranks = np.unique(np.geomspace(1, PILOT, _GROUPS).round().astype(np.intp))
        return np.sort(self._pilot.increments)[-ranks], ranks / PILOT

    @lazy
    def _fall(self) -> float:
        largest = np.argsort(self._pilot.maxima)[-_LARGEST:]
        return float(np.median((self._pilot.maxima - self._pilot.increments)[largest]))

    def chances(self, level: float, later: Callable[[Floats], Floats], paths: int) -> tuple[float, float]:
        """Roughly the chance of passing `level`, and the part of it that so many paths are apt to miss.

        `later(gaps)` is the chance that the other cycles climb these distances.
        """
        ends, reached = self._groups
        parts = np.diff(reached, prepend=0.0) * np.minimum(later(level - ends), 1)
        direct, highest = float(np.mean(self._pilot.maxima > level)), float(self._pilot.maxima.max())
        if isinstance(self.tail, Law) and highest <= level:
            peaks = np.linspace(highest, level, _GROUPS)
            above = self.tail.sf(peaks)
            beyond = -np.diff(above) * np.minimum(later(level - peaks[1:] + self._fall), 1)
            parts, reached, direct = np.append(parts, beyond), np.append(reached, above[1:]), float(above[-1])
        rare = float(parts[reached <= 1 / paths].sum()) + (direct if direct <= 1 / paths else 0.0)
        return float(parts.sum()) + direct, rare
