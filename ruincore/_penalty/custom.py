"""A user's own w(x, y)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._laws import Law, Table
from .._laws.foreign import floating
from .._laws.lazy import quietly
from .._types import Floats
from .base import Penalty
from .forcing import Forcing
from .quadrature import finite_where
from .seams import Seams, find_seams


class Custom(Penalty):
    """A vectorised function, with its results checked."""

    kind = "custom"
    parameter = 0.0

    def __init__(self, function: Callable[[Floats, Floats], Any]) -> None:
        self.function = floating(function)
        self._seams: dict[tuple[float, float], Seams] = {}

    def __repr__(self) -> str:
        return repr(self.function)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        x, y = np.broadcast_arrays(np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64))
        values = self.unchecked(x, y)
        if np.isnan(values).any():
            finite_where(values, np.isnan(values), x, y)
        return values

    def unchecked(self, x: Floats, y: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(x.flatten(), y.flatten()))
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"penalty must be a vectorised function w(x, y) of two arrays: {error}"
            ) from error
        if values.dtype.kind not in "biuf":
            raise TypeError(f"penalty must return real numbers, not {values.dtype}")
        if values.shape not in ((), (x.size,)):
            raise ValueError(f"penalty must return one value for each of {x.size} points, not {values.shape}")
        return (
            np.asarray(values, np.float64).reshape(x.shape)
            if values.ndim
            else np.full(x.shape, float(values))
        )

    def _forcing(self, law: Law, ruin_level: float) -> Forcing:
        key = law.scale, ruin_level
        if key not in self._seams:
            self._seams[key] = find_seams(self.unchecked, *key)
        return Forcing(self.unchecked, law, ruin_level, self._seams[key])

    @quietly
    def omega(self, law: Law, ruin_level: float, upto: float) -> Table:
        return self._forcing(law, ruin_level).table(upto)

    @quietly
    def omega_at(self, law: Law, ruin_level: float, distance: Floats) -> Floats:
        points = np.asarray(distance, dtype=np.float64)
        forcing = self._forcing(law, ruin_level)
        if points.max(initial=0) > forcing.limit or points.size * len(law.atoms[0]) > 1e7:
            return super().omega_at(law, ruin_level, points)
        return forcing.at(points.ravel()).reshape(points.shape)
