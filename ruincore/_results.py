"""What the models return."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._parallel.relay import relay
from ._types import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class AccuracyWarning(UserWarning):
    """The tolerance was not met. The message and the result's `error` say what was reached."""


def warn_inaccurate(message: str) -> None:
    """Issue an AccuracyWarning that points at the user's own line."""
    relay(message)
    package = str(Path(__file__).parent / "_")[:-1]
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, AccuracyWarning, stacklevel=depth)


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """Values at levels `u`: the base of every result. Its arrays are read-only."""

    u: Floats
    value: Floats

    def __post_init__(self) -> None:
        for name, content in self.__dict__.items():
            if isinstance(content, np.ndarray):
                view = self.__dict__[name] = content[()]
                if content.ndim:
                    view.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __float__(self) -> float:
        if np.ndim(self.value):
            raise TypeError(f"only a result for a scalar u is a float; this one has shape {self.value.shape}")
        return float(self.value)

    def _columns(self) -> dict[str, Floats]:
        """The arrays, each of the shape of `value`, that make up the table of this result."""
        return {"u": self.u, "value": self.value}

    def _labels(self) -> dict[str, object]:
        """What the repr shows after the columns."""
        return {}

    def __repr__(self) -> str:
        parts = [f"{name}={_short(column, name)}" for name, column in self._columns().items()]
        parts += [f"{name}={label!r}" for name, label in self._labels().items()]
        name = type(self).__name__
        line = f"{name}({', '.join(parts)})"
        if len(line) <= 100 and "\n" not in line:
            return line
        return f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + ")"

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table with one row for each level. Needs the extra `pandas`."""
        from ._display import to_frame

        return to_frame(self)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the values against the surplus and return the axes. Needs the extra `plot`."""
        from ._display import plot_answer

        return plot_answer(self, ax, **style)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Answer):
    """A computed ruin quantity with its estimated error.

    Attributes
    ----------
    u, value, error
        The levels, the values, and their estimated absolute errors, all of one shape.
    method
        The route that gave the answer.
    by_state
        Shape ``u.shape + (m, m)``: start in state i, ruined in state j.
    by_claim, by_oscillation
        The two parts of `value`: ruin by a claim, and by the Brownian motion.
    horizon
        The horizon of each value if it was a finite number, else None.
    threshold
        The point of each value if the result is a distribution function, else None.
    """

    error: Floats
    method: str
    by_state: Floats
    by_claim: Floats
    by_oscillation: Floats
    horizon: Floats | None = None
    threshold: Floats | None = None

    def _columns(self) -> dict[str, Floats]:
        columns = {"u": self.u}
        if self.horizon is not None:
            columns["horizon"] = self.horizon
        if self.threshold is not None:
            columns["threshold"] = self.threshold
        columns |= {"value": self.value, "error": self.error}
        if np.any(self.by_oscillation):
            columns |= {"by_claim": self.by_claim, "by_oscillation": self.by_oscillation}
        return columns

    def _labels(self) -> dict[str, object]:
        return {"method": self.method}


def _short(column: Floats, name: str) -> str:
    pattern = "{:.1e}" if name == "error" else "{:.9g}"
    return np.array2string(
        np.asarray(column),
        separator=", ",
        threshold=8,
        prefix=f"    {name}=",
        max_line_width=100,
        formatter={"float_kind": pattern.format},
    )
