"""What `sample_paths` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

from .._types import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SamplePath:
    """One path. Its first entry is the start, and its last the ruin or the horizon.

    Attributes
    ----------
    times
        The times of the events: claims, gains and changes of state. With volatility or interest,
        points of a grid lie between them, so that straight lines draw the path.
    surplus, before
        The surplus just after and just before each.
    state
        The state just after each.
    ruin_time
        The time of ruin, or inf if the path reached the horizon.
    """

    times: Floats
    surplus: Floats
    before: Floats
    state: Integers
    ruin_time: float

    def __repr__(self) -> str:
        end = "ruined at" if math.isfinite(self.ruin_time) else "solvent up to"
        return f"<SamplePath of {len(self.times)} points, {end} time {self.times[-1]:.6g}>"


@dataclass(frozen=True, eq=False, repr=False)
class SamplePaths(Sequence[SamplePath]):
    """A sequence of simulated paths of one model, whose ruin occurs at `ruin_level`."""

    _paths: tuple[SamplePath, ...]
    ruin_level: float

    def __len__(self) -> int:
        return len(self._paths)

    @overload
    def __getitem__(self, index: int) -> SamplePath: ...

    @overload
    def __getitem__(self, index: slice) -> "SamplePaths": ...

    def __getitem__(self, index: int | slice) -> "SamplePath | SamplePaths":
        if isinstance(index, slice):
            return SamplePaths(self._paths[index], self.ruin_level)
        return self._paths[index]

    def __repr__(self) -> str:
        ruined = sum(math.isfinite(path.ruin_time) for path in self._paths)
        return f"<SamplePaths: {len(self)} paths, {ruined} ruined>"

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table with one row for each event of each path. Needs the extra `pandas`."""
        from .._display import paths_frame

        return paths_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the surplus against time and return the axes. Needs the extra `plot`."""
        from .._display import plot_paths

        return plot_paths(self, ax)
